"""A plant with a disturbance, against generalised least squares written out in full."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import narx
from narx import Disturbance

N, WEIGHTS, SCALE = 300, [0.5, 0.3], 0.05
U, E = np.random.default_rng(0).normal(size=(2, N))
PLANT = narx.Model(["y(k-1)", "y(k-2)", "u(k-1)"], [1.6, -0.61, 0.1])
MODEL = attrs.evolve(PLANT, disturbance={"y": Disturbance(WEIGHTS, SCALE)})
CLEAN = PLANT.simulate(U, [2.0, 2.1])
Y = CLEAN + lfilter([SCALE], [1, -0.5, -0.3], E)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def kriged(y):
    """The mean and variance of every output, given those that are not NaN."""
    impulse = lfilter([SCALE], [1, -0.5, -0.3], np.eye(1, 3 * N)[0])
    C = toeplitz([impulse[lag:] @ impulse[: 3 * N - lag] for lag in range(N)])
    forced = PLANT.simulate(U, [0, 0])
    X = np.column_stack([PLANT.simulate(0 * U, start) for start in ([1, 0], [0, 1])])
    seen = np.flatnonzero(~np.isnan(y))
    inverse = np.linalg.inv(C[np.ix_(seen, seen)])
    doubt = np.linalg.inv(X[seen].T @ inverse @ X[seen])
    plant = forced + X @ doubt @ X[seen].T @ inverse @ (y[seen] - forced[seen])
    gain = C[:, seen] @ inverse
    rest = X - gain @ X[seen]
    variance = np.diag(C - gain @ C[seen] + rest @ doubt @ rest.T).clip(min=0)
    return plant + gain @ (y[seen] - plant[seen]), variance


@pytest.mark.parametrize("gaps", [[], [5, 6, 17, 38]])
def test_a_run_goes_on_from_the_generalised_least_squares_of_its_first_outputs(gaps):
    first = Y[:40].copy()
    first[gaps] = np.nan
    run = MODEL.simulate(U, first)
    assert_allclose(run[40:], kriged(first)[0][40:], atol=1e-6)
    assert_array_equal(np.delete(run[:40], gaps), np.delete(first, gaps))
    assert not np.isnan(run).any()


def test_from_the_fewest_outputs_it_is_the_plain_recursion():
    assert_array_equal(MODEL.simulate(U, Y[:2]), PLANT.simulate(U, Y[:2]))
    found = narx.validate(MODEL, U, Y, n_init=2).predicted
    assert_array_equal(found[2:], PLANT.simulate(U, Y[:2])[2:])


def test_noisy_first_outputs_do_not_throw_a_free_run_off():
    noisy = Y + np.eye(1, N, 1)[0] * 0.2
    errors = [rms((m.predict(U, noisy, None) - CLEAN)[2:]) for m in (MODEL, PLANT)]
    assert errors[0] < errors[1] / 3
    assert narx.validate(MODEL, U, Y).rmse["y"] < 1.1 * rms(Y - CLEAN)


@pytest.mark.parametrize("steps", [1, 7])
def test_a_prediction_is_the_forecast_from_the_outputs_before_it(steps):
    found = MODEL.predict(U, Y, steps)
    assert np.flatnonzero(np.isnan(found)).tolist() == list(range(1 + steps))
    for n in 2, 9, 200:
        assert found[n + steps - 1] == pytest.approx(MODEL.simulate(U, Y[:n])[n + steps - 1])
    assert rms((found - Y)[50:]) < rms((CLEAN - Y)[50:]) * (0.8 if steps == 1 else 1.05)


def test_steps_are_predictions_and_a_look_ahead_is_a_forecast():
    gappy = np.where(np.arange(N) % 11 == 4, np.nan, Y)
    run = MODEL.start(U[:20], gappy[:20])
    assert_array_equal(run.look_ahead(U[20:]), MODEL.simulate(U, gappy[:20])[20:])
    stepped = [run.step(*sample) for sample in zip(U[20:], gappy[20:], strict=True)]
    assert_array_equal(stepped, MODEL.predict(U, gappy)[20:])


def test_each_experiment_keeps_its_own_baseline():
    model = narx.Model(["y(k-1)", "u(k-1)"], [0.5, 1], disturbance={"y": Disturbance([1], 0.01)})
    clean = lfilter([0, 1], [1, -0.5], U)
    runs = model.simulate([U, U], [clean[:30] + 3, clean[:30] - 1])
    assert_allclose(runs, [clean + 3, clean - 1], atol=1e-3)


@pytest.mark.parametrize("pole", [1.0, 1.05])
def test_an_integrator_and_an_unstable_plant_stay_tied_to_the_measurements(pole):
    x = lfilter([0, 1], [1, -0.5], U)
    u = U + (0.5 - pole) * x  # the feedback that held it
    model = narx.Model(["y(k-1)", "u(k-1)"], [pole, 1], disturbance={"y": Disturbance([], 0.1)})
    y = x + 0.1 * E
    assert rms((model.predict(u, y) - y)[20:]) < 0.115


def test_a_chaotic_series_is_predicted_better_than_from_its_noisy_samples():
    plain = narx.Model(["1", "y(k-1)^2", "y(k-2)"], [1, -1.4, 0.3])
    y = plain.simulate(None, [0.1, 0.2], n_samples=N) + 0.01 * E
    model = attrs.evolve(plain, disturbance={"y": Disturbance([], 0.01)})
    errors = [rms((m.predict(None, y) - y)[20:]) for m in (model, plain)]
    assert errors[0] < 0.9 * errors[1]


def test_a_run_restarts_after_a_gap_in_the_input():
    u = np.where((np.arange(N) // 20) == 5, np.nan, U)
    for steps in None, 1, 4:
        found = MODEL.predict(u, CLEAN, steps)
        assert_array_equal(np.isnan(found), np.isnan(PLANT.predict(u, CLEAN, steps)))
        assert np.nanmax(np.abs(found - CLEAN)) < 1e-9


def test_a_slow_sensor_fills_its_own_phase():
    terms = ["y(k-5)", *(f"u(k-{lag})" for lag in range(1, 6))]
    disturbance = {"y": Disturbance([0, 0, 0, 0, 0.9], 0.01)}
    model = narx.Model(terms, [0.9**5, *(0.1 * 0.9 ** np.arange(5))], disturbance=disturbance)
    y = np.where(np.arange(N) % 5 == 2, lfilter([0, 0.1], [1, -0.9], U), np.nan)
    for found in model.simulate(U, y[:40]), model.predict(U, y), model.predict(U, y, None):
        assert_allclose(found[7:], y[7:], atol=1e-9)
    run = model.start(U[:41], y[:41])
    assert_allclose([run.step(U[k], y[k]) for k in range(41, 54)], y[41:54], atol=1e-9)
    assert_allclose(run.look_ahead(U[54:]), y[54:], atol=1e-9)


def test_coupled_outputs_read_the_plant_and_not_its_sensor():
    plant = narx.Model(
        ["a(k-1)", "u(k-1)", "a(k-1)", "b(k-1)"],
        [0.8, 1, 1, 0.5],
        outputs=["a", "b"],
        targets=[*"aabb"],
    )
    clean = plant.simulate(U, [0, 0])
    y = clean + np.column_stack([0.3 * E, 0 * E])
    model = attrs.evolve(plant, disturbance={"a": Disturbance([], 0.3)})
    assert_allclose(model.predict(U, y)[100:], clean[100:], atol=1e-6)


def test_a_forecast_stays_within_the_saturation():
    drift = {"y": Disturbance([1], 0.1)}
    model = narx.Model(["u(k)"], [1], saturation={"y": (0, 2)}, disturbance=drift)
    assert_allclose(model.simulate([0, 1, 2], [0.5]), [0.5, 1.5, 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Disturbance([1.1], 1), "pole at radius 1.1"),
        (lambda: Disturbance([np.nan], 1), "weights"),
        (lambda: Disturbance(0.9, 1), "are a list"),
        (lambda: Disturbance([], -1), "scale"),
        (lambda: attrs.evolve(MODEL, disturbance={"u": Disturbance([], 1)}), "map outputs"),
        (lambda: attrs.evolve(MODEL, noise={"y": [0.5]}), "noise goes with neither"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_band_is_that_of_the_forecast_widened_by_the_doubt():
    mean, variance = kriged(Y[:40])
    for doubt in 0, 0.2:
        model = attrs.evolve(MODEL, disturbance={"y": Disturbance(WEIGHTS, SCALE, doubt)})
        band = narx.prediction_interval(model, U, Y[:40])
        radius = 1.959964 * np.sqrt(variance + doubt**2)
        assert_allclose(band.upper[40:], (mean + radius)[40:], atol=1e-5)
        assert_allclose(band.lower[40:], (mean - radius)[40:], atol=1e-5)
        assert np.isnan(band.lower[:40]).all()
    wider = narx.prediction_interval(MODEL, U, Y[:40], residuals=np.tile([-0.1, 0.1], 10))
    assert_allclose((wider.upper - mean)[40:], 2 * 1.959964 * np.sqrt(variance[40:]), atol=1e-5)


def test_upsets_do_not_widen_the_band():
    model = attrs.evolve(MODEL, disturbance={"y": Disturbance(WEIGHTS, SCALE, upset=SCALE)})
    band = narx.prediction_interval(model, U, Y[:40])
    assert_allclose(band.predicted[40:], model.simulate(U, Y[:40])[40:])
    radius = 1.959964 * np.sqrt(kriged(Y[:40])[1])
    assert_allclose((band.upper - band.predicted)[40:], radius[40:], atol=1e-5)


def test_with_upsets_it_predicts_as_the_kalman_filter_of_the_plant_does():
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=(2, 200)) * [[1], [0.2]]
    noisy = narx.Disturbance([], 0.3, upset=0.2)
    model = narx.Model(["y(k-1)", "u(k-1)"], [0.9, 0.1], disturbance={"y": noisy})
    x, variance, wanted = 0.0, 1e6, []
    for k in range(200):
        wanted.append(x)
        gain = variance / (variance + 0.3**2)
        x, variance = x + gain * (y[k] - x), (1 - gain) * variance
        x, variance = 0.9 * x + 0.1 * u[k], 0.81 * variance + 0.2**2
    assert_allclose(model.predict(u, y)[2:], wanted[2:], atol=1e-5)


@pytest.mark.parametrize("terms", [["y(k-1)", "u(k-1)"], ["1", "[1/(9.4912s+1)]u(k)"]])
def test_a_kick_is_followed_at_once_however_small_the_upsets(terms):
    settings = {"ranges": {"u": (-1, 1), "y": (-1, 1)}}
    settings["disturbance"] = {"y": narx.Disturbance([0.5], 0.03, upset=1e-3)}
    model = narx.Model(terms, [0.9, 0.1] if "y(k-1)" in terms else [0, 1], **settings)
    y = np.r_[np.zeros(100), 0.9 ** np.arange(20)]
    assert_allclose(model.simulate(np.zeros(120), y[:102]), y, atol=0.02)
