"""Arrays, sparse matrices and the frames of pandas and polars, as numbers."""

from __future__ import annotations

import datetime
import math
import warnings
from collections.abc import Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from subsetsearch.criteria.arrays import as_floats, is_sparse
from subsetsearch.protocols import Floats, Indices

_MOST_DENSE = 2**26  # entries of indicator columns


class Encoded(NamedTuple):
    """A table as numbers, in which a feature may take several columns."""

    matrix: Any
    owners: Indices  # the feature of each column, rising


class _Levels(NamedTuple):
    """A column of categories. Code 0 is the level that the others are compared with."""

    codes: Indices


def library(X: Any) -> str | None:
    """Return "pandas" or "polars" if X is a frame."""
    if isinstance(X, pd.DataFrame):
        return "pandas"
    return "polars" if hasattr(X, "columns") and hasattr(X, "to_series") else None


def as_table(X: Any, least: int) -> Any:
    """Return a frame as it is, and anything else as an array or a sparse matrix."""
    limits = {"ensure_min_samples": least, "ensure_min_features": least}
    if library(X):
        check_array(np.broadcast_to(0, X.shape), **limits)
        return X
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
        X = np.array(X, dtype=object)  # or the numbers beside text would become text
    return check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False, **limits)


def heading(X: Any) -> Any:
    """Return a table with the columns of X. Older scikit-learn finds no names in newer polars."""
    return pd.DataFrame(columns=X.columns) if library(X) == "polars" else X


def delivered(X: Any, output: str) -> Any:
    """Return a table in the form from which ``set_output`` makes its own without loss."""
    if not library(X):
        return X
    if output == "pandas" and library(X) == "polars":
        return pd.DataFrame({column.name: column.to_numpy() for column in X})
    if output != "default":
        return X
    if holds_numbers(X):
        return check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False)
    return np.asarray(X)


def take(X: Any, features: Sequence[int]) -> Any:
    """Return some columns, with their types."""
    return getattr(X, "iloc", X)[:, list(features)]


def others(X: Any, excluded: Sequence[int]) -> list[int]:
    """Return the positions of the columns that are not excluded."""
    positions: list[int] = np.setdiff1d(np.arange(X.shape[1]), excluded).tolist()
    return positions


def few(n_rows: int) -> int:
    """Return the most distinct values in so many rows that are taken for classes or levels."""
    return math.isqrt(4 * n_rows)


def holds_numbers(X: Any) -> bool:
    """Return whether the type of every column is one of numbers or booleans."""
    return all(map(_is_number_type, set(X.dtypes) if library(X) else [X.dtype]))


def holes(X: Any, excluded: Sequence[int]) -> list[int]:
    """Return the columns of numbers that hold NaN or infinities, but for the excluded."""
    if is_sparse(X):
        entries = X.tocoo()
        found = entries.col[~np.isfinite(entries.data)]
    elif library(X):
        types = list(X.dtypes)
        numeric = [j for j in others(X, excluded) if _is_number_type(types[j])]
        found = []
        if numeric:
            found = np.array(numeric)[~np.isfinite(_floats(take(X, numeric))).all(axis=0)]
    else:
        found = np.flatnonzero(~np.isfinite(X).all(axis=0)) if X.dtype.kind == "f" else []
    positions: list[int] = np.setdiff1d(found, excluded).astype(int).tolist()
    return positions


def refusal(X: Any, features: Sequence[int]) -> str:
    """Return the message for columns with holes."""
    names = [_name(X, j) for j in features[:10]] + (["more"] if len(features) > 10 else [])
    return (
        f"X holds NaN or infinity in column {', '.join(names)}. Fill those in, drop their rows, "
        "or list the columns in `excluded`."
    )


def numbers(X: Any, excluded: Sequence[int]) -> Any:
    """Return X as a matrix of floats, with zeros for excluded columns that could do harm."""
    if library(X) == "pandas" and all(isinstance(t, pd.SparseDtype) for t in set(X.dtypes)):
        X = X.sparse.to_coo() if all(t.fill_value == 0 for t in set(X.dtypes)) else X
    if is_sparse(X):
        matrix = sparse.csr_array(X, dtype=np.float64, copy=bool(excluded))
        if excluded:
            matrix.data[np.isin(matrix.indices, excluded)] = 0.0
        return matrix
    if holds_numbers(X):
        matrix = _floats(X)
        sizes = np.abs(matrix[:, list(excluded)]).max(axis=0)
        if ((sizes == 0) | ((sizes > 1e-100) & (sizes < 1e100))).all():
            return matrix
    matrix, kept = np.zeros(X.shape), others(X, excluded)
    matrix[:, kept] = _floats(take(X, kept))
    return matrix


