import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import clone
from sklearn.datasets import load_iris
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector

RNG = np.random.default_rng(0)
X = (RNG.normal(size=(90, 5)) + RNG.normal(size=(90, 1)) + 1) * [1, 5, 0.2, 1, 1]
X[:, 4] = np.arange(90) < 10  # constant in the training rows of a fold
Y = X[:, :3] @ [1, -0.2, 4] + RNG.normal(size=90)
TWO, THREE = np.where(Y > 1, "yes", "no"), np.digitize(Y, [0, 1.5])
WEIGHTED = {"sample_weight": RNG.integers(0, 4, 90)}


def logistic(**settings):
    return LogisticRegression(solver="newton-cg", tol=1e-10, **settings)


def scaled(model, **settings):
    return make_pipeline(StandardScaler(**settings), model)


@pytest.mark.parametrize(
    ("estimator", "data", "y", "options", "metadata"),
    [
        (logistic(), X, TWO, {}, {}),
        (logistic(C=np.inf), X[:, :4], TWO, {"scoring": "neg_log_loss"}, WEIGHTED),
        (logistic(C=0.1, fit_intercept=False), X, THREE, {"scoring": "neg_log_loss"}, {}),
        (logistic(class_weight="balanced"), X, THREE, {"scoring": "neg_log_loss"}, {}),
        (logistic(class_weight={"no": 3}), X, TWO, {"cv": TimeSeriesSplit(2)}, WEIGHTED),
        (scaled(logistic(C=0.05)), X, THREE, {"scoring": "neg_log_loss"}, WEIGHTED),
        (scaled(logistic()), X.round(), TWO, {"scoring": "roc_auc"}, WEIGHTED),
        (scaled(logistic()), X, THREE, {"cv": GroupKFold(2)}, {"groups": np.arange(90) % 4}),
        (
            scaled(logistic(), with_mean=False),
            sparse.csr_array(X),
            TWO,
            {"scoring": "neg_log_loss"},
            {},
        ),
        (scaled(Ridge(30)), X, Y, {}, WEIGHTED),
        (scaled(Ridge(30, fit_intercept=False), with_mean=False), X, Y, {}, {}),
        (scaled(Ridge(30), with_std=False), X, Y, {}, {}),
        (scaled(LinearRegression()), X * [1, 1e-9, 1, 1, 1], Y, {}, {}),
        *(
            (
                scaled(model),
                X[:12],
                Y[:12],
                {"cv": LeaveOneOut(), "scoring": "neg_mean_squared_error"},
                {},
            )
            for model in (Ridge(3), LinearRegression())
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*line search", "ignore:Line Search", "ignore:Rounding errors")
def test_the_folds_are_those_of_the_estimator(estimator, data, y, options, metadata):
    options = {"cv": 3} | options
    selector = SubsetSelector(
        estimator, n_features_to_select=range(1, 6), strategy=ss.OIF(), **options
    )
    sizes = range(1, data.shape[1] + 1)
    path = selector.set_params(n_features_to_select=sizes).fit(data, y, **metadata).result_.path
    assert selector.criterion_class_ is not ss.CrossValidation
    slow = ss.CrossValidation(estimator, data, y, **options, **metadata)
    for size in sizes[0], sizes[-1]:
        assert_allclose(path[size].loss.folds, slow.loss(path[size].subset).folds, rtol=1e-4)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss", "roc_auc"])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_the_picks_are_those_of_scikit_learn(scoring, direction):
    options = {"n_features_to_select": 2, "cv": 2, "scoring": scoring, "direction": direction}
    ours, theirs = (
        kind(LogisticRegression(), **options).fit(X[:, :4], TWO).get_support().tolist()
        for kind in (SubsetSelector, SequentialFeatureSelector)
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (LogisticRegression(solver="liblinear"), {}),
        (LogisticRegression(tol=0.1), {}),
        (LogisticRegression(), {"scoring": "balanced_accuracy"}),
        (scaled(LogisticRegression(fit_intercept=False)), {}),
        (make_pipeline(MinMaxScaler(), LogisticRegression()), {}),
    ],
)
def test_other_fits_and_scores_are_left_to_the_estimator(estimator, options):
    selector = SubsetSelector(estimator, cv=2, **options).fit(X[:, :2], TWO)
    assert selector.criterion_class_ is ss.CrossValidation


def test_so_are_folds_that_lack_a_class_and_separable_subsets_without_a_penalty():
    data, labels = load_iris(return_X_y=True)
    selector = SubsetSelector(LogisticRegression(), cv=KFold(3)).fit(data[:, :2], labels)
    assert selector.criterion_class_ is ss.CrossValidation
    model, options = LogisticRegression(C=np.inf), {"scoring": "neg_log_loss", "cv": 2}
    result = SubsetSelector(model, **options).fit(data[:, 1:3], labels == 0).result_
    assert result.loss == ss.CrossValidation(model, data[:, 1:3], labels == 0, **options).loss((1,))


def test_a_checkpoint_resumes_by_the_criterion_that_began_it(tmp_path):
    model, old, new = LogisticRegression(), tmp_path / "old", tmp_path / "new"
    ss.search(ss.CrossValidation(model, X, TWO, cv=2), ss.SFS(), 1, checkpoint=old)
    selector = SubsetSelector(model, n_features_to_select=1, cv=2, checkpoint=old)
    assert selector.fit(X, TWO).criterion_class_ is ss.CrossValidation
    first, again = (clone(selector).set_params(checkpoint=new).fit(X, TWO) for _ in range(2))
    assert first.criterion_class_ is again.criterion_class_ is not ss.CrossValidation
    assert (first.result_.n_evaluations, again.result_.n_evaluations) == (5, 0)


def with_a_time_stamp():
    """scikit-learn's solver gets nowhere on the first column, which a full fit would use."""
    return np.c_[1.7e9 + 1e6 * Y, X[:, :3]]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_where_real_fits_disagree_the_search_is_made_with_them(tmp_path):
    table, model = with_a_time_stamp(), LogisticRegression()
    theirs = SequentialFeatureSelector(model, n_features_to_select=1, cv=3).fit(table, TWO)
    ours = SubsetSelector(model, n_features_to_select=1, cv=3, checkpoint=tmp_path / "log")
    for _ in "fit", "resume":
        assert ours.fit(table, TWO).criterion_class_ is ss.CrossValidation
        assert ours.support_.tolist() == theirs.support_.tolist()
        assert ours.score_ == cross_val_score(model, ours.transform(table), TWO, cv=3).mean()


def test_if_no_budget_is_left_for_that_the_score_is_still_the_real_one():
    table, model = with_a_time_stamp(), LogisticRegression()
    selector = SubsetSelector(model, n_features_to_select=1, max_evaluations=4)
    with pytest.warns(ss.SearchWarning, match="budget"):
        selector.fit(table, TWO)
    assert selector.score_ == pytest.approx(cross_val_score(model, table[:, :1], TWO).mean())


@pytest.mark.parametrize("cv", [KFold(4, shuffle=True), LeaveOneOut(), KFold(30)])
def test_real_fits_check_on_the_same_folds(cv):
    selector = SubsetSelector(Ridge(), scoring="neg_mean_squared_error", cv=cv).fit(X, 1e9 * Y)
    assert selector.criterion_class_ is ss.LinearCV
    assert selector.score_ == pytest.approx(-selector.result_.loss, rel=1e-9)
