"""Tuning and pruning a model that has a state, on the errors that its observer leaves.

Those are the free-run errors less what the disturbance predicts of them. Least squares on measured
outputs would be biased by that disturbance, and cannot see hidden signals at all.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import subsetsearch as ss
from narx.model import Disturbance, Model
from narx.model.equations import INTERVALS, by_equation
from narx.model.kalman import observed
from narx.signals import Floats, Mask, Signals
from narx.support.errors import DataError
from narx.support.trust_region import descended

_RIDGE = 1e-12  # of the curvature: hidden signals can be scaled and mixed without any effect
_ROUNDING = 1e-16  # a squared error in units of the noise, below which a sample is exact
_ROUGHLY = 1e-5  # the gain at which tuning ends, between removals


@attrs.frozen(eq=False)
class _Errors:
    """Those of a model on a record, as its coefficients vary. They go equation by equation."""

    model: Model
    signals: Signals

    @classmethod
    def of(cls, model: Model, signals: Signals) -> _Errors:
        """Take an output without a disturbance for one with a noisy sensor: its run is free."""
        spreads = zip(model.outputs, np.nanstd(signals.measured, axis=0), strict=True)
        sensors = {name: Disturbance([], spread / 100) for name, spread in spreads}
        return cls(
            attrs.evolve(by_equation(model), disturbance=sensors | model.disturbance), signals
        )

    def loss(self, coefficients: Floats) -> float:
        """Return the sum of squares, which is infinite if the run diverges."""
        model = attrs.evolve(self.model, coefficients=coefficients)
        total = sum(np.square(block).sum() for block in observed.errors(model, self.signals))
        return float(total) + _ROUNDING * len(self.signals.values) if total < math.inf else math.inf

    def normal_equations(self, coefficients: Floats, is_free: Mask) -> tuple[Floats, Floats]:
        """Return JᵀJ and Jᵀr of the free coefficients."""
        model, columns = attrs.evolve(self.model, coefficients=coefficients), np.append(1, is_free)
        blocks = (b[:, columns > 0] for b in observed.errors(model, self.signals, with_slopes=True))
        products = sum((block.T @ block for block in blocks), np.zeros((columns.sum(),) * 2))
        return products[1:, 1:], -products[0, 1:]

    def tuned(self, start: Floats, is_free: Mask, tolerance: float, shrink: float = 0.0) -> Floats:
        """Return coefficients with a loss that is no higher."""
        if not is_free.any() or (first := self.loss(start)) == math.inf:
            return start
        at_start = self.normal_equations(start, is_free)
        units = math.sqrt(first) * _inverse_lengths(at_start[0])
        scales = np.outer(units, units) / first
        penalty = shrink * at_start[0] * scales

        def moved(x: Floats) -> Floats:
            coefficients = start.copy()
            coefficients[is_free] += units * x
            return coefficients

        def evaluate(x: Floats) -> tuple[float, None]:
            return self.loss(moved(x)) / first + float(x @ penalty @ x), None

        def linearise(x: Floats, _: None) -> tuple[Floats, Floats]:
            curvature, gradient = self.normal_equations(moved(x), is_free) if x.any() else at_start
            return curvature * scales + penalty, gradient * units / first + penalty @ x

        return moved(descended((1.0, None), len(units), evaluate, linearise, tolerance)[0])


def _inverse_lengths(curvature: Floats) -> Floats:
    diagonal = curvature.diagonal()
    return np.asarray(1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf)))


@ss.one_thread()
@np.errstate(all="ignore")  # a trial may diverge
def tuned(model: Model, signals: Signals, is_free: Mask, shrink: float) -> Model:
    """Return the model with the marked coefficients tuned. They go equation by equation."""
    errors = _Errors.of(model, signals)
    found = errors.tuned(errors.model.coefficients, is_free, 1e-8, shrink)
    return attrs.evolve(errors.model, coefficients=found, disturbance=model.disturbance)


@ss.one_thread()
@np.errstate(all="ignore")
def pruned(model: Model, signals: Signals, alpha: float) -> Model:
    """Return the model, tuned, without the terms whose removal an F-test does not notice.

    The linearised errors propose many removals at once. If the real ones refuse, half are tried.
    """
    from scipy.special import stdtrit

    errors = _Errors.of(model, signals)
    targets = np.array(errors.model.targets)
    freedom = int(np.isfinite(signals.measured).sum()) - len(targets)
    if freedom <= model.max_lag:
        raise DataError(f"{len(targets)} terms need more samples than these. Give more data.")
    is_in, may_go = np.ones(len(targets), bool), ~np.isin(targets, list(model.members))
    coefficients = errors.tuned(errors.model.coefficients, is_in, _ROUGHLY)
    if (loss := errors.loss(coefficients)) == math.inf:
        raise ValueError("The model diverges on this record, so its terms cannot be tested.")
    unnoticed, most = float(stdtrit(freedom, alpha / 2)) ** 2 / freedom, len(targets)
    while True:
        curvature = np.zeros((len(targets),) * 2)
        curvature[np.ix_(is_in, is_in)], _ = errors.normal_equations(coefficients, is_in)
        limits = targets, may_go, unnoticed * loss, most
        start, stays = _proposal(coefficients, curvature, is_in, *limits)
        if not (n_gone := int(is_in.sum() - stays.sum())):
            break
        start = min(start, coefficients * stays, key=errors.loss)
        trial = errors.tuned(start, stays, _ROUGHLY)
        if (new := errors.loss(trial)) <= loss * (1 + n_gone * unnoticed):
            coefficients, loss, is_in, most = trial, new, stays, 2 * n_gone
        elif n_gone > 1:
            most = n_gone // 2
        else:
            may_go &= stays
    return _without(attrs.evolve(by_equation(model), coefficients=coefficients), ~is_in)


def _proposal(
    coefficients: Floats,
    curvature: Floats,
    is_in: Mask,
    targets: np.ndarray,
    may_go: Mask,
    allowed: float,
    most: int,
) -> tuple[Floats, Mask]:
    """Remove the cheapest term in turn, while it costs no more than is allowed in the quadratic."""
    coefficients, is_in, units = coefficients.copy(), is_in.copy(), _inverse_lengths(curvature)
    scales = np.outer(units, units)
    inverse = np.linalg.inv(curvature * scales + _RIDGE * np.eye(len(units))) * scales
    for _ in range(most):
        has_company = (targets[:, None] == targets[is_in]).sum(axis=1) > 1
        costs = np.where(units > 0, coefficients**2 / inverse.diagonal(), 0.0)
        costs[~(is_in & may_go & has_company & (costs >= 0))] = np.inf
        if costs[i := int(costs.argmin())] > allowed:
            break
        if units[i]:
            shares = inverse[i] / inverse[i, i]
            coefficients -= coefficients[i] * shares
            inverse -= np.outer(inverse[i], shares)
        is_in[i] = False
    return coefficients * is_in, is_in


def _without(model: Model, is_gone: Mask) -> Model:
    """Return the model without some terms, and without the hidden signals that no output needs."""
    rows = zip(model.targets, model.terms, model.coefficients.tolist(), is_gone, strict=True)
    kept = [(target, term, c) for target, term, c, gone in rows if not gone]
    needed = {*model.outputs, *model.inputs}.union(*model.members.values())
    for _ in model.hidden:
        needed = needed.union(*(term.signals for target, term, _ in kept if target in needed))
    targets, terms, coefficients = zip(*(row for row in kept if row[0] in needed), strict=True)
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
