"""Turn a column of numbers, clock times or dates into times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import compress

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from narx.reading.cells import CLOCK, is_gap
from narx.reading.columns import UNIX_ORIGIN, Clock, Column, Packed
from narx.signals import Floats, Ints
from narx.support.errors import option
from narx.support.times import in_seconds, unit_in

_DAY = 86400
# Hours have three digits or more only in a time without a date.
_CLOCK = re.compile(rf"(?:^|T|(?<!\d)(?=\d\d?:)){CLOCK}$")
_DOTTED = re.compile(r" *\d\d?\.\d\d\.\d\d *")  # 18.00.00
_SUMMER = re.compile(r"[A-Z]+DT|[CEWM]EST|BST")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)\w* ", re.IGNORECASE)
_DATES = [
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y", "%d%b%Y", "%d%b%y"),
    *("%Y %m", "%m %d", "%d %m", "%b %d", "%d %b"),
]
# Stamps that are first rewritten: in brackets, with the year last, or without colons in the time.
_RESPELLINGS = [
    (re.compile(r"^\[(.*)\]$"), r"\1"),
    (re.compile(r"^(\D+\d+) (\d\d:\d\d:\S+(?: [A-Z]+)?) (\d{4})$"), r"\1 \3 \2"),
    (re.compile(r"^(\d+[-_./]\d\d[-_./]\d+)[ _T-](\d\d)[-_.](\d\d)[-_.](\d\d)"), r"\1 \2:\3:\4"),
    (re.compile(r"^(\d{8}):(\d{4})$"), r"\1T\2"),
]
_UNIX = 9e8, 2.3e9  # seconds: from 1998 to 2042
_SPREADSHEET_ORIGIN = 693_594 * _DAY
_USUAL_PERIODS = 1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600  # seconds
_LONGEST = 100  # characters of a stamp
_MINUTES_ON = re.compile(r"(?<!\d)\d\d?:(\d\d):(\d\d)(?:[.,](\d{1,9}))?(?![\d:])(?!.*:\d\d:)")


def clock_of(parts: Sequence[Column]) -> Clock:
    """The time that one column gives, or a date and the time of day in the columns after it."""
    first = parts[0]
    if first.options.date_format:
        return _as_spelled(parts, first.options.date_format)
    is_year = len(parts) > 1 and first.is_numeric and 1000 < np.nanmax(first.numbers()) < 3000
    if is_year and is_day_of_year(parts[1]):
        days = _days_before(first.numbers())
        origin = _DAY * float(np.nanmin(days))
        times, rest = _DAY * (days + parts[1].numbers()) - origin, parts[2:]
    elif is_year and len(parts) > 2:
        year, month, day = (part.numbers() for part in parts[:3])
        if not (dated := _from_digits(10_000 * year + 100 * month + day)):
            raise ValueError(f"{[part.name for part in parts[:3]]} are no year, month and day")
        (times, origin), rest = dated, parts[3:]
    else:
        clock, rest = _one_column(first), parts[1:]
        if not rest:
            return clock
        if clock.unit not in ("s", "d"):
            raise ValueError(f"column {first.name!r} holds no dates; name the date first")
        times, origin = clock.times * in_seconds(1, clock.unit), clock.origin
    for part, usual in zip(rest, ["h", "min", "s", "ms"], strict=False):
        times = times + _time_of_day(part, usual)
    return Clock(tuple(parts), times, "s", True, origin)


def _as_spelled(parts: Sequence[Column], spelling: str) -> Clock:
    """The time in a format that the user gave. Blanks join several columns."""
    texts = [
        np.array(labels, dtype=object)[codes] for labels, codes in (p.labelling for p in parts)
    ]
    cells = pd.Series([*map(" ".join, zip(*texts, strict=True))]).str.strip()
    stamps = pd.to_datetime(cells, format=spelling, utc=True, errors="coerce")
    for row in np.flatnonzero(stamps.isna()):
        if not all(map(is_gap, cells[row].split())):
            problem = f"{cells[row][:40]!r} does not fit {spelling!r}; correct "
            raise parts[0].error(row, problem, option("date_format"))
    origin, is_dated = stamps.min().normalize(), bool(re.search("%[djxcFD]", spelling))
    times = np.array((stamps - origin) / pd.Timedelta(seconds=1))
    if not is_dated and not re.search("%[Yym]", spelling):
        return Clock(tuple(parts), _past_midnights(times), "s")
    return Clock(tuple(parts), times, "s", True, _DAY * origin.toordinal())


def _past_midnights(times: Floats) -> Floats:
    """A clock without a date starts again at midnight."""
    rows = np.flatnonzero(~np.isnan(times))
    times[rows[1:]] += _DAY * np.cumsum(np.diff(times[rows]) < -_DAY / 2)
    return times


def is_day_of_year(column: Column) -> bool:
    """Whether its name says that it counts the days from each New Year."""
    return bool(re.fullmatch(r"doy|[jy]day|day.?of.?year|julian.?day", column.name.lower()))


def _days_before(years: Floats) -> Floats:
    """The days of the calendar before each year."""
    past = years - 1
    days: Floats = 365 * past + past // 4 - past // 100 + past // 400
    return days


def _one_column(column: Column) -> Clock:
    if not (isinstance(column.cells, np.ndarray) or column.is_numeric):
        times, first_day = _from_text(column)
        times = times if first_day else _past_midnights(times)
        return Clock((column,), times, "s", bool(first_day), _DAY * first_day)
    times, given = column.numbers(), column.options.time_unit
    if not given and (dated := _from_digits(times)):
        return Clock((column,), dated[0], "s", True, dated[1])
    stated, first = (
        given or column.time_unit or unit_in(column.name),
        times[np.argmax(~np.isnan(times))],
    )
    for unit in [stated] if stated else ["s", "ms", "us", "ns"]:
        if _UNIX[0] < in_seconds(first, unit) < _UNIX[1]:
            return Clock((column,), times, unit, True, UNIX_ORIGIN)
    if not stated and 30_000 < first < 60_000 and _counts_days(column.name, times):
        return Clock((column,), times, "d", True, _SPREADSHEET_ORIGIN)
    return Clock((column,), times, stated)


def _counts_days(name: str, times: Floats) -> bool:
    """Whether these are a spreadsheet's day numbers, by their name or by a step such as 1/1440."""
    steps = _DAY * np.diff(np.unique(times[:100]))[:, None]
    is_usual = np.isclose(steps, _USUAL_PERIODS, rtol=0.002).any(axis=1)
    return "date" in name.lower() or 2 * int(is_usual.sum()) > len(steps)


