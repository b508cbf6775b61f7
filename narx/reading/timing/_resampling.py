"""Put signals on a grid of any period."""

import math

import numpy as np

from narx.signals import Floats, Mask

_LONG = 3  # times the steps around it: a gap, which is never bridged
_THINNING = 1.25  # periods over the mean step, from which aliasing needs a filter
_REACH = 10  # periods that the filter looks to each side
_CUTOFF = 0.8  # of the new Nyquist frequency, so that the stopband begins below it
_SLACK = 1e-6  # of a period: a time this near to the grid is on it


def count_samples(duration: float, period: float) -> int:
    """The number of samples on a grid that starts with the record."""
    return math.floor(duration / period + _SLACK) + 1


def resampled(
    times: Floats, values: Floats, start: float, stop: float, period: float, *, hold: bool
) -> Floats:
    """One signal on a grid from `start` to `stop`.

    With `hold`, each value lasts until the next, and so does each NaN.
    """
    position = (np.r_[times, stop] - start) / period
    # Times such as 1.7e9 + 0.01 k carry the rounding of their floats.
    slack = max(_SLACK, 4 * np.spacing(max(abs(start), abs(stop))) / period)
    position = np.where(np.abs(position - np.rint(position)) < slack, np.rint(position), position)
    result = np.full(count_samples(position[-1], 1), np.nan)
    if hold:
        _fill(result, np.maximum.accumulate(position), np.r_[values, values[-1]], hold)
    elif len(known := np.flatnonzero(~np.isnan(values))):
        _fill(result, position[known], values[known], hold)
    return result


def _fill(target: Floats, position: Floats, values: Floats, hold: bool) -> None:
    steps = np.diff(position)
    is_gap = _are_gaps(steps) & (not hold)
    moves = (values[1:] != values[:-1])[steps > 0]
    is_held = hold or 2 * np.count_nonzero(moves) <= np.count_nonzero(steps)
    usual = steps[~is_gap & (steps > 0)]
    density = 1 / usual.mean() if usual.size else 1
    factor = math.ceil(density - 0.01) if density >= _THINNING else 1
    cuts = np.flatnonzero(is_gap) + 1
    for at, x in zip(np.split(position, cuts), np.split(values, cuts), strict=True):
        first, last = max(math.ceil(at[0]), 0), min(math.floor(at[-1]), len(target) - 1)
        if first <= last:
            fine = np.arange(first * factor, last * factor + 1) / factor
            if is_held:
                dense = x[np.searchsorted(at, fine + _SLACK / factor, side="right") - 1]
            else:
                dense = np.interp(fine, at, x)
            target[first : last + 1] = _thinned(dense, factor)


def _are_gaps(steps: Floats) -> Mask:
    """Mark the steps that are long for the record, for their neighbours and for the grid."""
    if not steps.any():
        return np.zeros(len(steps), dtype=bool)
    usual = np.quantile(steps[steps > 0], 0.9, method="lower")
    is_gap: Mask = steps > max(_LONG * usual, 1.5) * (1 + _SLACK)
    for i in np.flatnonzero(is_gap):  # a solver takes long steps where little happens
        around = steps[max(i - 3, 0) : i + 4]
        is_gap[i] = steps[i] > _LONG * np.quantile(around[around > 0], 0.5, method="lower")
    return is_gap


def _thinned(x: Floats, factor: int) -> Floats:
    """Every so many samples, after a low-pass filter that delays nothing."""
    if factor == 1:
        return x
    from scipy.signal import firwin, upfirdn

    taps = firwin(2 * _REACH * factor + 1, _CUTOFF / factor, window=("kaiser", 6))
    if (is_gap := np.isnan(x)).all():
        return x[::factor]
    x = np.interp(np.arange(len(x)), np.flatnonzero(~is_gap), x[~is_gap])  # or a gap would spread
    level = x[0]
    padded = np.pad(x - level, _REACH * factor, mode="reflect", reflect_type="odd")
    thin: Floats = level + upfirdn(taps, padded, down=factor)[2 * _REACH :][: len(x) // factor + 1]
    return np.where(is_gap[::factor], np.nan, thin[: len(x[::factor])])
