"""Columns as a file holds them, and the numbers that their cells spell."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from narx.support.errors import Message, NoSuchColumn, Part, option

GAPS = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "nat", "null"})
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
    r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?(?: ?([AaPp])\.?[Mm]\.?)?"
    r"(?: ?(?:Z|UTC|GMT))?(?: ?([-+])(\d\d):?(\d\d)?)?"
)
_STAMP = re.compile(rf"{DATE}|(?:{DATE}[ T,]+|\d+ days?,? )?{CLOCK}")
_TIME_NAME = re.compile(
    r"(?:.*\.)?(?:t|T(?= ?[\[(]m?s))(?![^\W_])|(?i:x[-_ ]?(?:axis|value)|tout$|.*?(?<![a-z])"
    r"(?:(?:date|run)?time(?:s|stamps?)?|stamp|date|elapsed|epoch|utc|secs?|seconds|millis|micros"
    r"|zeit|temps|tiempo|tempo)(?![a-z]))"
)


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
    lines: Sequence[int] | NDArray[np.intp] = ()
    unit: str = "line"
    mark: str = "."  # the decimal mark to assume where the cells do not show one
    fault: str = ""  # why the column cannot be read, should anyone ask for it
    alias: str = ""  # another name that it answers to
    is_aside: bool = False  # whether it is read only if asked for
    period: float | None = None  # the sampling period, if the file states one
    doubts: tuple[str, ...] = ()  # what to tell whoever reads it

    def place(self, row: int | np.intp) -> str:
        """Where the file holds a row."""
        return f"{self.unit} {self.lines[int(row)]}" if len(self.lines) else f"index {row}"

    def error(self, row: int | np.intp, *problem: Part) -> ValueError:
        """An error that points at one cell."""
        return ValueError(Message(f"{self.place(row)}, column {self.name!r}: ", *problem))

    def is_signal(self) -> bool:
        """Whether the column is numeric, and more than a constant noted in its first row."""
        cells = self.cells
        if self.is_aside or not self.is_numeric():
            return False
        return isinstance(cells, np.ndarray) or len(cells) < 3 or not all(map(is_gap, cells[1:]))

    def is_numeric(self) -> bool:
        """Whether numbers prevail, so that other text is a mistake and not the content."""
        if isinstance(self.cells, np.ndarray):
            return not self.fault
        if isinstance(self.cells, Packed) and not self.cells.array.view(np.uint8).any():
            return False
        filled = islice((cell for cell in filter(None, self.cells) if not is_gap(cell)), 1000)
        votes = Counter(bool(_marks(cell)) for cell in filled)
        return votes[True] >= max(votes[False], 1)

    def numbers(self, decimal: str | None) -> NDArray[np.float64]:
        """The values, with NaN for gaps."""
        if isinstance(self.cells, np.ndarray):
            values = self.cells.astype(np.float64)
        else:
            values = self._parse(list(self.cells), decimal)
        for row in np.flatnonzero(np.isinf(values)):
            raise self.error(row, "the value is infinite; correct it, or make it NaN for a gap")
        if np.isnan(values).all():
            raise ValueError(
                f"column {self.name!r} is empty; choose another, or if it holds formulas, "
                "save the workbook from a spreadsheet program so that it holds their values"
            )
        return values

    def _parse(self, cells: list[str], decimal: str | None) -> NDArray[np.float64]:
        mark = decimal or decimal_mark(cells) or self.mark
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
            if not decimal and len(marks) == 2 and marks.replace(mark, "") in cell:
                raise self.error(
                    row,
                    f"{cell!r} may hold a decimal mark or a thousands separator; set ",
                    option("decimal"),
                    " to '.' or ','",
                )
            values[row] = float(cell.strip().translate(_PLAIN[mark]))
        return values


def _marks(cell: str) -> str:
    """The decimal marks with which the cell is a number."""
    cell = cell.strip()
    return "".join([mark for mark, number in _NUMBER.items() if number.fullmatch(cell)])


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The prevailing mark among the first cells that can be read in only one way."""
    marked = (_marks(cell) for cell in cells if "." in cell or "," in cell)
    votes = Counter(islice((marks for marks in marked if len(marks) == 1), 100))
    return votes.most_common(1)[0][0] if votes else None


def is_gap(cell: str) -> bool:
    """Whether the cell is empty, or says that its value is missing."""
    return cell.strip().lower() in GAPS


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a clock time or a date."""
    return bool(_marks(cell) or _STAMP.fullmatch(cell.strip()))


def is_text(cell: str) -> bool:
    """Whether the cell holds neither a value nor a gap."""
    return not (is_gap(cell) or is_value(cell))


def is_time_name(name: str) -> bool:
    """Whether a column of this name would hold time. A capital T is more often a temperature."""
    return bool(_TIME_NAME.match(name.strip()))


def find(key: str | int, names: Sequence[str], kind: str) -> int:
    """The index of a column or a sheet, given by name or by position."""
    if isinstance(key, str):
        for fold in (str, folded):
            matches = [i for i, name in enumerate(names) if fold(name) == fold(key)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise ValueError(
                    f"the {kind}s at positions {matches} are all named {key!r}; "
                    "rename them, or choose one by position"
                )
    if str(key).isdecimal() and int(key) < len(names):
        # Among channels named by number, a number that names none is a channel that is missing.
        is_among_numbers = any(name.isdecimal() for name in names[: int(key) + 1])
        if not (isinstance(key, str) and kind == "column" and is_among_numbers):
            return int(key)
    problem = f"no {kind} {key!r}; the {kind}s, from position 0, are {listing(names)}"
    if kind != "column":
        raise ValueError(problem)
    if not f"{key}{names}".isascii():
        problem = Message(problem, " (if these look garbled, set ", option("encoding"), ")")
    raise NoSuchColumn(problem, key)


def folded(name: str) -> str:
    """A name as it is compared."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def listing(names: Sequence[str]) -> str:
    """Names for a message."""
    more = f" and {len(names) - 100} more" if len(names) > 100 else ""
    return ", ".join(map(repr, names[:100])) + more
