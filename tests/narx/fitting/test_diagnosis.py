"""What `identify` does about data that its candidates do not suit."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import narx
from tests.plants import closed_loop, lagged, miss, noisy, staircase

every_seed = pytest.mark.parametrize("seed", range(3))


@every_seed
@pytest.mark.parametrize("hold", [10, 120])
def test_an_input_of_two_levels_gives_a_linear_model(seed, hold):
    rng = np.random.default_rng(seed)
    u = 30 + 10 * (np.arange(240) // hold % 2)
    model = narx.identify(u, noisy(rng, 5 + lagged(u - 30.0, 0.9))).model
    between = 35 + 5 * staircase(rng, 400, 30)
    assert all(term.is_linear for term in model.terms)
    assert miss(model, between, 5 + lagged(between - 30, 0.9)) < 0.05


def test_a_constant_input_is_left_out():
    rng = np.random.default_rng(0)
    u = {"flow": staircase(rng, 400, 10), "setpoint": np.full(400, 7.0)}
    with pytest.warns(narx.DataWarning, match="'setpoint' is constant"):
        model = narx.identify(u, noisy(rng, 90 + lagged(u["flow"], 0.8))).model
    assert model.inputs == ("flow", "setpoint")
    assert not any("setpoint" in term.signals for term in model.terms)


@every_seed
@pytest.mark.parametrize("options", [{}, {"refine": True}, {"n_terms": 2}])
def test_an_unstable_plant_comes_back_as_itself(seed, options):
    with pytest.warns(narx.DivergenceWarning, match="unstable") as said:
        model = narx.identify(*closed_loop(np.random.default_rng(seed)), **options).model
    assert len(said) == 1
    assert [str(term) for term in model.terms] == ["y(k-1)", "u(k-1)"]
    assert_allclose(model.coefficients, [1.04, 0.2], atol=0.01)


@pytest.mark.parametrize("lag", [0, 9, 30])
def test_an_input_that_acts_outside_the_lags_is_named(lag):
    rng = np.random.default_rng(0)
    u = rng.normal(size=600)
    y = narx.Model(["y(k-1)", f"u(k-{lag})"], [0.3, 1]).simulate(u, np.zeros(30))
    with pytest.warns(narx.DataWarning, match=f"acts at lag {lag}, which u_lags leaves out"):
        fit = narx.identify(u, noisy(rng, y))
    assert "chaos" not in fit.choice.reason


@every_seed
def test_an_input_that_does_nothing_is_not_blamed(seed):
    u, e = np.random.default_rng(seed).normal(size=(2, 200))
    with warnings.catch_warnings(action="error"):
        assert "strong noise" in narx.identify(u, lagged(e, 0.5)).choice.reason


def test_a_repeated_lag_is_doubted_and_keeps_its_meaning():
    u = np.random.default_rng(0).normal(size=(200, 2))
    y = np.roll(u[:, 0], 2)
    with pytest.warns(UserWarning, match=r"u_lags=\{'u1': 2, 'u2': 2\}"):
        assert narx.identify(u, y, u_lags=[2, 2]).model == narx.identify(u, y, u_lags=[2]).model


def test_a_bad_sample_is_named_and_can_be_dropped():
    rng = np.random.default_rng(0)
    u = staircase(rng, 600, 15)
    truth = 300 + lagged(u, 0.9)
    y = noisy(rng, truth)
    y[250] = 0.0
    with pytest.warns(narx.DataWarning, match="sample 250.*outliers='drop'"):
        narx.identify(u, y)
    with pytest.warns(narx.DataWarning, match="sample 250.*as gaps"):
        assert miss(narx.identify(u, y, outliers="drop").model, u, truth) < 0.03
    with warnings.catch_warnings(action="error", category=narx.DataWarning):
        narx.identify(u, y, outliers="keep")


def test_a_frozen_sensor_is_named():
    rng = np.random.default_rng(0)
    u = staircase(rng, 600, 15)
    y = noisy(rng, lagged(u, 0.9))
    y[200:300] = y[200]
    with pytest.warns(narx.DataWarning, match="stuck"):
        narx.identify(u, y)


def test_a_slow_sensor_needs_only_the_samples_that_the_terms_read():
    u = np.random.default_rng(0).normal(size=600)
    y = np.where(np.arange(600) % 3, np.nan, lagged(u, 0.5))
    model = narx.identify(u, y, y_lags=[3], u_lags=3, degree=2).model
    assert_allclose(model.coefficients, [0.125, 0.5, 0.25, 0.125])


def test_refine_widens_the_ranges_and_the_bounds():
    truth = narx.Model(["y(k-1)", "u(k-1)^2"], [0.5, 1.0])
    narrow = narx.Model(
        truth.terms,
        [0.4, 0.8],
        ranges={"u": (-1, 1), "y": (0, 2)},
        bounds={"u": (-1.5, 1.5)},
        saturation={"y": (-1, 3)},
    )
    u = 3 * staircase(np.random.default_rng(0), 200, 10)
    y = truth.simulate(u, [0])
    model = narx.refine(narrow, u, y)
    assert model.ranges["u"] == (u.min(), u.max())
    with warnings.catch_warnings(action="error"):
        assert_allclose(model.simulate(u, [0]), y, atol=1e-6)
