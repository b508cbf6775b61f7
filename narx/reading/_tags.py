"""Long format, in which each row holds a tag, a time and a value, made into a column a tag."""

from __future__ import annotations

import re

import attrs
import numpy as np
import pandas as pd

from narx.reading.choosing import listing
from narx.reading.columns import Clock, Column, Packed, is_gap, is_text, without_unit
from narx.reading.options import Options
from narx.reading.timing.clock import given_clock, has_dates, nameless_clock, plain_clocks
from narx.signals import Floats, Ints, Mask
from narx.support.errors import Message, counted, option
from narx.support.times import is_time_name

# Names of columns, in lower case and without blanks, marks or a unit.
_TAG = re.compile(
    r"(tag|var|variable|signal|sensor|ch|chan|channel|(data|pi)?point|item|metric|series|param"
    r"|parameter|entity|field|measurement|statistic|metadata|node|device|attribute|station|site)"
    r"(name|id|path|index|no)?|name|id|key|topic|path|address|messstelle|variablenname"
)
_VALUE = re.compile(
    r"(var|tag|point|raw|float|real|double|analog|numeric|mess|measured?|data)?"
    r"(value|val|wert|valeur|valor)|reading|state"
)
_QUALITY = re.compile(r".*(quality|status)(code)?|qualität")
_REMARK = re.compile(r".*(flags?|units?|uom|comment|marker|questionable|substituted|annotated)")
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", re.IGNORECASE)
_STATES = {"on": "1", "true": "1", "open": "1", "off": "0", "false": "0", "closed": "0"}
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64
_GLANCE = 1000  # rows
_TURNS = 0.3  # the share of rows with another label than the last, from which labels take turns


@attrs.frozen(eq=False)
class _Key:
    """A column that may tell series apart: its distinct labels, and each row's."""

    column: Column
    labels: list[str]
    codes: Ints

    @classmethod
    def of(cls, column: Column) -> _Key:
        cells = column.cells
        raw = cells.array if isinstance(cells, Packed) else np.asarray(cells, dtype=object)
        codes, distinct = pd.factorize(raw, use_na_sentinel=False)
        labels = [
            x.decode() if isinstance(x, bytes) else x if isinstance(x, str) else f"{x:.15g}"
            for x in distinct.tolist()
        ]
        merged, stripped = pd.factorize(np.array([*map(str.strip, labels)], dtype=object))
        return cls(column, stripped.tolist(), merged[codes])

    @property
    def n_labels(self) -> int:
        return len(set(self.labels) - {""})

    @property
    def is_named(self) -> bool:
        return _is_named(_TAG, self.column)

    @property
    def rank(self) -> tuple[bool, ...]:
        """Lower for a key that gives better names. InfluxDB's measurement is a group or a unit."""
        return not self.is_named, self.column.is_numeric, self.column.name == "_measurement"


def by_tag(found: list[Column], options: Options) -> list[Column]:
    """The time and a column for each tag, if the table is in long format, or else the table."""
    columns = [column for column in found if not column.fault and not column.is_aside]
    if len({len(column.cells) for column in columns}) != 1 or len(columns) < 3:
        return found
    named = [column for column in columns if _is_named(_VALUE, column)]
    value = min(named, key=lambda column: column.name.lower() == "state", default=None)
    possible = [c for c in columns if c is not value and _may_be_key(c)]
    if not possible:
        return found
    numbers = [
        c
        for c in columns
        if c.is_signal() and c not in possible and not is_time_name(c.name)
        if not (_is_named(_QUALITY, c) or _is_named(_REMARK, c))
    ]
    # A wide table with a column of text is common, and must not pay for a closer look.
    n_signals = len(numbers) - any(map(has_dates, numbers[:2]))
    if not (value or n_signals < 2 or any(map(_alternates, possible))):
        return found
    keys = [_Key.of(column) for column in possible]
    tags = [key for key in keys if key.is_named and key.n_labels == 1]
    keys = [key for key in keys if len(key.labels) > 1 and key.n_labels <= len(key.codes) / 2]
    if keys and (clock := _clock(found, options) or _clock_within(keys[0], numbers, value)):
        numbers = [column for column in numbers if not clock.uses(column)]
        keys = [key for key in keys if not clock.uses(key.column)]
        if keys := _series_keys(keys, clock, value, numbers):
            return _pivoted(columns, keys, clock, value, numbers, options)
    elif value and (several := [k for k in keys if k.is_named and k.n_labels > 1]):
        mixed = (
            f"{value.name!r} mixes the values of each {several[0].column.name!r}, as no time was "
            "found to part them by; set "
        )
        doubts = (*value.doubts, Message(mixed, option("time")))
        return [attrs.evolve(c, doubts=doubts) if c is value else c for c in found]
    if value and tags:  # one tag alone, by which its values may be asked for too
        return [attrs.evolve(c, alias=max(tags[0].labels)) if c is value else c for c in found]
    return found


def _is_named(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.fullmatch(re.sub(r"[\[(].*|[\W_]", "", column.name.lower())))


def _may_be_key(column: Column) -> bool:
    if _is_named(_QUALITY, column) or _is_named(_REMARK, column) or is_time_name(column.name):
        return False
    if _is_named(_TAG, column):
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


def _clock_within(key: _Key, numbers: list[Column], value: Column | None) -> Clock | None:
    """A time without a telling name, which shows in the rows of the first label."""
    others = [column for column in numbers if column is not value]
    return nameless_clock(others, np.flatnonzero(key.codes == 0)[:_GLANCE])


