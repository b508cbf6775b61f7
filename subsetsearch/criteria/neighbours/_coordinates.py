"""A table as ranks, in which distances can be measured."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.tables import Levels, floats, holds_numbers, library, read_column
from subsetsearch.protocols import Floats, Indices, Mask, Subset

_MOST_LEVELS = 64  # of a column; rarer ones count as one
_MOST_FROM_SPARSE = 2**28  # entries


class Coordinates:
    """The rows that have weight, as points.

    A column of numbers gives its ranks, and an indicator of its gaps if it has any. A column of
    categories gives an indicator for each level.

    Attributes
    ----------
    values : ndarray of float32 of shape (n_rows, n_coordinates)
        Each has a weighted mean of 0, and a variance of 1 unless it is constant.
    owners : ndarray of shape (n_coordinates,)
        The column of the table that each comes from, rising.
    """

    def __init__(self, X: Any, kept: Mask, weights: Floats) -> None:
        ranks, owners = [], []
        shares = weights / weights.sum()
        for owner, column in enumerate(_columns(X)):
            for part in _parts(column, kept):
                ranks.append(_standard_ranks(part, shares).astype(np.float32))
                owners.append(owner)
        self.values = np.ascontiguousarray(np.array(ranks).T)
        self.owners = np.array(owners)

    def of(self, columns: Subset | Indices) -> Indices:
        """Return the positions of the coordinates that some columns give."""
        return np.flatnonzero(np.isin(self.owners, columns))


def as_table(X: Any) -> Any:
    """Return a frame or a sparse matrix as it is, and anything else as an array."""
    if not (library(X) or is_sparse(X) or isinstance(X, np.ndarray)):
        X = np.asarray(X) if holds_numbers(np.asarray(X)) else np.array(X, dtype=object)
    if len(X.shape) != 2 or 0 in X.shape:
        raise ValueError(f"X must have shape (n_samples, n_candidates), not {X.shape}.")
    if is_sparse(X) and X.shape[0] * X.shape[1] > _MOST_FROM_SPARSE:
        raise ValueError(
            f"Ranks are dense, and a sparse X of shape {X.shape} would not fit in memory. First "
            "keep some thousands of columns by GLM, or by the selector's default."
        )
    return X


def _columns(X: Any) -> Iterator[Floats | Levels]:
    if is_sparse(X):
        by_column = X.T.tocsr()
        return (floats(by_column[[j]].toarray()).ravel() for j in range(X.shape[1]))
    if not library(X) and holds_numbers(X):
        return map(floats, np.asarray(X).T)
    return (read_column(X, j) for j in range(X.shape[1]))


def _parts(column: Floats | Levels, kept: Mask) -> list[Any]:
    if isinstance(column, Levels):
        codes = np.minimum(column.codes[kept], _MOST_LEVELS)
        levels = np.unique(codes)
        return [codes == level for level in (levels if len(levels) > 2 else levels[:1])]
    gaps = np.isnan(values := column[kept])
    return [values, gaps] if gaps.any() else [values]


def _standard_ranks(values: Any, shares: Floats) -> Floats:
    """Return the weighted ranks, with a mean of 0 and a variance of 1. A gap lies at 0."""
    is_known = ~np.isnan(values)
    codes = np.unique(values[is_known], return_inverse=True)[1]
    tied = np.bincount(codes, shares[is_known])
    ranks = np.zeros(len(values))
    ranks[is_known] = (tied.cumsum() - (tied + tied.sum()) / 2)[codes]
    return ranks / np.sqrt(shares @ ranks**2) if len(tied) > 1 else np.zeros(len(values))
