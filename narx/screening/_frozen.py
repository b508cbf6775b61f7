"""Stretches in which a sensor that otherwise moves repeats one reading."""

import numpy as np

from narx.screening._quantiles import spread
from narx.signals import Floats, Mask, Signals, runs

_SHORTEST = 12  # readings of one value
_CONTEXT = 12  # steps that show how the signal moves beside the stretch


def frozen(signals: Signals) -> Mask:
    """Mark the readings of a stuck sensor, in an array shaped as `signals.values`.

    A held input, a saturated or coarsely quantised signal and a steady state without noise repeat
    their values too, and are not marked.
    """
    marked = np.zeros(signals.values.shape, dtype=bool)
    for column, values in enumerate(signals.values.T):
        rows = np.flatnonzero(~np.isnan(values))
        for start, stop in _abrupt_halts(values[rows] / 4):  # so that no difference overflows
            if not _is_at_rest(signals, column, rows[start], rows[stop - 1] + 1):
                marked[rows[start:stop], column] = True
    return marked


def _abrupt_halts(x: Floats) -> list[tuple[int, int]]:
    """The stretches of one value that neither rounding, settling nor a limit explains."""
    steps = np.diff(x)
    still = steps == 0
    stretches = [(start, last) for start, last in runs(still, _SHORTEST - 1) if start >= _CONTEXT]
    if not stretches or still.all():
        return []
    # The more often a signal repeats a value briefly, the longer it may do so by chance.
    brief = np.count_nonzero(still) - sum(last - start for start, last in stretches)
    shortest = _SHORTEST * (1 + 10 * brief / (brief + np.count_nonzero(~still)))
    resolution = np.abs(steps[~still]).min()
    levels, counts = np.unique(x[[start for start, _ in runs(still, 2)]], return_counts=True)
    revisited = set(levels[counts > 1].tolist())
    distinct, width = np.unique(x), spread(x)
    halts = []
    for start, last in stretches:
        before, after = steps[start - _CONTEXT : start], steps[last : last + _CONTEXT]
        if last - start + 1 < int(shortest) or not _is_abrupt(before, after, resolution):
            continue
        rank = np.searchsorted(distinct, x[start])
        beside = np.sort(np.abs(distinct[max(rank - 1, 0) : rank + 2] - x[start]))[1:]
        is_far = beside[0] > width / 2
        has_jumped = abs(before[-1]) / 10 > np.abs(before[:-1]).max()
        is_limit = x[start] in revisited or (len(beside) == 1 and not has_jumped)
        if is_far or not is_limit:
            halts.append((start, last + 1))
    return halts


def _is_abrupt(before: Floats, after: Floats, resolution: float) -> bool:
    """Whether a lively signal stopped dead, judging by its steps before and after the halt."""
    sizes = np.abs(before)
    if np.count_nonzero(sizes) < 0.75 * len(sizes) or np.median(sizes) < 2.5 * resolution:
        return False
    if sizes[-3:].max() < 0.02 * sizes[:3].max():  # it died away
        return False
    bends = np.diff(before)
    bends = bends[np.abs(bends) > max(1.5 * resolution, 1e-6 * np.median(sizes))]
    is_noisy = np.count_nonzero(np.diff(np.sign(bends))) >= 3
    catches_up = len(after) > 1 and abs(after[0]) / 3 > np.abs(after[1:]).max() > 0
    return bool(is_noisy or catches_up)


def _is_at_rest(signals: Signals, column: int, start: int, stop: int) -> bool:
    """Whether the plant stopped too, as it does when a test signal is switched off."""
    n_outputs = len(signals.outputs)
    earlier = signals.values[max(start - 4 * _CONTEXT, 0) : start] / 4
    first_half, second_half = np.array_split(signals.values[start:stop] / 4, 2)
    if column >= n_outputs:
        return not (_range(second_half) > _range(earlier) / 2)[:n_outputs].any()
    was_busy = np.count_nonzero(np.diff(earlier, axis=0), axis=0) > len(earlier) / 2
    return bool((was_busy & (_range(first_half) == 0))[n_outputs:].any())


def _range(values: Floats) -> Floats:
    extent: Floats = np.fmax.reduce(values) - np.fmin.reduce(values)
    return extent
