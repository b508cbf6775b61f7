"""A criterion whose neighbourhood scores are estimates."""

from itertools import combinations

import numpy as np
import pytest

import subsetsearch as ss
from tests.references import Plain, correlated


class Estimating:
    """Member 2 is the best, and is estimated to be the third best."""

    n_candidates = 5
    true = np.array([3.0, 4.0, 1.0, 5.0, 6.0])

    def __init__(self, refits):
        self.refits, self.scored = refits, []

    def loss(self, subset):
        self.scored.append(subset)
        return self.true[list(subset)].sum()

    def additions(self, subset, candidates):
        return np.array([1.0, 2.0, 3.0, 4.0, 5.0])[candidates]


def test_only_the_best_estimates_are_refitted_and_the_true_loss_decides():
    for refits, expected in (1, (0,)), (3, (2,)):
        criterion = Estimating(refits)
        assert ss.search(criterion, ss.SFS(), 1).subset == expected
        assert criterion.scored == [(i,) for i in range(refits)]


def test_a_move_whose_estimate_cannot_win_is_not_refitted():
    class Picky:
        def run(self, search):
            search.visit((4,))
            assert search.best_addition((), below=2.5) is None

    criterion = Estimating(4)
    ss.search(criterion, Picky(), 1)
    assert criterion.scored == [(4,), (0,), (1,)]


class Misleading:
    """Least squares whose estimates are the true losses times noise."""

    monotone, refits, n_candidates = True, 2, 8

    def __init__(self, seed, noise):
        self.true, self.noise = ss.ERR(*correlated(30, 8, seed)), noise
        self.loss = self.true.loss

    def blurred(self, table):
        return table * np.exp(self.noise * np.sin(1e4 * table))

    def additions(self, subset, candidates):
        return self.blurred(self.true.additions(subset, candidates))

    def removals(self, subset):
        return self.blurred(self.true.removals(subset))


@pytest.mark.parametrize("strategy", [ss.Exhaustive(), ss.BranchAndBound()])
@pytest.mark.parametrize("seed", range(3))
def test_exact_searches_go_by_true_losses_and_prove_them(strategy, seed):
    criterion = Misleading(seed, noise=3)
    result = ss.search(criterion, strategy, range(1, 5), n_best=2)
    assert result.optimal
    for size in range(1, 5):
        best = sorted(combinations(range(8), size), key=criterion.loss)[:2]
        assert [record.subset for record in result.ranked[size]] == best


def test_a_proof_that_rests_on_estimates_is_not_accepted():
    class Trusting:
        def run(self, search):
            search.visit(search.best_addition(()).subset)
            search.mark_optimal()

    assert not ss.search(Estimating(1), Trusting(), 1).optimal


def test_a_beam_refits_more_moves_than_it_keeps():
    criterion = Estimating(2)
    result = ss.search(criterion, ss.Beam(2), 1)
    assert [move.subset for move in result.trace] == [(2,), (0,)]
    assert sorted(criterion.scored) == [(0,), (1,), (2,), (3,)]


def test_with_max_refits_moves_are_scored_for_as_long_as_the_errors_leave_them_a_chance():
    def scored(true, max_refits):
        criterion = Estimating(1)
        criterion.true, criterion.max_refits = np.array(true), max_refits
        return ss.search(criterion, ss.SFS(), 1).subset, len(criterion.scored)

    assert scored([1.1, 2.1, 2.9, 4.0, 5.1], 5) == ((0,), 1)
    assert scored([3.0, 4.0, 6.0, 5.0, 1.0], 5) == ((4,), 5)
    assert scored([3.0, 4.0, 6.0, 5.0, 1.0], 3) == ((0,), 3)
    assert scored([np.inf, 2.0, 3.0, 4.0, 5.0], 5) == ((1,), 2)


def test_max_refits_recovers_most_steps_that_rough_estimates_miss():
    def n_missed(max_refits):
        criteria = [Misleading(seed, noise=3) for seed in range(30)]
        for criterion in criteria:
            criterion.max_refits = max_refits
        return sum(ss.search(c, ss.SFS(), 1) != ss.search(c.true, ss.SFS(), 1) for c in criteria)

    assert n_missed(8) < n_missed(2) / 2


def test_a_guide_confirms_its_estimates_before_the_judge_sees_any():
    judge, guide = Plain(5, sum), Estimating(2)
    assert ss.search(ss.Shortlist(judge, guide, keep=1), ss.SFS(), 1).subset == (2,)
    assert (guide.scored, judge.calls) == ([(0,), (1,), (2,)], [(2,)])
