import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import subsetsearch as ss
from tests.references import correlated, plain_least_squares, random_table

SAMPLE = Path(__file__).parent / "samples" / "checkpoint-v1.jsonl"


def table():
    criterion = random_table(8, 0)
    criterion.fingerprint = "table"
    return criterion


def test_a_file_torn_at_any_byte_resumes_to_the_same_result(tmp_path):
    path = tmp_path / "log"
    first = table()
    expected = ss.search(first, ss.OIF(), 3, checkpoint=path)
    content = path.read_bytes()
    for cut in [*range(0, 260, 3), *range(260, len(content) + 1, 37)]:
        path.write_bytes(content[:cut])
        resumed = table()
        assert ss.search(resumed, ss.OIF(), 3, checkpoint=path) == expected
        n_whole = content[:cut].count(b"]\n") + content[: cut + 1].endswith(b"]\n")
        checked = min(n_whole, 2)
        assert set(resumed.calls[:checked]) <= set(first.calls[:n_whole])
        assert resumed.calls[checked:] == first.calls[n_whole:]
        again = table()
        ss.search(again, ss.OIF(), 3, checkpoint=path)
        assert len(again.calls) == 2


def test_a_damaged_line_is_evaluated_again(tmp_path):
    path = tmp_path / "log"
    expected = ss.search(table(), ss.OIF(), 3, checkpoint=path)
    path.write_text(path.read_text().replace("[[2], ", "[[2], 99", 1))
    resumed = table()
    assert ss.search(resumed, ss.OIF(), 3, checkpoint=path) == expected
    assert resumed.calls[2:] == [(2,)]


def test_a_killed_process_resumes_and_repeats_only_its_check(tmp_path):
    script = """
import os, sys, subsetsearch as ss
class Costly:
    n_candidates = 9
    def loss(self, subset):
        if len(subset) == int(sys.argv[1]):
            os._exit(1)
        print(subset, flush=True)
        return sum((7 * j + len(subset)) % 5 for j in subset)
print(ss.search(Costly(), ss.OIF(), 4, checkpoint=sys.argv[2]).path)
"""

    def run(*arguments):
        command = [sys.executable, "-c", script, *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout

    killed, resumed, whole = run("3", "a"), run("0", "a"), run("0", "b")
    assert "Record" in resumed
    assert killed
    assert killed.splitlines() + resumed.splitlines()[2:] == whole.splitlines()


@pytest.mark.parametrize("make", [ss.ERR, plain_least_squares])
def test_other_data_or_another_criterion_is_refused(tmp_path, make):
    X, y = correlated(20, 6, 0)
    path = tmp_path / "log"
    ss.search(make(X, y), ss.SFS(), 2, checkpoint=path)
    ss.search(make(X.copy(), y.copy()), ss.OIF(), 3, checkpoint=path)
    content, changed = path.read_bytes(), X.copy()
    changed[3, 5] += 1e-9
    for other in (make(changed, y), ss.ERR(X, y, ridge=1), ss.ERR(X, y, center=True)):
        with pytest.raises(ValueError, match="other data or another criterion"):
            ss.search(other, ss.SFS(), 2, checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("content", "message"),
    [("a,b\n1,2\n", "not a checkpoint"), ('{"format": "subsetsearch-checkpoint"}', "Upgrade")],
)
def test_foreign_files_are_left_alone(tmp_path, content, message):
    path = tmp_path / "log"
    path.write_text(content)
    with pytest.raises(ValueError, match=message):
        ss.search(table(), ss.SFS(), 2, checkpoint=path)
    assert path.read_text() == content


def test_version_1_still_opens(tmp_path):
    criterion = ss.ERR(np.eye(4), [1, 4, 2, 3])
    result = ss.search(criterion, ss.SFS(), 2, checkpoint=shutil.copy(SAMPLE, tmp_path))
    assert (result.subset, result.loss) == ((1, 3), pytest.approx(5 / 30))
    assert result.n_evaluations == ss.search(criterion, ss.SFS(), 2).n_evaluations - 2
