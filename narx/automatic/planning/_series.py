"""Series without inputs, which a model can follow only for so long."""

from __future__ import annotations

import math

import numpy as np

from narx.signals import Floats, Ints, Signals
from narx.support.scales import standardised

_STEPS = (1, 2, 3, 5, 8, 12, 20, 30, 50, 80)
_FEWEST_LAGS = 4  # a nonlinear map may need lags that no linear one has a use for
_LOST = 0.2  # of the variance: a linear forecast that misses more has lost the series
_SAMPLES_PER_STEP = 20
_MOST_ROWS = 8000


def reach_and_horizon(signals: Signals, max_lag: int, spacing: int) -> tuple[int, int]:
    """Return how far back a linear predictor needs to look, and how far ahead it then sees."""
    values = standardised(signals.measured)
    rows = np.flatnonzero(signals.rows(max_lag))[:_MOST_ROWS]

    def information(order: int) -> float:
        missed = _missed(values, rows, range(spacing, (order + 1) * spacing, spacing))
        n_weights = order * values.shape[1]
        return float(np.mean(np.log(missed)) + n_weights * math.log(len(rows)) / len(rows))

    most = min(max_lag // spacing, len(rows) // (4 * values.shape[1]))
    order = min((order for order in _STEPS if order <= max(most, 1)), key=information)
    horizon = spacing
    for ahead in (step * spacing for step in _STEPS[1:]):
        lags = range(ahead, ahead + order * spacing, spacing)
        later = np.flatnonzero(signals.rows(lags[-1]))[:_MOST_ROWS]
        if len(later) < _SAMPLES_PER_STEP * ahead or _missed(values, later, lags).mean() > _LOST:
            break
        horizon = ahead
    return min(max(order, _FEWEST_LAGS) * spacing, max_lag), horizon


def _missed(values: Floats, rows: Ints, lags: range) -> Floats:
    """Return each signal's mean squared error, when all are regressed on these lags of all."""
    past = np.hstack([np.ones((len(rows), 1)), *(values[rows - lag] for lag in lags)])
    errors = values[rows] - past @ np.linalg.lstsq(past, values[rows], rcond=1e-9)[0]
    missed: Floats = np.mean(errors**2, axis=0) + 1e-12
    return missed
