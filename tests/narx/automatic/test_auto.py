import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import narx
from narx.studies import generate
from tests import datasets, records
from tests.plants import closed_loop, lagged, miss, noisy, staircase

pytestmark = pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def valve(u):
    return 20 + 5 * lagged(np.tanh(3 * u) + 0.5 * np.maximum(u, 0), 0.8)


@pytest.fixture(scope="module")
def rig():
    rng = np.random.default_rng(0)
    u = staircase(rng, 600, 4)
    return u, noisy(rng, valve(u))


@pytest.fixture(scope="module")
def grown(rig):
    return narx.auto(*rig)


@pytest.fixture(scope="module", params=["S3", "S5", "S8"])
def exact(request):
    data = generate(request.param)
    return data, narx.auto(data.u, data.y)


def says(fit, words):
    return any(words in finding for finding in fit.choice.findings)


def test_a_nonlinear_plant_gets_a_small_model_and_an_honest_error(grown, rng):
    u = staircase(rng, 1200, 4)[600:]
    assert miss(grown.model, u, valve(u)) < 0.04
    assert len(grown.model.terms) <= 20
    errors = grown.choice.held_back
    assert errors["model"] < 0.3 * errors["linear"] < 0.1 * errors["constant"]
    assert errors["model"] == pytest.approx(0.02 * valve(u).std(), rel=0.5)
    assert says(grown, "nonlinear in")
    assert "held-back data" in str(grown)


def test_the_choice_describes_the_model(grown):
    choice = grown.choice
    assert [choice.candidates[i] for i in choice.search.subset] == list(grown.model.terms)
    assert choice.models[choice.size] == grown.model
    assert all(len(model.terms) == size for size, model in choice.models.items())
    kind = "nonlinear, whitened" if "drift" in choice.reason else "nonlinear"
    assert choice.scores[kind][choice.size] == choice.held_back["model"]
    assert grown.finished


def test_the_model_and_the_fit_can_be_stored(grown, tmp_path):
    grown.model.save(tmp_path / "model.json")
    assert narx.load(tmp_path / "model.json") == grown.model
    assert str(pickle.loads(pickle.dumps(grown))) == str(grown)


@pytest.mark.parametrize(("a", "b", "c", "d"), [(8, 12, 1.8, 459.67), (-1e-6, 0, -1e5, 3e6)])
def test_units_do_not_matter(rig, grown, rng, a, b, c, d):
    (u, y), other = rig, 2 * staircase(rng, 300, 7)
    model = narx.auto(a * u + b, c * y + d).model
    run = (model.simulate(a * other + b, c * y[:30] + d) - d) / c
    assert_allclose(run, grown.model.simulate(other, y[:30]), atol=1e-6)


wild_inputs = st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=20)


def stays_near_its_data(model, levels, hold):
    u = np.tile(np.repeat(levels, hold), 60)
    low, high = model.ranges["y"]
    run = model.simulate(u, np.full(model.max_lag, high))
    return (abs(run - (low + high) / 2) <= 1.001 * (high - low)).all()


@given(wild_inputs, st.integers(1, 30))
def test_a_grown_model_does_not_run_away(grown, levels, hold):
    assert stays_near_its_data(grown.model, levels, hold)


@given(wild_inputs, st.integers(1, 30))
def test_an_exact_polynomial_does_not_run_away(exact, levels, hold):
    assert stays_near_its_data(exact[1].model, levels, hold)


def test_an_exact_equation_is_found(exact):
    data, fit = exact
    assert fit.model.equations["y"] == pytest.approx(data.model.equations["y"], abs=0.05)


def step_test(rng):
    return 1.0 * (np.arange(240) > 40), lambda u: lagged(u, 0.92)


def binary_test(rng):
    return np.sign(staircase(rng, 600, 12)), lambda u: 80 + lagged(u, 0.85, 0.7)


def delayed(rng):
    return staircase(rng, 600, 2), lambda u: lagged(np.pad(u, (20, 0))[:-20], 0.7)


def immediate(rng):
    return rng.normal(size=400), lambda u: u + lagged(u, 0.6)


@pytest.mark.parametrize("case", [step_test, binary_test, delayed, immediate])
def test_a_linear_plant_gets_a_stable_linear_model(case, rng):
    u, plant = case(rng)
    fit, other = narx.auto(u, noisy(rng, plant(u))), staircase(rng, 500, 25)
    assert miss(fit.model, other, plant(other)) < 0.05
    assert says(fit, "No nonlinearity")
    assert says(fit, "first acts 21 samples later") == (case is delayed)
    assert abs(np.linalg.eigvals(fit.model.linearize(0.0).A)).max() < 1


@pytest.mark.parametrize(
    ("start", "rise", "end"), [(0, 1, 400), (15, 1, 400), (300, 1, 400), (30, 80, 400), (20, 1, 90)]
)
def test_a_step_from_rest_gives_the_gain_and_few_terms(rng, start, rise, end):
    k = np.arange(400)
    u = np.clip((k - start) / rise, 0, 1) * (k < end)
    fit = narx.auto(4 + u, 300 + noisy(rng, lagged(u, 0.96)))
    assert len(fit.model.terms) <= 5
    assert_allclose(fit.model.steady_state([4.0, 5.0]), [300, 301], rtol=0, atol=0.01)
    assert says(fit, "step test")
    assert says(fit, "at rest")
    assert not says(fit, "integrator")


