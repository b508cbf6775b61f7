"""What a target holds: classes, quantities, or survival times."""

from __future__ import annotations

import warnings
from numbers import Real
from typing import Any

import numpy as np

from subsetsearch.criteria.arrays import as_floats, as_weights
from subsetsearch.criteria.tables import few

_ALWAYS_CLASSES = 3  # whole numbers: as classes they cost next to nothing, whatever they are
_RARE = 5  # a value is rare with fewer rows than this, and thin with so many times fewer


def as_target(y: Any, n_rows: int) -> Any:
    """Return y as an array with a row for each of X's, and a single column as a vector."""
    values = np.asarray(y)
    if values.shape[:1] != (n_rows,):
        raise ValueError(f"X has {n_rows} rows, but y has shape {values.shape}. Give y one each.")
    return values[:, 0] if values.shape[1:] == (1,) else values


def is_survival(y: Any) -> bool:
    """Return whether y is a structured array, as in scikit-survival, with events or times."""
    values = np.asarray(y)
    fields = [values[name] for name in values.dtype.names or ()]
    return any(is_event(field) or len(np.unique(field)) > few(len(field)) for field in fields)


def may_be_survival(y: Any) -> bool:
    """Return whether y has two columns, of which one could be events and the other times."""
    if y.shape[1:] != (2,) or is_event(y[:, 0]) == is_event(y[:, 1]):
        return False
    return bool(as_floats(y, "y").min() >= 0)


def is_event(values: Any) -> bool:
    """Return whether the values could tell events from censoring."""
    return values.dtype.kind in "biufO" and bool(np.isin(values, (0, 1)).all())


def are_classes(y: Any, weights: Any, mend: str) -> bool:
    """Tell classes from quantities. Where that is in doubt, warn, and give the `mend`.

    Of whole numbers only the number of rows of each counts, so renumbering keeps the kind.
    """
    values = as_target(y, len(np.asarray(y)))
    if values.ndim != 1:
        return False
    if str(getattr(y, "dtype", "")).lower().startswith(("categor", "enum")):
        return True
    if values.dtype.kind == "O" and all(isinstance(value, Real) for value in values):
        values = values.astype(float)
    if values.dtype.kind not in "iuf":
        return True
    weights = as_weights(weights, len(values))
    values, weights = values[weights > 0], weights[weights > 0]
    distinct, codes = np.unique(values, return_inverse=True)
    rows = np.bincount(codes, weights / min(weights.mean(), 1.0))
    if len(distinct) > few(round(rows.sum())) or (distinct != distinct.round()).any():
        return False
    if len(distinct) <= _ALWAYS_CLASSES:
        return True
    thin_out = rows.min() < _RARE and np.sum(_RARE * rows < rows.max()) >= 2
    are_codes = distinct[0] == 0 and distinct[-1] == len(distinct) - 1
    if _have_one_peak(rows) != thin_out or not (thin_out or are_codes):
        kind, other = ("quantities", "classes") if thin_out else ("classes", "counts or ratings")
        warnings.warn(
            f"y holds {len(distinct)} whole numbers, which are taken for {kind}, but may be "
            f"{other}. {mend}",
            UserWarning,
            stacklevel=2,
        )
    return not thin_out


def _have_one_peak(rows: Any) -> bool:
    """Return whether the numbers of rows fall away from the commonest value, as for counts."""
    roots, peak = np.sqrt(rows), int(rows.argmax())
    chance = 2.5  # the root of a count has a standard deviation of a half
    sides = roots[peak:], roots[peak::-1]
    rises = max((side - np.minimum.accumulate(side)).max() for side in sides)
    return bool(rises < chance < np.ptp(roots))
