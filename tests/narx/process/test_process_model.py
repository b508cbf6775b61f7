"""`process_model`, on plants that scipy simulates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import narx
from narx import plots
from tests import records
from tests.plants import campaign, delayed, first_order, staircase, under_pi, wandering


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def row(fit):
    return fit.paths.iloc[0]


def sampled(numerator, denominator, u):
    b, a, _ = signal.cont2discrete((numerator, denominator), 1)
    return signal.lfilter(b.ravel(), a, u)


def test_campaigns_under_drift_give_their_paths_and_fair_errors():
    right, covered = [], []
    for seed in range(12):
        u, y, (gains, times, dead) = campaign(np.random.default_rng(seed))
        paths = narx.process_model(u, y).paths
        is_near = (abs(paths.gain / gains - 1) < 0.1) & (abs(paths.time_constant / times - 1) < 0.2)
        right += [*(is_near & (abs(paths.dead_time - dead) < 2))]
        covered += [*(abs(paths.gain - gains) < 2 * paths.gain_error)]
    assert np.mean(right) >= 0.85
    assert np.mean(covered) >= 0.85


def test_under_white_noise_the_errors_are_those_of_least_squares(rng):
    t = np.arange(300.0)

    def step(t, level, gain, time, dead):
        return level - gain * np.expm1(-(t - 40 - dead).clip(0) / time)

    y = step(t, 3, 2, 30, 10.4) + rng.normal(0, 0.02, 300)
    values, covariance = optimize.curve_fit(step, t, y, [3, 2, 30, 10.4])
    found = row(narx.process_model(1.0 * (t >= 40), y))
    names = ["gain", "time_constant", "dead_time"]
    assert_allclose(found[names].astype(float), values[1:], rtol=0.01)
    errors = found[[f"{name}_error" for name in names]].astype(float)
    assert_allclose(errors, np.sqrt(covariance.diagonal()[1:]), rtol=0.25)


@pytest.mark.parametrize(
    ("numerator", "denominator", "form", "figures"),
    [
        ([2], [160, 28, 1], "two lags", {"time_constant": 20, "second_time_constant": 8}),
        ([2], [25, 3, 1], "resonance", {"time_constant": 5, "damping": 0.3}),
        ([0.1], [1, 0], "integrator", {"slope": 0.1, "gain": np.inf}),
        ([-30, 2], [120, 34, 1], "parallel lags", {"gain": 2, "time_constant": 30}),
    ],
)
def test_each_form_is_found(rng, numerator, denominator, form, figures):
    u = np.r_[np.zeros(30), staircase(rng, 900, 60)]
    y = sampled(numerator, denominator, delayed(u, 6))
    fit = narx.process_model(u, y + rng.normal(0, 0.01, len(u)))
    assert row(fit).form == form
    wanted = figures | {"dead_time": 6}
    assert row(fit)[[*wanted]].to_dict() == pytest.approx(wanted, rel=0.06)
    assert_allclose(fit.model.simulate(u, y[:40]), y, atol=0.03 * np.ptp(y))


def test_paths_without_effect_and_without_evidence_are_told_apart(rng):
    a, b, c = (staircase(rng, 900, hold) for hold in (40, 55, 35))
    u = {"acts": a, "idle": b, "still": 0 * a, "twin": c, "other twin": 2 * c}
    y = first_order(a, 2, 10, 3) + first_order(c, 1, 20, 0) + rng.normal(0, 0.02, 900)
    with pytest.warns(narx.DataWarning, match="constant|move together"):
        fit = narx.process_model(u, y)
    paths = fit.paths.loc["y"]
    assert paths.determined.tolist() == [True, True, False, False, False]
    assert paths.gain["idle"] == 0 < paths.gain_error["idle"] < 0.05
    assert str(fit).count("undetermined") == 4
    assert [ax.get_title().split("\n")[1] for ax in plots.paths(fit)][1:3] == [
        "no effect",
        "undetermined",
    ]
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


@pytest.mark.parametrize("is_regular", [True, False])
def test_a_laboratory_value_needs_no_filling_in(rng, is_regular):
    u = wandering(rng, 9000, 0.98, 0.2)
    y = first_order(u, 1.5, 40, 25) + rng.normal(0, 0.05, 9000)
    y[np.arange(9000) % 30 > 0 if is_regular else rng.random(9000) > 1 / 30] = np.nan
    found = row(narx.process_model(u, y))
    assert_allclose([found.gain, found.time_constant, found.dead_time], [1.5, 40, 25], rtol=0.06)


def test_a_dead_time_of_a_quarter_of_the_record_in_the_records_units(rng):
    u = pd.Series(40.0 + 20 * (np.arange(400) > 30), pd.date_range("2026", periods=400, freq="h"))
    y = 50 + first_order(u - 40, 1.5, 30, 100) + rng.normal(0, 0.2, 400)
    fit = narx.process_model(u.rename("Power (kW)"), pd.Series(y, u.index, name="T (°C)"))
    assert row(fit).dead_time == pytest.approx(100 * 3600, rel=0.01)
    assert "°C/kW" in str(fit)
    assert "Times are in days" in str(fit)
    assert fit.model.characteristics().iloc[0].time_constant == pytest.approx(30 * 3600, rel=0.05)


def test_under_feedback_the_input_does_not_act_at_once(rng):
    fit = narx.process_model(*under_pi(rng, staircase(rng, 1500, 120)))
    assert row(fit).gain == pytest.approx(2, rel=0.15)
    assert row(fit).dead_time == pytest.approx(2, abs=0.5)
    assert any("feedback" in each for each in fit.findings)


def test_what_the_engineer_knows_is_kept(rng):
    u = np.c_[staircase(rng, 900, 60), staircase(rng, 900, 47)]
    y = sampled([2], [160, 28, 1], u[:, 0]) - first_order(u[:, 1], 1, 15, 5)
    known = {"form": "lag", "dead_times": {"u2": 7}, "time_constants": {"u1": (None, 20)}}
    paths = narx.process_model(u, y, **known).paths.loc["y"]
    assert paths.form.tolist() == ["lag", "lag"]
    assert paths.dead_time["u2"] == 7
    assert paths.time_constant["u1"] == pytest.approx(20)
    with pytest.warns(narx.DataWarning, match="contradict the sign given for 'u2'"):
        assert narx.process_model(u, y, signs={"u2": 1}).paths.gain.min() >= 0


def test_being_told_of_rest_fixes_an_early_step(rng):
    u = np.repeat([0.0, 1, 0.4, 0.8], [2, 150, 100, 48])
    y = first_order(u, 2, 40, 3) + rng.normal(0, 0.02, 300)
    told, untold = (row(narx.process_model(u, y, at_rest=each)) for each in (True, None))
    assert told.gain == pytest.approx(2, rel=0.02)
    assert told.gain_error < untold.gain_error / 1.5


def test_a_step_or_a_pulse_at_the_first_sample_is_explained():
    k = np.arange(200)
    with pytest.raises(ValueError, match="one row before the step"), pytest.warns(narx.DataWarning):
        narx.process_model(np.ones(200), 1 - 0.9**k)
    with pytest.warns(narx.DataWarning, match="pulse.*one row before"):
        narx.process_model(1.0 * (k < 1), first_order(1.0 * (k < 1), 2, 10, 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "fopdt"}, "form must be one of"),
        ({"dead_times": (5, 2)}, "dead_times must be"),
        ({"dead_times": 900}, "this record shows 50 at most"),
        ({"time_constants": {"pump": 3}}, "names 'pump'"),
    ],
)
def test_bad_requests_are_refused(rng, options, message):
    with pytest.raises(ValueError, match=message):
        narx.process_model(*rng.normal(size=(2, 100)), **options)


@pytest.mark.parametrize("entry", [narx.process_model, narx.auto])
def test_no_heater_of_the_tclab_cools_and_it_rests_where_the_log_does(data_dir, entry):
    u, y, u_later, y_later = records.load(data_dir, "tclab")
    model = entry(np.vstack([u, u_later]), np.vstack([y, y_later])).model
    assert model.characteristics(u.mean(axis=0)).gain.min() >= 0
    assert_allclose(model.steady_state([0, 0]), y[0], atol=2)


def test_a_start_far_from_rest_is_not_counted_as_the_models_error():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 12), 100)
    y = narx.Model(["y(k-1)", "u(k-1)"], [0.95, 0.05]).simulate(u, [5.0])
    assert narx.process_model(u, y + 0.01 * rng.normal(size=len(u))).rmse["y"] < 0.02
