"""The cross-validated score of a logistic regression, with all folds and moves fitted together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from subsetsearch.criteria.arrays import as_classes
from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.estimators.cross_validation import CrossValidation
from subsetsearch.criteria.likelihood._families import Binomial, Multinomial
from subsetsearch.criteria.likelihood._fitting import Fit, Fitter
from subsetsearch.criteria.splits import Splits
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Floats, Indices, Loss, Subset

_LARGEST = 2**24  # folds times rows times classes
_SCORED = 2**18  # entries of X that are gathered at a time to be scored


class LogisticCV:
    """What `CrossValidation` would give for a ``LogisticRegression`` whose solver converged.

    A fold is a weighting of all the rows, in which those held out weigh nothing. Scaling its
    columns only changes its penalty. So all folds share the columns, and their products.

    Parameters
    ----------
    refitting : CrossValidation
        It scores a subset whose classes are separable, where only a solver's own way of stopping
        settles the predictions.
    weights : ndarray of shape (n_samples,)
        For the fits and the scores.
    class_weight : dict, "balanced" or None
        For the fits.

    Raises
    ------
    ValueError
        For data on which it would not give the same.
    """

    refits = 1  # a warm start leaves its trace in the last digits, which checkpoints must allow

    def __init__(
        self,
        X: Any,
        y: Any,
        splits: Splits,
        refitting: CrossValidation,
        *,
        scoring: str,
        weights: Floats,
        class_weight: Any,
        ridge: float,
        intercept: bool,
        standardize: bool,
    ) -> None:
        from sklearn.utils.class_weight import compute_sample_weight

        columns, (classes, codes) = Columns(X, center=intercept), as_classes(y, "y")
        if len(splits.pairs) * len(codes) * len(classes) > _LARGEST:
            raise ValueError("There are too many folds to hold at once.")
        for train, test in splits.pairs:
            sides = [train] if scoring == "accuracy" else [train, test]
            counts = [np.bincount(codes[rows], weights[rows], len(classes)) for rows in sides]
            if len(classes) < 2 or not np.all(counts) or not weights[test].any():
                raise ValueError("A fold lacks a class.")
        if scoring == "roc_auc" and len(classes) > 2:
            raise ValueError("roc_auc is for two classes.")

        trained = np.array([np.bincount(train, minlength=len(codes)) for train, _ in splits.pairs])
        fitted = trained * weights
        if class_weight is not None:
            for row, (train, _) in zip(fitted, splits.pairs, strict=True):
                row[train] *= compute_sample_weight(class_weight, classes[codes[train]])
        spread = _variances(columns, trained) if standardize else columns.scale[None, :-1] ** -2.0
        penalties = np.broadcast_to(ridge * spread, (len(fitted), columns.n_candidates))
        is_binary = len(classes) == 2
        family = Binomial(codes.astype(float), fitted) if is_binary else Multinomial(codes, fitted)

        self.n_candidates = columns.n_candidates
        self._score, self.resolution = SCORINGS[scoring]
        self._splits, self._refitting = splits, refitting
        self._codes, self._weights, self._is_penalised = codes, weights, ridge > 0
        self._fitter = Fitter(
            columns, family, penalties, intercept=intercept, tolerance=1e-8, refresh=4
        )
        self._near = self._fitter.null
        self._latest: dict[Subset, Fit] = {(): self._near}

    @property
    def fingerprint(self) -> str:
        """Identifies the data, the folds and the settings to a checkpoint."""
        return digest("LogisticCV", self._refitting.fingerprint, self._splits.fingerprint)

    def loss(self, subset: Subset) -> float:
        """Return minus the mean score of a subset."""
        return self.losses([subset])[0]

    def losses(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the losses of many subsets, each fitted from the one that they are moves from."""
        if () in subsets:  # with no column, the estimator gives way to the shares of the classes
            return [self.loss(subset) if subset else self._refitting.loss(()) for subset in subsets]
        fitter, near = self._fitter, self._near
        subsets = list(map(fitter.columns.checked, subsets))
        counts = Counter(chain(*subsets))
        centre = tuple(sorted(j for j, count in counts.items() if 2 * count > len(subsets)))
        near = self._latest.get(centre) or fitter.fit([centre], near, fitter.point(near))[0]
        near = fitter.null if near.diverges else near  # or its neighbours would seem to converge
        fits = fitter.fit(subsets, near, fitter.point(near))
        self._near, self._latest = near, dict(zip(subsets, fits, strict=True))

        losses: dict[Subset, float] = {}
        for size in set(map(len, subsets)):
            alike = [subset for subset in subsets if len(subset) == size]
            step = max(1, _SCORED // ((size + 1) * len(self._codes)))
            for start in range(0, len(alike), step):
                some = alike[start : start + step]
                losses.update(zip(some, self._losses([self._latest[s] for s in some]), strict=True))
        for subset, fit in zip(subsets, fits, strict=True):
            if fit.diverges and not self._is_penalised:
                losses[subset] = self._refitting.loss(subset)
        return [losses[subset] for subset in subsets]

    def _losses(self, fits: list[Fit]) -> list[Loss]:
        members = np.array([fit.members for fit in fits])
        design = self._fitter.columns.take(members.ravel()).reshape(*members.shape, -1)
        eta = self._fitter.predict(np.array([fit.coefficients for fit in fits]), design)
        scores = [
            self._score(eta[:, fold].take(test, axis=-1), self._codes[test], self._weights[test])
            for fold, (_, test) in enumerate(self._splits.pairs)
        ]
        return [Loss(folds.mean(), folds=folds) for folds in -np.stack(scores, axis=1)]


def _variances(columns: Columns, counts: Indices) -> Floats:
    """Return each column's variance in each fold. If it has none, any penalty will do."""
    shares = (counts / counts.sum(axis=1, keepdims=True)).T
    squares = (columns.squares @ shares)[:-1].T
    variances: Floats = squares - (columns.values @ shares)[:-1].T ** 2
    is_constant = variances <= 1e-12 * squares
    return np.where(is_constant, 1.0, variances)


# Each takes the held-out predictors, of shape (n_subsets, n_classes - 1, n_rows).


def _accuracy(eta: Floats, codes: Indices, weights: Floats) -> Floats:
    guesses = np.where(eta.max(axis=1) > 0, 1 + eta.argmax(axis=1), 0)
    share: Floats = (guesses == codes) @ weights / weights.sum()
    return share


def _neg_log_loss(eta: Floats, codes: Indices, weights: Floats) -> Floats:
    every = np.concatenate([np.zeros_like(eta[:, :1]), eta], axis=1)
    every -= every.max(axis=1, keepdims=True)
    logs = every[:, codes, np.arange(len(codes))] - np.log(np.exp(every).sum(axis=1))
    mean: Floats = np.maximum(logs, np.log(np.finfo(float).eps)) @ weights / weights.sum()
    return mean


def _roc_auc(eta: Floats, codes: Indices, weights: Floats) -> Floats:
    """Return the chance that a positive row ranks above a negative one, ties counting half."""
    is_positive, areas = codes == 1, []
    for scores in eta[:, 0]:
        negatives, positives = scores[~is_positive], scores[is_positive]
        order = negatives.argsort()
        totals = np.append(0.0, weights[~is_positive][order].cumsum())
        below = totals[negatives[order].searchsorted(positives, "left")]
        up_to = totals[negatives[order].searchsorted(positives, "right")]
        areas.append((below + up_to) @ weights[is_positive] / (2 * totals[-1]))
    shares: Floats = np.array(areas) / weights[is_positive].sum()
    return shares


# With each, the relative difference that is only rounding, or the error of the fit.
SCORINGS: dict[str, tuple[Callable[[Floats, Indices, Floats], Floats], float]] = {
    "accuracy": (_accuracy, 0.0),
    "neg_log_loss": (_neg_log_loss, 1e-9),
    "roc_auc": (_roc_auc, 1e-12),
}
