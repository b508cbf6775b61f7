"""The rows of a timed log, and their repairs: repeats, coarse clocks, restarts and pauses."""

from __future__ import annotations

import attrs
import numpy as np

from narx.reading.columns import Clock
from narx.reading.timing._grid import unrounded
from narx.reading.timing._resampling import count_samples
from narx.signals import Floats, Ints, Mask
from narx.support.errors import Argument, DataError, Message, Part, Setting, counted

MOST_GROWTH, FEW_ROWS = 10, 10**6  # a grid is small if within so many times the rows, or so many
_LONG_PAUSE = 100  # usual steps
HOLD = Argument("hold", "hold=True")


class BrokenTime(DataError):
    """Times cannot place the rows, even if they were resampled."""


class UnevenTime(DataError):
    """Times follow no grid. Resampling to `period` would suit them."""

    def __init__(self, message: str, period: float = 0) -> None:
        super().__init__(message)
        self.period = period


def round_period(step: float, slack: float) -> float:
    """The period with the fewest digits that is within so large a share of this step."""
    periods = (float(f"{step:.{digits}e}") for digits in range(17))
    return next(period for period in periods if abs(period - step) <= slack * step)


@attrs.define(eq=False)
class Log:
    """The rows that are left, where the file has them, and what was done so far."""

    clock: Clock
    times: Floats
    table: Floats
    rows: Ints
    repairs: list[str] = attrs.Factory(list)

    @classmethod
    def of(cls, clock: Clock, table: Floats) -> Log:
        """All the rows, with the oldest first."""
        rows, steps = np.arange(len(table)), clock.steps
        if clock.is_dated and (steps < 0).any() and not (steps > 0).any():
            told = "the newest row comes first, so the rows are reversed"
            return cls(clock, clock.times[::-1], table[::-1], rows[::-1], [told])
        return cls(clock, clock.times, table, rows)

    def place(self, i: int | np.intp) -> str:
        """Where the file holds one of the rows that are left."""
        return self.clock.parts[0].place(self.rows[i])

    def advice_to_hold(self) -> tuple[Part, ...]:
        """Offer to hold values, if hardly any row repeats the one before."""
        if (self.table[1:] == self.table[:-1]).all(axis=1).mean() > 0.1:
            return ()
        return "; if a row is written only when a value changes, add ", HOLD

    def tell(self, marked: Mask, what: str, noun: str) -> None:
        """Note a repair of the marked rows, whose count goes into the braces of `what`."""
        if count := int(marked.sum()):
            place = self.place(np.argmax(marked))
            where = f"at {place}" if count == 1 else f"the first at {place}"
            self.repairs.append(f"{what.format(counted(count, noun))}, {where}")

    def skip(self, marked: Mask, told_as: str | None) -> None:
        """Drop the marked rows, and say so unless they are of no account."""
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
            even = self.times[0] + period * np.arange(len(self.times))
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
        if count_samples(steps[~restarts].sum(), usual) > max(MOST_GROWTH * len(steps), FEW_ROWS):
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
