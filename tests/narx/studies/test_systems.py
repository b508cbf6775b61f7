import contextlib
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import cont2discrete, lfilter

from narx.studies import SYSTEMS, DivergenceError, generate


def s7(y, u):
    y1, y2, y3, y4, u1, u2, u3 = y(1), y(2), y(3), y(4), u(1), u(2), u(3)
    return (
        u1 * (0.8833 + 0.8528 * u1 + 0.7582 * u2 + 0.1750 * u3)
        + u2 * (0.0393 + 0.0864 * u2 + 0.4916 * u3)
        + u3 * (0.8546 + 0.0711 * u3)
        - y1 * (0.0375 + 0.0476 * y1 + 0.0781 * y2 + 0.0189 * y3 + 0.0626 * y4)
        - y2 * (0.0598 + 0.0221 * y2 + 0.0617 * y3 + 0.0378 * y4)
        - y3 * (0.0370 + 0.0041 * y3 + 0.0543 * y4)
        - y4 * (0.0468 + 0.0603 * y4)
    )


def s5(y, u):
    return 0.7 * y(1) * u(1) - 0.5 * y(2) + 0.6 * u(2) ** 2 - 0.7 * y(2) * u(2) ** 2


# The equations and variances as the paper prints them.
PRINTED = {
    "S1": (lambda y, u: 0.5 + 0.5 * y(1) + 0.8 * u(2) + u(1) ** 2 - 0.05 * y(2) ** 2, 0.05),
    "S2": (lambda y, u: 0.5 * y(1) + 0.3 * u(1) + 0.3 * u(1) * y(1) + 0.5 * u(1) ** 2, 0.002),
    "S3": (lambda y, u: 0.8 * y(1) + 0.4 * (u(1) + u(1) ** 2 + u(1) ** 3), 0.33**2),
    "S4": (
        lambda y, u: (
            0.1586 * y(1)
            + 0.6777 * u(1)
            + 0.3037 * y(2) ** 2
            - 0.2566 * y(2) * u(1) ** 2
            - 0.0339 * u(3) ** 3
        ),
        0.002,
    ),
    "S5": (s5, 0.004),
    "S6": (lambda y, u: s5(y, u) + 0.2 * y(1) ** 3, 0.004),
    "S7": (s7, 0.01**2),
    "S8": (lambda y, u: u(1) + 0.5 * u(2) + 0.25 * u(1) * u(2) - 0.3 * u(1) ** 3, 0.02),
}


def first_bounded(name, **options):
    for seed in range(10):
        with contextlib.suppress(DivergenceError):
            return generate(name, seed, **options)
    pytest.fail(f"{name} always diverges")


def residual(data):
    equation, _ = PRINTED[data.name]
    return data.y[4:] - equation(lambda i: data.y[4 - i : -i], lambda i: data.u[4 - i : -i])


@pytest.mark.parametrize("name", PRINTED)
def test_without_noise_the_data_and_the_model_obey_the_printed_equation(name):
    data = first_bounded(name, noise=0)
    assert_allclose(residual(data), 0, atol=1e-12)
    assert_allclose(data.model.predict(data.u, data.y)[4:], data.y[4:], atol=1e-12)


@pytest.mark.parametrize("name", PRINTED)
def test_the_noise_is_white_and_has_the_printed_variance(name):
    e = residual(first_bounded(name, n_samples=2000))
    e = e[1:] - 0.8 * e[:-1] if name == "S8" else e
    assert e.var() == pytest.approx(PRINTED[name][1], rel=0.1)
    assert abs(np.corrcoef(e[1:], e[:-1])[0, 1]) < 0.07


def test_noise_is_a_standard_deviation():
    assert residual(generate("S4", noise=0.002)).std() == pytest.approx(0.002, rel=0.1)


def test_the_inputs_have_the_printed_distributions():
    for name, low in {"S1": 0, "S2": 0, "S4": 0, "S5": -1, "S6": -1, "S7": 0}.items():
        u = generate(name).u
        assert_allclose([u.min(), u.max()], [low, 1], atol=0.02)
    for white in generate("S3").u, lfilter([1, -1.6, 0.64], [0.3], generate("S8").u)[2:]:
        assert_allclose([white.mean(), white.std()], [0, 1], atol=0.1)


def test_duffing_is_the_held_linear_oscillator_plus_a_tiny_cubic_force():
    data, omega = generate("duffing", n_samples=100), 45 * np.pi
    (b,), a, _ = cont2discrete(([1], [1, 0.02 * omega, omega**2]), 1 / 500)
    force = (lfilter(a, 1, data.y) - lfilter(b, 1, data.u))[2:]
    cubic = -3 * omega**2 * b.sum() * data.y[1:-1] ** 3
    assert np.linalg.norm(force - cubic) < 0.05 * np.linalg.norm(cubic)
    assert (data.model, data.terms, data.lags, data.sampling_period) == (None, (), 5, 0.002)


def test_the_seed_fixes_the_record():
    assert_array_equal(generate("S2", 5).y, generate("S2", 5).y)
    assert not np.allclose(generate("S2", 5).y, generate("S2", 6).y)
    assert generate("S2", n_samples=37).u.shape == (37,)


def test_a_realisation_is_bounded_or_else_refused():
    peaks = []
    for seed in range(100):
        try:
            peaks.append(np.abs(generate("S6", seed).y).max())
        except DivergenceError:
            continue
    assert 50 < len(peaks) < 100
    assert max(peaks) < 5
    with pytest.raises(ArithmeticError, match="S6 diverges with seed 0 and noise 2"):
        generate("S6", noise=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "S9"}, ", ".join(SYSTEMS)),
        ({"name": "S1", "seed": -1}, "seed"),
        ({"name": "S1", "n_samples": 0}, "n_samples"),
        ({"name": "S1", "noise": -0.1}, "standard deviation"),
        ({"name": "S1", "noise": np.nan}, "standard deviation"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        generate(**options)


def test_the_import_is_light():
    code = "import sys, narx.studies; print({'matplotlib', 'rich', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
