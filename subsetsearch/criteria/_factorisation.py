"""One subset's least-squares fit, and all its neighbours as rank-one updates of it.

Columns and targets are scaled to at most unit norm. `GramFit` works from inner products and
knows when their rounding could matter; `OrthogonalFit` works from the columns themselves.
docs/least-squares.md derives the formulas and the error bound.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from subsetsearch.criteria._summaries import Rows
from subsetsearch.protocols import Floats, Indices, Subset

DEPENDENT = 1e-14  # a unit column this close to a span lies in it
_EXACT = 1e-29  # a loss below this is rounding error
_TOLERANCE = 1e-5  # on the bound of a relative error; real errors are over 100 times smaller


class Imprecise(ArithmeticError):
    """Inner products are not accurate enough for this subset."""


def _squares(matrix: Floats) -> Floats:
    """Return the sum of squares of each column."""
    result: Floats = np.einsum("ij,ij->j", matrix, matrix)
    return result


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


class Outside(NamedTuple):
    """How every column relates to the subset. Each array has the columns on its last axis."""

    weights: Floats  # its coefficients when regressed on the members
    distance: Floats  # its squared distance from their span; 0 if it lies in it
    coefficient: Floats  # its coefficient for each target, were it added
    loss: Floats  # the loss, were it added


class Fit(ABC):
    """The least-squares fit of one subset."""

    loss: float
    coefficients: Floats  # (k, n_targets)
    _slack: Floats  # (k,): each member's distance from the span of the others

    @property
    @abstractmethod
    def outside(self) -> Outside:
        """How every column relates to the subset."""

    def additions(self, candidates: Indices) -> Floats:
        """Return the loss after each addition, or NaN for a column in the span."""
        return np.where(self.outside.distance > 0, self.outside.loss, np.nan)[candidates]

    def removals(self) -> Floats:
        """Return the loss after each removal."""
        return self.loss + _squares(self.coefficients.T * self._slack)

    def swaps(self, candidates: Indices) -> Floats:
        """Return the loss after each swap, or NaN where the new column is in the span.

        A swap is an addition and then a removal. Both parts are non-negative, so nothing cancels.
        """
        weights, distance, coefficient, loss = (a.take(candidates, axis=-1) for a in self.outside)
        distance[distance == 0] = np.nan
        weights *= self._slack[:, None]
        targets = zip(self.coefficients.T * self._slack, coefficient, strict=True)
        cost: Floats = sum(np.square(t[:, None] - weights * g) for t, g in targets)  # type: ignore[assignment]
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
        self._members = members = np.array(subset, dtype=np.intp)
        self._rows = problem.rows.gram(subset)
        self._scale = scale = problem.scale[members]
        inner = self._rows[:, members] * scale * scale[:, None]
        inner.flat[:: len(members) + 1] = problem.squares[members]
        factor, failed = lapack.dpotrf(inner)
        if failed:
            raise Imprecise
        self._inverse = _invert(factor)
        self._targets = problem.cross[:, members] @ self._inverse
        self.coefficients = self._inverse @ self._targets.T
        self.loss = 1.0 - float(np.vdot(self._targets, self._targets))

        diagonal = _squares(self._inverse.T)
        self._slack = diagonal**-0.5
        self._size = 1.0 + float(np.vdot(self.coefficients, self.coefficients))
        self._room = problem.max_condition - diagonal.sum()
        if not (self._room > 0 and self._size < self._room * self.loss):
            raise Imprecise

    @cached_property
    def outside(self) -> Outside:
        """How every column relates to the subset."""
        problem = self._problem
        inside = (self._inverse.T * self._scale) @ self._rows
        inside *= problem.scale
        weights = self._inverse @ inside
        distance = problem.squares - _squares(inside)
        spanned = problem.is_zero.copy()
        spanned[self._members] = True
        distance[spanned] = np.inf
        size = 1.0 + _squares(weights)
        if not (size < self._room * distance).all():
            raise Imprecise
        overlap = problem.cross - self._targets @ inside
        coefficient = overlap / distance
        loss = self.loss - np.einsum("ij,ij->j", overlap, coefficient)
        if not (self._size + size * _squares(coefficient) < self._room * loss).all():
            raise Imprecise
        distance[spanned] = 0.0
        return Outside(weights, distance, coefficient, loss)


class OrthogonalFit(Fit):
    """A fit from a pivoted QR factorisation, in which residuals are computed as residuals."""

    def __init__(self, problem: Problem, subset: Subset) -> None:
        self._problem = problem
        self._members = members = np.array(subset, dtype=np.intp)
        columns = self._columns(members)
        # Ridge is least squares with one more row for each member.
        columns[len(columns) - len(members) :] = np.diag(np.sqrt(problem.ridge[members]))
        Q, R, order = qr(columns, mode="economic", pivoting=True, check_finite=False)
        rank = int(np.count_nonzero(np.abs(R.diagonal()) > DEPENDENT))
        self._basis = Q[:, :rank]
        inverse = _invert(R[:rank, :rank])
        self._inverse = np.zeros((len(members), rank))
        self._inverse[order[:rank]] = inverse

        self._residual = self._padded(problem.rows.reduced[1] * problem.y_scale)
        self.coefficients = self._inverse @ self._project_out(self._residual)
        self._project_out(self._residual)
        loss = float(np.vdot(self._residual, self._residual))
        self.loss = loss if loss > _EXACT else 0.0

        # A member that takes part in a dependence can go without changing the span.
        slack = _squares(inverse.T) ** -0.5
        stand_ins = np.abs(inverse @ R[:rank, rank:]).max(axis=1, initial=0.0)
        self._slack = np.zeros(len(members))
        self._slack[order[:rank]] = np.where(stand_ins * slack > DEPENDENT, 0.0, slack)

    @cached_property
    def outside(self) -> Outside:
        """How every column relates to the subset."""
        n = len(self._problem.scale)
        width = max(1, 2**21 // len(self._residual))
        chunks = [self._relate(np.arange(j, min(j + width, n))) for j in range(0, n, width)]
        return Outside(*(np.concatenate(parts, axis=-1) for parts in zip(*chunks, strict=True)))

    def removals(self) -> Floats:
        """Return the loss after each removal."""
        return _snapped(super().removals())

    def swaps(self, candidates: Indices) -> Floats:
        """Return the loss after each swap, or NaN where the new column is in the span."""
        return _snapped(super().swaps(candidates))

    def _relate(self, candidates: Indices) -> Outside:
        rest = self._columns(candidates)
        weights = self._inverse @ self._project_out(rest)
        ridge = self._problem.ridge[candidates]
        distance = _squares(rest) + ridge
        spanned = distance <= (2 * DEPENDENT) ** 2 * (1.0 + _squares(weights))
        distance[spanned] = np.inf
        overlap = self._residual.T @ rest
        coefficient = overlap / distance
        loss = self.loss - np.einsum("ij,ij->j", overlap, coefficient)
        if len(cancelled := np.flatnonzero(loss < 1e-4 * self.loss)):
            loss[cancelled] = sum(
                _squares(residual[:, None] - rest[:, cancelled] * g) + ridge[cancelled] * g**2
                for residual, g in zip(self._residual.T, coefficient[:, cancelled], strict=True)
            )
        distance[spanned] = 0.0
        return Outside(weights, distance, coefficient, _snapped(loss))

    def _columns(self, candidates: Indices) -> Floats:
        X, _ = self._problem.rows.reduced
        return self._padded(X[:, candidates] * self._problem.scale[candidates])

    def _padded(self, matrix: Floats) -> Floats:
        return np.vstack([matrix, np.zeros((len(self._members), matrix.shape[1]))])

    def _project_out(self, matrix: Floats) -> Floats:
        """Remove the span from the columns, in place, and return their coordinates in it."""
        coordinates: Floats = self._basis.T @ matrix
        matrix -= self._basis @ coordinates
        return coordinates


def _snapped(losses: Floats) -> Floats:
    losses[losses <= _EXACT] = 0.0
    return losses
