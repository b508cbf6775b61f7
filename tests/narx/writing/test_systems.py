import math
import sys

import numpy as np
import pytest

import narx
from narx import Factor, Term
from narx.functions import FUNCTIONS
from tests.narx.writing.models import MODELS, N, every_model, first_state, free_run

control = pytest.importorskip("control")


def linear_model(b, a, **options):
    equation = {f"y(k-{lag})": -c for lag, c in enumerate(a) if lag}
    equation |= {f"u(k-{lag})": c for lag, c in enumerate(b) if c}
    return narx.Model(equation, list(equation.values()), **options)


def step(system, period, n=400):
    return control.step_response(system, period * np.arange(n), squeeze=False).outputs


def simulated_step(model, n=400):
    lag = model.max_lag
    return model.simulate(np.r_[np.zeros(lag), np.ones(n)], np.zeros(lag))[lag:]


@every_model
def test_control_simulates_alike(model):
    system, (u, y) = narx.to_control(model), free_run(model)
    x0, lag = first_state(model, u, y)
    if not model.hidden:
        columns = dict(zip(model.channels, np.c_[y, u].T, strict=True))
        states = [Term.parse(label).factors[0] for label in system.state_labels]
        assert list(x0) == pytest.approx([columns[x.signal][lag - x.lag] for x in states])
    times = np.arange(N - lag) * (model.sampling_period or 1)
    inputs = u[lag:].T if model.inputs else 0
    response = control.input_output_response(
        system, times, inputs, x0 if len(x0) else 0, squeeze=False
    )
    np.testing.assert_allclose(response.outputs.T, y[lag:], rtol=1e-12, atol=1e-12)
    assert system.dt == (model.sampling_period or True)
    assert (system.input_labels, system.output_labels) == ([*model.inputs], [*model.outputs])


