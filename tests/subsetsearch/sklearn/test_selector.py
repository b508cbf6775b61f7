import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.datasets import load_diabetes, load_iris
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneOut
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator, estimator_checks_generator

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector
from tests.references import correlated

X, Y = correlated(60, 7, 0)
FRAME = pd.DataFrame(X, columns=[*"abcdefg"])
MSE = "neg_mean_squared_error"


def picks(selector):
    return tuple(selector.get_support(indices=True).tolist())


def assert_same_picks(estimator, X, y, metadata=None, **options):
    ours, theirs = (
        kind(estimator, **options).fit(X, y, **metadata or {})
        for kind in (SubsetSelector, SequentialFeatureSelector)
    )
    assert picks(ours) == picks(theirs)
    assert ours.n_features_to_select_ == theirs.n_features_to_select_
    return ours


@pytest.mark.parametrize(
    "estimator", [None, LinearRegression(), LogisticRegression(), KNeighborsClassifier(1)], ids=str
)
def test_check_estimator(estimator):
    check_estimator(SubsetSelector(estimator, cv=2 if estimator else 5), on_skip=None)


@pytest.mark.parametrize("estimator", [None, Ridge()], ids=str)
def test_the_weight_checks_that_check_estimator_leaves_out_for_wrappers(estimator):
    class Named(SubsetSelector):
        def fit(self, X, y, sample_weight=None):
            return super().fit(X, y, sample_weight=sample_weight)

    selector = Named(estimator, cv=2 if estimator else 5, n_features_to_select=1)
    checks = estimator_checks_generator(selector)
    checks = [(selector, check) for selector, check in checks if "sample_weight" in repr(check)]
    assert any("equivalence" in repr(check) for _, check in checks)
    for selector, check in checks:
        check(selector)


def test_other_keywords_are_refused_and_weights_can_be_requested():
    with pytest.raises(TypeError, match="sample_weights"):
        SubsetSelector().fit(X, Y, sample_weights=Y**2)
    with sklearn.config_context(enable_metadata_routing=True):
        selector = SubsetSelector().set_fit_request(sample_weight=True)
        make_pipeline(selector, "passthrough").fit(X, Y, sample_weight=Y**2)
    assert selector.result_ == ss.search(ss.ERR(X, Y, center=True, weights=Y**2), ss.SFS(), 3)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_features_to_select": 2, "tol": 5, "scoring": MSE},
        {"n_features_to_select": 0.6},
        {"n_features_to_select": 1.0},
        {"tol": 0},
        {"tol": 0.005},
        {"tol": 100},
    ],
    ids=str,
)
def test_the_picks_are_those_of_scikit_learn(direction, options):
    ours = assert_same_picks(LinearRegression(), X, Y, cv=2, direction=direction, **options)
    assert ours.result_.finished


@pytest.mark.parametrize("tol", [-0.005, -100])
def test_a_negative_tol_goes_backward(tol):
    assert_same_picks(Ridge(), X, Y, cv=2, direction="backward", tol=tol)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_ties_break_as_in_scikit_learn(direction):
    data, labels = load_iris(return_X_y=True)
    data = data[::5, [3, 2, 3, 0, 2]]
    assert_same_picks(KNeighborsClassifier(3), data, labels[::5], cv=2, direction=direction)


def test_unsupervised_sparse_and_nan_input_as_in_scikit_learn():
    assert_same_picks(KMeans(2, random_state=0), X[:, :4], None, cv=2)
    assert_same_picks(Ridge(), sparse.csr_array(X[:, :4]), Y, cv=2)
    holed = np.where(X > 2, np.nan, X)[:, :4]
    assert_same_picks(DecisionTreeRegressor(random_state=0), holed, Y, cv=2).transform(holed)
    SubsetSelector(make_pipeline(SimpleImputer(), Ridge()), cv=2).fit_transform(holed, Y)
    for data in (holed, pd.DataFrame(holed)):
        with pytest.raises(ValueError, match="NaN"):
            SubsetSelector(Ridge()).fit(data, Y)


