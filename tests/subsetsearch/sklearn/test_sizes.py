import functools

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.naive_bayes import GaussianNB

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector
from tests.references import Plain, least_squares_loss

BY_LOG_LOSS = {"scoring": "neg_log_loss", "size_rule": "one_se"}


def picks(X, y, sizes, **options):
    selector = SubsetSelector(n_features_to_select=sizes, **options).fit(X, y)
    return tuple(selector.get_support(indices=True).tolist())


def wide(seed, n_true=3):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(100, 1000))
    return X, 2 * X[:, :n_true].sum(axis=1) + rng.normal(size=100)


def silent(function):
    """A monotone criterion that does not say what its loss is."""

    def build(X, y):
        criterion = Plain(X.shape[1], functools.partial(function, X, y))
        criterion.monotone = True
        return criterion

    return build


@pytest.mark.parametrize("rule", ["aic", "bic", "ebic"])
def test_information_criteria_are_those_of_the_textbook(rule):
    X, y = load_diabetes(return_X_y=True)
    result = ss.search(ss.ERR(X, y, center=True), ss.SFS(), range(1, 11))
    scores = {
        record.subset: ss.information_criterion(rule, record.loss, size, 442, 10)
        for size, record in result.path.items()
    }
    assert picks(X, y, range(1, 11), size_rule=rule) == min(scores, key=scores.get)


@pytest.mark.parametrize(
    ("top", "strategy"), [(20, ss.SFS()), (50, ss.SFS()), (50, ss.OIF()), (99, ss.SFS())]
)
def test_the_default_keeps_the_true_few_of_a_wide_table(top, strategy):
    found = [picks(*wide(seed), range(1, top + 1), strategy=strategy) for seed in range(4)]
    assert sum(subset == (0, 1, 2) for subset in found) >= 3
    assert max(map(len, found)) <= 4


def test_the_default_has_no_cap_and_serves_classes_too():
    assert picks(*wide(0, 10), range(1, 51), strategy=ss.OIF())[:10] == tuple(range(10))
    X, y = wide(1, 2)
    assert picks(X, y > 0, range(1, 31)) == (0, 1)
    with pytest.warns(ss.SearchWarning, match="separable"):
        assert picks(X, y > 0, range(1, 31), criterion=ss.GLM) == (0, 1)


def test_a_textbook_rule_that_runs_to_the_top_of_a_wide_table_warns():
    with pytest.warns(ss.SearchWarning, match="keeps all 20"):
        picks(*wide(0), range(1, 21), size_rule="bic")


def test_backward_from_more_columns_than_rows():
    X, y = wide(2)
    assert picks(X[:40, 79::-1], y[:40], 3, direction="backward") == (77, 78, 79)


def test_a_loss_is_taken_for_what_the_criterion_says_or_else_with_a_warning():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 20))
    y = X[:, 0] + X[:, 1] + rng.logistic(size=500) > 4
    path = ss.search(ss.GLM(X, y), ss.SFS(), range(1, 8)).path.values()
    right = min(path, key=lambda record: record.loss + len(record.subset) * np.log(500)).subset
    gaussian = min(path, key=lambda r: ss.information_criterion("bic", r.loss, len(r.subset), 500))
    assert gaussian.subset != right

    deviance = silent(lambda X, y, subset: ss.GLM(X, y).loss(subset))
    with pytest.warns(ss.SearchWarning, match="taken for a deviance"):
        assert picks(X, y, range(1, 8), criterion=deviance) == right

    def declared(X, y):
        criterion = silent(lambda X, y, subset: ss.GLM(X, y).loss(subset) / 1000)(X, y)
        criterion.deviance = lambda loss: 1000 * loss
        return criterion

    assert picks(X, y, range(1, 8), criterion=declared) == right


@pytest.mark.filterwarnings("error")
def test_a_silent_squared_error_or_share_keeps_the_gaussian_rule():
    X, y = load_diabetes(return_X_y=True)
    y, sizes = y - y.mean(), range(1, 11)
    squares = silent(lambda X, y, subset: least_squares_loss(X, y, subset) * (y @ y))
    assert picks(X, y, sizes, criterion=squares) == picks(X, y, sizes)
    share = silent(functools.partial(least_squares_loss, ridge=1e-3))
    with pytest.warns(ss.SearchWarning, match="share of the variance"):
        assert picks(X, y, sizes, criterion=share) == picks(X, y, sizes)


@pytest.mark.parametrize("options", [{"estimator": Ridge()}, {"criterion": ss.LinearCV}])
def test_cross_validated_scores_have_no_information_criterion(options):
    with pytest.raises(ValueError, match="needs a likelihood"):
        picks(*load_diabetes(return_X_y=True), range(1, 4), size_rule="aic", **options)


def test_rare_values_and_rare_words_do_not_make_counts_into_classes():
    rng = np.random.default_rng(0)
    X = rng.poisson(np.geomspace(0.5, 1e-3, 400), size=(2000, 400))
    y = np.round(X[:, :3] @ [2, -2, 1] + rng.standard_t(3, size=2000))
    assert picks(X, y, range(1, 9)) == picks(X, y + 0.5, range(1, 9))


@pytest.mark.parametrize(
    ("options", "are_classes"),
    [
        ({}, False),
        ({}, True),
        ({"criterion": ss.GLM}, True),
        ({"criterion": ss.NeighborsCV}, False),
        ({"estimator": Ridge(), "size_rule": "one_se"}, False),
        ({"estimator": LogisticRegression(fit_intercept=False), **BY_LOG_LOSS}, True),
        ({"estimator": GaussianNB(), **BY_LOG_LOSS}, True),
    ],
)
def test_no_feature_is_kept_if_none_helps_and_the_range_allows(options, are_classes):
    rng = np.random.default_rng(0)
    X, noise = pd.DataFrame(rng.normal(size=(300, 4)), columns=[*"abcd"]), rng.normal(size=300)
    selector = SubsetSelector(n_features_to_select=range(3), **options)
    for y, kept in (noise + 2 * X.b, ["b"]), (noise, []):
        selector.fit(X, y > 0 if are_classes else y)
        assert selector.get_feature_names_out().tolist() == kept
        assert selector.transform(X).shape == (300, len(kept))
        assert selector.score_ == pytest.approx(-selector.result_.path[len(kept)].loss, abs=1e-4)


def test_with_no_feature_an_estimator_scores_as_the_mean_does():
    X, y = load_diabetes(return_X_y=True)
    search = GridSearchCV(Ridge(), {}, scoring="neg_mean_absolute_error")
    expected = cross_val_score(DummyRegressor(), X, y, scoring="neg_mean_absolute_error")
    assert ss.CrossValidation(search, X, y).loss(()) == pytest.approx(-expected.mean())
