"""Put signals that each have their own times on one grid."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import attrs
import numpy as np

from narx.reading.choosing import listing
from narx.reading.columns import Clock, Column
from narx.reading.options import Options
from narx.reading.timing._resampling import count_samples, resampled
from narx.reading.timing.placing import Sampled, check_period, left_by_resampling, on_grid
from narx.reading.timing.repairing import HOLD, Log, UnevenTime, round_period
from narx.signals import Floats, Ints
from narx.support.errors import Argument, Message, counted

_SAME_SCAN = 0.25  # of the step: readings this near to each other make one sample


@attrs.frozen(eq=False)
class _Series:
    """One signal's readings, in order of time."""

    name: str
    times: Floats
    values: Floats
    lines: Ints

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else np.inf

    def is_irregular(self, shortest: float) -> bool:
        """Whether it keeps to no rate, or often pauses and never repeats a value."""
        steps = np.diff(self.times)
        if len(steps) < 3:
            return True
        is_usual = np.abs(steps - self.step) <= max(0.1 * self.step, shortest / 2)
        pauses = steps[steps > 1.5 * self.step]
        rests = len(pauses) > 2 and pauses.sum() > 0.3 * steps.sum()
        return bool(is_usual.mean() < 0.75 or (rests and (np.diff(self.values) != 0).all()))


def aligned(chosen: list[Column], values: list[Floats], options: Options) -> Sampled:
    """Take the grid of the signal with the most readings, and resample if others lie off it."""
    told: list[str] = []
    series = [_series(column, x, told) for column, x in zip(chosen, values, strict=True)]
    main = max(series, key=lambda s: len(s.times))
    clock = chosen[series.index(main)].clock
    assert clock
    if len(main.times) < 2:
        raise ValueError(f"{main.name!r} has only one reading; choose another column")
    held = series if options.hold else []
    if options.hold is None and not any(column.period for column in chosen):
        held = [s for s in series if clock.is_on_change or s.is_irregular(main.step)]
        if held:
            what = f"the values of {listing([s.name for s in held], 8)} look logged on change, "
            mend = Argument("no_hold", "hold=False")
            told.append(Message(what, "so each is held until the next; if not, add ", mend))
    period = options.resample or round_period(main.step, 0.01)
    if options.resample is None:
        with suppress(UnevenTime):
            sampled = _on_shared_grid(series, held, clock, options)
            return attrs.evolve(sampled, repairs=(*told, *sampled.repairs), clock=clock)
        what = f"the signals keep to no common grid, so they are resampled to {period:g}; "
        told.append(Message(what, Argument("resample"), " sets another period"))
    spanning = [s for s in series if s not in held] or series
    first, stop = min(s.times[0] for s in spanning), max(s.times[-1] for s in spanning)
    start = main.times[0] - period * (count_samples(main.times[0] - first, period) - 1)
    check_period(period, stop - start, len(main.times))
    options.check_size(count_samples(stop - start, period) * len(series), "cells")
    table = np.array(
        [resampled(s.times, s.values, start, stop, period, hold=s in held) for s in series]
    ).T
    told += left_by_resampling(table, len(main.times))
    times = start + period * np.arange(len(table))
    return Sampled(table, float(period), tuple(told), clock, True, times)


def _series(column: Column, values: Floats, told: list[str]) -> _Series:
    assert column.clock
    times = column.clock.times
    rows = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    if n_untimed := int(np.count_nonzero(np.isnan(times) & ~np.isnan(values))):
        told.append(f"{counted(n_untimed, 'reading')} of {column.name!r} without a time skipped")
    if not len(rows):
        raise ValueError(f"{column.name!r} has no reading with a time; choose another column")
    if _is_coarse(times, values):
        log = Log.of(column.clock, values[:, None])
        log.refine_clock()
        times = log.times
        told.append(f"the stamps of {column.name!r} are too coarse, so its rows are spaced evenly")
    repeats = np.diff(times[rows]) == 0
    clashes = repeats & (np.abs(np.diff(values[rows])) > 0)
    if clashes.sum() > max(len(rows) / 10, 2):
        raise column.error(
            rows[np.argmax(clashes) + 1],
            f"{counted(int(clashes.sum()), 'time')} have two values; export each run or source "
            "under a tag of its own, or write time with more digits",
        )
    if clashes.any():
        count = counted(int(clashes.sum()), "repeated time")
        told.append(f"{column.name!r} has {count}, and the later value counts")
    rows = rows[np.r_[~repeats, True]]
    lines = np.asarray(column.lines)[rows] if len(column.lines) else rows
    return _Series(column.name, times[rows], values[rows], lines)


