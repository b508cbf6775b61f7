"""Plants in service: disturbances, feedback, and outputs that drive one another."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import narx
from tests.plants import (
    delayed,
    lagged,
    miss,
    noisy,
    staircase,
    step_response,
    under_pi,
    wandering,
)

pytestmark = pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def said(fit):
    return " ".join(finding for choice in fit.choices.values() for finding in choice.findings)


@pytest.mark.parametrize("late", [0, 1])
def test_under_feedback_the_plant_is_found_and_not_the_controller(rng, late):
    fit = narx.auto(*under_pi(rng, staircase(rng, 1500, 120), late=late))
    truth = 2 * lagged(delayed(np.ones(80), 2), 0.92)
    assert_allclose(step_response(fit.model, 0.25), truth, atol=0.4)
    assert "There is feedback: 'u' answers to 'y'" in said(fit)


@pytest.mark.parametrize(("late", "gains"), [(0, (0.7, 0.06)), (0, (0.7, 0)), (1, (0.7, 0.06))])
def test_a_fixed_set_point_gets_a_warning_that_names_the_test(rng, late, gains):
    with pytest.warns(narx.DataWarning, match="cannot separate.*Move the set point"):
        narx.auto(*under_pi(rng, np.zeros(1000), late=late, gains=gains), max_terms=5)


def test_a_drift_is_no_integrator(rng):
    u = staircase(rng, 1500, 25)
    fit = narx.auto(u, 2 * lagged(u, 0.85) + wandering(rng, 1500, 1, 0.06))
    assert step_response(fit.model)[-1] == pytest.approx(2, rel=0.15)
    assert "integrator" not in said(fit)
    assert "feedback" not in said(fit)


def test_each_experiment_may_have_a_baseline_of_its_own(rng):
    u = [staircase(rng, 220, 20) for _ in range(6)]
    y = [3 * lagged(each, 0.85) + rng.normal(0, 2) + rng.normal(0, 0.03, 220) for each in u]
    model, other = narx.auto(u, y).model, staircase(rng, 200, 30)
    assert model.steady_state(1.0) - model.steady_state(0.0) == pytest.approx(3, rel=0.05)
    assert miss(model, other, 3 * lagged(other, 0.85) - 5) < 0.1


def test_batches_at_held_inputs_get_the_plainest_model(rng):
    u = [np.full(50, level) for level in rng.uniform(1, 4, 10)]
    model = narx.auto(u, [lagged(each, 0.92) + rng.normal(0, 0.01, 50) for each in u]).model
    assert_allclose(step_response(model, 2.0), lagged(np.ones(80), 0.92), atol=0.1)


@pytest.fixture(scope="module")
def disturbed():
    rng = np.random.default_rng(0)
    u = staircase(rng, 5000, 30)
    y = lagged(u, 0.96) + wandering(rng, 5000, 0.98, 0.02) + rng.normal(0, 0.08, 5000)
    return narx.auto(u[:1500], y[:1500]), u[1500:], y[1500:]


def test_a_prediction_comes_near_the_kalman_filter_of_the_true_plant(disturbed):
    fit, u, y = disturbed
    variance = 0.0
    for _ in range(200):
        variance = 0.98**2 * variance * 0.08**2 / (variance + 0.08**2) + 0.02**2
    missed = (fit.model.predict(u, y) - y)[100:]
    assert missed.std() == pytest.approx(np.sqrt(variance + 0.08**2), rel=0.06)


def test_a_band_covers_what_it_should(disturbed):
    fit, u, y = disturbed
    band = narx.prediction_interval(fit.model, u, y[:60])
    assert 0.88 < np.mean(((band.lower < y) & (y < band.upper))[60:]) < 0.995


def test_the_held_back_error_comes_with_its_folds(disturbed):
    choice = disturbed[0].choice
    assert len(choice.fold_errors) == len(choice.fold_models) == 3
    assert min(choice.fold_errors) < choice.held_back["model"] < max(choice.fold_errors)


def test_a_tank_that_feeds_another_is_read_by_it(rng):
    tanks = narx.Model(
        ["a(k-1)", "u(k-1)", "b(k-1)", "a(k-1)^2"],
        [0.9, 0.1, 0.8, 0.5],
        outputs=["a", "b"],
        targets=["a", "a", "b", "b"],
    )
    u, other = staircase(rng, 500, 12), staircase(rng, 300, 20)
    a, b = tanks.simulate(u, [[0, 0]]).T
    model = narx.auto(u, {"a": noisy(rng, a), "b": noisy(rng, b)}).model
    assert any("a" in term.signals for term in model.equations["b"])
    assert max(narx.validate(model, other, tanks.simulate(other, [[0, 0]])).nrmse.values()) < 0.03
    wild = model.simulate(1e4 * other, np.zeros((50, 2)))
    assert abs(wild[:, 1]).max() < 2 * np.ptp(b)


def test_an_oscillator_without_inputs_is_followed(rng):
    def orbit(start, n):
        def slope(_, x):
            return x[0] * (1 - x[1]), x[1] * (x[0] - 1)

        times = np.arange(n) / 10
        return solve_ivp(slope, (0, n / 10), start, t_eval=times, rtol=1e-9).y.T

    series = [orbit([x, 1], 200) + rng.normal(0, 0.005, (200, 2)) for x in (1.5, 3)]
    with warnings.catch_warnings(action="ignore", category=narx.DataWarning):
        fit = narx.auto(None, series, max_terms=6)
    truth = orbit([2.2, 1], 60)
    assert_allclose(fit.model.simulate(None, truth[:20], n_samples=60), truth, atol=0.06)
    assert "nonlinear in" in said(fit)
    assert "samples ahead" in said(fit)


@pytest.mark.parametrize("seed", range(4))
def test_the_model_of_a_random_walk_stays_bounded(seed):
    y = np.random.default_rng(seed).normal(size=70).cumsum()
    with warnings.catch_warnings(action="ignore", category=narx.DataWarning):
        model = narx.auto(None, y, max_terms=3).model
    assert abs(model.simulate(None, y[-10:], n_samples=50_000)).max() < 100 * np.ptp(y)


def test_a_smooth_signal_is_not_taken_for_an_unstable_plant(rng):
    u = lagged(rng.normal(size=1500), 0.97, 0.97, 0.97)
    fit = narx.auto(u, lagged(np.tanh(20 * u), 0.9), max_terms=8)
    assert "unstable" not in said(fit)
    assert fit.rmse["y"] < np.inf
