"""The sign of an input's steady gain, as conditions on the coefficients.

At a stable steady state, the gain has the sign of the equation's slope by the level of that input.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from narx.fitting.regression import Regression
from narx.signals import Floats

_N_POINTS = 16  # samples, whose other signals give the points at which a sign is held
_N_LEVELS = 17


def gains(regression: Regression, signs: Mapping[str, float]) -> Floats | None:
    """Return what each candidate gains, times the sign, from one level of an input to the next."""
    if not signs:
        return None
    signals, length = regression.signals, regression.terms.max_lag + 1
    samples = signals.values[regression.rows]
    by_output = samples[np.argsort(samples[:, 0], kind="stable")]
    points = by_output[np.linspace(0, len(samples) - 1, _N_POINTS).astype(int)]
    found = []
    for name, sign in signs.items():
        channel = signals.names.index(name)
        low, high = regression.bounds.levels[name]
        levels = np.linspace(low, high, _N_LEVELS)
        still = points.repeat(_N_LEVELS, axis=0)
        still[:, channel] = np.tile(levels, _N_POINTS)
        ends = np.arange(1, len(still) + 1) * length - 1
        terms = regression.program.regressors(still.repeat(length, axis=0), ends)
        steps = np.diff(terms.reshape(_N_POINTS, _N_LEVELS, -1), axis=1)
        found.append(sign * steps.reshape(-1, terms.shape[1]))
    return np.vstack(found)
