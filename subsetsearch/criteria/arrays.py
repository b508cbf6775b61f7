"""Checks of the arrays that criteria are built from."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.protocols import Floats, Indices, Subset


def as_arrays(X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Return X and y as two float matrices with equal numbers of rows, copied only if need be."""
    X, Y = as_floats(X, "X"), as_floats(y, "y")
    if X.ndim != 2 or not X.size:
        raise ValueError(f"X must have shape (n_samples, n_candidates), not {X.shape}.")
    if Y.ndim not in (1, 2) or len(Y) != len(X) or not Y.size:
        raise ValueError(f"X has {len(X)} rows, but y has shape {Y.shape}. Give y one row each.")
    return (X if X.flags.forc else np.ascontiguousarray(X)), Y.reshape(len(X), -1)


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Return real numbers as a float array, or say that they are something else."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a dense array of real numbers ({error}). Encode text, and call "
            "toarray() on a sparse matrix."
        ) from None


def is_sparse(values: object) -> bool:
    """Return whether the values are one of scipy's sparse matrices, without importing those."""
    return hasattr(type(values), "tocsr")


def require_finite(values: Any, name: str) -> None:
    """Raise an error that shows where the first NaN or infinity of a matrix is."""
    if is_sparse(values):
        entries = values.tocoo()
        bad = ~np.isfinite(as_floats(entries.data, name))
        rows, columns, found = entries.row[bad], entries.col[bad], entries.data[bad]
    elif np.isfinite(values).all():
        return
    else:
        rows, columns = np.nonzero(~np.isfinite(values))
        found = values[rows, columns]
    if len(found):
        raise ValueError(
            f"{name} holds {found[0]} in row {rows[0]}, column {columns[0]}. Drop or fill in "
            "the rows with NaN or infinite values."
        )


def as_weights(weights: ArrayLike | None, n_rows: int) -> Floats:
    """Return a weight for each row, by default 1."""
    values = np.ones(n_rows) if weights is None else as_floats(weights, "weights")
    if values.shape != (n_rows,):
        raise ValueError(f"weights must have shape ({n_rows},), one a row, not {values.shape}.")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise ValueError("weights must be finite and non-negative, and not all zero.")
    return values


def as_classes(labels: ArrayLike, name: str) -> tuple[Any, Indices]:
    """Return the distinct labels in order, and the position among them of each row's."""
    labels = np.asarray(labels)
    if labels.ndim != 1:
        raise ValueError(f"{name} must have shape (n_samples,), not {labels.shape}.")
    try:
        classes, codes = np.unique(labels, return_inverse=True)
        if (classes != classes).any():
            raise TypeError
    except TypeError:
        raise ValueError(f"{name} has missing values or mixed types. Drop or mend them.") from None
    return classes, codes


def require_candidates(subset: Subset, n_candidates: int) -> None:
    """Raise an error if a member of the subset is no column of X."""
    if len(subset) and not 0 <= min(subset) <= max(subset) < n_candidates:
        raise ValueError(f"The subset is {subset}, but X has {n_candidates} columns.")


def as_ridge(ridge: float) -> float:
    """Return the strength of a ridge penalty, if it is one."""
    if not 0 <= ridge < np.inf:
        raise ValueError(f"ridge must be a finite number of at least 0, not {ridge}.")
    return float(ridge)
