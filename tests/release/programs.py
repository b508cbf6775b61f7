"""Small programs as users wrote them for a release. Each must go on giving the same answer.

They call public names only, and return nothing that a better search or model may change.
"""

import contextlib
import pathlib
import tempfile
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from typer.testing import CliRunner

import narx
import subsetsearch as ss
from narx import cli
from narx.sklearn import NARXRegressor
from subsetsearch.sklearn import SubsetSelector
from tests.release.stored import plain

PROGRAMS = {}  # by name: the first release that runs it, and the function


def since(release):
    def register(program):
        PROGRAMS[program.__name__] = release, program
        return program

    return register


def answer(name):
    """Run a program in an empty folder. Its warnings may be reworded, so they are not kept."""
    quietly = warnings.catch_warnings(action="ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quietly:
        return plain(PROGRAMS[name][1]())


first, second, third = since("048e312"), since("3c42049"), since("6e73122")
LAGS = {"y_lags": 2, "u_lags": 2, "degree": 2}


def table(n_rows=80, n_columns=9):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(n_rows, n_columns)) + 0.5 * rng.normal(size=(n_rows, 1))
    return X, 2 * X[:, 1] - 1.5 * X[:, 4] + X[:, 7] + 0.3 * rng.normal(size=n_rows)


def record(n=200, seed=2):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, n)
    drive = lfilter([0, 1], 1, u) - 0.4 * lfilter([0, 0, 1], 1, u**2)
    return u, lfilter([1], [1, -0.6], drive + 0.02 * rng.normal(size=n))


def with_gap(x, start=12, stop=15):
    return np.where((start <= np.arange(len(x))) & (np.arange(len(x)) < stop), np.nan, x)


def plant(**options):
    return narx.Model(["y(k-1)", "u(k-1)", "u(k-2)^2"], [0.55, 1.0, -0.4], **options)


def coupled():
    terms = ["a(k-1)", "v(k)", "b(k-1)", "a(k-2)*w(k-1)"]
    return narx.Model(terms, [0.5, 1, 0.25, 0.5], outputs=["a", "b"], targets=list("aabb"))


def bounded():
    terms = ["y(k-1)", "max(u(k-1) - 0.25, 0)", "(u(k-2) + 0.5)*(y(k-1) - y(k-2))"]
    limits = {"bounds": {"u": (-0.75, 0.75)}, "change_bounds": {"y": (-0.2, 0.2)}}
    return narx.Model(terms, [0.8, 1.5, 0.3], **limits, saturation={"y": (-1, 1.25)})


def found(result):
    return [result.subset, result.loss, result.status]


def equation(model):
    return {str(term): c for term, c in zip(model.terms, model.coefficients, strict=True)}


def chosen(selector):
    return selector.get_support(indices=True)


def raised(call, *kinds):
    """Which of the kinds of exception a program would catch."""
    try:
        call()
    except Exception as error:
        return [isinstance(error, kind) for kind in kinds]
    return None


def read(text, *columns, **options):
    pathlib.Path("log.csv").write_text(text, "utf-8")
    frame = narx.read("log.csv", *columns, **options)
    return [list(frame), frame.to_numpy(), frame.attrs.get("sampling_period")]


def command(line):
    return CliRunner().invoke(cli.app, line.split()).exit_code


# Searches


@first
def each_strategy():
    strategies = ss.SFS(), ss.SFS("backward"), ss.OSF(), ss.OIF(), ss.O2S(), ss.Exhaustive()
    return [found(ss.search(ss.ERR(*table()), strategy, 4)) for strategy in strategies]


@first
def a_range_of_sizes():
    result = ss.search(ss.ERR(*table(), center=True), ss.OIF(), range(1, 6))
    return [result.sizes, {size: [each.subset, each.loss] for size, each in result.path.items()}]


@first
def forced_and_excluded():
    return found(ss.search(ss.ERR(*table()), ss.OIF(), 3, forced=[0], excluded=[4]))


@first
def groups_count_as_one():
    groups = [[0, 1], [2, 3, 4]]
    strategies = ss.SFS(), ss.OIF(), ss.Exhaustive()
    return [found(ss.search(ss.ERR(*table()), each, 2, groups=groups)) for each in strategies]


