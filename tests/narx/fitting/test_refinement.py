import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import narx
from narx.fitting.tuning import runs
from narx.fitting.tuning.loss import Loss
from narx.signals import gather

COUPLED = narx.Model(
    [
        "a(k-1)",
        "b(k-2)^2*u(k)",
        "u(k-1)",
        "tanh(a(k-1) - b(k-2))",
        "1",
        "sin(a(k-2))*cos(b(k-1))",
        "sqrt(b(k-1))",
        "abs(u(k-1) - a(k-1))",
        "sign(u(k-1))*b(k-1)",
    ],
    [0.5, 0.05, 1, 0.2, 1, 0.2, 0.3, 0.2, 0.1],
    outputs=["a", "b"],
    targets=["a"] * 4 + ["b"] * 5,
)
SINGLE = narx.Model(["y(k-1)", "y(k-2)", "y(k-1)^3", "u(k-1)"], [1.2, -0.5, -0.05, 0.5])


def record(model, seed, n=400, noise=0.1):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, n)
    y = model.simulate(u, np.ones((2, len(model.outputs))))
    y[2:] += noise * rng.normal(size=y[2:].shape)
    return u, y


def test_the_sensitivities_match_finite_differences(monkeypatch):
    monkeypatch.setattr(runs, "_BLOCK", 64)
    u, y = record(COUPLED, 0)
    y[100] = y[127] = np.nan

    def errors(coefficients):
        run = attrs.evolve(COUPLED, coefficients=coefficients).predict(u, y, steps=None)
        return np.nan_to_num((run - y) / np.nanstd(y, axis=0)).ravel()

    at = COUPLED.coefficients
    jacobian = np.array([(errors(at + h) - errors(at - h)) / 2e-7 for h in 1e-7 * np.eye(9)]).T
    run = runs.FreeRun.of(COUPLED, gather(u, y, COUPLED.inputs, COUPLED.outputs))
    loss = Loss(run)
    curvature, gradient = (run.error() * each for each in loss.expansion(loss.at(at)))
    assert run.error() == pytest.approx(errors(at) @ errors(at))
    np.testing.assert_allclose(curvature, jacobian.T @ jacobian, rtol=1e-5)
    np.testing.assert_allclose(gradient, errors(at) @ jacobian, rtol=1e-5)


@pytest.mark.parametrize("model", [SINGLE, COUPLED])
def test_refinement_finds_the_true_coefficients_of_clean_data(model):
    start = attrs.evolve(model, coefficients=0.8 * model.coefficients)
    found = narx.refine(start, *record(model, 0, noise=0))
    np.testing.assert_allclose(found.coefficients, model.coefficients, atol=1e-6)


def test_refinement_removes_the_bias_of_sensor_noise():
    u, y = record(SINGLE, 0, n=5000, noise=0.2)
    plain = narx.identify(u, y, forced=SINGLE.terms, n_terms=4, refine=False).model
    assert plain.equations["y"][SINGLE.terms[0]] < 0.95
    assert narx.refine(plain, u, y).equations["y"] == pytest.approx(SINGLE.equations["y"], abs=0.03)


@given(st.lists(st.floats(-0.45, 0.45), min_size=2, max_size=2), st.sampled_from([0, 0.1, 10]))
def test_refinement_is_never_worse_than_its_start(feedback, shrink):
    u, y = record(SINGLE, 1)
    start = attrs.evolve(SINGLE, coefficients=[*feedback, 0, 0.3])
    before, after = (
        np.mean((model.simulate(u, y[:2]) - y) ** 2)
        for model in (start, narx.refine(start, u, y, shrink=shrink))
    )
    assert after <= before


def test_a_slight_divergence_is_mended_and_a_gross_one_refused():
    u, y = record(narx.Model(["y(k-1)", "u(k-2)"], [0.98, 1]), 0, n=1000, noise=0)
    mended = narx.refine(narx.Model(["y(k-1)", "u(k-2)"], [1.05, 1]), u, y)
    np.testing.assert_allclose(mended.coefficients, [0.98, 1], atol=1e-6)
    with pytest.raises(ValueError, match="diverges"):
        narx.refine(narx.Model(["y(k-1)", "u(k-2)"], [2, 1]), u, y)


def test_fixed_coefficients_stay_and_the_others_are_the_best_beside_them():
    u, y = record(SINGLE, 0)
    start = attrs.evolve(SINGLE, coefficients=[1.1, -0.45, -0.02, 0.4])
    found = narx.refine(start, u, y, fixed=["y(k-2)", "u(k-1)"]).coefficients

    def errors(x):
        model = attrs.evolve(SINGLE, coefficients=[x[0], -0.45, x[1], 0.4])
        return (model.simulate(u, y[:2]) - y).ravel()

    assert found[[1, 3]].tolist() == [-0.45, 0.4]
    np.testing.assert_allclose(found[[0, 2]], least_squares(errors, [1.1, -0.02]).x, atol=1e-4)
    assert narx.refine(start, u, y, fixed=start.terms) == start
    with pytest.raises(ValueError, match=r"fixed holds u\(k\)"):
        narx.refine(start, u, y, fixed="u(k)")
