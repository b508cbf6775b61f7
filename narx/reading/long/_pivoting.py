"""Give each tag a column, with its own times."""

from __future__ import annotations

import re

import attrs
import numpy as np
import pandas as pd

from narx.reading.cells import is_gap
from narx.reading.choosing import listing, pick_all
from narx.reading.columns import Clock, Column, Table
from narx.reading.long._keys import QUALITY, UNITS, Key, is_named
from narx.reading.long._quality import bad_readings
from narx.reading.options import Options
from narx.signals import Floats, Ints, Mask
from narx.support.errors import Message, Setting, counted

_STATES = {"on": "1", "true": "1", "open": "1", "off": "0", "false": "0", "closed": "0"}


def pivoted(
    columns: list[Column],
    keys: list[Key],
    clock: Clock,
    value: Column | None,
    numbers: list[Column],
    options: Options,
) -> Table:
    """The time, a column for each series, and a fault for each column that they came from."""
    series = pd.DataFrame({j: key.codes for j, key in enumerate(keys)})
    groups = sorted(series.groupby(list(series)).indices.values(), key=lambda rows: rows[0])
    others = [column for column in numbers if column is not value]
    options.check_size(len(groups) * (1 if value else len(others)), "columns")
    qualities = [column for column in columns if is_named(QUALITY, column)]
    if options.quality is not None:
        qualities = pick_all(options.quality, columns)
        others = [c for c in others if all(c.cells is not each.cells for each in qualities)]
    is_bad, told = bad_readings(qualities, len(clock.times), is_given=options.quality is not None)
    units = [Key.of(column) for column in columns if is_named(UNITS, column)]
    tag_names, used = "+".join(key.column.name for key in keys), set[str]()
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
            readings = _readings(attrs.evolve(value, name=tag, lines=lines), rows, is_bad, own)
            result.append(_in_one_unit(readings, units, rows, tag_names))
        if not value or not result[-1].is_numeric:  # a thermostat's state is text, beside numbers
            used = {column.name for column in others}
            parts = (attrs.evolve(c, name=name, lines=lines) for name, c in sources.items())
            result += [c for part in parts if (c := _readings(part, rows, is_bad, own)).is_numeric]
    how = (
        f"is parted by {listing([key.column.name for key in keys])}, as the file is in long format"
    )
    tags = listing([column.name for column in result if column.clock], most=8)
    left = [c.name for c in others if c.name not in used and _adds_to(c, value, groups)]
    if value and left and not options.given("value"):
        mend = Setting("value", value="+".join([value.name, *left]))
        told.append(
            Message(f"the numbers in {listing(left)} are left out; to read them, add ", mend)
        )
    result = [attrs.evolve(column, doubts=(*column.doubts, *told)) for column in result]
    result += [
        Column(column.name, np.empty(0), fault=f"{how}; choose among {tags}")
        for column in ([value] if value else []) + others
    ]
    return result, attrs.evolve(
        options,
        time=clock.name,
        tag=tag_names,
        value=value.name if value else "+".join(column.name for column in others),
    )


def _adds_to(column: Column, value: Column | None, groups: list[Ints]) -> bool:
    """Whether a column is more than a constant of each tag, or the values spelled anew."""
    codes = column.labelling[1]
    varies = any(np.ptp(codes[rows]) for rows in groups)
    return varies and not (value and np.array_equal(codes, value.labelling[1]))


def _in_one_unit(column: Column, units: list[Key], rows: Ints, tag: str) -> Column:
    """Refuse a tag whose unit changes."""
    for key in units:
        own = [*filter(None, (key.labels[code] for code in np.unique(key.codes[rows])))]
        if len({unit.lower() for unit in own}) > 1:
            problem = (
                f"the unit of {column.name!r} changes, among {listing(own)}; to part them, add "
            )
            mend = Setting("tag", value=f"{tag}+{key.column.name}")
            return attrs.evolve(column, refusal=Message(problem, mend))
    return column


def _readings(source: Column, rows: Ints, is_bad: Mask, clock: Clock) -> Column:
    """One tag's values. A switch reads 0 or 1, and a word among numbers is no reading."""
    column = attrs.evolve(source.taken(rows), clock=clock, doubts=(), period=None)
    is_lost = is_bad[rows]
    cells: list[str] | Floats
    if isinstance(column.cells, np.ndarray):
        cells = np.where(is_lost, np.nan, column.cells)
    else:
        column = attrs.evolve(column.without_unit(), is_aside=False)
        cells = [_STATES.get(cell.strip().lower(), cell) for cell in column.cells]
        if not attrs.evolve(column, cells=cells).is_numeric:
            return column
        words = {cell for cell in set(cells) if not is_gap(cell) and not re.search(r"\d", cell)}
        if words and not column.is_numeric and not {"0", "1"} <= {*cells}:  # modes, as off and heat
            return column
        is_lost = is_lost | [cell in words for cell in cells]
        cells = ["" if lost else cell for cell, lost in zip(cells, is_lost, strict=True)]
    if not is_lost.any():
        return attrs.evolve(column, cells=cells)
    count, first = counted(int(is_lost.sum()), "bad reading"), column.place(is_lost.argmax())
    doubt = f"{count} of {column.name!r} left as gaps, from {first} on"
    return attrs.evolve(column, cells=cells, doubts=(doubt,))