@first
def an_initial_subset():
    return found(ss.search(ss.ERR(*table()), ss.O2S(), 3, initial=[0, 2, 3]))


@first
def a_proof():
    result = ss.search(ss.ERR(*table(40, 14)), ss.BranchAndBound(), 5)
    return [*found(result), result.optimal]


@first
def weights_and_ridge():
    criterion = ss.ERR(*table(), weights=np.arange(80) % 3, ridge=2.0, center=True)
    subset, others = (1, 4), np.array([0, 7])
    moves = criterion.additions(subset, others), criterion.swaps(subset, others)
    return [criterion.loss(subset), criterion.coefficients(subset), *moves]


@first
def a_criterion_of_two_members():
    class Distance:
        n_candidates = 7

        def loss(self, subset):
            return abs(sum(i * i for i in subset) - 45.25)

    return found(ss.search(Distance(), ss.Exhaustive(), 3))


@first
def a_criterion_with_attributes_of_its_own():
    class Counter:
        n_candidates = 5

        def __init__(self):
            self.refits, self.calls = 0, []

        def loss(self, subset):
            self.refits += 1
            return float(sum((i - 2.2) ** 2 for i in subset))

    return found(ss.search(Counter(), ss.OSF(), 2))


@first
def a_proof_for_a_subclass_of_err():
    class TwoTargets(ss.ERR):
        def __init__(self, X, y, second):
            super().__init__(X, y)
            self.second = ss.ERR(X, second)

    def blended(member):
        def method(self, *arguments):
            own, other = (getattr(ss.ERR, member)(c, *arguments) for c in (self, self.second))
            return (own + other) / 4

        return method

    for member in "loss", "additions", "removals", "swaps":
        setattr(TwoTargets, member, blended(member))
    rng = np.random.default_rng(3)
    X = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 16)) + 0.3 * rng.normal(size=(20, 16))
    result = ss.search(TwoTargets(X, *rng.normal(size=(2, 20))), ss.BranchAndBound(ss.SFS()), 6)
    return [*found(result), result.optimal]


@first
def a_strategy_of_ones_own():
    class Windows:
        def run(self, search):
            for start in range(search.n_candidates - 2):
                search.visit(range(start, start + 3), "slide")

    result = ss.search(ss.ERR(*table()), Windows(), 3)
    return [*found(result), [move.kind for move in result.trace]]


@first
def a_budget_of_evaluations():
    result = ss.search(ss.ERR(*table()), ss.Exhaustive(), 4, max_evaluations=10)
    return [result.status, result.finished, result.optimal]


@first
def a_shortlist():
    X, y = table()
    criterion = ss.Shortlist(ss.LinearCV(X, y), ss.ERR(X, y), keep=3)
    return found(ss.search(criterion, ss.SFS(), 3))


@first
def cross_validation_by_groups():
    X, y = table()
    options = {"cv": GroupKFold(4), "groups": np.repeat(np.arange(4), [14, 18, 22, 26])}
    losses = [
        criterion.loss((1, 4))
        for criterion in (
            ss.LinearCV(X, y, **options),
            ss.CrossValidation(Ridge(), X, y, **options),
        )
    ]
    return [[loss, sorted(loss.folds), loss.standard_error] for loss in losses]


@first
def separability_and_information():
    X, y = table()
    penalised = [ss.information_criterion(name, 0.25, 3, 80) for name in ("aic", "bic")]
    return [found(ss.search(ss.Separability(X, y > 0), ss.SFS(), 2)), penalised]


@first
def bad_requests_to_search():
    criterion = ss.ERR(*table())
    calls = [
        lambda: ss.search(criterion, ss.SFS(), 10),
        lambda: ss.search(criterion, ss.SFS(), 2, forced=[1], excluded=[1]),
        lambda: ss.ERR([[np.nan]], [1]),
    ]
    return [raised(call, ValueError) for call in calls]


@second
def rules_and_costs():
    rules = {"requires": {1: [0]}, "exclusive": [[4, 7]]}
    costs = {"costs": np.arange(9.0), "max_cost": 8}
    return [
        found(ss.search(ss.ERR(*table()), ss.Exhaustive(), 3, **each)) for each in (rules, costs)
    ]


