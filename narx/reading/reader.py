"""Read signals from the files that loggers, spreadsheets, MATLAB and NumPy write."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from narx.reading._binary import read_mat, read_numpy, read_xlsx
from narx.reading._cells import Column, find, is_gap, listing
from narx.reading._text import read_text
from narx.reading._time import sampling
from narx.support.errors import Message, about, amended, option

__all__ = ["read"]


def read(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    *,
    time: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    r"""Read signals from a CSV, TSV, TXT, DAT, XLSX, MAT, NPY or NPZ file.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : sequence of str or int, optional
        Names, in any letter case, or positions from 0. A string of digits is a position unless
        a column has that name. By default, every numeric signal other than `time`.
    time : str or int, optional
        A column of evenly spaced numbers, clock times or dates, to take the sampling period from.
    sheet : str or int, optional
        The sheet of a workbook, by name or position. Needed if several hold numbers.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if the file does not show it.

    Returns
    -------
    pandas.DataFrame of shape (n_samples, n_columns)
        float64 columns in the order asked for, under the file's own names, with NaN for gaps.
        ``attrs["sampling_period"]`` is the step of `time` (in seconds for clock times and
        dates), or None.

    Raises
    ------
    OSError
        If the file cannot be opened.
    ValueError
        If its content is wrong or ambiguous. The message names the place and the mend.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rig.csv")
    ...     _ = path.write_text("t;Valve;Level\n0,0;1;2,5\n0,5;0;\n1,0;1;2,75\n")
    ...     frame = read(path, ["valve", "level"], time="t")
    >>> frame
       Valve  Level
    0    1.0   2.50
    1    0.0    NaN
    2    1.0   2.75
    >>> frame.attrs["sampling_period"]
    0.5
    """
    if decimal not in (None, ".", ","):
        raise ValueError(about("decimal", f"must be '.' or ',', not {decimal!r}"))
    if isinstance(columns, str | int):
        raise TypeError(about("columns", f"must be a sequence; write [{columns!r}] for one column"))
    try:
        found = _load(Path(path), sheet, encoding, decimal)
        clock = None if time is None else _pick(time, found)
        if columns is None:
            chosen = [column for column in found if column is not clock and _is_signal(column)]
        else:
            chosen = [_pick(key, found) for key in columns]
        values = {column.name: column.numbers(decimal) for column in chosen}
        _check_together(chosen, clock, found)
        frame, period = pd.DataFrame(values), None
        if clock:
            period, spacers = sampling(clock, decimal, frame.isna().all(axis=1).to_numpy())
            frame = frame[~spacers].reset_index(drop=True)
    except ValueError as error:
        raise amended(error, before=f"{path}: ") from None
    frame.attrs["sampling_period"] = period
    return frame


def _load(
    path: Path, sheet: str | int | None, encoding: str | None, decimal: str | None
) -> list[Column]:
    raw = path.read_bytes()
    suffix = path.suffix.lower()
    if not raw or raw.isspace():
        raise ValueError("the file is empty; export the data again")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("an old .xls or a locked workbook; save it as XLSX or CSV, unlocked")
    if suffix in (".xlsx", ".xlsm") or (raw.startswith(b"PK") and b"xl/workbook.xml" in raw):
        return read_xlsx(raw, sheet, decimal)
    if sheet is not None:
        raise ValueError(
            Message(f"only a workbook has a sheet {sheet!r}; leave out ", option("sheet"))
        )
    if suffix == ".mat":
        return read_mat(raw)
    if suffix in (".npy", ".npz"):
        return read_numpy(raw)
    return read_text(raw, encoding, decimal)


def _pick(key: str | int, found: list[Column]) -> Column:
    """The column of that name or position. Variables that are no signals have no position."""
    usable = [column for column in found if not column.fault]
    for column in found:
        if column.fault and (column.name == key or not usable):
            raise ValueError(f"{column.name!r} {column.fault}")
    if not usable:
        raise ValueError("the file holds no variables; save the signals in it")
    return usable[find(key, [column.name for column in usable], "column")]


def _is_signal(column: Column) -> bool:
    """Whether a column is numeric, and more than a constant noted in its first row."""
    cells = column.cells
    lone = isinstance(cells, list) and len(cells) > 2 and all(map(is_gap, cells[1:]))
    return column.is_numeric() and not lone


def _check_together(chosen: list[Column], clock: Column | None, found: list[Column]) -> None:
    names = [column.name for column in chosen]
    if not names:
        held = "; ".join(f"{c.name!r} {c.fault}" for c in found if c.fault)
        held = held or f"choose numeric columns among {listing([c.name for c in found]) or 'none'}"
        raise ValueError(f"no signals to read: {held}")
    for i, name in enumerate(names):
        if name in names[:i]:
            raise ValueError(
                f"two of the columns to read are named {name!r}; choose one, or rename the other"
            )
    lengths = {column.name: len(column.cells) for column in [*chosen, clock] if column}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
        raise ValueError(f"lengths differ ({sizes}); choose columns of one length")
