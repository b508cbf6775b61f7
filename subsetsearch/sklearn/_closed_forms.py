"""Criteria that give an estimator's cross-validated score without fitting the estimator."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np
import sklearn
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import LeaveOneOut
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.multiclass import type_of_target

from subsetsearch.criteria import encoding
from subsetsearch.criteria.arrays import as_weights, is_sparse
from subsetsearch.criteria.estimators.cross_validation import CrossValidation
from subsetsearch.criteria.least_squares import linear_cv
from subsetsearch.criteria.likelihood import logistic_cv
from subsetsearch.criteria.splits import draw_splits
from subsetsearch.protocols import Criterion, Loss
from subsetsearch.results import Record

_CHECKED = 25  # folds, at most
_AGREEMENT = 1e-3  # of accuracy, AUC, log loss or R²


class ClosedForm(NamedTuple):
    """A criterion that stands for the estimator, and the means to hold it to that."""

    criterion: Criterion
    real: CrossValidation  # on the first of the same folds
    tolerance: float

    def confirm(self, record: Record) -> tuple[Record, bool]:
        """Return the record with the loss that real fits give, and whether the two agree."""
        with warnings.catch_warnings(action="ignore"):  # if they matter, refitting repeats them
            folds = self.real.loss(record.subset).folds
        if not len(folds):
            return Record(record.subset, math.inf), False
        error = float(np.mean(folds - cast(Loss, record.loss).folds[: len(folds)]))
        return Record(record.subset, record.loss + error), abs(error) <= self.tolerance


def closed_form(
    estimator: Any, X: Any, y: Any, excluded: list[int], scoring: Any, cv: Any, **rows: Any
) -> ClosedForm | None:
    """Return a criterion with the losses of `CrossValidation`, if there is one for all this."""
    *before, model = _steps(estimator)
    scaler = before.pop() if before and type(before[-1]) is StandardScaler else None
    if before or not isinstance(intercept := getattr(model, "fit_intercept", None), bool):
        return None
    if scaler and scaler.with_mean and (not intercept or is_sparse(X)):
        return None
    standardize, weights = bool(scaler and scaler.with_std), rows.get("sample_weight")

    def refitting(pairs: Iterable[Any]) -> CrossValidation:
        return CrossValidation(estimator, X, y, scoring=scoring, cv=pairs, sample_weight=weights)

    try:
        if scoring in (None, *linear_cv.SCORINGS) and (form := _least_squares(model, X)):
            is_by_row = type(cv) is LeaveOneOut  # whose folds would take n² of memory
            splits = cv if is_by_row else draw_splits(cv, X, y, rows.get("groups"))
            linear = linear_cv.LinearCV(
                encoding.numbers(X, excluded),
                y,
                scoring=scoring or "r2",
                cv=splits,
                center=intercept,
                standardize=standardize,
                **rows,
                **form,
            )
            first = islice(cv.split(X) if is_by_row else splits.pairs, _CHECKED)
            return ClosedForm(linear, refitting(first), _AGREEMENT * _unit(scoring, y))
        if scoring in (None, *logistic_cv.SCORINGS) and (form := _logistic(model, y, rows)):
            splits = draw_splits(cv, X, y, rows.get("groups"))
            logistic = logistic_cv.LogisticCV(
                encoding.numbers(X, excluded),
                y,
                splits,
                refitting(splits.pairs),
                scoring=scoring or "accuracy",
                weights=as_weights(weights, X.shape[0]),
                intercept=intercept,
                standardize=standardize,
                **form,
            )
            return ClosedForm(logistic, refitting(splits.pairs[:_CHECKED]), _AGREEMENT)
    except ValueError:  # such as text, NaN or an undefined score, which the estimator may take
        pass
    return None


def _unit(scoring: str | None, y: Any) -> float:
    """Return the score of least squares that stands for all the variance of y."""
    variance = float(np.var(np.asarray(y, dtype=float), axis=0).mean())
    units = {"neg_mean_squared_error": variance, "neg_root_mean_squared_error": math.sqrt(variance)}
    return units.get(scoring or "r2", 1.0)


def _steps(estimator: Any) -> list[Any]:
    if type(estimator) is not Pipeline:
        return [estimator]
    *before, last = (inner for _, step in estimator.steps for inner in _steps(step))
    return [*(step for step in before if step not in (None, "passthrough")), last]


def _least_squares(model: Any, X: Any) -> dict[str, Any] | None:
    """Return the settings with which `LinearCV` reproduces the model, if there are any."""
    if type(model) not in (LinearRegression, Ridge) or model.positive is not False:
        return None
    if type(model) is LinearRegression:
        # Since 1.9, `tol` is also the cut-off for singular values of dense data.
        has_cut = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 9)
        rcond = model.tol if has_cut else max(X.shape) * np.finfo(float).eps
        return {"rcond": rcond} if _is_positive(rcond) else None
    is_direct = model.solver in ("auto", "cholesky", "svd") and _is_positive(model.alpha)
    return {"ridge": model.alpha} if is_direct else None


def _logistic(model: Any, y: Any, rows: dict[str, Any]) -> dict[str, Any] | None:
    """Return the settings with which `LogisticCV` reproduces the model, if there are any."""
    if type(model) is not LogisticRegression or type_of_target(y) not in ("binary", "multiclass"):
        return None
    penalty = getattr(model, "penalty", "deprecated")
    is_plain = (
        penalty in ("deprecated", "l2", None)
        and not model.l1_ratio
        and model.solver in ("lbfgs", "newton-cg", "newton-cholesky")
        and getattr(model, "multi_class", "auto") in ("auto", "deprecated")
        and model.dual is False
        and _is_positive(model.C)
    )
    # A solver that is told to stop early is meant to give another fit than the best.
    converges = _is_positive(model.tol) and model.tol <= 1e-4 and _is_positive(model.max_iter)
    if not (is_plain and converges and model.max_iter >= 100):
        return None
    if model.class_weight == "balanced" and "sample_weight" in rows:
        return None  # releases of scikit-learn differ in how they combine the two
    strength = math.inf if penalty is None else model.C
    return {"ridge": 1 / strength, "class_weight": model.class_weight}


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and float(value) > 0