def _from_digits(numbers: Floats) -> tuple[Floats, float] | None:
    """Seconds and their origin, if every number is a date such as 20240131 or 202401311200."""
    known = ~np.isnan(numbers)
    n_more = len(f"{numbers[np.argmax(known)]:.0f}") - 8
    if n_more not in (0, 2, 4, 6) or not 1800 <= np.nanmin(numbers) / 10 ** (4 + n_more) < 2200:
        return None
    dates, rest = np.divmod(numbers[known], 10**n_more)
    distinct, codes = np.unique(dates, return_inverse=True)
    days = _ordinals([f"{date:.0f}" for date in distinct[:100_000]], "%Y%m%d")
    time_of_day = _from_hhmmss(rest * 10 ** (6 - n_more))
    if len(days) < len(distinct) or time_of_day is None or (n_more < 6 and (rest % 1).any()):
        return None
    seconds = np.full(len(numbers), np.nan)
    seconds[known] = _DAY * np.subtract(days, days[0])[codes] + time_of_day
    return seconds, _DAY * days[0]


def _from_hhmmss(numbers: Floats) -> Floats | None:
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    if ((numbers > 240_000) | (minutes >= 60) | (seconds >= 60)).any():
        return None
    return 3600 * hours + 60 * minutes + seconds


def _time_of_day(column: Column, usual_unit: str) -> Floats:
    """Seconds, from clock times, from a count of hours or the like, or from 2330 for 23:30."""
    if not column.is_numeric:
        if _DOTTED.fullmatch(column.cells[0]):
            column = attrs.evolve(column, cells=[c.replace(".", ":", 2) for c in column.cells])
        seconds, first_day = _from_text(column)
        if not first_day:
            return seconds
    else:
        counts, unit = column.numbers(), column.time_unit or unit_in(column.name) or usual_unit
        if unit != "h" or (most := np.nanmax(counts)) <= 24:
            return counts * in_seconds(1, unit)
        if (digits := _from_hhmmss(counts * (100 if most <= 2400 else 1))) is not None:
            return digits
    raise ValueError(f"column {column.name!r} holds no time of day; name it alone")


