"""What the settings of `SubsetSelector` mean in terms of criteria and strategies."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

import attrs
import numpy as np

from subsetsearch.criteria.cross_validation import CrossValidation
from subsetsearch.criteria.err import ERR
from subsetsearch.criteria.linear_cv import SCORINGS, LinearCV
from subsetsearch.criteria.separability import Separability
from subsetsearch.protocols import Criterion, Strategy, Subset
from subsetsearch.results import Move, Result
from subsetsearch.strategies.floating import OIF, OSF
from subsetsearch.strategies.sequential import SFS


def built_in(X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Criterion:
    """Return `Separability` if y holds classes, and otherwise `ERR` with an intercept."""
    if groups is not None:
        raise ValueError("groups are for cross-validation, which needs an estimator. Give one.")
    values = np.asarray(y)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim == 1 and (str(getattr(y, "dtype", "")) == "category" or _are_labels(values)):
        return Separability(X, values, sample_weight=sample_weight)
    return ERR(X, values, center=True, weights=sample_weight)


def _are_labels(values: Any) -> bool:
    """Tell classes from quantities. Whole numbers can be either, so their variety decides."""
    if values.dtype.kind == "O" and all(isinstance(value, Real) for value in values):
        values = values.astype(float)
    if values.dtype.kind not in "iuf":
        return True
    distinct = np.unique(values)
    return bool(len(distinct) ** 2 <= 4 * len(values) and (distinct == distinct.round()).all())


def cross_validated(
    estimator: Any, X: Any, y: Any, scoring: Any, cv: Any, **rows: Any
) -> Criterion:
    """Return the estimator's cross-validated score, in closed form if that gives the same."""
    from sklearn import get_config
    from sklearn.base import is_classifier
    from sklearn.model_selection import check_cv

    cv = check_cv(cv, y, classifier=is_classifier(estimator))
    is_routed = "sample_weight" in rows and get_config()["enable_metadata_routing"]
    if scoring in (None, *SCORINGS) and not is_routed and (form := _closed_form(estimator, X)):
        # It refuses sparse or text columns and an undefined R², which the estimator may take.
        with contextlib.suppress(ValueError):
            return LinearCV(X, y, scoring=scoring or "r2", cv=cv, **rows, **form)
    return CrossValidation(estimator, X, y, scoring=scoring, cv=cv, **rows)


def _closed_form(estimator: Any, X: Any) -> dict[str, Any] | None:
    """Return the settings with which `LinearCV` reproduces the estimator, if there are any."""
    from sklearn import __version__
    from sklearn.linear_model import LinearRegression, Ridge

    if type(estimator) not in (LinearRegression, Ridge) or estimator.positive is not False:
        return None
    if not isinstance(center := estimator.fit_intercept, bool):
        return None
    if type(estimator) is LinearRegression:
        # Since 1.9, `tol` is also the cut-off for singular values of dense data.
        has_cut = tuple(map(int, __version__.split(".")[:2])) >= (1, 9)
        rcond = estimator.tol if has_cut else max(X.shape) * np.finfo(float).eps
        return {"center": center, "rcond": rcond} if _is_positive(rcond) else None
    is_direct = estimator.solver in ("auto", "cholesky", "svd") and _is_positive(estimator.alpha)
    return {"center": center, "ridge": estimator.alpha} if is_direct else None


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and float(value) > 0


def positions(features: Any, names: list[str], role: str) -> list[Any]:
    """Return the features with each name replaced by its position."""
    if features is None:
        return []
    if isinstance(features, str) or not isinstance(features, Iterable):
        raise TypeError(f"{role} must be a list of names or positions, not {features!r}.")
    features = list(features)
    if unknown := [name for name in features if isinstance(name, str) and name not in names]:
        mend = "Check the spelling." if names else "Give a DataFrame, or use positions."
        raise ValueError(f"{role} holds {unknown}, but X has no such column names. {mend}")
    return [names.index(name) if isinstance(name, str) else name for name in features]


def directed(strategy: Any, direction: str) -> Strategy:
    """Return the strategy to run. "forward" is only a default, so it changes none."""
    if direction not in ("forward", "backward"):
        raise ValueError(f"direction must be 'forward' or 'backward', not {direction!r}.")
    plain: Any = SFS() if strategy is None else strategy
    if direction == "forward" or _is_backward(plain):
        return plain  # type: ignore[no-any-return]
    if attrs.has(type(plain)) and hasattr(plain, "direction"):
        return attrs.evolve(plain, direction=direction)  # type: ignore[no-any-return]
    if attrs.has(type(plain)) and isinstance(getattr(plain, "start", None), Strategy):
        return attrs.evolve(plain, start=directed(plain.start, direction))  # type: ignore[no-any-return]
    raise ValueError(f"{strategy!r} has no direction to turn backward. Leave out `direction`.")


def _is_backward(strategy: Any) -> bool:
    if hasattr(strategy, "start"):
        return _is_backward(strategy.start)
    return getattr(strategy, "direction", None) == "backward"


class Tolerance:
    """scikit-learn's `tol`: go from size to size until a step gains less than that."""

    def __init__(self, tol: float, strategy: Strategy) -> None:
        self._tol, self._strategy, self._is_backward = tol, strategy, _is_backward(strategy)
        if not isinstance(tol, Real) or not math.isfinite(tol):
            raise ValueError(f"tol must be a finite number or None, not {tol!r}.")
        if tol < 0 and not self._is_backward:
            raise ValueError(f"tol must be strictly positive when doing forward selection: {tol}.")

    def watch(self, sizes: range) -> Callable[[Move], bool] | None:
        """Return a callback that stops the search, if it is one that passes the sizes in turn."""
        if not isinstance(self._strategy, SFS | OSF | OIF):
            return None
        losses: dict[int, float] = {}

        def stop(move: Move) -> bool:
            if move.size not in sizes or not move.is_record:
                return False
            is_new, settled = move.size not in losses, dict(losses)
            losses[move.size] = move.loss
            # A floating search may yet improve on the size that it has just reached.
            known = losses if isinstance(self._strategy, SFS) else settled
            return is_new and self._halt(known) is not None

        return stop

    def choose(self, result: Result) -> Subset:
        """Return the subset at which the steps stop paying, or else the last one."""
        losses = {size: result.path[size].loss for size in result.sizes if size in result.path}
        if not losses:
            return result.subset
        return result.path[self._halt(losses) or (min if self._is_backward else max)(losses)].subset

    def _halt(self, losses: Mapping[int, float]) -> int | None:
        steps = pairwise(sorted(losses, reverse=self._is_backward))
        return next((a for a, b in steps if losses[a] - losses[b] < self._tol), None)
