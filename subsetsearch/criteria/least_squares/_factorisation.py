"""One subset's least-squares fit, and all its neighbours as rank-one updates of it.

Columns and targets are scaled to at most unit norm. `GramFit` works from inner products and
knows when their rounding could matter; `OrthogonalFit` works from the columns themselves.
docs/least-squares.md derives the formulas and the error bound.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property, reduce
from operator import iadd
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from subsetsearch.criteria.least_squares._summaries import Rows
from subsetsearch.protocols import Floats, Indices, Subset

DEPENDENT = 1e-14  # a unit column this close to a span lies in it
_EXACT = 1e-29  # a loss below this is rounding error
_TOLERANCE = 1e-5  # on the bound of a relative error; real errors are over 100 times smaller


class Imprecise(ArithmeticError):
    """Inner products are not accurate enough for this subset."""


def squares(matrix: Floats) -> Floats:
    """Return the sum of squares of each column."""
    return _products(matrix, matrix)


def _products(a: Floats, b: Floats) -> Floats:
    """Return the inner product of each column with its like. One target makes a single row."""
    result: Floats = a[0] * b[0] if len(a) == 1 else np.einsum("ij,ij->j", a, b)
    return result


def _is_below(values: Floats, limits: Floats) -> bool:
    return int(np.count_nonzero(values < limits)) == len(values)  # quicker than `all`


def _invert(triangle: Floats) -> Floats:
    inverse: Floats = lapack.dtrtri(triangle)[0] if triangle.size else triangle
    return inverse


class Problem:
    """The rows, with the scales that give their columns and targets unit norm."""

    def __init__(self, rows: Rows, removed: Floats | float, ridge: float) -> None:
        # Scaling by the norm before centring shows a constant column for the zero that it is.
        norms = np.sqrt(rows.squares + removed + ridge)
        self.rows = rows
        self.scale = 1 / np.where(norms > 0, norms, 1.0)
        self.y_scale = 1 / math.sqrt(rows.total)
        self.ridge = ridge * self.scale**2
        self.squares = rows.squares * self.scale**2 + self.ridge
        self.is_zero = self.squares <= DEPENDENT**2
        self.cross = rows.cross.T * (self.scale * self.y_scale)
        rounding = 2.0**-53 * math.sqrt(max(rows.n_rows, 2**16))
        self.max_condition = _TOLERANCE / rounding

    @cached_property
    def zeros(self) -> Indices:
        """The columns that are zero."""
        return np.flatnonzero(self.is_zero)

    @cached_property
    def has_ridge(self) -> bool:
        """Whether the coefficients are penalised."""
        return bool(self.ridge.any())


class Outside(NamedTuple):
    """How every column relates to the subset. Each array has the columns on its last axis."""

    weights: Floats  # its coefficients when regressed on the members
    distance: Floats  # its squared distance from their span; 0 if it lies in it
    coefficient: Floats  # its coefficient for each target, were it added
    loss: Floats  # the loss, were it added; NaN if it lies in the span


class Fit(ABC):
    """The least-squares fit of one subset."""

    loss: float
    coefficients: Floats  # (k, n_targets)
    members: Indices
    # These three are in the coordinates of an orthonormal basis of the members' span.
    inverse: Floats  # (k, rank): takes coordinates to coefficients; 0 for a dependent member
    targets: Floats  # (n_targets, rank)
    dependent: dict[int, Floats]  # each member that the others span
    _slack: Floats  # (k,): each member's distance from the span of the others

    @property
    def rank(self) -> int:
        """The dimension of the members' span."""
        return int(self.inverse.shape[1])

    @property
    @abstractmethod
    def outside(self) -> Outside:
        """How every column relates to the subset."""

    def additions(self, candidates: Indices) -> Floats:
        """Return the loss after each addition, or NaN for a column in the span."""
        return self.outside.loss[candidates]

    def removals(self) -> Floats:
        """Return the loss after each removal."""
        return self.loss + squares(self.coefficients.T * self._slack)

    def swaps(self, candidates: Indices) -> Floats:
        """Return the loss after each swap, or NaN where the new column is in the span.

        A swap is an addition and then a removal. Both parts are non-negative, so nothing cancels.
        """
        weights, distance, coefficient, loss = (a.take(candidates, axis=-1) for a in self.outside)
        distance[distance == 0] = np.nan
        weights *= self._slack[:, None]
        targets = zip(self.coefficients.T * self._slack, coefficient, strict=True)
        cost: Floats = reduce(iadd, (np.square(t[:, None] - weights * g) for t, g in targets))
        np.square(weights, out=weights)
        weights += distance
        cost /= weights
        cost *= distance
        cost += loss
        return cost


