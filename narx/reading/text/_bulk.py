"""Read the middle of a long text file at the speed of pandas.

The two ends are read with care, and give the layout. The middle is taken only if each of its lines
is one more row of the same kind. Anything else is a ValueError, and the file is read with care.
"""

from __future__ import annotations

from contextlib import suppress
from io import BytesIO
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from narx.reading.cells import GAPS
from narx.reading.columns import Column, Packed
from narx.reading.options import Options, listed

_END_LINES = 500  # enough to hold any header, and to judge the rows by
_SPARE = 8  # bytes by which a cell of text may be longer than any at the ends
_WIDEST = 200  # bytes in such a cell
_COMMENT_STARTS = b"#%/\t"
_GAPS = sorted({*GAPS, *map(str.upper, GAPS), *map(str.title, GAPS), "NaN", "-NaN"})
# Before 3.1, pandas may be wrong in the last digit unless it is told otherwise.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


@attrs.frozen
class Parts:
    """A file, cut at the ends of lines."""

    head: bytes
    middle: bytes
    tail: bytes

    @classmethod
    def of(cls, raw: bytes) -> Parts | None:
        """Cut a file, if it is long enough to gain by it."""
        start, stop = 0, len(raw)
        for _ in range(_END_LINES):
            start, stop = raw.find(b"\n", start) + 1, raw.rfind(b"\n", 0, stop)
            if not 0 < start < stop:
                return None
        return cls(raw[:start], raw[start : stop + 1], raw[stop + 1 :])

    def is_plain(self) -> bool:
        """Whether the middle reads the same in any encoding, and has plain ends of lines."""
        return self.middle.isascii() and b"\0" not in self.middle and b"\r\r" not in self.head


def spliced(ends: list[Column], parts: Parts, layout: Options) -> list[Column]:
    """Put the middle of the file into the columns of its two ends."""
    n_head, lines = parts.head.count(b"\n"), np.asarray(ends[0].lines, dtype=np.intp)
    cut = int(np.searchsorted(lines, n_head + 1))
    _require(lines[max(cut - 1, 0) : cut + 1].tolist() == [n_head, n_head + 1])
    _require(max(listed(layout.skiprows or 0)) < n_head)
    mark, separator = layout.decimal or ends[0].mark, layout.sep or ""
    outer = [_packed(column, cut, mark) for column in ends]
    inner = _middle(parts, separator, mark, [array.dtype for array in outer])
    n = len(inner[0])
    _require(not any(_bytes(array).any() for array in inner[len(outer) :]))
    _require(not any(_bytes(array[cut:]).any() for array in outer[len(inner) :]))
    inner += [np.zeros(n, array.dtype) for array in outer[len(inner) :]]
    lines = np.concatenate([lines[:cut], np.arange(n_head + 1, n_head + 1 + n), lines[cut:] + n])
    columns = []
    for column, around, between in zip(ends, outer, inner, strict=False):
        cells = np.concatenate([around[:cut], between, around[cut:]])
        is_text = cells.dtype.kind == "S"
        columns.append(attrs.evolve(column, cells=Packed(cells) if is_text else cells, lines=lines))
    return columns


def _packed(column: Column, cut: int, mark: str) -> NDArray[Any]:
    """A column's values, if it has some at both ends and all are plain; or else its text."""
    if ("," if mark == "." else ".") not in "".join(column.cells):
        with suppress(ValueError):
            values = attrs.evolve(column, options=Options(decimal=mark)).numbers()
            if not (np.isnan(values[:cut]).all() or np.isnan(values[cut:]).all()):
                return values
    texts = np.array([cell.encode() for cell in column.cells])
    _require(texts.itemsize <= _WIDEST)
    return texts.astype(f"S{texts.itemsize + _SPARE}")


def _middle(parts: Parts, separator: str, mark: str, kinds: list[Any]) -> list[NDArray[Any]]:
    """The columns, with one cell for each line."""
    raw, is_spaced = parts.middle, separator == " "
    _require(len(separator) == 1 and separator.isascii() and separator != mark)
    _require(b"\0" not in raw)  # older releases of pandas end a number there
    options: dict[str, Any] = {
        "sep": r"\s+" if is_spaced else separator.replace("\0", "\x01"),
        "header": None,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
    }
    last_of_head = parts.head[parts.head.rfind(b"\n", 0, -1) + 1 :]
    size = pd.read_csv(BytesIO(last_of_head), encoding="latin-1", **options).shape[1]
    _require(all(kind != np.float64 for kind in kinds[size:]))
    kinds = [*kinds, *[np.dtype("S2")] * size][:size]
    gaps = {j: _GAPS for j, kind in enumerate(kinds) if kind == np.float64}
    codes = np.frombuffer(raw, np.uint8)
    if not (_IS_EXACT or _are_short(codes, mark)):
        options["float_precision"] = "round_trip"
    dtypes = dict(enumerate(kinds))
    table = pd.read_csv(BytesIO(raw), dtype=dtypes, na_values=gaps, decimal=mark, **options)
    _require(table.shape == (np.count_nonzero(codes == ord("\n")), size))
    # pandas refuses a long row, but pads a short one.
    if is_spaced:
        is_blank = codes <= ord(" ")
        n_cells = np.count_nonzero(is_blank[1:] > is_blank[:-1])
    else:
        n_cells = np.count_nonzero(codes == ord(separator)) + len(table)
    _require(n_cells == table.size)
    columns = [np.ascontiguousarray(table[j], dtype=kind) for j, kind in enumerate(kinds)]
    texts = [_bytes(column) for j, column in enumerate(columns) if j not in gaps]
    _require(not any(text[:, -1].any() for text in texts))  # or it may have been cut short
    if mark == ",":  # a point among the numbers might part thousands
        n_points = sum(np.count_nonzero(text == ord(".")) for text in texts)
        _require(n_points == np.count_nonzero(codes == ord(".")))
    if 0 not in gaps:
        _require(not np.isin(texts[0][:, 0], list(_COMMENT_STARTS)).any())
    return columns


def _are_short(codes: NDArray[np.uint8], mark: str) -> bool:
    """Whether no number has an exponent or 16 digits. One division then rounds it rightly."""
    in_number = (codes - np.uint8(ord("0")) <= 9) | (codes == ord(mark))
    if (in_number[:-1] & ((codes[1:] == ord("e")) | (codes[1:] == ord("E")))).any():
        return False
    for length in 1, 2, 4, 8:
        in_number = in_number[:-length] & in_number[length:]
    return not in_number.any()


def _bytes(texts: NDArray[Any]) -> NDArray[np.uint8]:
    return texts.view(np.uint8).reshape(len(texts), texts.itemsize)


def _require(is_regular: bool) -> None:
    if not is_regular:
        raise ValueError("the middle of the file is unlike its ends")
