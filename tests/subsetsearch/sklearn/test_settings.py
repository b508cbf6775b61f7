import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.linear_model import Lasso, Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector
from tests.references import correlated

X, Y = correlated(60, 7, 0)
FRAME = pd.DataFrame(X, columns=[*"abcdefg"])


class Offset(Ridge):
    def fit(self, X, y, offset=0, factor=1):
        return super().fit(X, y - factor * offset)


def test_routed_metadata_of_any_name_reaches_whoever_requests_it():
    def gap(y, guess, bias):
        return -np.mean((y - guess - bias) ** 2)

    metadata = {"shift": X[:, 0], "factor": 2, "bias": list(X[:, 1]), "site": np.arange(60) % 3}
    with sklearn.config_context(enable_metadata_routing=True):
        model = Offset().set_fit_request(offset="shift", factor=True)
        options = {
            "scoring": make_scorer(gap).set_score_request(bias=True),
            "cv": GroupKFold(3).set_split_request(groups="site"),
        }
        selector = SubsetSelector(model, n_features_to_select=1, **options)
        make_pipeline(selector, "passthrough").fit(X, Y, **metadata)
        scores = cross_val_score(model, selector.transform(X), Y, params=metadata, **options)
        with pytest.raises(ValueError, match="nothing requests other"):
            selector.fit(X, Y, other=Y, **metadata)
    assert selector.result_.loss.folds == pytest.approx(-scores)


def test_without_routing_keywords_go_to_the_fit_or_the_criterion():
    selector = SubsetSelector(Offset(), n_features_to_select=1, cv=2).fit(X, Y, offset=X[:, 0])
    scores = cross_val_score(Offset(), selector.transform(X), Y, cv=2, params={"offset": X[:, 0]})
    assert selector.result_.loss.folds == pytest.approx(-scores)
    with pytest.raises(TypeError, match="ofset"):
        selector.fit(X, Y, ofset=X[:, 0])
    counts, weights = np.arange(60) % 7, np.arange(60) % 3
    selector = SubsetSelector(criterion=functools.partial(ss.GLM, family="poisson"))
    selector.fit(X, counts, offset=X[:, 0], sample_weight=weights)
    criterion = ss.GLM(X, counts, "poisson", offset=X[:, 0], weights=weights)
    assert selector.result_ == ss.search(criterion, ss.SFS(), 3)


@pytest.mark.parametrize(
    ("estimator", "scoring"),
    [
        (Lasso(0.01), "neg_max_error"),
        (Lasso(0.01), make_scorer(lambda a, b: -abs(a - b).mean())),
        (GridSearchCV(make_pipeline(Ridge()), {"ridge__alpha": [1]}, cv=2), None),
    ],
)
@pytest.mark.filterwarnings("ignore:The scoring")
def test_a_score_without_weights_warns(estimator, scoring):
    selector = SubsetSelector(estimator, scoring=scoring, cv=2)
    with pytest.warns(UserWarning, match="score of (.|\n)* takes no sample_weight"):
        selector.fit(X[:, :2], X[:, 1], sample_weight=1 + Y**2)
    assert selector.support_.tolist() == [False, True]


def test_cv_reaches_a_criterion_that_takes_it():
    selector = SubsetSelector(criterion=ss.LinearCV, cv=TimeSeriesSplit(3)).fit(X, Y)
    assert selector.result_ == ss.search(ss.LinearCV(X, Y, cv=TimeSeriesSplit(3)), ss.SFS(), 3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cv", {"cv": 3}),
        ("cv", {"cv": 3, "criterion": ss.ERR}),
        ("cv", {"cv": 3, "criterion": functools.partial(ss.LinearCV, cv=2)}),
        ("tol", {"tol": 0.1, "n_features_to_select": 2}),
        ("size_rule", {"size_rule": "aic"}),
        ("size_rule", {"size_rule": "aic", "tol": 0.1}),
        ("direction", {"direction": "backward", "initial": [0], "n_features_to_select": 2}),
    ],
)
def test_no_setting_is_silently_ignored(name, options):
    with pytest.warns(UserWarning, match=f"^{name} has no effect"):
        SubsetSelector(**options).fit(X, Y)


