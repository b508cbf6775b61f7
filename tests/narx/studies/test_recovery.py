"""What `identify` must find on the paper's systems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

import narx
from narx.studies import DivergenceError, generate, outcome

OMEGA = 45 * np.pi


@pytest.mark.parametrize(
    ("name", "noise", "target"),
    [
        pytest.param("S1", None, 0.75, marks=pytest.mark.slow),
        ("S2", None, 0.95),
        pytest.param("S3", None, 0.95, marks=pytest.mark.slow),
        pytest.param("S4", 0.002, 0.95, marks=pytest.mark.slow),
        ("S5", None, 0.95),
        ("S6", None, 0.95),
        pytest.param("S8", None, 0.95, marks=pytest.mark.slow),
    ],
)
def test_the_default_returns_exactly_the_true_terms(name, noise, target):
    outcomes = {}
    for seed in range(100):
        try:
            data = generate(name, seed, noise=noise)
        except DivergenceError:
            continue
        fit = narx.identify(data.u, data.y, y_lags=4, u_lags=4, degree=3)
        outcomes[seed] = outcome(fit.model.terms, data.terms)
    missed = {seed: result for seed, result in outcomes.items() if result != "exact"}
    assert len(outcomes) - len(missed) >= target * len(outcomes), missed


@pytest.mark.parametrize("seed", range(10))
def test_the_range_widens_by_itself_for_s7(seed):
    data = generate("S7", seed)
    terms = narx.identify(data.u, data.y, y_lags=5, u_lags=5, degree=3).model.terms
    assert 22 <= len(terms) <= 29
    assert len(set(terms) & set(data.terms)) >= 21


@pytest.fixture(scope="module", params=range(3))
def oscillator(request):
    return generate("duffing", request.param)


@pytest.fixture(scope="module", params=["auto", "paper"])
def duffing(request, oscillator):
    options = {"y_lags": 5, "u_lags": 5, "degree": 3, "n_terms": 8, "sampling_period": 1 / 500}
    return narx.identify(oscillator.u, oscillator.y, method=request.param, **options).model


def h1(f):
    s = 2j * np.pi * f
    return 1 / (s**2 + 0.02 * OMEGA * s + OMEGA**2)


def test_duffing_has_the_printed_linear_part_and_the_cubic_term(duffing):
    found = {str(term): c for term, c in duffing.equations["y"].items()}
    printed = {"y(k-1)": 1.9152, "y(k-2)": -0.99436, "u(k-1)": 1.983e-6, "u(k-2)": 1.9792e-6}
    assert_allclose([found[term] for term in printed], list(printed.values()), rtol=5e-5)
    assert "y(k-1)^3" in found


def test_duffing_has_the_continuous_responses(duffing):
    f = np.linspace(0, 50, 1001)
    assert_allclose(abs(narx.frequency_response(duffing, f)), abs(h1(f)), rtol=0.02)
    f1, f2 = np.meshgrid(*[np.linspace(-30, 30, 121)] * 2)
    h3 = -3 * OMEGA**2 * h1(f1) ** 2 * h1(f2) * h1(2 * f1 + f2)
    assert np.median(abs(abs(narx.frequency_response(duffing, f1, f2, f1) / h3) - 1)) < 0.05


def test_duffing_has_ridges_where_a_frequency_or_their_sum_resonates(duffing):
    f = np.linspace(-30, 30, 1201)

    def ridges(f1, f2):
        return f[find_peaks(abs(narx.frequency_response(duffing, f1, f2, f1)))[0]]

    assert_allclose(ridges(5, f), [-22.5, 22.5 - 10, 22.5], atol=0.06)
    assert_allclose(ridges(f, 4), [-22.5, (-22.5 - 4) / 2, (22.5 - 4) / 2, 22.5], atol=0.06)
