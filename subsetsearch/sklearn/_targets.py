"""Whether a target holds classes or quantities."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from scipy import optimize, sparse, special

from subsetsearch.criteria.arrays import as_weights
from subsetsearch.criteria.columns import Columns
from subsetsearch.protocols import Floats, Indices
from subsetsearch.sklearn._tables import few

_EXAMINED = 50  # columns, those that vary most from value to value
_BEARS = 0.01  # the chance that some useless column seems to bear on the target
_TURNS = 0.05  # at most the chance that one which only rises or falls seems to turn
_LOST = 0.1  # the share of the signal that an order may miss, to save a mean for each value
_FEWEST = 3  # rows of a value, for its means to count


def are_classes(y: Any, X: Any, considered: Indices, weights: Any) -> bool:
    """Tell classes from quantities: by type, and for a few whole numbers by the columns of X."""
    values = np.asarray(y)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim != 1:
        return False
    if str(getattr(y, "dtype", "")).lower().startswith(("categor", "enum")):
        return True
    if values.dtype.kind == "O" and all(isinstance(value, Real) for value in values):
        values = values.astype(float)
    if values.dtype.kind not in "iuf":
        return True
    if len(values) != X.shape[0]:
        raise ValueError(f"X has {X.shape[0]} rows, but y has {len(values)}. Give y one row each.")
    weights = as_weights(weights, len(values))
    rows = np.flatnonzero(weights)
    weights = weights[rows] / min(weights[rows].mean(), 1.0)  # each counts rows
    distinct, codes = np.unique(values[rows], return_inverse=True)
    if len(distinct) > few(round(weights.sum())) or (distinct != distinct.round()).any():
        return False
    columns = X if len(considered) == X.shape[1] else X[:, considered]
    columns = columns if len(rows) == len(values) else columns[rows]
    return len(distinct) <= 2 or _lack_order(Columns(columns), codes, weights)


def _lack_order(columns: Columns, codes: Indices, weights: Floats) -> bool:
    """Return whether the columns' means go both up and down as the value rises, beyond chance.

    If the values are counts or ratings, a column that bears on them rises or falls with them.
    """
    means, precisions = _by_value(columns, codes, weights)
    k = means.shape[1]
    if k < 3:
        return False
    freedom = max(weights.sum() - k, 1)
    overall = np.average(means, weights=precisions, axis=1, keepdims=True)
    signals = np.sum(precisions * (means - overall) ** 2, axis=1)
    bears = special.fdtrc(k - 1, freedom, signals / (k - 1)) < _BEARS / columns.n_candidates
    examined = np.argsort(-signals)[: min(bears.sum(), _EXAMINED)]
    misfits = np.array([_misfit(means[j], precisions[j]) for j in examined])
    turns = special.fdtrc(k - 2, freedom, misfits / (k - 2)) * len(examined) < _TURNS
    # Three classes cost so little more than a quantity that any turn decides.
    return bool(turns.any() and (k == 3 or misfits[turns].sum() > _LOST * signals[examined].sum()))


def _by_value(columns: Columns, codes: Indices, weights: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean at each value, and one over the variance of that mean."""
    indicators = sparse.csc_array((weights, (np.arange(len(codes)), codes)))
    indicators = indicators[:, np.flatnonzero(indicators.sum(axis=0) >= _FEWEST)]
    sizes = indicators.sum(axis=0)
    means, squares = (
        sparse.csr_array(values @ indicators).toarray() / sizes
        for values in (columns.values, columns.squares)
    )
    scatter = (squares - means**2) * sizes
    pooled = scatter.sum(axis=1, keepdims=True) / max(np.sum(sizes - 1), 1)
    # The larger variance, so that neither a few odd rows nor a few equal ones pass for a signal.
    return means, sizes / np.maximum(scatter / (sizes - 1), np.maximum(pooled, 1e-12))


def _misfit(means: Floats, precisions: Floats) -> float:
    """Return how far the means are from only rising or only falling, as a sum of squares."""
    fits = (optimize.isotonic_regression(m, weights=precisions).x - m for m in (means, -means))
    return min(float(precisions @ errors**2) for errors in fits)
