"""What users stored with a release, and what each of those objects must still say."""

import copy

import attrs
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

import narx
import subsetsearch as ss
from narx import studies
from narx.sklearn import NARXRegressor
from subsetsearch.sklearn import SubsetSelector


def table(data):
    return pd.DataFrame(data["X"], columns=list("abcdef"))


def err(data):
    return ss.ERR(data["X"], data["target"])


def objects(data):
    """One object of each kind, used first, so that it holds whatever it caches."""
    u, y, X = data["u"], data["y"], table(data)
    lags = {"y_lags": 2, "u_lags": 2, "degree": 2}
    model = narx.Model(
        ["y(k-1)", "u(k-1)^2*y(k-2)", "tanh(y(k-1) - y(k-2))", "u(k)", "1"],
        [0.5, -0.125, 0.1, 1 / 3, 0.01],
        noise={"y": [0.25]},
        ranges={"u": (-2, 2), "y": (-5, 5)},
        sampling_period=0.5,
    )
    regression = narx.Regression.of(u, y, **lags, forced=["y(k-1)"])
    regressor = NARXRegressor(**lags, n_terms=range(1, 7), strategy=ss.OIF())
    made = {
        "model": model,
        "fit": narx.identify(u, y, **lags, n_terms=range(1, 7), noise_lags=1),
        "regressor": regressor.fit(pd.DataFrame({"valve": u}), y),
        "validation": narx.validate(model, u, y),
        "interval": narx.prediction_interval(model, u, y[:100], n_runs=99),
        "regression": regression,
        "simulation-error": narx.SimulationError(regression, steps=3),
        "realisation": studies.generate("S3", n_samples=50),
        "problems": [
            narx.DivergenceWarning("diverged"),
            narx.ExtrapolationWarning("outside"),
            studies.DivergenceError("diverged"),
            ss.SearchWarning("stopped"),
        ],
        "selector": SubsetSelector(n_features_to_select=2).fit(X, data["target"]),
        "selector-of-ridge": SubsetSelector(
            Ridge(), n_features_to_select=range(1, 4), strategy=ss.O2S(), forced=["c"]
        ).fit(X, data["target"]),
        "result": ss.search(err(data), ss.OIF(), range(1, 4)),
        "strategies": [
            ss.SFS(),
            ss.OSF(),
            ss.OIF(),
            ss.O2S(),
            ss.Exhaustive(),
            ss.BranchAndBound(),
        ],
    }
    for name, thing in made.items():
        answers(name, thing, data)
    # As it is straight after fitting, with its table and errors still to be computed.
    made["fit-unprinted"] = narx.identify(u, y, **lags, n_terms=range(1, 7))
    return made


def newer_objects(data):
    """One of each kind that came with 3c42049, or holds more since."""
    u, y, X, target = data["u"], data["y"], data["X"], data["target"]
    model = narx.Model(
        ["y(k-1)", "max(u(k-1) - 0.25, 0)", "(u(k-2) + 0.5)*(y(k-1) - y(k-2))", "u(k)"],
        [0.5, 1.5, 0.25, 1 / 3],
        noise={"y": [0.25]},
        ranges={"u": (-2, 2), "y": (-5, 5)},
        sampling_period=0.5,
        bounds={"u": (-0.75, 0.75)},
        change_bounds={"y": (-0.25, 0.25)},
        saturation={"y": (-1, 1.25)},
    )
    running = model.start(u[:50], y[:50], forgetting=0.98, fixed=["u(k)"])
    running.step(u[50], y[50])
    regression = narx.Regression.of(u, y, y_lags=2, u_lags=2, degree=2)
    is_high = target + 5 * X[:, 0] + 5 * X[:, 5] * (-1) ** np.arange(len(X)) > 0
    made = {
        "bounded-model": model,
        "auto": narx.auto(u, y, max_lag=2, max_terms=4, sampling_period=0.5),
        "auto-regressor": NARXRegressor(fitter=narx.auto).fit(pd.DataFrame({"valve": u}), y),
        "running": running,
        "linearized-error": narx.LinearizedSimulationError(regression),
        "criteria": [
            ss.GLM(X, is_high),
            ss.GLM(X, abs(target), "poisson", ridge=0.5),
            ss.Cox(X, 60 + target + 3 * X[:, 0], X[:, 2] > -5),
            ss.MutualInformation(X, target),
            ss.LinearCV(X, target, standardize=True, ridge=1.0),
            ss.Separability(X, is_high),
            ss.Shortlist(ss.CrossValidation(Ridge(), X, target), err(data), keep=2),
        ],
        "beam": [ss.Beam(2), ss.Beam(3, direction="backward")],
        "comparison": ss.compare(err(data), [ss.SFS(), ss.Beam(2)], 2),
        "stability": ss.stability(
            lambda rows: ss.ERR(X[rows], target[rows]), ss.SFS(), 3, n_samples=40, n_resamples=5
        ),
        "ranked-result": ss.search(err(data), ss.Exhaustive(), 2, n_best=3),
        "selector-of-classes": SubsetSelector(
            criterion=ss.GLM, n_features_to_select=range(1, 4), requires={"b": ["a"]}, n_best=2
        ).fit(table(data), is_high),
        "newer-problems": [narx.DataWarning("suspect"), narx.EquilibriumWarning("several")],
    }
    for name, thing in made.items():
        answers(name, thing, data)
    return made


