"""Mutual information as a criterion, estimated from nearest neighbours."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_arrays, as_floats, require_finite
from subsetsearch.criteria.encoding import takes_tables
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Floats, Indices, Subset
from subsetsearch.support.arguments import check_counts

_FEW_VALUES = 20  # a target of numbers with no more than these is taken class by class


class MutualInformation:
    """Minus the information, in nats, that a subset's columns hold together about the target.

    It needs no model, and finds columns that act nonlinearly or only together. The estimate is
    that of Kraskov, Stögbauer and Grassberger, or that of Ross for classes. It is made on ranks,
    so no rising transformation of a column changes it. A useless member blurs the neighbourhoods
    and tends to raise the loss, so the lowest loss over a range of sizes suggests a size. It suits
    subsets of up to about five columns, and some hundreds of rows or more.

    Parameters
    ----------
    X : array_like of shape (n_samples, n_candidates)
        Continuous or discrete numbers.
    y : array_like of shape (n_samples,) or (n_samples, n_targets)
        Numbers, or one column of class labels.
    n_neighbors : int, default 5
        More make the estimate less noisy, and blind to finer detail.

    Examples
    --------
    >>> import subsetsearch as ss
    >>> X = np.random.default_rng(0).normal(size=(300, 6))
    >>> ss.search(MutualInformation(X, X[:, 1] * X[:, 4]), ss.OIF(), range(1, 4)).subset
    (1, 4)
    """

    @takes_tables
    def __init__(self, X: ArrayLike, y: ArrayLike, *, n_neighbors: int = 5) -> None:
        check_counts(n_neighbors=n_neighbors)
        numbers, are_labels = _as_numbers(y)
        X, Y = as_arrays(X, numbers)
        require_finite(X, "X")
        require_finite(Y, "y")
        if len(X) <= n_neighbors:
            raise ValueError(f"n_neighbors is {n_neighbors}, so X needs more than {len(X)} rows.")
        _, codes, counts = np.unique(Y, axis=0, return_inverse=True, return_counts=True)
        if len(counts) == 1:
            raise ValueError("y is constant, so there is nothing to explain. Check y.")

        self._classes: list[Indices] = []
        if are_labels or (len(counts) <= _FEW_VALUES and counts.min() > n_neighbors):
            codes = codes.ravel()
            has_neighbour = counts[codes] > 1
            if np.count_nonzero(counts > 1) < 2:
                raise ValueError("y needs two classes of two rows or more. Check its labels.")
            X, Y, codes = X[has_neighbour], Y[has_neighbour], codes[has_neighbour]
            self._classes = [np.flatnonzero(codes == code) for code in np.unique(codes)]
        self.n_candidates: int = X.shape[1]
        self._n_neighbors = int(n_neighbors)
        self._X = _ranks(X, seed=0)
        self._Y = _ranks(Y, seed=1)

    @property
    def fingerprint(self) -> str:
        """Identifies the data and settings to a checkpoint."""
        return digest("MutualInformation", self._X, self._Y, self._n_neighbors, len(self._classes))

    def loss(self, subset: Subset) -> float:
        """Return minus the estimate, which for useless columns is near 0 on either side."""
        from scipy.special import digamma

        if not len(subset):
            return 0.0
        X = self._X[:, list(subset)]
        n_neighbors = np.full(len(X), self._n_neighbors)
        if self._classes:
            radii, alike = np.empty(len(X)), np.empty(len(X))
            for rows in self._classes:
                n_neighbors[rows] = k = min(self._n_neighbors, len(rows) - 1)
                radii[rows] = _radii(X[rows], k)
                alike[rows] = len(rows)
        else:
            radii = _radii(np.hstack([X, self._Y]), self._n_neighbors)
            alike = _within(self._Y, radii)
        terms = digamma(n_neighbors) - digamma(_within(X, radii)) - digamma(alike)
        return -float(digamma(len(X)) + terms.mean())


def _as_numbers(y: Any) -> tuple[ArrayLike, bool]:
    """Return the target with a number for each label, and whether it held labels."""
    values = np.asarray(y)
    if values.dtype.kind == "c" or not any(isinstance(v, str | bytes) for v in values.flat):
        return as_floats(values, "y"), str(getattr(y, "dtype", "")) == "category"
    if not all(isinstance(value, str | bytes) for value in values.flat):
        raise ValueError("y mixes labels with missing values or numbers. Drop or mend those rows.")
    return np.unique(values, return_inverse=True)[1].reshape(values.shape), True


def _ranks(columns: Floats, seed: int) -> Floats:
    """Return each column's ranks, shaken a little, since the estimate needs distinct distances."""
    from scipy.stats import rankdata

    shake = np.random.default_rng(seed).uniform(-0.25, 0.25, columns.shape[::-1]).T
    ranks: Floats = rankdata(columns, axis=0) + shake
    return ranks


def _radii(points: Floats, k: int) -> Floats:
    """Return each point's distance from its k-th neighbour, by the largest coordinate."""
    from scipy.spatial import KDTree

    distances: Floats = KDTree(points).query(points, [k + 1], p=np.inf)[0]
    return distances[:, 0]


def _within(points: Floats, radii: Floats) -> Floats:
    """Return how many points are strictly within each one's radius, itself included."""
    from scipy.spatial import KDTree

    inside = np.nextafter(radii, 0)
    counts: Floats = KDTree(points).query_ball_point(points, inside, p=np.inf, return_length=True)
    return counts
