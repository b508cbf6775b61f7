"""Find a file's time: by the name that the user gave, or by itself."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import takewhile

import attrs
import numpy as np

from narx.reading.cells import is_gap
from narx.reading.choosing import pick, pick_all
from narx.reading.columns import Clock, Column
from narx.reading.options import Options
from narx.reading.timing._stamps import clock_of, is_day_of_year
from narx.signals import Ints
from narx.support.errors import about, option
from narx.support.times import is_time_name, unit_in, unit_of

_YEAR = "y|yy|yyyy|yr|year|jahr"
_YEAR_MONTH_DAY = _YEAR, "m|mm|mo|mon|month|monat", "d|dd|dy|day|tag"
_HOUR = "h|hh|hr|hours?|hhmm|he|hour ?(ending|of day)|uur|stunde|heure|hora|uhrzeit"
_BELOW_HOURS = "mm|mn|min|minutes?|ss|sec|seconds?|ms|msec|millitm|millis(econds?)?"
# A ramp of such a name is a signal, however evenly it rises.
_SIGNAL = re.compile(
    r"^[uyT]\d*$|(?i:(?<![a-z])(in|out|sp|ref|pos)(?![a-z])|input|output|set.?point|ramp|temp|level"
    r"|volt|curr|speed|angle|posit|dist|odo|depth|energy|wh\b|total|volume|freq|strain|disp)"
)
_STAMP_SHAPE = r".{0,20}(\d:\d\d:\d\d|\d{4}-\d\d-\d\d).{0,20}$"
_FEWEST, _ENOUGH = 8, 20_000  # steps that show a clock with jitter


def given_clock(options: Options, found: list[Column]) -> Clock | None:
    """The clock that the user named, unless the signals have their own. "date+hour" names two."""
    time = options.time
    if time is None or any(column.clock for column in found):
        return None
    return clock_of(pick_all(time, found) or [pick("", found)])


def with_time(options: Options, found: list[Column]) -> Options:
    """Name the column of time, if only its format or its unit was given."""
    if options.time is not None or not (given := options.given("date_format", "time_unit")):
        return options
    for column in found:
        with suppress(ValueError):
            is_apt = options.date_format or is_time_name(column.name) or is_time(column)
            if not column.fault and is_apt and len(clock_of([column]).steps):
                return attrs.evolve(options, time=column.name)
    raise ValueError(about(given[0], "suits no column; set ", option("time"), " to the one meant"))


def find_clock(found: list[Column], length: int, signals: Collection[Column]) -> Clock | None:
    """The time of a table with so many rows, where nobody has named it.

    It is plainly time, and moves on. Failing that, it is a column other than `signals` that
    moves as only a clock does. If there are stamps, but none can be read, that is a ValueError.
    """
    columns = [column for column in found if len(column.cells) == length > 2 and not column.clock]
    first, faults = None, list[ValueError]()
    for clock in filter(_moves_on, plain_clocks(columns, faults)):
        steps = clock.steps
        if steps.min() > steps.max() / 1.5 and (clock.unit or (steps != 1).any()):
            return clock  # of two clocks, the one without hitches, unless it only counts
        first = clock if not first or (clock.unit and not first.unit) else first
    if first:
        return first
    if faults:
        raise faults[0]
    taken = {id(column.cells) for column in signals}
    others = (column for column in columns if id(column.cells) not in taken)
    nameless = (clock_of([column]) for column in others if _moves_like_a_clock(column))
    return next(filter(_moves_on, nameless), None)


def plain_clocks(columns: list[Column], faults: list[ValueError]) -> Iterator[Clock]:
    """Whatever is named as time is, or holds dates or clock times, in any order of the rows.

    Stamps that cannot be read add to `faults`.
    """
    hours = [column for column in columns if _is_named(_HOUR, column)][:1]
    for j, column in enumerate(columns):
        first = _first_time(column)
        is_stamped = bool(first and (first.is_dated or not column.is_numeric))
        if len(parts := _with_time_of_day(columns[j : j + 7], first, hours)) > 1:
            with suppress(ValueError):
                yield clock_of(parts)
        is_stamped = is_stamped or _looks_stamped(column)
        has_name = is_time_name(column.name) or is_time_name(column.alias)
        has_unit = column.time_unit or ("/" not in column.name and unit_in(unit_of(column.name)))
        if is_stamped or has_name or (has_unit and j < 2):
            try:
                clock = clock_of([column])
            except ValueError as error:
                if is_stamped and not column.is_numeric:
                    faults.append(error)
                continue
            if has_name or not column.is_numeric or not _SIGNAL.search(column.name):
                yield clock


def with_own_clocks(found: list[Column]) -> list[Column]:
    """Give each signal its own time, where times and values take turns and the times differ."""
    timers, signals = found[::2], found[1::2]
    if len(signals) < 2 or not all(is_time_name(c.alias or c.name) for c in timers[: len(signals)]):
        return found
    if any(is_time_name(column.name) or column.clock or column.fault for column in signals):
        return found
    try:
        clocks = [clock_of([column]) for column in timers[: len(signals)]]
    except ValueError:
        return found
    first = clocks[0]
    clocks = [attrs.evolve(c, times=c.times + (c.origin - first.origin)) for c in clocks]
    is_alike = all(c.name == first.name or (c.is_dated and c.unit == first.unit) for c in clocks)
    if not is_alike or not all(_moves_on(c) and c.steps.min() >= 0 for c in clocks):
        return found
    slack = np.median(first.steps) / 4
    if all(len(c.times) == len(first.times) for c in clocks) and all(
        np.allclose(c.times, first.times, rtol=0, atol=slack, equal_nan=True) for c in clocks
    ):
        return found
    result = [attrs.evolve(column, is_aside=True) for column in found]
    result[1::2] = [attrs.evolve(c, clock=own) for c, own in zip(signals, clocks, strict=True)]
    return result


def is_time(column: Column) -> bool:
    """Whether a column of numbers tells the time, or a part of it, and so is no signal."""
    if _is_named("year|yr|month|mnth|day|doy|weekday|hour|minute|second", column):
        return True
    return _moves_like_a_clock(column) or any(map(_moves_on, plain_clocks([column], [])))


def nameless_clock(columns: list[Column], rows: Ints) -> Clock | None:
    """The first column that moves as only a clock does, in these rows."""
    ticking = (column for column in columns if _moves_like_a_clock(column.taken(rows)))
    return next((clock_of([column]) for column in ticking), None)


def has_dates(column: Column) -> bool:
    """Whether a column begins with a date, which may be spelled as a number."""
    return bool((first := _first_time(column)) and first.is_dated)


def _first_time(column: Column) -> Clock | None:
    """The first cell as a time, which costs little and tells what kind of column this is."""
    cells = column.cells[:100]
    if isinstance(cells, np.ndarray):
        cells = cells[~np.isnan(cells)][:1]
    else:
        cells = [cell for cell in cells if not is_gap(cell)][:1]
    # Without a name that says so, "1-2" is no date.
    pattern = r"\d" if is_time_name(column.name) else r"\d:\d|\d{4}-\d|^(?=.*\d).{8}"
    if len(cells) and re.search(pattern, str(cells[0])):
        with suppress(ValueError):
            return clock_of([attrs.evolve(column, cells=cells)])
    return None


def _looks_stamped(column: Column) -> bool:
    """Whether text that changes from row to row is shaped like a stamp, be it readable or not."""
    if isinstance(column.cells, np.ndarray) or column.is_numeric:
        return False
    pattern = r"(\D{0,5}\d){6}" if is_time_name(column.name) else _STAMP_SHAPE
    cells = [cell for cell in column.cells[:100] if not is_gap(cell)]
    return len(set(cells)) > 1 and all(re.match(pattern, cell) for cell in cells)


def _is_named(pattern: str, column: Column) -> bool:
    return bool(re.fullmatch(pattern, column.name.partition("(")[0].strip("# ").lower()))


def _with_time_of_day(
    columns: list[Column], first: Clock | None, hours: list[Column]
) -> list[Column]:
    """A date in the first columns, with those after it that refine it, or else `hours`."""
    if len(columns) > 2 and all(map(_is_named, _YEAR_MONTH_DAY, columns)):
        date, rest = columns[:3], columns[3:]
    elif len(columns) > 1 and _is_named(_YEAR, columns[0]) and is_day_of_year(columns[1]):
        date, rest = columns[:2], columns[2:]
    elif first and first.is_dated:
        date, rest = columns[:1], columns[1:]
    else:
        return []
    if rest and (_is_named(_HOUR, rest[0]) or _is_time_of_day(rest[0])):
        return [*date, rest[0], *takewhile(lambda c: _is_named(_BELOW_HOURS, c), rest[1:])]
    return date if ":" in str(date[0].cells[0]) else date + hours


def _is_time_of_day(column: Column) -> bool:
    if is_time_name(column.name) or re.fullmatch("[A-Z]{1,2}[SDE]T|GMT", column.name):
        return unit_in(column.name) in ("", "h")
    return not column.is_numeric and bool((first := _first_time(column)) and not first.is_dated)


def _moves_on(clock: Clock) -> bool:
    """Whether it rises at most steps, or at even intervals if it is coarse. Dates may fall."""
    steps = clock.steps
    falls, rises = int(np.count_nonzero(steps < 0)), int(np.count_nonzero(steps > 0))
    if clock.is_dated and not clock.parts[0].is_numeric:
        return falls + rises > 1
    if clock.is_dated and not rises:
        return falls > 0.3 * len(steps)
    if rises <= 10 * falls or rises > 0.3 * len(steps) or (clock.is_dated and rises > 1):
        return rises > 10 * falls
    return rises > 3 and bool(np.ptp(np.diff(np.flatnonzero(steps > 0))) <= 2)


def _moves_like_a_clock(column: Column) -> bool:
    """Whether it rises by one amount all along, but for jitter and missed samples, and not by 1."""
    if column.is_aside or _SIGNAL.search(column.name) or not column.is_numeric:
        return False
    for cells in column.cells[:100], column.cells[:_ENOUGH]:  # a glance settles most columns
        try:
            steps = np.diff(attrs.evolve(column, cells=cells).numbers())
        except ValueError:
            return False
        if len(steps) < 2 or np.mean(steps > 0) < 0.95:
            return False
    usual = np.nanmedian(steps)
    if usual == 1 and not (steps % 1 > 0).any():
        return False
    if len(steps) < _FEWEST:
        return bool(np.allclose(steps, usual))
    # A meter rises too, but at a pace that changes.
    is_usual = np.abs(steps / usual - 1) < 0.4
    paces = [part.mean() for part in np.array_split(steps[is_usual], 4) if len(part)]
    noise = np.std(np.diff(steps[is_usual])) / np.sqrt(len(steps))
    return bool(is_usual.mean() > 0.8 and np.ptp(paces) < 0.01 * usual + 6 * noise)
