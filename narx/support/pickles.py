"""Opening the pickles of earlier releases, which name modules and fields that have changed."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# A module that moves gets a line here: where the classes and functions that it held are found now.
_MOVED = {
    "narx._moments": "narx.fitting._moments",
    "narx._program": "narx.model.compiled.program",
    "narx.analysis._frequency_plots": "narx.plots",
    "narx.criteria": "narx",
    "narx.estimation": "narx",
    "narx.files": "narx",
    "narx.files.data": "narx",
    "narx.files.exporting": "narx",
    "narx.files.reporting": "narx",
    "narx.fitting.automatic": "narx.automatic",
    "narx.fitting.automatic.entry": "narx",
    "narx.identification": "narx",
    "narx.model._adaptation": "narx.model.online._adaptation",
    "narx.model._observer": "narx.model.kalman.observer",
    "narx.model._system": "narx.model.kalman._system",
    "narx.model.operating": "narx.model.dynamics.operating",
    "narx.model.program": "narx.model.compiled.program",
    "narx.model.recursion": "narx.model.compiled.recursion",
    "narx.model.stepping": "narx.model.online.stepping",
    "narx.refinement": "narx",
    "narx.regression": "narx.fitting.regression",
    "narx.simulation": "narx",
}


class _Forwarder(ModuleType):
    """Stands in for a module that has moved, and imports nothing until a name is asked for."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # as tools ask of every module that is loaded
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), name)


def forward_moved_modules() -> None:
    """Let pickle find the old paths. It imports the package first, and so comes by here."""
    sys.modules.update({old: _Forwarder(old) for old in _MOVED})


def restore(instance: Any, state: dict[str, Any]) -> None:
    """Serve as the `__setstate__` of an attrs class whose fields are new, or lost an underscore.

    A new field takes its default. What an earlier release cached beside the fields is dropped, to
    be computed again.
    """
    fields = instance.__attrs_attrs__
    if not all(field.name in state for field in fields):
        state = {field.name: _stored(field, state) for field in fields}
    vars(instance).update(state)


def _stored(field: Any, state: dict[str, Any]) -> Any:
    for name in field.name, f"_{field.name}":
        if name in state:
            return state[name]
    return field.default.factory() if hasattr(field.default, "factory") else field.default
