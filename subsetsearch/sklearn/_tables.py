"""Arrays, sparse matrices and the frames of pandas and polars, on their way in and out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from subsetsearch.criteria.tables import (
    holds_numbers,
    library,
    take,
)


def as_table(X: Any, least: int) -> Any:
    """Return a frame as it is, and anything else as an array or a sparse matrix."""
    limits = {"ensure_min_samples": least, "ensure_min_features": 1}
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
    if holds_numbers(X) and X.shape[1]:
        return check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False)
    return np.asarray(X)


def blanked(X: Any, excluded: Sequence[int]) -> Any:
    """Return a table with zeros in those of the excluded columns that do not hold numbers."""
    odd = [j for j in excluded if not holds_numbers(take(X, [j]))]
    if not odd:
        return X
    if not library(X):
        return np.where(np.isin(np.arange(X.shape[1]), odd), 0.0, X.astype(object))
    names = [X.columns[j] for j in odd]
    if library(X) == "polars":
        return X.with_columns(**dict.fromkeys(names, 0.0))
    X = X.copy()
    for name in names:
        X[name] = 0.0
    return X
