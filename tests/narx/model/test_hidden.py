"""Models with hidden signals, against the loops that one would write for them."""

import copy

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import dlsim, lfilter

import narx
from narx.analysis.sweeps import InputSweep
from narx.model import mean_of
from narx.sklearn import NARXRegressor

N = 400
U, E = np.random.default_rng(0).normal(size=(2, N))
EQUATIONS = {
    "h": {"x(k-1)": 0.3, "z(k-1)": -0.5, "u(k-1)": 0.4},
    "x": {"x(k-1)": 0.97, "tanh(h(k))": -0.05, "u(k-1)": 0.1},
    "z": {"z(k-1)": 0.8, "x(k)": 0.1},
    "y": {"1": 1.0, "z(k)": 2.0, "x(k)*z(k)": 0.1, "u(k)": 0.2},
}
MODEL = narx.Model(
    [term for equation in EQUATIONS.values() for term in equation],
    [c for equation in EQUATIONS.values() for c in equation.values()],
    targets=[name for name, equation in EQUATIONS.items() for _ in equation],
    hidden=["h", "x", "z"],
)


def by_hand(u, x, z):
    y = []
    for k in range(len(u)):
        if k:
            x += -0.03 * x - 0.05 * np.tanh(0.3 * x - 0.5 * z + 0.4 * u[k - 1]) + 0.1 * u[k - 1]
            z = 0.8 * z + 0.1 * x
        y.append(1 + 2 * z + 0.1 * x * z + 0.2 * u[k])
    return np.array(y)


Y = by_hand(U, 3.0, -2.0)


@pytest.mark.parametrize("n", [2, 10, 200])
def test_a_run_starts_from_the_state_that_explains_its_first_outputs(n):
    assert_allclose(MODEL.simulate(U, Y[:n]), Y, atol=1e-5)


def test_noise_on_the_first_outputs_averages_out():
    assert np.abs(MODEL.simulate(U, (Y + 0.1 * E)[:60]) - Y)[60:].max() < 0.05


def test_with_no_outputs_it_starts_at_rest():
    long = np.append(np.full(2000, U[0]), U)
    assert_allclose(MODEL.simulate(U), by_hand(long, 0, 0)[2000:], atol=1e-9)
    assert_array_equal(MODEL.simulate(U, []), MODEL.simulate(U))
    assert MODEL.start(U[0]).step(U[1]) == MODEL.simulate(U)[1]


@pytest.mark.parametrize("level", [0.0, 1e4])
def test_a_slow_signal_rests_where_it_should_beside_a_disturbance(level):
    model = narx.Model(
        ["x(k-1)", "u(k-1)", "x(k)", "1", "tanh(s(k))"],
        [0.999, 0.001, 3.0, level, 1.0],
        targets=["x", "x", "s", "y", "y"],
        hidden=["x", "s"],
        ranges={"x": (-1, 1), "s": (-3, 3), "y": (level - 1, level + 1)},
        disturbance={"y": narx.Disturbance([0.5], 0.01)},
    )
    assert_allclose(model.simulate(np.full(5, 0.4)) - level, np.tanh(1.2), atol=1e-6)


def test_a_start_is_found_although_the_rest_lies_far_beyond_the_data():
    model = narx.Model(
        ["x(k-1)", "u(k-1)", "x(k)"],
        [0.9999, 0.01, 1.0],
        targets=["x", "x", "y"],
        hidden=["x"],
        ranges={"x": (-1, 1), "y": (-1, 1)},
        saturation={"y": (-2, 2)},
    )
    u = np.cos(np.arange(200) / 10)
    y = lfilter([0, 0.01], [1, -0.9999], u, zi=[0.3])[0]
    assert_allclose(model.simulate(u, y[:20]), y, atol=1e-3)


def test_validation_and_predictions_find_the_state_too():
    assert narx.validate(MODEL, U, Y).rmse["y"] < 1e-6
    assert narx.validate(MODEL, U, Y, n_init=20).n_samples == N - 20
    for steps in 1, 5:
        errors = np.abs(MODEL.predict(U, Y, steps) - Y)
        assert errors[25:].max() < 1e-6


def test_measurements_correct_a_wrong_start():
    run = MODEL.start(U[:1])
    blind = copy.deepcopy(run)
    for k in range(1, 30):
        corrected, free = run.step(U[k], Y[k]), blind.step(U[k])
    assert abs(corrected - Y[29]) < abs(free - Y[29]) / 50


def test_stepping_gives_the_numbers_of_simulate_and_predict():
    y = Y + 0.1 * E
    model = attrs.evolve(MODEL, disturbance={"y": narx.Disturbance([0.3], 0.1)})
    run = model.start(U[:100], y[:100])
    assert_array_equal(run.look_ahead(U[100:]), model.simulate(U, y[:100])[100:])
    stepped = [run.step(*sample) for sample in zip(U[100:], y[100:], strict=True)]
    assert_array_equal(stepped, model.predict(U, y)[100:])


def test_gaps_and_experiments():
    u, y = U.copy(), Y.copy()
    u[150:160], y[::3] = np.nan, np.nan
    result = narx.validate(MODEL, [u, U], [y, by_hand(U, -1, 1)])
    assert result.rmse["y"] < 1e-5
    assert result.n_samples == N - 1 + np.isfinite(np.delete(y, np.s_[150:161])).sum()
    with pytest.raises(ValueError, match="'u' is NaN at sample 150"):
        MODEL.simulate(u, Y[:10])


