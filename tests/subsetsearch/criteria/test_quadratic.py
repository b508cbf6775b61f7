import numpy as np
import pytest

import subsetsearch as ss
from subsetsearch.testing import check_criterion

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 8)) * np.logspace(-4, 4, 8)
Y = RNG.normal(size=40)


def least_squares(X, subset):
    coefficients = np.linalg.lstsq(X[:, subset], Y, rcond=None)[0]
    return np.sum((Y - X[:, subset] @ coefficients) ** 2), coefficients


@pytest.mark.parametrize("at", [np.zeros(8), RNG.normal(size=8) / X.std(axis=0)])
def test_it_is_least_squares_about_any_point(at):
    residual = X @ at - Y
    criterion = ss.QuadraticLoss(X.T @ X, X.T @ residual, residual @ residual, at=at)
    check_criterion(criterion)
    for subset in (2,), (0, 3, 7):
        loss, coefficients = least_squares(X, subset)
        assert criterion.loss(subset) == pytest.approx(loss)
        assert criterion.coefficients(subset) == pytest.approx(coefficients)


def test_the_members_rows_give_all_their_moves():
    gram, members, others = X.T @ X, (1, 4), [0, 2, 7]
    whole = ss.QuadraticLoss(gram, -X.T @ Y)
    part = ss.QuadraticLoss(gram[[1, 4]], -X.T @ Y, rows=members, diagonal=gram.diagonal())
    assert part.swaps(members, others) == pytest.approx(whole.swaps(members, others))
    with pytest.raises(ValueError, match="no row for candidate 2"):
        part.loss((1, 2))


def test_dependent_candidates_cannot_join_and_leave_for_nothing():
    wide = np.c_[X[:, :3], 3 * X[:, 0], np.zeros(40)]
    criterion = ss.QuadraticLoss(wide.T @ wide, -wide.T @ Y, Y @ Y)
    assert np.isnan(criterion.additions((0, 1), [2, 3, 4])).tolist() == [False, True, True]
    both, one = least_squares(wide, (0, 1))[0], least_squares(wide, (0,))[0]
    assert criterion.removals((0, 1, 3, 4)) == pytest.approx([both, one, both, both])


def test_bad_arrays_are_refused():
    with pytest.raises(ValueError, match=r"curvature has shape \(2, 2\)"):
        ss.QuadraticLoss(np.eye(2), [1, 2, 3])
    with pytest.raises(ValueError, match="gradient holds NaN"):
        ss.QuadraticLoss(np.eye(2), [1, np.nan])
