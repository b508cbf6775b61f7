"""Read signals from the files that loggers, instruments, spreadsheets and programs write."""

import math
import os
import warnings
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from narx.reading._cells import Column
from narx.reading._clock import find_clock
from narx.reading._loading import check_together, choose, load, pick
from narx.reading._stamps import times_of
from narx.reading._time import Sampled, UnevenTime, on_grid, on_new_grid
from narx.signals import Floats
from narx.support.errors import DataWarning, Message, Part, Setting, about, amended, option

__all__ = ["read"]


def read(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    *,
    time: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    resample: float | None = None,
) -> pd.DataFrame:
    r"""Read signals from a text, XLSX, MAT, NumPy, Parquet or TDMS file.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : sequence of str or int, optional
        Names, in any letter case, or positions from 0. A string of digits is a position unless
        a column has that name. By default, every numeric signal other than `time`.
    time : str or int, optional
        A column of numbers, clock times or dates. It gives the sampling period and each row's
        place: a missed sample becomes a gap, and a row written twice counts once.
    sheet : str or int, optional
        The sheet of a workbook, by name or position. Needed if several hold numbers.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if the file does not show it.
    resample : float, optional
        A period to put the signals on, in the unit of `time`. A signal that mostly repeats its
        last value is held, and any other is interpolated linearly. Thinning filters against
        aliasing. Long gaps stay gaps.

    Returns
    -------
    pandas.DataFrame of shape (n_samples, n_columns)
        float64 columns in the order asked for, under the file's own names, with NaN for gaps.
        ``attrs["sampling_period"]`` is the step of `time` (in seconds for clock times and
        dates), or the period that the file states, or None.

    Raises
    ------
    OSError
        If the file cannot be opened.
    ValueError
        If its content is wrong or ambiguous. The message names the place and the mend.
    ImportError
        If the format needs the ``formats`` extra.

    Warns
    -----
    DataWarning
        Once for each kind of repair, and if `time` is left out though the file's time is uneven.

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
    check_options(decimal, resample)
    if isinstance(columns, str | int):
        raise TypeError(about("columns", f"must be a sequence; write [{columns!r}] for one column"))
    try:
        found = load(Path(path), sheet, encoding, decimal)
        clock = None if time is None else pick(time, found)
        chosen = choose(found, columns, clock)
        values = [column.numbers(decimal) for column in chosen]
        check_together(chosen, clock, found)
        table = np.array(values).T
        sampled = sample(chosen, table, clock, decimal, resample)
    except ValueError as error:
        raise amended(error, before=f"{path}: ") from None
    doubts = [*dict.fromkeys(doubt for column in chosen for doubt in column.doubts)]
    if clock is None:
        doubts += _unheeded_time(found, table, decimal)
    for doubt in [*doubts, *sampled.repairs]:
        warnings.warn(DataWarning(Message(f"{path}: ", doubt)), stacklevel=2)
    frame = pd.DataFrame(sampled.table, columns=[column.name for column in chosen], copy=False)
    frame.attrs["sampling_period"] = sampled.period
    return frame


def check_options(decimal: str | None, resample: float | None) -> None:
    """Refuse a decimal mark or a period that is none."""
    if decimal not in (None, ".", ","):
        raise ValueError(about("decimal", f"must be '.' or ',', not {decimal!r}"))
    if resample is not None and not (isinstance(resample, Real) and 0 < resample < math.inf):
        raise ValueError(about("resample", f"must be a positive period, not {resample!r}"))


def sample(
    chosen: list[Column],
    table: Floats,
    clock: Column | None,
    decimal: str | None,
    resample: float | None,
) -> Sampled:
    """Put the values of the chosen columns on their grid, or on one of the period `resample`."""
    stated = next((column.period for column in chosen if column.period), None)
    if clock:
        times = times_of(clock, decimal)
    elif resample is None:
        return Sampled(table, stated)
    elif stated:
        clock, times = chosen[0], np.arange(float(len(table)))
    else:
        raise ValueError(about("resample", "needs each row's time; set ", option("time")))
    # A column that only counts the samples takes its unit from the period that the file states.
    unit = stated if stated and (np.diff(times) == 1).mean() > 0.5 else 1.0
    if resample is not None:
        return on_new_grid(clock, times * unit, table, float(resample))
    sampled = on_grid(clock, times, table)
    return Sampled(sampled.table, sampled.period and sampled.period * unit, sampled.repairs)


def _unheeded_time(found: list[Column], table: Floats, decimal: str | None) -> list[str]:
    """A warning, if the rows are taken as even although a column of time says otherwise."""
    if not (plain := find_clock(found, len(table), decimal)):
        return []
    clock, times = plain
    mend: list[Part] = [Setting("time", value=clock.name)]
    try:
        if not on_grid(clock, times, table).repairs:
            return []
    except UnevenTime as error:
        mend += [" and ", Setting("resample", value=error.period)]
    except ValueError:
        mend += [" to see where"]
    problem = f"time is uneven in column {clock.name!r}, but the rows are taken as even; add "
    return [Message(problem, *mend)]
