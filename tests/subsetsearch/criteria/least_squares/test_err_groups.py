"""ERR's scores of groups, and its likelihood."""

import numpy as np
import pytest
from scipy import stats

import subsetsearch as ss
from tests.references import correlated, least_squares_loss

GROUPS = [(0, 1, 2), (3, 4, 5), (6, 7), (8,), (9, 10)]


def table(n_rows, n_targets):
    """Two categories, two numbers, a copy of the first of them, and two more."""
    rng = np.random.default_rng(0)
    numbers, _ = correlated(n_rows, 4, 0)
    dummies = [np.eye(3)[rng.permutation(n_rows) % 3] for _ in range(2)]
    X = np.column_stack([*dummies, numbers[:, :2], numbers[:, 0], numbers[:, 2:]])
    return X, X @ rng.normal(size=(11, n_targets)) + rng.normal(size=(n_rows, n_targets))


@pytest.mark.parametrize("subset", [(), (6, 7), (6, 7, 9, 10), (0, 1, 2, 3, 4, 5, 6, 7, 8)])
@pytest.mark.parametrize(("n_rows", "n_targets", "ridge"), [(40, 1, 0), (40, 2, 0.5), (10, 2, 0)])
def test_groups_score_as_plain_least_squares(subset, n_rows, n_targets, ridge):
    X, Y = table(n_rows, n_targets)
    criterion = ss.ERR(X, Y, center=True, ridge=ridge)

    def expected(members):
        return least_squares_loss(X - X.mean(axis=0), Y - Y.mean(axis=0), sorted(members), ridge)

    joining = [group for group in [*GROUPS, (8, 9)] if set(group).isdisjoint(subset)]
    for group, loss in zip(joining, criterion.group_additions(subset, joining), strict=True):
        assert np.isnan(loss) == (group == (8,) and 6 in subset and not ridge)
        assert np.isnan(loss) or loss == pytest.approx(expected(subset + group))
    leaving = [group for group in [*GROUPS, (0, 3), (6, 8)] if set(group) < set(subset)]
    losses = [expected(set(subset) - set(group)) for group in leaving]
    assert criterion.group_removals(subset, leaving) == pytest.approx(losses)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_search_of_groups_computes_only_the_losses_that_it_visits(direction, monkeypatch):
    criterion, asked, loss = ss.ERR(*table(40, 1), center=True), [], ss.ERR.loss
    monkeypatch.setattr(ss.ERR, "loss", lambda self, s: asked.append(s) or loss(self, s))
    result = ss.search(criterion, ss.OIF(direction), 3, groups=GROUPS, excluded=[8])
    assert set(asked) == {move.subset for move in result.trace}


def test_differences_of_deviance_are_those_of_the_gaussian_likelihood():
    X, Y = table(40, 2)
    weights = np.r_[np.ones(30), np.zeros(10)]
    criterion = ss.ERR(X, Y, center=True, weights=weights)

    def minus_twice_log_likelihood(subset):
        A = np.c_[X[:30, subset], np.ones(30)]
        errors = Y[:30] - A @ np.linalg.lstsq(A, Y[:30], rcond=None)[0]
        return -2 * stats.norm.logpdf(errors, scale=errors.std()).sum()

    a, b = (criterion.deviance(criterion.loss(subset)) for subset in [(6,), (6, 9)])
    assert a - b == pytest.approx(
        minus_twice_log_likelihood([6]) - minus_twice_log_likelihood([6, 9])
    )
    assert criterion.n_samples == 30
    assert criterion.n_parameters((0, 1, 2, 6)) == 2 * (2 + 1 + 1)
    assert np.isfinite(criterion.deviance(0.0))
    assert criterion.deviance(0.0) == criterion.deviance(3e-29)
