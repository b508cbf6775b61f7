"""Free-run test RMSE with settings that are chosen, on the training record alone, from a grid.

Each setting is fitted with a stretch of the training record left out, and scored by a free run on
that stretch. Only the winner, refitted on the whole record, ever sees a test record.
Arguments, if any, are words that pick out the records to run.
"""

import itertools
import sys
import warnings

import numpy as np

import narx
from tests import datasets
from tests.benchmarks.accuracy import shown
from tests.benchmarks.common import data_folder, print_header, print_row


def lags(y_lags, u_lags=None):
    return {"y_lags": y_lags, "u_lags": y_lags if u_lags is None else u_lags}


def grid(*axes):
    """Every combination of one labelled option from each axis."""
    for options in itertools.product(*(axis.items() for axis in axes)):
        label = ", ".join(label for label, _ in options if label)
        yield label, {key: value for _, option in options for key, value in option.items()}


def degrees(*values):
    return {f"degree {degree}": {"degree": degree} for degree in values}


def linear_input(term):
    return term.degree < 2 or "u" not in term.signals


CRITERIA = {"": {}, "`SimulationError`": {"criterion": narx.SimulationError, "shortlist": 10}}
SPEED = "(y(k-1) - y(k-2))"
SPREAD = [1, 2, 4, 8, 16]
GRIDS = {
    "silverbox": grid(
        {"lags 10": lags(10), "lags 10 and lag 0": lags(10, range(11))},
        {"degree 3, up to 30 terms": {"n_terms": range(2, 31)}},
        CRITERIA,
    ),
    "cascaded_tanks": grid(
        {"lags 5": lags(5), "lags 1, 2, 4, 8, 16": lags(SPREAD)},
        degrees(2, 3),
        {"": {}, "sqrt": {"factors": ["sqrt"]}},
        {"": {}, "u only linear": {"keep": linear_input}},
        {"up to 20 terms": {"n_terms": range(1, 21)}},
        CRITERIA,
    ),
    "coupled_drives": grid(
        {"both records, lags 10": lags(10)},
        degrees(2, 3),
        {"": {}, "abs": {"factors": ["abs"]}},
        {"up to 20 terms": {"n_terms": range(1, 21)}},
        CRITERIA,
    ),
    "emps": grid(
        {f"lags {n}": lags(n) for n in (2, 3, 4)},
        degrees(1, 2),
        {
            "": {},
            "sign of the speed": {"factors": [f"sign{SPEED}"]},
            "speed and its sign in place of past positions": {
                "y_lags": 0,
                "factors": [SPEED, f"sign{SPEED}"],
                "forced": ["y(k-1)"],
            },
        },
    ),
    "emps, as a mass with dry friction": grid(
        {"lags 2": lags(2)}, degrees(1), {"sign of the speed": {"factors": [f"sign{SPEED}"]}}
    ),
    "industrial_dryer": grid(
        {f"lags {n}": lags(n) for n in (2, 5)} | {"lags 5 and lag 0": lags(5, range(6))},
        degrees(1, 2),
        CRITERIA,
    ),
}


def held_back_error(records, n_init, settings, n_stretches=4):
    """The mean squared free-run error on left-out stretches, relative to each output's variance."""
    errors = []
    for i in range(n_stretches):
        parts = [np.array_split(np.arange(len(y)), n_stretches)[i] for _, y in records]
        gappy = [y.copy() for _, y in records]
        for y, part in zip(gappy, parts, strict=True):
            y[part] = np.nan
        model = narx.identify([u for u, _ in records], gappy, **settings).model
        for (u, y), part in zip(records, parts, strict=True):
            error = model.simulate(u[part], y[part][:n_init]) - y[part]
            errors.append(np.mean(error[n_init:] ** 2 / y.var(axis=0)))
    return np.nan_to_num(np.mean(errors), nan=np.inf)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_header("record", "settings tried", "the one chosen", "terms", "test RMSE")
    for name, settings in GRIDS.items():
        if not any(word in name for word in sys.argv[1:] or [""]):
            continue
        names = [f"{name}_1", f"{name}_2"] if name == "coupled_drives" else name.split(",")[:1]
        cases, settings = [datasets.load(data_folder(), n) for n in names], dict(settings)
        records, n_init = [case.train for case in cases], cases[0].n_init
        best = min(settings, key=lambda label: held_back_error(records, n_init, settings[label]))
        model = narx.identify(*map(list, zip(*records, strict=True)), **settings[best]).model
        scores = [score for case in cases for score in datasets.scores(case, model.simulate)]
        print_row(name.replace("_", " "), len(settings), best, len(model.terms), shown(scores))
