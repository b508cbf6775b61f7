"""Put the rows of a table on an even grid of time, and tell what that took."""

from __future__ import annotations

import attrs
import numpy as np

from narx.reading.columns import Clock
from narx.reading.timing._grid import even_period, fit_grid
from narx.reading.timing._resampling import resampled
from narx.reading.timing.repairing import FEW_ROWS, MOST_GROWTH, Log
from narx.signals import Floats, Ints, Mask
from narx.support.errors import Argument, Message, about, counted

_LONG_STEP = 10  # periods


@attrs.frozen(eq=False)
class Sampled:
    """A table with a row for each sample, and the repairs that made it so."""

    table: Floats
    period: float | None
    repairs: tuple[str, ...] = ()
    clock: Clock | None = None  # that gave the period
    is_resampled: bool = False
    times: Floats | None = None  # of the rows, by the clock


def on_grid(clock: Clock, table: Floats, *, hold: bool = False) -> Sampled:
    """Give each sample its row: once if it was written twice, and empty if it was missed.

    With `hold`, a sample that was not written repeats the one before.
    """
    written, table = table, _blanks_held(table) if hold else table
    if len(clock.steps) == len(table) - 1 > 0 and (period := even_period(clock.times)):
        return Sampled(table, period, (), clock, times=clock.times)
    times, rows, is_empty = clock.times, _timed_rows(clock), _are_empty(written)
    # An empty row without a time is a gap or a mere spacer, whichever leaves time even.
    is_spacer = is_empty & np.isnan(times)
    has_spacers = is_spacer[rows[0] : rows[-1]].any()
    if has_spacers and (period := even_period(times[rows], rows - np.cumsum(is_spacer)[rows])):
        return Sampled(table[~is_spacer], period, (), clock, times=times[~is_spacer])
    has_total = not is_empty[rows[-1] + 1 :].all()  # values below the last time
    if len(rows) < len(times) and not has_total and (period := even_period(times[rows], rows)):
        return Sampled(table, period, (), clock, times=times)

    log = Log.of(clock, table)
    log.skip(is_spacer[log.rows], told_as=None)
    log.skip(np.isnan(log.times), told_as="without a time")
    # Where empty rows prevail, they are not events but a slow sensor's gaps.
    if not hold and 2 * np.count_nonzero(is_empty[log.rows]) < len(log.rows):
        log.skip(_are_events(log.times, is_empty[log.rows]), told_as="with a time but no sample")
    log.refine_clock()
    log.merge_repeats()
    borders = log.borders()
    grid = fit_grid(log.times, borders)
    if grid is None:
        raise log.refusal(borders, hold)
    log.tell(grid.is_stray, "{} between two samples skipped", "row")
    result = np.full((grid.slots[-1] + 1, table.shape[1]), np.nan)
    result[grid.slots[~grid.is_stray]] = log.table[~grid.is_stray]
    for slot, row in zip(grid.slots[grid.is_stray], log.table[grid.is_stray], strict=True):
        result[slot] = np.where(np.isnan(result[slot]), row, result[slot])
    is_hole = (np.diff(grid.slots) > 1) & ~borders
    if hold:
        for i in np.flatnonzero(is_hole):
            result[grid.slots[i] + 1 : grid.slots[i + 1]] = log.table[i]
    elif n_missed := grid.n_missed - int(borders.sum()):
        place = log.place(np.argmax(is_hole) + 1)
        missed = f"{counted(n_missed, 'missed sample')} left as gaps, from {place} on"
        is_sparse = is_hole.sum() > 1 and n_missed > len(result) / 5
        log.repairs.append(Message(missed, *(log.advice_to_hold() if is_sparse else ())))
    times = np.interp(np.arange(len(result)), grid.slots[~grid.is_stray], log.times[~grid.is_stray])
    return Sampled(result, grid.period, tuple(log.repairs), clock, times=times)


