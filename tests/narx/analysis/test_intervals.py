import numpy as np
import pytest
from scipy.signal import lfilter

import narx
from narx.studies import generate

LINEAR = narx.Model(["y(k-1)", "u(k-1)"], [0.8, 1.0])


def record(n, noise=(1.0,)):
    u, e = np.random.default_rng(0).normal(size=(2, n))
    return u, lfilter([0, 1], [1, -0.8], u) + lfilter(noise, [1, -0.8], e)


def coverage(band, y):
    return ((band.lower <= y) & (y <= band.upper)).sum(axis=0) / np.isfinite(band.lower).sum(axis=0)


@pytest.mark.parametrize("weights", [(), (0.7,)])
def test_a_linear_forecast_matches_the_closed_form(weights):
    u, y = record(5010, (1.0, *weights))
    model = narx.Model(LINEAR.terms, LINEAR.coefficients, noise={"y": weights})
    band = narx.prediction_interval(model, u, y[:5000], n_runs=4999)
    impulse = lfilter([1, *weights], [1, -0.8], np.eye(10)[0])
    width = 2 * 1.96 * np.sqrt(np.cumsum(impulse**2))
    np.testing.assert_allclose((band.upper - band.lower)[5000:], width, rtol=0.06)
    ahead = [model.predict(u, y, steps)[4999 + steps] for steps in (1, 2, 3)]
    np.testing.assert_allclose(band.predicted[5000:5003], ahead)
    assert np.isnan(band.lower[:5000]).all()


@pytest.mark.parametrize("level", [0.5, 0.95])
@pytest.mark.parametrize("name", ["S3", "S4", "S5"])
def test_coverage_of_an_identified_model_on_fresh_data(name, level):
    train, test = generate(name, 0, n_samples=2000), generate(name, 1, n_samples=4000)
    model = narx.identify(train.u, train.y, n_terms=len(train.terms)).model
    residuals = narx.validate(model, train.u, train.y, steps=1).residuals
    band = narx.prediction_interval(
        model, test.u, test.y[:10], residuals=residuals, level=level, n_runs=199
    )
    assert coverage(band, test.y) == pytest.approx(level, abs=0.05 if level == 0.5 else 0.025)


@pytest.mark.parametrize("noise", [(1.0, -0.8), (1.0, 0.9, 0.8)], ids=["at the sensor", "slow"])
def test_residuals_that_are_not_white_give_the_right_width(noise):
    u, y = record(3000, noise)
    band = narx.prediction_interval(LINEAR, u, y[:2800], n_runs=399)
    spread = np.linalg.norm(lfilter(noise, [1, -0.8], np.eye(100)[0]))
    assert np.mean((band.upper - band.lower)[2850:]) == pytest.approx(2 * 1.96 * spread, rel=0.1)


def test_skewed_noise_gives_a_skewed_band():
    y = np.random.default_rng(0).exponential(size=5000)
    band = narx.prediction_interval(narx.Model(["1"], [1.0]), None, y, n_samples=5100)
    edges = band.lower[5000:].mean(), band.upper[5000:].mean()
    assert edges == pytest.approx(-np.log([0.975, 0.025]), abs=0.15)


def test_correlated_outputs_keep_their_correlation():
    e = np.random.default_rng(0).normal(size=500)
    names = ["a", "b", "c"]
    model = narx.Model(
        ["1", "1", "a(k-1)", "b(k-1)"], [0, 0, 1, -1], outputs=names, targets=[*names, "c"]
    )
    band = narx.prediction_interval(model, None, np.c_[e, e, 0 * e], n_init=1, n_runs=99)
    assert np.nanmax(band.upper[:, 2] - band.lower[:, 2]) == 0
    assert coverage(band, np.c_[e, e, e])[:2] == pytest.approx(0.95, abs=0.03)


def test_runs_go_through_missing_outputs_and_stop_at_missing_inputs():
    u, y = record(300)
    y[100:105], y[199:205], u[201] = np.nan, np.nan, np.nan
    band = narx.prediction_interval(LINEAR, [u, u[:50]], [y, y[:48]])
    assert np.flatnonzero(np.isfinite(band.lower[0])).tolist() == [*range(100, 105), 199, 200, 201]
    assert np.flatnonzero(np.isfinite(band.upper[1])).tolist() == [48, 49]


def test_no_run_crosses_into_the_next_experiment():
    y = record(100)[1]
    model, blank = narx.Model(["y(k-1)"], [0.5]), np.full(5, np.nan)
    band = narx.prediction_interval(model, None, [np.r_[y, blank], np.r_[blank, y]])
    assert np.isfinite(band.lower[0][100:]).all()
    assert np.isnan(band.lower[1]).all()


def test_the_seed_alone_decides():
    u, y = record(100)
    a, b, c = (narx.prediction_interval(LINEAR, u, y, n_init=5, seed=s).upper for s in (1, 1, 2))
    np.testing.assert_array_equal(a, b)
    assert (a[5:] != c[5:]).any()


def test_runs_that_diverge_widen_the_band_and_are_not_dropped():
    model, residuals = narx.Model(["y(k-1)^3"], [1.0]), np.linspace(-1, 1, 50)
    with pytest.warns(narx.DivergenceWarning, match="infinite at sample"):
        band = narx.prediction_interval(model, None, [0.0], residuals=residuals, n_samples=60)
    assert (band.lower[-1], band.upper[-1], band.predicted[-1]) == (
        -np.inf,
        np.inf,
        pytest.approx(0),
    )
    assert np.isfinite(band.upper[1])


@pytest.mark.parametrize(
    ("n_known", "options", "message"),
    [
        (100, {}, "nothing to predict"),
        (5, {}, "4 residuals to draw from"),
        (50, {"level": 95}, "level must"),
        (50, {"n_runs": 38}, "n_runs must be an integer of at least 39"),
        (50, {"n_init": 0}, "n_init must"),
    ],
)
def test_bad_requests(n_known, options, message):
    u, y = record(100)
    with pytest.raises(ValueError, match=message):
        narx.prediction_interval(LINEAR, u, y[:n_known], **options)
