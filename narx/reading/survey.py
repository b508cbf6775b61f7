"""All that can be read from a file, with its faults noted and not raised."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import attrs
import numpy as np

from narx.reading._cells import Column, is_gap
from narx.reading._clock import find_clock
from narx.reading._grid import even_period
from narx.reading._loading import load, pick
from narx.reading._time import Sampled, UnevenTime
from narx.reading.reader import check_options, sample
from narx.signals import Floats
from narx.support.errors import Message, amended, message_of


@attrs.frozen(eq=False)
class Entry:
    """One column: its values on the file's grid if it is a signal, or else what it is."""

    name: str
    position: int | None
    key: str  # what picks it, which is its position if its name is shared
    values: Floats | None = None
    remark: str = ""


@attrs.frozen(eq=False)
class Survey:
    """A file's columns, and how its time is to be read."""

    entries: list[Entry]
    time: str | None  # the key of the time column, if it can be used
    resample: float | None
    period: float | None
    notes: list[Message]


def survey(
    path: Path,
    wanted: list[str],
    *,
    time: str | None,
    resample: float | None,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
) -> tuple[Survey, list[Entry]]:
    """Read every signal that is as long as the wanted ones, and return their entries too."""
    check_options(decimal, resample)
    try:
        found = load(path, sheet, encoding, decimal)
        places = [_place(pick(key, found), found) for key in wanted]
        clock = None if time is None else found[_place(pick(time, found), found)]
        values, remarks = _signals(found, places, decimal)
        clock = clock or _clock(found, values, decimal)
        if clock and values.pop(_place(clock, found), None) is None:
            remarks.pop(_place(clock, found))
        if not values:
            raise ValueError(f"no signals to read: {_faults(found, remarks)}")
        chosen, table = [found[j] for j in values], np.array([*values.values()]).T
        notes = [Message(doubt) for doubt in dict.fromkeys(d for c in chosen for d in c.doubts)]
        try:
            sampled = sample(chosen, table, clock, decimal, resample)
        except UnevenTime as error:
            notes.append(message_of(error))
            resample = error.period
            sampled = sample(chosen, table, clock, decimal, resample)
        except ValueError as error:
            if time is not None or resample is not None:
                raise
            assert clock
            notes.append(message_of(error))
            remarks[_place(clock, found)] = "time, which cannot be used"
            clock, sampled = None, Sampled(table, None)
    except ValueError as error:
        raise amended(error, before=f"{path}: ") from None
    entries = _entries(found, dict(zip(values, sampled.table.T, strict=True)), remarks)
    key = entries[_place(clock, found)].key if clock else None
    notes += map(Message, sampled.repairs)
    return Survey(entries, key, resample, sampled.period, notes), [entries[j] for j in places]


def _place(column: Column, found: list[Column]) -> int:
    return next(j for j, other in enumerate(found) if other.cells is column.cells)


def _signals(
    found: list[Column], wanted: list[int], decimal: str | None
) -> tuple[dict[int, Floats], dict[int, str]]:
    """The values of the signals that make one table, and a remark on each other column."""
    values, remarks = {}, {}
    for j, column in enumerate(found):
        if j in wanted:
            values[j] = column.numbers(decimal)
        elif not column.is_signal():
            remarks[j] = _kind(column)
        else:
            try:
                values[j] = column.numbers(decimal)
            except ValueError as error:
                remarks[j] = str(error)
    lengths = Counter(len(values[j]) for j in wanted or values)
    length = max(lengths, key=lambda n: (lengths[n] > 1, n), default=0)
    for j in [j for j in values if len(values[j]) != length]:
        remarks[j] = f"has {len(values.pop(j)):,} samples, and the others {length:,}"
    return values, remarks


def _kind(column: Column) -> str:
    if column.fault:
        return column.fault
    if column.is_aside or column.is_numeric():
        return "settings or the like"
    return "empty" if all(map(is_gap, filter(None, column.cells))) else "text"


def _faults(found: list[Column], remarks: dict[int, str]) -> str:
    return "; ".join(f"{found[j].name!r}: {remark}" for j, remark in remarks.items()) or "only time"


def _clock(found: list[Column], values: dict[int, Floats], decimal: str | None) -> Column | None:
    """A column that is plainly time, or else a first one that rises evenly, and not by ones."""
    if not values:
        return None
    j, first = next(iter(values.items()))
    if plain := find_clock(found, len(first), decimal):
        return plain[0]
    is_ramp = len(values) > 1 and len(first) > 2 and not np.isnan(first).any()
    return (
        found[j] if is_ramp and even_period(first, np.arange(len(first))) not in (None, 1) else None
    )


def _entries(
    found: list[Column], values: dict[int, Floats], remarks: dict[int, str]
) -> list[Entry]:
    names = Counter(column.name for column in found)
    positions = np.cumsum([not column.fault for column in found]) - 1
    return [
        Entry(
            column.name,
            None if column.fault else int(positions[j]),
            column.name if names[column.name] == 1 else str(positions[j]),
            values.get(j),
            remarks.get(j, "" if j in values else "time"),
        )
        for j, column in enumerate(found)
    ]
