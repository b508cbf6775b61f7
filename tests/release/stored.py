"""What users stored with the release, and what each of those objects must still say."""

import attrs
import numpy as np
import pandas as pd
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


def answers(name, thing, data):
    """What a stored object says, as lists, dicts, numbers and text."""
    return _plain(_QUESTIONS[name](thing, data))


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


def _regression(regression, data):
    return {
        "fields": [list(regression.terms), regression.output, regression.forced],
        "matrix": regression.matrix()[0][-1],
        "loss": [regression.n_samples, regression.err.loss((1, 3))],
        "model": regression.model((1, 3)).coefficients,
    }


_QUESTIONS = {
    "model": _model,
    "fit": _fit,
    "fit-unprinted": _fit,
    "regressor": _regressor,
    "validation": _validation,
    "interval": lambda band, _: [band.level, band.lower[-5:], band.upper[-5:], band.predicted[-5:]],
    "regression": _regression,
    "simulation-error": lambda criterion, _: [criterion.steps, criterion.loss((1, 3))],
    "realisation": lambda made, _: [made.u[:5], made.y[:5], made.model.terms, made.lags],
    "problems": lambda problems, _: [[type(each).__name__, str(each)] for each in problems],
    "selector": _selector,
    "selector-of-ridge": _selector,
    "result": _result,
    "strategies": lambda every, data: [ss.search(err(data), each, 2).subset for each in every],
}


def _plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, narx.Term) else value