def test_a_static_hidden_signal_changes_nothing():
    plain = narx.Model(["y(k-1)", "tanh(u(k-1))"], [0.5, 1])
    terms = ["tanh(u(k))", "y(k-1)", "h(k-1)"]
    model = narx.Model(terms, [1, 0.5, 1], targets=[*"hyy"], hidden=["h"])
    assert_allclose(model.predict(U, E), plain.predict(U, E), atol=1e-12)
    assert_allclose(model.simulate(U, E[:10]), plain.simulate(U, E[:10]), atol=1e-12)


def test_saturation_and_bounds_hold_for_hidden_signals():
    terms, names = ["x(k-1)", "u(k)", "x(k)^2"], {"targets": ["x", "x", "y"], "hidden": ["x"]}
    model = narx.Model(terms, [1, 1, 1], **names, saturation={"x": (0, 3)}, bounds={"x": (0, 2)})
    assert model.simulate([0, 1, 5, -2, -9, 1]).tolist() == [0, 1, 4, 1, 0, 1]


def test_a_runaway_is_reported():
    model = narx.Model(["x(k-1)^2", "u(k)", "x(k)"], [1, 1, 1], targets=[*"xxy"], hidden=["x"])
    with pytest.warns(narx.DivergenceWarning):
        run = model.simulate(np.append(0, np.full(30, 2)))
    assert run[:3].tolist() == [0, 2, 6]
    assert np.isnan(run[-1])


def test_a_mean_runs_as_its_members_do_each_from_its_own_start():
    terms = ["y(k-1)", "y(k-3)", "u(k-1)^2"]
    wide, narrow = (narx.Model(terms, [0.5, 0.1, 1], bounds={"u": (-b, b)}) for b in (2, 1))
    models, weights = [MODEL, wide, narrow], [2, 1, 1]
    mean = mean_of(models, weights)
    assert mean.members == {"y": {"y_1": 0.5, "y_2": 0.25, "y_3": 0.25}}
    for first in None, Y[:3]:
        runs = [model.simulate(U, first) for model in models]
        assert_allclose(mean.simulate(U, first), np.average(runs, 0, weights), atol=1e-5)
    nested = mean_of([mean_of(models[1:]), MODEL])
    assert_allclose(nested.simulate(U, Y[:3]), mean.simulate(U, Y[:3]), atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: attrs.evolve(MODEL, hidden=["x", "h", "z"]), "reads 'h' before it is computed"),
        (lambda: attrs.evolve(MODEL, hidden=["h", "x", "z", "w"]), "targets"),
        (lambda: attrs.evolve(MODEL, members={"y": {"x": 0.5}}), "add up to 1"),
        (lambda: MODEL.simulate([1.0]), "more than 1 samples"),
        (lambda: MODEL.start(U, Y, forgetting=0.9), "has hidden signals"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_band_covers_the_noise_and_the_disagreement_of_members():
    band = narx.prediction_interval(MODEL, U, Y + 0.1 * E, n_init=50)
    assert np.median((band.upper - band.lower)[50:]) == pytest.approx(0.4, rel=0.15)
    mean = mean_of([narx.Model(["u(k)"], [gain]) for gain in (1, 3)])
    mean = attrs.evolve(mean, disturbance={"y": narx.Disturbance([], 0.5)})
    band = narx.prediction_interval(mean, U, [])
    assert_allclose(band.upper, 2 * U + 1.959964 * np.hypot(U, 0.5), atol=1e-5)


def settled_by_hand(u):
    return by_hand(np.full(2000, u), 0, 0)[-1]


@pytest.mark.filterwarnings("error")
def test_the_steady_state_and_the_step_response_are_those_of_long_runs():
    assert_allclose(MODEL.steady_state([-1, 0, 2]), [*map(settled_by_hand, (-1, 0, 2))])
    stepped = by_hand(np.repeat([0.5, 0.7], 2000), 0, 0)
    (response,) = InputSweep.about_middle(MODEL, "u").steps(np.array([0.5]), 0.2, "y").values()
    assert_allclose(response, (stepped[2000:] - stepped[1999])[: len(response)], atol=1e-9)


def test_both_states_of_a_loop_through_a_unit_are_found():
    terms = ["x(k-1)", "u(k)", "tanh(h(k))", "x(k)"]
    model = narx.Model(terms, [2, 1, 1, 1], targets=[*"hhxy"], hidden=["h", "x"])
    assert_allclose([model.steady_state(0, near=y) for y in (-1, 1)], [-0.957504, 0.957504])


def test_small_signals_follow_the_linear_model_and_the_frequency_responses():
    system = MODEL.linearize(0.5)
    assert system.A.shape == (2, 2)
    run = MODEL.simulate(np.append(0.5, 0.5 + 1e-6 * U))[1:] - settled_by_hand(0.5)
    assert_allclose(run / 1e-6, dlsim(system, U)[1][:, 0], atol=1e-4)

    angles = 2 * np.pi * 0.02 * np.arange(3000)
    y = by_hand(0.5 + 0.01 * np.cos(angles), 0, 0)
    for n, amplitude in (1, 0.01 / 2), (2, 0.01**2 / 4):
        found = narx.frequency_response(MODEL, *[0.02] * n, operating_input=0.5)
        assert np.mean((y * np.exp(-1j * n * angles))[2000:]) / amplitude == pytest.approx(
            found, 1e-3
        )


def test_the_regressor_runs_on_from_the_state_at_the_end_of_its_training_data():
    def fitter(X, y):
        return attrs.evolve(narx.identify(X, y, u_lags=range(4), degree=1, n_terms=1), model=MODEL)

    regressor = NARXRegressor(fitter=fitter).fit(U[:100, None], Y[:100])
    assert_allclose(regressor.predict(U[100:, None]), Y[100:], atol=1e-6)
    assert regressor.score(U[200:, None], Y[200:]) == pytest.approx(1)
