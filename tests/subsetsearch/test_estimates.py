"""A criterion whose neighbourhood scores are estimates."""

import numpy as np

import subsetsearch as ss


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
