"""What is returned has been tried, and what cannot be modelled is named."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import narx
import subsetsearch as ss
from narx.automatic.soundness import outlasts_record, traits_of
from narx.automatic.step_tests import Bench, Extremes
from narx.fitting.disturbances import with_disturbance
from narx.screening import excitation, feedback, patterns
from narx.signals import gather
from tests import records
from tests.plants import campaign, first_order, lagged, noisy, staircase, wandering


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def said(fit):
    return " ".join(fit.choice.findings)


def test_a_campaign_gives_its_paths_with_ranges_that_hold_them(rng):
    are_right = []
    for u, y, (gains, times, dead) in (campaign(rng) for _ in range(3)):
        table = narx.auto(u, y).characteristics()
        are_right += [
            *np.isclose(table.gain, gains, rtol=0.1)
            & np.isclose(table.time_constant, times, rtol=0.2)
            & np.isclose(table.dead_time, dead, atol=2)
        ]
        assert ((table.gain_low <= table.gain) & (table.gain <= table.gain_high)).all()
        assert (table.gain_low < table.gain_high).all()
    assert np.mean(are_right) >= 0.85


def test_an_output_of_a_laboratory_is_modelled(rng):
    u = wandering(rng, 6000, 0.95, 0.3)
    y = np.where(np.arange(6000) % 30, np.nan, noisy(rng, first_order(u, 1.5, 12, 3)))
    found = narx.auto(u, y).model.characteristics().iloc[0]
    assert_allclose([found.gain, found.time_constant], [1.5, 12], rtol=0.05)


def test_every_search_is_the_given_strategys_and_the_last_is_reported(rng, monkeypatch):
    class Own:
        def run(self, search):
            used.append(search.n_candidates)
            ss.SFS().run(search)

    used, results, search = [], [], ss.search
    monkeypatch.setattr(
        ss, "search", lambda *a, **k: results.append(search(*a, **k)) or results[-1]
    )
    for other in ss.OIF, ss.OSF, ss.O2S:
        monkeypatch.delattr(other, "run")
    u = staircase(rng, 300, 3)
    fit = narx.auto(u, noisy(rng, lagged(u + u**2, 0.5)), strategy=Own(), max_terms=6)
    found = fit.choice.search
    assert max(used) > 100
    assert any(found is each for each in results)
    assert found.path[len(found.subset)] == ss.Record(found.subset, found.loss)
    assert [fit.choice.candidates[i] for i in found.subset] == list(fit.model.terms)


@pytest.mark.parametrize(("most", "settles"), [(0.5, True), (1.0, False)])
def test_the_bench_finds_a_swing_at_one_end_of_the_range(most, settles):
    model = narx.Model(["1", "y(k-1)*u(k-1)"], [0.5, -1.2], saturation={"y": (-2, 2)})
    extremes = Extremes.of(gather([0, most / 2, most], [-1, 0, 1]))
    assert Bench.of(model, extremes).settles() == settles


def test_a_river_settles_once_the_rain_stops(data_dir):
    u, y, *_ = records.load(data_dir, "river_wye")
    model = narx.auto(u[:2500], y[:2500]).model
    levels = np.repeat([u.mean(), 0, u[:2500].max(), 0], 3000)
    late = model.simulate(levels, np.full(64, y.mean())).reshape(4, -1)[:, -500:]
    assert np.ptp(late, axis=1).max() < 0.05 * np.ptp(y)


def test_a_swing_of_the_plants_own_is_told_from_a_transient():
    u, k = np.repeat([0.0, 1], 200), np.arange(400)
    assert patterns.oscillates(gather(u, u * np.sin(k / 3)))
    assert not patterns.oscillates(gather(u, u * np.sin(k / 3) * 0.97 ** abs(k - 200)))


def test_a_contradicted_sign_is_named_and_not_met_by_a_constant(rng):
    u = {"a": staircase(rng, 400, 7), "b": staircase(rng, 400, 11)}
    with pytest.warns(narx.DataWarning, match="contradict the sign given for 'a'.*left out"):
        model = narx.auto(u, noisy(rng, lagged(u["a"] - u["b"], 0.8)), signs={"a": -1}).model
    assert model.characteristics().gain.tolist() == pytest.approx([0, -1], abs=0.3)
    with pytest.warns(narx.DataWarning, match="contradict.*follows the data"):
        model = narx.auto(u["a"], noisy(rng, lagged(u["a"], 0.8)), signs={"u": -1}).model
    assert model.characteristics().gain.item() == pytest.approx(1, abs=0.05)


def test_many_short_runs_with_baselines_give_the_plain_model(rng):
    u = [staircase(rng, 100, 4) for _ in range(20)]
    y = [lagged(each, 0.8) + rng.normal(0, 0.02, 100) + rng.normal(0, 0.5) for each in u]
    found = narx.auto(u, y).model.characteristics().iloc[0]
    assert_allclose([found.gain, found.time_constant], [1, 4.48], rtol=0.05)


def test_a_cycle_is_named_with_its_length(rng):
    u = staircase(rng, 900, 13)
    y = lagged(u, 0.5) + 2.0 * (np.arange(900) % 60 < 25) + rng.normal(0, 0.05, 900)
    assert "cycle of 60 samples" in said(narx.auto(u, y, max_terms=3, max_lag=3))
    assert patterns.cycle(wandering(rng, 900, 0.95, 1)) is None


@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_an_angle_that_wraps_is_named_and_a_switch_is_not(rng, turn):
    u = staircase(rng, 600, 50)
    angle = turn * (0.4 + noisy(rng, 0.2 * lagged(u, 0.9)) + 0.5) % turn - turn / 2
    assert "full turn" in str(*patterns.wraps(gather(u, angle)))
    assert not list(patterns.wraps(gather(turn * (u > 0), u)))


def test_a_thermostat_that_is_often_off_is_seen_as_feedback(rng):
    target, load = np.tile(np.repeat([21.0, 17], 48), 30), wandering(rng, 2880, 0.95, 0.15)
    heat, measured, room, total = np.zeros(2880), np.zeros(2880), 19.0, 10.0
    for k in range(2880):
        measured[k] = room + rng.normal(0, 0.04)
        heat[k] = np.clip(6 * (target[k] - measured[k]) + total, 0, 30)
        total += 0.15 * (heat[k] - total)
        room += 0.05 * (heat[k] + load[k] + 0.3 * (3 - room))
    assert feedback.answering(feedback.loops(gather(heat, measured))) == {"u"}


def test_a_forecast_goes_on_from_a_kick(rng):
    u, y = (x := staircase(rng, 700, 10)), noisy(rng, lagged(x + 0.3 * x**2, 0.9), 0.05)
    model = narx.auto(u[:400], y[:400], max_terms=6).model
    y[600:] += 2 * 0.9 ** np.arange(100)
    assert_allclose(model.simulate(u[400:615], y[400:603]), y[400:615], atol=0.2)


@pytest.mark.parametrize(
    ("equation", "traits"),
    [
        ({"y(k-1)": 0.9, "u(k-1)": -0.1}, set()),
        ({"y(k-1)": 0.9, "u(k-1)": 0.5, "u(k-2)": -0.45}, set()),
        ({"y(k-1)": 0.9, "u(k)": 0.1}, {"instant effect"}),
        ({"y(k-1)": 0.9, "u(k-1)": -0.3, "u(k-2)": 0.4}, {"inverse response"}),
        ({"y(k-1)": 1.8, "y(k-2)": -0.95, "u(k-1)": 0.1}, {"resonance"}),
        ({"y(k-1)": 0.9, "u(k)": 0.001}, set()),  # too faint to matter
    ],
)
def test_the_trial_names_what_sets_a_response_apart_from_a_lag(equation, traits):
    model = narx.Model([*equation], [*equation.values()])
    extremes = Extremes(dict.fromkeys("uy", np.array([-1.0, 0.0, 1.0])))
    (response,) = Bench.of(model, extremes).responses(500)
    assert traits_of(response) == traits


def test_an_input_that_follows_from_the_others_gets_no_terms(rng):
    a, b = (staircase(rng, 600, 7) for _ in range(2))
    u = np.column_stack([a, b, (a - 0.3 * b).astype(np.float32)])
    y = noisy(rng, lagged(a + b, 0.8), 0.05)
    assert excitation.redundant(gather(u, y)) == ["u3"]
    assert not excitation.redundant(gather(u + 0.01 * rng.normal(size=u.shape), y))
    with pytest.warns(narx.DataWarning, match="move together"):
        model = narx.auto(u, y, max_terms=5).model
    assert {name for term in model.terms for name in term.signals} - {"y"} == {"u1", "u2"}


def test_a_jump_under_a_lingering_disturbance_is_no_kick():
    y = np.append(np.zeros(100), np.ones(100))  # the sensor has slipped
    errors = []
    for upset in 0.0, 1e-5:
        drift = narx.Disturbance([0.999], 1e-3, upset=upset)
        model = narx.Model(["y(k-1)", "u(k-1)"], [0.5, 1], disturbance={"y": drift})
        errors.append((model.predict(np.zeros(200), y) - y)[101:])
    assert_allclose(errors[1], errors[0], atol=1e-3)


def test_a_spent_budget_is_blamed_and_not_the_data(rng):
    with pytest.warns(narx.DataWarning, match="cut short.*max_seconds"):
        narx.auto(*rng.normal(size=(2, 300)), max_seconds=1e-6)


def test_numbers_beyond_double_precision_are_refused(rng):
    with pytest.raises(ValueError, match="Rescale"):
        narx.auto(*1e200 * rng.normal(size=(2, 300)))


def test_spikes_that_a_model_leaves_are_not_taken_for_kicks(rng):
    u, y = rng.normal(size=(2, 2000))
    model, run = narx.Model(["y(k-1)", "u(k-1)"], [0.5, 0.0]), np.zeros((2000, 1))
    assert with_disturbance(model, gather(u, y), run).disturbance["y"].upset
    y[[500, 1500]] = 20
    assert not with_disturbance(model, gather(u, y), run).disturbance["y"].upset


@pytest.mark.parametrize(("slope", "settles"), [(0.3, True), (2.0, False)])
def test_a_model_that_sticks_beyond_the_data_fails_the_trial(slope, settles):
    terms = ["y(k-1)", "u(k-1)", "max(y(k-1) - 0.6, 0)"]  # no step of the input reaches the knot
    model = narx.Model(terms, [0.5, 0.2, slope], saturation={"y": (-2, 2)})
    extremes = Extremes(dict.fromkeys("uy", np.array([-1.0, 0.0, 1.0])))
    assert Bench.of(model, extremes).settles() == settles


def test_a_model_without_memory_passes_the_trial():
    extremes = Extremes(dict.fromkeys("uy", np.array([-1.0, 0.0, 1.0])))
    assert Bench.of(narx.Model(["u(k)^2"], [1], saturation={"y": (-2, 2)}), extremes).settles()


@pytest.mark.parametrize(("gain", "settles"), [(1, True), (10, False)])
def test_wild_swings_fail_the_trial_though_they_end(gain, settles):
    model = narx.Model(["y(k-1)", "u(k-1)"], [-0.997, gain])
    extremes = Extremes(dict.fromkeys("uy", np.array([-1.0, 0.0, 1.0])))
    assert Bench.of(model, extremes).settles() == settles


@pytest.mark.parametrize(("pole", "outlasts"), [(0.99, False), (0.999, True), (1.0, True)])
@pytest.mark.parametrize("saturation", [{}, {"y": (-2, 2)}])
def test_a_memory_is_set_against_the_length_of_the_record(pole, outlasts, saturation):
    model = narx.Model(["y(k-1)", "u(k-1)"], [pole, 1], saturation=saturation)
    assert outlasts_record(model, 1000) == outlasts


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")
def test_two_weeks_of_a_house_give_no_integrator(data_dir):
    u_other, y_other, u, y = records.load(data_dir, "solar_house")
    assert records.error(narx.auto(u, y).model.simulate(u_other, y_other[:64]), y_other) < 1


def test_one_discharge_of_a_battery_is_no_mere_trend(data_dir):
    *_, u, y = records.load(data_dir, "battery")
    assert any("u" in term.signals for term in narx.auto(u, y).model.terms)
