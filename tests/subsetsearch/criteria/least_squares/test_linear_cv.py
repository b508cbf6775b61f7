import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, ShuffleSplit, TimeSeriesSplit

import subsetsearch as ss
from subsetsearch.testing import check_criterion
from tests.references import correlated


def refitted(X, y, subset, splits, weights, center, ridge, rcond=1e-11):
    """The mean squared error of each fold, by one least-norm fit each."""
    errors, k = [], len(subset)
    for train, test in splits:
        table = np.column_stack([X[:, list(subset)], y])
        table -= center * np.average(table[train], axis=0, weights=weights[train])
        rows = table[train] * np.sqrt(weights[train])[:, None]
        rows[np.abs(rows) < 1e-13] = 0
        rows = np.vstack([rows, np.sqrt(ridge) * np.eye(k, k + 1)])
        beta = np.linalg.lstsq(rows[:, :k], rows[:, k], rcond=rcond)[0]
        residual = table[test, k] - table[test, :k] @ beta
        errors.append(np.average(residual**2, weights=weights[test]))
    return np.array(errors)


def awkward():
    X, y = correlated(24, 10, 0)
    X[:, 1] = 3 * X[:, 0]
    X[:, 2] = 0.1
    X[:, 3] = 0.0
    X[:, 4] = np.arange(24) == 5  # constant without one row
    X[:, 6] = X[:, 0] - 2 * X[:, 5]
    X[:, 7] = 5 * X[:, 5] + (np.arange(24) == 20)  # dependent without one row
    return X, y


@pytest.mark.parametrize("cv", [KFold(5), LeaveOneOut(), TimeSeriesSplit(3)], ids=str)
@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize(("ridge", "rcond"), [(0, 0), (0.7, 0), (0, 1e-9)])
def test_awkward_columns_score_as_a_refit_does(cv, center, ridge, rcond):
    X, y = awkward()
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.2, 3, 24)
    settings = {"center": center, "ridge": ridge, "rcond": rcond, "sample_weight": weights}
    criterion = ss.LinearCV(X, y, cv=cv, **settings)
    drawn = [tuple(np.flatnonzero(rng.random(10) < 0.4).tolist()) for _ in range(8)]
    for subset in [(2,), (3,), (4,), (0, 1), (5, 7), tuple(range(10)), *filter(None, drawn)]:
        expected = refitted(X, y, subset, cv.split(X), weights, center, ridge)
        loss = criterion.loss(subset)
        assert_allclose([loss, *loss.folds], [expected.mean(), *expected], rtol=1e-7)
    check_criterion(criterion, max_size=6)


@pytest.mark.parametrize("scoring", ["r2", "neg_mean_squared_error", "neg_root_mean_squared_error"])
@pytest.mark.parametrize("ridge", [0, 2.0])
@pytest.mark.parametrize("cv", [GroupKFold(3), ShuffleSplit(3, test_size=0.3, random_state=0)])
def test_the_scores_are_those_of_scikit_learn(scoring, ridge, cv):
    X, y = correlated(40, 6, 1)
    Y = np.column_stack([y, 10 * X[:, 5] ** 2])
    options = {"scoring": scoring, "cv": cv, "sample_weight": np.arange(40) % 4}
    options["groups"] = np.arange(40) % 7 if isinstance(cv, GroupKFold) else None
    fast = ss.LinearCV(X, Y, ridge=ridge, **options)
    slow = ss.CrossValidation(Ridge(ridge) if ridge else LinearRegression(), X, Y, **options)
    for subset in [(3,), (0, 2, 5)]:
        assert_allclose(fast.loss(subset).folds, slow.loss(subset).folds, rtol=1e-9)
    check_criterion(fast)


@pytest.mark.parametrize("cv", [4, "loo"])
def test_means_and_scales_of_columns_change_nothing(cv):
    X, y = (np.round(1024 * a) / 1024 for a in correlated(30, 6, 2))
    X[:, 5] = 2 * X[:, 4]
    moved = (X + np.array([2.0**30, 0, 2.0**20, 0, 0, 0])) * 2.0 ** np.array(
        [0, -600, 9, 600, 0, 30]
    )
    plain, other = ss.LinearCV(X, y, cv=cv), ss.LinearCV(moved, y + 2.0**25, cv=cv)
    for subset in [(0,), (1, 3), (0, 1, 2, 3), (1, 2, 3, 4, 5)]:
        assert other.loss(subset) == pytest.approx(plain.loss(subset), rel=1e-8)
    check_criterion(other)


