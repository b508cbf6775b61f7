"""What the columns of an array, or of a frame of pandas or polars, hold: quantities or levels.

pandas is imported only for a column that is not plain numbers.
"""

from __future__ import annotations

import datetime
import math
import warnings
from collections.abc import Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from subsetsearch.criteria.arrays import as_floats
from subsetsearch.protocols import Floats, Indices


class Levels(NamedTuple):
    """A column of categories. Code 0 is the level that the others are compared with."""

    codes: Indices


def library(X: Any) -> str | None:
    """Return "pandas" or "polars" if X is a frame."""
    if hasattr(X, "columns") and hasattr(X, "iloc"):
        return "pandas"
    return "polars" if hasattr(X, "columns") and hasattr(X, "to_series") else None


def take(X: Any, features: Sequence[int]) -> Any:
    """Return some columns, with their types."""
    return getattr(X, "iloc", X)[:, list(features)]


def few(n_rows: int) -> int:
    """Return the most distinct values in so many rows that are taken for classes or levels."""
    return math.isqrt(4 * n_rows)


def holds_numbers(X: Any) -> bool:
    """Return whether the type of every column is one of numbers or booleans."""
    return all(map(is_number_type, set(X.dtypes) if library(X) else [X.dtype]))


def is_number_type(dtype: Any) -> bool:
    """Return whether a type of numpy, pandas or polars is one of numbers or booleans."""
    if hasattr(dtype, "is_numeric"):  # of polars
        return bool(dtype.is_numeric()) or str(dtype) == "Boolean"
    return dtype.kind in "biuf"


def floats(X: Any) -> Floats:
    """Return a table of numbers as an array, with NaN for its gaps."""
    if library(X) == "pandas" and holds_numbers(X):
        X = X.to_numpy(dtype=np.float64, na_value=np.nan)
    elif library(X) == "polars" and holds_numbers(X):
        X = np.column_stack([column.cast(float).to_numpy() for column in X])
    return as_floats(X, "X")


def column_name(X: Any, feature: int) -> str:
    """Return what a message calls a column."""
    return repr(X.columns[feature]) if library(X) else str(feature)


def read_column(X: Any, feature: int) -> Floats | Levels:
    """Return what a column holds: quantities or levels."""
    import pandas as pd

    if library(X) == "polars":
        given = X.to_series(feature)
        is_category = str(given.dtype).startswith(("Categorical", "Enum"))
        column = pd.Series(given.to_list(), dtype="category" if is_category else None)
    else:
        column = X.iloc[:, feature] if library(X) else pd.Series(X[:, feature])
    if column.dtype.kind == "O" and column.dtype != "category":
        column = _inferred(column, column_name(X, feature))
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    if column.dtype.kind in "biufc":
        return floats(column.to_frame()).ravel()
    return _levels(column, column_name(X, feature))


def _inferred(column: Any, name: str) -> Any:
    """Return a column of objects as numbers or times, or as it is if it holds text."""
    import pandas as pd

    present = column.dropna()
    types = set(map(type, present))
    if all(issubclass(kind, Number | np.bool_) for kind in types):
        return _as_numbers(column)
    if all(issubclass(kind, datetime.date | np.datetime64) for kind in types):
        return pd.to_datetime(column, utc=True)
    if all(issubclass(kind, datetime.time | datetime.timedelta) for kind in types):
        return pd.to_timedelta(column.map(str, na_action="ignore"))
    if types == {pd.Period}:
        return column.map(lambda period: float(period.ordinal), na_action="ignore").astype(float)
    if odd := [kind for kind in types if not issubclass(kind, str | bytes | Number | np.bool_)]:
        raise TypeError(
            f"Column {name} of X holds {odd[0].__name__}, but each entry of that argument must be "
            "a string, a date or a number. Convert the column, or list it in `excluded`."
        )
    try:
        values = present.astype(float)
    except ValueError:
        return column
    # Text such as "2.5" is a number that was not parsed. A few whole ones are codes.
    are_codes = values.nunique() <= few(len(column)) and (values == values.round()).all()
    return column if are_codes else _as_numbers(column)


def _as_numbers(column: Any) -> Any:
    return column.astype(object).where(column.notna(), np.nan).astype(float)


def _levels(column: Any, name: str) -> Levels:
    """Number the levels from the commonest down. A missing value is a level of its own."""
    import pandas as pd

    codes = pd.factorize(column, use_na_sentinel=False)[0]
    counts = np.bincount(codes)
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    if len(counts) <= few(len(codes)):
        return Levels(ranks[codes])
    is_kept = (ranks < few(len(codes))) & (counts > 1)
    warnings.warn(
        f"Column {name} of X has {len(counts)} levels in {len(codes)} rows, enough to fit "
        f"anything. All but the {is_kept.sum()} commonest are taken as one. If it is a key or "
        "free text, list it in `excluded`.",
        UserWarning,
        stacklevel=2,
    )
    return Levels(np.where(is_kept, ranks + 1, 0)[codes])
