"""How much evidence the plain error of a free run holds."""

from __future__ import annotations

import numpy as np

from narx.signals import Floats, Signals
from narx.support.scales import standardised

_MEMORIES = (1, 3, 10, 30, 100)  # samples, over which the inputs are smoothed
_SAMPLES_PER_MEMORY = 10
MANY_RUNS = 3  # from which on each may have a baseline of its own


def n_independent(signals: Signals) -> float:
    """Return how many independent errors a record is worth, as a geometric mean over its outputs.

    A rough linear fit stands in for the model. Under a drift, thousands of samples are worth a few.
    """
    from scipy.signal import lfilter

    values, n_outputs = standardised(signals.values), len(signals.outputs)
    inputs = np.nan_to_num(values[:, n_outputs:])
    memories = [each for each in _MEMORIES if each * _SAMPLES_PER_MEMORY <= len(values)]
    smoothed = [lfilter([1 / m], [1, 1 / m - 1], inputs, axis=0) for m in memories]
    columns = np.column_stack([np.ones(len(values)), *smoothed])
    if len(signals.spans) >= MANY_RUNS:
        for span in signals.spans:
            columns[span] -= columns[span].mean(axis=0)
            values[span, :n_outputs] -= (
                np.ma.masked_invalid(values[span, :n_outputs]).mean(0).filled(0)
            )
    counts = []
    for output in values[:, :n_outputs].T:
        is_known = ~np.isnan(output)
        X, y = columns[is_known], output[is_known]
        counts.append(_worth(y - X @ np.linalg.lstsq(X.T @ X, y @ X, rcond=1e-10)[0]))
    return round(float(np.exp(np.mean(np.log(counts)))), 3)  # the same in any units


def _worth(errors: Floats) -> float:
    """Return how many independent samples would fix a mean square as well, after Bartlett."""
    n = len(errors)
    correlations = np.fft.irfft(np.abs(np.fft.rfft(errors, 2 * n)) ** 2)
    if correlations[0] < 1e-12 * n:
        return n
    return float(n / np.sum((correlations / correlations[0]) ** 2))
