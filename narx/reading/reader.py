"""Read signals from the files that loggers, instruments, spreadsheets and programs write."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import pandas as pd

from narx.reading._formats import load
from narx.reading.choosing import check_together, choose
from narx.reading.columns import Column
from narx.reading.options import Key, Marks, Options
from narx.reading.timing.clock import find_clock, given_clock, has_dates
from narx.reading.timing.placing import Sampled
from narx.reading.timing.repairing import BrokenTime
from narx.reading.timing.sampling import sample, taken_as_even
from narx.support.errors import DataWarning, Message, about, amended, message_of, option

__all__ = ["read"]

_NUMBER = re.compile(r"[^\w:]*\d+([.,]\d+)?[^\w:]*")  # perhaps with marks around it


def read(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    *,
    time: str | int | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    resample: float | None = None,
    hold: bool | None = None,
    scale_limits: float | None = None,
    sep: str | None = None,
    skiprows: int | Sequence[int] | None = None,
    header: int | Sequence[int] | str | None = "infer",
    nrows: int | None = None,
    skipfooter: int | None = None,
    na_values: Marks | Mapping[Key | None, Marks] | None = None,
    date_format: str | None = None,
    time_unit: str | None = None,
    tag: str | int | Sequence[str | int] | None = None,
    value: str | int | Sequence[str | int] | None = None,
    quality: str | int | Sequence[str | int] | None = None,
    time_index: bool = False,
) -> pd.DataFrame:
    r"""Read signals from a text, XLSX, MAT, HDF5, NumPy, Parquet, TDMS or WAV file.

    In a file of long format, whose rows hold a tag, a time and a value, each tag is a column.
    Whatever is not said of the layout is guessed, and ``narx inspect`` prints the guess.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : sequence of str or int, optional
        Names, in any letter case, or positions from 0. A string of digits is a position unless
        a column has that name. By default, every numeric signal other than `time`.
    time : str, int or a sequence of them, optional
        A column of numbers, clock times or dates, or several, such as ``["date", "hour"]``. It
        gives the sampling period and each row's place: a missed sample becomes a gap, and a row
        written twice counts once. Without it, a column that is plainly time gives the period
        alone, and the rows stay as they are.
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
    hold : bool, optional
        Whether values are logged only when they change, so that each holds until the next. By
        default, only those tags of a file in long format are held that keep to no rate.
    scale_limits : float, optional
        A factor on the limits to a file's size: 20,000 columns, 100 million cells, and a million
        bytes in a line.
    sep : str, optional
        What stands between the cells: one character, or a regular expression.
    skiprows : int or sequence of int, optional
        How many lines to leave out at the top, or which, from 0.
    header : int, sequence of int or None, optional
        The row of the names, from 0 among those that are neither blank nor skipped. The names in
        several rows are joined. None means that there are no names.
    nrows : int, optional
        How many rows of data to read.
    skipfooter : int, optional
        How many lines to leave out at the bottom.
    na_values : str, float, a sequence of them, or a dict of those by column, optional
        Further marks for a gap, such as -9999.
    date_format : str, optional
        How the time is spelled, such as ``"%d.%m.%Y %H:%M"``. Blanks join several columns.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        That of a time in plain numbers. Like `date_format`, it implies `time`.
    tag : str, int or a sequence of them, optional
        The columns that tell a long table's signals apart. An empty list says that it is wide.
    value : str, int or a sequence of them, optional
        A long table's columns of values.
    quality : str, int or a sequence of them, optional
        Its columns of quality. A reading is a gap unless its code is a good one, or the commonest.
    time_index : bool, default False
        Index the rows by their time: dates, durations, or numbers if their unit is unknown.

    Returns
    -------
    pandas.DataFrame of shape (n_samples, n_columns)
        float64 columns in the order asked for, under the file's own names, with NaN for gaps.
        ``attrs["sampling_period"]`` is the step of `time` (in seconds for clock times and
        dates), or the period that the file states, or None. ``attrs["time_unit"]``, such as
        ``"ms"``, is there unless that step is in seconds. It is None if the file states no unit.
        ``attrs["time"]`` is there if time was found by itself, and names its column.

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
    options = Options(**{k: v for k, v in locals().items() if k in attrs.fields_dict(Options)})
    if isinstance(columns, str | int):
        raise TypeError(about("columns", f"must be a sequence; write [{columns!r}] for one column"))
    try:
        (found, _), options = load(Path(path), options, columns)
        chosen, sampled = _read(found, columns, options)
    except ValueError as error:
        is_optional = isinstance(error, BrokenTime) and time is not None and not (resample or hold)
        after = Message(", or leave out ", option("time")) if is_optional else ""
        raise amended(error, before=f"{path}: ", after=after) from None
    doubts = dict.fromkeys(doubt for column in chosen for doubt in column.doubts)
    for doubt in [
        *doubts,
        *(_left_out(found, sampled) if columns is None else ()),
        *sampled.repairs,
    ]:
        warnings.warn(DataWarning(Message(f"{path}: ", doubt)), stacklevel=2)
    frame = pd.DataFrame(sampled.table, columns=[column.name for column in chosen], copy=False)
    frame.attrs["sampling_period"] = sampled.period
    if time_index and sampled.clock and sampled.times is not None:
        frame.index = sampled.clock.stamps(sampled.times)
    elif time_index and sampled.period:
        frame.index = pd.to_timedelta(frame.index * sampled.period, unit="s")
    if sampled.clock and sampled.clock.unit != "s":
        frame.attrs["time_unit"] = sampled.clock.unit or None
    if sampled.clock and options.time is None and not all(column.period for column in chosen):
        frame.attrs["time"] = sampled.clock.name
    return frame