@pytest.mark.parametrize("scored", [True, False])
def test_metadata_is_routed_as_in_scikit_learn(scored):
    metadata = {"groups": np.arange(60) % 5, "sample_weight": np.exp(3 * X[:, 0])}
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True).set_score_request(sample_weight=scored)
        alone = assert_same_picks(model, X, Y, metadata, cv=GroupKFold(2))
        pipeline = make_pipeline(sklearn.clone(alone), model).fit(X, Y, **metadata)
        scores = sklearn.model_selection.cross_val_score(
            model, alone.transform(X), Y, cv=GroupKFold(2), params=metadata
        )
    assert pipeline[0].result_.loss == alone.result_.loss == pytest.approx(-scores.mean())


@pytest.mark.parametrize(
    ("estimator", "options", "is_closed"),
    [
        (LinearRegression(), {}, True),
        (LinearRegression(fit_intercept=False), {"scoring": MSE}, True),
        (Ridge(3, solver="svd"), {"scoring": MSE, "cv": LeaveOneOut()}, True),
        (Ridge(), {"scoring": "neg_mean_absolute_error"}, False),
        (Ridge(solver="lsqr"), {}, False),
        (LinearRegression(positive=True), {}, False),
        (type("Derived", (Ridge,), {})(), {}, False),
    ],
)
def test_the_closed_form_is_taken_only_where_it_gives_the_same(estimator, options, is_closed):
    data, y, options = X[:15, :4] * [1, 1e-8, 1, 1], Y[:15], {"cv": 3} | options
    selector = SubsetSelector(estimator, n_features_to_select=range(1, 5), **options).fit(data, y)
    assert selector.criterion_class_ is (ss.LinearCV if is_closed else ss.CrossValidation)
    slow = ss.CrossValidation(estimator, data, y, **options)
    for record in selector.result_.path.values():
        assert record.loss.folds == pytest.approx(slow.loss(record.subset).folds, rel=1e-6)


def test_without_an_estimator_the_target_decides_the_criterion():
    data, labels = load_iris(return_X_y=True)
    for y in (labels, labels + 0.0, labels.astype(str), pd.Series(labels, dtype="category")):
        assert SubsetSelector().fit(data, y).criterion_class_ is ss.Separability
    data, whole_numbers = load_diabetes(return_X_y=True)
    selector = SubsetSelector(n_features_to_select=range(1, 11), strategy=ss.BranchAndBound())
    exact = ss.search(ss.ERR(data, whole_numbers, center=True), ss.Exhaustive(), range(1, 11))
    assert picks(selector.fit(data, whole_numbers)) == exact.choose("bic", 442).subset
    assert selector.result_.optimal


def test_a_range_gives_the_best_size_or_the_simplest_near_it():
    data, y = load_diabetes(return_X_y=True)
    result = ss.search(ss.LinearCV(data, y), ss.OSF(), range(1, 11))
    options = {"n_features_to_select": range(1, 11), "strategy": ss.OSF()}
    best = SubsetSelector(LinearRegression(), scoring=MSE, **options).fit(data, y)
    simple = SubsetSelector(criterion=ss.LinearCV, size_rule="one_se", **options).fit(data, y)
    assert picks(best) == result.subset
    assert picks(simple) == result.one_standard_error().subset != result.subset


@pytest.mark.parametrize("strategy", [ss.SFS(), ss.OSF(), ss.O2S(), ss.Exhaustive()], ids=str)
def test_tol_works_with_any_strategy(strategy):
    data, y = load_diabetes(return_X_y=True)
    path = ss.search(ss.LinearCV(data, y, scoring="r2"), strategy, range(1, 10)).path
    size = next(k for k in path if path[k].loss - path[k + 1].loss < 0.02)
    selector = SubsetSelector(LinearRegression(), tol=0.02, strategy=strategy).fit(data, y)
    assert picks(selector) == path[size].subset
    assert (max(selector.result_.path) < 9) == isinstance(strategy, ss.SFS | ss.OSF)


