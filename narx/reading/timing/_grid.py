"""Find the even grid that a logger aimed at, from the times at which it wrote."""

from __future__ import annotations

import attrs
import numpy as np

from narx.signals import Floats, Ints, Mask

_STEADY = 0.02  # the spread of the steps, over the period, that needs no explanation
_MOST_JITTER = 0.2  # its root mean square, over the period
_MOST_STRAYS = 0.05  # the share of rows that may lie between samples
_PAUSE = 10  # periods. After a longer step a logger may go on at any phase.
_WINDOW = 15  # samples that tell the phase of a logger that keeps to a clock
_PLAIN = 0.3  # periods. Steps so near to whole numbers leave no doubt.
_BURST = 5  # samples that may arrive late, one on the heels of the other


def even_period(times: Floats, samples: Ints | None = None) -> float | None:
    """The period, if these sample numbers (0, 1, ...) explain the times up to their rounding."""
    steps = np.diff(times) if samples is None else np.diff(times) / np.diff(samples)
    if steps.min() <= 0:
        return None
    span = len(steps) if samples is None else samples[-1] - samples[0]
    period = float((times[-1] - times[0]) / span)
    if (spread := np.ptp(steps)) > _STEADY * period:
        counts = np.arange(len(times)) if samples is None else samples - samples[0]
        drift = np.abs(times - times[0] - period * counts).max()
        if max(spread, drift) > 1.001 * _resolution(times, steps.min()):
            return None
    return _shortened(period, times, span)


def _resolution(times: Floats, step: float) -> float:
    """What the largest times were rounded to, if that is too fine to hide a missed sample."""
    peak = np.abs(times).max()
    largest = times[np.abs(times) >= 10 ** np.floor(np.log10(peak))]
    grids = 10 ** (np.floor(np.log10(step)) - np.arange(4))
    if peak < 1e38:
        grids = np.append(grids, np.spacing(np.float32(peak)))
    for grid in grids[grids <= 0.501 * step]:
        if np.allclose(largest / grid, np.round(largest / grid), rtol=0, atol=1e-3):
            return float(grid)
    return 0.0


def unrounded(times: Floats) -> Floats | None:
    """The even times, if these are such times cut to so few digits that the largest repeat."""
    decades = 10 ** np.floor(np.log10(np.maximum(np.abs(times), np.abs(times).max() / 1e4)))
    for digits in range(7):
        last_digit, samples = decades / 10**digits, np.arange(len(times))
        if np.allclose(times / last_digit, np.rint(times / last_digit), rtol=0, atol=1e-6):
            period, start = np.polyfit(samples, times, 1, w=1 / last_digit)
            even: Floats = start + period * samples
            is_near = np.abs(times - even) <= np.maximum(last_digit, period / 4)
            is_coarse = last_digit[1:][np.diff(times) == 0] > 1.01 * period
            return even if period > 0 and is_near.all() and is_coarse.all() else None
    return None


def _shortened(period: float, times: Floats, span: float) -> float:
    """Drop the digits that come only from subtracting floats: 0.1, not 0.09999999999999999."""
    noise = 2 * np.spacing(max(-times.min(), times.max())) / span
    shortened = (float(f"{period:.{digits}e}") for digits in range(17))
    return next(value for value in shortened if abs(value - period) <= noise)


@attrs.frozen(eq=False)
class Grid:
    """The sample that each time belongs to."""

    period: float
    slots: Ints
    is_stray: Mask  # where another time lies nearer to the same sample

    @property
    def n_missed(self) -> int:
        """How many samples have no time."""
        return int(self.slots[-1] + 1 - np.count_nonzero(~self.is_stray))


