import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import narx

pytestmark = pytest.mark.filterwarnings("error")


def model_of(equation, **options):
    return narx.Model(equation, list(equation.values()), **options)


HINGED = model_of(
    {
        "1": 120.0,
        "y(k-1)": 0.7,
        "y(k-7)": -0.1,
        "u(k)": 0.5,
        "(y(k-1) - 300)*(u(k-2) - 1.5)": 0.05,
        "max(u(k-1) - 2, 0)": -1.0,
        "max(y(k-2) - 302, 0)": -0.2,
        "min(y(k-1) - y(k-2) - 0.1, 0)": 0.1,
    },
    bounds={"y": (295, 303), "u": (0, 4)},
    change_bounds={"y": (-1, 1)},
    sampling_period=0.5,
)
TANK = model_of({"y(k-1)": 1.0, "sqrt(y(k-1))": -0.2, "u(k-1)": 0.1})
WELLS = model_of({"y(k-1)": 1.25, "y(k-1)^3": -0.25, "u(k-1)": 1.0})
COUPLED = narx.Model(
    ["a(k-1)", "b(k-2)*u(k-1)", "v(k)", "tanh(a(k-1))", "b(k-1)", "u(k-3)"],
    [0.4, 0.2, 1.0, 0.6, -0.2, 0.7],
    outputs=["a", "b"],
    targets=["a", "a", "a", "b", "b", "b"],
)
CART = model_of(
    {
        "y(k-1)": 1.0,
        "(y(k-1) - y(k-3))": 0.3,
        "(y(k-1) - y(k-2))^3": -0.05,
        "max(u(k-1) - 0.2, 0)": 0.5,
    }
)


def held(model, u, y, n=600):
    """A long run at constant inputs."""
    return model.simulate(np.full((n, *np.shape(u)), u), np.full((7, *np.shape(y)), y))


@pytest.mark.parametrize("u", [-30, 0, 1, 2, 3.5, 50])
def test_the_steady_state_is_where_a_run_ends_up(u):
    assert_allclose(HINGED.steady_state(u), held(HINGED, u, 300)[-1], rtol=1e-12)


@given(st.integers(0, 10**6))
def test_every_level_at_which_a_hinged_model_settles_is_found(seed):
    rng = np.random.default_rng(seed)
    terms = [f"max(y(k-1) - {knot}, 0)" for knot in rng.uniform(0, 3, 4)]
    terms += ["(y(k-1) - 1)^2*u(k-1)", "y(k-1)"]
    model = narx.Model(terms, [*rng.normal(size=5), 0.5], bounds={"y": (-1, 4)})
    for start in np.linspace(-5, 8, 6):
        run = held(model, 0.4, start, 2000)
        if np.ptp(run[-5:]) < 1e-12:
            assert_allclose(model.steady_state(0.4, near=run[-1]), run[-1], atol=1e-9)


def test_a_tank_follows_torricelli_in_any_units():
    u = np.array([[0.01, 1], [20, 3000]])
    assert_allclose(TANK.steady_state(u[1]), (u[1] / 2) ** 2)
    with pytest.warns(narx.EquilibriumWarning, match="no stable equilibrium at 'u' = 0.01"):
        assert_allclose(TANK.steady_state(u), [[np.nan, 0.25], [100, 1500**2]])
    assert isinstance(TANK.steady_state(1), float)
    assert TANK.steady_state([]).shape == (0,)


def test_several_equilibria_are_remarked_on_unless_one_is_asked_for():
    with pytest.warns(narx.EquilibriumWarning, match="several .* at 2 of the 3 inputs"):
        found = WELLS.steady_state([0.01, 0.02, 0.5])
    assert_allclose(found[2], held(WELLS, 0.5, 1)[-1])
    assert_allclose([WELLS.steady_state(0, near=y) for y in (-0.1, 7)], [-1, 1])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (model_of({"y(k-1)": 1.1, "u(k-1)": 1}), "no stable equilibrium"),
        (model_of({"1": 1, "y(k-1)^2": 1, "u(k-1)": 1}), "no stable equilibrium"),
        (model_of({"y(k-1)": 1.9, "y(k-2)": -0.9, "u(k-1)": 1}), "'y' integrates"),
        (CART, "'y' integrates"),
    ],
)
def test_what_does_not_settle_is_nan_and_says_why(model, message):
    with pytest.warns(narx.EquilibriumWarning, match=message):
        assert np.isnan(model.steady_state(1))


