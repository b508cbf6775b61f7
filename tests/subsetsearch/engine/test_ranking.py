"""Runners-up."""

import pickle
from itertools import combinations

import pytest

import subsetsearch as ss
from tests.references import Plain, correlated, plain_least_squares, random_table

HEURISTICS = [ss.SFS(), ss.OSF("backward"), ss.OIF(), ss.O2S(), ss.Beam(3)]


@pytest.mark.parametrize("strategy", HEURISTICS)
def test_runners_up_are_the_best_seen_and_do_not_change_the_search(strategy):
    X, y = correlated(30, 9, 0)
    slow, sizes = plain_least_squares(X, y), range(2, 6)
    fast = ss.search(ss.ERR(X, y), strategy, sizes, n_best=4)
    assert fast.trace == ss.search(ss.ERR(X, y), strategy, sizes).trace
    for result in ss.search(slow, strategy, sizes, n_best=4), fast:
        for size in sizes:
            seen = sorted((s for s in slow.calls if len(s) == size), key=slow.function)
            assert [record.subset for record in result.ranked[size]] == seen[:4]
            assert result.ranked[size][0] == result.path[size]


@pytest.mark.parametrize("n_best", [1, 7, 10**9])
def test_exhaustive_search_ranks_ties_and_runs_out_of_subsets(n_best):
    criterion = random_table(6, 0)
    result = ss.search(criterion, ss.Exhaustive(), range(1, 7), n_best=n_best)
    for size, records in result.ranked.items():
        losses = sorted(map(criterion.loss, combinations(range(6), size)))
        assert [record.loss for record in records] == losses[:n_best]
        assert len({record.subset for record in records}) == len(records)


def test_a_step_that_is_cut_short_still_ranks_what_it_scored():
    result = ss.search(Plain(9, lambda s: -sum(s)), ss.SFS(), 1, n_best=2, max_evaluations=4)
    assert result.ranked == {1: (ss.Record((3,), -3), ss.Record((2,), -2))}


def test_runners_up_are_printed_and_pickled():
    result = ss.search(Plain(4, sum), ss.SFS(), 2, n_best=2, forced=[0])
    assert str(result).splitlines()[-1].split() == ["2", "(0,", "2)"]
    assert pickle.loads(pickle.dumps(result)).ranked == result.ranked
