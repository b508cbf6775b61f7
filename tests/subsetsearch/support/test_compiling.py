import importlib.util
import os
import sys

import numba
import pytest

SOURCE = "from subsetsearch import compiled\n@compiled\ndef twice(x): return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Call a kernel as a new process would, and return whether the cache served."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(SOURCE)

    def call(x=21):
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        module = importlib.util.module_from_spec(spec)
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "kernel", module)
            spec.loader.exec_module(module)
            assert module.twice(x) == 42
        return bool(module.twice.stats.cache_hits)

    return call


DAMAGE = {
    "empty": lambda content, middle: b"",
    "torn": lambda content, middle: content[:middle],
    "zeroed": lambda content, middle: content[:middle] + bytes(200) + content[middle + 200 :],
    "one bit": lambda content, i: content[:i] + bytes([content[i] ^ 1]) + content[i + 1 :],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_costs_one_compilation(start, tmp_path, suffix):
    assert [start(), start()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    for name, damaged in DAMAGE.items():
        content = file.read_bytes()
        file.write_bytes(damaged(content, len(content) // 3))
        assert [start(), start()] == [False, True], name


def test_code_for_other_arguments_is_not_run(start, tmp_path):
    assert [start(21), start(21.0)] == [False, False]
    first, second = tmp_path.rglob("*.nbc")
    content = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(content)
    assert [start(21), start(21.0), start(21)] == [False, False, True]


def test_a_cache_that_cannot_be_written_is_done_without(start, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full_disk)
    assert [start(), start()] == [False, False]
