"""What moves a model's outputs besides its inputs, and so how measurements correct its run."""

from __future__ import annotations

import math

import attrs
import numpy as np

from narx.model import Disturbance, Model
from narx.screening.gaps import usual_spacing
from narx.signals import Floats, Signals
from narx.support.scales import spread_of

_MOST_ORDER = 20
_SAMPLES_PER_WEIGHT = 10


def with_disturbance(model: Model, signals: Signals, run: Floats, doubts=None) -> Model:
    parts = {}
    for i, name in enumerate(model.outputs):
        y = signals.column(name)
        spread = spread_of(y)
        weights, scale = _autoregression((y - run[:, i]) / spread, usual_spacing(~np.isnan(y)))
        parts[name] = Disturbance(weights, spread * scale, 0, 0.01 * spread * scale)
    return attrs.evolve(model, disturbance=parts)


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
