"""Put the rows of a table on an even grid of time, and tell what that took."""

from __future__ import annotations

import attrs
import numpy as np

from narx.reading.columns import Clock
from narx.reading.timing._grid import even_period, fit_grid, unrounded
from narx.reading.timing._resampling import count_samples, resampled
from narx.signals import Floats, Ints, Mask
from narx.support.errors import Argument, DataError, Message, Part, Setting, about, counted

_MOST_GROWTH, _FEW_ROWS = 10, 10**6  # a grid is small if within so many times the rows, or so many
_LONG_PAUSE = 100  # usual steps
HOLD = Argument("hold", "hold=True")


class BrokenTime(DataError):
    """Times cannot place the rows, even if they were resampled."""


class UnevenTime(DataError):
    """Times follow no grid. Resampling to `period` would suit them."""

    def __init__(self, message: str, period: float = 0) -> None:
        super().__init__(message)
        self.period = period


@attrs.frozen(eq=False)
class Sampled:
    """A table with a row for each sample, and the repairs that made it so."""

    table: Floats
    period: float | None
    repairs: tuple[str, ...] = ()
    clock: Clock | None = None  # that gave the period
    is_resampled: bool = False


def on_grid(clock: Clock, table: Floats, *, hold: bool = False) -> Sampled:
    """Give each sample its row: once if it was written twice, and empty if it was missed.

    With `hold`, a sample that was not written repeats the one before.
    """
    written, table = table, _blanks_held(table) if hold else table
    if len(clock.steps) == len(table) - 1 > 0 and (period := even_period(clock.times)):
        return Sampled(table, period, (), clock)
    times, rows, is_empty = clock.times, _timed_rows(clock), _are_empty(written)
    # An empty row without a time is a gap or a mere spacer, whichever leaves time even.
    is_spacer = is_empty & np.isnan(times)
    has_spacers = is_spacer[rows[0] : rows[-1]].any()
    if has_spacers and (period := even_period(times[rows], rows - np.cumsum(is_spacer)[rows])):
        return Sampled(table[~is_spacer], period, (), clock)
    has_total = not is_empty[rows[-1] + 1 :].all()  # values below the last time
    if len(rows) < len(times) and not has_total and (period := even_period(times[rows], rows)):
        return Sampled(table, period, (), clock)

    log = _Log.of(clock, table)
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
    return Sampled(result, grid.period, tuple(log.repairs), clock)


def on_new_grid(clock: Clock, table: Floats, period: float, *, hold: bool) -> Sampled:
    """Resample each experiment, and leave an empty row between them."""
    n_rows = len(_timed_rows(clock))
    log = _Log.of(clock, _blanks_held(table) if hold else table)
    log.skip(np.isnan(log.times) & _are_empty(log.table), told_as=None)
    log.skip(np.isnan(log.times), told_as="without a time")
    log.refine_clock()
    borders = log.borders()
    check_period(period, float(np.diff(log.times)[~borders].sum()), n_rows)
    cuts, border = np.flatnonzero(borders) + 1, np.full((1, table.shape[1]), np.nan)
    parts = []
    for times, part in zip(np.split(log.times, cuts), np.split(log.table, cuts), strict=True):
        columns = [resampled(times, x, times[0], times[-1], period, hold=hold) for x in part.T]
        parts += [np.array(columns).T, border]
    result = np.concatenate(parts[:-1])
    log.repairs += left_by_resampling(result, n_rows, len(cuts))
    return Sampled(result, period, tuple(log.repairs), clock, is_resampled=True)


def check_period(period: float, duration: float, n_rows: int) -> None:
    """Refuse a period to resample to that must have been meant in another unit."""
    if not duration / max(100 * n_rows, 10 * _FEW_ROWS) <= period <= duration:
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
    if len(result) > _MOST_GROWTH * n_rows:
        grown = f"resampling makes {len(result):,} rows of {n_rows:,}, and adds no information; "
        told.append(Message(grown, "check that ", Argument("resample"), " is in the unit of time"))
    return told


def round_period(step: float, slack: float) -> float:
    """The period with the fewest digits that is within so large a share of this step."""
    periods = (float(f"{step:.{digits}e}") for digits in range(17))
    return next(period for period in periods if abs(period - step) <= slack * step)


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
    is_empty = np.ones(len(table), dtype=bool)
    gappy = [column for column in table.T if np.isnan(column).any()]
    if not gappy:
        return ~is_empty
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


