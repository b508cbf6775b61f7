"""Where a model rests under constant inputs, found quickly and whatever the model."""

from __future__ import annotations

import numpy as np

from narx.model.compiled.recursion import Recursion
from narx.model.equations import Equations
from narx.signals import Floats, Names

_N_SAMPLES = 1000  # of the first run towards rest
_N_DOUBLINGS = 7  # of its length
_NEAR = 1e-6  # of a signal's range: a run that moves it less has as good as settled
_SLOWED = 0.5  # of its mean speed in that run
_NUDGE = 1.5e-8  # the root of the rounding error
STILL = 1e-13  # of a signal's size and range: the change per sample that counts as none


@np.errstate(invalid="ignore", over="ignore")  # a run may diverge
def rest(model: Equations, recursion: Recursion, inputs: Floats) -> Floats:
    """Return a value for each equation: where a run from the middle of the ranges settles.

    If it is too slow for that, or never settles, they are the values that move least. So an
    integrator stays in the middle. The recursion begins with the model's equations, and any
    further ones, those of disturbances, follow from them.
    """
    middle, spans = middle_and_spans(model, model.computed)
    n, n_further = len(middle), len(recursion.program.equations) - len(middle)

    def padded(levels: Floats) -> Floats:
        return np.concatenate([levels, np.zeros((*levels.shape[:-1], n_further))], axis=-1)

    def motion(shares: Floats) -> Floats:
        levels = middle + spans * shares
        return np.asarray((_stepped(recursion, padded(levels), inputs)[..., :n] - levels) / spans)

    def slopes(shares: Floats) -> Floats:
        nudges = _NUDGE * np.maximum(np.abs(shares), 1)
        return np.asarray((motion(shares + np.diag(nudges)) - motion(shares)).T / nudges)

    end, n_samples = run_out(recursion, padded(middle), inputs), _N_SAMPLES
    before = middle
    for _ in range(_N_DOUBLINGS):
        if _is_still(end[:, :n], spans) or not np.abs((end[-1, :n] - before) / spans).max() > _NEAR:
            break
        before, end = end[-1, :n], run_out(recursion, end[1:], inputs, n_samples)
        n_samples *= 2
    if _is_still(end[:, :n], spans):
        return np.array(end[-1])
    moves, shares = np.ptp(end, axis=0)[:n] / spans, (end[-1, :n] - middle) / spans
    # A signal that has slowed down is near its rest. Any other may as well begin in the middle.
    has_slowed = moves / max(len(end) - 1, 1) < _SLOWED * np.abs(shares) / n_samples
    shares = np.where(has_slowed, shares, 0.0)
    if not np.isfinite(motion(shares)).all():
        return padded(middle)
    from scipy.optimize import least_squares

    # This method takes the shortest steps, and so leaves alone what may rest anywhere.
    found = least_squares(
        motion, shares, slopes, method="dogbox", gtol=1e-15, xtol=STILL, max_nfev=50
    )
    levels = middle + spans * found.x
    return np.append(levels, _stepped(recursion, padded(levels), inputs)[n:])


def _is_still(end: Floats, spans: Floats) -> bool:
    """Return whether the last rows of a run no longer move."""
    is_finite = np.isfinite(end).all()
    return bool(is_finite and (np.ptp(end, axis=0) <= STILL * (spans + abs(end[-1]))).all())


def _stepped(recursion: Recursion, levels: Floats, inputs: Floats) -> Floats:
    """Return the equations' values after a past at some levels, or at each row of them."""
    program, n = recursion.program, levels.shape[-1]
    length, each = program.max_lag + 1, levels.reshape(-1, n)
    values = np.hstack([each, np.tile(inputs, (len(each), 1))]).repeat(length, axis=0)
    rows = np.arange(len(values)) % length == length - 1
    program.run(values, rows, recursion.coefficients, np.inf)
    return np.asarray(values[rows, :n].reshape(levels.shape))


def middle_and_spans(model: Equations, names: Names) -> tuple[Floats, Floats]:
    """Return those of each signal's fitted range, which is -1 to 1 where there is none."""
    ends = np.array([model.ranges.get(name, (-1.0, 1.0)) for name in names])
    spans = ends[:, 1] - ends[:, 0]
    return ends.mean(axis=1), np.where(spans > 0, spans, 1.0)


def run_out(recursion: Recursion, past: Floats, inputs: Floats, n: int = _N_SAMPLES) -> Floats:
    """Return the equations' last values, and the past of those, after a run from levels or rows."""
    program, lag, width = recursion.program, recursion.program.max_lag, past.shape[-1]
    values = np.zeros((lag + n, width + len(inputs)))
    values[:lag, :width], values[:, width:] = past, inputs
    program.run(values, np.arange(len(values)) >= lag, recursion.coefficients, np.inf)
    return values[-lag - 1 :, :width]
