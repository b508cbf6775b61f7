import tracemalloc
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import narx
import subsetsearch as ss
from narx.fitting import regression
from narx.studies import generate
from tests import datasets

DATA = generate("S5")


def texts(model):
    return [str(term) for term in model.terms]


def noisy(model, seed=0, n=800, noise=0.02):
    rng = np.random.default_rng(seed)
    u = pd.DataFrame({name: rng.uniform(-1, 1, n) for name in model.inputs})
    y = model.simulate(u, np.zeros((model.max_lag, len(model.outputs))))
    return u, pd.DataFrame(y + noise * rng.normal(size=y.shape), columns=model.outputs)


def test_the_fit_says_what_was_chosen_and_why(capsys):
    u, y = DATA.u.copy(), DATA.y.copy()
    fit = narx.identify(u, y, y_lags=4, u_lags=4, degree=3)
    assert capsys.readouterr() == ("", "")
    np.testing.assert_array_equal([u, y], [DATA.u, DATA.y])
    assert set(fit.model.terms) == set(DATA.terms)
    assert fit.model.max_lag == 2
    assert {k: len(m.terms) for k, m in fit.choice.models.items()} == {k: k for k in range(1, 21)}
    assert fit.choice.models[4] is fit.model
    for part in (str(fit.model), "ERR", "4 of 165", "EBIC", "RMSE"):
        assert part in str(fit)
    error = (fit.model.simulate(u, y[:2]) - y)[2:]
    assert fit.rmse["y"] == pytest.approx(np.sqrt(np.mean(error**2)))


def test_clean_data_gives_the_exact_model():
    fit = narx.identify(DATA.u, DATA.model.simulate(DATA.u, [0, 0]))
    assert fit.model.equations["y"] == pytest.approx(DATA.model.equations["y"], rel=1e-12)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_change_no_term(scale):
    assert set(narx.identify(DATA.u / scale, DATA.y * scale).model.terms) == set(DATA.terms)


def test_every_form_of_the_same_numbers_gives_the_same_model():
    u, y = (np.round(1000 * x).astype(np.int16) for x in (DATA.u, DATA.y))
    expected = narx.identify(u.astype(float), y.astype(float)).model
    for form in (
        lambda x: x,
        np.ndarray.tolist,
        lambda x: x[:, None],
        lambda x: x[:, None].tolist(),
        lambda x: [x],
        lambda x: pd.Series(x, dtype="Int64"),
        pd.DataFrame,
    ):
        assert narx.identify(form(u), form(y)).model == expected


def test_gaps_and_experiments_are_the_same_thing():
    gappy = DATA.y.copy()
    gappy[400] = np.nan
    by_gap = narx.identify(DATA.u, gappy, refine=False)
    parts = [[x[:400], x[401:]] for x in (DATA.u, DATA.y)]
    assert narx.identify(*parts, refine=False).model.equations == by_gap.model.equations
    X, target = narx.Regression.of(*parts, y_lags=3, u_lags=0, degree=1).matrix()
    np.testing.assert_array_equal(target, np.r_[DATA.y[3:400], DATA.y[404:]])
    np.testing.assert_array_equal(X[:, 3], np.r_[DATA.y[:397], DATA.y[401:-3]])


def test_several_inputs_and_outputs_with_their_own_lags_and_names():
    truth = narx.Model(
        ["T(k-1)", "level(k-1)*heat(k-6)", "heat(k-5)", "level(k-2)", '"flow in"(k)'],
        [0.6, 0.4, 1, 0.5, 1],
        outputs=["T", "level"],
        inputs=["heat", "flow in"],
        targets=["T"] * 3 + ["level"] * 2,
    )
    u, y = noisy(truth)
    fit = narx.identify(u, y, y_lags=2, u_lags={"heat": range(5, 8), "flow in": [0]}, degree=2)
    for output, equation in truth.equations.items():
        assert fit.model.equations[output] == pytest.approx(equation, abs=0.02)
    assert "flow_in(k)" in str(fit)
    with pytest.raises(ValueError, match=r"choices\[name\]"):
        _ = fit.choice


def test_no_input_and_no_output_lags():
    y = narx.Model(["y(k-1)", "y(k-1)^2"], [3.8, -3.8]).simulate(None, [0.3], n_samples=300)
    assert narx.identify(None, y).model.equations["y"] == pytest.approx(
        {narx.Term.parse("y(k-1)"): 3.8, narx.Term.parse("y(k-1)^2"): -3.8}
    )
    truth = narx.Model(["u(k-1)", "u(k-2)*u(k-3)"], [1, 0.5])
    assert narx.identify(*noisy(truth), y_lags=0).model.terms == truth.terms


