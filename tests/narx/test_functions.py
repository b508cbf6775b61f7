"""Each entry of the table agrees with itself, in every form that it has."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import narx
from narx import Factor, Term
from narx.functions import FUNCTIONS
from narx.model.compiled.compiling import apply

SMOOTH = np.array([-2.3, -0.4, 0.3, 1.7])
AWKWARD = np.array([-1e300, -800, -1, -1e-320, 0, 1e-320, 1e-31, 1, 800, 1e300])
each = pytest.mark.parametrize("name", FUNCTIONS)


def through(name, x):
    model = narx.Model([Term((Factor("u", 0, name),))], [1], ranges={"y": (-1e301, 1e301)})
    return model.predict(x, 0 * x)


@pytest.mark.parametrize(
    ("name", "known"),
    [("exp", np.exp), ("log", np.log), ("reciprocal", np.reciprocal), ("sqrt", np.sqrt)],
)
def test_within_its_domain_a_function_is_the_usual_one(name, known):
    x = np.array([1e-9, 0.3, 1, 40])
    assert_allclose(through(name, x), known(x), rtol=1e-15)


@each
def test_a_function_is_finite_everywhere_and_passes_a_gap_on(name):
    assert np.isfinite(through(name, AWKWARD)).all()
    assert np.isnan(through(name, np.array([np.nan]))).all()
    assert math.isnan(eval(FUNCTIONS[name].python, {"math": math, "x": math.nan}))


@each
def test_casadi_gives_the_same_values(name):
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x")
    function = casadi.Function("f", [x], [FUNCTIONS[name].casadi(casadi, x)])
    points = np.append(SMOOTH, AWKWARD)
    assert_allclose([float(function(p)) for p in points], through(name, points), rtol=1e-14)


@each
def test_slopes_and_derivatives_are_those_of_the_values(name):
    function, h = FUNCTIONS[name], 1e-6
    if not function.is_hinge:
        slopes = [apply(1 + list(FUNCTIONS).index(name), x)[1] for x in SMOOTH]
        differences = (through(name, SMOOTH + h) - through(name, SMOOTH - h)) / (2 * h)
        assert_allclose(slopes, differences, atol=1e-7)
    x = SMOOTH[(function.domain[0] < SMOOTH) & (function.domain[1] > SMOOTH)]
    assert_allclose(function.derivative(x, 0), through(name, x))
    for order in range(4):
        rise = function.derivative(x + h, order) - function.derivative(x - h, order)
        assert_allclose(function.derivative(x, order + 1), rise / (2 * h), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    "text", ["1/u(k)", "y(k-1)/u(k)^2", "1/(u(k) + 2.0)/v(k)", "exp(u(k) - 1.5)*log(v(k))"]
)
def test_terms_read_as_they_are_written(text):
    assert str(Term.parse(text)) == text


def test_a_model_with_the_reciprocal_and_the_logarithm_settles_where_it_should():
    assert narx.Model(["y(k-1)", "u(k)/y(k-1)"], [0.5, 0.5]).steady_state(9, near=1) == (
        pytest.approx(3)
    )
    model = narx.Model(["y(k-1)", "log(y(k-1))", "u(k)"], [1, -0.5, 0.5])
    assert model.steady_state(1.0) == pytest.approx(math.e)
