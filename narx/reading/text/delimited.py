"""Split a text file into cells."""

import csv
import re
from contextlib import suppress
from typing import BinaryIO

import attrs

from narx.reading.cells import CLOCK, DATE, is_text, is_value
from narx.reading.columns import Column, Table
from narx.reading.options import Options, skipping
from narx.reading.text._bulk import Parts, spliced
from narx.reading.text._decoding import check_is_text, decoded, encoding_of, read_within_limits
from narx.reading.text._dialects import as_one_table
from narx.reading.text._labelled import is_labelled, labelled_columns
from narx.reading.text._rows import COMMENT, Row, is_reading, is_remark, last_samples
from narx.reading.text.table import tabulate
from narx.support.errors import Message, option

_ONE_COLUMN = "\0"  # a separator that no line holds
_SPELLINGS = {r"\s+": " ", r"\t": "\t", "tab": "\t"}
_LONG = 100_000  # characters of a cell
_GLANCE = 5000  # characters of a line that are enough to show its separator


def read_text(file: BinaryIO, options: Options) -> Table:
    """The columns of a file of text."""
    raw = read_within_limits(file, options)
    encoding = options.encoding or encoding_of(raw)
    columns, layout = _in_bulk(raw, encoding, options) or _with_care(raw, encoding, options)
    sep = {" ": r"\s+", "\t": r"\t", _ONE_COLUMN: None}.get(layout.sep or "", layout.sep)
    return columns, attrs.evolve(layout, sep=sep, encoding=encoding)


def _in_bulk(raw: bytes, encoding: str, options: Options) -> Table | None:
    """A long file, unless it is odd in any way. The careful way takes that, and names errors."""
    parts = Parts.of(raw)
    if parts and not parts.is_plain():
        parts, encoding = Parts.of(decoded(raw, encoding).encode()), "utf-8"
    if parts and not options.nrows:
        with suppress(ValueError):
            ends = _lines(parts.head + parts.tail, encoding, options)
            if not is_labelled(ends):
                columns, layout = _columns(ends, options)
                return spliced(columns, parts, layout), layout
    return None


def _with_care(raw: bytes, encoding: str, options: Options) -> Table:
    lines = _lines(raw, encoding, options)
    if options.given("sep", "header") or not is_labelled(kept := _kept(lines, options)):
        return _columns(lines, options)
    parted: list[Column] = []
    with suppress(ValueError):
        parted = _columns(lines, options)[0]
    return labelled_columns(kept, parted, options), options


def _lines(raw: bytes, encoding: str, options: Options) -> list[str]:
    """The lines. What is amiss in one that is skipped does no harm."""
    lines = decoded(raw, encoding).removesuffix("\n").split("\n")
    for number in options.skipped(len(lines)):
        if number <= len(lines) and (line := lines[number - 1]).count('"') % 2:
            lines[number - 1] = line.replace('"', "")
    check_is_text("\n".join(_kept(lines, options)).replace(options.sep or " ", " "), raw)
    return lines


def _kept(lines: list[str], options: Options) -> list[str]:
    skipped = options.skipped(len(lines))
    return ["" if n in skipped else line for n, line in enumerate(lines, 1)] if skipped else lines


def _columns(lines: list[str], options: Options) -> Table:
    separator = _SPELLINGS.get(options.sep or "", options.sep)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        separator, lines = separator or declared[1], ["#", *lines[1:]]
    separator = separator or _separator(_kept(lines, options), options)
    rows, numbers = _split(lines, separator)
    widest = max(rows, key=len)
    options.check_size(0 if is_remark(widest) else len(widest), "columns")
    blank = Column("", (), options=options, mark="," if separator == ";" else ".")
    columns, layout = tabulate(
        as_one_table(rows), numbers, blank, lines if separator == " " else ()
    )
    return columns, attrs.evolve(layout, sep=separator)


def _separator(lines: list[str], options: Options) -> str:
    """The first separator that cuts values out of the last samples, and leaves none joined."""
    found = last_samples(
        lines, lambda x: re.search(r"\d", x) and not COMMENT.match(x), options.nrows
    )
    sample, decimal = [line[:_GLANCE] for line in found[:50]], options.decimal
    useful, clean = {}, {}
    for separator in ["\t", ";", "|", ",", " ", _ONE_COLUMN]:
        rows = [_cells(line, separator) for line in sample]
        rows = [row for row in rows if len(row) > 1 or separator == _ONE_COLUMN]
        rows = [row for row in rows if any(map(is_reading, row))]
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
    first = next(
        i for i, line in enumerate(lines) if any(map(is_reading, _cells(line, _ONE_COLUMN)))
    )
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
    if len(separator) > 1:
        return tuple(re.split(separator, line)) if line.strip() else ()
    return next(csv.reader([line[:_LONG]], delimiter=separator, skipinitialspace=True))


def _split(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """The rows, which are empty for blank lines, and the number of the line where each starts."""
    if separator == " " or len(separator) > 1:
        cut = [_cells(line, separator) for line in lines]
        return _join_stamps(cut) if separator == " " else cut, list(range(1, len(lines) + 1))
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
        problem = f"line {done + 1} has a cell that does not end; close its quote, or add "
        raise ValueError(Message(problem, skipping([done + 1]))) from None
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
