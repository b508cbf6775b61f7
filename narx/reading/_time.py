"""Take the sampling period from a column of numbers, clock times or dates."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from narx.reading._cells import CLOCK, Column, is_gap
from narx.support.errors import option

Times = NDArray[np.float64]
Rows = NDArray[np.intp]

_JITTER = 0.02  # the spread of the steps, over the period, that needs no explanation
_DAY = 86400
_CLOCK = re.compile(rf"T?{CLOCK}$")
_DATES = [
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
]


def sampling(
    column: Column, decimal: str | None, empty: NDArray[np.bool_]
) -> tuple[float, NDArray[np.bool_]]:
    """The period, and which of the ``empty`` rows the times show to be spacers and not gaps."""
    if isinstance(column.cells, np.ndarray) or column.is_numeric():
        times = column.numbers(decimal)
    else:
        times = _seconds(column, [" ".join(cell.split()) for cell in column.cells])
    rows = np.flatnonzero(~np.isnan(times))
    if len(rows) < 2:
        raise ValueError(f"column {column.name!r} has fewer than two times; choose another")
    spacers = empty & np.isnan(times)
    if spacers[rows[0] : rows[-1]].any():
        with suppress(ValueError):
            return _period(column, times[rows], rows, rows - np.cumsum(spacers)[rows]), spacers
    return _period(column, times[rows], rows, rows), np.zeros_like(empty)


def _period(column: Column, times: Times, rows: Rows, samples: Rows) -> float:
    """The even step of times, which stand in these rows and belong to these sample numbers."""
    steps = np.diff(times) / np.diff(samples)
    for i in np.flatnonzero(steps <= 0):
        raise column.error(
            rows[i + 1],
            f"time {'runs backwards' if steps[i] else 'repeats'} at "
            f"{str(column.cells[rows[i + 1]])!r}; sort the rows and keep one for each time, "
            "or leave out ",
            option("time"),
        )
    span = samples[-1] - samples[0]
    period = float((times[-1] - times[0]) / span)
    drift = np.abs(times - times[0] - period * (samples - samples[0])).max()
    spread = np.ptp(steps)
    if spread > _JITTER * period and max(spread, drift) > 1.001 * _resolution(times, steps.min()):
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        i = np.argmax(np.abs(steps - usual) > spread / 3)
        raise column.error(
            rows[i + 1],
            f"time is uneven: a step of {steps[i]:.6g} where most are {usual:.6g}; keep one row "
            "for each sample (with empty cells if it was missed), or resample the record",
        )
    # Drop the digits that come only from subtracting floats: 0.1, not 0.09999999999999999.
    noise = 2 * np.spacing(np.abs(times).max()) / span
    shortened = (float(f"{period:.{digits}e}") for digits in range(17))
    return next(value for value in shortened if abs(value - period) <= noise)


def _resolution(times: Times, step: float) -> float:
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


def _seconds(column: Column, cells: list[str]) -> Times:
    """Seconds from the start of the record, or of its first day."""
    if re.match(r"\d{4}-", cells[0]):
        with suppress(ValueError):
            stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", utc=True)
            return np.asarray((stamps - stamps.min()) / pd.Timedelta(seconds=1))
    dates, clock = [], np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if not is_gap(cell):
            match = _CLOCK.search(cell)
            dates.append(cell[: match.start()] if match else cell)
            clock[row] = _clock(match) if match else 0
    rows = np.flatnonzero(~np.isnan(clock))
    if any(dates):
        clock[rows] += _DAY * _days(column, rows, dates, clock[rows])
    elif dates:  # a clock without a date starts again at midnight
        clock[rows[1:]] += _DAY * np.cumsum(np.diff(clock[rows]) < -_DAY / 2)
    return clock


def _clock(match: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = match.groups()
    if fraction and not seconds:  # 12:34.5, as on a stopwatch
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = int(hours) % 12 + 12 * (half in "pP")
    zone = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    whole = 60 * (60 * int(hours) + int(minutes) - zone) + int(seconds or 0)
    return whole + float(fraction.replace(",", ".") if fraction else 0)


def _days(column: Column, rows: Rows, dates: list[str], clock: Times) -> Times:
    """Days from the first date, in the one spelling that fits every date and is the most even."""
    codes, distinct = pd.factorize(pd.Series(dates))
    readings = [_ordinals(list(distinct), spelling) for spelling in ["days", *_DATES]]
    known = max(map(len, readings))
    if known < len(distinct):
        row = rows[np.argmax(codes == known)]
        raise column.error(
            row,
            f"{str(column.cells[row])[:40]!r} is not a time, or is spelled unlike those above; "
            "write it as a number or as 2024-01-31 12:00:00",
        )
    shapes = {tuple(np.subtract(days, days[0])) for days in readings if len(days) == known}
    options: list[Times] = [np.array(shape, dtype=float)[codes] for shape in sorted(shapes)]
    if len(options) == 1:
        return options[0]
    steps = [np.diff(_DAY * days + clock) for days in options]
    if sum(np.ptp(step) < step.min() / 2 for step in steps) > 1:
        raise column.error(
            rows[0],
            f"{column.cells[rows[0]]!r} does not show which part is the day; "
            "write the dates as 2024-01-31",
        )
    return options[int(np.argmin([np.ptp(step) for step in steps]))]


def _ordinals(dates: list[str], spelling: str) -> list[int]:
    """The numbers of the days, as far as the dates follow the spelling."""
    days = []
    with suppress(ValueError):
        for date in dates:
            words = " ".join(re.findall(r"\w+", date))
            if spelling != "days":
                days.append(datetime.strptime(words, spelling).toordinal())
            elif elapsed := re.fullmatch(r"(\d+) days?|", words):  # a duration, as 2 days 03:00
                days.append(int(elapsed[1] or 0))
            else:
                break
    return days
