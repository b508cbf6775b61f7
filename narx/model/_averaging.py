"""A weighted mean of models, as one model in which their outputs are hidden signals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from narx.model.equations import INTERVALS, Equations, M
from narx.terms import Factor, Term


def mean_of(models: Sequence[M], weights: ArrayLike | None = None) -> M:
    """Return the model whose outputs are the weighted means of the models' own.

    The weights are one for each model, or a row of them with one for each output, and need not add
    up to 1. The mean has neither noise nor a disturbance: those of the members are not its own.
    """
    first = models[0]
    if any((each.outputs, each.inputs) != (first.outputs, first.inputs) for each in models):
        raise ValueError("The members of a mean must have the same outputs and inputs, in order.")
    given = np.ones(len(models)) if weights is None else np.asarray(weights, dtype=float)
    shares = np.broadcast_to(given.reshape(len(models), -1), (len(models), len(first.outputs)))
    if not ((shares >= 0).all() and np.isfinite(shares).all() and shares.any(axis=0).all()):
        raise ValueError(f"The weights of a mean must be 0 or more, and not all 0: {given}.")

    hidden: dict[str, dict[Term, float]] = {}
    means: dict[str, dict[Term, float]] = {name: {} for name in first.outputs}
    members: dict[str, dict[str, float]] = {name: {} for name in first.outputs}
    intervals: dict[str, Any] = {kind: {} for kind in INTERVALS}
    claimed: dict[str, object] = {}  # the bounds on each input
    suffixes = _suffixes(models)
    for model, row in zip(models, (shares / shares.sum(axis=0)).tolist(), strict=True):
        if not any(row):
            continue
        renamed = _add(model, next(suffixes), hidden, intervals, claimed)
        for output, share in zip(first.outputs, row, strict=True):
            if share:
                means[output][Term((Factor(renamed[output], 0),))] = share
                for name, part in model.members.get(output, {output: 1.0}).items():
                    members[output][renamed[name]] = share * part
    for name in first.outputs + first.inputs:
        if ends := [each.ranges[name] for each in models if name in each.ranges]:
            intervals["ranges"][name] = np.min(ends), np.max(ends)
    equations = hidden | means
    return attrs.evolve(
        first,
        terms=tuple(term for equation in equations.values() for term in equation),
        coefficients=np.array([c for equation in equations.values() for c in equation.values()]),
        targets=tuple(name for name, equation in equations.items() for _ in equation),
        hidden=tuple(hidden),
        members=members,
        noise={},
        disturbance={},
        **intervals,
    )


def _suffixes(models: Sequence[Equations]) -> Iterator[str]:
    """Yield endings that no signal has."""
    names = [name for model in models for name in model.outputs + model.inputs]
    return (f"_{i}" for i in count(1) if not any(name.endswith(f"_{i}") for name in names))


def _add(
    model: Equations,
    suffix: str,
    hidden: dict[str, dict[Term, float]],
    intervals: dict[str, Any],
    claimed: dict[str, object],
) -> dict[str, str]:
    """Add a member's equations and intervals to those of the mean, and return its new names.

    Bounds go by signal. Where an earlier member has other bounds on an input, this one's nonlinear
    terms read a copy of it.
    """
    model = model.expanded
    own = {name: name + suffix for name in model.computed}
    renamed = dict(own)
    read = {name for term in model.terms if not term.is_linear for name in term.signals}
    for name in (name for name in model.inputs if name in read):
        ends = model.bounds.get(name), model.change_bounds.get(name)
        renamed[name] = name if claimed.setdefault(name, ends) == ends else name + suffix
        if renamed[name] != name:
            hidden[renamed[name]] = {Term((Factor(name, 0),)): 1.0}
    for name, equation in model.equations.items():
        hidden[own[name]] = {
            _renamed(term, own if term.is_linear else renamed): c for term, c in equation.items()
        }
    for kind in INTERVALS:
        ends = getattr(model, kind)
        intervals[kind] |= {renamed[name]: ends[name] for name in renamed if name in ends}
    return own


def _renamed(term: Term, names: Mapping[str, str]) -> Term:
    return term.renamed(lambda name: names.get(name, name))
