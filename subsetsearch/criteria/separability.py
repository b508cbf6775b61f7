"""How far apart classes lie, as a criterion."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch._fingerprint import digest
from subsetsearch.criteria._arrays import as_weights
from subsetsearch.criteria.err import ERR
from subsetsearch.protocols import Floats, Subset


class Separability:
    """How much classes overlap on a subset of the columns, as linear discriminants see it.

    The loss is ``1 − tr(T⁻¹B) / (n_classes − 1)``, where T and B are the total and the
    between-class scatter, and the trace is Pillai's. It runs from 1, for equal class means, down
    to 0. It is `ERR` on scaled class indicators, and shares its speed and its accuracy.

    Parameters
    ----------
    X : array_like of shape (n_samples, n_candidates)
    labels : array_like of shape (n_samples,)
        The class of each row: numbers or text.
    sample_weight : array_like of shape (n_samples,), optional
        How many times each row counts.

    Examples
    --------
    >>> Separability([[0], [1], [2], [3]], ["a", "a", "b", "b"]).loss((0,))  # doctest: +NUMBER
    0.20000
    """

    monotone = True
    resolution = ERR.resolution

    def __init__(
        self, X: ArrayLike, labels: ArrayLike, *, sample_weight: ArrayLike | None = None
    ) -> None:
        self._err = ERR(X, _indicators(labels, sample_weight), center=True, weights=sample_weight)
        self.n_candidates = self._err.n_candidates

    @property
    def fingerprint(self) -> str:
        """Identifies the data to a checkpoint."""
        return digest("Separability", self._err.fingerprint)

    def loss(self, subset: Subset) -> float:
        """Return the overlap of the classes on a subset."""
        return self._err.loss(subset)

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after adding each candidate; NaN if it depends on the subset."""
        return self._err.additions(subset, candidates)

    def removals(self, subset: Subset) -> Floats:
        """Return the loss after removing each member."""
        return self._err.removals(subset)

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after replacing each member (row) by each candidate (column)."""
        return self._err.swaps(subset, candidates)


def _indicators(labels: ArrayLike, weights: ArrayLike | None) -> Floats:
    """Return a column of unit norm for each class."""
    labels = np.asarray(labels)
    if labels.ndim != 1:
        raise ValueError(f"labels must have shape (n_samples,), not {labels.shape}.")
    try:
        classes, codes = np.unique(labels, return_inverse=True)
        if (classes != classes).any():
            raise TypeError
    except TypeError:
        raise ValueError("labels has missing values or mixed types. Drop or mend them.") from None
    counts = np.bincount(codes, as_weights(weights, len(codes)))
    present = np.flatnonzero(counts)
    if len(present) < 2:
        raise ValueError("labels holds only one class, so there is nothing to separate.")
    indicators: Floats = (codes[:, None] == present) / np.sqrt(counts[present])
    return indicators
