"""Dense or sparse candidates, brought to one scale."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_floats, is_sparse, require_candidates, require_finite
from subsetsearch.protocols import Floats, Indices, Subset

_ROUNDING = 1e-14  # a column that varies by less than this share of its size is constant


class Columns:
    """The columns of X, stored as rows, each with a root mean square of 1 or else all zero.

    A last one, numbered `n_candidates`, holds ones. With `center`, the caller's model does not
    change if a column is shifted. Dense columns are then centred, and constant ones become zero.

    Attributes
    ----------
    values : ndarray or sparse matrix of shape (n_candidates + 1, n_rows)
    scale : ndarray of shape (n_candidates + 1,)
        What each column was divided by.
    """

    values: Any
    scale: Floats

    def __init__(self, X: Any, *, center: bool = True) -> None:
        X = X if is_sparse(X) else as_floats(X, "X")
        if X.ndim != 2 or 0 in X.shape:
            raise ValueError(f"X must have shape (n_samples, n_candidates), not {X.shape}.")
        require_finite(X, "X")
        self.n_rows: int = X.shape[0]
        self.n_candidates: int = X.shape[1]
        self.values, self.scale = (_sparse if is_sparse(X) else _dense)(X, center)

    @cached_property
    def squares(self) -> Any:
        """The square of each entry of `values`."""
        return self.values * self.values

    @cached_property
    def varies(self) -> Any:
        """Whether each column is other than zero."""
        return self.squares.sum(axis=1) > 0

    @cached_property
    def peaks(self) -> Floats:
        """The largest size of an entry of each column."""
        squares = self.squares.max(axis=1)
        peaks: Floats = np.sqrt(squares.toarray() if is_sparse(squares) else squares).ravel()
        return peaks

    def take(self, positions: Indices) -> Floats:
        """Return some of the columns, as the rows of a dense array."""
        rows = self.values[positions]
        dense: Floats = rows.toarray() if is_sparse(rows) else rows
        return dense

    def checked(self, subset: Subset) -> Subset:
        """Return the subset as a tuple, if all its members are candidates."""
        require_candidates(subset, self.n_candidates)
        return tuple(subset)

    def per_row(self, values: ArrayLike, name: str) -> Floats:
        """Return one finite number for each row, or say what is wrong."""
        array = as_floats(values, name)
        if array.shape not in ((self.n_rows,), (self.n_rows, 1)):
            raise ValueError(f"X has {self.n_rows} rows, but {name} has shape {array.shape}.")
        require_finite(array.reshape(-1, 1), name)
        return array.ravel()


def _dense(X: Floats, center: bool) -> tuple[Floats, Floats]:
    values = np.ones((X.shape[1] + 1, len(X)))
    rows = values[:-1]
    rows[:] = X.T
    peak = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    peak[peak == 0] = 1.0
    rows /= peak[:, None]  # so that no square overflows
    if center:
        rows -= rows.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.einsum("ij,ij->i", rows, rows) / len(X))
    varies = spread > _ROUNDING
    spread[~varies] = 1.0
    rows *= (varies / spread)[:, None]
    return values, np.append(peak * spread, 1.0)


def _sparse(X: Any, center: bool) -> tuple[Any, Floats]:
    from scipy import sparse

    values = sparse.csr_array(sparse.vstack([X.T, np.ones((1, X.shape[0]))]), dtype=np.float64)
    values.sum_duplicates()
    counts = np.diff(values.indptr)
    high, low = (ends.toarray().ravel() for ends in (values.max(axis=1), values.min(axis=1)))
    peak = np.maximum(high, -low)
    varies = (high - low if center else peak) > _ROUNDING * peak
    varies[-1] = True
    peak[~varies] = 1.0
    values.data /= peak.repeat(counts)
    spread = np.where(varies, np.sqrt((values * values).mean(axis=1)), 1.0)
    values.data *= (varies / spread).repeat(counts)
    return values, peak * spread
