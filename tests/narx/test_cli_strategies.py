import pickle
import sys

import cloudpickle
import pytest

import subsetsearch as ss
from narx.cli._strategies import parse

SOURCE = """
from __future__ import annotations
from dataclasses import dataclass

@dataclass
class Window:
    start: int = 1

    def run(self, search):
        for size in search.sizes:
            search.visit(range(self.start, self.start + size))

later, number = Window(3), 4
def latest(): return Window(5)
def needy(start): return Window(start)
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    (tmp_path / "windows.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("windows", None)


@pytest.mark.parametrize("source", ["windows", "windows.py"])
@pytest.mark.parametrize(("name", "start"), [("Window", 1), ("later", 3), ("latest", 5)])
def test_a_class_an_instance_or_a_function_of_ones_own(source, name, start):
    strategy = parse(f"{source}:{name}")
    assert ss.search(sum, strategy, 2, n_candidates=9).subset == (start, start + 1)


def test_ours_by_name_and_by_module():
    assert parse("O2S") == parse("subsetsearch:O2S") == ss.O2S()


def test_a_strategy_from_a_file_reaches_a_worker_that_lacks_the_file(tmp_path):
    sent = cloudpickle.dumps(parse("windows.py:later"))
    (tmp_path / "windows.py").unlink()
    assert pickle.loads(sent).start == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tabu", "one of sfs, osf"),
        ("windows.py", "FILE.py:NAME"),
        ("doors.py:Door", "no file doors.py"),
        ("doors:Door", "cannot import doors"),
        ("./windows:later", "must end in .py"),
        ("windows.py:Door", "defines no 'Door'"),
        ("windows.py:number", "no method run"),
        ("windows.py:needy", "without arguments"),
    ],
)
def test_what_cannot_be_used_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)
