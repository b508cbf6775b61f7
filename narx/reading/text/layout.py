"""Turn the rows of a text file or a worksheet into columns."""

import re
from collections.abc import Sequence

import attrs

from narx.reading.cells import without_unit
from narx.reading.columns import Column
from narx.reading.text._header import are_names, find_header, words_of_comment
from narx.reading.text._rows import Row, Shape, is_remark, width_of
from narx.reading.text._settings import MOST_SETTINGS, count_side_columns, stated_period
from narx.support.errors import counted
from narx.support.times import is_time_name, unit_in

_REMARKS = re.compile("comment|note|remark|event|annotation|mark|message|label", re.IGNORECASE)
_NUMBER_AND_WORD = re.compile(r"\s*[\d.,]+ ?[^\W\d]+\s*")
_TALLEST_HEADER = 50


def tabulate(
    rows: list[Row], lines: Sequence[int], blank: Column, *, spaced: bool = False
) -> list[Column]:
    """Turn rows into columns, each like `blank`.

    `spaced` says that blanks parted the cells, as they do words.
    """
    shape = Shape.of(rows)
    header, start = find_header(rows, shape, spaced)
    if not header and start and width_of(rows[start - 1]) == shape.width:
        above = rows[start - 1]
        if all(shape.count(above)) and not is_remark(above):
            raise ValueError(
                f"{blank.line_noun} {lines[start - 1]} mixes text and numbers; correct it if it "
                "is data, use no number as a name if it is the header, or start it with '# '"
            )
    head, rows, lines = rows[:start], rows[start:], lines[start:]
    doubts: tuple[str, ...] = ()
    if header:
        rows, doubts = _without_later_headers(rows, head, header, shape)
        doubts += _left_out(header, rows, shape)
    body, numbers = _body(rows, lines, header, shape, blank.line_noun)
    names = [name.strip() for name in header] or [""] * shape.size
    while len(names) > max(width_of(header), shape.width):
        if any(row[len(names) - 1].strip() for row in body):
            break
        names.pop()
    n_side = 0 if header else count_side_columns(body)
    period = stated_period([*head, *(row[:n_side] for row in body[:MOST_SETTINGS])])
    # A unit of time stands in a row below the names, or beside each number.
    with_units = head[head.index(header) + 1 if header in head else -1 :] if header else []
    with_units += [[c if _NUMBER_AND_WORD.fullmatch(c) else "" for c in row] for row in body[:1]]
    columns = [
        attrs.evolve(
            blank,
            name=name or f"c{j}",
            cells=without_unit([row[j] for row in body]),
            lines=numbers,
            mark=shape.mark or blank.mark,
            is_aside=j < n_side,
            period=period,
            time_unit=max((unit_in(row[j]) for row in with_units if j < len(row)), default=""),
            doubts=doubts,
        )
        for j, name in enumerate(names)
    ]
    if not header and (words := words_of_comment(head, len(columns))):
        return _named_by(words, columns)
    return _with_one_clock(columns)


def _without_later_headers(
    rows: list[Row], head: list[Row], header: Row, shape: Shape
) -> tuple[list[Row], tuple[str, ...]]:
    """Put one empty row where a logger started again and wrote its header anew."""
    if header not in head:
        return rows, ()
    places = [i for i, row in enumerate(rows) if row == header]
    rows = list(rows)
    for place in places:
        top, bottom = place, place + 1
        while top > max(place - _TALLEST_HEADER, 0) and not _is_sample(rows[top - 1], shape):
            top -= 1
        while bottom < len(rows) and rows[bottom] in head:
            bottom += 1
        rows[top:bottom] = [("# header",)] * (bottom - top)
        rows[place] = [""] * len(header)
    if not places:
        return rows, ()
    return rows, (f"the header comes again {counted(len(places), 'time')}, and is skipped",)


def _is_sample(row: Row, shape: Shape) -> bool:
    return shape.is_data(row) and not shape.is_labelled(row)


def _left_out(header: Row, rows: list[Row], shape: Shape) -> tuple[str, ...]:
    """A doubt, if the header names a last column that no row has, and that is not for remarks."""
    width = width_of(header)
    if width <= shape.size or _REMARKS.search(header[width - 1]):
        return ()
    if any(len(row) >= width for row in rows):
        return ()
    return (
        f"the header has {width} names and the rows {shape.size} cells, so the last, "
        f"{header[width - 1].strip()!r}, is taken to be empty; check that it is the one left out",
    )


def _body(
    rows: list[Row], lines: Sequence[int], header: Row, shape: Shape, line_noun: str
) -> tuple[list[Row], list[int]]:
    """The rows of data, each with a cell for every column, and their lines."""
    stop = len(rows)
    while stop and (not width_of(rows[stop - 1]) or shape.is_comment(rows[stop - 1])):
        stop -= 1
    size = len(header) or shape.size
    most = max(width_of(header), min(shape.width, size))
    is_last_optional = most == shape.size + 1 or any(len(row) >= most for row in rows)
    fewest = min(most, shape.size) if is_last_optional else most
    body, numbers = [], []
    for row, line in zip(rows[:stop], lines, strict=False):
        # A blank line is how a file of one column writes an empty cell.
        if (not row and size > 1) or shape.is_comment(row):
            continue
        if len(row) != size:
            if width_of(row) > most or (width_of(row) and len(row) < fewest):
                raise ValueError(
                    f"{line_noun} {line} has {max(width_of(row), min(len(row), most))} cell(s) "
                    f"where {most} are expected; give it one for each column (NaN for a gap), "
                    "or start it with '# ' if it is not data"
                )
            row = [*row, *[""] * size]
        body.append(row)
        numbers.append(line)
    return body, numbers


def _named_by(words: list[str], columns: list[Column]) -> list[Column]:
    """Let the columns answer both to their numbers and to the words of a comment."""
    pairs = zip(words, columns, strict=True)
    if are_names(words):
        return [attrs.evolve(column, name=word, alias=column.name) for word, column in pairs]
    return [attrs.evolve(column, alias=word) for word, column in pairs]


def _with_one_clock(columns: list[Column]) -> list[Column]:
    """Set aside the copies of the time column that some instruments write beside each channel."""
    clock = columns[0]
    columns = list(columns)
    for j, column in enumerate(columns[1:], 1):
        if column.name == clock.name and is_time_name(clock.name) and column.cells == clock.cells:
            columns[j] = attrs.evolve(column, name=f"c{j}", alias=clock.name, is_aside=True)
    return columns