def test_friction_is_found_through_a_difference():
    truth = narx.Model(["y(k-1)", "sign(y(k-1) - y(k-2))", "u(k-1)"], [0.7, -0.2, 1])
    factors = ["abs", "sign(y(k-1) - y(k-2))"]
    assert narx.identify(*noisy(truth, noise=1e-6), degree=2, factors=factors).model.terms == (
        truth.terms
    )


def test_forced_terms_count_and_stay():
    model = narx.identify(DATA.u, DATA.y, forced=["1", "u(k-7)"], n_terms=6).model
    assert set(texts(model)) == {"1", "u(k-7)", *map(str, DATA.terms)}


def test_a_fixed_range_warns_at_its_edge_and_a_free_one_widens():
    with pytest.warns(ss.SearchWarning, match="edge of the range 1 to 3"):
        narx.identify(DATA.u, DATA.y, n_terms=range(1, 4))
    truth = narx.Model([f"u(k-{i})" for i in range(1, 26)], np.ones(25))
    with warnings.catch_warnings(action="error"):
        assert (
            narx.identify(*noisy(truth), y_lags=0, u_lags=40, degree=1).model.terms == truth.terms
        )


def test_the_papers_method_fits_on_the_first_700_samples():
    fit = narx.identify(DATA.u, DATA.y, method="paper", n_terms=range(2, 9), information="lilc")
    early = narx.Regression.of(DATA.u[:700], DATA.y[:700])
    for size, model in fit.choice.models.items():
        expected = early.model(ss.search(early.err, ss.OIF(), size).subset)
        assert model.equations["y"] == pytest.approx(expected.equations["y"])
        errors = (model.simulate(DATA.u, DATA.y[: model.max_lag]) - DATA.y)[700:]
        score = 300 * np.log(errors @ errors / (DATA.y[700:] @ DATA.y[700:])) + size * np.log(300)
        assert fit.choice.scores["BIC, validation"][size] == pytest.approx(score)


def test_a_model_that_diverges_is_returned_only_with_no_stable_one_at_hand():
    # The outputs drive each other with a gain above 1, which only a long run brings out.
    truth = narx.Model(
        ["b(k-1)", "u(k-1)", "a(k-1)", "u(k-1)"],
        [1.2, 1, -1.2, 1],
        outputs=["a", "b"],
        targets=["a", "a", "b", "b"],
    )
    rng = np.random.default_rng(0)
    u = [*rng.normal(size=(100, 2)), np.zeros(400)]
    y = truth.simulate(u, [*0.2 * rng.normal(size=(100, 1, 2)), np.zeros((1, 2))])
    y = [part + 1e-3 * rng.normal(size=part.shape) for part in y]
    options = {"y_lags": 1, "u_lags": 1, "degree": 1, "refine": False}
    fit = narx.identify(u, y, **options)
    assert "diverged" in str(fit)
    assert max(fit.rmse.values()) < np.inf
    with pytest.warns(narx.DivergenceWarning):
        assert narx.identify(u, y, n_terms=2, **options).rmse["y1"] == np.inf


