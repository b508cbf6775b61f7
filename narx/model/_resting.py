"""Where a model rests under constant inputs, found quickly and whatever the model."""

from __future__ import annotations

import numpy as np

from narx.model.equations import Equations
from narx.model.recursion import Recursion
from narx.signals import Floats

_N_SAMPLES = 1000  # of the run towards rest
_STILL = 1e-13  # of a signal's size


def rest(model: Equations, recursion: Recursion, inputs: Floats) -> Floats:
    """Return a value for each equation: where a run from the middle of the ranges settles.

    If it is too slow for that, or never settles, they are the values that move least. So an
    integrator stays in the middle. The recursion begins with the model's equations.
    """
    program = recursion.program
    n, lag = len(program.equations), program.max_lag
    middle, spans = np.zeros(n), np.ones(n)
    for i, name in enumerate(model.computed):
        low, high = model.ranges.get(name, (-1.0, 1.0))
        middle[i], spans[i] = (low + high) / 2, high - low or 1.0

    def run(levels: Floats, n_samples: int) -> Floats:
        values = np.tile(np.append(levels, inputs), (lag + n_samples, 1))
        program.run(values, np.arange(len(values)) >= lag, recursion.coefficients, np.inf)
        return values[-lag - 1 :, :n]

    def motion(shares: Floats) -> Floats:
        levels = middle + spans * shares
        moved: Floats = (run(levels, 1)[-1] - levels) / spans
        return moved

    end = run(middle, _N_SAMPLES)
    if np.isfinite(end).all() and (np.ptp(end, axis=0) <= _STILL * (spans + abs(end[-1]))).all():
        return np.array(end[-1])
    if not np.isfinite(motion(0 * middle)).all():
        return middle
    from scipy.optimize import least_squares

    shares: Floats = least_squares(motion, 0 * middle, gtol=1e-15, xtol=_STILL, max_nfev=50).x
    return middle + spans * shares
