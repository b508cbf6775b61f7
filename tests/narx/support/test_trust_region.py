"""The trust region takes the steps of scipy's solver."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from narx.support.trust_region import descended


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-8])
@pytest.mark.parametrize("seed", range(8))
def test_it_tries_the_points_that_scipy_tries(seed, tolerance):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(30, 4)) * [1, 1, 0.3, 0.05]
    target = np.exp(A @ (rng.normal(size=4) * [1, 1, 3, 9])) + 0.1 * rng.normal(size=30)
    tried = []

    def residuals(x):
        tried.append(x.copy())
        return np.exp(A @ x) - target + (np.inf if abs(x[0]) > 1.2 else 0)  # as a run diverges

    def jacobian(x):
        return np.exp(A @ x)[:, None] * A

    def evaluate(x):
        r = residuals(x)
        return r @ r, r

    def linearise(x, r):
        return jacobian(x).T @ jacobian(x), r @ jacobian(x)

    found, _ = descended(evaluate(np.zeros(4)), 4, evaluate, linearise, tolerance)
    ours, tried = tried, []
    expected = least_squares(residuals, np.zeros(4), jacobian, ftol=tolerance, max_nfev=200).x
    assert np.array(ours) == pytest.approx(np.array(tried), abs=1e-7)
    assert found == pytest.approx(expected, abs=1e-7)
