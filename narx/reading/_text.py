"""Decode a text file and split it into cells."""

import codecs
import csv
import re
from contextlib import suppress
from itertools import islice

from charset_normalizer import from_bytes

from narx.reading._bulk import Parts, spliced
from narx.reading._cells import CLOCK, DATE, Column, is_text, is_value
from narx.reading._layout import tabulate
from narx.reading._rows import COMMENT, Row
from narx.support.errors import Message, option

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, as it starts like UTF-16's
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp932", "cp949", "gb18030"]
_ONE_COLUMN = "\0"  # a separator that no line holds


def read_text(raw: bytes, encoding: str | None, decimal: str | None) -> list[Column]:
    """The columns of a file of delimited text."""
    parts = Parts.of(raw)
    if parts and not parts.is_plain():
        raw, encoding = _decode(raw, encoding).encode(), "utf-8"
        parts = Parts.of(raw)
    if parts:
        with suppress(ValueError):  # the careful way below takes whatever is odd, and names errors
            columns, separator = _columns(_decode(parts.head + parts.tail, encoding), decimal)
            return spliced(columns, parts, separator, decimal)
    return _columns(_decode(raw, encoding), decimal)[0]


def _columns(text: str, decimal: str | None) -> tuple[list[Column], str]:
    """The columns, and what separates them."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines, decimal)
    rows, numbers = _split(lines, separator)
    mark = "," if separator == ";" else "."
    return tabulate(rows, numbers, mark=mark, spaced=separator == " "), separator


def _decode(raw: bytes, encoding: str | None) -> str:
    encoding = encoding or _encoding(raw)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(
            f"unknown encoding {encoding!r}; use a name such as utf-8, utf-16 or cp1252"
        ) from None
    except UnicodeError as error:
        raise ValueError(
            Message(f"not {encoding} text ({error}); set ", option("encoding"))
        ) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := re.search(r"[\0-\x08\x0e-\x1a]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            Message(
                f"line {line} holds binary data; save the file as CSV, XLSX, MAT, NPY or NPZ, "
                "or set ",
                option("encoding"),
                " if it is text",
            )
        )
    return text


def _encoding(raw: bytes) -> str:
    """The file's encoding. A wrong code page garbles names, but leaves the digits alone."""
    for bom, encoding in _BOMS.items():
        if raw.startswith(bom):
            return encoding
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if raw[offset:2000:2].count(0) > 0.7 * len(raw[offset:2000:2]):
            return encoding
    if raw.decode(errors="ignore").encode() == raw:
        return "utf-8"
    # A header is too short for a detector to tell Western text from its neighbours'.
    if not re.search(r"[^\0-\x7f]{3}|\ufffd", raw.decode("cp1252", errors="replace")):
        return "cp1252"
    words = b"\n".join(islice((line for line in raw.splitlines() if not line.isascii()), 100))
    best = from_bytes(words, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "latin-1"


def _separator(lines: list[str], decimal: str | None) -> str:
    """The first separator that cuts values out of the last lines, and leaves none joined."""
    found = (line for line in reversed(lines) if re.search(r"\d", line) and not COMMENT.match(line))
    sample = list(islice(found, 50))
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
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))


def _split(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """The rows, which are empty for blank lines, and the number of the line where each starts."""
    if separator == " ":
        return _join_stamps([_cells(line, " ") for line in lines]), list(range(1, len(lines) + 1))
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


def _join_stamps(rows: list[Row]) -> list[Row]:
    """Make one cell of a leading date and clock time, if the header has one name for both."""
    stamp = re.compile(f"{DATE} {CLOCK}")
    first = next((i for i, row in enumerate(rows[:1000]) if stamp.fullmatch(" ".join(row[:2]))), 0)
    above = {len(row) - len(rows[first]) for row in rows[:first] if not any(map(is_value, row))}
    if 0 in above or -1 not in above:
        return rows
    return rows[:first] + [(" ".join(row[:2]), *row[2:]) if row else () for row in rows[first:]]
