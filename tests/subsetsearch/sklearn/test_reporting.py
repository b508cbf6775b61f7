"""False discoveries, estimators, elimination, names, and what is warned of."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import subsetsearch as ss
from tests.subsetsearch.generated import correlated

pytest.importorskip("sklearn")
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from subsetsearch.sklearn import SubsetClassifier, SubsetRegressor, SubsetSelector


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def mixed(rng):
    X = pd.DataFrame(rng.normal(size=(300, 4)), columns=[*"abcd"])
    X["site"] = rng.choice(["north", "south", "east"], 300, p=[0.5, 0.3, 0.2])
    X["shop"] = rng.choice([*"klmnopqrstuv"], 300)
    return X, 2 * X.a + 0.2 * (X.b + X.c) + 3 * (X.site == "east") + rng.normal(size=300)


@pytest.mark.parametrize(
    ("shape", "n_true", "effect", "n_tables", "power"),
    [((300, 40), 8, 0.2, 60, 0.45), ((200, 1000), 10, 0.4, 10, 0.55)],
)
def test_the_share_of_false_columns_is_held(rng, shape, n_true, effect, n_tables, power):
    false, found = [], []
    for _ in range(n_tables):
        X, y, true = correlated(rng, shape, n_true, effect)
        kept = SubsetSelector(fdr=0.1).fit(X, y).get_support(indices=True)
        false.append(np.sum(~np.isin(kept, true)) / max(len(kept), 1))
        found.append(np.isin(true, kept).mean())
    assert np.mean(false) <= 0.13
    assert np.mean(found) >= power


def test_of_noise_mostly_nothing_is_kept(rng):
    tables = (correlated(rng, (300, 40), 0, 0)[:2] for _ in range(100))
    assert np.mean([SubsetSelector(fdr=0.1).fit(*x).support_.any() for x in tables]) <= 0.18


def test_fdr_takes_factors_classes_and_forced_columns(mixed):
    X, y = mixed
    selector = SubsetSelector(fdr=0.05, forced=["d"], excluded=["b", "c"]).fit(X, y > 1)
    assert [*selector.get_feature_names_out()] == ["a", "d", "site"]
    assert selector.to_frame().query("kept")["columns"].item() == ("a", "d", "site")


def test_twins_are_named_and_not_guessed_between(rng):
    x = rng.normal(size=200)
    X = pd.DataFrame({"a": x, "b": x + 1e-3 * rng.normal(size=200), "c": rng.normal(size=200)})
    with pytest.warns(ss.SearchWarning, match="nearly the same"):
        assert not SubsetSelector(fdr=0.01).fit(X, x + rng.normal(size=200)).support_.any()


def test_fdr_refuses_an_estimator(mixed):
    with pytest.raises(ValueError, match="fdr does not go with estimator"):
        SubsetSelector(Ridge(), fdr=0.1).fit(*mixed)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([SubsetRegressor(), SubsetClassifier()])
def test_the_estimators_keep_scikit_learns_rules(estimator, check):
    check(estimator)


def test_the_regressor_is_least_squares_on_what_it_names(mixed):
    X, y = mixed
    model = pickle.loads(pickle.dumps(SubsetRegressor(2).fit(X, y)))
    design = np.c_[np.ones(300), X.a, X.site == "south", X.site == "east"]
    coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
    summary = model.summary()
    assert [*summary.index] == ["intercept", "a", "site[south]", "site[east]"]
    assert_allclose(summary.coefficient, coefficients)
    assert_allclose(model.predict(X[::-1]), (design @ coefficients)[::-1])
    assert model.coef_[[*model.coef_names_].index("shop")] == 0


def test_the_classifier_is_logistic_regression_on_what_it_keeps(rng):
    X = rng.normal(size=(500, 6))
    y = np.where(X[:, 1] - X[:, 4] + rng.logistic(size=500) > 0, "yes", "no")
    model, real = SubsetClassifier().fit(X, y), LogisticRegression(C=1e9).fit(X[:, [1, 4]], y)
    assert_allclose(model.coef_[:, [1, 4]], real.coef_, rtol=1e-2)
    assert_allclose(model.predict_proba(X), real.predict_proba(X[:, [1, 4]]), atol=1e-3)


@pytest.mark.parametrize("step", [1, 0.1, 7])
def test_importances_give_what_rfecv_gives(rng, step):
    X, y, _ = correlated(rng, (120, 30), 5, 0.7)
    ours = SubsetSelector(Ridge(), guide="importances", direction="backward", step=step).fit(X, y)
    theirs = RFECV(Ridge(), step=step).fit(X, y)
    assert_array_equal(ours.support_, theirs.support_)
    assert_allclose(ours.to_frame().score, theirs.cv_results_["mean_test_score"])


def test_importances_mind_forced_and_excluded_columns(rng):
    X, y, true = correlated(rng, (120, 12), 3, 2.0)
    idle = np.setdiff1d(range(12), true)[0]
    settings = {"guide": "importances", "direction": "backward", "n_features_to_select": 3}
    selector = SubsetSelector(Ridge(), **settings, forced=[idle], excluded=true[:1]).fit(X, y)
    assert {*selector.get_support(indices=True)} == {idle, *true[1:]}


def bic(X, y):
    A = np.c_[np.ones(len(y)), pd.get_dummies(X, drop_first=True).to_numpy(float)]
    errors = y - A @ np.linalg.lstsq(A, y, rcond=None)[0]
    return len(y) * np.log(np.mean(errors**2)) + A.shape[1] * np.log(len(y))


def test_a_factor_pays_for_its_levels_in_the_search(mixed):
    X, y = mixed
    settings = {"size_rule": "bic", "strategy": ss.BranchAndBound()}
    selector = SubsetSelector(n_features_to_select=range(1, 7), **settings).fit(X, y)
    table = selector.to_frame()
    for size, row in table.iterrows():
        best = min(combinations(X, size), key=lambda names: bic(X[[*names]], y))
        assert row["columns"] == best
        assert row.bic - table.bic[1] == pytest.approx(bic(X[[*best]], y) - bic(X[["a"]], y))
    assert table.bic.idxmin() == table.kept.idxmax() == selector.n_features_to_select_
    assert f"*{selector.n_features_to_select_:5}" in str(selector.result_)


def test_the_frame_and_the_plot_have_standard_errors(mixed):
    from subsetsearch import plots

    X, y = mixed
    selector = SubsetSelector(Ridge(), n_features_to_select=range(1, 4)).fit(X[[*"abcd"]], y)
    errors = [record.loss.standard_error for record in selector.result_.path.values()]
    assert_allclose(selector.to_frame().standard_error, errors)
    bars = plots.losses(selector.result_).containers[0][2][0].get_segments()
    assert_allclose([np.ptp(bar[:, 1]) / 2 for bar in bars], errors)


def test_criteria_and_constraints_take_a_mixed_table_and_names(mixed):
    X, y = mixed
    assert ss.search(ss.ERR(X, y, center=True), ss.OIF(), 2).columns == ("a", "site")
    result = ss.search(ss.GLM(X, y > 1), ss.OIF(), 3, forced=["shop"], requires={"a": ["d"]})
    assert result.columns == ("a", "d", "shop")
    own = SubsetSelector(n_features_to_select=2, criterion=lambda X, y: ss.GLM(X, y > 1)).fit(X, y)
    assert [*own.get_feature_names_out()] == ["a", "site"]


def test_stability_takes_a_selector(mixed):
    found = ss.stability(SubsetSelector(n_features_to_select=2), *mixed, n_resamples=5)
    assert found.to_frame().frequency.head(3).to_dict() == {"a": 1, "site": 1, "b": 0}


def test_a_table_of_one_column(rng):
    x = rng.normal(size=(100, 1))
    assert SubsetSelector(fdr=0.1).fit(x, x[:, 0] + rng.normal(size=100)).support_.all()
    assert not SubsetRegressor().fit(x, rng.normal(size=100)).coef_.any()
    assert SubsetSelector(LinearRegression()).fit(x, x[:, 0]).support_.all()


def test_what_may_mislead_is_warned_of(rng):
    X, sizes = rng.normal(size=(300, 6)), {"n_features_to_select": range(1, 5)}
    y = X[:, 4] + rng.normal(size=300)
    for selector, data, weights, message in (
        (SubsetSelector(criterion=ss.ERR), (X, 50 + y), None, "no intercept"),
        (SubsetSelector(), (X, X[:, :2] * [1e4, 1]), None, "outweighs"),
        (SubsetSelector(criterion=ss.GLM, **sizes), (X, y > 0), 100 + y, "survey weights"),
        (SubsetSelector(**sizes), (X.cumsum(axis=0), y.cumsum()), None, "time series"),
        (SubsetSelector(LogisticRegression(C=0.01)), (X, y > 2), None, "their order decided"),
    ):
        with pytest.warns(ss.SearchWarning, match=message):
            selector.fit(*data, sample_weight=weights)


def test_neighbours_keep_no_noise_of_a_wide_table(rng):
    selector = SubsetSelector(criterion=ss.NeighborsCV, n_features_to_select=range(7))
    tables = (rng.normal(size=(60, 2000)) for _ in range(4))
    assert sum(selector.fit(X, np.arange(60) % 2).support_.any() for X in tables) <= 1


def test_a_backward_guide_by_neighbours_keeps_the_columns_that_act(rng):
    X = rng.normal(size=(200, 30))
    settings = {"guide": ss.NeighborsCV, "direction": "backward", "n_features_to_select": 21}
    selector = SubsetSelector(DecisionTreeRegressor(max_depth=3, random_state=0), cv=2, **settings)
    assert selector.fit(X, X[:, 3] + X[:, 7] ** 2).support_[[3, 7]].all()