def _left_out(found: list[Column], sampled: Sampled) -> list[str]:
    """Name the columns that hold some numbers, but too few to be taken for signals."""
    texts = [c for c in found if not (c.is_numeric or c.is_aside or c.fault or has_dates(c))]
    names = [
        column.name
        for column in texts
        if not (sampled.clock and sampled.clock.uses(column))
        if 10 * sum(map(bool, map(_NUMBER.fullmatch, cells := column.cells[:1000]))) > len(cells)
    ]
    mend = "ask for it by name to see why"
    return [f"the column {name!r} is left out, as it is mostly text; {mend}" for name in names]


def _read(
    found: list[Column], keys: Sequence[str | int] | None, options: Options
) -> tuple[list[Column], Sampled]:
    clock = given_clock(options, found)
    if keys is None:
        chosen = [c for c in found if c.is_signal() and not (clock and clock.uses(c))]
    else:
        chosen = choose(found, keys)
    check_together(chosen, found)
    values = [column.numbers() for column in chosen]
    if clock or all(column.clock for column in chosen):
        return chosen, sample(chosen, values, clock, options)

    needs_time = (options.resample or options.hold) and not any(c.period for c in chosen)
    # Of the columns that come back, only a first one among several may be a nameless clock.
    signals = chosen[keys is None and len(chosen) > 1 :]
    try:
        clock = find_clock(found, len(values[0]), signals)
    except ValueError as error:
        if needs_time:
            raise
        sampled = sample(chosen, values, None, options)
        told = Message("the rows are taken as even, as time cannot be read: ", message_of(error))
        return chosen, attrs.evolve(sampled, repairs=(*sampled.repairs, told))
    rest = [j for j, column in enumerate(chosen) if not (clock and clock.uses(column))]
    if needs_time:
        if keys is None and rest:
            chosen, values = [chosen[j] for j in rest], [values[j] for j in rest]
        return chosen, sample(chosen, values, clock, options)
    sampled = sample(chosen, values, None, options)
    if clock and not sampled.is_resampled:
        sampled = taken_as_even(sampled, clock, [values[j] for j in rest] or values)
    return chosen, sampled