@second
def a_plain_function_and_a_beam():
    X, y = table()

    def loss(subset):
        return float(np.linalg.lstsq(X[:, subset], y, rcond=None)[1][0])

    return found(ss.search(loss, ss.Beam(3), 3, n_candidates=9))


@second
def runners_up():
    result = ss.search(ss.ERR(*table()), ss.Exhaustive(), 2, n_best=3)
    return [[each.subset, each.loss] for each in result.ranked[2]]


@second
def likelihoods():
    X, y = table()
    criteria = [
        ss.GLM(X, y + 2 * X[:, 0] > 0),
        ss.GLM(X, np.round(np.exp(y / 4)), "poisson"),
        ss.Cox(X, np.ceil(5 * np.exp(-y / 4 + X[:, 0])), X[:, 2] < 1),
    ]
    return [round(each.loss((1, 4)), 5) for each in criteria]


@third
def neighbours():
    X, y = table()
    return [ss.NeighborsCV(X, target).loss((1, 4)) for target in (y, y > 0)]


@third
def a_range_from_no_candidate():
    result = ss.search(ss.ERR(*table()), ss.SFS(), range(3))
    return {size: [each.subset, each.loss] for size, each in result.path.items()}


@third
def a_comparison():
    compared = ss.compare(ss.ERR(*table()), [ss.SFS(), ss.Beam(2)], [2, 3])
    return [compared.losses, compared.evaluations["SFS()"], compared.results["SFS()"][2].subset]


# The selector


@first
def a_selector_without_an_estimator():
    selector = SubsetSelector(n_features_to_select=3).fit(*table())
    return [chosen(selector), selector.result_.loss]


@first
def the_selectors_default_size():
    return chosen(SubsetSelector(LinearRegression()).fit(*table()))


@first
def integer_labels_are_classes():
    """Even where the columns rise with the labels, as they would with a count."""
    X, labels = np.random.default_rng(4).normal(size=(240, 8)), np.arange(240) % 3
    X[:, [2, 6]] += 1.5 * labels[:, None]
    selectors = [
        SubsetSelector(n_features_to_select=2).fit(X, np.array(numbers)[labels])
        for numbers in ([0, 1, 2], [1, 0, 2])
    ]
    return [[chosen(each), each.criterion_class_.__name__] for each in selectors]


@first
def text_labels():
    X, y = table()
    labels = np.array(["low", "middle", "high"])[np.digitize(y, [-1, 1])]
    return chosen(SubsetSelector(n_features_to_select=2).fit(X, labels))


@first
def named_columns_in_groups():
    X, y = table()
    frame = pd.DataFrame(X, columns=list("abcdefghi"))
    options = {"forced": ["a"], "excluded": ["h"], "feature_groups": [["b", "c"]]}
    selector = SubsetSelector(Ridge(), n_features_to_select=3, **options).fit(frame, y)
    return [selector.get_feature_names_out(), selector.result_.loss]


@first
def a_selector_in_a_pipeline():
    X, y = table()
    selector = SubsetSelector(LinearRegression(), n_features_to_select=3, direction="backward")
    return make_pipeline(StandardScaler(), selector, Ridge()).fit(X, y).predict(X[:3])


@first
def the_score_of_a_classifier_on_an_unscaled_column():
    X, y = table(120, 8)
    X[:, 1] = 2e9 + 3e6 * X[:, 1]
    selector = SubsetSelector(LogisticRegression(), n_features_to_select=1, cv=3).fit(X, y > 0)
    return [chosen(selector), selector.result_.loss]


@first
def a_size_by_one_standard_error():
    options = {"n_features_to_select": range(1, 7), "size_rule": "one_se"}
    return chosen(SubsetSelector(Ridge(), **options).fit(*table()))


# Models


@first
def a_free_run():
    u, y = record(20)
    return [plant().simulate(u, y[:2]), plant().simulate(u, y[:5])]


@first
def a_run_without_inputs():
    return narx.Model(["y(k-1)", "y(k-1)^2"], [3.2, -3.2]).simulate(None, [0.3], n_samples=12)


