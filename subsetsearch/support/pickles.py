"""Opening the pickles of earlier releases, which name modules that have moved."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

# A module that holds anything which can be pickled gets a line here when it moves.
_MOVED = {
    "_arguments": "support.arguments",
    "_entry": "engine.entry",
    "_selection": "sklearn._strategies",
    "_selection.criteria": "sklearn._criteria",
    "_selection.features": "sklearn._features",
    "_selection.strategies": "sklearn._strategies",
    "_selection.tables": "sklearn._tables",
    "criteria._columns": "criteria.columns",
    "criteria._factorisation": "criteria.least_squares._factorisation",
    "criteria._held_out": "criteria.least_squares._held_out",
    "criteria._metadata": "criteria.estimators._metadata",
    "criteria._narrowing": "criteria.estimators._narrowing",
    "criteria._quadratic": "criteria.quadratic",
    "criteria._sparse": "criteria.least_squares.sparse",
    "criteria._splits": "criteria.splits",
    "criteria._summaries": "criteria.least_squares._summaries",
    "criteria.cross_validation": "criteria.estimators.cross_validation",
    "criteria.err": "criteria.least_squares.err",
    "criteria.likelihood._logistic_cv": "criteria.likelihood.logistic_cv",
    "criteria.linear_cv": "criteria.least_squares.linear_cv",
    "criteria.mutual_information": "criteria.neighbours.mutual_information",
    "criteria.separability": "criteria.least_squares.separability",
    "running": "engine.running",
    "shortlist": "engine.shortlist",
    "threads": "support.threads",
}


def _look_up(home: str, name: str) -> object:
    if name.startswith("__"):  # as tools ask of every module that is loaded
        raise AttributeError(name)
    return getattr(import_module(f"subsetsearch.{home}"), name)


def forward_moved_modules() -> None:
    """Put a stand-in at each old path, which imports nothing until pickle asks it for a name."""
    for old, home in _MOVED.items():
        stand_in = ModuleType(f"subsetsearch.{old}")
        vars(stand_in)["__getattr__"] = partial(_look_up, home)
        sys.modules[stand_in.__name__] = stand_in
