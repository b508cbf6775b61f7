"""Rows of cells, and what tells a row of data from the others."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import attrs

from narx.reading.cells import decimal_mark, is_text, is_value

Row = Sequence[str]

# Spreadsheets' error values, such as #N/A and #DIV/0!, are cells and not comments.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#+$)(#+|%+|//)\s*")


@attrs.frozen
class Shape:
    """What a row of data looks like, judging by the end of the file."""

    size: int  # cells in a row
    width: int  # the same, without trailing separators
    valued: list[int]  # the columns that hold numbers or times
    mark: str | None
    is_indented: bool  # whether the first column is mostly blank

    @classmethod
    def of(cls, rows: list[Row]) -> "Shape":
        """Judge the last rows that hold values."""
        found = (row for row in reversed(rows) if any(map(is_value, row)) and not is_remark(row))
        is_wide = any(len(row) >= 1000 for row in rows[-2:])
        sample = list(islice(found, 10 if is_wide else 200))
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
        is_indented = 2 * sum(not row[0].strip() for row in sample) > len(sample)
        return cls(size, max(map(width_of, sample)), valued, mark, is_indented)

    def count(self, row: Row) -> tuple[int, int]:
        """How many values, and how many words, stand where values belong."""
        cells = [row[j] for j in self.valued if j < len(row)]
        return sum(map(is_value, cells)), sum(map(is_text, cells))

    def is_labelled(self, row: Row) -> bool:
        """Whether a word stands in the margin that rows of data leave blank."""
        return self.is_indented and bool(row) and is_text(row[0])

    def is_data(self, row: Row) -> bool:
        """Whether a row has values, and no words, where values belong."""
        values, words = self.count(row)
        return len(row) >= self.width and values > 0 and not words and not is_remark(row)

    def is_comment(self, row: Row) -> bool:
        """Whether a marked row is no sample whose first cell happens to start with the mark."""
        if len(row) > 1 and row[0] == "#":  # parted from its words by a blank or a separator
            return not self.is_data(row)
        return is_remark(row) and not (len(row) == self.size and self.count(row)[0])


def is_remark(row: Row) -> bool:
    """Whether a row starts with a comment's mark."""
    return bool(row and COMMENT.match(row[0]))


def width_of(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1].strip()), 0)
