"""Least squares on a sparse matrix, which stays sparse."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr, solve_triangular

from subsetsearch.criteria.arrays import as_floats, as_weights, require_finite
from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.quadratic import Joiners, Quadratic
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.information import gaussian_deviance
from subsetsearch.protocols import Floats, Indices, Subset

_DEPENDENT = 1e-7  # a column this close to the span of the other members lies in it
_EXACT = 1e-24  # a loss below this is rounding error
_ENTRIES = 2**21  # of a table of moves that are worked on at a time


class SparseERR:
    """What ``ERR(X, y, center=True)`` is for a dense X: 1 − R².

    Only the members are made dense. Their fit is by QR, and moves are ranked from their inner
    products with every column, each of which costs one pass over the non-zero entries.
    """

    monotone = True
    resolution = 1e-10

    def __init__(self, X: Any, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        self._columns = columns = Columns(X)
        Y = as_floats(y, "y")
        if Y.ndim not in (1, 2) or len(Y) != columns.n_rows:
            raise ValueError(f"X has {columns.n_rows} rows, but y has shape {Y.shape}.")
        require_finite(Y := Y.reshape(len(Y), -1), "y")
        weights = as_weights(weights, len(Y))
        if not np.ptp(Y[weights > 0], axis=0).any():
            raise ValueError("y is constant or zero, so there is nothing to explain. Check y.")
        self.n_candidates, self.n_samples = columns.n_candidates, int(np.count_nonzero(weights))
        self._shares = weights / weights.sum()
        self._root = np.sqrt(self._shares)[:, None]
        self._Y = self._root * (Y - self._shares @ Y)
        self._Y /= np.linalg.norm(self._Y)
        self._own = (columns.squares @ self._shares)[:, None, None]
        self._products: dict[int, Floats] = {}
        self._latest: tuple[Subset, Quadratic, Indices, Floats] | None = None

    @property
    def fingerprint(self) -> str:
        """Identifies the data to a checkpoint."""
        return digest("SparseERR", self._columns.values, self._shares, self._Y)

    def deviance(self, loss: float) -> float:
        """Return −2 times the Gaussian log-likelihood, up to a constant."""
        return gaussian_deviance(max(loss, _EXACT), self._Y.shape[1] * self.n_samples)

    def n_parameters(self, subset: Subset) -> int:
        """Return the number of free coefficients: the rank and the intercept, for each target."""
        return int(len(self._fit(subset)[1]) * self._Y.shape[1])

    def loss(self, subset: Subset) -> float:
        """Return the residual sum of squares of a subset, as a share of that about the mean."""
        return self._fit(subset)[0].loss

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after adding each candidate; NaN if it depends on the subset."""
        return self._table(Quadratic.additions, subset, candidates)

    def removals(self, subset: Subset) -> Floats:
        """Return the loss after removing each member."""
        quadratic, basis, _ = self._fit(subset)
        if len(basis) > len(subset):
            return quadratic.removals()[:-1]
        return self.group_removals(subset, [(j,) for j in subset])

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after replacing each member (row) by each candidate (column)."""
        if len(self._fit(subset)[1]) > len(subset):
            return self._table(Quadratic.swaps, subset, candidates)[:-1]
        rests = [(*subset[:i], *subset[i + 1 :]) for i in range(len(subset))]
        return np.array([self.additions(rest, candidates) for rest in rests])

    def group_additions(self, subset: Subset, groups: Sequence[Subset]) -> Floats:
        """Return the loss after adding each group of candidates."""
        return np.array([self.loss(tuple(sorted({*subset, *group}))) for group in groups])

    def group_removals(self, subset: Subset, groups: Sequence[Subset]) -> Floats:
        """Return the loss after removing each group of members."""
        return np.array([self.loss(tuple(sorted({*subset} - {*group}))) for group in groups])

    def _fit(self, subset: Subset) -> tuple[Quadratic, Indices, Floats]:
        """Return the fit, the independent ones of the members and the intercept, and residuals."""
        subset, latest = self._columns.checked(subset), self._latest
        if latest is None or latest[0] != subset:
            members = np.array([*subset, self.n_candidates], dtype=np.intp)
            design = self._root * self._columns.take(members).T
            Q, R, order = qr(design, mode="economic", pivoting=True, check_finite=False)
            rank = int(np.count_nonzero(np.abs(R.diagonal()) > _DEPENDENT))
            inverse = solve_triangular(R[:rank, :rank], np.eye(rank))[order[:rank].argsort()]
            inside = Q[:, :rank].T @ self._Y
            residual = self._Y - Q[:, :rank] @ inside
            loss = float(np.vdot(residual, residual))
            coefficients = (inverse @ inside)[:, None]
            quadratic = Quadratic(loss if loss > _EXACT else 0.0, coefficients, inverse)
            latest = self._latest = subset, quadratic, members[np.sort(order[:rank])], residual
        return latest[1:]

    def _table(
        self, moves: Callable[[Quadratic, Joiners], Floats], subset: Subset, candidates: ArrayLike
    ) -> Floats:
        quadratic, basis, residual = self._fit(subset)
        values = self._columns.values
        slope = (values @ (self._root * residual))[:, None]
        known = self._products
        self._products = products = {
            j: known[j] if j in known else values @ (self._shares * column)
            for j, column in zip(basis.tolist(), self._columns.take(basis), strict=True)
        }
        joiners = np.asarray(candidates, dtype=np.intp)
        parts = []
        n_parts = 1 + len(joiners) * quadratic.coefficients.size // _ENTRIES
        for some in np.array_split(joiners, n_parts):
            cross = np.stack([product[some] for product in products.values()], axis=-1)
            parts.append(moves(quadratic, Joiners(slope[some], cross[:, None], self._own[some])))
        table: Floats = np.maximum(np.concatenate(parts, axis=-1), 0.0)
        return table
