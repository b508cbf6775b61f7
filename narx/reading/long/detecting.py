"""Tell whether a table is in long format, and which columns tell its series apart."""

from __future__ import annotations

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from narx.reading.cells import is_text
from narx.reading.choosing import folded, pick_all
from narx.reading.columns import Clock, Column, Table
from narx.reading.long._keys import QUALITY, REMARK, TAG, VALUE, Key, is_named
from narx.reading.long._pivoting import pivoted
from narx.reading.options import Options
from narx.reading.timing.clock import given_clock, has_dates, nameless_clock, plain_clocks
from narx.signals import Floats, Ints
from narx.support.errors import Message, Setting, about, option
from narx.support.times import is_time_name

_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", re.IGNORECASE)
_GLANCE = 1000  # rows
_TURNS = 0.3  # the share of rows with another label than the last, from which labels take turns


def by_tag(found: list[Column], options: Options, asked: Sequence[str | int] | None) -> Table:
    """The time and a column for each tag, if the table is in long format, or else the table.

    Whoever asks for the file's own columns by name gets those, unless it is plainly long.
    """
    columns = [column for column in found if not column.fault and not column.is_aside]
    is_table = len({len(column.cells) for column in columns}) == 1 and len(columns) > 2
    if is_table and options.tag:
        return _as_told(found, columns, options)
    table = found, options
    if is_table and options.tag is None:
        table = _as_guessed(found, columns, options)
    if not table[1].tag:
        if given := options.given("value", "quality"):
            raise ValueError(about(given[0], "is for a table in long format; set ", option("tag")))
        return table
    own, tags = ({folded(c.name) for c in some if not c.fault} for some in (found, table[0]))
    is_plain = any(is_named(TAG, c) and not c.is_numeric for c in pick_all(table[1].tag, found))
    if asked and not is_plain and own >= {folded(str(key)) for key in asked} - tags != set():
        doubt = "the rows are read as they stand, though they may be those of several tags; "
        mend = "if so, add ", Setting("tag", value=table[1].tag), ", and ask for the tags"
        return [column.doubted(doubt, *mend) for column in found], options
    return table


def _as_told(found: list[Column], columns: list[Column], options: Options) -> Table:
    assert options.tag
    keys, clock = pick_all(options.tag, found), _clock(found, options)
    if not clock:
        raise ValueError(about("tag", "needs each row's time; set ", option("time")))
    numbers = [c for c in _numbers(columns, keys) if not clock.uses(c)]
    value = _value(columns, options)
    if len(values := pick_all(options.value or [], found)) > 1:
        value, numbers = None, values
    if not (value or numbers):
        raise ValueError(Message("no column of values was found; set ", option("value")))
    return pivoted(columns, [*map(Key.of, keys)], clock, value, numbers, options)


def _value(columns: list[Column], options: Options) -> Column | None:
    if options.value is not None:
        return pick_all(options.value, columns)[0]
    named = [column for column in columns if is_named(VALUE, column)]
    return min(named, key=lambda column: column.name.lower() == "state", default=None)


def _numbers(columns: list[Column], keys: list[Column]) -> list[Column]:
    """Those that may be signals."""
    return [
        c
        for c in columns
        if c.is_signal() and all(c.cells is not key.cells for key in keys)
        if not (is_time_name(c.name) or is_named(QUALITY, c) or is_named(REMARK, c))
    ]


def _as_guessed(found: list[Column], columns: list[Column], options: Options) -> Table:
    value = _value(columns, options)
    possible = [c for c in columns if c is not value and _may_be_key(c)]
    if not possible:
        return found, options
    numbers = _numbers(columns, possible)
    # A wide table with a column of text is common, and must not pay for a closer look.
    n_signals = len(numbers) - any(map(has_dates, numbers[:2]))
    if not (value or n_signals < 2 or any(map(_alternates, possible))):
        return found, options
    keys = [Key.of(column) for column in possible]
    if value and any(key.is_named and not key.column.is_numeric for key in keys):
        keys += [Key.of(c) for c in numbers if c is not value and len(set(c.cells[:_GLANCE])) < 50]
    tags = [key for key in keys if key.is_named and key.n_labels == 1]
    keys = [key for key in keys if len(key.labels) > 1 and key.n_labels <= len(key.codes) / 2]
    if keys and (clock := _clock(found, options) or _clock_within(keys[0], numbers, value)):
        numbers = [column for column in numbers if not clock.uses(column)]
        keys = [key for key in keys if not clock.uses(key.column)]
        if keys := _series_keys(keys, clock, value, numbers):
            numbers = [c for c in numbers if all(c is not key.column for key in keys)]
            return pivoted(columns, keys, clock, value, numbers, options)
    elif value and (several := [k for k in keys if k.is_named and k.n_labels > 1]):
        mixed = (
            f"{value.name!r} mixes the values of each {several[0].column.name!r}, as no time was "
            "found to part them by; set "
        )
        return [c.doubted(mixed, option("time")) if c is value else c for c in found], options
    if value and tags:  # one tag alone, by which its values may be asked for too
        found = [attrs.evolve(c, alias=max(tags[0].labels)) if c is value else c for c in found]
    return found, options


