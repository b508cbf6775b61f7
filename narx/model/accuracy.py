"""How far a run is from what was measured."""

from __future__ import annotations

import math

import numpy as np

from narx.signals import Floats


def errors(measured: Floats, predicted: Floats) -> tuple[float, float]:
    """Return the RMSE of one output, and that over its standard deviation. NaN has diverged."""
    if np.isnan(predicted).any():
        return math.inf, math.inf
    rmse = float(np.sqrt(np.mean((measured - predicted) ** 2)))
    if np.ptp(measured):
        return rmse, rmse / float(measured.std())
    return rmse, math.inf if rmse else 0.0


def described(rmse: float, nrmse: float) -> str:
    """Return the errors of one output in words."""
    if rmse == math.inf:
        return "the model diverges"
    if nrmse == math.inf:
        return f"RMSE {rmse:.4g}; the measured output is constant"
    return f"RMSE {rmse:.4g}, NRMSE {nrmse:.4g}, fit {100 * (1 - nrmse):.4g}%"
