import numpy as np
import pytest
from scipy import signal, stats

import narx


def test_the_statistics_are_those_of_a_simple_regression():
    u, e = np.random.default_rng(0).normal(size=(2, 80))
    y = 1 + 0.2 * u + e
    expected = stats.linregress(u, y)
    constant, slope = narx.significance(narx.Model(["1", "u(k)"], [0, 0]), u, y)
    assert (slope.least_squares, slope.std_error, slope.p_value, constant.std_error) == (
        pytest.approx((expected.slope, expected.stderr, expected.pvalue, expected.intercept_stderr))
    )
    residual = y - expected.intercept - expected.slope * u
    assert constant.err == pytest.approx(80 * y.mean() ** 2 / (y @ y))
    assert constant.err + slope.err == pytest.approx(1 - residual @ residual / (y @ y))


def test_pruning_drops_the_spurious_terms():
    u, e = np.random.default_rng(0).normal(size=(2, 500))
    y = signal.lfilter([0, 1], [1, -0.5], u) + signal.lfilter([0.1], [1, -0.5], e)
    loose = narx.Model(["1", "y(k-1)", "y(k-2)", "u(k-1)", "u(k-1)^2"], np.zeros(5))
    pruned = narx.prune(loose, u, y, alpha=0.001)
    assert [str(term) for term in pruned.terms] == ["y(k-1)", "u(k-1)"]
    expected = np.linalg.lstsq(np.c_[y[:-1], u[:-1]], y[1:], rcond=None)[0]
    np.testing.assert_allclose(pruned.coefficients, expected)


@pytest.mark.parametrize("seed", range(3))
def test_noise_terms_remove_the_bias_of_coloured_noise(seed):
    u, e = np.random.default_rng(seed).normal(size=(2, 5000))
    y = signal.lfilter([0, 1], [1, -0.6], u**2 - u) + signal.lfilter([1, 0.8], [1, -0.6], 2 * e)
    options = {"y_lags": 2, "u_lags": 2, "degree": 2}
    biased = narx.identify(u, y, forced=["y(k-1)", "u(k-1)", "u(k-1)^2"], n_terms=3, refine=False)
    fit = narx.identify(u, y, noise_lags=1, **options)
    assert fit.model.terms == biased.model.terms
    assert biased.model.coefficients[0] > 0.68
    assert fit.model.coefficients[0] == pytest.approx(0.6, abs=0.03)
    assert fit.model.noise["y"] == pytest.approx((0.8,), abs=0.04)
    assert np.nanstd(y - fit.model.predict(u, y)) == pytest.approx(2, rel=0.04)
