"""Columns as a file holds them, and the numbers that their cells spell."""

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
from numpy.typing import NDArray

from narx.signals import Floats, Ints
from narx.support.errors import Message, Part, option

GAPS = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "<na>", "nat", "null", "-", "--", "---", "–", "—"}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?", "#nv", "#wert!"}
    | {"undefined", "unavailable", "unknown", "no data", "bad", "bad input", "i/o timeout"}
)
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][-+−]?\d+)?|inf|infinity"
        rf"|[1-9]\d{{0,2}}(?:[{group}'’ \xa0\u202f]\d{{3}})+(?:[{mark}]\d*)?)",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans(f"{mark}−dD", ".-ee", f"{group}'’ \xa0\u202f")
    for mark, group in (".,", ",.")
}
DATE = r"\d+[-/.]\d+[-/.]\d+"
CLOCK = (
    r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+|(?<=:\d\d:\d\d):\d{3})?(?: ?([AaPp])\.?[Mm]\.?)?"
    r"(?: ?(Z|UTC|GMT|[A-Z]{1,3}T))?(?: ?([-+])(\d\d):?(\d\d)?)?"
)
UNIT = re.compile(
    r"[\[(].*[\])]|[-=_]+|1|[°º%‰].*|(1|[a-zA-Zµμ²³\d]{1,5})/[a-zA-Z]{1,3}\^?[23²³]?"
    r"|[nuµμmcdhkMG]?(s|m|g|V|A|W|Wh|N|Nm|J|K|Pa|Hz|l|L|bar|rad|Ω|[oO]hm|mol)\^?[23²³]?|[CFh]"
    r"|(?i:(sec|second|min|minute|hour|day|volt|amp|ampere|watt|met(er|re)|deg|degree|count"
    r"|tick|sample|unit)s?|deg ?[cf]|celsius|kelvin|percent|rpm|psi|ppm|db|p\.?u\.?|a\.u\."
    r"|hh:mm.*|\d+[sdn]|yyyy.*)"
)
_QUANTITY = re.compile(r"\s*([-+]?\d[\d.,]*)\s?([^\W\d_].*?|[°%‰].*?)\s*")
_STAMP = re.compile(rf"{DATE}|(?:{DATE}[ T,]+|\d+ days?,? )?{CLOCK}")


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
    decimal: str | None = None  # the decimal mark, if the user gave it
    mark: str = "."  # the decimal mark to assume where the cells do not show one
    fault: str = ""  # why the column cannot be read, should anyone ask for it
    alias: str = ""  # another name that it answers to
    is_aside: bool = False  # whether it is read only if asked for
    period: float | None = None  # the sampling period, if the file states one
    time_unit: str = ""  # if the file says that the column is in such a unit
    clock: Clock | None = None  # if the column has times of its own, and not the table's
    doubts: tuple[str, ...] = ()  # what to tell whoever reads it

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
        return attrs.evolve(self, cells=cells, lines=lines, line_noun=noun)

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
        n_numbers = sum(count for cell, count in counts.items() if _marks(cell))
        return 2 * n_numbers >= max(counts.total(), 1)

    def numbers(self) -> Floats:
        """The values, with NaN for gaps."""
        if isinstance(self.cells, np.ndarray):
            values = self.cells.astype(np.float64, copy=False)
        else:
            values = self._parse(list(self.cells))
        if np.isfinite(values).all() and len(values):
            return values
        for row in np.flatnonzero(np.isinf(values)):
            raise self.error(row, "the value is infinite; correct it, or make it NaN for a gap")
        if np.isnan(values).all():
            raise ValueError(
                f"column {self.name!r} is empty; choose another, or if it holds formulas, "
                "save the workbook from a spreadsheet program so that it holds their values"
            )
        return values

    def _parse(self, cells: list[str]) -> Floats:
        mark = self.decimal or decimal_mark(cells) or self.mark
        text = "".join(cells)
        if "_" not in text and (mark == "." or "." not in text):
            with suppress(ValueError):  # most columns need no closer look
                return np.array([float(cell.replace(mark, ".") or "nan") for cell in cells])
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if is_gap(cell):
                continue
            marks = _marks(cell)
            if not marks:
                raise self.error(
                    row,
                    f"{cell[:40]!r} is not a number; correct it, empty the cell to mark a gap, "
                    "or choose another column",
                )
            if mark not in marks:
                raise self.error(
                    row,
                    f"{cell!r} does not fit the decimal mark {mark!r}; use one mark throughout, "
                    "or set ",
                    option("decimal"),
                )
            if not self.decimal and len(marks) == 2 and marks.replace(mark, "") in cell:
                raise self.error(
                    row,
                    f"{cell!r} may hold a decimal mark or a thousands separator; set ",
                    option("decimal"),
                    " to '.' or ','",
                )
            values[row] = float(cell.strip().translate(_PLAIN[mark]))
        return values


@attrs.frozen(eq=False)
class Clock:
    """The time of each row, and the columns that spell it."""

    parts: tuple[Column, ...]
    times: Floats
    unit: str = ""  # as in `support.times`, if it is known
    is_dated: bool = False  # whether it tells the calendar's time, which never starts again
    origin: float = 0  # what `times` count from, which only matters beside another clock

    @property
    def name(self) -> str:
        """What to give as `time` to choose it."""
        return "+".join(part.name for part in self.parts)

    @cached_property
    def steps(self) -> Floats:
        """From each time to the next that is known."""
        is_blank = np.isnan(self.times)
        return np.diff(self.times[~is_blank] if is_blank.any() else self.times)

    def uses(self, column: Column) -> bool:
        """Whether the column is one of its parts, under any name."""
        return any(column.cells is part.cells for part in self.parts)

    def taken(self, rows: Ints) -> Clock:
        """The clock of these rows only."""
        parts = tuple(part.taken(rows) for part in self.parts)
        return attrs.evolve(self, parts=parts, times=self.times[rows])


def _marks(cell: str) -> str:
    """The decimal marks with which the cell is a number."""
    cell = cell.strip()
    return "".join([mark for mark, number in _NUMBER.items() if number.fullmatch(cell)])


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The prevailing mark among the first cells that can be read in only one way."""
    marked = (_marks(cell) for cell in cells if "." in cell or "," in cell)
    votes = Counter(islice((marks for marks in marked if len(marks) == 1), 100))
    return votes.most_common(1)[0][0] if votes else None


def without_unit(cells: list[str]) -> list[str]:
    """Take one and the same unit off every reading, as in "21.5 °C"."""
    first = _QUANTITY.fullmatch(
        next((cell for cell in filter(None, cells) if not is_gap(cell)), "")
    )
    if not first or not UNIT.fullmatch(first[2]):
        return cells
    readings = {cell.strip() for cell in cells if not is_gap(cell)}
    unit = first[2]
    if len(readings) > 1 and all(r.endswith(unit) and is_value(r[: -len(unit)]) for r in readings):
        return [cell if is_gap(cell) else cell.strip().removesuffix(unit) for cell in cells]
    return cells


def is_gap(cell: str) -> bool:
    """Whether the cell is empty, or says that its value is missing."""
    return cell.strip().lower() in GAPS


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a clock time or a date."""
    return bool(_marks(cell) or _STAMP.fullmatch(cell.strip()))


def is_text(cell: str) -> bool:
    """Whether the cell holds neither a value nor a gap."""
    return not (is_gap(cell) or is_value(cell))
