"""What may have made a selection wrong without any error."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.tables import floats, holds_numbers, take
from subsetsearch.engine.constraints.units import Constraints
from subsetsearch.protocols import Criterion, Subset
from subsetsearch.results import Result

_OUTWEIGHS = 10  # times the spread of another target
_SLOW = 0.5  # the correlation of neighbouring rows
_FEWEST_ROWS = 30  # to show that


def of_target(build: Any, criterion: Criterion, y: Any) -> Iterator[str]:
    """Doubt least squares without an intercept, or on targets of unlike sizes."""
    if type(criterion) is not ERR:
        return
    targets = floats(y).reshape(len(y), -1)
    spreads = targets.std(axis=0)
    is_bare = build is ERR or (
        isinstance(build, functools.partial) and "center" not in build.keywords
    )
    if is_bare and (np.abs(targets.mean(axis=0)) > spreads / 2).any():
        yield (
            "criterion=ERR fits no intercept, so a column may be chosen just to stand in for the "
            "mean of y. Leave it out, or give functools.partial(ss.ERR, center=True)."
        )
    if spreads.max() > _OUTWEIGHS * spreads[spreads > 0].min(initial=np.inf):
        yield (
            f"Target {spreads.argmax()} spreads far more than another, and so outweighs it. To "
            "count them alike, divide each by its standard deviation."
        )


def of_size(criterion: Any, X: Any, y: Any, weights: Any, kept: Subset) -> Iterator[str]:
    """Doubt a size that rests on a likelihood, if that overrates the evidence."""
    if weights is not None and getattr(criterion, "n_samples", 0) > 2 * X.shape[0]:
        weights = np.asarray(weights, dtype=float)
        if (weights % 1).any() or weights.min() >= 10:
            yield (
                f"The weights count as {criterion.n_samples:,.0f} rows, so the size may be far "
                "too large. If they are survey weights, divide them by their mean."
            )
    with suppress(ValueError, TypeError):  # the rest is for quantities
        if kept and _follow_one_another(take(X, kept), floats(y)):
            yield (
                "Neighbouring rows are alike, as in a time series, but the choice of a size takes "
                "them for independent and so keeps too many columns. Select on their differences, "
                "or give an estimator and cv=TimeSeriesSplit()."
            )


def _follow_one_another(X: Any, y: Any) -> bool:
    """Return whether the errors and the columns both change slowly down the rows."""
    if is_sparse(X) or not holds_numbers(X) or len(y) < _FEWEST_ROWS or y.ndim > 1:
        return False
    if len(np.unique(y)) < _FEWEST_ROWS or not np.isfinite(X := floats(X)).all():
        return False
    X, y = X - X.mean(axis=0), y - y.mean()
    both = np.column_stack([y - X @ np.linalg.lstsq(X, y, rcond=None)[0], X])
    is_slow = np.sum(both[1:] * both[:-1], axis=0) > _SLOW * np.sum(both**2, axis=0)
    return bool(is_slow[0] and is_slow[1:].mean() >= 0.5)


def of_ties(
    criterion: Criterion, result: Result, constraints: Constraints, kept: Subset
) -> Iterator[str]:
    """Doubt a feature that was added for being first, where every other scored the same."""
    before: Subset = constraints.forced
    for move in result.trace:
        if move.kind == "add" and (added := {*move.subset} - {*before}) <= {*kept}:
            first, *others = [unit for unit in constraints.units if unit[0] not in before]
            rivals = (tuple(sorted((*before, *unit))) for unit in others[::-1])
            if (
                added == {*first}
                and others[1:]
                and all(criterion.loss(s) == move.loss for s in rivals)
            ):
                yield (
                    f"In the step to {move.size} features every candidate had the same score, so "
                    "their order decided. Use a finer scoring, such as 'neg_log_loss' or "
                    "'roc_auc', or go backward."
                )
                return
        before = move.subset
