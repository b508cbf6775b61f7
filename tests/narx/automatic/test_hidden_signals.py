"""`auto(hidden=True)`: it finds what nobody measured, and keeps every promise of the default."""

import pickle
import signal
from contextlib import nullcontext
from itertools import accumulate

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import narx
import subsetsearch as ss
from narx.automatic import _workers as workers
from narx.automatic.hidden import _weighing, contender
from narx.automatic.poles import Poles
from narx.terms import as_terms
from tests.plants import lagged, noisy, staircase

pytestmark = pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")
N = 500


@pytest.fixture(scope="module", autouse=True)
def few_recipes():
    """One that grows onto the default's model and one from states, which is thrice as quick."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contender, "_RECIPES", contender._RECIPES[:2])
        yield


def sandwich(u):
    """A nonlinearity between two filters."""
    return lagged(np.tanh(3 * lfilter([0.3], [1, -0.7], u)), 0.8)


def backlash(u):
    return lagged(np.array([*accumulate(u, lambda s, v: min(max(s, v - 0.2), v + 0.2))]), 0.8)


def record(plant, seed=0, n=N):
    rng = np.random.default_rng(seed)
    u = staircase(rng, n, 6)
    return u, plant(u) + 0.003 * rng.normal(size=n)


def missed(model, plant):
    u = 0.9 * staircase(np.random.default_rng(9), N, 6)
    y = plant(u)
    return np.sqrt(np.mean((model.simulate(u, y[:30]) - y)[30:] ** 2)) / y.std()


def says(fit, words):
    return any(words in each for choice in fit.choices.values() for each in choice.findings)


@pytest.fixture(scope="module")
def plain():
    return narx.auto(*record(sandwich))


@pytest.fixture(scope="module")
def fit(few_recipes):
    return narx.auto(*record(sandwich), hidden=True)


def test_a_signal_between_two_filters_is_found(fit, plain):
    assert missed(fit.model, sandwich) < min(0.02, missed(plain.model, sandwich) / 3)
    assert fit.model.hidden
    assert fit.model.disturbance
    assert says(fit, "Hidden signals lower")
    assert not says(fit, "No nonlinearity")
    assert len(str(fit).splitlines()) < 60


def test_a_fitted_mean_has_a_fair_band_and_exports_its_numbers(fit):
    u, y = record(sandwich, seed=1)
    band = narx.prediction_interval(fit.model, u, y[:30])
    assert np.mean(((band.lower < y) & (y < band.upper))[30:]) > 0.85
    assert np.median((band.upper - band.lower)[30:]) < 0.2 * y.std()
    code = {}
    exec(narx.export(fit.model, "python", name="mean"), code)
    assert_allclose(code["mean_simulate"](u.tolist()), fit.model.simulate(u), atol=1e-6)


def test_the_play_in_a_valve_is_found():
    fit = narx.auto(*record(backlash), hidden=True)
    assert missed(fit.model, backlash) < 0.03
    gain = lagged(np.ones(200), 0.8)[-1]  # the play is held midway
    assert_allclose(fit.model.steady_state([-0.4, 0.4]), [-0.4 * gain, 0.4 * gain], rtol=0.1)
    assert_allclose(fit.model.characteristics().loc["y", "u"]["gain"], gain, rtol=0.1)


def test_where_they_do_not_pay_the_default_is_returned():
    rng = np.random.default_rng(0)
    u = rng.normal(size=N)
    y = noisy(rng, lagged(u, 0.7))
    fit = narx.auto(u, y, hidden=True)
    assert fit.model == narx.auto(u, y).model
    assert says(fit, "did not pay")


def test_a_series_and_a_step_test_say_why_they_get_none():
    rng = np.random.default_rng(0)
    step = np.repeat([0.0, 1.0], [30, 170])
    assert says(
        narx.auto(step, noisy(rng, lagged(step, 0.9)), hidden=True),
        "not tried: the inputs move too seldom",
    )
    series = np.sin(0.3 * np.arange(200)) + 0.01 * rng.normal(size=200)
    assert says(narx.auto(None, series, hidden=True), "not tried: they are fitted")


@pytest.mark.slow
def test_units_and_workers_do_not_matter(fit):
    u, y = record(sandwich)
    other = narx.auto(5 - 300 * u, 1e-3 * y + 2, hidden=True).model
    new, first = record(sandwich, 1)
    run = (other.simulate(5 - 300 * new, 1e-3 * first[:30] + 2) - 2) / 1e-3
    assert_allclose(run, fit.model.simulate(new, first[:30]), atol=1e-6)
    assert narx.auto(u, y, hidden=True, n_jobs=2).model == fit.model


@pytest.mark.parametrize("size", [3, 1e3, 1e9])
def test_the_output_is_bounded(fit, size):
    y = record(sandwich)[1]
    run = fit.model.simulate(size * staircase(np.random.default_rng(1), 2000, 100), y[:30])
    assert np.abs(run).max() < 3 * np.abs(y).max()


@pytest.mark.slow
def test_gaps_experiments_outputs_and_names_that_are_taken():
    parts = [record(sandwich, seed, 300) for seed in range(3)]
    us = [{"s1": u, "x1": 0 * u} for u, _ in parts]
    ys = [{"a": y, "x2": lagged(y, 0.5)} for _, y in parts]
    ys[0]["a"][100:130] = us[1]["s1"][200:220] = np.nan
    with pytest.warns(narx.DataWarning, match="constant"):
        model = narx.auto(us, ys, hidden=True).model
    u, y = record(sandwich, 5)
    run = model.simulate({"s1": u, "x1": 0 * u}, {"a": y[:30], "x2": lagged(y, 0.5)[:30]})
    assert model.hidden
    assert np.std(run[:, 0] - y) < 0.03 * y.std()


@pytest.mark.parametrize("max_terms", [3, 25])
def test_max_terms_counts_the_hidden_signals_too(plain, max_terms):
    model = narx.auto(*record(sandwich), hidden=True, max_terms=max_terms).model
    assert len(model.terms) <= max_terms
    if max_terms > 3:
        assert missed(model, sandwich) < missed(plain.model, sandwich) / 2


def test_forced_terms_stay():
    model = narx.auto(*record(backlash), hidden=True, forced=["u(k-7)"]).model
    assert model.hidden
    assert "u(k-7)" in map(str, model.equations["y"])


def test_a_sign_holds():
    model = narx.auto(*record(backlash), hidden=True, signs={"u": 1}).model
    low, high = (model.simulate(np.full(300, level))[-1] for level in (-0.5, 0.5))
    assert high - low > 0.5
    assert model.hidden


def test_ctrl_c_keeps_the_networks_so_far(monkeypatch, plain):
    def tell(news):
        if news.startswith("hidden signals: recipe 3"):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(workers, "_progress_line", lambda: nullcontext(tell))
    monkeypatch.setattr(
        contender, "_RECIPES", (*contender._RECIPES, contender.Recipe(4, 0, contender.PLAIN))
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(ss.SearchWarning, match="Interrupted"):
            fit = narx.auto(*record(sandwich), hidden=True, progress=True)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not fit.finished
    assert missed(fit.model, sandwich) < missed(plain.model, sandwich)


def test_a_budget_that_is_spent_before_claims_nothing():
    fit = narx.auto(*record(sandwich), hidden=True, max_seconds=1e-6)
    assert not (fit.finished)
    assert not (fit.model.hidden)
    assert not (says(fit, "did not pay"))


def test_everything_takes_the_model(fit, tmp_path):
    model, (u, y) = fit.model, record(sandwich, 3)
    model.save(tmp_path / "model.json")
    assert narx.load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(fit)).model
    assert narx.validate(model, u, y).rmse["y"] < 0.03 * y.std()
    assert_allclose(model.steady_state(0.2), sandwich(np.full(300, 0.2))[-1], rtol=0.03)
    gain = np.diff([sandwich(np.full(300, level))[-1] for level in (0.099, 0.101)]) / 0.002
    assert_allclose(model.characteristics(0.1).loc["y", "u"]["gain"], gain, rtol=0.1)


def test_the_command_takes_the_flag(fit, tmp_path):
    from typer.testing import CliRunner

    from narx.cli import app

    log, saved = tmp_path / "log.csv", tmp_path / "model.json"
    np.savetxt(log, np.transpose(record(sandwich)), delimiter=",", header="u,y", comments="")
    words = ["auto", log, "--input", "u", "--output", "y", "--hidden", "--save", saved]
    assert CliRunner().invoke(app, [*map(str, words)]).exit_code == 0
    assert narx.load(saved).terms == fit.model.terms


def test_a_model_that_strays_from_the_rest_gets_no_weight():
    runs = np.random.default_rng(0).normal(scale=0.01, size=(5, 100, 1))
    runs[3] += 1.0
    weights = _weighing.weights(_weighing.risks(np.full((5, 1), 0.01), runs))[:, 0]
    assert weights[3] == 0
    assert np.delete(weights, 3).min() > 0.9


def test_the_slopes_of_the_poles_are_those_of_differences():
    terms = as_terms(["a(k-1)", "a(k-2)", "b(k-1)", "a(k-1)", "(b(k-1) - b(k-2))", "b(k-1)"])
    poles = Poles.of(zip("aaabbb", terms, strict=True), ["a", "b"])
    at = np.array([1.5, -0.8, 0.1, 0.05, 0.2, 0.7])
    radii, slopes = poles.slopes(at, 0.0)
    moved = [poles.radii(at + 1e-7 * step).max() for step in np.eye(len(at))]
    assert_allclose(slopes[radii.argmax()], (np.array(moved) - radii.max()) / 1e-7, atol=1e-5)
