"""The trust region takes the steps of scipy's solver."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from narx.support.trust_region import descended
from narx.support.trust_region import least_squares as within_bounds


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


@pytest.mark.parametrize("has_jacobian", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_within_bounds_it_ends_where_scipy_ends_and_never_looks_outside(seed, has_jacobian):
    rng = np.random.default_rng(seed)
    units = np.array([1, 1e-3, 1e3, 1, 1])
    A = (rng.normal(size=(40, 5)) + 2 * rng.normal(size=(40, 1))) / 4 / units
    target = 1e-6 * (np.exp(A @ (rng.normal(size=5) * units)) + 0.1 * rng.normal(size=40))
    low, high = -rng.uniform(0.1, 1, 5) * units, np.array([0, 0.3, 0.5, np.inf, 1]) * units

    def residuals(x):
        assert ((low <= x) & (x <= high)).all()
        return 1e-6 * np.exp(A @ x) - target

    jacobian = (lambda x: 1e-6 * np.exp(A @ x)[:, None] * A) if has_jacobian else None
    found, left = within_bounds(
        residuals, np.zeros(5), low, high, jacobian=jacobian, units=units, tolerance=1e-10
    )
    expected = least_squares(
        lambda z: 1e6 * residuals(z * units), low / units / 2, bounds=(low / units, high / units)
    )
    assert found / units == pytest.approx(expected.x, abs=2e-3)
    assert np.array_equal(left, residuals(found))


def test_equal_bounds_fix_a_coordinate_and_a_start_outside_is_brought_in():
    found, _ = within_bounds(lambda x: x - [1, 2, 3], np.array([0, 0, 9.0]), [5, -9, 0], [5, 9, 4])
    assert found == pytest.approx([5, 2, 3])
