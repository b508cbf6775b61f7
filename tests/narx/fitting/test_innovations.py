"""Refining, pruning and adapting models that have a disturbance or hidden signals."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import narx

N = 2000
U, E = np.random.default_rng(0).normal(size=(2, N))
DRIFT = {"y": narx.Disturbance([0.99], 0.05)}
Y = lfilter([0, 0.1], [1, -0.9], U) + lfilter([0.05], [1, -0.99], E)
NOISY = {"y": narx.Disturbance([], 0.1)}  # under which one-step least squares finds a pole of 0.75


def wiener(coefficients, extra=None):
    extra = extra or {}
    terms = ["x(k-1)", "u(k-1)", "tanh(x(k))", *(term for _, term in extra)]
    targets = [*"xxy", *(target for target, _ in extra)]
    hidden = sorted(set(targets) - {"y"})
    return narx.Model(terms, [*coefficients, *extra.values()], targets=targets, hidden=hidden)


BENT = 2 * np.tanh(lfilter([0, 0.4], [1, -0.8], U, zi=[1.0])[0]) + 0.05 * E


@pytest.mark.parametrize("gaps", [[], np.s_[::7]])
def test_a_drift_does_not_bias_refined_coefficients(gaps):
    y = Y.copy()
    y[gaps] = np.nan
    start = narx.Model(["y(k-1)", "u(k-1)"], [0.7, 0.3], disturbance=DRIFT)
    found = narx.refine(start, U, y)
    assert_allclose(found.coefficients, [0.9, 0.1], atol=0.012)
    assert found.disturbance == DRIFT
    assert narx.refine(start, U, y, fixed=["u(k-1)"]).coefficients[1] == 0.3
    assert narx.validate(found, U, y).rmse["y"] < narx.validate(start, U, y).rmse["y"]


def test_hidden_equations_are_refined():
    found = narx.refine(wiener([0.5, 1, 1]), U, BENT)
    assert_allclose(found.coefficients, [0.8, 0.4, 2], atol=0.01)
    assert not found.disturbance


def test_pruning_keeps_the_true_terms_beside_a_disturbance():
    y = lfilter([0, 0.1], [1, -0.9], U) + 0.1 * E
    terms = ["y(k-1)", "u(k-1)", "y(k-2)", "u(k-3)", "u(k-1)^2"]
    start = narx.Model(terms, [0.8, 0.1, 0.05, 0.01, 0.01], disturbance=NOISY)
    found = narx.prune(start, U, y, alpha=0.001)
    assert found.terms == start.terms[:2]
    assert_allclose(found.coefficients, [0.9, 0.1], atol=0.005)


def test_pruning_drops_a_hidden_signal_that_does_not_pay():
    extra = {("z", "z(k-1)"): 0.3, ("z", "u(k)^2"): 1, ("y", "z(k)"): 0.1, ("x", "1"): 0.01}
    found = narx.prune(wiener([0.7, 0.5, 2], extra), U, BENT, alpha=0.001)
    assert found.hidden == ("x",)
    assert_allclose(found.coefficients, [0.8, 0.4, 2], atol=0.01)
    with pytest.raises(ValueError, match="has hidden signals"):
        narx.significance(found, U, BENT)


@pytest.mark.parametrize("n_past", [1, 200])
def test_adapting_follows_a_gain_and_is_not_biased_by_the_sensor(n_past):
    y = lfilter([0, 0.1], [1, -0.9], np.where(np.arange(N) < 500, 1, 2) * U) + 0.1 * E
    model = narx.Model(["y(k-1)", "u(k-1)"], [0.9, 0.1], disturbance=NOISY)
    run = model.start(U[:n_past], y[:n_past], forgetting=0.995)
    errors = [run.step(u, x) - x for u, x in zip(U[n_past:], y[n_past:], strict=True)]
    assert_allclose(run.model.coefficients, [0.9, 0.2], atol=0.01)
    assert np.std(errors[-500:]) < 0.11
    assert attrs.evolve(run.model, coefficients=model.coefficients) == model
