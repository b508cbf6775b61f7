"""Estimators whose settings name columns, against ones written by hand for the subset."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor, make_column_selector
from sklearn.compose import make_column_transformer as columns
from sklearn.decomposition import PCA
from sklearn.ensemble import BaggingRegressor, HistGradientBoostingRegressor, VotingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, PolynomialFeatures, StandardScaler

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.integers(0, 4, (80, 5)), columns=[*"abcde"]).astype({"a": float, "c": float})
Y = 3.0 * (X.d == 1) + X.c + RNG.normal(size=80) / 3
SUBSET = (2, 3)  # c and d


class Recording(RegressorMixin, BaseEstimator):
    """Like CatBoost, it copies a list in its constructor, so that `clone` refuses it."""

    seen = None

    def __init__(self, cat_features=(), **settings):
        self.cat_features, self.settings = cat_features[:], settings

    def get_params(self, deep=True):
        return {"cat_features": self.cat_features, **self.settings}

    def set_params(self, **changes):
        self.__init__(**self.get_params() | changes)

    def fit(self, X, y, **keywords):
        Recording.seen = self.get_params() | keywords
        self.is_fitted_ = True
        return self

    def predict(self, X):
        return np.zeros(len(X))


def told(estimator, **options):
    assert not ss.CrossValidation(estimator, X, Y, cv=2, **options).loss(SUBSET).failure
    return Recording.seen


def encoded(which):
    return make_pipeline(columns((OneHotEncoder(), which), remainder="passthrough"), Ridge())


@pytest.mark.parametrize(
    "which",
    [
        ["b", "d"],
        [1, 3],
        [-2],
        np.array([3, 4]),
        [False, True, False, True, False],
        slice(3, None),
        slice("d", "e"),
        X.columns[3:],
        make_column_selector(dtype_include=int),
        lambda table: [3],
    ],
)
def test_a_column_transformer_is_narrowed(which):
    expected = cross_val_score(encoded(["d"]), X[["c", "d"]], Y, cv=2)
    assert ss.CrossValidation(encoded(which), X, Y, cv=2).loss(SUBSET) == -expected.mean()


def test_the_selector_is_not_forced_to_keep_a_named_column():
    table = X.assign(b=np.array([*"wxyz"])[X.b])
    model = encoded(["b", "d"])
    selector = SubsetSelector(model, n_features_to_select=2, cv=2).fit(table, Y)
    assert selector.get_feature_names_out().tolist() == ["c", "d"]
    assert model[0].transformers[0][2] == ["b", "d"]


def test_the_settings_of_histogram_boosting():
    def boosting(**settings):
        return HistGradientBoostingRegressor(max_iter=2, min_samples_leaf=3, **settings)

    whole = boosting(categorical_features=[1, 3], monotonic_cst=[1, 0, -1, 0, 0])
    part = boosting(categorical_features=[1], monotonic_cst=[-1, 0])
    expected = cross_val_score(part, X[["c", "d"]], Y, cv=2).mean()
    assert ss.CrossValidation(whole, X, Y, cv=2).loss(SUBSET) == -expected
    assert not ss.CrossValidation(whole, X, Y, cv=2).loss((0,)).failure


@pytest.mark.parametrize(
    ("name", "whole", "part"),
    [
        ("cat_features", ["b", "d"], ["d"]),
        ("cat_features", (1, 3), (1,)),
        ("cat_features", [0], []),
        ("monotone_constraints", {"a": 1, "c": -1}, {"c": -1}),
        ("monotone_constraints", {0: 1, 3: -1}, {1: -1}),
        ("feature_types", [*"qcqci"], [*"qc"]),
        ("interaction_constraints", [[0, 1], [1, 2], [3, 4]], [[0], [1]]),
        ("variables", ["a", "d"], ["d"]),
        ("hidden_layer_sizes", (1, 3), (1, 3)),
    ],
)
def test_other_libraries_settings(name, whole, part):
    assert told(Recording(**{name: whole}))[name] == part
    assert told(Recording(), params={name: whole})[name] == part


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: make_pipeline(SimpleImputer(), StandardScaler(), "passthrough", model),
        lambda model: TransformedTargetRegressor(model),
        lambda model: VotingRegressor([("one", model), ("other", Ridge())]),
        lambda model: BaggingRegressor(model, n_estimators=1),
        lambda model: GridSearchCV(make_pipeline(model), {"recording__depth": [1]}, cv=2),
    ],
)
def test_wrapped_estimators(wrap):
    assert told(wrap(Recording((1, 3))))["cat_features"] == (1,)


def test_positions_and_names_are_followed_through_a_column_transformer():
    first = columns((OrdinalEncoder(), ["b", "d"]), ("drop", ["a"]), remainder="passthrough")
    assert told(make_pipeline(first, Recording((0, 1))))["cat_features"] == (0,)
    assert told(make_pipeline(first, Recording((2, 3))))["cat_features"] == (1,)
    names = "ordinalencoder__b", "remainder__c"
    assert told(make_pipeline(first, Recording(names)))["cat_features"] == names[1:]
    assert told(make_pipeline(PCA(2), Recording((0,))))["cat_features"] == (0,)


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(PolynomialFeatures(), Recording((1,))),
        make_pipeline(columns((OneHotEncoder(), ["b"])), Recording((1,))),
        BaggingRegressor(Recording((1,)), max_features=0.5),
        GridSearchCV(Recording(), {"cat_features": [(1,), (2,)]}),
        Recording(monotone_constraints="0:1,2:-1"),
        Recording(use_columns=(0, 1)),
        Recording(("z",)),
        encoded([7]),
    ],
)
def test_what_cannot_be_narrowed_is_refused(estimator):
    with pytest.raises(ValueError, match="cannot be narrowed"):
        SubsetSelector(estimator).fit(X, Y)
