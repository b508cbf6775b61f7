import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import narx

LINEAR = narx.Model(["y(k-1)", "u(k-1)"], [0.5, 1.0])


def record(seed=0, n=500, extra=lambda u, e: 0):
    """y(k) = 0.5 y(k-1) + u(k-1) + e(k), and an extra term that acts one sample later."""
    u, e = np.random.default_rng(seed).normal(size=(2, n))
    return u, lfilter([0, 1], [1, -0.5], u + extra(u, e)) + lfilter([1], [1, -0.5], e)


def failures(result):
    return {test.name for test in result.tests if not test.passed}


@pytest.mark.parametrize("n_init", [None, 50])
def test_errors_follow_their_definitions(n_init):
    u, y = record()
    n = n_init or 1
    run = LINEAR.simulate(u, y[:n])
    rmse = np.sqrt(np.mean((run - y)[n:] ** 2))
    result = narx.validate(LINEAR, u, y, n_init=n_init)
    assert result.n_samples == 500 - n
    assert result.rmse == pytest.approx({"y": rmse})
    assert result.nrmse == pytest.approx({"y": rmse / y[n:].std()})
    fit = 100 * (1 - np.linalg.norm((y - run)[n:]) / np.linalg.norm(y[n:] - y[n:].mean()))
    assert result.fit_percent == pytest.approx({"y": fit})
    np.testing.assert_array_equal(result.predicted, np.r_[[np.nan] * n, run[n:]])
    assert f"RMSE {rmse:.4g}" in str(result)


@pytest.mark.parametrize("steps", [1, 5])
def test_steps_ahead(steps):
    u, y = record()
    expected = np.sqrt(np.nanmean((LINEAR.predict(u, y, steps) - y) ** 2))
    result = narx.validate(LINEAR, u, y, steps=steps)
    assert result.rmse["y"] == pytest.approx(expected)
    assert f"\n{steps}-step" in str(result)


def test_correlations_match_plain_sums_and_cross_no_border():
    (u1, y1), (u2, y2) = record(1, 60), record(2, 40)
    u1[30] = np.nan
    result = narx.validate(LINEAR, [u1, u2], [y1, y2], test_lags=4)

    def standard(x):
        return (x - np.nanmean(x)) / np.nanstd(x)

    wall = [np.nan] * 10
    e = np.r_[result.residuals[0], wall, result.residuals[1]]
    u = standard(np.where(np.isnan(e), np.nan, np.r_[u1, wall, u2]))
    e, n = standard(e), 100 - 3
    pairs = [(e, e), (e, u), (e, e * u), (e, u * u), (e * e, u * u)]
    for test, (a, b) in zip(result.tests, pairs, strict=True):
        a, b = standard(a), standard(b)
        sums = [
            np.nansum([a[k] * b[k - lag] for k in range(len(a)) if 0 <= k - lag < len(a)])
            for lag in test.lags
        ]
        np.testing.assert_allclose(test.values, np.array(sums) / n, atol=1e-12)
        assert test.band == pytest.approx(1.96 / np.sqrt(n))
    assert [test.lags[0] for test in result.tests] == [1, -4, 1, -4, -4]


@pytest.mark.parametrize("kind", ["normal", "uniform", "heavy tails"])
def test_false_alarms_on_white_noise(kind):
    rng, model = np.random.default_rng(0), narx.Model(["u(k)"], [1.0])
    draw = {
        "normal": lambda: rng.normal(size=500),
        "uniform": lambda: rng.uniform(-1, 1, 500),
        "heavy tails": lambda: rng.standard_t(5, 500),
    }[kind]
    results = [narx.validate(model, u, u + draw()) for u in (draw() for _ in range(400))]
    outside = [np.abs(t.values) > t.band for result in results for t in result.tests]
    assert 0.04 < np.concatenate(outside).mean() < 0.06
    # About 5%, with three standard errors of 400 trials to spare.
    assert 0 < np.mean([not result.passed for result in results]) < 0.083