def fit_grid(times: Floats, borders: Mask) -> Grid | None:
    """The grid of rising times, or None if they follow none.

    `borders` marks the steps that lead to a new experiment. They say nothing of the period, and
    leave one sample free.
    """
    steps = np.diff(times)
    period = float(np.median(steps[~borders]))
    for longest in 1, 1, 3, 3:
        counts = np.rint(steps / period)
        if (usable := ~borders & (counts <= longest)).any() and counts[usable].any():
            period = steps[usable].sum() / counts[usable].sum()
    position = np.r_[0, np.cumsum(np.where(borders, 2, steps / period))]
    slots, offsets = _slots(position)
    is_stray = _strays(slots, offsets)
    counts = np.diff(slots[~is_stray])
    is_short = (counts <= _PAUSE) & (np.diff(np.r_[0, np.cumsum(borders)][~is_stray]) == 0)
    if is_stray.sum() > max(_MOST_STRAYS * len(times), 1) or not is_short.any():
        return None
    counts, steps = counts[is_short], np.diff(times[~is_stray])[is_short]
    period = float(steps.sum() / counts.sum())
    jitter = min(np.std(steps / period - counts), np.std(offsets[~is_stray]))
    if jitter > _MOST_JITTER or _changes_pace(steps / period, counts):
        return None
    span = counts.sum() / (1 + np.count_nonzero(~is_short))
    return Grid(_shortened(period, times, span), slots, is_stray)


def _slots(position: Floats) -> tuple[Ints, Floats]:
    """Each position's slot, and its offset from a steady clock.

    A logger that keeps to a clock jitters about it. One that sleeps between samples drifts, and
    only its steps can be counted. The view that fits better is taken.
    """
    steps = np.diff(position)
    counts = np.rint(steps)
    if counts.min() > 0 and np.abs(steps - counts).max() < _PLAIN:
        return np.r_[0, np.cumsum(counts)].astype(np.intp), np.r_[0, steps - counts]
    by_clock, offsets = _assign(position, _WINDOW)
    by_step, _ = _assign(position, 1)
    clock_misfit = np.count_nonzero(np.diff(by_clock) == 0), np.std(offsets)
    step_misfit = np.count_nonzero(np.diff(by_step) == 0), 0.9 * np.std(steps - counts)
    return (by_clock if clock_misfit < step_misfit else by_step), offsets


def _assign(position: Floats, window: int) -> tuple[Ints, Floats]:
    """The nearest slots and the offsets from them, with the phase taken from so many neighbours."""
    turns = np.exp(2j * np.pi * (position % 1))
    mean = np.convolve(turns, np.ones(window))[window // 2 :][: len(turns)]
    aligned = position - np.unwrap(np.angle(mean)) / (2 * np.pi)
    slots = np.maximum.accumulate(np.rint(aligned).astype(np.intp))
    offsets = aligned - slots
    # A crowd just after a missed sample was only late.
    for i in np.flatnonzero(np.diff(slots) == 0) + 1:
        first = max(i - _BURST - 1, 0)
        if slots[i] == slots[i - 1] and (holes := np.flatnonzero(np.diff(slots[first:i]) > 1)).size:
            slots[first + holes[-1] + 1 : i] -= 1
    return slots - slots[0], offsets


def _strays(slots: Ints, offsets: Floats) -> Mask:
    """Mark all but the nearest time of each slot."""
    is_stray = np.zeros(len(slots), dtype=bool)
    if (is_shared := np.diff(slots) == 0).any():
        is_stray[np.lexsort((np.abs(offsets), slots))[1:]] = is_shared
    return is_stray


def _changes_pace(steps: Floats, counts: Ints) -> bool:
    """Whether the steps, in periods, are another rate for a while, and not chance."""
    skips = counts > 1
    if skips.mean() > 0.5:
        return True
    if skips.any():
        edges = np.flatnonzero(np.diff(skips, prepend=False, append=False))
        longest = (edges[1::2] - edges[::2]).max()
        if longest > _BURST and len(steps) * skips.mean() ** longest < 1e-4:
            return True
    pace = steps / counts
    if len(pace) < 9:
        return False
    blocks = np.median(pace[: len(pace) // 9 * 9].reshape(-1, 9), axis=1)
    return bool(np.abs(blocks - 1).max() > 0.1 + 1.5 * np.quantile(np.abs(np.diff(pace)), 0.75))
