"""Turn a column of numbers, clock times or dates into times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from narx.reading._cells import CLOCK, Column, Packed, is_gap
from narx.signals import Floats, Ints

_DAY = 86400
_CLOCK = re.compile(rf"T?{CLOCK}$")
_DATES = [
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
]
_LONGEST = 100  # characters of a stamp
_MINUTES_ON = re.compile(r"(?<![\d:])\d+:(\d\d):(\d\d)(?:[.,](\d{1,9}))?(?!\d)")


def times_of(column: Column, decimal: str | None) -> Floats:
    """Numbers as they are, or seconds from the start of the record or of its first day."""
    if isinstance(column.cells, np.ndarray) or column.is_numeric():
        return column.numbers(decimal)
    cells, codes, seconds = _by_hour(column.cells)
    cells = [" ".join(cell.split()) for cell in cells]
    if cells and re.match(r"\d{4}-", cells[0]):
        with suppress(ValueError):
            stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", utc=True)
            hours = np.asarray((stamps - stamps.min()) / pd.Timedelta(seconds=1))
            return np.asarray(hours[codes] + seconds)
    dates, hours = [""] * len(cells), np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if not is_gap(cell):
            match = _CLOCK.search(cell)
            dates[i] = cell[: match.start()] if match else cell
            hours[i] = _clock(match) if match else 0
    clock: Floats = hours[codes] + seconds
    rows = np.flatnonzero(~np.isnan(clock))
    if any(dates):
        numbers = {
            date: i for i, date in enumerate(dict.fromkeys(compress(dates, ~np.isnan(hours))))
        }
        days = np.array([numbers.get(date, 0) for date in dates])[codes[rows]]
        clock[rows] += _DAY * _days(column, rows, list(numbers), days, clock[rows])
    else:  # a clock without a date starts again at midnight
        clock[rows[1:]] += _DAY * np.cumsum(np.diff(clock[rows]) < -_DAY / 2)
    return clock


def _by_hour(cells: Sequence[str]) -> tuple[Sequence[str], Ints, Floats]:
    """Split stamps into a few whole hours, the index of each stamp's hour, and the seconds past it.

    Stamps of one shape differ in a few digits, and those need no parser. Others stay as they are.
    """
    if cells and _MINUTES_ON.search(cells[0]):
        stamps = cells.array if isinstance(cells, Packed) else _encoded(cells)
        # Where days and hours are not padded, the minutes line up from the right.
        if split := _split(stamps.copy()) or _split(np.char.rjust(stamps, stamps.itemsize)):
            return split
    return cells, np.arange(len(cells)), np.zeros(len(cells))


def _split(stamps: NDArray[np.bytes_]) -> tuple[Packed, Ints, Floats] | None:
    """Take the minutes and seconds out of the stamps, if all have them in one place."""
    match = _MINUTES_ON.search(max(stamps[:100], key=len).decode("ascii", "replace"))
    if not match:
        return None
    table = stamps.view(np.uint8).reshape(len(stamps), -1)
    if match[3]:  # a fraction may end early, or be left out
        for place in range(match.start(3) - 1, match.end(3)):
            table[table[:, place] == 0, place] = ord("0" if place >= match.start(3) else ".")
    places = [place for group in (1, 2, 3) for place in range(*match.span(group))]
    ticks = np.zeros(len(stamps))
    for i, place in enumerate(places):
        digits = table[:, place] - np.uint8(ord("0"))
        if digits.max() > 9:
            return None
        ticks *= 6 if i == 2 else 10  # a minute is six tens of seconds
        ticks += digits
    table[:, places] = ord("0")
    firsts = np.flatnonzero(np.r_[True, stamps[1:] != stamps[:-1]])
    hours = Packed(stamps[firsts])
    if not all(m and m.regs[1:] == match.regs[1:] for m in map(_MINUTES_ON.search, hours)):
        return None
    codes = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(stamps)))
    return hours, codes, ticks / 10 ** (len(places) - 4)


def _encoded(cells: Sequence[str]) -> NDArray[np.bytes_]:
    return np.array([cell[:_LONGEST].encode() for cell in cells])


def _clock(match: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = match.groups()
    if fraction and not seconds:  # 12:34.5, as on a stopwatch
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = int(hours) % 12 + 12 * (half in "pP")
    zone = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    whole = 60 * (60 * int(hours) + int(minutes) - zone) + int(seconds or 0)
    return whole + float(fraction.replace(",", ".") if fraction else 0)


def _days(column: Column, rows: Ints, distinct: list[str], codes: Ints, clock: Floats) -> Floats:
    """Days from the first date, in the one spelling that fits every date and is the most even."""
    readings = [_ordinals(distinct, spelling) for spelling in ["days", *_DATES]]
    known = max(map(len, readings))
    if known < len(distinct):
        row = rows[np.argmax(codes == known)]
        raise column.error(
            row,
            f"{str(column.cells[row])[:40]!r} is not a time, or is spelled unlike those above; "
            "write it as a number or as 2024-01-31 12:00:00",
        )
    shapes = {tuple(np.subtract(days, days[0])) for days in readings if len(days) == known}
    options: list[Floats] = [np.array(shape, dtype=float)[codes] for shape in sorted(shapes)]
    if len(options) == 1:
        return options[0]
    steps = [np.diff(_DAY * days + clock) for days in options]
    if np.ptp(clock):
        are_even = [np.ptp(step) < step.min() / 2 for step in steps]
    else:  # dates alone may be days or months apart, even where some are missed
        are_even = [0 < np.median(step) < 1.25 * step.min() for step in steps]
    if sum(are_even) > 1:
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
