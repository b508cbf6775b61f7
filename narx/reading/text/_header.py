"""Pick the names of the columns from the rows above the data."""

import re
from collections import Counter
from collections.abc import Sequence
from io import StringIO
from itertools import pairwise, zip_longest

import pandas as pd

from narx.reading.cells import UNIT, is_gap, is_text, is_value
from narx.reading.text._rows import COMMENT, Row, Shape, is_remark, width_of
from narx.support.times import is_time_name

# What a logger notes under each name: how the samples were reduced, or how they are stored.
_TREATMENT = re.compile(
    r"smp|avg|min|max|tot|std|wvc|tm[nx]|smm|sample|average|mean|float\d*|double|u?int\d*", re.I
)
_MOST_CHANNELS = 64


def find_header(
    rows: list[Row], shape: Shape, spaced: bool, given: list[int] | None
) -> tuple[list[int], int]:
    """The indexes of the header's rows, unless they are given, and of the first row of data."""
    below = max(given) + 1 if given else 0
    first = below + _first_sample(rows[below:], shape)
    head = names_in(rows[:first], shape, spaced)
    notes = [_is_note(*three) for three in zip([(), *head], head, [*head[1:], ()], strict=False)]
    places = _likeliest(rows, head, notes, shape, spaced) if given is None else given
    if places:
        start = max(places) + 1
        return places, max([start, *(i + 1 for i in range(start, first) if notes[i])])
    while first and width_of(rows[first - 1]) and not any(map(is_text, rows[first - 1])):
        first -= 1  # samples with cells missing
    return [], first


def _likeliest(
    rows: list[Row], head: list[Row], notes: list[bool], shape: Shape, spaced: bool
) -> list[int]:
    """The row that is most like a header, and the one above it if its names repeat."""
    last = max((i for i, row in enumerate(head) if width_of(row)), default=-1)
    lowest = max((i for i, row in enumerate(head) if width_of(row) and not notes[i]), default=0)
    ranked = []
    for i, names in enumerate(head):
        is_plain = not (spaced or is_remark(rows[i]))
        width = width_of(names)
        fits = width == shape.width or shape.width < width <= shape.size
        fits |= is_plain and i == last and width == shape.width + 1  # rows leave a column out
        values, words = shape.count(names)
        is_numbered = width == shape.width and i >= lowest and _is_numbered(rows[i])
        is_named = any(map(is_text, names[shape.width > 1 :]))  # a title fills one cell
        is_wordy = not values or (words > values and fits and not spaced)
        if is_numbered or (is_named and is_wordy and (fits or (is_plain and i >= lowest))):
            # Above their units, numbered channels are surely no setting such as "Gains, 1, 2".
            is_sure = not values or (is_numbered and i < last and _are_channels(names, head[last]))
            ranked.append(
                (is_sure, fits, not notes[i], not is_remark(rows[i]), -i if notes[i] else i)
            )
    if not ranked:
        return []
    place = abs(max(ranked)[-1])
    above = [cell for cell in head[place - 1] if cell.strip()] if place else []
    has_two = _repeated(head[place]) and len(above) > 1 and all(map(is_text, above))
    return [place - 1, place] if has_two and not _is_property(head[place]) else [place]


def names_in(head: list[Row], shape: Shape, spaced: bool) -> list[Row]:
    """The rows above the data, each as the names that it would give."""
    return [_names(row, spaced) for row in _without_settings(head, shape.width)]


def joined(header: list[Row]) -> Row:
    """One name for each column. A title over several columns goes to those that need it."""
    *upper, names = header
    for row in reversed(upper):
        repeated, title, longer = _repeated(names), "", []
        for above, name in zip_longest(row, names, fillvalue=""):
            title = above.strip() or title
            longer.append(f"{title if name in repeated else above.strip()} {name.strip()}".strip())
        names = longer
    return names


def aligned(header: Sequence[str], samples: Sequence[str]) -> list[Row]:
    """Cut the lines of a header where blanks run down through it and the samples."""
    text = StringIO("\n".join([*header, *samples]).expandtabs())
    cells = pd.read_fwf(text, header=None, dtype=str, na_filter=False, nrows=len(header))
    return list(cells.to_numpy().tolist())


def _repeated(names: Row) -> set[str]:
    counts = Counter(name for name in names if name.strip())
    return {name for name, count in counts.items() if count > 1 and not is_time_name(name)}