@pytest.mark.parametrize(
    ("name", "extra"),
    [
        ("e, e", lambda u, e: 0.4 * e),
        ("e, u", lambda u, e: 0.4 * np.roll(u, 2)),
        ("e, e*u", lambda u, e: 0.4 * e * u),
        ("e, u^2", lambda u, e: 0.3 * u**2),
        ("e^2, u^2", lambda u, e: 0.8 * u * np.roll(u, 1)),
    ],
)
def test_each_test_finds_its_own_fault(name, extra):
    results = [narx.validate(LINEAR, *record(seed, 1000, extra)) for seed in range(40)]
    assert np.mean([name in failures(result) for result in results]) >= 0.9
    assert "may be missing" in str(results[0]).replace("\n    ", " ")


def test_feedback_is_told_from_a_missing_term():
    r, e = np.random.default_rng(0).normal(size=(2, 1000))
    u = r - np.roll(e, 1)
    result = narx.validate(narx.Model(["u(k-1)"], [1.0]), u, np.roll(u, 1) + e)
    assert "at lag -1" in result.tests[1].verdict
    assert "feedback" in result.tests[1].verdict


def test_a_noise_model_whitens_the_residuals():
    u, y = record(n=2000, extra=lambda u, e: 0.6 * np.roll(e, 2))
    y[1000] = np.nan
    noisy = narx.Model(LINEAR.terms, LINEAR.coefficients, noise={"y": [0, 0, 0.6]})
    plain, whitened = (narx.validate(m, u, y, steps=1) for m in (LINEAR, noisy))
    assert plain.tests[0].values[2] > 0.35
    assert np.abs(whitened.tests[0].values).max() < 0.1
    assert whitened.rmse["y"] < 0.9 * plain.rmse["y"]


def test_several_signals_go_by_name():
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 800))
    model = narx.Model(["a(k)", "b(k)"], [1, 1], outputs=["p", "q"], targets=["p", "q"])
    y = pd.DataFrame({"q": b + np.roll(a, 3) + f, "p": a + 0.1 * e})
    result = narx.validate(model, {"b": b, "a": a}, y)
    assert result.rmse == pytest.approx({"p": 0.1, "q": np.sqrt(2)}, rel=0.1)
    assert len(result.tests) == 2 * (1 + 2 * 4)
    worst = max(result.tests, key=lambda test: np.abs(test.values).max())
    assert (worst.name, worst.output, worst.input) == ("e, u", "q", "a")


def test_tests_that_cannot_be_made_are_left_out():
    u, y = record()
    assert [t.name for t in narx.validate(narx.Model(["y(k-1)"], [0.5]), None, y).tests] == ["e, e"]
    assert len(narx.validate(LINEAR, np.ones(500), y).tests) == 1
    assert len(narx.validate(LINEAR, np.resize([1, -1], 499), y[:499]).tests) == 3
    exact = narx.validate(LINEAR, u, lfilter([0, 1], [1, -0.5], u))
    assert exact.tests == ()
    assert "rounding" in str(exact)


def test_a_constant_output_has_no_fit_percentage():
    result = narx.validate(LINEAR, record()[0], np.full(500, 0.1))
    assert result.nrmse["y"] == np.inf
    assert "constant" in str(result)


def test_divergence_is_an_infinite_error_and_one_warning():
    with pytest.warns(narx.DivergenceWarning) as caught:
        result = narx.validate(narx.Model(["y(k-1)^2", "u(k-1)"], [2, 1]), *record())
    assert len(caught) == 1
    assert (result.rmse["y"], result.fit_percent["y"]) == (np.inf, -np.inf)
    assert not result.passed
    assert len(result.tests) == 5
    assert "diverges" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_init": 0}, "n_init must be an integer of at least 1"),
        ({"n_init": 500}, "nothing to validate"),
        ({"steps": 0}, "steps must"),
        ({"test_lags": 2.5}, "test_lags must"),
        ({"u": None}, "needs the inputs"),
    ],
)
def test_bad_requests(options, message):
    u, y = record()
    with pytest.raises(ValueError, match=message):
        narx.validate(LINEAR, **{"u": u, "y": y, **options})
