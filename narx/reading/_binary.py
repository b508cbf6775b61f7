"""Read MAT, NPY, NPZ and XLSX files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import numpy as np

from narx.reading._cells import Column, find, is_value, listing
from narx.reading._layout import Row, tabulate
from narx.support.errors import Message, option
from narx.support.silence import ignoring


@contextmanager
def _opening(kind: str, mend: str) -> Iterator[None]:
    """Make one error of the many that these formats' libraries raise on a damaged file."""
    try:
        with ignoring(Warning, module="openpyxl"):  # about styles and the like
            yield
    except Exception as error:
        raise ValueError(f"not a readable {kind} file ({error}); {mend}") from error


def read_mat(raw: bytes) -> list[Column]:
    """The vectors of a MAT file, and the columns of its matrices."""
    from scipy.io import loadmat

    if raw.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("MAT v7.3 (HDF5) is not supported; save it with save(file, '-v7')")
    with _opening("MAT", "save it again with save(file, '-v7')"):
        variables = loadmat(BytesIO(raw), simplify_cells=True)
    names = [name for name in variables if not name.startswith("__")]
    return [column for name in names for column in _columns(name, variables[name])]


def read_numpy(raw: bytes) -> list[Column]:
    """The columns of an NPY or NPZ file. Nothing is unpickled."""
    with _opening("NumPy", "save arrays of numbers with numpy.save or numpy.savez"):
        if not raw.startswith((b"\x93NUMPY", b"PK")):
            raise ValueError("it does not start like one")
        content = np.load(BytesIO(raw), allow_pickle=False)
        if isinstance(content, np.ndarray):
            return _columns("", content)
        return [column for name in content for column in _columns(name, _member(content, name))]


def _member(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return np.empty(2, dtype=object)  # a problem only for those who ask for it


def _columns(name: str, value: Any) -> list[Column]:
    """The columns of one variable, with a fault noted if it is no signal."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        prefix = f"{name}." if name else ""
        return [column for key in value for column in _columns(prefix + key, value[key])]
    array = np.squeeze(np.empty(2, dtype=object) if isinstance(value, list) else value)
    if array.size < 2:
        fault = "is not a signal, as it has fewer than two values; choose a vector"
    elif array.ndim > 2:
        fault = f"has shape {array.shape}; save it as a vector or a matrix"
    elif array.dtype.kind not in "biufMmU":
        fault = f"holds {array.dtype} values; save it as real numbers"
    elif array.ndim == 2:
        prefix = f"{name}_" if name else "c"
        return [_vector(f"{prefix}{j}", vector) for j, vector in enumerate(array.T)]
    else:
        return [_vector(name or "c0", array)]
    return [Column(name or "c0", np.empty(0), fault=fault)]


def _vector(name: str, array: Any) -> Column:
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    return Column(name, array.astype(str).tolist() if array.dtype.kind in "MU" else array)


def read_xlsx(raw: bytes, sheet: str | int | None, decimal: str | None) -> list[Column]:
    """The columns of the sheet asked for, or of the only one that holds numbers."""
    from openpyxl import load_workbook

    with _opening("XLSX", "save it again as XLSX or CSV"):
        book = load_workbook(BytesIO(raw), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
    tables = {}
    for title in titles if sheet is None else [titles[find(sheet, titles, "sheet")]]:
        with _opening("XLSX", "save it again as XLSX or CSV"):
            book[title].reset_dimensions()  # some programs state them wrongly
            cells = [[_spell(value, decimal) for value in row] for row in book[title].values]
        size = max(map(len, cells), default=0)
        rows: list[Row] = [row + [""] * (size - len(row)) for row in cells]
        if any(is_value(cell) for row in rows for cell in row):
            tables[title] = rows
    if len(tables) > 1:
        raise ValueError(
            Message(f"the sheets {listing(list(tables))} hold numbers; set ", option("sheet"))
        )
    title, rows = next(iter(tables.items()), ("", []))
    return tabulate(rows, range(1, len(rows) + 1), unit=f"sheet {title!r}, row", spaced=False)


def _spell(value: object, decimal: str | None) -> str:
    """A cell as text that reads back exactly."""
    if isinstance(value, float):
        text = re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))  # 1.234 could be taken for 1234
        return text.replace(".", decimal or ".")
    return "" if value is None else str(value)