@every_model
def test_casadi_simulates_alike(model):
    pytest.importorskip("casadi")
    step, (u, y) = narx.to_casadi(model), free_run(model)
    state, lag = first_state(model, u, y)
    for k in range(lag, N):
        state, output = step(state, u[k])
        np.testing.assert_allclose(output.full().ravel(), y[k], rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_casadi_has_the_slopes_of_each_function_and_passes_nan(function):
    casadi = pytest.importorskip("casadi")
    model = narx.Model([Term((Factor("u", 0, function, offset=0.25),))], [2], bounds={"u": (-1, 1)})
    step, u = narx.to_casadi(model), casadi.SX.sym("u")
    slope = casadi.Function("slope", [u], [casadi.gradient(step([], u)[1], u)])
    for level in -2, -0.5, 0.75, 2:
        below, above = model.simulate(level + np.array([-1e-6, 1e-6]), [])
        assert float(slope(level)) == pytest.approx((above - below) / 2e-6, abs=1e-6)
    assert np.isfinite(float(slope(0.25)))
    assert np.isnan(float(step([], np.nan)[1]))


def test_control_linearises_to_the_right_poles_and_gain():
    model = narx.Model(["y(k-1)", "y(k-2)", '"run.u"(k-1)', "y(k-1)^3"], [0.9, -0.2, 0.6, 5])
    linear = narx.to_control(model).linearize(np.zeros(3), 0)
    np.testing.assert_allclose(sorted(linear.poles().real), [0, 0.4, 0.5], atol=1e-6)
    assert linear.dcgain() == pytest.approx(2)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[control\]"'):
        narx.to_control(MODELS["static"])


def test_the_linear_system_is_named_and_answers_a_small_step():
    terms = ["a(k-1)", "a(k-1)*v(k-2)", '"w.1"(k)^2', "b(k-1)", "a(k-2)"]
    signals = {"outputs": ["a", "b"], "targets": list("aaabb"), "sampling_period": 0.5}
    model = narx.Model(terms, [0.5, 0.1, 1, 0.8, 0.3], **signals)
    system = narx.to_control(model, at={"v": 1, "w.1": 2})
    assert isinstance(system, control.StateSpace)
    assert (system.input_labels, system.output_labels) == (["v", "w_1"], ["a", "b"])
    assert (system.dt, system.step_error) == (0.5, 0)
    rest = model.steady_state([1, 2])
    for column, nudge in enumerate(1e-6 * np.eye(2)):
        u = np.array([1, 2]) + nudge * (np.arange(42) >= 2)[:, None]
        response = (model.simulate(u, [rest, rest])[2:] - rest) / 1e-6
        np.testing.assert_allclose(step(system, 0.5, 40)[:, column].T, response, 1e-4, 1e-6)


@pytest.mark.parametrize("unit", [1, 1e-8, 1e8])
def test_the_linear_system_is_minimal(unit):
    common = np.poly([0.3, -0.6, 0.95])
    b, a = np.convolve([0, 0, unit], common), np.convolve(np.poly([0.9, 0.5]), common)
    system = narx.to_control(linear_model(b, a), at=0)
    np.testing.assert_allclose(sorted(system.poles().real), [0.5, 0.9])
    assert system.dcgain() == pytest.approx(20 * unit)


@pytest.mark.parametrize("continuous", [False, True])
def test_outputs_share_their_long_delays(continuous):
    terms = ["a(k-1)", "u(k-30)", "b(k-1)", "a(k-12)", "u(k-38)"]
    signals = {"outputs": ["a", "b"], "targets": list("aabbb")}
    model = narx.Model(terms, [0.95, 1e-4, 0.99, 1e3, -0.5], **signals)
    system = narx.to_control(model, at=0, continuous=continuous)
    assert system.nstates < len(model.linearize().A) - 20
    true = model.simulate(np.arange(338) >= 38, np.zeros((38, 2)))[38:]
    gaps = abs(step(system, 1, 300)[:, 0].T - true) / abs(true).max(axis=0)
    assert gaps.max() < (0.03 if continuous else 1e-8)


def test_a_delay_keeps_its_poles_at_zero():
    system = narx.to_control(narx.Model(["y(k-1)", "u(k-40)"], [0.3, 1]), at=0)
    assert sorted(abs(system.poles())) == [0] * 39 + [0.3]


@pytest.mark.parametrize("poles", [[0.9, 0.7], [1, 0.8], [1.02, 0.6]], ids=str)
@pytest.mark.parametrize("continuous", [False, True])
def test_a_reduced_system_says_what_it_costs(poles, continuous):
    b = np.r_[0, 0, 0.1, 1e-3 * np.cos(np.arange(26))]
    model = linear_model(b, np.poly(poles), sampling_period=2)
    errors = []
    for order in 1, 2, 4:
        system = narx.to_control(model, at=0, order=order, continuous=continuous)
        assert (system.nstates, system.isctime()) == (order, continuous)
        true = simulated_step(model, 100)
        gap = abs(step(system, 2, 100).ravel() - true).max() / abs(true).max()
        if poles[0] < 1:
            assert system.step_error == pytest.approx(gap, rel=1e-3)
            assert system.dcgain() == pytest.approx(b.sum() / np.poly(poles).sum())
        else:
            kept = math.log(poles[0]) / 2 if continuous else poles[0]
            assert max(system.poles().real) == pytest.approx(kept, abs=1e-6)
        errors.append([float(gap), system.step_error])
    assert np.max(errors[1:]) < min(0.002, *errors[0])


def test_reduction_does_not_depend_on_units():
    def error(unit):
        terms = ["a(k-1)", "v(k-3)", "w(k-1)", "b(k-1)", "b(k-2)", "w(k-2)"]
        weights = [0.9, 1, 0.5 / unit, 1.2, -0.5, 1]  # w and b are in the other unit
        signals = {"outputs": ["a", "b"], "targets": list("aaabbb")}
        model = narx.Model(terms, weights, **signals, ranges={"v": (0, 1), "w": (0, unit)})
        return narx.to_control(model, at=[0, 0], order=3).step_error

    assert error(1) > 0
    assert [error(1e-6), error(1e6)] == pytest.approx([error(1)] * 2)


def test_a_sampled_plant_comes_back_as_it_was():
    plant = control.tf([3, 8], [1, 0.4, 4])
    sampled = plant.sample(0.25)
    model = linear_model([0, *sampled.num[0][0]], sampled.den[0][0], sampling_period=0.25)
    system = narx.to_control(model, at=0, continuous=True)
    np.testing.assert_allclose(system(1j * np.arange(9)), plant(1j * np.arange(9)))
    assert system.step_error < 1e-10


def test_a_continuous_delay_is_approximated():
    model = narx.Model(["y(k-1)", "u(k-6)"], [math.exp(-0.05), 1 - math.exp(-0.05)])
    system, s = narx.to_control(model, at=0, continuous=True), 1j * np.array([0, 0.05, 0.2])
    np.testing.assert_allclose(system(s), np.exp(-5 * s) / (20 * s + 1), rtol=0.01)
    assert 0 < system.step_error < 0.02


def test_a_static_model_has_no_states():
    system = narx.to_control(MODELS["static"], at=3, order=2, continuous=True)
    assert (system.nstates, system.dcgain()) == (0, 12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 1}, "Give at="),
        ({"at": [1, 2]}, "at must give one number"),
        ({"at": 0, "order": 0}, "from 1, for the modes that do not die away"),
        ({"at": 0, "order": 1.5}, "whole number"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ValueError, match=message):
        narx.to_control(narx.Model(["y(k-1)", "u(k-3)"], [1, 1]), **options)