def test_a_step_that_does_not_settle_is_named(rng):
    u = 1.0 * (np.arange(300) > 40)
    fit, other = narx.auto(u, noisy(rng, u.cumsum())), staircase(rng, 300, 50)
    assert says(fit, "integrator")
    assert miss(fit.model, other, other.cumsum()) < 0.1


def test_a_plant_that_moves_before_the_step_is_not_taken_to_rest(rng):
    u = 1.0 * (np.arange(400) < 40)
    fit = narx.auto(u, noisy(rng, lagged(u, 0.96)))
    assert not says(fit, "at rest")
    assert_allclose(fit.model.steady_state([0.0, 1.0]), [0, 1], atol=0.05)


def test_inputs_that_step_in_turn_get_their_own_gains(rng):
    u = 1.0 * (np.arange(500)[:, None] > [20, 260])
    y = noisy(rng, lagged(u[:, 0], 0.9) - 2 * lagged(u[:, 1], 0.9))
    y[[8, 200]] = np.nan
    assert_allclose(narx.auto(u, y).model.steady_state([[1, 0], [0, 1]]), [1, -2], atol=0.02)


@pytest.mark.parametrize("levels", [[0, 1, 2, 3, 4, 3, 2, 1, 0], [4, 4, 0, 0, 3]])
def test_a_staircase_is_no_step_test(rng, levels):
    u = np.repeat(levels, 60) / 4
    assert not says(narx.auto(u, noisy(rng, lagged(u**2, 0.8))), "step test")


@pytest.mark.parametrize(("share", "storm"), [(0.3, 15.0), (0.02, 2.0)])
def test_one_storm_among_showers_is_no_step_test(rng, share, storm):
    rain = rng.uniform(0.3, 1, 600) * (rng.random(600) < share)
    rain[250] = storm
    assert not says(narx.auto(rain, noisy(rng, lagged(rain, 0.8)), max_terms=4), "step test")


def test_an_integrator_is_found_and_named(rng):
    def position(u):
        return np.cumsum(lagged(u, 0.7))

    u = staircase(rng, 800, 10)
    fit = narx.auto(u, position(u) + rng.normal(0, 0.02, 800))
    assert says(fit, "integrator")
    assert fit.model.equations["y"][narx.Term.parse("y(k-1)")] == 1
    assert miss(fit.model, np.ones(2000), position(np.ones(2000))) < 0.02


def test_an_overflow_is_found(rng):
    tank = narx.Model(["y(k-1)", "u(k-1)"], [0.95, 0.1], saturation={"y": (-9, 0.4)})
    u = staircase(rng, 800, 20)
    fit = narx.auto(u, tank.simulate(u, [0]))
    assert says(fit, "stops at 0.4")
    assert_allclose(fit.model.steady_state([0.1, 0.9]), [0.2, 0.4], atol=0.01)


def test_an_unstable_plant_comes_back_as_itself(rng):
    with pytest.warns(narx.DivergenceWarning, match="unstable"):
        fit = narx.auto(*closed_loop(rng))
    found = {str(term): c for term, c in fit.model.equations["y"].items()}
    assert found == pytest.approx({"1": 0, "y(k-1)": 1.04, "u(k-1)": 0.2}, abs=0.01)
    assert says(fit, "unstable")


def test_noise_gets_a_constant_and_a_warning(rng):
    u, y = rng.normal(5, 1, (2, 300))
    with pytest.warns(narx.DataWarning, match="better than a constant"):
        model = narx.auto(u, y).model
    assert model.equations["y"] == pytest.approx({narx.Term(): 5}, abs=0.2)


def test_a_chaotic_series_gets_its_equation():
    henon = narx.Model(["1", "y(k-2)", "y(k-1)^2"], [1, 0.3, -1.4])
    with warnings.catch_warnings(action="ignore", category=narx.DataWarning):
        model = narx.auto(None, henon.simulate(None, [0, 0], n_samples=400)).model
    assert model.equations["y"] == pytest.approx(henon.equations["y"])


def test_a_chaotic_plant_with_an_input_gets_its_equation(rng):
    plant = narx.Model(["1", "y(k-2)", "u(k-1)", "y(k-1)^2"], [1, 0.3, 0.02, -1.3])
    u = rng.uniform(-1, 1, 600)
    with pytest.warns(narx.DataWarning, match="noise or chaos"):
        fit = narx.auto(u, plant.simulate(u + rng.normal(0, 0.1, 600), [0.3, 0.3]))
    assert {*fit.model.terms} == {*plant.terms}


def test_a_series_driven_by_noise_gets_its_predictor(rng):
    with pytest.warns(narx.DataWarning, match="better than a constant"):
        model = narx.auto(None, 7 + lagged(rng.normal(size=3000), 0.5)).model
    assert model.equations["y"][narx.Term.parse("y(k-1)")] == pytest.approx(0.5, abs=0.05)