class GramFit(Fit):
    """A fit from the Cholesky factor of the members' inner products.

    Each result is a Schur complement of the Gram matrix of the members, one candidate and the
    target. Its relative error is at most that matrix's rounding error times the trace of its
    inverse, which is checked.
    """

    def __init__(self, problem: Problem, subset: Subset) -> None:
        self._problem = problem
        self.members = members = np.array(subset, dtype=np.intp)
        self._rows = problem.rows.gram(subset)
        self._scale = scale = problem.scale[members]
        inner = self._rows.take(members, axis=1) * scale * scale[:, None]
        inner.ravel()[:: len(members) + 1] = problem.squares[members]
        factor, failed = lapack.dpotrf(inner)
        if failed:
            raise Imprecise
        self.inverse = _invert(factor)
        self.targets = problem.cross.take(members, axis=1) @ self.inverse
        self.dependent = {}
        self.coefficients = self.inverse @ self.targets.T
        self.loss = 1.0 - float(np.vdot(self.targets, self.targets))

        diagonal = squares(self.inverse.T)
        self._slack = diagonal**-0.5
        self.size = 1.0 + float(np.vdot(self.coefficients, self.coefficients))
        self.room = problem.max_condition - math.fsum(diagonal.tolist())
        if not (self.room > 0 and self.size < self.room * self.loss):
            raise Imprecise

    def coordinates(self) -> Floats:
        """Return every column's coordinates in the span, shape (rank, n)."""
        inside: Floats = (self.inverse.T * self._scale) @ self._rows
        inside *= self._problem.scale
        return inside

    @cached_property
    def outside(self) -> Outside:
        """How every column relates to the subset."""
        problem = self._problem
        inside = self.coordinates()
        weights = self.inverse @ inside
        distance = problem.squares - squares(inside)
        spanned = np.concatenate([self.members, problem.zeros])
        distance[spanned] = np.inf
        size = 1.0 + squares(weights)
        if not _is_below(size, self.room * distance):
            raise Imprecise
        overlap = problem.cross - self.targets @ inside
        coefficient = overlap / distance
        loss = self.loss - _products(overlap, coefficient)
        if not _is_below(self.size + size * squares(coefficient), self.room * loss):
            raise Imprecise
        distance[spanned], loss[spanned] = 0.0, np.nan
        return Outside(weights, distance, coefficient, loss)


class OrthogonalFit(Fit):
    """A fit from a pivoted QR factorisation, in which residuals are computed as residuals."""

    def __init__(self, problem: Problem, subset: Subset) -> None:
        self._problem = problem
        self.members = members = np.array(subset, dtype=np.intp)
        columns = self.columns(members)
        if problem.has_ridge:  # which is least squares with one more row for each member
            columns[len(columns) - len(members) :] = np.diag(np.sqrt(problem.ridge[members]))
        Q, R, order = qr(columns, mode="economic", pivoting=True, check_finite=False)
        rank = int(np.count_nonzero(np.abs(R.diagonal()) > DEPENDENT))
        self._basis = Q[:, :rank]
        inverse = _invert(R[:rank, :rank])
        self.inverse = np.zeros((len(members), rank))
        self.inverse[order[:rank]] = inverse

        self.residual = self._padded(problem.rows.reduced[1] * problem.y_scale)
        self.targets = self.project_out(self.residual).T
        self.dependent = dict(zip(members[order[rank:]].tolist(), R[:rank, rank:].T, strict=True))
        self.coefficients = self.inverse @ self.targets.T
        self.project_out(self.residual)
        loss = float(np.vdot(self.residual, self.residual))
        self.loss = loss if loss > _EXACT else 0.0

        # A member that takes part in a dependence can go without changing the span.
        slack = squares(inverse.T) ** -0.5
        stand_ins = np.abs(inverse @ R[:rank, rank:]).max(axis=1, initial=0.0)
        self._slack = np.zeros(len(members))
        self._slack[order[:rank]] = np.where(stand_ins * slack > DEPENDENT, 0.0, slack)

    @cached_property
    def outside(self) -> Outside:
        """How every column relates to the subset."""
        n = len(self._problem.scale)
        width = max(1, 2**21 // len(self.residual))
        chunks = [self._relate(np.arange(j, min(j + width, n))) for j in range(0, n, width)]
        return Outside(*(np.concatenate(parts, axis=-1) for parts in zip(*chunks, strict=True)))

    def removals(self) -> Floats:
        """Return the loss after each removal."""
        return snapped(super().removals())

    def swaps(self, candidates: Indices) -> Floats:
        """Return the loss after each swap, or NaN where the new column is in the span."""
        return snapped(super().swaps(candidates))

    def _relate(self, candidates: Indices) -> Outside:
        rest = self.columns(candidates)
        weights = self.inverse @ self.project_out(rest)
        ridge = self._problem.ridge[candidates]
        distance = squares(rest) + ridge
        spanned = distance <= (2 * DEPENDENT) ** 2 * (1.0 + squares(weights))
        distance[spanned] = np.inf
        overlap = self.residual.T @ rest
        coefficient = overlap / distance
        loss = self.loss - _products(overlap, coefficient)
        if len(cancelled := np.flatnonzero(loss < 1e-4 * self.loss)):
            loss[cancelled] = sum(
                squares(residual[:, None] - rest[:, cancelled] * g) + ridge[cancelled] * g**2
                for residual, g in zip(self.residual.T, coefficient[:, cancelled], strict=True)
            )
        distance[spanned], loss[spanned] = 0.0, np.nan
        return Outside(weights, distance, coefficient, snapped(loss))

    def columns(self, candidates: Indices) -> Floats:
        """Return a copy of the candidates' columns, in the rows of `residual`."""
        X, _ = self._problem.rows.reduced
        return self._padded(X[:, candidates] * self._problem.scale[candidates])

    def _padded(self, matrix: Floats) -> Floats:
        n_rows = len(self.members) if self._problem.has_ridge else 0
        return np.vstack([matrix, np.zeros((n_rows, matrix.shape[1]))])

    def project_out(self, matrix: Floats) -> Floats:
        """Remove the span from the columns, in place, and return their coordinates in it."""
        coordinates: Floats = self._basis.T @ matrix
        matrix -= self._basis @ coordinates
        return coordinates


def snapped(losses: Floats) -> Floats:
    """Set the losses that are rounding error to 0, in place."""
    losses[losses <= _EXACT] = 0.0
    return losses
