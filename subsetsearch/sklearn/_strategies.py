"""The selector's strategy: its direction, its settings as parameters, and where `tol` stops it."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

import attrs

from subsetsearch.engine.running import Strategy
from subsetsearch.results import Move, Record, Result
from subsetsearch.strategies.floating import OIF, OSF
from subsetsearch.strategies.sequential import SFS


def settings(strategy: Any) -> dict[str, Any]:
    """Return a strategy's settings. Those of a strategy inside it are named as in scikit-learn."""
    found = {}
    for name in _setting_names(strategy):
        found[name] = value = getattr(strategy, name)
        if isinstance(value, Strategy):
            found.update({f"{name}__{inner}": v for inner, v in settings(value).items()})
    return found


def with_settings(strategy: Any, changes: Mapping[str, Any]) -> Any:
    """Return a copy of the strategy with other settings."""
    names = _setting_names(strategy)
    if unknown := sorted({key.partition("__")[0] for key in changes} - {*names}):
        raise ValueError(f"Invalid parameter {unknown[0]!r} for {strategy!r}. It has {names}.")
    own = {name: changes[name] for name in names if name in changes}
    for name in names:
        if inner := prefixed(changes, name):
            own[name] = with_settings(own.get(name, getattr(strategy, name)), inner)
    if attrs.has(type(strategy)):
        return attrs.evolve(strategy, **own)
    if dataclasses.is_dataclass(type(strategy)):
        return dataclasses.replace(strategy, **own)
    strategy = copy.copy(strategy)
    vars(strategy).update(own)
    return strategy


def prefixed(parameters: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the parameters that begin with ``name__``, without that beginning."""
    prefix = f"{name}__"
    return {key.removeprefix(prefix): v for key, v in parameters.items() if key.startswith(prefix)}


def _setting_names(strategy: Any) -> list[str]:
    if attrs.has(type(strategy)):
        names = [field.name for field in attrs.fields(type(strategy)) if field.init]
    elif dataclasses.is_dataclass(type(strategy)):
        names = [field.name for field in dataclasses.fields(strategy) if field.init]
    else:
        names = list(getattr(strategy, "__dict__", ()))
    return [name for name in names if not name.startswith("_")]


def directed(strategy: Any, direction: str, is_proposed: bool = False) -> Any:
    """Return the strategy to run. "forward" is only a default, so it changes none."""
    if strategy is None:
        strategy = OIF() if is_proposed else SFS()  # SFS would pass the proposed groups by
    if direction == "forward" or is_backward(strategy):
        return strategy
    if attrs.has(type(strategy)) and hasattr(strategy, "direction"):
        return attrs.evolve(strategy, direction=direction)
    if attrs.has(type(strategy)) and isinstance(getattr(strategy, "start", None), Strategy):
        return attrs.evolve(strategy, start=directed(strategy.start, direction))
    raise ValueError(f"{strategy!r} has no direction to turn backward. Leave out `direction`.")


def is_backward(strategy: Any) -> bool:
    if hasattr(strategy, "start"):
        return is_backward(strategy.start)
    return getattr(strategy, "direction", None) == "backward"


class Tolerance:
    """scikit-learn's `tol`: go from size to size until a step gains less than that."""

    def __init__(self, tol: float, strategy: Strategy) -> None:
        self._tol, self._strategy, self._is_backward = tol, strategy, is_backward(strategy)
        if not isinstance(tol, Real) or not math.isfinite(tol):
            raise ValueError(f"tol must be a finite number or None, not {tol!r}.")
        if tol < 0 and not self._is_backward:
            raise ValueError(f"tol must be strictly positive when doing forward selection: {tol}.")

    def watch(self, sizes: range) -> Callable[[Move], bool] | None:
        """Return a callback that stops the search, if it is one that passes the sizes in turn."""
        if not isinstance(self._strategy, SFS | OSF | OIF):
            return None
        losses: dict[int, float] = {}

        def stop(move: Move) -> bool:
            if move.size not in sizes or not move.is_record:
                return False
            is_new, settled = move.size not in losses, dict(losses)
            losses[move.size] = move.loss
            # A floating search may yet improve on the size that it has just reached.
            known = losses if isinstance(self._strategy, SFS) else settled
            return is_new and self._halt(known) is not None

        return stop

    def choose(self, result: Result) -> Record:
        """Return the record at which the steps stop paying, or else the last one."""
        losses = {size: result.path[size].loss for size in result.sizes if size in result.path}
        if not losses:
            return Record(result.subset, result.loss)
        return result.path[self._halt(losses) or (min if self._is_backward else max)(losses)]

    def _halt(self, losses: Mapping[int, float]) -> int | None:
        steps = pairwise(sorted(losses, reverse=self._is_backward))
        return next((a for a, b in steps if losses[a] - losses[b] < self._tol), None)