@attrs.define(eq=False)
class _Log:
    """The rows that are left, where the file has them, and what was done so far."""

    clock: Clock
    times: Floats
    table: Floats
    rows: Ints
    repairs: list[str] = attrs.Factory(list)

    @classmethod
    def of(cls, clock: Clock, table: Floats) -> _Log:
        """All the rows, with the oldest first."""
        rows, steps = np.arange(len(table)), clock.steps
        if clock.is_dated and (steps < 0).any() and not (steps > 0).any():
            told = "the newest row comes first, so the rows are reversed"
            return cls(clock, clock.times[::-1], table[::-1], rows[::-1], [told])
        return cls(clock, clock.times, table, rows)

    def place(self, i: int | np.intp) -> str:
        return self.clock.parts[0].place(self.rows[i])

    def advice_to_hold(self) -> tuple[Part, ...]:
        """Offer to hold values, if hardly any row repeats the one before."""
        if (self.table[1:] == self.table[:-1]).all(axis=1).mean() > 0.1:
            return ()
        return "; if a row is written only when a value changes, add ", HOLD

    def tell(self, marked: Mask, what: str, noun: str) -> None:
        if count := int(marked.sum()):
            place = self.place(np.argmax(marked))
            where = f"at {place}" if count == 1 else f"the first at {place}"
            self.repairs.append(f"{what.format(counted(count, noun))}, {where}")

    def skip(self, marked: Mask, told_as: str | None) -> None:
        if told_as:
            self.tell(marked, f"{{}} {told_as} skipped", "row")
        if marked.any():
            self.times = self.times[~marked]
            self.table = self.table[~marked]
            self.rows = self.rows[~marked]

    def refine_clock(self) -> None:
        """Space the rows evenly, if their times repeat only because the clock is too coarse."""
        steps = np.diff(self.times)
        repeats = steps == 0
        if repeats.all():
            raise self._error(1, "time repeats", "choose a column in which it moves on")
        if repeats.sum() <= 2:
            return
        # At an event, some signal that moves between samples stands still.
        moves = (self.table[1:] > self.table[:-1]) | (self.table[1:] < self.table[:-1])
        at_repeats, elsewhere = moves[repeats].mean(axis=0), moves[~repeats].mean(axis=0)
        is_crowded = repeats.mean() > 0.7 and at_repeats.max() > 0.5  # more than events explain
        if not is_crowded and (not at_repeats.any() or (at_repeats < elsewhere / 2).any()):
            return
        ticks = np.flatnonzero(steps) + 1
        if repeats.mean() > 0.1 and len(ticks) > 1 and steps.min() == 0:
            period = (self.times[ticks[-1]] - self.times[ticks[0]]) / (ticks[-1] - ticks[0])
            even = period * np.arange(len(self.times))
            if np.ptp(self.times - even) <= 1.5 * steps[~repeats].min():
                self.times = even
                return
        if (uncut := unrounded(self.times)) is not None:
            self.times = uncut
        elif repeats.mean() > 0.1:
            raise self._error(
                np.argmax(repeats) + 1,
                "time repeats",
                f"{counted(int(repeats.sum()), 'row')} have new values and no new time, so the "
                "clock is too coarse to place them, or several signals share a column; write time "
                "with more digits, or give each signal a column",
            )

    def merge_repeats(self) -> None:
        """Keep the last value that each signal has at each time, which is that after the event."""
        repeats = np.diff(self.times) == 0
        if repeats.any():
            self.table = self.table.copy()
            for i in np.flatnonzero(repeats & np.isnan(self.table[1:]).any(axis=1)):
                np.copyto(self.table[i + 1], self.table[i], where=np.isnan(self.table[i + 1]))
            self.tell(np.r_[False, repeats], "{} with a repeated time counted once", "row")
            self.skip(np.r_[repeats, False], told_as=None)

    def borders(self) -> Mask:
        """Mark the steps to a new experiment: the clock restarts, or pauses too long to fill."""
        steps = np.diff(self.times)
        usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
        restarts: Mask = steps < 0
        for i in np.flatnonzero(restarts):
            # Rows out of order fall back only a little, and a wrong stamp is soon made up for.
            around = np.r_[steps[max(i - 1, 0) : i], steps[i + 1 : i + 2]]
            if -steps[i] < 2.5 * usual or len(around) < 2 or (np.abs(around) > -steps[i] / 2).any():
                raise self._error(i + 1, "time runs backwards", "correct it or sort the rows")
        self.tell(
            np.r_[False, restarts], "{} of the clock taken to begin a new experiment", "restart"
        )
        pauses = np.zeros_like(restarts)
        if count_samples(steps[~restarts].sum(), usual) > max(_MOST_GROWTH * len(steps), _FEW_ROWS):
            pauses = steps > _LONG_PAUSE * usual
        self.tell(np.r_[False, pauses], "{} taken to begin a new experiment", "long pause")
        return restarts | pauses

    def refusal(self, borders: Mask, hold: bool) -> UnevenTime:
        """The error for times that follow no grid, with a period that would suit them."""
        steps = np.where(borders, np.nan, np.diff(self.times))
        usual, long = np.nanquantile(steps, [0.5, 0.9], method="lower")
        period = round_period(usual if hold else steps[steps <= 3 * long].mean(), 0.11)
        misfit = np.abs(steps - usual)
        i = np.argmax(misfit > min(np.nanmax(misfit), usual) / 3)
        message = Message(
            f"{self.place(i + 1)}, column {self.clock.name!r}: ",
            f"time is uneven: a step of {steps[i]:.6g} where the usual one is {usual:.6g}; add ",
            Setting("resample", value=period),
            " to put the record on a grid",
            *(self.advice_to_hold() if not hold and np.nanmax(steps) > 4 * usual else ()),
        )
        return UnevenTime(message, period)

    def _error(self, i: int | np.intp, problem: str, mend: str) -> BrokenTime:
        cells = (part.cells[self.rows[i]] for part in self.clock.parts)
        text = " ".join(cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells)
        where = f"{self.place(i)}, column {self.clock.name!r}"
        return BrokenTime(f"{where}: {problem} at {text!r}; {mend}")
