"""The cross-validated score of any scikit-learn estimator as a criterion."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_weights, is_sparse
from subsetsearch.criteria.encoding import names_of
from subsetsearch.criteria.estimators._metadata import Routes, route
from subsetsearch.criteria.estimators._narrowing import narrowed, narrowed_keywords
from subsetsearch.criteria.estimators._settings import is_never_by_row
from subsetsearch.criteria.estimators._views import View
from subsetsearch.criteria.splits import draw_splits
from subsetsearch.criteria.tables import take
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Indices, Loss, Subset

NEEDS_SKLEARN = 'This needs scikit-learn. Run `pip install ".[sklearn]"` in the clone.'


class CrossValidation:
    """Minus the mean cross-validated score of an estimator on a subset of the columns.

    The folds are drawn once. The loss is a `Loss` that holds minus the score of each fold. A
    subset on which the estimator fails ranks worst, and a search warns of them all at once.
    With no column, the estimator gives way to the mean, or to the shares of the classes.

    Parameters
    ----------
    estimator : scikit-learn estimator
        It is cloned for every fit. Settings that name columns, as those of a ``ColumnTransformer``
        do, refer to all of X, and are narrowed to each subset. If they cannot be, it is refused.
    X : array_like, sparse matrix or DataFrame of shape (n_samples, n_candidates)
        A DataFrame reaches the estimator as one, with its names, categories and NaNs. (A bare
        scikit-learn estimator that could not tell the difference gets plain numbers as an array.)
    y : array_like of shape (n_samples,) or (n_samples, n_targets), or None
    scoring : str or callable, optional
        As for ``cross_val_score``. The default is the estimator's own ``score``.
    cv : int, splitter or iterable of (train, test), default 5
        As for ``cross_val_score``.
    groups : array_like of shape (n_samples,), optional
        Labels of rows, for a splitter such as ``GroupKFold``.
    sample_weight : array_like of shape (n_samples,), optional
        Weights for the fits (in a pipeline, of the last step) and for the scores. With
        scikit-learn's metadata routing on, they go where they are requested.
    params : dict, optional
        Other metadata, for the estimator's ``fit``, or with routing on, for whatever requests it.
        Values with an entry for each row are split with the rows, and validation sets such as
        ``eval_set`` are narrowed to each subset.

    Examples
    --------
    >>> import subsetsearch as ss
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> ss.search(CrossValidation(GaussianNB(), *load_iris(return_X_y=True)), ss.SFS(), 1).subset
    (3,)
    """

    def __init__(
        self,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        scoring: Any = None,
        cv: Any = 5,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> None:
        try:
            from sklearn import base, get_config, metrics, model_selection, utils
        except ImportError as error:
            raise ImportError(NEEDS_SKLEARN) from error

        self._X, self._y = _indexable(X), None if y is None else _indexable(y)
        if len(self._X.shape) != 2 or 0 in self._X.shape:
            raise ValueError(f"X must have shape (n_samples, n_candidates), not {self._X.shape}.")
        if isinstance(scoring, list | tuple | set | dict):
            raise ValueError(f"scoring must be one name or callable, not {scoring!r}.")
        utils.check_consistent_length(self._X, self._y, groups)
        self._names = list(getattr(self._X, "columns", ()))
        if is_bare(estimator) and not (callable(scoring) or params) and _holds_numbers(self._X):
            # Checking a DataFrame takes scikit-learn longer than many a fit.
            self._X, self._y = np.asarray(self._X), None if y is None else np.asarray(self._y)
        self.n_candidates: int = self._X.shape[1]
        self.column_names = names_of(X)
        self._estimator, self._scoring = _cloned(estimator), scoring
        self._scorer = metrics.check_scoring(self._estimator, scoring)
        self._config = get_config()  # workers do not inherit it

        self._weights = as_weights(sample_weight, self._X.shape[0])
        self._params = dict(params or {})
        metadata = dict(self._params)
        if groups is not None:
            metadata["groups"] = groups
        if sample_weight is not None:
            metadata["sample_weight"] = self._weights
        splitter = model_selection.check_cv(cv, self._y, classifier=base.is_classifier(estimator))
        self._routes = route(self._estimator, scoring, splitter, metadata)
        self._splits = draw_splits(splitter, self._X, self._y, **self._routes.split)
        self._narrowed((0,))  # so that it refuses before a search begins

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_routes" not in state:  # pickled by 0.1.0, which routed only weights
            fit, score = (
                dict.fromkeys(state.pop(keys), state["_weights"])
                for keys in ("_fit_keys", "_score_keys")
            )
            names = list(getattr(state["_X"], "columns", ()))
            state.update(_routes=Routes(fit, score, {}), _params={}, _names=names)
        vars(self).update(state)

    @property
    def fingerprint(self) -> str:
        """Identifies the data, the folds and the settings to a checkpoint."""
        data = self._X, [str(dtype) for dtype in getattr(self._X, "dtypes", ())], self._y
        fit, score, _ = self._routes
        metadata = (fit, score) if self._params else (self._weights, [*fit], [*score])
        settings = self._estimator, self._scoring, self._splits.fingerprint
        return digest("CrossValidation", data, metadata, settings)

    def loss(self, subset: Subset) -> Loss:
        """Fit and score the estimator on each fold, and return minus the mean score."""
        from sklearn import config_context, get_config

        X = take(self._X, subset) if subset else np.zeros((self._X.shape[0], 1))
        folds = []
        known = self._config.keys() & get_config()  # a pickle may come from another version
        with config_context(**{key: self._config[key] for key in known}):
            estimator, keywords, scorer = self._narrowed(subset) if subset else self._constant()
            for train, test in self._splits.pairs:
                try:
                    model = _cloned(estimator)
                    model.fit(*self._data(X, train), **self._at(keywords, train))
                    scored = self._at(self._routes.score, test)
                    score = float(scorer(model, *self._data(X, test), **scored))
                except Exception as error:
                    return Loss(math.inf, failure=f"{type(error).__name__}: {error}")
                if not math.isfinite(score):
                    return Loss(math.inf, failure=f"the score of a fold is {score}.")
                folds.append(-score)
        return Loss(np.mean(folds).item(), folds=folds)

    def _narrowed(self, subset: Subset) -> tuple[Any, dict[str, Any], Any]:
        """Return the estimator, the keywords of its fit and the scorer, for some columns."""
        view = View(self.n_candidates, self._names, list(subset), self._X)
        estimator, keywords = self._estimator, self._routes.fit
        settings = {k: value for k, value in keywords.items() if not self._is_by_row(k, value)}
        keywords = keywords | narrowed_keywords(settings, view, estimator)
        return narrowed(estimator, view), keywords, self._scorer

    def _constant(self) -> tuple[Any, dict[str, Any], Any]:
        """Return the same for no column, where a constant stands for the estimator."""
        from sklearn.base import is_classifier
        from sklearn.dummy import DummyClassifier, DummyRegressor
        from sklearn.metrics import check_scoring

        dummy = DummyClassifier() if is_classifier(self._estimator) else DummyRegressor()
        is_weighted = any(key.endswith("sample_weight") for key in self._routes.fit)
        # A grid search scores by a rule of its own.
        scorer = check_scoring(dummy, self._scoring or getattr(self._estimator, "scoring", None))
        return dummy, {"sample_weight": self._weights} if is_weighted else {}, scorer

    def _data(self, X: Any, rows: Indices) -> list[Any]:
        return [_rows(X, rows)] if self._y is None else [_rows(X, rows), _rows(self._y, rows)]

    def _at(self, keywords: dict[str, Any], rows: Indices) -> dict[str, Any]:
        return {
            name: _rows(_indexable(value), rows) if self._is_by_row(name, value) else value
            for name, value in keywords.items()
        }

    def _is_by_row(self, name: str, value: Any) -> bool:
        shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())
        return shape[:1] == self._X.shape[:1] and not is_never_by_row(name.rpartition("__")[2])


def _cloned(estimator: Any) -> Any:
    from sklearn.base import clone

    try:
        return clone(estimator)
    except RuntimeError:  # it copies a setting in its constructor, as CatBoost does with lists
        return copy.deepcopy(estimator)


def _indexable(data: Any) -> Any:
    if is_sparse(data):
        return data.tocsr()
    return data if hasattr(data, "iloc") or hasattr(data, "columns") else np.asarray(data)


def _rows(data: Any, rows: Indices) -> Any:
    return data.take(rows) if hasattr(data, "iloc") else data[rows]


def is_bare(estimator: Any) -> bool:
    """Return whether it is scikit-learn's own, wraps nothing, and cannot name a column."""
    if not type(estimator).__module__.startswith("sklearn.") or isinstance(estimator, type):
        return False
    settings = estimator.get_params(deep=False).values()
    return all(value is None or isinstance(value, str | int | float) for value in settings)


def _holds_numbers(X: Any) -> bool:
    dtypes = getattr(X, "dtypes", [None])
    return all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes)
