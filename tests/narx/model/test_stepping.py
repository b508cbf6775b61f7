import copy
import warnings

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import narx

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = narx.Model(
    ["1", "y(k-1)", "u(k)", "(y(k-3) - 1)*(u(k-1) + 2)", "min(y(k-1) - y(k-2), 0)", "sin(u(k-2))"],
    [0.1, 0.5, 1.0, -0.1, 0.3, 0.2],
    bounds={"y": (-1, 2), "u": (-1, 1)},
)
NOISY = attrs.evolve(PLAIN, noise={"y": [0.6, -0.2]})
PAIR = narx.Model(
    ["b(k-1)", "a(k-2)", "v(k)*a(k-1)", "w(k-1)"],
    [0.4, 0.5, 0.1, 1],
    outputs=["a", "b"],
    targets=["a", "b", "a", "b"],
)
LAG = narx.Model(["1", "y(k-1)", "u(k-1)"], [0.0, 0.8, 1.0])
U, Y = np.random.default_rng(0).normal(size=(2, 60))
U2, Y2 = np.random.default_rng(1).normal(size=(2, 60, 2))
CASES = [(PLAIN, U, Y), (NOISY, U, Y), (PAIR, U2, Y2), (narx.Model(["u(k)"], [2]), U, Y)]


@pytest.mark.parametrize(("model", "u", "y"), CASES)
@pytest.mark.parametrize("extra", [0, 10])
def test_steps_are_exactly_a_simulation(model, u, y, extra):
    n = model.max_lag + extra
    run, expected = model.start(u[:n], y[:n]), model.simulate(u, y[:n])[n:]
    assert_array_equal(run.look_ahead(u[n:]), expected)
    assert_array_equal([run.step(now) for now in u[n:]], expected)
    assert run.model is model


@pytest.mark.parametrize(("model", "u", "y"), CASES)
def test_measured_steps_are_predictions_and_looking_ahead_moves_nothing(model, u, y):
    run = model.start(u[:10], y[:10])
    one, three = model.predict(u, y), model.predict(u, y, steps=3)
    for k in range(10, 50):
        assert_allclose(run.step(u[k], y[k]), one[k], atol=1e-14)
        assert_allclose(run.look_ahead(u[k + 1 : k + 4])[-1], three[k + 3], atol=1e-14)


def test_a_missing_measurement_is_replaced_by_its_prediction():
    gappy = np.where(np.random.default_rng(2).random((60, 2)) < 0.4, np.nan, Y2)
    gappy[:2] = 0
    filled, run = PAIR.simulate(U2, gappy), PAIR.start(U2[:20], gappy[:20])
    for k in range(20, 60):
        found = run.step({"w": U2[k, 1], "v": U2[k, 0]}, gappy[k])
        assert_array_equal(np.where(np.isnan(gappy[k]), found, gappy[k]), filled[k])


def test_a_slow_sensor_and_a_model_without_inputs():
    run = narx.Model(["y(k-2)"], [2]).start(None, [1, np.nan])
    assert_array_equal(run.look_ahead(n_samples=3), [2, np.nan, 4])
    assert_array_equal([run.step(), run.step(), run.step()], [2, np.nan, 4])


def test_a_copy_goes_its_own_way_and_the_callers_arrays_are_not_kept():
    u, y = U[:5].copy(), Y[:5].copy()
    run = LAG.start(u, y, forgetting=0.9)
    u[:], y[:] = 0, 0
    twin = copy.deepcopy(run)
    twin.step(5, 5)
    assert run.step(0) == LAG.simulate(U[:6], Y[:5])[5]


def test_a_divergence_is_reported_once_and_a_measurement_ends_it():
    run = narx.Model(["y(k-1)^2"], [1]).start(None, [10])
    with pytest.warns(narx.DivergenceWarning, match="sample 6"):
        assert np.isnan(run.look_ahead(n_samples=9)[6:]).all()
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = [run.step() for _ in range(9)]
    assert [(w.category, w.filename) for w in caught] == [(narx.DivergenceWarning, __file__)]
    assert np.isnan(found).tolist() == [False] * 6 + [True] * 3
    run.step(y=3)
    assert run.step() == 9


def test_leaving_the_fitted_range_is_reported_once():
    run = narx.Model(["u(k)"], [1], ranges={"u": (0, 1)}).start([], [])
    run.step(1.05)
    with pytest.warns(narx.ExtrapolationWarning, match="'u' leaves .* at step 1"):
        run.step(2)
    assert run.step(3) == 3