def blanked(X: Any, excluded: Sequence[int]) -> Any:
    """Return a frame with zeros in those of the excluded columns that do not hold numbers."""
    odd = [X.columns[j] for j in excluded if not holds_numbers(take(X, [j]))] if library(X) else []
    if not odd:
        return X
    if library(X) == "polars":
        return X.with_columns(**dict.fromkeys(odd, 0.0))
    X = X.copy()
    for name in odd:
        X[name] = 0.0
    return X


def encode(X: Any, excluded: Sequence[int], *, may_be_sparse: bool) -> Encoded:
    """Turn dates into seconds, and text and categories into a column for each level but one."""
    if holds_numbers(X):
        encoded = Encoded(numbers(X, excluded), np.arange(X.shape[1]))
    else:
        barred, blank = set(excluded), np.zeros(X.shape[0])
        columns = [blank if j in barred else _column(X, j) for j in range(X.shape[1])]
        blocks = [_block(column) for column in columns]
        widths = [block.shape[1] for block in blocks]
        if may_be_sparse and (sum(widths) - len(widths)) * len(blank) > _MOST_DENSE:
            matrix = sparse.hstack([sparse.coo_array(block) for block in blocks], format="csr")
        else:
            matrix = np.hstack([block.toarray() if is_sparse(block) else block for block in blocks])
        encoded = Encoded(matrix, np.arange(len(widths)).repeat(widths))
    if found := holes(encoded.matrix, ()):
        raise ValueError(refusal(X, encoded.owners[found].tolist()))
    return encoded


def _is_number_type(dtype: Any) -> bool:
    if hasattr(dtype, "is_numeric"):  # of polars
        return bool(dtype.is_numeric()) or str(dtype) == "Boolean"
    return dtype.kind in "biuf"


def _floats(X: Any) -> Floats:
    if library(X) == "pandas" and holds_numbers(X):
        X = X.to_numpy(dtype=np.float64, na_value=np.nan)
    elif library(X) == "polars" and holds_numbers(X):
        X = np.column_stack([column.cast(float).to_numpy() for column in X])
    return as_floats(X, "X")


def _name(X: Any, feature: int) -> str:
    return repr(X.columns[feature]) if library(X) else str(feature)


def _column(X: Any, feature: int) -> Floats | _Levels:
    """Return what a column holds: quantities or levels."""
    if library(X) == "polars":
        given = X.to_series(feature)
        is_category = str(given.dtype).startswith(("Categorical", "Enum"))
        column = pd.Series(given.to_list(), dtype="category" if is_category else None)
    else:
        column = X.iloc[:, feature] if library(X) else pd.Series(X[:, feature])
    if column.dtype.kind == "O" and column.dtype != "category":
        column = _inferred(column, _name(X, feature))
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    if column.dtype.kind in "biufc":
        return _floats(column.to_frame()).ravel()
    return _levels(column, _name(X, feature))


def _inferred(column: Any, name: str) -> Any:
    """Return a column of objects as numbers or times, or as it is if it holds text."""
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


def _levels(column: Any, name: str) -> _Levels:
    """Number the levels from the commonest down. A missing value is a level of its own."""
    codes = pd.factorize(column, use_na_sentinel=False)[0]
    counts = np.bincount(codes)
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    if len(counts) <= few(len(codes)):
        return _Levels(ranks[codes])
    is_kept = (ranks < few(len(codes))) & (counts > 1)
    warnings.warn(
        f"Column {name} of X has {len(counts)} levels in {len(codes)} rows, enough to fit "
        f"anything. All but the {is_kept.sum()} commonest are taken as one. If it is a key or "
        "free text, list it in `excluded`.",
        UserWarning,
        stacklevel=2,
    )
    return _Levels(np.where(is_kept, ranks + 1, 0)[codes])


def _block(column: Floats | _Levels) -> Any:
    if not isinstance(column, _Levels):
        return column[:, None]
    rows = np.flatnonzero(column.codes)
    shape = len(column.codes), max(column.codes.max(), 1)
    return sparse.coo_array((np.ones(len(rows)), (rows, column.codes[rows] - 1)), shape=shape)