def objects_with_a_state(data):
    """One of each kind that came with 6e73122: disturbances, hidden signals, and their filter."""
    u, y = data["u"], data["y"]
    model = narx.Model(
        ["x(k-1)", "u(k-1)", "u(k-2)^2", "tanh(x(k))", "y(k-1)"],
        [0.5, 0.25, -0.125, 4.0, 0.1],
        targets=list("xxxyy"),
        hidden=["x"],
        ranges={"u": (-2, 2), "x": (-1, 1), "y": (-5, 5)},
        disturbance={"y": narx.Disturbance([0.9, -0.25], 0.25)},
        sampling_period=0.5,
    )
    running = model.start(u[:50], y[:50])
    running.step(u[50], y[50])
    made = {
        "hidden-model": model,
        "hidden-running": running,
        "hidden-validation": narx.validate(model, u, y),
        "hidden-interval": narx.prediction_interval(model, u, y[:100]),
        "auto-hidden": narx.auto(*sandwich(data), max_lag=2, hidden=True),
        "auto-of-two": narx.auto(u, {"a": y, "b": sandwich(data)[1]}, max_lag=2, max_terms=4),
        "neighbours": [ss.NeighborsCV(data["X"], data["target"])],
    }
    assert made["auto-hidden"].model.hidden
    for name, thing in made.items():
        answers(name, thing, data)
    return made


def sandwich(data):
    """A record of a saturation between two filters, which calls for hidden signals."""
    u = data["u"]
    y = lfilter([0, 0.2], [1, -0.8], np.tanh(lfilter([1.5], [1, -0.7], u)))
    return u, y + 0.002 * data["y"][::-1]


def answers(name, thing, data):
    """What a stored object says, as lists, dicts, numbers and text."""
    return plain(_QUESTIONS[name](thing, data))


def _model(model, data):
    u, y = data["u"], data["y"]
    return {
        "fields": [model.terms, model.coefficients, model.inputs, model.outputs, model.targets],
        "settings": [model.noise, model.ranges, model.sampling_period],
        "factors": [[f.signal, f.lag, f.function, f.minus] for t in model.terms for f in t.factors],
        "equal to a new one": model == attrs.evolve(model, terms=map(str, model.terms)),
        "simulate": model.simulate(u, y[:2])[-5:],
        "predict": model.predict(u, y, steps=2)[-5:],
    }


def _result(result, data):
    return {
        "best": [result.subset, result.loss, result.sizes, result.status, result.finished],
        "path": {size: [record.subset, record.loss] for size, record in result.path.items()},
        "trace": [[m.kind, m.subset, m.loss, m.is_record] for m in result.trace],
        "evaluations": result.n_evaluations,
        "prints": bool(str(result) and repr(result)),
    }


def _fit(fit, data):
    choice = fit.choice
    return {
        "model": _model(fit.model, data),
        "table": [
            [row.output, row.term, row.coefficient, row.least_squares, row.std_error, row.err]
            for row in fit.table
        ],
        "outcome": [fit.rmse, fit.refined, fit.refinement, fit.finished],
        "choice": [choice.size, choice.reason, choice.scores, list(choice.candidates)],
        "models": {size: model.coefficients for size, model in choice.models.items()},
        "search": _result(choice.search, data),
        "prints its model": str(fit.model) in str(fit) and bool(fit._repr_html_()),
    }


def _regressor(regressor, data):
    X = pd.DataFrame({"valve": data["u"]})
    return {
        "fit": _fit(regressor.fit_, data),
        "names": regressor.feature_names_in_,
        "degree": regressor.get_params()["degree"],
        "predict": regressor.predict(X[:5]),
        "score": regressor.score(X, data["y"]),
    }