def _first_sample(rows: list[Row], shape: Shape) -> int:
    """Labelled rows of numbers are settings if a row of names follows them."""
    samples = (i for i, row in enumerate(rows) if shape.is_data(row))
    first = next(samples, len(rows))
    if first < len(rows) and shape.is_labelled(rows[first]):
        plain = next((i for i in samples if not shape.is_labelled(rows[i])), first)
        for i in range(plain - 1, first, -1):
            if shape.count(rows[i]) == (0, len(shape.valued)):
                return next(j for j in range(i, plain + 1) if shape.is_data(rows[j]))
    return first


def _without_settings(head: list[Row], width: int) -> list[Row]:
    """Cut off settings to the right of the columns: "name = value", or a name above its value."""
    head = list(head)
    last = max((i for i, row in enumerate(head) if width_of(row)), default=0)
    for i, (row, below) in enumerate(pairwise([*head, ()])):
        beside = [j for j in range(width, len(row)) if row[j].strip()]
        if beside and all("=" in row[j] for j in beside):
            head[i] = row[:width]
        elif beside and i == last - 1:
            are_set = (is_text(row[j]) and j < len(below) and is_value(below[j]) for j in beside)
            if all(are_set):
                head[i], head[i + 1] = row[:width], below[:width]
    return head


def _names(row: Row, spaced: bool) -> Row:
    """The names in a row, without a comment's mark, and with "Time (s)" kept in one piece."""
    if is_remark(row) and (spaced or row[0].startswith("# ")):
        row = [COMMENT.sub("", row[0], count=1), *row[1:]]
    if not spaced:
        return row
    names: list[str] = []
    for cell in filter(None, row):
        if names and cell[0] in "[(" and names[-1][-1] not in "])":
            cell = f"{names.pop()} {cell}"
        names.append(cell)
    return names


def _is_numbered(names: Row) -> bool:
    """Whether the row names channels by number, as "x-axis, 1, 2" does."""
    numbers = [name.strip() for name in names if is_value(name)]
    if is_remark(names) or not (
        numbers and is_text(names[0]) and all(number.isdecimal() for number in numbers)
    ):
        return False
    channels = [int(number[:9]) for number in numbers]
    is_ordered = channels == sorted(set(channels)) and channels[-1] <= _MOST_CHANNELS
    return is_ordered and (len(channels) > 1 or (is_time_name(names[0]) and channels[0] <= 8))


def _are_channels(names: Row, units: Row) -> bool:
    return is_time_name(names[0]) or len(set(units)) < len(units)


def _is_note(above: Row, row: Row, below: Row) -> bool:
    """Whether a row describes columns, by their units or the like, and does not name them."""
    cells = [cell.strip() for cell in row if not is_gap(cell) or "-" in cell]
    if _is_units(cells) or _is_property(row) or (any(above) and _is_treatments(row)):
        return True
    names = {cell.strip() for cell in above if is_text(cell)}
    if not cells or len(names) < max(width_of(row), 2):
        return False
    is_repetitive = len(set(cells)) < len(cells) and 2 * len(set(cells)) <= len(cells) + 1
    is_repetitive = is_repetitive and all(map(is_text, cells))
    return is_repetitive or (_is_treatments(below) and len(names) == len(below))


def _is_property(row: Row) -> bool:
    """Whether one label stands before each channel's cell, as in "Name, drive, Name, speed"."""
    labels = row[: width_of(row) : 2]
    return (
        len(labels) > 1 and len(set(labels)) == 1 and is_text(row[0]) and not is_time_name(row[0])
    )


def _is_treatments(row: Row) -> bool:
    cells = [cell.strip() for cell in row if not is_gap(cell)]
    return bool(cells) and is_gap(row[0]) and all(map(_TREATMENT.fullmatch, cells))


def _is_units(cells: list[str]) -> bool:
    units = [cell for cell in cells if UNIT.fullmatch(cell)]
    numbers = [cell for cell in cells if is_value(cell)]
    return 2 * len(units) >= len(cells) and set(numbers) <= {"1"} < {"1", *units}


def words_of_comment(head: list[Row], width: int) -> list[str]:
    """The words of a comment just above the data, if there is one for each column."""
    line = next((" ".join(row) for row in reversed(head) if width_of(row)), "")
    words = list(_names(COMMENT.sub("", line, count=1).split(), spaced=True))
    is_apt = len(set(words)) == len(words) == width and all(map(is_text, words))
    return words if is_apt and COMMENT.match(line) else []


def are_names(words: list[str]) -> bool:
    """Whether such words are surely names, as "t u y" are, and not a title."""
    symbols = [word for word in words if re.fullmatch(r"\w\d*|.*\w(_\w.*| ?[\[(].*)", word)]
    return bool(words) and (len(symbols) == len(words) or is_time_name(words[0].split()[0]))
