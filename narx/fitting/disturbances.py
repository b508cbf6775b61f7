"""What moves a model's outputs besides its inputs, and so how measurements correct its run."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from narx.model import Disturbance, Model, running
from narx.screening.gaps import usual_spacing
from narx.signals import Floats, Signals
from narx.support.scales import spread_of

_MOST_ORDER = 20
_SAMPLES_PER_WEIGHT = 10
_UPSETS = (0.5, 0.1, 0.01)  # times the scale. The least lets a kick through, and little else.
_SPIKE = 10.0  # times the scale, in errors that are mostly white
_MOST_ROWS = 2000  # on which predictions are compared
_HORIZONS = (1, 10)
_CLEARLY = 0.95  # times the RMSE of the gain before
_NEEDLESS = 0.9  # the same for no disturbance at all, since intervals need one


def with_disturbance(model: Model, signals: Signals, run: Floats, doubts: ArrayLike = 0.0) -> Model:
    """Return the model with an autoregression of what its free run leaves of each output."""
    parts, doubts = {}, np.broadcast_to(doubts, len(model.outputs))
    for name, own, doubt in zip(model.outputs, run.T, doubts.tolist(), strict=True):
        y = signals.column(name)
        spread = spread_of(y)
        left = (y - own) / spread
        weights, scale = _autoregression(left, usual_spacing(~np.isnan(y)))
        # Spikes that the model itself leaves would be taken for kicks to the plant.
        is_spiky = np.nanstd(left) < 2 * scale and np.nanmax(np.abs(left)) > _SPIKE * scale
        size = spread * scale
        parts[name] = Disturbance(weights, size, doubt, 0.0 if is_spiky else _UPSETS[-1] * size)
    return attrs.evolve(model, disturbance=parts)


def with_best_gain(
    model: Model,
    signals: Signals,
    run: Floats,
    doubts: Floats,
    folds: Sequence[tuple[Model, Signals]],
) -> Model:
    """Return the model with the disturbance and the upsets that predict best.

    That is judged by each fold's model on what it held back, since a model's errors on its own
    data ask for too low a gain. New data mostly ask for more still, so a lower gain must clearly
    pay. With no disturbance, the equations read the measured outputs, which is the highest of all.
    """
    n_rows = _MOST_ROWS // len(folds)
    tried = [(own, x.cut([(0, min(n_rows, len(x.values)))])[0]) for own, x in folds]

    def missed(rival: Model) -> float:
        each = [_missed(attrs.evolve(own, disturbance=rival.disturbance), x) for own, x in tried]
        return float(np.exp(np.mean(np.log(each))))

    # A kick would move the members of a mean apart, where no measurement can see it.
    upsets = (0.0, _UPSETS[0]) if model.members else _UPSETS
    disturbed = with_disturbance(model, signals, run, doubts)
    best, *rivals = (_with_upsets(disturbed, share) for share in upsets)
    least = missed(best)
    for rival in rivals:
        if (own := missed(rival)) > least:
            break
        if own < _CLEARLY * least:
            best, least = rival, own
    return model if not model.has_state and missed(model) < _NEEDLESS * least else best


def _with_upsets(model: Model, share: float) -> Model:
    parts = {
        name: attrs.evolve(each, upset=share * each.scale) if each.upset else each
        for name, each in model.disturbance.items()
    }
    return attrs.evolve(model, disturbance=parts)


def _missed(model: Model, signals: Signals) -> float:
    """Return the geometric mean of the predictions' RMSE, less the flattery of fitted weights."""
    rows = signals.rows_after(
        min(model.max_lag + _HORIZONS[-1] + _MOST_ORDER, len(signals.values) // 2)
    )
    spans, logarithms = [np.ptp(model.ranges[name]) for name in model.outputs], []
    for steps in _HORIZONS:
        missed = (running.predict(model, signals, steps).outputs - signals.measured)[rows] / spans
        counts = np.sum(~np.isnan(missed), axis=0).clip(1)
        logarithms += [*np.log(np.nansum(missed**2, axis=0) / counts + 1e-18) / 2]
    n_weights = np.mean([np.count_nonzero(x.weights) for x in model.disturbance.values()] or 0)
    return float(np.exp(np.mean(logarithms)) * (1 + 2 * n_weights / rows.sum()))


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
