"""The disturbance part of the winner: an autoregression of what its free run leaves."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from narx.automatic.judge import spread_of
from narx.automatic.planning.folds import cut, only
from narx.automatic.planning.plan import Plan
from narx.model import Disturbance, Model, running
from narx.signals import Floats, Signals

_MOST_ORDER = 20
_SAMPLES_PER_WEIGHT = 10
_MOST_ROWS = 4000  # on which predictions are compared
_TOLERATED = 1.05  # times the one-step RMSE without it: it also gives a run its start and its band


def with_disturbance(plan: Plan, model: Model, folds: Sequence[Model], errors: Floats) -> Model:
    """Return the model with a disturbance, unless it predicts better without one.

    It does if noise drives the plant's own equation. `errors` has each fold's held-back RMSE, in a
    row for each output.
    """
    if model.noise or any(each.weights for each in model.disturbance.values()):
        return model
    signals = only(plan.filled, model.outputs, model.inputs)
    rows = signals.rows(plan.max_lag)
    run = running.free_run(model, signals, rows).outputs
    if not np.isfinite(run[rows]).all():
        return model
    # A run starts with the disturbance in its state, and what it then misses is no disturbance.
    settled = signals.rows(2 * plan.max_lag)
    counted = settled if settled.sum() > rows.sum() / 2 else rows
    others = np.array([running.free_run(each, signals, rows).outputs for each in folds])
    parts = {}
    for i, name in enumerate(model.outputs):
        spread, spacing = spread_of(plan.measured.measured[:, i]), plan.spacings[name]
        left = np.where(counted, plan.measured.measured[:, i] - run[:, i], np.nan) / spread
        weights, scale = _autoregression(left, spacing)
        # On new data a model misses by more than on its own, and by as much as its peers differ.
        flattered = np.mean((errors[i] / spread) ** 2) - np.nanmean(left**2)
        disagreed = np.mean(((others[:, rows, i] - run[rows, i]) / spread) ** 2)
        doubt = math.sqrt(np.nan_to_num(max(flattered, 0.0) + disagreed, nan=1.0, posinf=1.0))
        parts[name] = Disturbance(weights, spread * scale, spread * doubt)
    disturbed = attrs.evolve(model, disturbance=parts)
    if model.hidden:  # without one, it would predict nothing but its free run
        return disturbed
    late = only(plan.measured, model.outputs, model.inputs)
    late, _ = cut(late, [(max(len(rows) - _MOST_ROWS, 0), len(rows))])
    with_it, without = _one_step(disturbed, late, plan), _one_step(model, late, plan)
    return disturbed if with_it < _TOLERATED * without else model


def _autoregression(left: Floats, spacing: int) -> tuple[Floats, float]:
    """Return the weights of the order that AIC favours, and the RMS of what they leave.

    Burg's method keeps them stable, and needs nothing but pairs of errors, which gaps leave.
    """
    ahead = behind = left
    polynomial, variance = np.ones(1), float(np.nanmean(left**2)) + 1e-24
    n = int(np.sum(~np.isnan(left)))
    best = n * math.log(variance), polynomial, variance
    for order in range(1, min(_MOST_ORDER, n // _SAMPLES_PER_WEIGHT) + 1):
        ahead, behind = ahead[spacing:], behind[:-spacing]
        energy = np.nansum(np.where(np.isnan(ahead * behind), 0.0, ahead**2 + behind**2))
        if not energy:
            break
        reflection = float(np.clip(-2 * np.nansum(ahead * behind) / energy, -1 + 1e-6, 1 - 1e-6))
        ahead, behind = ahead + reflection * behind, behind + reflection * ahead
        polynomial = np.append(polynomial, 0.0) + reflection * np.append(0.0, polynomial[::-1])
        variance *= 1 - reflection**2
        best = min(
            best, (n * math.log(variance) + 2 * order, polynomial, variance), key=lambda b: b[0]
        )
    _, polynomial, variance = best
    weights = np.zeros((len(polynomial) - 1) * spacing)
    weights[spacing - 1 :: spacing] = -polynomial[1:]
    return weights, max(math.sqrt(variance), 1e-12)


def _one_step(model: Model, signals: Signals, plan: Plan) -> float:
    """Return the geometric mean over the outputs of the one-step RMSE."""
    missed = running.predict(model, signals, 1).outputs - signals.measured
    spans = [np.ptp(plan.extent.ranges[name]) for name in model.outputs]
    missed = missed[signals.rows_after(2 * plan.max_lag)] / spans
    counts = np.maximum(np.sum(~np.isnan(missed), axis=0), 1)
    return float(np.exp(np.mean(np.log(np.nansum(missed**2, axis=0) / counts + 1e-18)) / 2))
