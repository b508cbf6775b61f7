"""Filtered signals as hidden ones, so that the one recursion runs them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from narx.functions import FUNCTIONS
from narx.terms import MAX_LAG, Factor, Filtered, Term

Intervals = Mapping[str, Sequence[float]]

_N_POINTS = 17  # at which a factor is tried for its range


def as_hidden(signals: Sequence[Filtered], model: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a model that change when each filter gets an equation."""
    taken = {*model["outputs"], *model["inputs"], *model["hidden"]}
    free = (name for i in count(1) if (name := f"f{i}") not in taken)
    names: dict[str, str] = dict(zip(signals, free, strict=False))

    def plain(term: Term, later: int = 0) -> Term:
        return term.renamed(lambda name: names.get(name, name), later)

    rows = [*zip(model["targets"], map(plain, model["terms"]), model["coefficients"], strict=True)]
    ranges, bounds = renamed(model["ranges"], names), renamed(model["bounds"], names)
    for signal in signals:
        name, period = names[signal], model["sampling_period"] or 1.0
        delay, b, a = signal.filter.scaled(1 / period).polynomials()
        if delay + len(b) + signal.source.max_lag > MAX_LAG:
            raise ValueError(f"The dead time in {signal} must be under {MAX_LAG:,} samples.")
        equation = {Term((Factor(name, lag),)): -c for lag, c in enumerate(a[1:], 1)}
        for lag, c in enumerate(b, delay):
            term = plain(signal.source, lag)
            equation[term] = equation.get(term, 0.0) + c
        rows += [(name, term, c) for term, c in equation.items()]
        for intervals in ranges, bounds:
            if not signal.filter.integrates and (ends := _ends(plain(signal.source), intervals)):
                intervals.setdefault(name, ends)
    targets, terms, coefficients = zip(*rows, strict=True)
    return {
        "terms": terms,
        "targets": targets,
        "coefficients": np.array(coefficients),
        "hidden": (*names.values(), *model["hidden"]),
        "ranges": ranges,
        "bounds": bounds,
    }


def _ends(term: Term, intervals: Intervals) -> tuple[float, float] | None:
    """Return how far a term goes, and so a filter of it, if that is known of all that it reads."""
    if not term.signals <= intervals.keys():
        return None
    ends = np.ones(1)
    for factor, power in term.powers.items():
        low, high = intervals[factor.signal]
        least, most = intervals[factor.minus[0]] if factor.minus else (0.0, 0.0)
        x = np.linspace(low - most, high - least, _N_POINTS) - factor.offset
        if function := FUNCTIONS.get(factor.function):
            x = function.derivative(x.clip(*function.domain), 0)
        products = np.outer(ends, x**power)
        ends = np.array([products.min(), products.max()])
    return (float(ends[0]), float(ends[-1])) if math.isfinite(np.ptp(ends)) else None


def scaled(signal: Filtered, factor: float) -> Filtered:
    """Return a signal with the times of its filters multiplied."""
    source = signal.source.renamed(lambda x: scaled(x, factor) if isinstance(x, Filtered) else x)
    return Filtered(source, signal.filter.scaled(factor))


def renamed(intervals: Intervals, names: Mapping[str, str]) -> dict[str, tuple[float, ...]]:
    """Return intervals with other names for some signals."""
    return {str(names.get(name, name)): tuple(ends) for name, ends in intervals.items()}
