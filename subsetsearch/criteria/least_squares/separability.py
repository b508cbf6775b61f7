"""How far apart classes lie, as a criterion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_classes, as_weights, is_sparse
from subsetsearch.criteria.encoding import takes_tables
from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.least_squares.sparse import SparseERR
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Floats, Subset


class Separability:
    """How much classes overlap on a subset of the columns, as linear discriminants see it.

    The loss is ``1 − tr(T⁻¹B) / (n_classes − 1)``, where T and B are the total and the
    between-class scatter, and the trace is Pillai's. It runs from 1, for equal class means, down
    to 0. It is `ERR` on scaled class indicators, and shares its speed and its accuracy.

    Parameters
    ----------
    X : array_like or sparse matrix of shape (n_samples, n_candidates)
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

    @takes_tables
    def __init__(
        self, X: Any, labels: ArrayLike, *, sample_weight: ArrayLike | None = None
    ) -> None:
        Y = _indicators(labels, sample_weight)
        self._err: ERR | SparseERR
        if is_sparse(X):
            self._err = SparseERR(X, Y, weights=sample_weight)
        else:
            self._err = ERR(X, Y, center=True, weights=sample_weight)
        self.n_candidates, self.n_samples = self._err.n_candidates, self._err.n_samples
        self._n_contrasts: int = Y.shape[1] - 1

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "n_samples" not in state:  # pickled by 0.1.0
            self.n_samples = state["_err"].n_samples
            self._n_contrasts = state["_err"].coefficients((0,)).shape[1] - 1

    @property
    def fingerprint(self) -> str:
        """Identifies the data to a checkpoint."""
        return digest("Separability", self._err.fingerprint)

    def deviance(self, loss: float) -> float:
        """Return n ln(Wilks' lambda) for two classes, and an upper bound on it for more."""
        return self._err.deviance(loss) * self._n_contrasts / (self._n_contrasts + 1)

    def n_parameters(self, subset: Subset) -> int:
        """Return the number of coefficients of the discriminants."""
        return self._err.n_parameters(subset) // (self._n_contrasts + 1) * self._n_contrasts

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

    def group_additions(self, subset: Subset, groups: Sequence[Subset]) -> Floats:
        """Return the loss after adding each group of candidates."""
        return self._err.group_additions(subset, groups)

    def group_removals(self, subset: Subset, groups: Sequence[Subset]) -> Floats:
        """Return the loss after removing each group of members."""
        return self._err.group_removals(subset, groups)


def _indicators(labels: ArrayLike, weights: ArrayLike | None) -> Floats:
    """Return a column of unit norm for each class."""
    _, codes = as_classes(labels, "labels")
    counts = np.bincount(codes, as_weights(weights, len(codes)))
    present = np.flatnonzero(counts)
    if len(present) < 2:
        raise ValueError("labels holds only one class, so there is nothing to separate.")
    indicators: Floats = (codes[:, None] == present) / np.sqrt(counts[present])
    return indicators
