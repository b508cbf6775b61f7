"""Against continuous plants, sampled under a held input."""

import math

import numpy as np
import pytest
from scipy import signal

import narx


def sampled(numerator, denominator, period=1.0, delay=0):
    (b,), a, _ = signal.cont2discrete((numerator, denominator), period)
    equation = {f"y(k-{lag})": -c for lag, c in enumerate(a) if lag}
    equation |= {f"u(k-{lag + delay})": c for lag, c in enumerate(b) if c}
    return narx.Model(equation, list(equation.values()), sampling_period=period)


def lags(*time_constants):
    return np.poly([-1 / each for each in time_constants]) * math.prod(time_constants)


def figures(model, *at, **near):
    return model.characteristics(*at, **near).loc["y", "u"].dropna().to_dict()


@pytest.mark.parametrize("tau", [2.0, 30.0, 1e5])
@pytest.mark.parametrize("dead_time", [0, 0.3, 4, 6.95, 45.5])
def test_a_first_order_plant_with_dead_time(tau, dead_time):
    (whole, part), a = divmod(dead_time, 1), math.exp(-1 / tau)
    terms = ["y(k-1)", f"u(k-{whole + 1:.0f})", f"u(k-{whole + 2:.0f})"]
    weights = [a, -3 * (1 - a ** (1 - part)), -3 * (a ** (1 - part) - a)]
    assert figures(narx.Model(terms, weights, sampling_period=5)) == {
        "gain": pytest.approx(-3),
        "time_constant": pytest.approx(5 * tau),
        "dead_time": pytest.approx(5 * dead_time, abs=1e-3),
        "settling_time": pytest.approx(5 * (dead_time + tau * math.log(50)), rel=0.01),
    }


@pytest.mark.parametrize(
    ("numerator", "time_constants", "dominant"),
    [
        ([1], [100, 20], 100),
        ([1], [10, 10], 10),
        ([1], [10, 10, 10], 10),
        ([1], [100, 10, 10], 100),
        ([-5, 1], [10, 3], 10),
        ([199, 1], [200, 10], 10),  # the slow pole is all but cancelled
    ],
)
def test_the_dominant_time_constant_and_the_settling_time(numerator, time_constants, dominant):
    found = figures(sampled(numerator, lags(*time_constants), delay=3))
    times, response = signal.step((numerator, lags(*time_constants)), T=np.arange(0, 600, 0.25))
    distances = abs(response - 1)
    settled = times[distances > 0.02 * distances.max()][-1]
    wanted = {"gain": 1, "time_constant": dominant, "dead_time": 3, "settling_time": 3 + settled}
    assert found == pytest.approx(wanted, rel=0.02)


def test_a_resonance():
    found = figures(sampled([8], [1, 0.4, 4], period=0.05, delay=6))
    del found["settling_time"]
    wanted = {"gain": 2, "time_constant": 5, "dead_time": 0.3, "frequency": 1 / math.pi}
    assert found == pytest.approx(wanted | {"damping": 0.1})


@pytest.mark.parametrize(("denominator", "tau"), [([1, 0], 0), ([10, 1, 0], 10)])
def test_an_integrator(denominator, tau):
    found = figures(sampled([-0.5], denominator, period=2, delay=3))
    wanted = {"gain": -math.inf, "time_constant": tau, "dead_time": 6, "settling_time": math.inf}
    assert found == pytest.approx(wanted | {"slope": -0.5})


def test_a_pole_within_rounding_of_1_integrates():
    assert figures(narx.Model(["y(k-1)", "u(k-1)"], [1 - 1e-15, 2]))["slope"] == pytest.approx(2)
    assert figures(sampled([-1], [1, 0, 0]))["slope"] == -math.inf


def test_an_integrator_that_cancels_is_none():
    terms = ["y(k-1)", "y(k-2)", "(u(k-5) - u(k-6))"]
    found = figures(narx.Model(terms, [1.9, -0.9, 0.2]))
    assert found == pytest.approx(figures(narx.Model(["y(k-1)", "u(k-5)"], [0.9, 0.2])))


def test_an_unstable_plant_has_a_negative_time_constant():
    wanted = {"gain": -1, "time_constant": -10, "dead_time": 2, "settling_time": math.inf}
    assert figures(sampled([1], [10, -1], delay=2)) == pytest.approx(wanted)


def test_a_small_early_term_is_no_start():
    model = narx.Model(["y(k-1)", "u(k-1)", "u(k-9)"], [0.95, 0.0001, 0.1])
    assert figures(model)["dead_time"] == pytest.approx(8, abs=0.05)


def test_a_model_of_past_inputs_alone():
    model = narx.Model([f"u(k-{lag})" for lag in range(3, 90)], np.exp(-np.arange(87) / 12.5))
    assert figures(model)["time_constant"] == pytest.approx(12.5, abs=1)
    assert figures(narx.Model(["u(k-4)"], [2]))["dead_time"] == 4


def test_a_fast_mode_that_never_shows_is_no_resonance():
    a = np.poly([0.97, 0.4j, -0.4j])
    terms = ["y(k-1)", "y(k-2)", "y(k-3)", "u(k-2)", "u(k-20)"]
    assert "frequency" not in figures(narx.Model(terms, [*-a[1:], 0.1, 0.001]))


def test_a_slow_sensor_is_no_resonance():
    found = figures(narx.Model(["y(k-5)", "u(k-5)"], [0.5, 1]))
    assert "frequency" not in found
    assert found["time_constant"] == pytest.approx(5 / math.log(2))


def test_they_follow_the_operating_point():
    tank = narx.Model(["y(k-1)", "sqrt(y(k-1))", "u(k-1)"], [1, -0.2, 0.1])
    for u in 2, 4:  # the level is u²/4, and the pole 1 - 0.2/u
        assert figures(tank, u)["gain"] == pytest.approx(u / 2)
        assert figures(tank, u)["time_constant"] == pytest.approx(-1 / math.log(1 - 0.2 / u))
    with pytest.raises(ValueError, match="no stable equilibrium"):
        narx.Model(["y(k-1)^2", "u(k-1)"], [1, 1]).characteristics(1)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_each_pair_has_only_its_own_modes_in_any_units(unit):
    terms = ["a(k-1)", "v(k-1)", "b(k-1)", "a(k-1)", "w(k-3)"]
    model = narx.Model(terms, [0.5, 1, 1, unit, 2], outputs=["a", "b"], targets=list("aabbb"))
    table = model.characteristics({"v": 0, "w": 0})
    assert table.index.names == ["output", "input"]
    assert table["gain"].to_dict() == pytest.approx(
        {("a", "v"): 2, ("a", "w"): 0, ("b", "v"): math.inf, ("b", "w"): math.inf}
    )
    assert table.loc["b", "slope"].tolist() == pytest.approx([2 * unit, 2], rel=1e-6, abs=0)
    assert table.loc["b", "time_constant"].tolist() == pytest.approx([1 / math.log(2), 0])
