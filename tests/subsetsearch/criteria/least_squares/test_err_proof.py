"""ERR's compiled branch and bound, beside the general one and plain enumeration."""

import signal

import numpy as np
import pandas as pd
import pytest

import subsetsearch as ss
from subsetsearch.criteria.least_squares import _proving
from tests.references import correlated
from tests.rules import allowed, random_rules

N = 10


class Watched(ss.ERR):
    compiles, answers = True, ()

    def search_tree(self, proof):
        self.answers += (self.compiles and super().search_tree(proof),)
        return self.answers[-1]


def awkward(kind, seed):
    X, y = correlated(8 if kind == "wide" else 40, N, seed)
    noise = np.random.default_rng(seed + 1).normal(size=len(X))
    if kind == "dependent":
        X[:, 7], X[:, 8], X[:, 9] = X[:, 1], X[:, 2] - X[:, 3], 5.0
    if kind == "close":  # y needs the small difference of two columns
        X[:, 7], y = X[:, 1] + 1e-7 * noise, y + noise
    if kind == "targets":
        y = np.c_[y, X[:, 5] + noise]
    return Watched(X, y, center=True, ridge=0.5 if kind == "ridge" else 0.0)


@pytest.mark.parametrize("kind", ["plain", "dependent", "close", "targets", "ridge", "wide"])
@pytest.mark.parametrize("seed", range(4))
def test_it_ranks_as_enumeration_does(monkeypatch, kind, seed):
    monkeypatch.setattr(_proving, "_FEW_STEMS", 0)
    criterion = awkward(kind, seed)
    rules = [{}, {"forced": [4], "excluded": [0]}, random_rules(N, seed), random_rules(N, seed)][
        seed
    ]
    strategy = ss.BranchAndBound(start=ss.SFS())
    result = ss.search(criterion, strategy, [2, 4], n_best=5, warn_exhausted=False, **rules)
    assert result.optimal
    assert criterion.answers == (True,)
    for size in 2, 4:
        expected = sorted(map(criterion.loss, allowed(N, size, rules)))[:5]
        assert [r.loss for r in result.ranked[size]] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("rules", [{}, random_rules(24, 0)], ids=["free", "rules"])
def test_it_agrees_with_the_general_search(rules):
    compiled, general = (Watched(*correlated(60, 24, 0)) for _ in "12")
    general.compiles = False
    fast, slow = (
        ss.search(criterion, ss.BranchAndBound(), range(1, 6), n_best=3, **rules)
        for criterion in (compiled, general)
    )
    assert (compiled.answers, general.answers) == ((True,), (False,))
    assert fast.ranked == slow.ranked


def test_losses_too_fine_for_inner_products_are_left_to_the_general_search():
    X, noise = correlated(60, 24, 0)
    criterion = Watched(X, X[:, :3].sum(axis=1) + 1e-9 * np.sin(1e3 * noise))
    assert ss.search(criterion, ss.BranchAndBound(), 4).optimal
    assert criterion.answers == (False,)


def test_budgets_and_ctrl_c_end_it():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 90)), rng.normal(size=200)
    result = ss.search(Watched(X, y), ss.BranchAndBound(), 20, max_evaluations=200_000)
    assert (result.status, result.optimal) == ("budget", False)
    assert 200_000 <= result.n_evaluations <= 200_000 + 90
    assert ss.search(Watched(X, y), ss.BranchAndBound(), 20, max_seconds=0.3).status == "budget"

    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.warns(ss.SearchWarning, match="Interrupted"):
            assert not ss.search(Watched(X, y), ss.BranchAndBound(), 20).optimal
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_it_proves_ten_sizes_of_diabetes(data_dir):
    table = pd.read_csv(data_dir / "regression" / "diabetes64.csv")
    criterion = ss.ERR(table.drop(columns="y"), table["y"], center=True)
    result = ss.search(criterion, ss.BranchAndBound(start=ss.SFS()), range(1, 11))
    assert result.optimal
    lowest_known = [0.4659764, 0.4601027, 0.4541570, 0.4493623]
    assert [result.path[k].loss for k in range(7, 11)] == pytest.approx(lowest_known, abs=1e-7)
