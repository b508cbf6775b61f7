"""Turn the rows of a text file or a worksheet into columns."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from narx.reading.cells import UNIT, decimal_mark
from narx.reading.columns import Column, Table
from narx.reading.text._header import aligned, are_names, joined, names_in, words_of_comment
from narx.reading.text._layout import Layout
from narx.reading.text._rows import Row, width_of
from narx.reading.text._settings import MOST_SETTINGS, count_side_columns, stated_period
from narx.support.errors import Setting, counted
from narx.support.times import unit_in

REMARKS = re.compile("comment|note|remark|event|annotation|mark|message|label", re.IGNORECASE)
_GLANCE = 200  # rows
_FAR = 3  # times the range of the other values


def tabulate(
    rows: list[Row], lines: Sequence[int], blank: Column, spaced_text: Sequence[str] = ()
) -> Table:
    """Turn rows into columns, each like `blank`.

    `spaced_text` is the file's lines if blanks parted the cells, as they do words.
    """
    options = blank.options
    layout = Layout.of(rows, lines, blank, bool(spaced_text))
    shape, head = layout.shape, rows[: layout.start]
    parts = _header(layout, spaced_text)
    header = joined(parts) if parts else []
    body, numbers, n_restarts = layout.samples(header)
    doubts = [*layout.left_out(options), *_missing_column(header, layout)]
    if n_restarts:
        doubts.append(f"the header comes again {counted(n_restarts, 'time')}, and is skipped")
    names = [name.strip() for name in header] or [""] * shape.size
    while len(names) > max(width_of(header), shape.width):
        if any(row[len(names) - 1].strip() for row in body):
            break
        names.pop()
    n_side = 0 if header else count_side_columns(body)
    blank = attrs.evolve(
        blank,
        lines=numbers,
        mark=shape.mark or blank.mark,
        period=stated_period([*head, *(row[:n_side] for row in body[:MOST_SETTINGS])]),
        doubts=tuple(doubts),
    )
    notes = head[layout.header[-1] + 1 :] if header else []
    columns = [
        attrs.evolve(
            blank,
            name=name or f"c{j}",
            cells=[row[j] for row in body],
            alias=parts[-1][j].strip() if parts[1:] and j < len(parts[-1]) else "",
            is_aside=j < n_side,
            unit=next((row[j].strip() for row in notes if j < len(row) and _is_unit(row[j])), ""),
        )
        for j, name in enumerate(names)
    ]
    marks = {decimal_mark([*c.cells[:_GLANCE]]) or blank.mark for c in columns[:_GLANCE]}
    decimal = options.decimal or (blank.mark if len(marks) == 1 else None)
    found = attrs.evolve(layout.as_options(options), decimal=decimal)
    if not header and (words := words_of_comment(head, len(columns))):
        return _named_by(words, columns), found
    if not header and not options.given("header", "skiprows") and _start_with_codes(columns):
        unlike = f"{columns[0].place(0)} is taken for a sample, but is unlike the others; "
        as_header = Setting("header", value=sum(map(bool, head)))
        columns = [c.doubted(unlike, "if it is the header, add ", as_header) for c in columns]
    return _with_one_clock(columns), found


def _header(layout: Layout, text: Sequence[str]) -> list[Row]:
    """The header's rows. Among blanks, names that are too few or too many go by their places."""
    head = names_in(layout.rows[: layout.start], layout.shape, bool(text))
    parts = [head[i] for i in layout.header]
    if text and any(len(part) != layout.shape.size for part in parts):
        header = [text[layout.lines[i] - 1] for i in layout.header]
        cut = aligned(header, [text[line - 1] for line in layout.lines[layout.start :][:_GLANCE]])
        if len(cut[0]) == layout.shape.size:
            return cut
    return parts


def _is_unit(cell: str) -> bool:
    return bool(cell.strip("-=_ ") and (UNIT.fullmatch(cell.strip()) or unit_in(cell)))


def _missing_column(header: Row, layout: Layout) -> list[str]:
    """A doubt, if the header names a last column that no row has, and that is not for remarks."""
    width, size = width_of(header), layout.shape.size
    if width <= size or REMARKS.search(header[width - 1]):
        return []
    if any(len(row) >= width for row in layout.rows[layout.start :]):
        return []
    return [
        f"the header has {width} names and the rows {size} cells, so the last, "
        f"{header[width - 1].strip()!r}, is taken to be empty; check that it is the one left out",
    ]


def _start_with_codes(columns: list[Column]) -> bool:
    """Whether the first row counts the columns, or lies far from the next rows in most of them."""
    try:
        table = np.array([attrs.evolve(c, cells=c.cells[:_GLANCE]).numbers() for c in columns[:9]])
    except ValueError:
        return False
    if table.shape[1] < 20:
        return False
    first, low, high = table[:, 0], np.fmin.reduce(table.T[1:]), np.fmax.reduce(table.T[1:])
    is_far = np.maximum(low - first, first - high) > _FAR * (high - low)
    is_count = len(first) > 2 and (first == np.arange(len(first))).all()
    return bool(is_count or 2 * is_far.sum() > max(len(first), 2))


def _named_by(words: list[str], columns: list[Column]) -> list[Column]:
    """Let the columns answer both to their numbers and to the words of a comment."""
    pairs = zip(words, columns, strict=True)
    if are_names(words):
        return [attrs.evolve(column, name=word, alias=column.name) for word, column in pairs]
    return [attrs.evolve(column, alias=word) for word, column in pairs]


def _with_one_clock(columns: list[Column]) -> list[Column]:
    """Set aside the copies of the first column that instruments write beside each channel."""
    clock = columns[0]
    columns = list(columns)
    for j, column in enumerate(columns[1:], 1):
        if column.name == clock.name and column.cells == clock.cells:
            columns[j] = attrs.evolve(column, name=f"c{j}", alias=clock.name, is_aside=True)
    return columns
