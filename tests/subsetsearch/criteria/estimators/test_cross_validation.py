import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_val_score
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import subsetsearch as ss
from subsetsearch.testing import check_criterion
from tests.references import correlated

X, Y = correlated(30, 5, 0)


def watched(on_fit):
    class Watched(BaseEstimator):
        def fit(self, X, y):
            on_fit(X)
            self.model_ = Ridge().fit(X, y) if isinstance(X, np.ndarray) else None
            return self

        def score(self, X, y):
            return self.model_.score(X, y) if self.model_ else 0.0

    return Watched()


@pytest.mark.parametrize(
    "container", [np.array, pd.DataFrame, sparse.coo_matrix, np.ndarray.tolist]
)
def test_the_folds_are_those_of_cross_val_score(container):
    data, labels = load_iris(return_X_y=True)
    model, part = KNeighborsClassifier(), container(data[:, [0, 1]])
    shifted = pd.Series(labels, index=np.arange(150)[::-1])
    loss = ss.CrossValidation(model, container(data), shifted, scoring="f1_macro").loss((0, 1))
    scores = cross_val_score(model, part, labels, scoring="f1_macro")
    assert (loss, *loss.folds) == (-scores.mean(), *-scores)


@pytest.mark.parametrize("cv", [KFold(2, shuffle=True), KFold(2).split(X), ShuffleSplit(2)])
def test_the_folds_are_drawn_once(cv):
    check_criterion(ss.CrossValidation(Ridge(), X, Y, cv=cv), max_size=2)


def test_groups_and_weights_reach_the_folds():
    groups, weights = np.arange(30) % 4, np.arange(30) % 5
    expected = []
    for train, test in GroupKFold(3).split(X, Y, groups):
        guess = Ridge().fit(X[train, :2], Y[train], weights[train]).predict(X[test, :2])
        expected.append(mean_absolute_error(Y[test], guess, sample_weight=weights[test]))
    options = {"cv": GroupKFold(3), "groups": groups, "sample_weight": weights}
    for model in (Ridge(), make_pipeline("passthrough", Ridge())):
        criterion = ss.CrossValidation(model, X, Y, scoring="neg_mean_absolute_error", **options)
        assert_allclose(criterion.loss((0, 1)).folds, expected)
    with pytest.warns(UserWarning, match="fit of KNeighborsRegressor.. takes no sample_weight"):
        ss.CrossValidation(KNeighborsRegressor(), X, Y, **options)


def test_a_frame_arrives_with_its_names_categories_and_nans():
    frame = pd.DataFrame({"a": [1, np.nan] * 3, "b": 2, "c": pd.Categorical([*"xyzxyz"])})
    seen = []
    ss.CrossValidation(watched(seen.append), frame, np.arange(6), cv=2).loss((0, 2))
    pd.testing.assert_frame_equal(seen[0], frame.loc[3:, ["a", "c"]])
    for model in watched(seen.append), make_pipeline(FunctionTransformer(seen.append), watched(id)):
        ss.CrossValidation(model, frame[["a", "b"]], np.arange(6), cv=2).loss((1,))
        assert list(seen.pop().columns) == ["b"]
        seen.clear()


def test_no_subset_is_fitted_twice_even_across_a_checkpoint(tmp_path):
    fits, results = [], []
    for _ in range(2):
        criterion = ss.CrossValidation(watched(lambda X: fits.append(X.tobytes())), X, Y, cv=3)
        results.append(ss.search(criterion, ss.OIF(), range(1, 5), checkpoint=tmp_path / "log"))
    assert results[0].one_standard_error() == results[1].one_standard_error()
    assert results[0].loss.folds.tolist() == results[1].loss.folds.tolist()
    checked = 3 * 2  # two losses are computed again, on three folds each
    assert len(fits) - checked == len(set(fits)) == 3 * results[0].n_evaluations


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_failing_fits_rank_worst_with_one_warning_a_search(tmp_path, n_jobs):
    def refuse(rows, column=tuple(X[:, 3])):
        if np.isin(rows, column).any():
            raise ArithmeticError("not that column")

    criterion = ss.CrossValidation(watched(refuse), X, Y)
    expected = ss.search(ss.CrossValidation(Ridge(), X, Y), ss.SFS(), 3, excluded=[3])
    for _ in ("afresh", "resumed"):
        with pytest.warns(ss.SearchWarning, match=r"3 of 12 .* not that column") as caught:
            result = ss.search(criterion, ss.SFS(), 3, n_jobs=n_jobs, checkpoint=tmp_path / "log")
        assert len(caught) == 1
        assert result.path == expected.path
        assert (
            pickle.loads(pickle.dumps(result)).loss.standard_error == expected.loss.standard_error
        )


def test_if_all_fits_fail_the_error_is_the_estimators():
    with pytest.raises(ValueError, match="'alpha' parameter of Ridge"):
        ss.search(ss.CrossValidation(Ridge(-1), X, Y), ss.SFS(), 2)


def test_the_one_standard_error_rule():
    class Given:
        n_candidates = 4

        def loss(self, subset):
            mean, spread = {1: (9, 8), 2: (5.9, 0), 3: (5, 1), 4: (5.5, 0)}[len(subset)]
            return ss.Loss(mean, folds=[mean - spread, mean + spread])

    assert ss.search(Given(), ss.SFS(), range(1, 5)).one_standard_error().subset == (0, 1)
    assert ss.search(Given(), ss.SFS(), [1, 3]).one_standard_error().subset == (0, 1, 2)
    with pytest.raises(ValueError, match="two or more folds"):
        ss.search(ss.ERR(X, Y), ss.SFS(), 2).one_standard_error()


@pytest.mark.parametrize(
    "make", [ss.LinearCV, lambda *a, **k: ss.CrossValidation(Ridge(), *a, **k)]
)
def test_the_fingerprint_follows_data_and_settings_and_refuses_unseeded_folds(tmp_path, make):
    options = [{}, {"cv": 4}, {"scoring": "r2"}, {"sample_weight": np.arange(30)}]
    options += [{"cv": KFold(shuffle=True, random_state=seed)} for seed in (0, 1)]
    prints = [make(X, Y, **option).fingerprint for option in options]
    assert len({*prints, make(X, -Y).fingerprint, make(-X, Y).fingerprint}) == 8
    assert prints == [make(X.copy(), Y.copy(), **option).fingerprint for option in options]
    with pytest.raises(ValueError, match="random_state"):
        ss.search(make(X, Y, cv=KFold(shuffle=True)), ss.SFS(), 1, checkpoint=tmp_path / "log")
    assert not (tmp_path / "log").exists()


def test_the_fingerprint_is_the_same_in_another_process_and_sklearn_loads_on_first_use():
    script = """
import sys, subsetsearch as ss
assert not {"sklearn", "pandas", "matplotlib", "numba", "joblib"} & set(sys.modules)
from sklearn import datasets, linear_model, metrics, pipeline, preprocessing
X, y = datasets.load_diabetes(return_X_y=True, as_frame=True)
for alpha in 1, 2:
    model = pipeline.make_pipeline(preprocessing.StandardScaler(), linear_model.Ridge(alpha))
    scoring = metrics.make_scorer(metrics.r2_score)
    print(ss.CrossValidation(model, X, y, scoring=scoring).fingerprint)
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert first == second
    assert len(set(first.split())) == 2


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(ImportError, match=r"\.\[sklearn\]"):
        ss.CrossValidation(None, X, Y)
