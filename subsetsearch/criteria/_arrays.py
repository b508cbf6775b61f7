"""Checks of the arrays that criteria are built from."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.protocols import Floats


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


def require_finite(values: Floats, name: str) -> None:
    """Raise an error that shows where the first NaN or infinity is."""
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{name} holds {values[row, column]} in row {row}, column {column}. Drop or fill in "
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