def _selector(selector, data):
    return {
        "support": selector.get_support(),
        "names": [selector.feature_names_in_, selector.get_feature_names_out()],
        "transform": selector.transform(table(data))[:3],
        "size": selector.n_features_to_select_,
        "forced": selector.get_params()["forced"],
        "criterion": selector.criterion_class_.__name__,
        "result": _result(selector.result_, data),
        "prints": bool(repr(selector)),
    }


def _validation(result, data):
    return {
        "errors": [result.rmse, result.nrmse, result.fit_percent, result.n_samples, result.passed],
        "series": [result.predicted[-5:], result.residuals[-5:]],
        "tests": [[test.name, test.passed, test.limit, test.values[:3]] for test in result.tests],
        "prints": bool(str(result)),
    }


def _interval(band, data):
    return [band.level, band.lower[-5:], band.upper[-5:], band.predicted[-5:]]


def _regression(regression, data):
    return {
        "fields": [list(regression.terms), regression.output, regression.forced],
        "matrix": regression.matrix()[0][-1],
        "loss": [regression.n_samples, regression.err.loss((1, 3))],
        "model": regression.model((1, 3)).coefficients,
    }


def _bounded_model(model, data):
    return {
        "model": _model(model, data),
        "limits": [model.bounds, model.change_bounds, model.saturation],
        "offsets": [factor.offset for term in model.terms for factor in term.factors],
    }


def _auto(fit, data):
    return [_fit(fit, data), fit.choice.held_back, fit.choice.findings]


def _model_with_a_state(model, data):
    """It is run from rest, so that a better filter changes nothing here."""
    u = data["u"]
    return {
        "fields": [model.terms, model.coefficients, model.targets, model.hidden, model.members],
        "disturbance": {name: [v.weights, v.scale] for name, v in model.disturbance.items()},
        "limits": [model.ranges, model.bounds, model.change_bounds, model.saturation],
        "simulate": model.simulate(u)[-5:],
    }


def _fit_with_a_state(fit, data):
    return {
        "model": _model_with_a_state(fit.model, data),
        "prints": bool(str(fit) and fit._repr_html_()),
        "choices": {
            name: [
                [choice.size, choice.reason, choice.scores, choice.findings],
                [choice.held_back, choice.fold_errors, _result(choice.search, data)],
                [model.coefficients[:3] for model in choice.fold_models],
            ]
            for name, choice in fit.choices.items()
        },
    }


def _running(running, data):
    run = copy.deepcopy(running)
    steps = [run.step(u, y) for u, y in zip(data["u"][51:56], data["y"][51:56], strict=True)]
    return [steps, run.look_ahead([0.0, 1.0]), run.model.coefficients]


def _losses(criteria, data):
    """To five digits, since some come from iterations."""
    return [float(f"{each.loss(subset):.5g}") for each in criteria for subset in [(1, 4), (1, 3)]]


def _subsets(strategies, data):
    return [ss.search(err(data), each, 2).subset for each in strategies]


def _problems(problems, data):
    return [[type(each).__name__, str(each)] for each in problems]


_QUESTIONS = {
    "model": _model,
    "fit": _fit,
    "fit-unprinted": _fit,
    "regressor": _regressor,
    "validation": _validation,
    "interval": _interval,
    "regression": _regression,
    "simulation-error": lambda criterion, _: [criterion.steps, criterion.loss((1, 3))],
    "realisation": lambda made, _: [made.u[:5], made.y[:5], made.model.terms, made.lags],
    "problems": _problems,
    "selector": _selector,
    "selector-of-ridge": _selector,
    "result": _result,
    "strategies": _subsets,
    "bounded-model": _bounded_model,
    "auto": _auto,
    "auto-regressor": _regressor,
    "running": _running,
    "linearized-error": lambda criterion, data: _losses([criterion], data),
    "criteria": _losses,
    "beam": _subsets,
    "comparison": lambda each, _: [each.losses, each.evaluations, each.seconds, bool(str(each))],
    "stability": lambda each, _: [each.subsets, each.frequencies, each.n_candidates],
    "ranked-result": lambda result, _: [[each.subset, each.loss] for each in result.ranked[2]],
    "selector-of-classes": _selector,
    "newer-problems": _problems,
    "hidden-model": _model_with_a_state,
    "hidden-running": _running,
    "hidden-validation": _validation,
    "hidden-interval": _interval,
    "auto-hidden": _fit_with_a_state,
    "auto-of-two": _fit_with_a_state,
    "neighbours": _losses,
}


def plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, narx.Term) else value