def _from_text(column: Column) -> tuple[Floats, int]:
    """Seconds from the start of the first day, and that day's number, which is 0 without dates."""
    assert not isinstance(column.cells, np.ndarray)
    if re.match(r" *-\d+:", column.cells[0]):  # the time to a trigger, and then from it
        signs = np.array([-1 if cell.lstrip().startswith("-") else 1 for cell in column.cells])
        unsigned = attrs.evolve(column, cells=[cell.lstrip(" +-") for cell in column.cells])
        return signs * _from_text(unsigned)[0], 0
    cells, codes, seconds = _by_hour(column.cells)
    cells = [" ".join(cell.split()) for cell in cells]
    for spelling, plain in _RESPELLINGS:
        if any(map(spelling.match, cells[:10])):
            cells = [spelling.sub(plain, cell) for cell in cells]
    if cells and re.match(r"\d{4}-\d\d?-\d\d?(?![\d:-])|\d{8}[T_ ]\d{4}", cells[0]):
        with suppress(ValueError):
            stamps = pd.to_datetime(
                pd.Series(cells).str.replace("_", "T"), format="ISO8601", utc=True
            )
            origin = stamps.min().normalize()
            hours = np.asarray((stamps - origin) / pd.Timedelta(seconds=1))
            return np.asarray(hours[codes] + seconds), origin.toordinal()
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
        ordinals = _days(column, rows, list(numbers), days, clock[rows])
        clock[rows] += _DAY * (ordinals - ordinals[0])
        is_duration = re.fullmatch(r"(-?\d+ days?\W*)?", next(iter(numbers)))
        return clock, 0 if is_duration else int(ordinals[0])
    return clock, 0


def _by_hour(cells: Sequence[str]) -> tuple[Sequence[str], Ints, Floats]:
    """Split stamps into a few whole hours, the index of each stamp's hour, and the seconds past it.

    Stamps of one shape differ in a few digits, and those need no parser. Others are only
    listed once each.
    """
    if cells and _MINUTES_ON.search(cells[0]):
        stamps = cells.array if isinstance(cells, Packed) else _encoded(cells)
        # Where days and hours are not padded, the minutes line up from the right.
        if split := _split(stamps.copy()) or _split(np.char.rjust(stamps, stamps.itemsize)):
            return split
    codes, distinct = pd.factorize(np.array(list(cells), dtype=object))
    return distinct.tolist(), codes, np.zeros(len(cells))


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
    hours, minutes, seconds, fraction, half, zone_name, sign, zone_hours, zone_minutes = (
        match.groups()
    )
    if fraction and not seconds:  # 12:34.5, as on a stopwatch
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = int(hours) % 12 + 12 * (half in "pP")
    if sign:  # an offset holds any summer time
        zone = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    else:
        zone = 60 if _SUMMER.fullmatch(zone_name or "") else 0
    whole = 60 * (60 * int(hours) + int(minutes) - zone) + int(seconds or 0)
    return whole + float(f".{fraction[1:]}" if fraction else 0)


def _days(column: Column, rows: Ints, distinct: list[str], codes: Ints, clock: Floats) -> Floats:
    """The numbers of the days, in the one spelling that fits every date and is the most even."""
    readings = [_ordinals(distinct, spelling) for spelling in ["days", *_DATES]]
    known = max(map(len, readings))
    if known < len(distinct):
        row = rows[np.argmax(codes == known)]
        raise column.error(
            row,
            f"{str(column.cells[row])[:40]!r} is not a time, or is spelled unlike those above; "
            "say how it is spelled with ",
            option("date_format"),
        )
    shapes = {tuple(np.subtract(d, d[0])): d for d in readings[::-1] if len(d) == known}
    options: list[Floats] = [np.array(shapes[key], dtype=float)[codes] for key in sorted(shapes)]
    if len(re.findall(r"\d+|[a-zA-Z]+", distinct[0])) == 2:  # without a year, which may yet turn
        options = [_across_years(days) for days in options]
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
            f"{column.cells[rows[0]]!r} does not show which part is the day; say so with ",
            option("date_format"),
            ", as in '%d/%m/%Y %H:%M'",
        )
    return options[int(np.argmin([np.ptp(step) for step in steps]))]


def _across_years(days: Floats) -> Floats:
    steps = np.diff(days, prepend=days[0])
    years: Floats = np.cumsum(np.where(steps < -330, np.maximum(365, 1 - steps), 0))
    return days + years


def _ordinals(dates: list[str], spelling: str) -> list[int]:
    """The numbers of the days, as far as the dates follow the spelling."""
    if "y" not in spelling.lower():  # a common year, unless only a leap year has them all
        years = ([f"{date} {year}" for date in dates] for year in (1900, 1904))
        return max((_ordinals(dated, f"{spelling} %Y") for dated in years), key=len)
    days = []
    with suppress(ValueError):
        for date in dates:
            words = _WEEKDAY.sub("", " ".join(re.findall(r"[^\W_]+", date)))
            if spelling != "days":
                days.append(datetime.strptime(words, spelling).toordinal())
            elif elapsed := re.fullmatch(r"(\d+) days?|", words):  # a duration, as 2 days 03:00
                days.append(int(elapsed[1] or 0) * (-1 if date.startswith("-") else 1))
            else:
                break
    return days
