"""Arrays, sparse matrices and the frames of pandas and polars, as numbers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from subsetsearch.criteria.arrays import as_floats, is_sparse
from subsetsearch.criteria.tables import (
    Levels,
    column_name,
    floats,
    holds_numbers,
    is_number_type,
    library,
    read_column,
    take,
)
from subsetsearch.protocols import Floats, Indices

Init = TypeVar("Init", bound=Callable[..., None])
_MOST_DENSE = 2**26  # entries of indicator columns


class Encoded(NamedTuple):
    """A table as numbers, in which a feature may take several columns."""

    matrix: Any
    owners: Indices  # the feature of each column, rising


def others(X: Any, excluded: Sequence[int]) -> list[int]:
    """Return the positions of the columns that are not excluded."""
    positions: list[int] = np.setdiff1d(np.arange(X.shape[1]), excluded).tolist()
    return positions


def holes(X: Any, excluded: Sequence[int]) -> list[int]:
    """Return the columns of numbers that hold NaN or infinities, but for the excluded."""
    if is_sparse(X):
        entries = X.tocoo()
        found = entries.col[~np.isfinite(entries.data)]
    elif library(X):
        types = list(X.dtypes)
        numeric = [j for j in others(X, excluded) if is_number_type(types[j])]
        found = []
        if numeric:
            found = np.array(numeric)[~np.isfinite(floats(take(X, numeric))).all(axis=0)]
    else:
        found = np.flatnonzero(~np.isfinite(X).all(axis=0)) if X.dtype.kind == "f" else []
    positions: list[int] = np.setdiff1d(found, excluded).astype(int).tolist()
    return positions


def refusal(X: Any, features: Sequence[int]) -> str:
    """Return the message for columns with holes."""
    names = [column_name(X, j) for j in features[:10]] + (["more"] if len(features) > 10 else [])
    return (
        f"X holds NaN or infinity in column {', '.join(names)}. Fill those in, drop their rows, "
        "or list the columns in `excluded`."
    )


def numbers(X: Any, excluded: Sequence[int]) -> Any:
    """Return X as a matrix of floats, with zeros for excluded columns that could do harm."""
    from scipy import sparse

    if library(X) == "pandas" and all(hasattr(t, "fill_value") for t in set(X.dtypes)):
        X = X.sparse.to_coo() if all(t.fill_value == 0 for t in set(X.dtypes)) else X
    if is_sparse(X):
        matrix = sparse.csr_array(X, dtype=np.float64, copy=bool(excluded))
        if excluded:
            matrix.data[np.isin(matrix.indices, excluded)] = 0.0
        return matrix
    if holds_numbers(X):
        matrix = floats(X)
        sizes = np.abs(matrix[:, list(excluded)]).max(axis=0)
        if ((sizes == 0) | ((sizes > 1e-100) & (sizes < 1e100))).all():
            return matrix
    matrix, kept = np.zeros(X.shape), others(X, excluded)
    matrix[:, kept] = floats(take(X, kept))
    return matrix


def encode(X: Any, excluded: Sequence[int], *, may_be_sparse: bool) -> Encoded:
    """Turn dates into seconds, and text and categories into a column for each level but one."""
    from scipy import sparse

    if holds_numbers(X):
        encoded = Encoded(numbers(X, excluded), np.arange(X.shape[1]))
    else:
        barred, blank = set(excluded), np.zeros(X.shape[0])
        columns = [blank if j in barred else read_column(X, j) for j in range(X.shape[1])]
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


def _block(column: Floats | Levels) -> Any:
    from scipy import sparse

    if not isinstance(column, Levels):
        return column[:, None]
    rows = np.flatnonzero(column.codes)
    shape = len(column.codes), max(column.codes.max(), 1)
    return sparse.coo_array((np.ones(len(rows)), (rows, column.codes[rows] - 1)), shape=shape)


def takes_tables(init: Init) -> Init:
    """Let a criterion of numbers take a frame with text, and give it `column_names`."""

    @functools.wraps(init)
    def encoding(self: Any, X: Any, *args: Any, **keywords: Any) -> None:
        names = names_of(X)
        if names and not holds_numbers(X):
            try:
                X = as_floats(X, "X")
            except ValueError:
                X, owners = encode(X, (), may_be_sparse=False)
                names = tuple(names[j] for j in owners)
        init(self, X, *args, **keywords)
        if names:
            self.column_names = names

    return cast(Init, encoding)


def names_of(X: Any) -> tuple[str, ...]:
    """Return the names of a frame's columns, if they are text and differ."""
    names = tuple(X.columns) if library(X) else ()
    return names if len({name for name in names if isinstance(name, str)}) == len(names) else ()