@pytest.mark.parametrize(
    ("given", "direction", "meant"),
    [
        (ss.OSF(), "backward", ss.OSF("backward")),
        (ss.OIF("backward"), "forward", ss.OIF("backward")),
        (ss.O2S(), "backward", ss.O2S(ss.SFS("backward"))),
    ],
)
def test_direction_and_strategy_combine(given, direction, meant):
    selector = SubsetSelector(n_features_to_select=3, strategy=given, direction=direction).fit(X, Y)
    assert selector.result_ == ss.search(ss.ERR(X, Y, center=True), meant, 3)


def test_constraints_by_name_or_position():
    selector = SubsetSelector(
        n_features_to_select=3, forced=["g"], excluded=[0, "b"], feature_groups=[["g", 4]]
    )
    expected = ss.search(
        ss.ERR(X, Y, center=True), ss.SFS(), 3, forced=[6], excluded=[0, 1], groups=[[4, 6]]
    )
    kept = selector.set_output(transform="pandas").fit_transform(FRAME, Y)
    pd.testing.assert_frame_equal(kept, FRAME.iloc[:, list(expected.subset)])
    assert selector.n_features_to_select_ == 4


def test_grid_search_over_a_pipeline():
    grid = {
        "subsetselector__n_features_to_select": [1, 4],
        "subsetselector__strategy": [ss.SFS(), ss.OIF()],
    }
    search = GridSearchCV(make_pipeline(SubsetSelector(Ridge()), Ridge()), grid).fit(FRAME, Y)
    assert len(search.best_estimator_[:-1].get_feature_names_out()) == 4


def test_a_spent_budget_warns_and_a_checkpoint_resumes(tmp_path):
    selector = SubsetSelector(Ridge(solver="lsqr"), cv=2, checkpoint=tmp_path / "log")
    with pytest.warns(ss.SearchWarning, match="budget ran out"):
        selector.set_params(max_evaluations=7).fit(X, Y)
    assert selector.n_features_to_select_ == 1
    assert selector.set_params(max_evaluations=None).fit(X, Y).result_.n_evaluations == 6 + 5


def test_ctrl_c_is_passed_on_and_leaves_the_best_so_far():
    def scoring(model, X, y):
        if X.shape[1] == 2:
            raise KeyboardInterrupt
        return model.score(X, y)

    selector = SubsetSelector(Ridge(), scoring=scoring, cv=2)
    with pytest.warns(ss.SearchWarning, match="Interrupted"), pytest.raises(KeyboardInterrupt):
        selector.fit(X, Y)
    assert selector.n_features_to_select_ == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_features_to_select": 7}, "must be < n_features"),
        ({"n_features_to_select": 0.01}, "at least 1"),
        ({"n_features_to_select": (1, 4)}, r"range\(1, 4\)"),
        ({"tol": -1}, "tol must be strictly positive"),
        ({"direction": "up"}, "not 'up'"),
        ({"direction": "backward", "strategy": ss.Exhaustive()}, "no direction"),
        ({"strategy": "OSF"}, "must be an instance"),
        ({"size_rule": "one_se"}, "Give an estimator"),
        ({"size_rule": "least"}, "not 'least'"),
        ({"scoring": "r2"}, "needs an estimator"),
        ({"estimator": Ridge(), "criterion": ss.ERR}, "Give one of them"),
        ({"criterion": ss.ERR(X, Y)}, "must build a criterion"),
        ({"forced": ["z"]}, "no such column"),
        ({"feature_groups": ["a", "b"]}, "must be a list"),
    ],
)
def test_bad_settings_are_explained(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SubsetSelector(**options).fit(FRAME, Y)