def on_new_grid(clock: Clock, table: Floats, period: float, *, hold: bool) -> Sampled:
    """Resample each experiment, and leave an empty row between them."""
    n_rows = len(_timed_rows(clock))
    log = Log.of(clock, _blanks_held(table) if hold else table)
    log.skip(np.isnan(log.times) & _are_empty(log.table), told_as=None)
    log.skip(np.isnan(log.times), told_as="without a time")
    log.refine_clock()
    borders = log.borders()
    check_period(period, float(np.diff(log.times)[~borders].sum()), n_rows)
    cuts, border = np.flatnonzero(borders) + 1, np.full((1, table.shape[1] + 1), np.nan)
    parts = []
    for times, part in zip(np.split(log.times, cuts), np.split(log.table, cuts), strict=True):
        columns = [resampled(times, x, times[0], times[-1], period, hold=hold) for x in part.T]
        parts += [np.array([times[0] + period * np.arange(len(columns[0])), *columns]).T, border]
    joined = np.concatenate(parts[:-1])
    result = np.ascontiguousarray(joined[:, 1:])
    if not hold:
        is_unseen = np.r_[
            False, _hides_a_jump(log.table) & (np.diff(log.times) > _LONG_STEP * period)
        ]
        what = f"{{}} of a held signal within a step of over {_LONG_STEP} periods put at its end"
        log.tell(is_unseen & np.r_[False, ~borders], what, "change")
    log.repairs += left_by_resampling(result, n_rows, len(cuts))
    return Sampled(result, period, tuple(log.repairs), clock, True, joined[:, 0])


def _hides_a_jump(table: Floats) -> Mask:
    """Mark the steps in which a signal changes that mostly repeats its value."""
    moves = np.abs(np.diff(table, axis=0)) > 0
    return np.asarray(moves[:, moves.mean(axis=0) <= 0.5].any(axis=1))


def check_period(period: float, duration: float, n_rows: int) -> None:
    """Refuse a period to resample to that must have been meant in another unit."""
    if not duration / max(100 * n_rows, 10 * FEW_ROWS) <= period <= duration:
        raise ValueError(
            about(
                "resample",
                f"is {period:g}, but {n_rows:,} rows cover a time of {duration:g}; give it in "
                "the unit of the time column, which is seconds for clock times and dates",
            )
        )


def left_by_resampling(result: Floats, n_rows: int, n_borders: int = 0) -> list[str]:
    """What to tell of a table that was resampled from so many rows."""
    told: list[str] = []
    if n_gaps := int(np.isnan(result).any(axis=1).sum()) - n_borders:
        told.append(f"{counted(n_gaps, 'sample')} left as gaps, too far from any reading")
    if len(result) > MOST_GROWTH * n_rows:
        grown = f"resampling makes {len(result):,} rows of {n_rows:,}, and adds no information; "
        told.append(Message(grown, "check that ", Argument("resample"), " is in the unit of time"))
    return told


def _timed_rows(clock: Clock) -> Ints:
    rows = np.flatnonzero(~np.isnan(clock.times))
    if len(rows) < 2:
        raise ValueError(f"column {clock.name!r} has fewer than two times; choose another")
    return rows


def _blanks_held(table: Floats) -> Floats:
    """Fill each blank from above. A row of blanks alone says that there is no reading."""
    is_kept = ~np.isnan(table) | np.isnan(table).all(axis=1, keepdims=True)
    latest = np.maximum.accumulate(np.where(is_kept, np.arange(len(table))[:, None], 0))
    return np.take_along_axis(table, latest, axis=0)


def _are_empty(table: Floats) -> Mask:
    """Mark the rows without a sample. A column that counts the rows is no signal."""
    if not np.isnan(table).any():
        return np.zeros(len(table), dtype=bool)
    is_empty = np.ones(len(table), dtype=bool)
    for column in table.T:
        if not (column[1:] == column[:-1] + 1).all():
            is_empty &= np.isnan(column)
    return is_empty


def _are_events(times: Floats, is_empty: Mask) -> Mask:
    """Mark the empty rows, but for those that keep the pace of the samples, which are gaps."""
    full = np.flatnonzero(~is_empty)
    if not is_empty.any() or not (period := np.median(np.diff(times[full]))) > 0:
        return is_empty
    nearest = full[np.clip(np.searchsorted(full, np.arange(len(times))) - 1, 0, None)]
    periods = np.abs(times - times[nearest]) / period
    is_in_step: Mask = (np.abs(periods - np.rint(periods)) < 0.1) & (periods > 0.5)
    return is_empty & ~is_in_step
