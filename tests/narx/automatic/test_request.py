"""Forced terms, further factors, signs and rivals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import narx
from tests.plants import lagged, miss, noisy, staircase

pytestmark = pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")

TANK = narx.Model(
    ["level(k-1)", "sqrt(level(k-1))", "valve(k-1)"], [1, -0.3, 0.02], outputs=["level"]
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def tank():
    rng = np.random.default_rng(0)
    u = 30 + 28 * staircase(rng, 500, 25)
    return {"valve": u}, {"level": noisy(rng, TANK.simulate(u, [4]), 0.002)}


def test_a_factor_is_used_in_its_own_units(tank):
    equation = narx.auto(*tank, factors=["sqrt(level(k-1))"], max_terms=4).model.equations["level"]
    assert equation[narx.Term.parse("sqrt(level(k-1))")] == pytest.approx(-0.3, rel=0.1)


def test_a_function_is_offered_of_the_latest_samples(rng):
    u = 3 * staircase(rng, 400, 3)
    model = narx.auto(u, noisy(rng, lagged(np.sin(u), 0.5)), factors="sin", max_terms=3).model
    assert {*map(str, model.terms)} - {"1"} == {"y(k-1)", "sin(u(k-1))"}


@pytest.mark.parametrize(
    "term",
    ["valve(k-40)", "level(k-2)*valve(k-1)", "tanh(valve(k) - 30)", "(level(k-1) - valve(k))"],
)
def test_a_forced_term_is_held_as_it_was_given(tank, term):
    fit = narx.auto(*tank, forced=[term], max_terms=5)
    assert narx.Term.parse(term) in fit.model.terms
    assert all(narx.Term.parse(term) in model.terms for model in fit.choice.fold_models)
    assert narx.validate(fit.model, *tank).nrmse["level"] < 0.15


def test_a_forced_term_may_read_another_output(rng):
    u = staircase(rng, 300, 6)
    y = {"a": noisy(rng, lagged(u, 0.7)), "b": noisy(rng, lagged(u, 0.7, 0.5))}
    fit = narx.auto(u, y, forced={"b": ["a(k-1)"]}, max_terms=3, max_seconds=1e-3)
    assert narx.Term.parse("a(k-1)") in fit.model.equations["b"]


def gain(model, name):
    low, high = ({n: float(n == name) * level for n in model.inputs} for level in (-1, 1))
    return (model.steady_state(high) - model.steady_state(low)) / 2


@pytest.mark.parametrize("flip", [1, -1])
def test_a_sign_holds_against_a_confounder(rng, flip):
    cold, other = staircase(rng, 600, 40), staircase(rng, 600, 9)
    u = {"heater": flip * (cold + 0.3 * staircase(rng, 600, 11)), "other": other}
    y = noisy(rng, lagged(0.2 * flip * u["heater"] - cold + other, 0.8))
    assert flip * gain(narx.auto(u, y, max_terms=6).model, "heater") < -0.3
    held = narx.auto(u, y, signs={"heater": flip, "other": 1}, max_terms=6).model
    assert flip * gain(held, "heater") >= 0
    assert gain(held, "other") == pytest.approx(1, abs=0.25)


def test_a_sign_holds_along_a_curve(rng):
    u = staircase(rng, 500, 10)
    model = narx.auto(u, noisy(rng, lagged(np.sin(2.4 * u), 0.6)), signs={"u": 1}).model
    curve = model.steady_state(np.linspace(-1, 1, 41))
    assert np.diff(curve).min() > -0.01 * np.ptp(curve)
    assert np.ptp(curve) > 1.5


def true_terms(u, y):
    return narx.identify(u, y, y_lags=1, u_lags=1, degree=1, factors=["sqrt(level(k-1))"])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_rival_that_knows_better_wins(tank, n_jobs):
    fit = narx.auto(*tank, rivals=[true_terms], max_terms=4, n_jobs=n_jobs)
    assert "true_terms" in fit.choice.reason
    assert_allclose(fit.model.coefficients, true_terms(*tank).model.coefficients)
    assert np.isfinite(fit.model.simulate(np.full(500, 1e12), [4])).all()


def test_a_rival_never_sees_what_it_is_judged_on(rng):
    u, seen = staircase(rng, 300, 5), []
    y = noisy(rng, lagged(u, 0.7))

    def poor(u, y):
        seen.append(y)
        return narx.Model(["u(k)"], [0.1])

    fit = narx.auto(u, y, rivals=[poor], max_terms=3)
    assert [np.isin(y[15:], part).mean() for part in seen] == pytest.approx([2 / 3] * 3, abs=0.06)
    assert fit.choice.scores["rival 1, poor"][1] > 10 * fit.choice.held_back["model"]
    assert miss(fit.model, u, lagged(u, 0.7)) < 0.02


@pytest.mark.parametrize(
    ("wrap", "kind"),
    [
        (lambda x, name: x, np.ndarray),
        (lambda x, name: pd.Series(x, name=name), pd.Series),
        (lambda x, name: pd.DataFrame({name: x}), pd.DataFrame),
        (lambda x, name: [x, x], list),
    ],
)
def test_a_rival_gets_data_in_the_callers_form(rng, wrap, kind):
    u, seen = staircase(rng, 100, 3), []

    def rival(u, y):
        seen.extend([u, y])
        return narx.identify(u, y, degree=1)

    narx.auto(wrap(u, "in"), wrap(lagged(u, 0.5), "out"), rivals=[rival], max_terms=3)
    assert {type(each) for each in seen} == {kind}


def test_a_winner_that_fails_on_all_the_data_makes_way(tank):
    def fickle(u, y):
        model = true_terms(u, y).model
        is_whole = len(y["level"]) == len(tank[1]["level"]) and np.isfinite(y["level"]).all()
        spoiled = narx.Model(model.terms, 0.9 * model.coefficients, outputs=["level"])
        return spoiled if is_whole else model

    fit = narx.auto(*tank, rivals=[fickle], max_terms=4)
    assert min(fit.choice.scores["rival 1, fickle"].values()) < fit.choice.held_back["model"]
    assert "fickle" not in fit.choice.reason


def test_a_rival_that_breaks_a_request_cannot_win(tank):
    fit = narx.auto(*tank, rivals=[true_terms], forced=["valve(k-3)"], max_terms=4)
    assert narx.Term.parse("valve(k-3)") in fit.model.terms


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"forced": ["pump(k-1)"]}, ValueError, "reads 'pump'"),
        ({"forced": {"height": ["1"]}}, ValueError, "forced names"),
        ({"forced": ["valve(k)", "valve(k-1)"], "max_terms": 2}, ValueError, "Raise max_terms"),
        ({"factors": ["cube"]}, ValueError, "Unknown function"),
        ({"signs": {"pump": 1}}, ValueError, "signs names 'pump'"),
        ({"signs": {"valve": 0}}, ValueError, "1 or -1"),
        ({"signs": [1]}, TypeError, "signs must map"),
        ({"rivals": [TANK]}, TypeError, "must be functions"),
        ({"rivals": [lambda u, y: None]}, TypeError, "must return a Model"),
        ({"rivals": [lambda u, y: narx.Model(["1"], [1])]}, ValueError, r"must model \['level'\]"),
    ],
)
def test_bad_requests_are_refused(tank, options, error, message):
    with pytest.raises(error, match=message):
        narx.auto(*tank, **options)
