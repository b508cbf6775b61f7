import importlib.util
import os
import sys

import numba
import pytest

SOURCE = "from subsetsearch._compiling import compiled\n@compiled\ndef twice(x): return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Call a kernel as a new process would, and return whether the cache served."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(SOURCE)

    def call():
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        module = importlib.util.module_from_spec(spec)
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "kernel", module)
            spec.loader.exec_module(module)
            assert module.twice(21) == 42
        return bool(module.twice.stats.cache_hits)

    return call


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_torn_cache_costs_one_compilation(start, tmp_path, suffix, share):
    assert [start(), start()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(share * file.stat().st_size))
    assert [start(), start()] == [False, True]


def test_a_cache_that_cannot_be_written_is_done_without(start, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full_disk)
    assert [start(), start()] == [False, False]