@pytest.mark.parametrize("gain", [None, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_a_series_driven_by_noise_is_judged_one_step_ahead(gain, seed):
    u, e = np.random.default_rng(seed).normal(size=(2, 1000))
    y = signal.lfilter([0, 1], [1, -1.2, 0.7], (gain or 0) * u + e)
    fit = narx.identify(u if gain else None, y)
    assert texts(fit.model) == ["y(k-1)", "y(k-2)", "u(k-1)"][: 3 if gain else 2]
    assert fit.model.coefficients[:2] == pytest.approx([1.2, -0.7], abs=0.07)


def test_a_spent_budget_gives_a_model_marked_unfinished():
    fit = narx.identify(DATA.u, DATA.y, max_seconds=1e-9)
    assert not fit.finished
    assert "cut short" in str(fit)


def test_a_long_record_is_never_held_whole():
    u, y = noisy(DATA.model, n=300_000)
    tracemalloc.start()
    model = narx.identify(u, y, y_lags=5, u_lags=5, n_terms=4).model
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(model.terms) == set(DATA.terms)
    assert peak < 8 * 300_000 * 286 / 4


@pytest.mark.usefixtures("cluster")
@pytest.mark.parametrize("system", ["S5", pytest.param("duffing", marks=pytest.mark.slow)])
def test_blocks_spread_over_workers_and_a_cluster_give_the_same_terms(
    tmp_path, monkeypatch, system
):
    monkeypatch.setattr(regression, "_BLOCK_BYTES", 2**18)
    data = generate(system)
    np.save(tmp_path / "record.npy", np.c_[data.u, data.y])
    record = np.load(tmp_path / "record.npy", mmap_mode="r")
    u, y = ([record[:450, i], record[450:, i]] for i in (0, 1))
    expected = narx.identify(u, y, n_terms=5).model
    assert narx.identify(u, y, n_terms=5, n_jobs=2).model.terms == expected.terms
    with joblib.parallel_config("dask"):
        assert narx.identify(u, y, n_terms=5).model.terms == expected.terms


def test_how_often_each_term_is_chosen():
    problem = narx.Regression.of(DATA.u, DATA.y)
    X, y = problem.matrix()
    result = ss.stability(
        lambda rows: ss.ERR(X[rows], y[rows]), ss.OIF(), 6, n_samples=len(y), block=50
    )
    assert {problem.terms[i] for i in np.argsort(result.frequencies)[-4:]} == set(DATA.terms)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"u": DATA.u[:-1]}, ValueError, "999 samples and y has 1000"),
        ({"u": [DATA.u, DATA.u]}, ValueError, "2 experiments.*columns of one array"),
        ({"u": DATA.u[:7], "y": DATA.y[:7]}, ValueError, "Too few samples"),
        ({"y": np.ones(1000)}, ValueError, "constant"),
        ({"y": np.r_[DATA.y[:-1], np.inf]}, ValueError, "infinite at sample 999"),
        ({"y": ["a"] * 1000}, ValueError, "real numbers"),
        ({"u": pd.Series(DATA.u, name="y")}, ValueError, "name of its own"),
        ({"y_lags": -1}, ValueError, "y_lags is -1"),
        ({"y_lags": [0, 1]}, ValueError, "lags run from 1"),
        ({"u_lags": 2.5}, TypeError, "u_lags must be"),
        ({"u_lags": {"v": 2}}, ValueError, r"name each of \['u'\]"),
        ({"degree": 0}, ValueError, "degree"),
        ({"n_terms": 0}, ValueError, "n_terms"),
        ({"n_terms": 200}, ValueError, "from 1 to 165"),
        ({"u": DATA.u[:30], "y": DATA.y[:30], "n_terms": 26}, ValueError, "below the 26 samples"),
        ({"u": DATA.u[None], "y": DATA.y[None]}, ValueError, "transpose"),
        ({"criterion": "simulation"}, TypeError, "SimulationError"),
        ({"factors": ["gamma"]}, ValueError, "Unknown function"),
        ({"forced": ["x(k-1)"]}, ValueError, "reads 'x'"),
        ({"keep": lambda term: False}, ValueError, "no candidate"),
        ({"information": "best"}, ValueError, "information criterion"),
        (
            {"y_lags": 100, "u_lags": 100, "degree": 6},
            ValueError,
            "98,619,368,491 cand.*max_memory",
        ),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        narx.identify(**{"u": DATA.u, "y": DATA.y, **change})


@pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("name", "limits"),
    [
        pytest.param("silverbox", [0.40, 0.60, 0.38], marks=pytest.mark.slow),
        ("coupled_drives_1", [0.12]),
        ("coupled_drives_2", [0.085]),
        ("heat_exchanger", [0.53]),
        ("gas_furnace", [1.55]),
    ],
)
def test_free_run_errors_on_public_records(data_dir, name, limits):
    case = datasets.load(data_dir, name)
    fit = narx.identify(*case.train, **datasets.settings(case))
    assert np.less_equal(datasets.scores(case, fit.model.simulate), limits).all()


def test_o2s_escapes_the_trap_of_a_slow_input():
    found = 0
    for seed in range(40):
        data = generate("S8", seed)
        problem = narx.Regression.of(data.u[:700], data.y[:700])
        subset = ss.search(problem.err, ss.O2S(), 4).subset
        found += {problem.terms[i] for i in subset} == set(data.terms)
    assert found >= 36  # greedy swings manage about 29


class Barring:
    """ERR without the linear terms of the output. It counts its calls in `refits`."""

    def __init__(self, regression):
        self.err, self.n_candidates, self.refits = regression.err, len(regression.terms), 0
        self.barred = {i for i, term in enumerate(regression.terms) if str(term) == "y(k-1)"}

    def loss(self, subset):
        self.refits += 1
        return self.err.loss(subset) + len(self.barred.intersection(subset))


@pytest.mark.filterwarnings("ignore:The best number")
def test_no_linear_rival_overrules_a_criterion_of_the_users():
    u, y = noisy(narx.Model(["y(k-1)", "u(k-1)"], [0.9, 1]))
    fit = narx.identify(u, y, y_lags=1, u_lags=1, n_terms=range(1, 4), criterion=Barring)
    assert "y(k-1)" not in map(str, fit.model.terms)


def test_a_counter_named_refits_does_not_turn_the_shortlist_off():
    criterion = Barring(narx.Regression.of(DATA.u, DATA.y))
    narx.identify(DATA.u, DATA.y, n_terms=2, criterion=lambda _: criterion, strategy=ss.SFS())
    assert criterion.refits <= 2 * 20