def test_several_signals_go_by_position_or_by_name():
    expected = held(COUPLED, [0.5, 2], [0, 0])[-1]
    for u in [0.5, 2], {"v": 2, "u": 0.5}, pd.Series({"v": 2, "u": 0.5}):
        assert_allclose(COUPLED.steady_state(u), expected)
    for u in {"u": [0, 0.5], "v": 2}, pd.DataFrame({"v": [1, 2], "u": [0, 0.5]}):
        assert_allclose(COUPLED.steady_state(u)[1], expected)
    assert model_of({"1": 1, "y(k-1)": 0.5}).steady_state() == 2


@pytest.mark.parametrize(
    ("model", "u", "y"),
    [
        (HINGED, 1, 300),
        (HINGED, 3, 300),
        (HINGED, 9, 300),
        (TANK, 2, 1),
        (COUPLED, [0.5, 2], [0, 0]),
        (CART, 1, 0),
        (model_of({"y(k-2)": 1, "(y(k-2) - y(k-4))^2": -0.1, "u(k-1)": 1}), 1, 0),
    ],
)
def test_the_linear_model_follows_small_signals(model, u, y):
    wiggle = np.random.default_rng(0).normal(size=(40, *np.shape(u)))
    calm = np.full((340, *np.shape(u)), u, dtype=float)
    start = np.full((7, *np.shape(y)), y)
    moved = calm + 1e-6 * np.concatenate([0 * calm[:300], wiggle])
    expected = (model.simulate(moved, start) - model.simulate(calm, start))[300:] / 1e-6
    system = model.linearize(u)
    assert isinstance(system, signal.StateSpace)
    assert system.dt == (model.sampling_period or 1)
    assert_allclose(signal.dlsim(system, wiggle)[1].squeeze(), expected, atol=1e-4)


@pytest.mark.parametrize("poles", [[0.5, 0.2], [1, 0.9], [1, 1], [1.2, -0.3]])
def test_a_linear_model_is_its_own_transfer_function_whatever_its_poles(poles):
    a = np.poly(poles)
    model = narx.Model(["1", "y(k-1)", "y(k-2)", "u(k)", "u(k-2)"], [3, -a[1], -a[2], 0.5, 2])
    system = model.linearize().to_tf()
    assert_allclose([system.num, system.den], [[0.5, 0, 2], a], atol=1e-12)


def test_an_unstable_equilibrium_is_taken_only_on_request():
    pendulum = model_of({"y(k-1)": 1.9, "y(k-2)": -0.9, "sin(y(k-1))": -0.1, "u(k-1)": 1})
    for near, slope in (None, 1.8), (3, 2.0), (6, 1.8):
        assert_allclose(np.trace(pendulum.linearize(0, near=near).A), slope)
    with pytest.raises(ValueError, match=r"no stable equilibrium .* 'u' = 1.*near="):
        pendulum.linearize(1)


@pytest.mark.parametrize(
    ("term", "slope"),
    [("max(u(k) - 1, 0)", 0.5), ("abs(u(k) - 1)", 0), ("sign(u(k) - 1)", 0), ("sqrt(u(k) - 1)", 0)],
)
def test_the_slope_exactly_at_a_kink(term, slope):
    assert narx.Model([term], [1]).linearize(1).D.item() == slope


def test_an_input_outside_the_fitted_range_is_remarked_on_where_it_was_given():
    model = model_of({"u(k)^2": 1}, ranges={"u": (1, 3)})
    assert model.linearize().D.item() == 4
    for call in model.steady_state, model.linearize:
        with warnings.catch_warnings(record=True, action="always") as caught:
            call(5)
        assert [(w.category, w.filename) for w in caught] == [(narx.ExtrapolationWarning, __file__)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TANK.steady_state(), r"u must give a finite number for each of \['u'\]"),
        (lambda: TANK.steady_state([1, np.nan]), "finite number"),
        (lambda: TANK.steady_state("1"), "finite number"),
        (lambda: TANK.steady_state(1, near=[1, 2]), "near must give one number"),
        (lambda: COUPLED.steady_state([1, 2, 3]), r"each of \['u', 'v'\]"),
        (lambda: COUPLED.steady_state({"u": 1}), r"each of \['u', 'v'\]"),
        (lambda: TANK.linearize([1, 2]), "u must give one number"),
        (lambda: model_of({"y(k-1)": 0.5}).steady_state(1), "u must be None"),
        (lambda: model_of({"y(k-1)": 0.5}).linearize(), "no input"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
