"""All that can be read from a file, with its faults noted and not raised."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

import attrs
import numpy as np

from narx.reading._formats import load
from narx.reading.cells import is_gap
from narx.reading.choosing import pick
from narx.reading.columns import Clock, Column
from narx.reading.options import Options
from narx.reading.timing.clock import find_clock, given_clock, is_time
from narx.reading.timing.placing import Sampled
from narx.reading.timing.repairing import UnevenTime
from narx.reading.timing.sampling import sample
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
    wanted: list[Entry]
    options: Options  # as given, and with the time and the period that the file needs
    layout: Options  # with every guess filled in
    sampled: Sampled
    notes: list[Message]


def survey(path: Path, wanted: list[str], options: Options) -> Survey:
    """Read every signal that can be fitted together with the wanted ones."""
    notes: list[Message] = []
    try:
        (found, layout), options = load(path, options, wanted)
        places = [_place(pick(key, found), found) for key in wanted]
        values, remarks = _signals(found, places)
        clock = _clock(found, values, places, options, notes)
        for j, column in enumerate(found):
            is_free = j in values and j not in places and len(values) > 1 and not column.clock
            if (clock and clock.uses(column)) or (is_free and is_time(column)):
                values.pop(j, None)
                remarks[j] = "time"
        if not values:
            raise ValueError(f"no signals to read: {_faults(found, remarks)}")
        chosen = [found[j] for j in values]
        notes += map(Message, dict.fromkeys(doubt for c in chosen for doubt in c.doubts))
        if clock and clock.is_on_change and options.hold is None:
            options = attrs.evolve(options, hold=True)
        sampled, options = _sampled(chosen, [*values.values()], clock, options, notes)
    except ValueError as error:
        raise amended(error, before=f"{path}: ") from None
    own_times = {part.name for c in chosen if c.clock for part in c.clock.parts}
    for j, column in enumerate(found):
        if column.is_aside and column.name in own_times:
            remarks[j] = "time"
        elif clock and not sampled.clock and clock.uses(column):
            remarks[j] = "time, which cannot be used"
    entries = _entries(found, dict(zip(values, sampled.table.T, strict=True)), remarks)
    if clock and sampled.clock and options.time is None:
        key = "+".join(entries[_place(part, found)].key for part in clock.parts)
        options = attrs.evolve(options, time=key)
    notes += map(Message, sampled.repairs)
    layout = attrs.evolve(
        layout, time=options.time or layout.time, resample=options.resample, hold=options.hold
    )
    return Survey(entries, [entries[j] for j in places], options, layout, sampled, notes)


def _clock(
    found: list[Column],
    values: dict[int, Floats],
    wanted: list[int],
    options: Options,
    notes: list[Message],
) -> Clock | None:
    if options.time is not None:
        return given_clock(options, found)
    if not values or all(found[j].clock for j in values):
        return None
    signals = [found[j] for j in (wanted if len(values) > 1 else values)]
    try:
        return find_clock(found, len(next(iter(values.values()))), signals)
    except ValueError as error:
        notes.append(message_of(error))
        return None


def _sampled(
    chosen: list[Column],
    values: list[Floats],
    clock: Clock | None,
    options: Options,
    notes: list[Message],
) -> tuple[Sampled, Options]:
    """Sample by the clock, resample if that takes it, or else do without the clock."""
    try:
        return sample(chosen, values, clock, options), options
    except UnevenTime as error:
        notes.append(message_of(error))
        options = attrs.evolve(options, resample=error.period)
    except ValueError as error:
        if not clock or options.time is not None or options.resample is not None:
            raise
        notes.append(message_of(error))
        clock, options = None, attrs.evolve(options, hold=None)
    return sample(chosen, values, clock, options), options


def _place(column: Column, found: list[Column]) -> int:
    return next(j for j, other in enumerate(found) if other.cells is column.cells)


def _signals(found: list[Column], wanted: list[int]) -> tuple[dict[int, Floats], dict[int, str]]:
    """The values of the signals that make one table, and a remark on each other column."""
    values, remarks = {}, {}
    for j, column in enumerate(found):
        if j in wanted:
            values[j] = column.numbers()
        elif not column.is_signal():
            remarks[j] = _kind(column)
        else:
            try:
                values[j] = column.numbers()
            except ValueError as error:
                remarks[j] = str(error)
    if any(found[j].clock for j in wanted or values):  # their lengths may differ
        for j in [j for j in values if not found[j].clock and j not in wanted]:
            remarks[j] = "has no time, unlike the others"
            del values[j]
        return values, remarks
    lengths = Counter(len(values[j]) for j in wanted or values)
    length = max(lengths, key=lambda n: (lengths[n] > 1, n), default=0)
    for j in [j for j in values if len(values[j]) != length]:
        remarks[j] = f"has {len(values.pop(j)):,} samples, and the others {length:,}"
    return values, remarks


def _kind(column: Column) -> str:
    if column.fault:
        return column.fault
    if column.is_aside or column.is_numeric:
        return "settings or the like"
    return "empty" if all(map(is_gap, filter(None, column.cells))) else "text"


def _faults(found: list[Column], remarks: dict[int, str]) -> str:
    return "; ".join([f"{found[j].name!r}: {remark}" for j, remark in remarks.items()][:100])


def _entries(
    found: list[Column], values: dict[int, Floats], remarks: dict[int, str]
) -> list[Entry]:
    # A column without a name in a header may answer to its label in the rows.
    names = [
        c.alias if c.alias and not c.is_aside and re.fullmatch(r"c\d+", c.name) else c.name
        for c in found
    ]
    counts = Counter(names)
    positions = np.cumsum([not column.fault for column in found]) - 1
    return [
        Entry(
            name,
            None if found[j].fault else int(positions[j]),
            name if counts[name] == 1 else str(positions[j]),
            values.get(j),
            remarks.get(j, ""),
        )
        for j, name in enumerate(names)
    ]