@first
def a_run_of_several_signals_by_name():
    u, y = record(10)
    return coupled().simulate(pd.DataFrame({"w": y, "v": u}), [[0, 1], [0.5, 1]])


@first
def a_run_of_several_experiments():
    (u, y), (v, z) = record(8), record(6, seed=3)
    return [plant().simulate([u, v], [y[:2], z[:2]]), plant().predict([u, v], [y, z])]


@first
def a_run_that_diverges():
    model = narx.Model(["y(k-1)^2", "u(k-1)"], [2.0, 1.0], ranges={"y": (0, 1)})
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = model.simulate(np.ones(9), [1.0])
    return [run, any(each.category is narx.DivergenceWarning for each in caught)]


@first
def predictions_across_a_gap():
    u, y = record(24)
    return [plant().predict(u, with_gap(y), steps) for steps in (1, 3)]


@first
def predictions_with_a_noise_model():
    u, y = record(24)
    return [plant(noise={"y": [0.5, -0.2]}).predict(u, y, steps) for steps in (1, 2, None)]


@first
def a_free_prediction_after_a_gap():
    u, y = record(24)
    return plant().predict(u, with_gap(y), steps=None)


@first
def a_free_prediction_after_a_gap_in_the_input():
    u, y = record(24)
    return plant().predict(with_gap(u), y, steps=None)


@first
def a_free_prediction_of_blank_outputs():
    u, y = record(16)
    return plant().predict(u, with_gap(y, 12, 16), steps=None)


@second
def a_forecast_from_blank_outputs():
    u, y = record(20)
    return plant().simulate(u, with_gap(y, 14, 20))


@first
def validation():
    results = [narx.validate(plant(), *record(), steps=steps) for steps in (None, 1)]
    tests = [[test.name, test.passed] for test in results[1].tests]
    return [[[each.rmse, each.nrmse, each.n_samples] for each in results], tests]


@first
def validation_across_a_gap():
    u, y = record()
    result = narx.validate(plant(), u, with_gap(y))
    return [result.rmse, result.n_samples]


@first
def frequency_responses():
    f = np.array([0.0, 0.1])
    responses = [narx.frequency_response(plant(), *[f] * order) for order in (1, 2)]
    return [[h.real, h.imag] for h in responses]


@first
def terms_as_text():
    texts = ["u(k-2)**2 * y(k-1)", 'sign("flow rate"(k-1)-"flow rate"(k-2))', "1"]
    return [[str(term), term.degree, term.max_lag] for term in map(narx.Term.parse, texts)]


@first
def exported_python():
    module, (u, y) = {}, record(10)
    exec(narx.export(plant(), "python", name="rig"), module)
    constants = [module[name] for name in ("INPUTS", "OUTPUTS", "MAX_LAG")]
    return [constants, module["rig_simulate"](u, y[:2]), module["rig_step"](u, y, 5)]


@first
def python_control():
    import control

    system = narx.to_control(plant(sampling_period=0.5))
    run = control.input_output_response(system, 0.5 * np.arange(6), record(6)[0], [1, 0, 0.5])
    return [type(system).__name__, system.state_labels, system.dt, run.outputs]


@second
def a_run_within_bounds():
    return bounded().simulate(2 * record(30)[0], [0, 0])


@second
def stepping_and_adapting():
    u, y = record(60)
    run = plant().start(u[:40], y[:40], forgetting=0.98, fixed=["u(k-1)"])
    steps = [run.step(*pair) for pair in zip(u[40:], with_gap(y[40:]), strict=True)]
    return [steps, run.look_ahead([0.0, 1.0]), equation(run.model)]


@second
def an_operating_point():
    system = plant(sampling_period=2).linearize(0.5)
    levels = [plant().steady_state([0, 0.5]), bounded().steady_state(0.3)]
    return [levels, system.A, system.B, system.C, system.D, system.dt]


