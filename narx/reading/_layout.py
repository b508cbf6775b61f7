"""Find the header and the data among the rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import attrs

from narx.reading._cells import Column, decimal_mark, is_gap, is_text, is_value

Row = Sequence[str]

# Spreadsheets' error values, such as #N/A and #DIV/0!, are cells and not comments.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#+$)(#+|%+|//)\s*")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-=_]+|1|[°º%‰].*|(1|[a-zA-Zµμ²³\d]{1,5})/[a-zA-Z]{1,3}\^?[23²³]?"
    r"|[nuµμmcdhkMG]?(s|m|g|V|A|W|Wh|N|Nm|J|K|Pa|Hz|l|L|bar|rad|Ω|[oO]hm|mol)\^?[23²³]?|[CFh]"
    r"|(?i:(sec|second|min|minute|hour|day|volt|amp|ampere|watt|met(er|re)|deg|degree|count"
    r"|tick|sample|unit)s?|deg ?[cf]|celsius|kelvin|percent|rpm|psi|ppm|db|p\.?u\.?|a\.u\."
    r"|hh:mm.*|yyyy.*)"
)


@attrs.frozen
class _Shape:
    """What a row of data looks like, judging by the end of the file."""

    size: int  # cells in a row
    width: int  # the same, without trailing separators
    valued: list[int]  # the columns that hold numbers or times
    mark: str | None

    @classmethod
    def of(cls, rows: list[Row]) -> "_Shape":
        found = (row for row in reversed(rows) if any(map(is_value, row)) and not _remark(row))
        sample = list(islice(found, 200))
        if not sample:
            raise ValueError("no numbers found; a data file holds a row of numbers per sample")
        sample = sample[: len(sample) // 2 + 2][::-1]  # the rest may be lines above the header
        sizes = Counter(map(len, sample))
        size = max(sizes, key=lambda size: (sizes[size], size))
        sample = [row for row in sample if len(row) == size]
        valued = [
            j
            for j, cells in enumerate(zip(*sample, strict=True))
            if sum(map(is_value, cells)) >= max(sum(map(is_text, cells)), 1)
        ]
        mark = decimal_mark([row[j] for row in sample for j in valued])
        return cls(size, max(map(_width, sample)), valued, mark)

    def count(self, row: Row) -> tuple[int, int]:
        """How many values, and how many words, stand where values belong."""
        cells = [row[j] for j in self.valued if j < len(row)]
        return sum(map(is_value, cells)), sum(map(is_text, cells))

    def is_data(self, row: Row) -> bool:
        values, words = self.count(row)
        return len(row) >= self.width and values > 0 and not words and not _remark(row)

    def is_comment(self, row: Row) -> bool:
        """Whether a marked row is no sample whose first cell happens to start with the mark."""
        return _remark(row) and not (len(row) == self.size and self.count(row)[0])


def tabulate(
    rows: list[Row], lines: Sequence[int], *, unit: str = "line", mark: str = ".", spaced: bool
) -> list[Column]:
    """Turn rows into columns. ``spaced`` says that blanks parted the cells, as they do words."""
    shape = _Shape.of(rows)
    header, start = _head(rows, shape, spaced)
    if not header and start and _width(rows[start - 1]) == shape.width:
        above = rows[start - 1]
        if all(shape.count(above)) and not _remark(above):
            raise ValueError(
                f"{unit} {lines[start - 1]} mixes text and numbers; correct it if it is data, "
                "use no number as a name if it is the header, or start it with '# '"
            )
    stop = len(rows)
    while stop > start and (not _width(rows[stop - 1]) or shape.is_comment(rows[stop - 1])):
        stop -= 1
    size = len(header) or shape.size
    width = max(_width(header), min(shape.width, size))
    body, numbers = [], []
    for row, line in zip(rows[start:stop], lines[start:stop], strict=True):
        # A blank line is how a file of one column writes an empty cell.
        if (not row and size > 1) or shape.is_comment(row):
            continue
        if len(row) != size:
            if _width(row) > width or (_width(row) and len(row) < width):
                raise ValueError(
                    f"{unit} {line} has {max(_width(row), min(len(row), width))} cell(s) where "
                    f"{width} are expected; give it one for each column (NaN for a gap), "
                    "or start it with '# ' if it is not data"
                )
            row = [*row, *[""] * size]
        body.append(row)
        numbers.append(line)
    names = [name.strip() for name in header] or [""] * size
    while len(names) > width and not any(row[len(names) - 1].strip() for row in body):
        names.pop()
    return [
        Column(name or f"c{j}", [row[j] for row in body], numbers, unit, shape.mark or mark)
        for j, name in enumerate(names)
    ]


def _head(rows: list[Row], shape: _Shape, spaced: bool) -> tuple[Row, int]:
    """The header, which is empty if there is none, and the index of the first row of data."""
    first = next((i for i, row in enumerate(rows) if shape.is_data(row)), len(rows))
    ranked = []
    for i, row in enumerate(rows[:first]):
        names = _names(row, spaced)
        fits = _width(names) == shape.width or shape.width < _width(names) <= shape.size
        named = any(map(is_text, names[shape.width > 1 :]))  # a title fills one cell
        values, words = shape.count(names)
        wordy = not values or (words > values and not spaced)
        if named and wordy and (fits or not (spaced or _remark(row))):
            units = _is_units(names)
            rank = (not values, fits, not units, not _remark(row), -i if units else i)
            ranked.append((*rank, names))
    if not ranked:
        while first and _width(rows[first - 1]) and not any(map(is_text, rows[first - 1])):
            first -= 1  # samples with cells missing
        return [], first
    *_, place, header = max(ranked)
    start = abs(place) + 1
    return header, max([start, *(i + 1 for i in range(start, first) if _is_units(rows[i]))])


def _names(row: Row, spaced: bool) -> Row:
    """The names in a row, without a comment's mark, and with "Time (s)" kept in one piece."""
    if _remark(row) and (spaced or row[0].startswith("# ")):
        row = [COMMENT.sub("", row[0], count=1), *row[1:]]
    if not spaced:
        return row
    names: list[str] = []
    for cell in filter(None, row):
        if names and cell[0] in "[(" and names[-1][-1] not in "])":
            cell = f"{names.pop()} {cell}"
        names.append(cell)
    return names


def _is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in row if not is_gap(cell)]
    units = [cell for cell in cells if _UNIT.fullmatch(cell)]
    numbers = [cell for cell in cells if is_value(cell)]
    return 2 * len(units) >= len(cells) and set(numbers) <= {"1"} < {"1", *units}


def _remark(row: Row) -> bool:
    return bool(row and COMMENT.match(row[0]))


def _width(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1].strip()), 0)