def _may_be_key(column: Column) -> bool:
    if is_named(QUALITY, column) or is_named(REMARK, column) or is_time_name(column.name):
        return False
    if is_named(TAG, column):
        return True
    if isinstance(column.cells, np.ndarray) or column.is_numeric:
        return False
    first = next(filter(str.strip, column.cells[:: 1 + len(column.cells) // _GLANCE]), "").strip()
    return is_text(first) and not _WEEKDAY.fullmatch(first) and not has_dates(column)


def _alternates(column: Column) -> bool:
    """Whether the first rows take turns among a few labels."""
    cells = np.array(list(column.cells[:_GLANCE]))
    return bool(np.mean(cells[1:] != cells[:-1]) > _TURNS and len(set(cells)) <= len(cells) / 2)


def _clock(found: list[Column], options: Options) -> Clock | None:
    if options.time is not None:
        return given_clock(options, found)
    clocks = [
        (clock, len(np.unique(clock.times)))
        for clock in plain_clocks([c for c in found if not c.fault], [])
    ]
    clocks = [(clock, n) for clock, n in clocks if clock.is_dated and n > 2] or clocks
    most = max((n for _, n in clocks), default=0)
    return next((clock for clock, n in clocks if 2 * n > most > 1), None)


def _clock_within(key: Key, numbers: list[Column], value: Column | None) -> Clock | None:
    """A time without a telling name, which shows in the rows of the first label."""
    others = [column for column in numbers if column is not value]
    return nameless_clock(others, np.flatnonzero(key.codes == 0)[:_GLANCE])


def _series_keys(
    keys: list[Key], clock: Clock, value: Column | None, numbers: list[Column]
) -> list[Key]:
    """The columns that together tell the series apart, which is none in a wide table."""
    # Whether the table holds one column of values, and no other signal.
    is_alone = len([column for column in numbers if column is not value]) == (0 if value else 1)
    chosen: list[Key] = []
    groups = np.zeros(len(clock.times), dtype=np.intp)
    for key in sorted(keys, key=lambda key: key.rank):
        finer = pd.factorize(groups * len(key.labels) + key.codes)[0]
        if finer.max() == groups.max():
            continue
        before = _disorder(clock.times, groups)
        untangles = before > 0 and 2 * _disorder(clock.times, finer) <= before
        is_tag, has_words = key.is_named and key.n_labels > 1, not key.column.is_numeric
        is_plain = untangles or (is_tag and has_words)
        if chosen:
            is_key = is_plain
        elif np.mean(key.codes[1:] != key.codes[:-1]) > _TURNS:
            # Numbers that take turns may be a signal, and words a mode.
            may_be = is_alone if has_words else bool(value)
            is_key = is_plain or (may_be and _is_smoother_apart(finer, value, numbers))
        elif untangles:  # blocks that each start their time anew may be experiments instead
            is_key = (is_alone and (is_tag or clock.is_dated)) or (
                bool(value) and (is_alone or clock.is_dated)
            )
        else:
            is_key = is_tag and has_words and bool(value)
            is_key &= is_alone or (clock.is_dated and 2 * len(np.unique(clock.times)) <= len(finer))
        if is_key:
            chosen.append(key)
            groups = finer
    return chosen if value or numbers else []


def _steps_within(x: Floats, groups: Ints) -> Floats:
    x, groups = x[~np.isnan(x)], groups[~np.isnan(x)]
    order = np.argsort(groups, kind="stable")
    steps: Floats = np.diff(x[order])[np.diff(groups[order]) == 0]
    return steps


def _disorder(times: Floats, groups: Ints) -> int:
    """How often time stands still or turns round within the groups."""
    steps = _steps_within(times, groups)
    return int(min(np.count_nonzero(steps <= 0), np.count_nonzero(steps >= 0)))


def _is_smoother_apart(groups: Ints, value: Column | None, numbers: list[Column]) -> bool:
    """Whether the values are far smoother within the groups than from row to row."""
    try:
        x = (value or numbers[0]).numbers()
    except ValueError:
        return False
    return bool(3 * np.nansum(np.abs(_steps_within(x, groups))) < np.nansum(np.abs(np.diff(x))))