def _is_coarse(times: Floats, values: Floats) -> bool:
    """Whether most stamps repeat, and not because several sources take turns under one tag."""
    steps = np.diff(times)
    if not (steps >= 0).all() or np.count_nonzero(steps) < 2 or np.mean(steps == 0) < 0.4:
        return False
    n = max(round(len(times) / (np.count_nonzero(steps) + 1)), 2)
    beside, apart = (np.nanmean(np.abs(values[lag:] - values[:-lag])) for lag in (1, n))
    return bool(beside < apart and np.mean(np.diff(values)[steps == 0] != 0) > 0.5)


def _on_shared_grid(
    series: list[_Series], held: list[_Series], clock: Clock, options: Options
) -> Sampled:
    """Place every reading as it is. That is an UnevenTime if they do not share a grid."""
    placed = [s for s in series if s not in held] or series
    main = max(placed, key=lambda s: len(s.times))
    if len(main.times) < 2:
        raise UnevenTime("")
    ticks = _ticks(main, min(s.times[0] for s in placed), max(s.times[-1] for s in placed))
    # A change is moved only a little, or it would seem to come before its time.
    reach = {s: main.step * (_SAME_SCAN if s in placed else _SAME_SCAN / 2) for s in series}
    snapped = {s: _snapped(s.times, ticks, reach[s]) for s in series}
    times = np.unique(np.concatenate([ticks, *(snapped[s] for s in placed)]))
    if np.mean(np.diff(times) < 0.6 * main.step) > 0.1:
        raise UnevenTime("")
    options.check_size(len(times) * len(series), "cells")
    table = np.full((len(times), len(series) + 1), np.nan)
    table[:, -1] = times  # which tells afterwards where the rows went
    for s in placed:
        table[np.searchsorted(times, snapped[s]), series.index(s)] = s.values
    lines = main.lines[np.searchsorted(main.times[:-1], times)]
    column = attrs.evolve(clock.parts[0], name=clock.name, cells=times, lines=lines)
    sampled = on_grid(Clock((column,), times, clock.unit), table)
    table, grid = sampled.table[:, :-1], sampled.table[:, -1]
    rows = np.flatnonzero(~np.isnan(grid))
    grid = np.interp(np.arange(len(grid)), rows, grid[rows])
    for s in held:
        latest = np.searchsorted(snapped[s], grid + 1e-3 * main.step, side="right") - 1
        table[:, series.index(s)] = np.where(latest < 0, np.nan, s.values[latest])
    told = [] if len(held) == len(series) else list(sampled.repairs)
    slow = [s.name for s in series if s not in held and s.step > 1.5 * main.step]
    if slow:
        what = f"the slower rate of {listing(slow, 8)} leaves gaps between readings; "
        told.append(Message(what, HOLD, " or ", Argument("resample"), " fills them"))
    first = main.times[0]
    late = [s.name for s in placed if s not in held and abs(s.times[0] - first) > 0.75 * s.step]
    if late:
        told.append(f"{listing([main.name, *late], 8)} start at different times, and are aligned")
    return Sampled(table, sampled.period, tuple(told), times=grid)


def _ticks(main: _Series, first: float, last: float) -> Floats:
    """The main signal's times, carried on to where the others begin and end, if that is near."""
    steps = np.diff(main.times)
    step = steps[np.abs(steps - main.step) <= main.step / 2].mean() if len(steps) > 2 else steps[0]
    before, after = round((main.times[0] - first) / step), round((last - main.times[-1]) / step)
    if before + after > 100 * len(steps):
        return main.times
    head, tail = step * np.arange(-before, 0), step * np.arange(1, after + 1)
    return np.concatenate([main.times[0] + head, main.times, main.times[-1] + tail])


def _snapped(times: Floats, ticks: Floats, reach: float) -> Floats:
    """Move each time to the nearest tick, if that belongs to the same scan."""
    nearest = ticks[np.searchsorted((ticks[1:] + ticks[:-1]) / 2, times)]
    return np.where(np.abs(nearest - times) <= reach, nearest, times)
