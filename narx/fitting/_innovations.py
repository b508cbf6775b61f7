"""Tuning and pruning a model that has a state, on the errors that its observer leaves."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import subsetsearch as ss
from narx.fitting.algebra import inverse_lengths
from narx.fitting.tuning.loss import CHAOTIC, Block, Loss, Point
from narx.fitting.tuning.runs import ObservedRun
from narx.fitting.tuning.steps import TrustRegion
from narx.model import Model
from narx.model.equations import INTERVALS, by_equation
from narx.signals import Floats, Mask, Signals
from narx.support.errors import DataError

_ROUNDING = 1e-16  # a squared error in units of the noise, below which a sample is exact
_ROUGHLY = 1e-5  # the gain at which tuning ends, between removals


@ss.one_thread()
@np.errstate(all="ignore")  # a trial may diverge
def tuned(model: Model, signals: Signals, is_free: Mask, shrink: float) -> Model:
    """Return the model with the marked coefficients tuned. They go equation by equation."""
    model, loss = by_equation(model), _loss(model, signals)
    if not (start := loss.at(model.coefficients)):
        return model
    return attrs.evolve(model, coefficients=_descended(loss, start, is_free, 1e-8, shrink).position)


@ss.one_thread()
@np.errstate(all="ignore")
def pruned(model: Model, signals: Signals, alpha: float) -> Model:
    """Return the model, tuned, without the terms whose removal an F-test does not notice.

    The linearised errors propose many removals at once. If the real ones refuse, half are tried.
    """
    from scipy.special import stdtrit

    model, loss, n = by_equation(model), _loss(model, signals), len(model.terms)
    freedom = int(np.isfinite(signals.measured).sum()) - n
    if freedom <= model.max_lag:
        raise DataError(f"{n} terms need more samples than these. Give more data.")
    if not (point := loss.at(model.coefficients)):
        raise ValueError("The model diverges on this record, so its terms cannot be tested.")
    unnoticed = float(stdtrit(freedom, alpha / 2)) ** 2 / freedom
    targets = np.array(model.targets)
    is_in, must_stay, most = np.ones(n, bool), np.isin(targets, list(model.members)), n
    point = _descended(loss, point, is_in, _ROUGHLY)
    while (curvature := loss.expansion(point).curvature).max() < CHAOTIC:
        quadratic = ss.QuadraticLoss(curvature, np.zeros(n), 1.0, at=point.position)
        held = must_stay | _dearest(quadratic, is_in, targets)
        start, stays = _eliminated(quadratic, is_in, held, unnoticed, most)
        if not (n_gone := int(is_in.sum() - stays.sum())):
            break
        trial = loss.best_of([start, point.position * stays])
        trial = trial and _descended(loss, trial, stays, _ROUGHLY)
        if trial and trial.log_loss <= point.log_loss + math.log1p(n_gone * unnoticed):
            point, is_in, most = trial, stays, 2 * n_gone
        elif n_gone > 1:
            most = n_gone // 2
        else:
            must_stay |= is_in & ~stays
    return _without(attrs.evolve(model, coefficients=point.position), ~is_in)


def _loss(model: Model, signals: Signals) -> Loss:
    return Loss(ObservedRun.of(model, signals), [Block(floor=_ROUNDING * len(signals.values))])


def _descended(
    loss: Loss, start: Point, is_free: Mask, tolerance: float, shrink: float = 0.0
) -> Point:
    """Tune in units in which each coefficient alone would double the loss."""
    expansion = loss.expansion(start)
    units = np.diag(inverse_lengths(expansion.curvature))[:, is_free]
    shrinkage = shrink * units.T @ expansion.curvature @ units
    return TrustRegion(units, tolerance, shrinkage).descend(loss, start, expansion)


def _dearest(quadratic: ss.QuadraticLoss, is_in: Mask, targets: np.ndarray) -> Mask:
    """Mark the term of each equation that would be missed most, since no equation may be empty."""
    costs = np.full(len(is_in), -math.inf)
    costs[is_in] = quadratic.removals(tuple(np.flatnonzero(is_in).tolist()))
    dearest = [np.where(targets == name, costs, -math.inf).argmax() for name in set(targets)]
    return np.isin(np.arange(len(is_in)), dearest)


def _eliminated(
    quadratic: ss.QuadraticLoss, is_in: Mask, held: Mask, unnoticed: float, most: int
) -> tuple[Floats, Mask]:
    """Eliminate terms while each costs little, and return the coefficients and what stays."""
    n = int(is_in.sum())
    path = ss.search(
        quadratic,
        ss.SFS("backward"),
        range(max(n - most, held.sum()), n + 1),
        forced=np.flatnonzero(held),
        excluded=np.flatnonzero(~is_in),
        callback=lambda move: move.size < n and move.loss > 1 + unnoticed * (n - move.size),
    ).path
    while n - 1 in path and path[n - 1].loss - path[n].loss <= unnoticed:
        n -= 1
    stays, coefficients = np.isin(np.arange(len(is_in)), path[n].subset), np.zeros(len(is_in))
    coefficients[stays] = quadratic.coefficients(path[n].subset)
    return coefficients, stays


def _without(model: Model, is_gone: Mask) -> Model:
    """Return the model without some terms, and without the hidden signals that no output needs."""
    rows = zip(model.targets, model.terms, model.coefficients.tolist(), is_gone, strict=True)
    kept = [(target, term, c) for target, term, c, gone in rows if not gone]
    needed = {*model.outputs, *model.inputs}.union(*model.members.values())
    for _ in model.hidden:
        needed = needed.union(*(term.signals for target, term, _ in kept if target in needed))
    targets, terms, coefficients = zip(*(row for row in kept if row[0] in needed), strict=True)
    needed.update(*(term.filtered for term in terms))
    intervals: dict[str, Any] = {
        kind: {name: ends for name, ends in getattr(model, kind).items() if name in needed}
        for kind in INTERVALS
    }
    hidden = tuple(name for name in model.hidden if name in needed)
    return attrs.evolve(
        model,
        terms=terms,
        coefficients=np.array(coefficients),
        targets=targets,
        hidden=hidden,
        **intervals,
    )
