"""Budgets hold in every phase. The clock is one that the criterion, or the strategy, moves."""

import itertools
import time

import pytest

import subsetsearch as ss
from subsetsearch.engine import _allowance, _evaluation
from tests.references import Plain, correlated


@pytest.fixture
def clock(monkeypatch):
    ticks = []
    monkeypatch.setattr(time, "monotonic", lambda: float(len(ticks)))
    monkeypatch.setattr(_evaluation, "perf_counter", lambda: float(len(ticks)))
    return ticks


class Endless:
    def __init__(self, ask, ticks):
        self.ask, self.ticks = ask, ticks

    def run(self, search):
        for pair in itertools.cycle(itertools.combinations(range(4), 2)):
            self.ticks.append(self.ask(search, pair))
            assert len(self.ticks) < 1000


@pytest.mark.parametrize("ask", [ss.Search.visit, ss.Search.loss, ss.Search.best_swap])
@pytest.mark.parametrize("budget", [{"max_seconds": 50}, {"max_evaluations": 50}])
def test_a_strategy_that_asks_for_nothing_new_is_stopped(clock, monkeypatch, tmp_path, ask, budget):
    monkeypatch.setattr(_allowance, "_MOST_REPEATS", 100)
    for _ in "first", "resumed":
        clock.clear()
        options = {"n_candidates": 4, "checkpoint": tmp_path / "log", **budget}
        result = ss.search(sum, Endless(ask, clock), 2, **options)
        assert (result.status, result.subset) == ("budget", (0, 1))
        assert 50 <= len(clock) <= 110


def test_the_deadline_holds_while_a_slow_guide_ranks_the_first_moves(clock):
    guide = Plain(100, lambda subset: clock.append(0) or -sum(subset))
    result = ss.search(ss.Shortlist(sum, guide), ss.SFS(), 3, max_seconds=9.5)
    assert (result.status, result.subset, result.loss, len(clock)) == ("budget", (9,), 9, 10)


def test_the_deadline_holds_when_losses_come_in_batches(clock):
    criterion = Plain(500, sum)
    criterion.losses = lambda subsets: [clock.append(0) or sum(s) for s in subsets]
    assert ss.search(criterion, ss.SFS(), 3, max_seconds=20).status == "budget"
    assert 20 <= len(clock) <= 22


@pytest.mark.parametrize("strategy", [ss.Exhaustive(), ss.BranchAndBound(), ss.Beam(), ss.O2S()])
@pytest.mark.parametrize("budget", [{"max_evaluations": 10}, {"max_seconds": 1e-9}])
def test_a_budget_that_strikes_before_any_subset_is_judged_still_leaves_one(strategy, budget):
    criterion = ss.ERR(*correlated(30, 9, 0))
    result = ss.search(criterion, strategy, 4, **budget)
    assert (result.status, result.optimal) == ("budget", False)
    assert result.loss == criterion.loss(result.subset) < 1


def test_replaying_a_long_checkpoint_is_not_taken_for_going_round(monkeypatch, tmp_path):
    class OneByOne:
        def run(self, search):
            for candidate in range(search.n_candidates):
                search.visit([candidate])

    monkeypatch.setattr(_allowance, "_MOST_REPEATS", 5)
    options = {"n_candidates": 30, "checkpoint": tmp_path / "log", "max_evaluations": 20}
    assert [ss.search(sum, OneByOne(), 1, **options).finished for _ in "12"] == [False, True]
