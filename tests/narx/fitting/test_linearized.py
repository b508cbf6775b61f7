import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import narx
import subsetsearch as ss
from narx import LinearizedSimulationError
from tests.plants import lagged, miss, noisy, staircase

RNG = np.random.default_rng(0)
U = staircase(RNG, 400, 5)
TRUTH = narx.Model(["y(k-1)", "u(k-1)", "y(k-1)*u(k-2)"], [0.8, 0.2, 0.05])
Y = noisy(RNG, TRUTH.simulate(U, [0, 0]), 0.1)
REGRESSION = narx.Regression.of(U, Y, y_lags=2, u_lags=2, degree=2)
NAMES = [str(term) for term in REGRESSION.terms]


def slow_loss(subset):
    """The documented loss, minimised by a general solver through the public simulation."""
    terms, total = [NAMES[i] for i in subset], np.sum(Y[2:] ** 2)

    def logarithm(coefficients):
        model = narx.Model(terms, coefficients, inputs=["u"])
        free_run = np.sum((model.simulate(U, Y[:2]) - Y)[2:] ** 2) / total
        one_step = np.sum((model.predict(U, Y) - Y)[2:] ** 2) / total
        return np.log(free_run) + 50 / 398 * np.log(one_step)

    start = REGRESSION.model(subset).coefficients
    return np.exp(minimize(logarithm, start, method="Nelder-Mead", tol=1e-4).fun)


def subset_of(*texts):
    return tuple(sorted(map(NAMES.index, texts)))


@pytest.mark.filterwarnings("ignore::narx.DivergenceWarning")
def test_losses_and_estimates_agree_with_a_general_solver():
    criterion, base = LinearizedSimulationError(REGRESSION), subset_of("1", "y(k-1)", "u(k-1)")
    assert criterion.loss(base) == pytest.approx(slow_loss(base), rel=0.005)
    new = [NAMES.index(text) for text in ("y(k-1)*u(k-2)", "u(k-2)^2")]
    added = [slow_loss(tuple(sorted((*base, i)))) for i in new]
    swapped = [slow_loss(tuple(sorted((*base[1:], i)))) for i in new]
    assert min(added) < 0.9 * criterion.loss(base)
    assert_allclose(criterion.additions(base, new), added, rtol=0.05)
    assert_allclose(criterion.swaps(base, new)[0], swapped, rtol=0.05)
    assert_allclose(criterion.removals(base)[0], slow_loss(base[1:]), rtol=0.05)
    assert criterion.loss(tuple(sorted((*base, new[0])))) == pytest.approx(added[0], rel=0.005)


@pytest.mark.parametrize("strategy", [ss.OSF(), ss.OIF(), ss.O2S()])
def test_floating_searches_find_the_true_terms_under_sensor_noise(strategy):
    result = ss.search(LinearizedSimulationError(REGRESSION), strategy, 3)
    assert {REGRESSION.terms[i] for i in result.subset} == set(TRUTH.terms)


def test_identify_keeps_its_coefficients_on_a_finely_sampled_record():
    u = staircase(RNG, 1500, 100)
    y = lagged(u, 0.98)
    options = {"degree": 2, "n_terms": 2, "criterion": LinearizedSimulationError}
    fit = narx.identify(u, noisy(RNG, y, 0.1), **options)
    assert fit.refined
    assert miss(fit.model, u, y) < 0.03


def test_too_many_candidates_are_refused():
    with pytest.raises(ValueError, match="up to 5,000"):
        narx.identify(U, Y, y_lags=15, u_lags=15, criterion=LinearizedSimulationError)
