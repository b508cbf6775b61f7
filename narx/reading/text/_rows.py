"""Rows of cells, and what tells a row of data from the others."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

import attrs

from narx.reading.cells import QUANTITY, UNIT, decimal_mark, is_text, is_value
from narx.support.errors import Message, option

Row = Sequence[str]
NO_ROW: Row = ("# ",)  # a comment, in place of a row that is to count for nothing
_Line = TypeVar("_Line", str, Row)

# Spreadsheets' error values, such as #N/A and #DIV/0!, are cells and not comments.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#+$)(#+|%+|//)\s*")
_WORD = re.compile(r"[^\w\s,;|]*[^\W\d]|[-=*_]{4}")  # how a line of settings starts
_ENOUGH = 1000  # lines that show which of them are settings


def last_samples(
    lines: Sequence[_Line], has_numbers: Callable[[_Line], object], nrows: int | None
) -> list[_Line]:
    """Lines that are likely to be samples, from the last one up.

    Settings may stand above them or below, and start with a word. So may every sample.
    """
    found = list(islice(filter(has_numbers, lines if nrows else reversed(lines)), _ENOUGH))
    plain = [line for line in found if not _WORD.match(line if isinstance(line, str) else line[0])]
    if len(plain) > 2 and (plain[0] is found[0] or 20 * len(plain) > len(found)):
        found = plain
    return found[:nrows][::-1] if nrows else found


@attrs.frozen
class Shape:
    """What a row of data looks like, judging by the end of the file."""

    size: int  # cells in a row
    width: int  # the same, without trailing separators
    valued: list[int]  # the columns that hold numbers or times
    mark: str | None
    is_indented: bool  # whether the first column is mostly blank

    @classmethod
    def of(cls, rows: list[Row], nrows: int | None) -> "Shape":
        """Judge the last rows that hold values."""
        is_wide = any(len(row) >= 1000 for row in rows[-2:])
        sample = last_samples(rows, lambda r: any(map(is_reading, r)) and not is_remark(r), nrows)
        sample = sample[: 10 if is_wide else 200]
        if not sample:
            problem = "no numbers found; if the rows hold some, set "
            raise ValueError(Message(problem, option("sep"), " to what stands between them"))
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
        is_indented = 2 * sum(not row[0].strip() for row in sample) > len(sample)
        return cls(size, max(map(width_of, sample)), valued, mark, is_indented)

    def count(self, row: Row) -> tuple[int, int]:
        """How many values, and how many words, stand where values belong."""
        cells = [row[j] for j in self.valued if j < len(row)]
        return sum(map(is_value, cells)), sum(map(is_text, cells))

    def is_labelled(self, row: Row) -> bool:
        """Whether a word stands in the margin that rows of data leave blank."""
        return self.is_indented and bool(row) and is_text(row[0])

    def is_setting(self, row: Row) -> bool:
        """Whether a row starts with a word, and cannot be a sample that does."""
        if not (row and _WORD.match(row[0].strip()) and is_text(row[0])) or is_remark(row):
            return False
        return 0 in self.valued or len(row) < self.width or not any(map(is_reading, row))

    def is_data(self, row: Row) -> bool:
        """Whether a row has values, and no words, where values belong."""
        values, words = self.count(row)
        return len(row) >= self.width and values > 0 and not words and not is_remark(row)

    def is_sample(self, row: Row) -> bool:
        """Whether a row is data, and no labelled setting."""
        return self.is_data(row) and not self.is_labelled(row)

    def is_comment(self, row: Row) -> bool:
        """Whether a marked row is no sample whose first cell happens to start with the mark."""
        if len(row) > 1 and row[0] == "#":  # parted from its words by a blank or a separator
            return not self.is_data(row)
        return is_remark(row) and not (len(row) == self.size and self.count(row)[0])


def is_reading(cell: str) -> bool:
    """Whether a cell holds a value, or a number with its unit."""
    return is_value(cell) or bool((match := QUANTITY.fullmatch(cell)) and UNIT.fullmatch(match[2]))


def is_remark(row: Row) -> bool:
    """Whether a row starts with a comment's mark."""
    return bool(row and COMMENT.match(row[0]))


def width_of(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1].strip()), 0)
