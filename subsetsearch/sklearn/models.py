"""Estimators that select features, fit a linear model on them, and predict."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.utils import check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from subsetsearch.criteria import encoding
from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.least_squares.separability import Separability
from subsetsearch.criteria.tables import Levels, library, read_column
from subsetsearch.engine.running import Strategy
from subsetsearch.protocols import Criterion, Floats
from subsetsearch.sklearn import _tables
from subsetsearch.sklearn.selector import SubsetSelector
from subsetsearch.strategies.floating import OSF

_MOST_FEATURES = 50
_ROWS_PER_FEATURE = 3
_WEAK = 1e4  # the inverse of a penalty that only keeps separable classes finite


@attrs.frozen
class _Coding:
    """How one feature becomes columns: itself, or an indicator for each level but the commonest."""

    position: int
    name: str
    levels: tuple[str, ...] | None = None

    @classmethod
    def of(cls, X: Any, position: int, name: str) -> Self:
        if not isinstance(read_column(X, position), Levels):
            return cls(position, name)
        counts = _texts(X, position).value_counts()
        return cls(position, name, tuple(counts.index[1:]))

    @property
    def names(self) -> list[str]:
        return [self.name] if self.levels is None else [f"{self.name}[{x}]" for x in self.levels]

    def __call__(self, X: Any) -> Floats:
        if self.levels is not None:
            return np.asarray(_texts(X, self.position).to_numpy()[:, None] == self.levels, float)
        column = _column(X, self.position)
        if column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in ("date", "datetime"):
            since = (
                column
                if column.dtype.kind == "m"
                else pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
            )
            column = since.dt.total_seconds()
        return np.asarray(check_array(column.to_frame().astype(float), input_name=self.name))


def _column(X: Any, j: int) -> Any:
    if library(X) == "polars":
        return pd.Series(X.to_series(j).to_list())
    return X.iloc[:, j] if library(X) else pd.Series(X[:, j])


def _texts(X: Any, j: int) -> Any:
    column = _column(X, j).astype(object)
    return column.where(column.notna(), "missing").map(str)


class _SubsetModel(BaseEstimator):  # type: ignore[misc]
    _model: Any

    def __init__(
        self,
        n_features_to_select: str | float | range = "auto",
        *,
        size_rule: str = "best",
        fdr: float | None = None,
        strategy: Strategy | None = None,
        criterion: Callable[..., Criterion] | None = None,
        forced: Iterable[str | int] | None = None,
        excluded: Iterable[str | int] | None = None,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.size_rule = size_rule
        self.fdr = fdr
        self.strategy = strategy
        self.criterion = criterion
        self.forced = forced
        self.excluded = excluded

    def summary(self) -> pd.DataFrame:
        """Return the ``coefficient`` of each column that was kept, by name.

        ``standardized`` is that times the column's spread. With several classes, each has its own.
        There are no p-values: those of a fit on chosen columns would be too small.
        """
        check_is_fitted(self, "coef_")
        names = ["intercept", *self.coef_names_[self._is_kept]]
        rows = np.c_[np.atleast_1d(self.intercept_), np.atleast_2d(self.coef_)[:, self._is_kept]]
        tables = [
            pd.DataFrame({"coefficient": row, "standardized": row * [np.nan, *self._scales]}, names)
            for row in rows
        ]
        return pd.concat(tables, keys=self.classes_) if tables[1:] else tables[0]

    def _fit(self, X: Any, y: Any, model: Any, default: Callable[..., Criterion]) -> None:
        check_consistent_length(X, y)
        settings = self.get_params(deep=False)
        settings["criterion"] = self.criterion or default
        settings["strategy"] = self.strategy or OSF()
        n_rows, n_features = X.shape
        is_capped = self.n_features_to_select == "auto" and self.fdr is None
        if is_capped:
            most = min(n_rows // _ROWS_PER_FEATURE, _MOST_FEATURES) + len([*(self.forced or ())])
            settings["n_features_to_select"] = range(min(most, n_features) + 1)
        with warnings.catch_warnings():
            if self.n_features_to_select == "auto":  # nobody asked for the largest size
                warnings.filterwarnings("ignore", "The search stopped at size")
            self.selector_ = SubsetSelector(**settings).fit(X, y)
        self.support_ = self.selector_.support_
        if is_capped and self.support_.sum() == most < n_features:
            message = f"All {most} features that 'auto' allows are kept. Give a longer range."
            warnings.warn(message, UserWarning, stacklevel=3)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(n_features)])
        codings = [
            (_Coding.of(X, j, name) if self.support_[j] else _Coding(j, name))
            for j, name in enumerate(names)
        ]
        self._codings = [each for each in codings if self.support_[each.position]]
        self.coef_names_ = np.array([name for each in codings for name in each.names], dtype=object)
        self._is_kept = self.support_.repeat([len(each.names) for each in codings])
        design = self._design(X)
        means, scales = design.mean(axis=0), design.std(axis=0)
        self._scales, scales = scales[:-1], np.where(scales > 0, scales, 1.0)
        model.fit((design - means) / scales, y)
        model.coef_ = model.coef_ / scales
        model.intercept_ = model.intercept_ - model.coef_ @ means
        self._model, self.intercept_ = model, model.intercept_
        self.coef_ = np.zeros((*model.coef_.shape[:-1], len(self._is_kept)))
        self.coef_[..., self._is_kept] = model.coef_[..., :-1]

    def _table(self, X: Any, *, reset: bool) -> Any:
        if not reset:
            check_is_fitted(self, "coef_")
        if not library(X):
            check_array(X, dtype=None, ensure_all_finite=False)  # refuses a sparse matrix
        table = _tables.as_table(X, 2 if reset else 1)
        validate_data(self, _tables.heading(table), reset=reset, skip_check_array=True)
        if not library(X) and not self.excluded and (found := encoding.holes(table, ())):
            raise ValueError(encoding.refusal(table, found))
        return table

    def _design(self, X: Any) -> Floats:
        """Return the kept columns and one of zeros, so that there is a model even of none."""
        return np.hstack([*(coding(X) for coding in self._codings), np.zeros((X.shape[0], 1))])

    def _columns(self, X: Any) -> Floats:
        return self._design(self._table(X, reset=False))


class SubsetRegressor(RegressorMixin, _SubsetModel):  # type: ignore[misc]
    """Least squares on the features that a subset search keeps.

    Text and categories move whole, and become a column for each level but the commonest. A level
    that was never seen counts as that one. Dates become seconds.

    Parameters
    ----------
    n_features_to_select : "auto", int, float or range, default "auto"
        As for `SubsetSelector`, but "auto" lets `size_rule` choose among 0 to 50 features, and no
        more than a third of the rows.
    size_rule, fdr, criterion, forced, excluded : optional
        As for `SubsetSelector`.
    strategy : Strategy, optional
        The default is `OSF`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_columns,)
        It is 0 for a feature that was left out. A factor that was kept has a column for each level.
    coef_names_ : ndarray of str of shape (n_columns,)
    intercept_ : float
    support_ : ndarray of bool of shape (n_features,)
    selector_ : SubsetSelector

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 4))
    >>> SubsetRegressor().fit(X, 1 + 3 * X[:, 2]).coef_.round(6).tolist()
    [0.0, 0.0, 3.0, 0.0]
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Select the features, and fit their coefficients."""
        X = self._table(X, reset=True)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, input_name="y").astype(float)
        self._fit(X, y, LinearRegression(), functools.partial(ERR, center=True))
        return self

    def predict(self, X: Any) -> Floats:
        """Return the prediction for each row."""
        columns = self._columns(X)
        return np.asarray(self._model.predict(columns))


class SubsetClassifier(ClassifierMixin, _SubsetModel):  # type: ignore[misc]
    """Logistic regression on the features that a subset search keeps.

    It has the parameters and attributes of `SubsetRegressor`, and ``classes_``. ``coef_`` has one
    row for two classes, and else a row for each. The default criterion is `Separability`.
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Select the features, and fit their coefficients."""
        X = self._table(X, reset=True)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(y)
        self._fit(X, y, LogisticRegression(C=_WEAK, max_iter=1000, tol=1e-6), Separability)
        self.classes_ = self._model.classes_
        return self

    def predict(self, X: Any) -> Any:
        """Return the likeliest class of each row."""
        columns = self._columns(X)
        return self._model.predict(columns)

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each class in each row."""
        columns = self._columns(X)
        return np.asarray(self._model.predict_proba(columns))

    def decision_function(self, X: Any) -> Floats:
        """Return the log odds, or with several classes the linear predictor of each."""
        columns = self._columns(X)
        return np.asarray(self._model.decision_function(columns))
