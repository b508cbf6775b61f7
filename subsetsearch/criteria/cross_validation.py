"""The cross-validated score of any scikit-learn estimator as a criterion."""

from __future__ import annotations

import inspect
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch._fingerprint import digest
from subsetsearch.criteria._arrays import as_weights
from subsetsearch.criteria._splits import draw_splits
from subsetsearch.protocols import Indices, Loss, Subset

NEEDS_SKLEARN = 'This needs scikit-learn. Run `pip install ".[sklearn]"` in the clone.'


class CrossValidation:
    """Minus the mean cross-validated score of an estimator on a subset of the columns.

    The folds are drawn once. The loss is a `Loss` that holds minus the score of each fold. A
    subset on which the estimator fails ranks worst, and a search warns of them all at once.

    Parameters
    ----------
    estimator : scikit-learn estimator
        It is cloned for every fit.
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
        if _is_blind_to_frames(estimator, scoring) and _holds_numbers(self._X):
            # Checking a DataFrame takes scikit-learn longer than many a fit.
            self._X, self._y = np.asarray(self._X), None if y is None else np.asarray(self._y)
        self.n_candidates: int = self._X.shape[1]
        self._estimator, self._scoring = base.clone(estimator), scoring
        self._scorer = metrics.check_scoring(self._estimator, scoring)
        self._config = get_config()  # workers do not inherit it

        splitter = model_selection.check_cv(cv, self._y, classifier=base.is_classifier(estimator))
        self._splits = draw_splits(splitter, self._X, self._y, groups)
        self._weights = as_weights(sample_weight, self._X.shape[0])
        self._fit_keys: list[str] = []
        self._score_keys: list[str] = []
        if sample_weight is not None:
            self._fit_keys, self._score_keys = _weight_keys(self._estimator, self._scorer, scoring)

    @property
    def fingerprint(self) -> str:
        """Identifies the data, the folds and the settings to a checkpoint."""
        data = self._X, [str(dtype) for dtype in getattr(self._X, "dtypes", ())], self._y
        weights = self._weights, self._fit_keys, self._score_keys
        settings = self._estimator, self._scoring, self._splits.fingerprint
        return digest("CrossValidation", data, weights, settings)

    def loss(self, subset: Subset) -> Loss:
        """Fit and score the estimator on each fold, and return minus the mean score."""
        from sklearn import config_context

        X = getattr(self._X, "iloc", self._X)[:, list(subset)]
        folds = []
        with config_context(**self._config):
            for train, test in self._splits.pairs:
                try:
                    score = self._score(X, train, test)
                except Exception as error:
                    return Loss(math.inf, failure=f"{type(error).__name__}: {error}")
                if not math.isfinite(score):
                    return Loss(math.inf, failure=f"the score of a fold is {score}.")
                folds.append(-score)
        return Loss(np.mean(folds).item(), folds=folds)

    def _score(self, X: Any, train: Indices, test: Indices) -> float:
        from sklearn.base import clone

        model = clone(self._estimator)
        model.fit(*self._rows(X, train), **dict.fromkeys(self._fit_keys, self._weights[train]))
        weights = dict.fromkeys(self._score_keys, self._weights[test])
        return float(self._scorer(model, *self._rows(X, test), **weights))

    def _rows(self, X: Any, rows: Indices) -> list[Any]:
        data = [X] if self._y is None else [X, self._y]
        return [part.take(rows) if hasattr(part, "iloc") else part[rows] for part in data]


def _indexable(data: Any) -> Any:
    if hasattr(data, "tocsr"):
        return data.tocsr()
    return data if hasattr(data, "iloc") or hasattr(data, "columns") else np.asarray(data)


def _is_blind_to_frames(estimator: Any, scoring: Any) -> bool:
    """Return whether only scikit-learn's code will run, with no setting that can name a column."""
    if not type(estimator).__module__.startswith("sklearn.") or isinstance(estimator, type):
        return False
    settings = [scoring, *estimator.get_params(deep=False).values()]
    return all(value is None or isinstance(value, str | int | float) for value in settings)


def _holds_numbers(X: Any) -> bool:
    dtypes = getattr(X, "dtypes", [None])
    return all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes)


def _weight_keys(estimator: Any, scorer: Any, scoring: Any) -> tuple[list[str], list[str]]:
    """Return the keywords by which the fit and the scorer take sample weights, if they do."""
    from sklearn import get_config
    from sklearn.pipeline import Pipeline
    from sklearn.utils.metadata_routing import get_routing_for_object

    key = "sample_weight"
    if get_config()["enable_metadata_routing"]:
        fit = [*get_routing_for_object(estimator).consumes("fit", [key])]
        score = [*get_routing_for_object(scorer).consumes("score", [key])]
        if not fit and not score:
            raise ValueError(
                "Metadata routing is on, and nothing requests sample_weight. Call "
                "set_fit_request(sample_weight=True) on the estimator."
            )
        return fit, score

    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    fit = [prefix + key] if _takes_weights(estimator.fit) else []
    score = [key] if _takes_weights(estimator.score if scoring is None else scorer) else []
    for keys, use in ((fit, "fit"), (score, "score")):
        if not keys:
            message = f"The {use} of {estimator!r} takes no sample_weight, so it is unweighted."
            warnings.warn(message, UserWarning, stacklevel=3)
    return fit, score


def _takes_weights(function: Any) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)
