import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import narx
from narx.studies import generate

pytest.importorskip("sklearn")
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from narx.sklearn import NARXRegressor

pytestmark = pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")
DATA = generate("S5")
X, Y = DATA.u[:, None], DATA.y


@pytest.mark.parametrize("scoring", [None, "neg_root_mean_squared_error"])
def test_a_grid_search_finds_the_lags_and_degree(scoring):
    grid = {"degree": [1, 3], "u_lags": [1, 2]}
    regressor = NARXRegressor(y_lags=2, n_terms=4, n_init=2)
    search = GridSearchCV(regressor, grid, cv=TimeSeriesSplit(3), scoring=scoring).fit(X, Y)
    assert search.best_params_ == {"degree": 3, "u_lags": 2}
    assert set(search.best_estimator_.model_.terms) == set(DATA.terms)


@pytest.mark.filterwarnings("error")
def test_a_diverging_model_ranks_last_without_a_fuss():
    wild = np.r_[X[:800], 20 * X[800:]]
    folds = [(np.arange(800), np.arange(800, 1000)), (np.arange(500), np.arange(500, 800))]
    regressor = NARXRegressor(y_lags=2, u_lags=2, n_terms=4)
    search = GridSearchCV(regressor, {"degree": [3, 1]}, cv=folds, refit=False).fit(wild, Y)
    assert search.cv_results_["split0_test_score"][0] == -1e100
    assert search.cv_results_["rank_test_score"].tolist() == [2, 1]
    assert np.isfinite(search.cv_results_["std_test_score"]).all()


def test_predict_goes_on_from_the_training_data_or_from_given_outputs():
    regressor = NARXRegressor(n_terms=4).fit(X[:700], Y[:700])
    model = regressor.model_
    np.testing.assert_array_equal(regressor.predict(X[700:]), model.simulate(X, Y[:700])[700:])
    np.testing.assert_array_equal(regressor.predict(X, Y[:5]), model.simulate(X, Y[:5]))
    with pytest.warns(narx.DivergenceWarning):
        assert np.isnan(regressor.predict(50 * X)[-1])
    with pytest.raises(ValueError, match="X is NaN at sample 1"):
        regressor.predict([[0.0], [np.nan]])


def test_score_is_the_r2_of_a_run_from_the_first_outputs():
    regressor = NARXRegressor(n_terms=4, n_init=10).fit(X[500:], Y[500:])
    run, weights = regressor.predict(X, Y[:10]), np.arange(1000.0)
    assert regressor.score(X, Y) == r2_score(Y[10:], run[10:])
    assert regressor.score(X, Y, weights) == r2_score(Y[10:], run[10:], sample_weight=weights[10:])


def test_names_gaps_and_several_outputs():
    inputs = pd.DataFrame({"valve": DATA.u})
    outputs = pd.DataFrame({"a": Y, "b": np.r_[np.roll(DATA.u, 1)[:-1] + 0.01 * Y[:0:-1], np.nan]})
    regressor = NARXRegressor(y_lags=2, u_lags=2).fit(inputs, outputs)
    assert regressor.model_.inputs == tuple(regressor.feature_names_in_) == ("valve",)
    assert regressor.predict(inputs[:7]).shape == (7, 2)
    assert regressor.score(inputs, outputs) > 0.8
    with pytest.raises(ValueError, match="feature names"):
        regressor.predict(inputs.rename(columns={"valve": "pump"}))


def test_a_fitter_takes_the_place_of_identify_and_its_settings():
    fitter = partial(narx.identify, n_terms=2)
    assert len(clone(NARXRegressor(fitter=fitter)).fit(X, Y).model_.terms) == 2
    with pytest.raises(ValueError, match=r"takes the place of \['degree'\]"):
        NARXRegressor(fitter=fitter, degree=2).fit(X, Y)
    with pytest.raises(TypeError, match="must be a function"):
        NARXRegressor(fitter="auto").fit(X, Y)


def test_auto_fits_and_scores_a_slow_sensor():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 60), 10)[:, None]
    y = narx.Model(["y(k-1)", "u(k-1)"], [0.8, 0.2]).simulate(u, [0]) + 0.01 * rng.normal(size=600)
    y[1::2] = np.nan
    regressor = NARXRegressor(fitter=partial(narx.auto, max_terms=4)).fit(u[:400], y[:400])
    assert regressor.fit_.choice.held_back
    assert regressor.score(u[400:], y[400:]) > 0.99
    np.testing.assert_allclose(regressor.predict(u[400:])[::2], y[400::2], atol=0.05)


def test_it_clones_pickles_and_joins_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), NARXRegressor(y_lags=2, u_lags=2)).fit(X, Y)
    assert pickle.loads(pickle.dumps(pipeline)).score(X, Y) == pipeline.score(X, Y) > 0.8
    with pytest.raises(NotFittedError):
        clone(pipeline[-1]).predict(X)


def test_predict_runs_on_through_gaps_at_the_end_of_the_training_data():
    inputs, outputs = X[:700].copy(), Y[:700].copy()
    inputs[698], outputs[697:] = np.nan, np.nan
    regressor = NARXRegressor(n_terms=4).fit(inputs, outputs)
    held = X.copy()
    held[698] = held[697]
    expected = regressor.model_.simulate(held, Y[:697])[700:]
    np.testing.assert_array_equal(regressor.predict(X[700:]), expected)
