"""Columns as a file holds them, and the clocks that they spell."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from narx.reading.cells import QUANTITY, UNIT, as_number, decimal_mark, is_gap, possible_marks
from narx.reading.options import Options
from narx.signals import Floats, Ints, Mask
from narx.support.errors import Message, Part, Setting, option
from narx.support.times import in_seconds, unit_in

UNIX_ORIGIN = 719_163 * 86_400.0


@attrs.frozen(eq=False)
class Packed(Sequence[str]):
    """The text of many cells as one array of UTF-8, which is quicker to make than their strings."""

    array: NDArray[np.bytes_]

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return Packed(self.array[index]) if isinstance(index, slice) else self.array[index].decode()

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), 1000):
            yield from map(bytes.decode, self.array[start : start + 1000].tolist())


@attrs.frozen(eq=False)
class Column:
    """A named column: the text of its cells, or an array from a binary file."""

    name: str
    cells: Sequence[str] | NDArray[Any]
    lines: Sequence[int] | Ints = ()
    line_noun: str = "line"
    options: Options = attrs.Factory(Options)  # as the user gave them
    mark: str = "."  # the decimal mark to assume where the cells do not show one
    fault: str = ""  # why the column cannot be read, should anyone ask for it
    refusal: str = ""  # the same, of a signal that must not be left out in silence
    alias: str = ""  # another name that it answers to
    is_aside: bool = False  # whether it is read only if asked for
    period: float | None = None  # the sampling period, if the file states one
    unit: str = ""  # as the file spells it, if that is apart from the name
    clock: Clock | None = None  # if the column has times of its own, and not the table's
    doubts: tuple[str, ...] = ()  # what to tell whoever reads it

    @property
    def time_unit(self) -> str:
        """Its unit as in `support.times`, if that is one of time."""
        return "" if "/" in self.unit else unit_in(self.unit)

    @cached_property
    def labelling(self) -> tuple[list[str], Ints]:
        """Its distinct cells as text, and the index of each row's among them."""
        cells = self.cells
        raw = cells.array if isinstance(cells, Packed) else np.asarray(cells, dtype=object)
        codes, distinct = pd.factorize(raw, use_na_sentinel=False)
        labels = [
            x.decode() if isinstance(x, bytes) else x if isinstance(x, str) else f"{x:.15g}"
            for x in distinct.tolist()
        ]
        merged, stripped = pd.factorize(np.array([*map(str.strip, labels)], dtype=object))
        return stripped.tolist(), merged[codes]

    def doubted(self, *doubt: Part) -> Column:
        """The column with one more thing to tell."""
        return attrs.evolve(self, doubts=(*self.doubts, Message(*doubt)))

    def with_gaps(self, is_gap: Mask) -> Column:
        """The column with these cells emptied."""
        if isinstance(self.cells, np.ndarray):
            return attrs.evolve(self, cells=np.where(is_gap, np.nan, self.cells))
        pairs = zip(self.cells, is_gap, strict=True)
        return attrs.evolve(self, cells=["" if is_lost else cell for cell, is_lost in pairs])

    def without(self, marks: list[str]) -> Column:
        """The column with gaps for some marks. One that is a number is that in any spelling."""
        numbers = [as_number(mark, own[0]) for mark in marks if (own := possible_marks(mark))]
        if isinstance(self.cells, np.ndarray):
            kind = self.cells.dtype if self.cells.dtype.kind == "f" else float
            return self.with_gaps(np.isin(self.cells, np.array(numbers, dtype=kind)))
        labels, codes = self.labelling
        mark = self.options.decimal or decimal_mark(labels) or self.mark
        are_gaps = [
            x in marks or (mark in possible_marks(x) and as_number(x, mark) in numbers)
            for x in labels
        ]
        return self.with_gaps(np.array(are_gaps, dtype=bool)[codes])

    def without_unit(self) -> Column:
        """Take one and the same unit off every reading, as in "21.5 °C"."""
        if isinstance(self.cells, np.ndarray) or self.is_numeric:
            return self
        first = QUANTITY.fullmatch(next((cell for cell in self.cells if not is_gap(cell)), ""))
        if not first or not UNIT.fullmatch(unit := first[2]):
            return self
        readings = {cell.strip() for cell in self.cells if not is_gap(cell)}
        if not all(r.endswith(unit) and possible_marks(r[: -len(unit)]) for r in readings):
            return self
        cells = [cell if is_gap(cell) else cell.strip().removesuffix(unit) for cell in self.cells]
        # A constant with a unit is a setting, and is read only if it is asked for.
        return attrs.evolve(self, cells=cells, unit=unit, is_aside=len(readings) < 2)

    def place(self, row: int | np.intp) -> str:
        """Where the file holds a row."""
        return f"{self.line_noun} {self.lines[int(row)]}" if len(self.lines) else f"index {row}"

    def error(self, row: int | np.intp, *problem: Part) -> ValueError:
        """An error that points at one cell."""
        return ValueError(Message(f"{self.place(row)}, column {self.name!r}: ", *problem))

    def taken(self, rows: Ints) -> Column:
        """The column with these rows only."""
        cells = self.cells
        if isinstance(cells, Packed):
            cells = Packed(cells.array[rows])
        else:
            cells = cells[rows] if isinstance(cells, np.ndarray) else [cells[i] for i in rows]
        lines = np.asarray(self.lines)[rows] if len(self.lines) else rows
        noun = self.line_noun if len(self.lines) else "index"
        clock = self.clock and self.clock.taken(rows)
        return attrs.evolve(self, cells=cells, lines=lines, line_noun=noun, clock=clock)

    def is_signal(self) -> bool:
        """Whether the column is numeric, and more than a constant noted in its first row."""
        cells = self.cells
        if self.is_aside or not self.is_numeric:
            return False
        return isinstance(cells, np.ndarray) or len(cells) < 3 or not all(map(is_gap, cells[1:]))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether numbers prevail, so that other text is a mistake and not the content."""
        if isinstance(self.cells, np.ndarray):
            return not self.fault
        if isinstance(self.cells, Packed) and not self.cells.array.view(np.uint8).any():
            return False
        filled = islice((cell for cell in filter(None, self.cells) if not is_gap(cell)), 1000)
        counts = Counter(filled)
        n_numbers = sum(count for cell, count in counts.items() if possible_marks(cell))
        return 2 * n_numbers >= max(counts.total(), 1)

    def numbers(self) -> Floats:
        """The values, with NaN for gaps."""
        if self.refusal:
            raise ValueError(self.refusal)
        if isinstance(self.cells, np.ndarray):
            values = self.cells.astype(np.float64, copy=False)
        else:
            values = self._parse(list(self.cells))
        if np.isfinite(values).all() and len(values):
            return values
        if np.isinf(values).any():
            row = np.isinf(values).argmax()
            raise self.error(row, "the value is infinite; correct it, or make it NaN for a gap")
        if np.isnan(values).all():
            raise ValueError(
                f"column {self.name!r} is empty; choose another, or if it holds formulas, "
                "save the workbook from a spreadsheet program so that it holds their values"
            )
        return values

    def _parse(self, cells: list[str]) -> Floats:
        mark = self.options.decimal or decimal_mark(cells) or self.mark
        text = "".join(cells)
        if "_" not in text and (mark == "." or "." not in text):
            with suppress(ValueError):  # most columns need no closer look
                return np.array([float(cell.replace(mark, ".") or "nan") for cell in cells])
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if is_gap(cell):
                continue
            marks = possible_marks(cell)
            if not marks:
                raise self.error(
                    row,
                    f"{cell[:40]!r} is not a number; if it marks a gap, add ",
                    Setting("na_values", value=cell.strip()[:100]),
                    ", and if not, correct it or choose another column",
                )
            if mark not in marks:
                raise self.error(
                    row,
                    f"{cell!r} does not fit the decimal mark {mark!r}; use one mark throughout, "
                    "or set ",
                    option("decimal"),
                )
            if not self.options.decimal and len(marks) == 2 and marks.replace(mark, "") in cell:
                raise self.error(
                    row,
                    f"{cell!r} may hold a decimal mark or a thousands separator; set ",
                    option("decimal"),
                    " to '.' or ','",
                )
            values[row] = as_number(cell, mark)
        return values


@attrs.frozen(eq=False)
class Clock:
    """The time of each row, and the columns that spell it."""

    parts: tuple[Column, ...]
    times: Floats
    unit: str = ""  # as in `support.times`, if it is known
    is_dated: bool = False  # whether it tells the calendar's time, which never starts again
    origin: float = 0  # what `times` count from, in seconds of the calendar, whose day 1 is AD 1

    @property
    def name(self) -> str:
        """What to give as `time` to choose it."""
        return "+".join(part.name for part in self.parts)

    @property
    def is_on_change(self) -> bool:
        """Whether its name says that a row is written only on a change, as Home Assistant's do."""
        return self.name in ("last_changed", "last_updated")

    @cached_property
    def steps(self) -> Floats:
        """From each time to the next that is known."""
        is_blank = np.isnan(self.times)
        return np.diff(self.times[~is_blank] if is_blank.any() else self.times)

    def stamps(self, times: Floats) -> pd.Index[Any]:
        """Some of its times as an index: dates, durations, or else plain numbers."""
        if not self.unit:
            return pd.Index(times, name=self.name)
        seconds = times * in_seconds(1, self.unit)
        if not self.is_dated:
            return pd.to_timedelta(seconds, unit="s").rename(self.name)
        micros = np.round((seconds + (self.origin - UNIX_ORIGIN)) * 1e6)
        zone = (
            "UTC"
            if re.search(r":\d\d.*(Z|UTC|[-+]\d\d:?\d\d)$", str(self.parts[-1].cells[0]))
            else None
        )
        return pd.DatetimeIndex(micros.astype("M8[us]"), name=self.name, tz=zone)

    def uses(self, column: Column) -> bool:
        """Whether the column is one of its parts, under any name."""
        return any(column.cells is part.cells for part in self.parts)

    def taken(self, rows: Ints) -> Clock:
        """The clock of these rows only."""
        parts = tuple(part.taken(rows) for part in self.parts)
        return attrs.evolve(self, parts=parts, times=self.times[rows])


Table = tuple[list[Column], Options]  # a file's columns, and the layout that gave them
