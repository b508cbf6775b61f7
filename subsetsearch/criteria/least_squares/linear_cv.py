"""The cross-validated error of least squares and ridge, in closed form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import (
    as_arrays,
    as_ridge,
    as_weights,
    require_candidates,
    require_finite,
)
from subsetsearch.criteria.encoding import takes_tables
from subsetsearch.criteria.least_squares._factorisation import DEPENDENT
from subsetsearch.criteria.least_squares._held_out import (
    Data,
    Fit,
    Folds,
    careful_errors,
    deviations,
)
from subsetsearch.criteria.least_squares._sweeping import Sweep
from subsetsearch.criteria.splits import Splits, draw_splits
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Floats, Indices, Loss, Subset

SCORINGS = ("neg_mean_squared_error", "neg_root_mean_squared_error", "r2")
_MANY = 6  # members, from which a search is followed by sweeps


class LinearCV:
    """The k-fold or leave-one-out error of least squares or ridge, without refitting.

    The loss is that of `CrossValidation` with ``LinearRegression`` or ``Ridge``: minus the mean
    score, as a `Loss` with its folds. It needs no scikit-learn, and scores whole neighbourhoods.
    Columns that are dependent on a fold's training rows get the coefficients of least norm.

    Parameters
    ----------
    X : array_like of shape (n_samples, n_candidates)
    y : array_like of shape (n_samples,) or (n_samples, n_targets)
        The scores of several targets are averaged.
    scoring : {"neg_mean_squared_error", "neg_root_mean_squared_error", "r2"}
        With the first, the default, the loss is the mean squared error.
    cv : int, "loo", splitter or iterable of (train, test), default 5
        A number gives that many folds of consecutive rows. "loo" leaves out each row in turn.
    groups : array_like of shape (n_samples,), optional
        Labels of rows, for a splitter such as ``GroupKFold``.
    sample_weight : array_like of shape (n_samples,), optional
        Weights for the fits, and for the mean within each fold.
    center : bool, default True
        Fit an intercept, which is not penalised.
    ridge : float, default 0
        The penalty on the sum of squared coefficients: ``alpha`` of ``Ridge``.
    rcond : float, default 0
        Without ridge, drop singular values below this share of the largest, as ``lstsq`` does.
        With 0, only rounding error is dropped, whatever the scales of the columns.
    standardize : bool, default False
        Divide each column by its unweighted standard deviation in each fold's training rows, as a
        ``StandardScaler`` before the estimator does.

    Examples
    --------
    >>> LinearCV([[0], [1], [2]], [0, 1, 4], cv="loo").loss((0,))  # doctest: +NUMBER
    3.0000
    """

    resolution = 1e-12

    @takes_tables
    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        scoring: str = "neg_mean_squared_error",
        cv: Any = 5,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        center: bool = True,
        ridge: float = 0.0,
        rcond: float = 0.0,
        standardize: bool = False,
    ) -> None:
        X, Y = as_arrays(X, y)
        require_finite(X, "X")
        require_finite(Y, "y")
        if scoring not in SCORINGS:
            raise ValueError(f"scoring must be one of {SCORINGS}, not {scoring!r}.")
        ridge = as_ridge(ridge)
        if not 0 <= rcond < 1 or (rcond and ridge):
            raise ValueError(f"rcond must be from 0 to below 1, and 0 with ridge, not {rcond}.")
        weights = as_weights(sample_weight, len(X))
        by_row = groups is None and len(X) > 1 and _is_leave_one_out(cv, len(X))
        if by_row and standardize and ridge:  # each fold has its own penalty, so no formula holds
            by_row, cv = False, len(X)
        elif by_row and standardize:  # without a penalty, the scale only matters to `rcond`
            X, standardize = X / deviations(X), False
        self._splits = Splits([]) if by_row else draw_splits(cv, X, y, groups)
        sides = [weights[rows].any() for pair in self._splits.pairs for rows in pair]
        if not (weights.all() if by_row else all(sides)):
            raise ValueError("A fold has only rows of weight 0. Drop such rows.")

        self.n_candidates: int = X.shape[1]
        self._scoring = scoring
        self._rounding = DEPENDENT**2 * np.mean(Y**2, axis=0)[:, None]
        if scoring == "r2":
            self._variances = _variances(Y, weights, self._splits)
        table = np.hstack([X, Y])
        data = Data(
            table, weights, X.shape[1], bool(center), ridge, float(rcond), bool(standardize)
        )
        self._folds = Folds(data, self._splits.pairs or None)
        self._latest: tuple[Subset, Fit] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_sweep"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _latest=None)  # the fits of earlier releases have other members

    @property
    def fingerprint(self) -> str:
        """Identifies the data, the folds and the settings to a checkpoint."""
        *data, standardize = self._folds.data
        name = "LinearCV, standardized" if standardize else "LinearCV"
        return digest(name, data, self._scoring, self._splits.fingerprint)

    def loss(self, subset: Subset) -> Loss:
        """Return minus the mean score of a subset."""
        require_candidates(subset, self.n_candidates)
        sweep = vars(self).pop("_sweep", None)
        errors = sweep.errors_of(subset) if sweep else None
        self._sweep = sweep
        errors = self._fit(subset).solution.own() if errors is None else errors
        folds = self._losses(errors, lambda _: list(subset))[:, 0]
        return Loss(folds.mean(), folds=folds)

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after adding each candidate."""
        joiners: Indices = np.asarray(candidates, dtype=np.intp)
        with self._swept(subset, len(joiners)) as sweep:
            errors = (sweep or self._fit(subset)).additions(joiners)
        losses: Floats = self._losses(errors, lambda i: [*subset, joiners[i]]).mean(axis=0)
        return losses

    def removals(self, subset: Subset) -> Floats:
        """Return the loss after removing each member."""
        with self._swept(subset, 0) as sweep:
            errors = sweep.removals(subset) if sweep else self._fit(subset).removals()
        losses: Floats = self._losses(errors, lambda i: [*subset[:i], *subset[i + 1 :]]).mean(0)
        return losses

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after replacing each member (row) by each candidate (column)."""
        rests = [(*subset[:i], *subset[i + 1 :]) for i in range(len(subset))]
        return np.array([self.additions(rest, candidates) for rest in rests])

    def _fit(self, subset: Subset) -> Fit:
        subset, latest = tuple(subset), self._latest
        if latest is None or latest[0] != subset:
            latest = self._latest = subset, Fit(self._folds, np.array(subset, dtype=np.intp))
        return latest[1]

    @contextmanager
    def _swept(self, subset: Subset, n_joiners: int) -> Iterator[Sweep | None]:
        """Lend out a sweep at the subset, where that pays.

        It is taken from the criterion meanwhile, so that no other thread meets it half changed.
        """
        require_candidates(subset, self.n_candidates)
        sweep = vars(self).pop("_sweep", None)
        if len(subset) < _MANY or not (sweep and sweep.move_to(subset)):
            sweep = None
            if len(subset) >= _MANY and 2 * (len(subset) + n_joiners) > self.n_candidates:
                fit = self._fit(subset)
                sweep = Sweep(fit) if (fit.solution.risk < 1).all() else None
        yield sweep
        self._sweep = sweep

    def _losses(self, errors: Floats, members: Callable[[int], list[int]]) -> Floats:
        """Fill in the errors that the fast way left out, and return a loss a fold and subset."""
        for i in np.flatnonzero(np.isnan(errors).any(axis=(0, 1))).tolist():
            errors[..., i] = careful_errors(self._folds, np.array(members(i), dtype=np.intp))
        errors[errors <= self._rounding] = 0.0  # so that exact fits tie
        if self._scoring == "r2":
            errors = errors / self._variances - 1
        elif self._scoring == "neg_root_mean_squared_error":
            errors = np.sqrt(errors)
        losses: Floats = errors.mean(axis=1)
        return losses


def _is_leave_one_out(cv: Any, n_rows: int) -> bool:
    return type(cv).__name__ == "LeaveOneOut" or (
        isinstance(cv, str | int) and cv in ("loo", n_rows)
    )


def _variances(Y: Floats, weights: Floats, splits: Splits) -> Floats:
    """Return the variance of each target in each test fold, which R² divides by."""
    tests = [test[weights[test] > 0] for _, test in splits.pairs]
    if not tests or not all(np.ptp(Y[test], axis=0).all() for test in tests):
        raise ValueError(
            "R² is undefined on a test fold with one row or a constant y. Use "
            "scoring='neg_mean_squared_error', or fewer folds."
        )
    variances = []
    for test in tests:
        share = weights[test] / weights[test].sum()
        variances.append(share @ (Y[test] - share @ Y[test]) ** 2)
    return np.array(variances)[..., None]