def _series_keys(
    keys: list[_Key], clock: Clock, value: Column | None, numbers: list[Column]
) -> list[_Key]:
    """The columns that together tell the series apart, which is none in a wide table."""
    # Whether the table holds one column of values, and no other signal.
    is_alone = len([column for column in numbers if column is not value]) == (0 if value else 1)
    chosen: list[_Key] = []
    groups = np.zeros(len(clock.times), dtype=np.intp)
    for key in sorted(keys, key=lambda key: key.rank):
        finer = pd.factorize(groups * len(key.labels) + key.codes)[0]
        if finer.max() == groups.max():
            continue
        before = _disorder(clock.times, groups)
        untangles = before > 0 and 2 * _disorder(clock.times, finer) <= before
        is_tag, has_words = key.is_named and key.n_labels > 1, not key.column.is_numeric
        if chosen:
            is_key = untangles or (is_tag and has_words)
        elif np.mean(key.codes[1:] != key.codes[:-1]) > _TURNS:
            # Numbers that take turns may be a signal, and words a mode.
            is_key = untangles or (is_tag and has_words)
            is_key |= (is_alone if has_words else bool(value)) and _is_smoother_apart(
                finer, value, numbers
            )
        elif untangles:  # blocks that each start their time anew may be experiments instead
            is_key = (is_alone and (is_tag or clock.is_dated)) or (
                bool(value) and (is_alone or clock.is_dated)
            )
        else:
            is_key = is_tag and has_words and bool(value) and is_alone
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


def _pivoted(
    columns: list[Column],
    keys: list[_Key],
    clock: Clock,
    value: Column | None,
    numbers: list[Column],
    options: Options,
) -> list[Column]:
    series = pd.DataFrame({j: key.codes for j, key in enumerate(keys)})
    groups = sorted(series.groupby(list(series)).indices.values(), key=lambda rows: rows[0])
    others = [column for column in numbers if column is not value]
    options.check_size(len(groups) * (1 if value else len(others)), "columns")
    is_bad = _bad_readings(columns)
    # As arrays, since each tag takes its rows from them.
    lines = np.asarray(clock.parts[0].lines, dtype=np.intp)
    clock = attrs.evolve(clock, parts=tuple(attrs.evolve(p, lines=lines) for p in clock.parts))
    result = [attrs.evolve(part, is_aside=True) for part in clock.parts]
    for rows in groups:
        labels = [key.labels[key.codes[rows[0]]] for key in keys]
        tag = ".".join(filter(None, labels))
        if not tag or np.isnan(clock.times[rows]).all():  # a spacer, or a total
            continue
        sources = {f"{tag}.{c.name}" if value or len(others) > 1 else tag: c for c in others}
        own = clock.taken(rows)
        if value:
            result.append(_readings(attrs.evolve(value, name=tag, lines=lines), rows, is_bad, own))
        if not value or not result[-1].is_numeric:  # a thermostat's state is text, beside numbers
            parts = (attrs.evolve(c, name=name, lines=lines) for name, c in sources.items())
            result += [c for part in parts if (c := _readings(part, rows, is_bad, own)).is_numeric]
    how = (
        f"is parted by {listing([key.column.name for key in keys])}, as the file is in long format"
    )
    tags = listing([column.name for column in result if column.clock], most=8)
    return result + [
        Column(column.name, np.empty(0), fault=f"{how}; choose among {tags}")
        for column in ([value] if value else []) + others
    ]


def _bad_readings(columns: list[Column]) -> Mask:
    """Mark the rows whose quality is bad, in words or by OPC's codes."""
    is_bad = np.zeros(len(columns[0].cells), dtype=bool)
    for key in (_Key.of(column) for column in columns if _is_named(_QUALITY, column)):
        is_opc = str(_OPC_GOOD) in key.labels
        verdicts = [
            label.lower().startswith("bad")
            or (is_opc and label.isdecimal() and int(label) < _OPC_UNCERTAIN)
            for label in key.labels
        ]
        is_bad |= np.array(verdicts)[key.codes]
    return is_bad


def _readings(source: Column, rows: Ints, is_bad: Mask, clock: Clock) -> Column:
    """One tag's values. A switch reads 0 or 1, and a word among numbers is no reading."""
    column = attrs.evolve(source.taken(rows), clock=clock, doubts=(), period=None)
    is_lost = is_bad[rows]
    cells: list[str] | Floats
    if isinstance(column.cells, np.ndarray):
        cells = np.where(is_lost, np.nan, column.cells)
    else:
        cells = [_STATES.get(cell.strip().lower(), cell) for cell in without_unit([*column.cells])]
        if not attrs.evolve(column, cells=cells).is_numeric:
            return column
        words = {cell for cell in set(cells) if not is_gap(cell) and not re.search(r"\d", cell)}
        is_lost = is_lost | [cell in words for cell in cells]
        cells = ["" if lost else cell for cell, lost in zip(cells, is_lost, strict=True)]
    doubts = tuple(
        f"{counted(int(is_lost.sum()), 'bad reading')} of {column.name!r} left as gaps, "
        f"from {column.place(first)} on"
        for first in np.flatnonzero(is_lost)[:1]
    )
    return attrs.evolve(column, cells=cells, doubts=doubts)