@pytest.mark.parametrize(("model", "u", "y"), [(PLAIN, U, Y), (PAIR, U2, Y2)])
@pytest.mark.parametrize("n_past", [3, 30])
def test_without_forgetting_it_is_batch_least_squares(model, u, y, n_past):
    y = y.copy()
    y[40] = np.nan
    run = model.start(u[:n_past], y[:n_past], forgetting=1)
    for k in range(n_past, 60):
        run.step(u[k], y[k])
    batch = [row.least_squares for row in narx.significance(model, u, y)]
    assert_allclose(run.model.coefficients, batch, rtol=1e-9)
    y_init = y[-3:]
    expected = run.model.simulate(np.concatenate([u[-3:], u[:4]]), y_init)[3:]
    assert_allclose(run.look_ahead(u[:4]), expected)


def test_fixed_terms_keep_their_coefficients_and_the_ranges_widen():
    model = attrs.evolve(LAG, ranges={"u": (0, 1), "y": (-99, 99)})
    run = model.start(U[:1], Y[:1], forgetting=1, fixed=["y(k-1)"])
    with pytest.warns(narx.ExtrapolationWarning):
        _ = [run.step(U[k], Y[k]) for k in range(1, 60)]
    gain, constant = np.polyfit(U[:-1], Y[1:] - 0.8 * Y[:-1], 1)
    assert_allclose(run.model.coefficients, [constant, 0.8, gain])
    assert run.model.ranges["u"] == (U.min(), U.max())
    frozen = LAG.start(U[:9], Y[:9], forgetting=0.9, fixed=LAG.terms)
    frozen.step(1, 1)
    assert frozen.model == LAG


def test_a_lively_input_gives_plain_exponential_forgetting():
    u, y = np.random.default_rng(0).normal(size=(2, 400))
    weights = np.sqrt(0.95 ** np.arange(399)[::-1])
    X = np.c_[np.ones(399), y[:-1], u[:-1]] * weights[:, None]
    expected = np.linalg.lstsq(X, y[1:] * weights, rcond=None)[0]
    assert_allclose(followed(u, y, 0.95)[-1], expected, atol=0.02)


def followed(u, y, forgetting, n_past=1):
    run, path = LAG.start(u[:n_past], y[:n_past], forgetting=forgetting), []
    for k in range(n_past, len(u)):
        run.step(u[k], y[k])
        path += [run.model.coefficients] if k % 100 == 99 else []
    return np.array(path)


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (1e-6, 0), (1, 1e4)])
def test_it_follows_a_drifting_gain_in_any_units(scale, zero):
    u, e = np.random.default_rng(0).normal(size=(2, 1500))
    gain = np.linspace(1, 2, 1500)
    y = zero + scale * lfilter([0, 1], [1, -0.8], gain * u + 0.02 * e)
    path = followed(u, y, 0.98)
    assert_allclose(path[:, 2] / scale, gain[99::100], atol=0.06)
    assert_allclose(path[:, 1], 0.8, atol=0.02)
    assert followed(u, y, 1)[-1, 2] / scale < 1.6


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_long_rest_loses_nothing_and_it_adapts_again_afterwards(noise):
    u, e = np.random.default_rng(0).normal(size=(2, 3600))
    u[300:3300] = 1.0
    gain = np.where(np.arange(3600) < 3300, 1.0, 1.5)
    path = followed(u, lfilter([0, 1], [1, -0.8], gain * u) + noise * e, 0.95, n_past=300)
    assert_allclose(path[:30], np.tile(LAG.coefficients, (30, 1)), atol=0.03)
    assert_allclose(path[-1], [0, 0.8, 1.5], atol=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PLAIN.start(U[:2], Y[:2]), "y_past has 2 samples.*reaches back 3"),
        (lambda: PLAIN.start(U[:4], Y[:3]), "same length"),
        (lambda: PLAIN.start(U[:3], [0, np.nan, 0]), "'y' is NaN at sample 1"),
        (lambda: PLAIN.start([0, 0, np.nan], Y[:3]), "'u' is NaN at sample 2"),
        (lambda: PLAIN.start(U, Y).step(), "u must give a finite number"),
        (lambda: PLAIN.start(U, Y).step(np.nan), "u must give a finite number"),
        (lambda: PLAIN.start(U, Y).step([1, 2]), "u must give one number"),
        (lambda: PLAIN.start(U, Y).step(1, np.inf), "y must give a finite number"),
        (lambda: PLAIN.start(U, Y).look_ahead([1, np.nan]), "planned input is NaN"),
        (lambda: PLAIN.start(U, Y, forgetting=0), "forgetting must be above 0"),
        (lambda: PLAIN.start(U, Y, forgetting=1, fixed=["u(k-9)"]), "no term of the model"),
        (lambda: PLAIN.start(U, Y, fixed=["1"]), "together with forgetting"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
