import copy
import json
import logging
import math
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import joblib
import numba
import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.utils import check_random_state

import subsetsearch as ss
from tests.references import Plain, correlated, plain_least_squares, random_table

SAMPLE = Path(__file__).parents[2] / "samples" / "checkpoint-v1.jsonl"
# What release 0.2.0 wrote for Holding(threading.Event()).
WITH_AN_EVENT = "52e066c110a81920c16bcd5299ad8300dfde505ade37c92a2cb7dd8efb16fb0c"
# What release 0.1.0 wrote for HoldsGlobalState.
SEEDED_WITH_0 = "aa6d217ab652c8257393e0583ecd87d6162a5e67ecc53f413ee4169c674750c3"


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


POWER = 1


def powered(subset):
    return float(max(subset)) ** POWER


class Fitted:
    n_candidates = 30

    def __init__(self, slopes):
        self.model = Ridge().fit(np.eye(30), np.zeros(30))
        self.model.coef_ = slopes

    def loss(self, subset):
        return -self.model.coef_[list(subset)].sum()


def test_a_change_that_the_fingerprint_cannot_see_is_refused(tmp_path, monkeypatch):
    def refused(name, first, second):
        path = tmp_path / name
        ss.search(first(), ss.SFS(), 1, checkpoint=path)
        content = path.read_bytes()
        with pytest.raises(ValueError, match=r"criterion gives .* another criterion"):
            ss.search(second(), ss.SFS(), 1, checkpoint=path)
        assert path.read_bytes() == content

    def with_global(power):
        monkeypatch.setitem(globals(), "POWER", power)
        return Plain(3, powered)  # only the last candidate's loss changes

    def with_default(last):
        return Plain(9, lambda subset, *, last=last: last if 8 in subset else 1.0)

    def with_environment(value):
        monkeypatch.setenv("SCALE", value)
        return Plain(9, lambda subset: float(os.environ["SCALE"]))

    refused("global", lambda: with_global(1), lambda: with_global(2))
    refused("default", lambda: with_default(2.0), lambda: with_default(0.0))
    refused("fitted", lambda: Fitted(np.ones(30)), lambda: Fitted(1.0 + np.eye(30)[22]))
    refused("outside", lambda: with_environment("1"), lambda: with_environment("2"))


def test_a_change_that_leaves_the_losses_alone_is_accepted(tmp_path):
    X, y = correlated(20, 5, 0)

    class Refitting:
        n_candidates = 5

        def __init__(self):
            self.model = Ridge()

        def loss(self, subset):
            return -self.model.fit(X[:, subset], y).score(X[:, subset], y)

    criterion = Refitting()
    first, again = (ss.search(criterion, ss.SFS(), 2, checkpoint=tmp_path / "log") for _ in "12")
    assert again == first
    assert again.n_evaluations == 0


class HoldsGlobalState:
    n_candidates = 4

    def __init__(self):
        self.random_state = check_random_state(None)

    def loss(self, subset):
        return -sum(subset)


def test_the_state_of_the_global_generator_does_not_count(tmp_path):
    ss.search(HoldsGlobalState(), ss.SFS(), 2, checkpoint=tmp_path / "log")
    check_random_state(None).rand()
    assert not ss.search(HoldsGlobalState(), ss.SFS(), 2, checkpoint=tmp_path / "log").n_evaluations


def test_a_released_fingerprint_of_the_seeded_global_generator_still_matches(tmp_path):
    header = {"format": "subsetsearch-checkpoint", "version": 1, "fingerprint": SEEDED_WITH_0}
    (tmp_path / "log").write_text(json.dumps(header) + "\n")
    generator = check_random_state(None)
    before = generator.get_state()
    try:
        generator.seed(0)
        assert ss.search(HoldsGlobalState(), ss.SFS(), 1, checkpoint=tmp_path / "log").finished
    finally:
        generator.set_state(before)


def test_a_criterion_that_disagrees_with_itself_resumes_with_a_warning(tmp_path):
    rng = np.random.default_rng(0)
    noisy = Plain(5, lambda subset: rng.random())
    noisy.fingerprint = "noisy"
    first = ss.search(noisy, ss.SFS(), 2, checkpoint=tmp_path / "log")
    with pytest.warns(ss.SearchWarning, match="taken on trust"):
        assert ss.search(noisy, ss.SFS(), 2, checkpoint=tmp_path / "log") == first


@pytest.mark.parametrize("fate", ["deleted", "replaced", "overwritten"])
def test_a_search_does_not_write_into_a_file_that_took_its_path(tmp_path, fate):
    path, theirs = tmp_path / "log", []

    def meanwhile(move):
        if move.size == 1:
            path.write_text("") if fate == "overwritten" else path.unlink()
            if fate != "deleted":
                ss.search(table(), ss.SFS(), 1, checkpoint=path)
                theirs.append(path.read_bytes())

    with pytest.warns(ss.SearchWarning, match="deleted or replaced") as caught:
        result = ss.search(table(), ss.SFS(), 3, checkpoint=path, callback=meanwhile)
    assert len(caught) == 1
    assert result == ss.search(table(), ss.SFS(), 3)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == theirs


def test_a_relative_path_outlasts_a_change_of_folder(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path)
    ss.search(
        table(), ss.SFS(), 3, checkpoint="log", callback=lambda _: os.chdir(tmp_path / "inner")
    )
    assert not ss.search(table(), ss.SFS(), 3, checkpoint=tmp_path / "log").n_evaluations


class Holding:
    n_candidates = 4

    def __init__(self, thing):
        self.thing = thing

    def loss(self, subset):
        return -sum(subset)


@pytest.mark.parametrize(
    "make",
    [
        lambda x, folder: copy.deepcopy(stats.loguniform(1, x)),
        lambda x, folder: copy.deepcopy(stats.rv_discrete(values=([1, x], [0.5, 0.5]))),
        lambda x, folder: copy.deepcopy(stats.multivariate_normal([0, x])),
        lambda x, folder: joblib.Memory(folder).cache(math.sin if x == 2 else math.cos),
        lambda x, folder: (joblib.Parallel(), threading.Thread(), x),
        lambda x, folder: logging.getLogger(f"study.{x}"),
        lambda x, folder: numba.njit(lambda y: x * y),
    ],
)
def test_the_run_state_of_other_libraries_does_not_count_but_their_settings_do(tmp_path, make):
    def run(x):
        check_random_state(None).rand()
        criterion = Holding(make(x, tmp_path))
        return ss.search(criterion, ss.SFS(), 2, checkpoint=tmp_path / "log").n_evaluations

    assert [run(2), run(2)] == [7, 0]
    with pytest.raises(ValueError, match="another criterion"):
        run(3)


def test_a_released_fingerprint_that_read_such_state_still_matches(tmp_path):
    header = {"format": "subsetsearch-checkpoint", "version": 1, "fingerprint": WITH_AN_EVENT}
    (tmp_path / "log").write_text(json.dumps(header) + "\n")
    holder = Holding(threading.Event())
    assert ss.search(holder, ss.SFS(), 1, checkpoint=tmp_path / "log").finished


def test_a_loss_may_name_a_variable_that_is_assigned_after_the_search(tmp_path):
    def loss(subset):
        return sum(subset) if subset else result.loss

    result = ss.search(loss, ss.SFS(), 2, n_candidates=4, checkpoint=tmp_path / "log")
    assert result.subset == (0, 1)
