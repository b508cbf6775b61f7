"""The leave-one-out error of predicting each row from its neighbours, as a criterion."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import (
    as_classes,
    as_floats,
    as_weights,
    require_candidates,
    require_finite,
)
from subsetsearch.criteria.encoding import names_of
from subsetsearch.criteria.neighbours._coordinates import Coordinates, as_table
from subsetsearch.criteria.neighbours._prediction import Prediction, predict
from subsetsearch.criteria.neighbours._screening import Screen
from subsetsearch.criteria.targets import are_classes, as_target, is_survival
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Floats, Loss, Subset
from subsetsearch.support.arguments import check_counts

_LUCK = 0.6  # on generated tables, the best useless column gained up to 0.5 √(ln p / n)
_LUCK_IF_WIDE = 7.0  # and with far more columns than rows, several times ln(p / n) / n
_MOST_REFITTED = 20  # members, beyond which removals are estimated
_PAIRS = 2  # that are proposed
_FOLDS = 10  # into which the rows' errors are dealt, for a standard error


class NeighborsCV:
    """The leave-one-out error of a prediction from each row's neighbours. It assumes no form.

    It finds columns that act nonlinearly or only together. Each row is predicted by a plane
    through the other rows, plus a kernel-weighted mean of what that leaves of its neighbours.
    Columns count by their ranks, so no rising transformation changes anything.

    The loss is the squared error as a share of the variance of y, or of the class indicators.
    With p candidates and n rows, each member raises it by ``max(0.6 √(ln p / n), 7 ln(p / n) / n)``
    of itself, a little more than the best of so many useless columns gains. So the lowest loss
    over a range chooses a size.

    Moves are estimated, and pairs are proposed to `OSF`, `OIF` and `Beam`. It suits subsets of up
    to about ten columns. Memory is linear in the rows.

    Parameters
    ----------
    X : array_like, sparse matrix or DataFrame of shape (n_samples, n_candidates)
        Numbers, dates, text or categories, with gaps or without. Each column is one candidate.
    y : array_like of shape (n_samples,) or (n_samples, n_targets)
        Quantities, or one column of class labels.
    classes : bool, optional
        Whether y holds classes. By default that is told as `SubsetSelector` tells it.
    sample_weight : array_like of shape (n_samples,), optional
        How much each row counts beside the others. A row is left out with all its weight.
    refits : int, default 4
        How many of the best-estimated moves of a step get their true loss.

    Examples
    --------
    >>> import subsetsearch as ss
    >>> X = np.random.default_rng(0).normal(size=(300, 50))
    >>> exclusive_or = (X[:, 7] > 0) != (X[:, 31] > 0)
    >>> ss.search(NeighborsCV(X, exclusive_or), ss.OIF(), range(1, 5)).subset
    (7, 31)
    """

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        *,
        classes: bool | None = None,
        sample_weight: ArrayLike | None = None,
        refits: int = 4,
    ) -> None:
        check_counts(refits=refits)
        self.column_names, X = names_of(X), as_table(X)
        values, weights = as_target(y, X.shape[0]), as_weights(sample_weight, X.shape[0])
        if is_survival(values):
            raise ValueError("y holds survival times, which NeighborsCV cannot judge. Use Cox.")
        if classes is None:
            classes = are_classes(y, weights, "To settle it, give NeighborsCV `classes`.")
        kept = weights > 0
        self._weights = weights = weights[kept] / weights[kept].mean()
        self._targets = (_indicators if classes else _quantities)(values[kept], weights)
        self._coordinates = Coordinates(X, kept, weights)
        self._screen = Screen(self._coordinates.values, weights)
        self.n_candidates: int = X.shape[1]
        self.refits = int(refits)
        effective_rows = len(weights) / np.mean(weights**2)
        luck = _LUCK * math.sqrt(math.log(self.n_candidates) / effective_rows)
        if_wide = _LUCK_IF_WIDE * math.log(self.n_candidates / effective_rows) / effective_rows
        self._charge = 1 + max(luck, if_wide)
        self._losses: dict[Subset, Loss] = {}
        self._latest: tuple[Subset, Prediction, Floats] | None = None

    @property
    def fingerprint(self) -> str:
        """Identifies the data to a checkpoint."""
        points = self._coordinates
        return digest("NeighborsCV", points.values, points.owners, self._targets, self._weights)

    def loss(self, subset: Subset) -> Loss:
        """Return the share of the variance that is left, with the charge for each member."""
        if (subset := tuple(subset)) not in self._losses:
            errors = self._weights * np.sum(self._predict(subset).residual ** 2, axis=1)
            errors *= self._charge ** len(subset)
            folds = [errors[i::_FOLDS].mean() for i in range(min(_FOLDS, len(errors)))]
            self._losses[subset] = Loss(errors.mean(), folds=folds)
        return self._losses[subset]

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after adding each candidate."""
        return self._charge * (self.loss(subset) - self._gains(subset, candidates))

    def removals(self, subset: Subset) -> Floats:
        """Return the loss after removing each member, or of over 20 members an estimate."""
        if len(subset) <= _MOST_REFITTED:
            return np.array(
                [self.loss((*subset[:i], *subset[i + 1 :])) for i in range(len(subset))]
            )
        # Among so many columns no row has neighbours, so the plane or a column alone must tell.
        columns = self._coordinates.of(subset)
        points = self._coordinates.values[:, columns].astype(np.float64)
        inverse = np.linalg.inv(points.T * self._weights @ points + np.eye(len(columns)))
        slopes = inverse @ (points.T * self._weights @ self._targets)
        needs = np.sum(slopes**2, axis=1) / inverse.diagonal() / len(points)
        by_plane = np.bincount(self._coordinates.owners[columns], needs)[list(subset)]
        return (
            np.asarray(self.loss(subset) + np.fmax(by_plane, self._gains((), subset)))
            / self._charge
        )

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after replacing each member (row) by each candidate (column)."""
        return self._charge * (self.removals(subset)[:, None] - self._gains(subset, candidates))

    def proposals(self, subset: Subset, candidates: ArrayLike) -> list[Subset]:
        """Return a few pairs of candidates whose product matches what the subset leaves."""
        among = self._coordinates.of(np.asarray(candidates, dtype=np.intp))
        if not len(among):
            return []
        owners = self._coordinates.owners
        pairs: dict[Subset, None] = {}
        for pair in self._screen.pairs(self._about(subset)[0], among, owners):
            pairs[tuple(owners[pair].tolist())] = None
            if len(pairs) == _PAIRS:
                break
        return list(pairs)

    def _predict(self, subset: Subset) -> Prediction:
        require_candidates(subset, self.n_candidates)
        points = self._coordinates.values[:, self._coordinates.of(subset)]
        return predict(points.astype(np.float64), self._targets, self._weights)

    def _gains(self, subset: Subset, candidates: ArrayLike) -> Floats:
        return self._about(subset)[1][np.asarray(candidates, dtype=np.intp)]

    def _about(self, subset: Subset) -> tuple[Prediction, Floats]:
        """Return the prediction from a subset, and what each candidate would gain beside it."""
        latest = self._latest
        if latest is None or latest[0] != tuple(subset):
            prediction = self._predict(subset)
            gains = np.bincount(self._coordinates.owners, self._screen.gains(prediction))
            latest = self._latest = tuple(subset), prediction, gains / len(self._weights)
        return latest[1:]


def _indicators(labels: Any, weights: Floats) -> Floats:
    """Return the class indicators, centred, on one axis fewer, and with a total variance of 1."""
    names, codes = as_classes(labels, "y")
    if len(names) < 2:
        raise ValueError("y holds only one class, so there is nothing to explain. Check y.")
    if len(names) > len(codes) / 2:
        raise ValueError(
            f"y holds {len(names)} classes in {len(codes)} rows, too few rows for neighbours to "
            "share one. If it holds quantities, give it as numbers, with classes=False."
        )
    # Numbered as they come, so that not even rounding depends on their names.
    codes = np.argsort(np.argsort(np.unique(codes, return_index=True)[1]))[codes]
    axes = np.linalg.eigh(np.eye(len(names)) - 1 / len(names))[1][:, 1:]
    centred = axes[codes] - np.average(axes[codes], axis=0, weights=weights)
    scaled: Floats = centred / np.sqrt(np.sum(weights @ centred**2) / len(codes))
    return scaled


def _quantities(values: Any, weights: Floats) -> Floats:
    """Return the targets that vary, centred, with equal variances that add up to 1."""
    targets = as_floats(values, "y").reshape(len(values), -1)
    require_finite(targets, "y")
    targets = targets[:, np.ptp(targets, axis=0) > 0]
    if not targets.size:
        raise ValueError("y is constant, so there is nothing to explain. Check y.")
    targets = targets / np.abs(targets).max(axis=0)  # so that no square overflows
    targets -= np.average(targets, axis=0, weights=weights)
    scaled: Floats = targets / np.sqrt(weights @ targets**2 / len(targets) * targets.shape[1])
    return scaled