@third
def a_run_with_hidden_signals():
    u = record(12)[0]
    terms = ["x(k-1)", "u(k-1)", "tanh(x(k))"]
    model = narx.Model(terms, [0.8, 0.4, 2.0], targets=list("xxy"), hidden=["x"])
    measured = 2 * np.tanh(lfilter([0, 0.4], [1, -0.8], u, zi=[1.0])[0])
    return [model.simulate(u), model.simulate(u, measured[:5]).round(4), model.steady_state(0.5)]


@third
def a_run_with_a_disturbance():
    u, y = record(12)
    return plant(disturbance={"y": narx.Disturbance([0.9], 0.1)}).simulate(u, y[:2])


# Identification


@first
def identification():
    fit = narx.identify(*record(), **LAGS, n_terms=3, refine=False)
    return [equation(fit.model), fit.rmse, [row.err for row in fit.table], fit.model.ranges]


@first
def identification_with_gaps_and_experiments():
    (u, y), (v, z) = record(), record(90, seed=3)
    fit = narx.identify([u, with_gap(v)], [with_gap(y), z], **LAGS, n_terms=3, refine=False)
    return equation(fit.model)


@first
def identification_with_a_bad_sample():
    u, y = record()
    y[100] = 9.0
    return equation(narx.identify(u, y, **LAGS, n_terms=3, refine=False).model)


@first
def identification_by_name_with_forced_terms():
    u, y = record()
    lags = {"y_lags": 1, "u_lags": {"valve": [1, 2]}, "degree": 2}
    fit = narx.identify({"valve": u}, {"level": y}, **lags, n_terms=4, forced=["1"], refine=False)
    return [equation(fit.model), fit.model.inputs, fit.model.outputs]


@third
def a_time_index_gives_seconds():
    log = pd.DataFrame(np.column_stack(record()), pd.date_range("2024", periods=200, freq="min"))
    model = narx.identify(log[0].rename("u"), log[1].rename("y"), **LAGS, n_terms=3).model
    return [model.sampling_period, abs(narx.frequency_response(model, 0.1 / 60)).round(1)]


@first
def the_size_is_chosen():
    return sorted(equation(narx.identify(*record(), **LAGS).model))


@first
def refinement_and_pruning():
    refined = narx.refine(plant(), *record())
    extra = narx.Model([*plant().terms, "y(k-2)*u(k-1)"], [0.5, 1, -0.4, 0.1])
    return [refined.coefficients.round(3), equation(narx.prune(extra, *record(), alpha=0.001))]


@first
def a_regressor():
    u, y = record()
    regressor = NARXRegressor(**LAGS, n_terms=3, refine=False).fit(u[:, None], y)
    return [regressor.predict(u[:6, None]), regressor.score(u[:, None], y)]


# Files and the command


@first
def a_file_with_semicolons_and_blanks():
    return read("t;flow;level\n0;1,5;2\n0,5;;3\n1;2,5;4\n1,5;3;5\n", ["flow", "level"], time="t")


@first
def a_file_without_a_time_argument():
    return read("time,u,y\n0,1,2\n2,3,4\n4,5,7\n6,1,2\n")[:2]


@first
def a_file_without_a_header():
    return read("1 2 3\n4 5 6\n7 8 10\n", [2, 0])[1]


@second
def a_file_with_missing_rows():
    rows = [f"2024-03-01 10:00:{second:02},{second % 7}" for second in (0, 5, 10, 20, 25, 30)]
    return read("\n".join(["stamp,u", *rows]), ["u"], time="stamp")


@first
def stamps_with_a_colon_after_the_date():
    rows = [f"03/Feb/2025:08:{minute:02}:00,{minute % 4}" for minute in range(0, 12, 2)]
    return read("\n".join(["stamp,u", *rows]), ["u"], time="stamp")


@first
def the_command_fits_and_simulates():
    pd.DataFrame(np.column_stack(record(60)), columns=["u", "y"]).to_csv("rig.csv", index=False)
    plant().save("plant.json")
    codes = [
        command("fit rig.csv --input u --output y --degree 2 --n-terms 3 --save found.json"),
        command("simulate plant.json rig.csv --out run.csv"),
        command("fit rig.csv --no-such-flag"),
    ]
    run = pd.read_csv("run.csv")
    return [codes, sorted(equation(narx.load("found.json"))), list(run), run.to_numpy()[:8]]