@pytest.mark.parametrize("first", [X[:, 0], np.where(X[:, 0] > 0, "up", "down")])
@pytest.mark.parametrize(
    ("named", "numbered"),
    [
        ({"initial": ["f", 6]}, {"initial": [5, 6]}),
        ({"requires": {"b": ["g", 5], 2: ["e"]}}, {"requires": {1: [5, 6], 2: [4]}}),
        ({"exclusive": [["a", "b", 2, "d"]]}, {"exclusive": [[0, 1, 2, 3]]}),
        ({"costs": {"b": 2, 2: 2}, "max_cost": 1}, {"costs": {1: 2, 2: 2}, "max_cost": 1}),
        (
            {"costs": pd.Series({"c": 2, "b": 2}), "max_cost": 1},
            {"costs": {1: 2, 2: 2}, "max_cost": 1},
        ),
        ({"costs": range(7, 0, -1), "max_cost": 9}, {"costs": range(7, 0, -1), "max_cost": 9}),
        ({"n_best": 3}, {"n_best": 3}),
    ],
)
def test_constraints_by_name_or_position(first, named, numbered):
    table = FRAME.assign(a=first)
    numbers = np.c_[first == "up" if first.dtype.kind == "U" else first, X[:, 1:]]
    result = SubsetSelector(n_features_to_select=3, **named).fit(table, Y).result_
    criterion = ss.ERR(numbers, Y, center=True)
    expected, free = (ss.search(criterion, ss.SFS(), 3, **options) for options in (numbered, {}))

    def subsets(result):
        return [record.subset for record in result.ranked[3]], result.trace[0].subset

    assert subsets(result) == subsets(expected) != subsets(free)


def test_constraints_on_a_feature_of_several_columns():
    codes = np.arange(60) % 4
    table, y = FRAME.assign(a=codes.astype(str)), Y + 50 * (codes == 2)

    def names(**options):
        selector = SubsetSelector(n_features_to_select=2, strategy=ss.Exhaustive(), **options)
        return selector.fit(table, y).get_feature_names_out().tolist()

    assert names(requires={"a": ["g"]}) == ["a", "g"]
    assert names(costs=[1, 5, 5, 5, 5, 1, 5], max_cost=2) == ["a", "f"]
    assert "a" not in names(exclusive=[["a", "e"]], forced=["e"])
    assert names(feature_groups=[["a", "c"]], forced=["g"]) == ["a", "c", "g"]
    selector = SubsetSelector(n_features_to_select=1, n_best=7, strategy=ss.Exhaustive())
    ranked = selector.fit(table, y).result_.ranked[1]
    assert sorted(record.subset for record in ranked) == [(j,) for j in range(7)]


def test_half_means_no_more_than_the_constraints_allow():
    assert SubsetSelector(costs=np.ones(7), max_cost=2).fit(X, Y).n_features_to_select_ == 2


def test_a_strategys_settings_are_parameters():
    given = ss.O2S(start=ss.OIF())
    selector = SubsetSelector(strategy=given, n_features_to_select=2)
    assert selector.get_params()["strategy__start__overshoot"] == 0
    grid = {"subsetselector__strategy__start__overshoot": [1, 2]}
    search = GridSearchCV(make_pipeline(selector, Ridge()), grid, cv=2).fit(X, Y)
    assert search.best_estimator_[0].strategy == ss.O2S(start=ss.OIF(overshoot=1))
    assert selector.strategy is given
    assert selector.set_params(strategy__overshoot=3, strategy=ss.OSF()).strategy.overshoot == 3
    assert SubsetSelector().set_params(strategy__direction="backward").strategy == ss.SFS(
        "backward"
    )
    with pytest.raises(ValueError, match="Invalid parameter 'depth'"):
        selector.set_params(strategy__depth=1)


@pytest.mark.parametrize("decorate", [dataclasses.dataclass(frozen=True), lambda kind: kind])
def test_so_are_those_of_ones_own_strategy(decorate):
    @decorate
    class Visit:
        where: int

        def __init__(self, where):
            vars(self)["where"] = where

        def run(self, search):
            search.visit([self.where])

    given = Visit(0)
    selector = SubsetSelector(strategy=given, n_features_to_select=1).set_params(strategy__where=4)
    assert (selector.fit(X, Y).result_.subset, given.where) == ((4,), 0)