@pytest.mark.parametrize("cv", [KFold(3), LeaveOneOut()], ids=str)
@pytest.mark.parametrize(("shape", "rcond"), [((9, 14), 0), ((18, 14), 1e-6)])
def test_wide_data_and_a_cut_off_score_as_lstsq_does(cv, shape, rcond):
    X, y = correlated(*shape, 3)
    X[:, 0] *= 1e-8 if rcond else 1
    criterion = ss.LinearCV(X, y, cv=cv, rcond=rcond)
    for k in (1, 2, 7, 8, 14):
        expected = refitted(X, y, range(k), cv.split(X), np.ones(len(X)), True, 0, rcond or 1e-11)
        assert_allclose(criterion.loss(tuple(range(k))).folds, expected, rtol=1e-6)
    check_criterion(criterion, max_size=4 if rcond else 9)


def test_exact_fits_tie_so_the_smallest_wins():
    X, _ = correlated(30, 8, 0)
    result = ss.search(ss.LinearCV(X, X[:, 2] - X[:, 6] + 5), ss.Exhaustive(), range(1, 5))
    assert (result.subset, result.loss) == ((2, 6), 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": 1}, "from 2 to n_samples=20"),
        ({"cv": "lo"}, "not 'lo'"),
        ({"cv": iter([])}, "no folds"),
        ({"cv": [([0, 1], [20])]}, "rows 0 to 19"),
        ({"cv": [([0, 1], [])]}, "rows 0 to 19"),
        ({"groups": np.arange(20)}, "GroupKFold"),
        ({"scoring": "accuracy"}, "must be one of"),
        ({"scoring": "r2", "cv": "loo"}, "undefined"),
        ({"ridge": -1}, "ridge"),
        ({"ridge": 1, "rcond": 0.1}, "rcond"),
        ({"sample_weight": np.arange(20) > 9}, "weight 0"),
    ],
)
def test_bad_settings_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        ss.LinearCV(*correlated(20, 4, 0), **options)


def awkward_table(kind):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(90, 30)) * rng.lognormal(size=30) + 10 * rng.normal(size=30)
    Y = X[:, :4] @ rng.normal(size=(4, 2)) + (kind != "exact") * rng.normal(size=(90, 2))
    if kind == "dependent":
        X[:, 20], X[:, 21], X[:, 22] = X[:, 3], 7.0, X[:, 5] + 1e-6 * rng.normal(size=90)
    return X, Y


@pytest.mark.parametrize("kind", ["plain", "dependent", "exact"])
@pytest.mark.parametrize("options", [{}, {"ridge": 3.0}, {"cv": "loo"}, {"cv": "loo", "ridge": 1}])
def test_a_large_subset_has_the_same_moves_by_whatever_way_it_is_reached(kind, options):
    X, Y = awkward_table(kind)
    walker, members = ss.LinearCV(X, Y, **options), set(range(19))
    for mover in [20, 25, 20, 21, 17, 22, 21, 22]:
        subset = tuple(sorted(members := members ^ {mover}))
        others = sorted(set(range(30)) - members)
        moved = [tuple(sorted(members ^ {j})) for j in (*subset, *others)]
        fresh = ss.LinearCV(X, Y, **options)
        expected = pytest.approx([fresh.loss(each) for each in moved], rel=1e-6, abs=0)
        assert [*walker.removals(subset), *walker.additions(subset, others)] == expected
        assert [walker.loss(each) for each in moved] == expected


@pytest.mark.parametrize("strategy", [ss.SFS(), ss.SFS("backward"), ss.OIF()])
def test_a_long_path_is_not_factorised_anew_at_each_step(strategy, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 70))
    criterion, widths, qr = ss.LinearCV(X, X.sum(1) + rng.normal(size=300)), [], np.linalg.qr
    monkeypatch.setattr(np.linalg, "qr", lambda A: widths.append(A.shape[-1]) or qr(A))
    ss.search(criterion, strategy, 35)
    assert sum(width > 7 for width in widths) <= 12  # of 28 steps or more