def test_several_outputs_experiments_and_an_idle_input(rng):
    def experiment(n):
        u = {"heat": staircase(rng, n, 8), "fan": staircase(rng, n, 5), "set": np.full(n, 3.0)}
        return u, {"a": lagged(u["heat"], 0.8), "b": lagged(u["heat"] - u["fan"], 0.5)}

    u, y = zip(experiment(150), experiment(200), strict=True)
    with pytest.warns(narx.DataWarning, match="'set' is constant"):
        fit = narx.auto(list(u), list(y))
    u, y = experiment(100)
    assert max(narx.validate(fit.model, u, y).nrmse.values()) < 1e-3
    assert "No effect of 'fan', 'set' was found." in fit.choices["a"].findings
    assert [len(equation) for equation in fit.model.equations.values()] == [3, 4]


def test_bad_samples_and_gaps_are_left_out(rng):
    u = staircase(rng, 600, 15)
    truth = 300 + 4 * lagged(u, 0.9)
    y = noisy(rng, truth)
    y[rng.integers(600, size=30)], y[400] = np.nan, 0.0
    before = y.copy()
    with pytest.warns(narx.DataWarning, match="sample 400"):
        fit = narx.auto(u, y)
    assert miss(fit.model, u, truth) < 0.02
    assert "sample 400" in str(fit).replace("\n  ", " ")
    assert_allclose(y, before)


def test_a_slow_sensor_gets_only_the_lags_that_it_has(rng):
    u = staircase(rng, 1000, 7)
    y = np.where(np.arange(1000) % 4, np.nan, noisy(rng, lagged(u, 0.9)))
    fit = narx.auto(u, y)
    assert all(term.max_lag % 4 == 0 for term in fit.model.terms if "y" in term.signals)
    assert miss(fit.model, u, lagged(u, 0.9)) < 0.03
    assert fit.rmse["y"] < 0.05 * np.nanstd(y)


def test_a_slow_input_is_interpolated(rng):
    u = lagged(staircase(rng, 600, 20), 0.8, 0.8)
    with pytest.warns(narx.DataWarning, match="logged every 3 samples"):
        fit = narx.auto(np.where(np.arange(600) % 3, np.nan, u), noisy(rng, lagged(u, 0.9)))
    assert miss(fit.model, u, lagged(u, 0.9)) < 0.03


@pytest.mark.parametrize("max_terms", [2, 3, 6])
def test_the_caps_hold(rig, max_terms):
    with warnings.catch_warnings(action="ignore", category=narx.DataWarning):
        model = narx.auto(*rig, max_terms=max_terms, max_lag=2).model
    assert len(model.terms) <= max_terms
    assert model.max_lag <= 2


def test_a_spent_budget_gives_the_best_so_far(rig, capsys):
    fit = narx.auto(*rig, max_seconds=1e-3, progress=True)
    assert not fit.finished
    assert narx.validate(fit.model, *rig).nrmse["y"] < 0.5
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("u", "y", "options", "message"),
    [
        (range(12), range(12), {}, "Too few samples"),
        (range(99), [1] * 99, {}, "'y' is constant"),
        (range(99), [np.nan] * 99, {}, "Too few samples"),
        ([np.nan] * 99, range(99), {}, "Too few samples"),
        (range(99), range(99), {"max_terms": 0}, "max_terms must"),
        (range(99), range(99), {"max_lag": 1.5}, "max_lag must"),
        (range(99), range(99), {"n_jobs": 0}, "n_jobs must"),
        (range(99), range(99), {"max_seconds": 0}, "max_seconds must"),
        (range(99), range(99), {"sampling_period": -1}, "sampling_period must"),
    ],
)
def test_bad_requests_are_refused(u, y, options, message):
    with pytest.raises(ValueError, match=message):
        narx.auto(u, y, **options)


@pytest.mark.parametrize("name", ["drives2", pytest.param("throttle", marks=pytest.mark.slow)])
def test_it_halves_the_error_of_arx_on_nonlinear_records(data_dir, name):
    u, y, u_test, y_test = records.load(data_dir, name)
    y_init = y_test[: records.n_init(y_test)]
    own = records.error(narx.auto(u, y).model.simulate(u_test, y_init), y_test)
    assert own < 0.5 * records.error(records.arx(u, y, u_test, y_init), y_test)


@pytest.mark.parametrize(
    "start", [7000, *(pytest.param(each, marks=pytest.mark.slow) for each in (3000, 4500))]
)
def test_a_river_comes_back_from_beyond_its_data(data_dir, start):
    u, y, *_ = records.load(data_dir, "river_wye")
    fitted = slice(start, start + 2000)
    model = narx.auto(u[fitted], y[fitted]).model
    for level in -20, 20:
        run = model.simulate(u, np.full((64, 1), level))
        assert records.error(run[500:], y[500:]) < 1


def test_cascaded_tanks(data_dir):
    case = datasets.load(data_dir, "cascaded_tanks")
    assert datasets.scores(case, narx.auto(*case.train).model.simulate)[0] <= 0.40
