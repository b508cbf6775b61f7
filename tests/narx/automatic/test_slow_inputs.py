"""Inputs through slow lags, which a model of single samples may read."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import narx
from narx.automatic.planning.slow import SlowInputs
from narx.signals import gather
from narx.terms import Factor, Term


def wet_ground(rng, n):
    """Rain runs off the more, the wetter the soil is. Nobody measures the soil."""
    rain, flow, soil = rng.exponential(1, n) * (rng.random(n) < 0.3), np.zeros(n), 0.3
    for k in range(1, n):
        flow[k] = 0.7 * flow[k - 1] + rain[k - 1] * soil
        soil += (rain[k - 1] - soil) / 20
    return rain, flow


def test_a_store_that_nobody_measured_is_found():
    rng = np.random.default_rng(0)
    (u, y), (u_new, y_new) = wet_ground(rng, 1500), wet_ground(rng, 1000)
    fit = narx.auto(u, y + 0.02 * rng.normal(size=len(y)), max_terms=8)
    missed = (fit.model.simulate(u_new, y_new[:64]) - y_new)[64:]
    assert fit.model.filtered
    assert np.sqrt(np.mean(missed**2)) < 0.05 * y_new.std()
    for model in fit.choice.models.values():
        assert np.isfinite(model.simulate(u_new, y_new[:64])).all()


@pytest.mark.parametrize("period", [None, 0.1])
@pytest.mark.parametrize("lag", [0, 3])
def test_a_filter_runs_as_the_input_that_stands_in_for_it(period, lag):
    u = np.append(np.zeros(10), np.random.default_rng(0).normal(size=190))
    signals = gather(u, u)
    slow = SlowInputs.of(signals, period or 1.0)
    (name,) = slow.filtered
    terms = [Term.parse("y(k-1)"), slow.written(Term((Factor(name, lag), Factor("u", 1))))]
    model = narx.Model(terms, [0.5, 1.0], sampling_period=period)

    store, expected = np.zeros(200), np.zeros(200)
    for k in range(4, 200):
        store[k] = u[k - 1] + np.exp(-1 / 5) * (store[k - 1] - u[k - 1])
        expected[k] = 0.5 * expected[k - 1] + store[k - lag] * u[k - 1]
    inputs = slow.beside(signals, is_at_rest=True).values[:, 1:]
    assert_allclose(model.simulate(u, None), expected, atol=1e-9)
    assert_allclose(slow.as_inputs(model).simulate(inputs, np.zeros(4)), expected, atol=1e-9)


def test_a_model_with_other_filters_keeps_them():
    u = np.random.default_rng(0).normal(size=200)
    model = narx.Model(["[1/(5s+1)]u(k)", "[1/(6s+1)]u(k)"], [1, 1])
    assert SlowInputs.of(gather(u, u), 1.0).as_inputs(model) is model


@pytest.fixture
def stored():
    rng = np.random.default_rng(0)
    u = np.append(np.ones(5), rng.normal(size=995))
    model = narx.Model(["1", "y(k-1)", "u(k-1)*[1/(20s+1)]u(k)"], [0.3, 0.6, 2.0])
    return model, u, model.simulate(u, None) + 0.01 * rng.normal(size=1000)


def test_the_terms_of_a_model_with_filters_have_their_significance(stored):
    model, u, y = stored
    store = np.ones(len(u))
    for k in range(1, len(u)):
        store[k] = u[k - 1] + np.exp(-1 / 20) * (store[k - 1] - u[k - 1])
    plain = narx.Model(["1", "y(k-1)", "u1(k-1)*u2(k)"], model.coefficients, inputs=["u1", "u2"])
    expected = narx.significance(plain, np.column_stack([u, store]), y)
    found = narx.significance(model, u, y)
    assert [row.term for row in found] == list(model.terms)
    assert_allclose([row.t_value for row in found], [row.t_value for row in expected])


@pytest.mark.parametrize("disturbance", [{}, {"y": narx.Disturbance([], 0.01)}])
def test_a_model_with_filters_adapts_and_keeps_them(stored, disturbance):
    model, u, y = stored
    wrong = narx.Model(model.terms, [0.3, 0.55, 1.7], disturbance=disturbance)
    running = wrong.start(u[:5], y[:5], forgetting=0.99, fixed=["1"])
    for sample in zip(u[5:], y[5:], strict=True):
        running.step(*sample)
    assert running.model.terms == model.terms
    assert running.model.coefficients[0] == 0.3
    assert_allclose(running.model.coefficients, model.coefficients, atol=0.02)
