"""Split a text file into cells."""

import csv
import re
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

from narx.reading.cells import CLOCK, DATE, is_text, is_value
from narx.reading.columns import Column
from narx.reading.options import Options
from narx.reading.text._bulk import Parts, spliced
from narx.reading.text._decoding import decoded, read_within_limits
from narx.reading.text._dialects import as_one_table
from narx.reading.text._labelled import is_labelled, labelled_columns
from narx.reading.text._rows import COMMENT, Row, is_remark
from narx.reading.text.layout import tabulate
from narx.support.errors import Message, option

_ONE_COLUMN = "\0"  # a separator that no line holds
_LONG = 100_000  # characters of a cell
_GLANCE = 5000  # characters of a line that are enough to show its separator


def read_text(file: BinaryIO, options: Options) -> list[Column]:
    """The columns of a file of text."""
    raw, encoding = read_within_limits(file, options), options.encoding
    parts = Parts.of(raw)
    if parts and not parts.is_plain():
        raw, encoding = decoded(raw, encoding).encode(), "utf-8"
        parts = Parts.of(raw)
    if parts:
        with suppress(ValueError):  # the careful way below takes whatever is odd, and names errors
            ends = decoded(parts.head + parts.tail, encoding).split("\n")
            if not is_labelled(ends):
                columns, separator = _columns(ends, options)
                return spliced(columns, parts, separator)
    lines = decoded(raw, encoding).split("\n")
    if not is_labelled(lines):
        return _columns(lines, options)[0]
    parted: list[Column] = []
    with suppress(ValueError):
        parted = _columns(lines, options)[0]
    return labelled_columns(lines, parted, options.decimal)


def _columns(lines: list[str], options: Options) -> tuple[list[Column], str]:
    """The columns, and what separates them."""
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines, options.decimal)
    rows, numbers = as_one_table(*_split(lines, separator))
    widest = max(rows, key=len)
    options.check_size(0 if is_remark(widest) else len(widest), "columns")
    blank = Column("", (), decimal=options.decimal, mark="," if separator == ";" else ".")
    return tabulate(rows, numbers, blank, spaced=separator == " "), separator


def _separator(lines: list[str], decimal: str | None) -> str:
    """The first separator that cuts values out of the last lines, and leaves none joined."""
    found = (line for line in reversed(lines) if re.search(r"\d", line) and not COMMENT.match(line))
    sample = [line[:_GLANCE] for line in islice(found, 50)]
    useful, clean = {}, {}
    for separator in ["\t", ";", "|", ",", " ", _ONE_COLUMN]:
        rows = [_cells(line, separator) for line in sample]
        rows = [row for row in rows if len(row) > 1 or separator == _ONE_COLUMN]
        rows = [row for row in rows if any(map(is_value, row))]
        useful[separator] = len(rows)
        clean[separator] = 2 * sum(any(map(_is_joined, row)) for row in rows) <= len(rows)
    enough = max(max(useful.values()) / 2, 0.5)
    best = max(useful, key=lambda s: (useful[s] >= enough, clean[s]))
    if best == "," and decimal != "." and useful[_ONE_COLUMN] >= useful[","]:
        return _ONE_COLUMN if decimal or _has_one_name(lines) else ","
    return best


def _is_joined(cell: str) -> bool:
    """Whether a cell is numbers with another separator beside them."""
    parts = re.split(r"[\s,;|]+", cell.strip())
    return is_text(cell) and len(parts) > 1 and not any(map(is_text, parts))


def _has_one_name(lines: list[str]) -> bool:
    """Whether lines such as "1,5" are one number each and not two, as the header tells."""
    first = next(i for i, line in enumerate(lines) if any(map(is_value, _cells(line, _ONE_COLUMN))))
    above = [line for line in lines[:first] if line.strip()]
    if above and len(_cells(above[-1], ",")) > 1:
        return False
    if above and not COMMENT.match(above[-1]):
        return True
    raise ValueError(
        Message(
            f"line {first + 1}: {lines[first]!r} may be two columns or one with a decimal comma; "
            "set ",
            option("decimal"),
            " to '.' for two or ',' for one",
        )
    )


def _cells(line: str, separator: str) -> Row:
    if separator == " ":
        if '"' not in line:
            return tuple(line.split())
        return [a.replace('""', '"') or b for a, b in re.findall(r'"((?:[^"]|"")*)"|(\S+)', line)]
    return next(csv.reader([line[:_LONG]], delimiter=separator, skipinitialspace=True))


def _split(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """The rows, which are empty for blank lines, and the number of the line where each starts."""
    if separator == " ":
        return _join_stamps([_cells(line, " ") for line in lines]), list(range(1, len(lines) + 1))
    lines = [line if len(line) < _LONG else _shortened(line, separator) for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    numbers, done = [], 0
    try:
        for row in reader:
            if reader.line_num > done + 1:  # a stray quote must not swallow samples
                list(csv.reader(lines[done : reader.line_num], delimiter=separator, strict=True))
            # Tuples of strings cost the garbage collector nothing, unlike a million lists.
            rows.append(tuple(row) if len(row) > 1 or lines[done].strip() else ())
            numbers.append(done + 1)
            done = reader.line_num
    except csv.Error:
        raise ValueError(
            f"line {done + 1} has a cell that does not end; close or remove its opening quote"
        ) from None
    return rows, numbers


def _shortened(line: str, separator: str) -> str:
    """Cut the middle out of any cell that is too long for the csv module, and for a number."""
    cells = line.split(separator)
    return separator.join(c if len(c) < _LONG else c[:1000] + c[-1000:] for c in cells)


def _join_stamps(rows: list[Row]) -> list[Row]:
    """Make one cell of a leading date and clock time, if the header has one name for both."""
    stamp = re.compile(f"{DATE} {CLOCK}")
    first = next((i for i, row in enumerate(rows[:1000]) if stamp.fullmatch(" ".join(row[:2]))), 0)
    above = {len(row) - len(rows[first]) for row in rows[:first] if not any(map(is_value, row))}
    if 0 in above or -1 not in above:
        return rows
    return rows[:first] + [(" ".join(row[:2]), *row[2:]) if row else () for row in rows[first:]]
