"""Give each tag a column, with its own times."""

from __future__ import annotations

import re

import attrs
import numpy as np
import pandas as pd

from narx.reading.cells import is_gap, without_unit
from narx.reading.choosing import listing
from narx.reading.columns import Clock, Column
from narx.reading.long._keys import QUALITY, Key, is_named
from narx.reading.options import Options
from narx.signals import Floats, Ints, Mask
from narx.support.errors import counted

_STATES = {"on": "1", "true": "1", "open": "1", "off": "0", "false": "0", "closed": "0"}
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64


def pivoted(
    columns: list[Column],
    keys: list[Key],
    clock: Clock,
    value: Column | None,
    numbers: list[Column],
    options: Options,
) -> list[Column]:
    """The time, a column for each series, and a fault for each column that they came from."""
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
    for key in (Key.of(column) for column in columns if is_named(QUALITY, column)):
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
    if not is_lost.any():
        return attrs.evolve(column, cells=cells)
    count, first = counted(int(is_lost.sum()), "bad reading"), column.place(is_lost.argmax())
    doubt = f"{count} of {column.name!r} left as gaps, from {first} on"
    return attrs.evolve(column, cells=cells, doubts=(doubt,))
