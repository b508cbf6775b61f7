"""The losses of all moves from a subset, if the loss is a quadratic function of the coefficients.

A candidate brings a block of m coefficients, and there may be t targets with the same curvature.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from subsetsearch.protocols import Floats, Indices, Subset

_DEPENDENT = 1e-11  # the share of its curvature that a candidate must keep beside the members
_RIDGE = 1e-13  # of each member's curvature, so that dependent members can be solved for


class Joiners(NamedTuple):
    """What c candidates have to do with the d members. Derivatives are of half the loss."""

    slope: Floats  # (c, m, t): minus the gradient
    cross: Floats  # (c, m, d * m): the curvature that each shares with the members
    own: Floats  # (c, m, m): its own


class Quadratic(NamedTuple):
    """The loss about its minimum on the members."""

    loss: float
    coefficients: Floats  # (d, m, t)
    # (d * m, d * m): times its transpose, the inverse of the curvature. That inverse itself would
    # lose twice as many digits to nearly dependent members.
    root: Floats

    def additions(self, joiners: Joiners) -> Floats:
        """Return the loss after each addition, or NaN if the candidate depends on the members."""
        return self._joined(joiners)[0]

    def removals(self) -> Floats:
        """Return the loss after each removal."""
        return self.loss + _cost(self._variances(), self.coefficients)

    def swaps(self, joiners: Joiners) -> Floats:
        """Return the loss after each swap, as an addition and then a removal: shape (d, c)."""
        losses, inside, variance, coefficient = self._joined(joiners)
        d, m, _ = self.coefficients.shape
        shift = self.root @ inside.reshape(len(inside) * m, d * m).T
        shift = shift.reshape(d, m, len(inside), m).swapaxes(1, 2)
        coefficients = self.coefficients[:, None] - _product(shift, coefficient)
        widening = _product(_product(shift, variance), shift.swapaxes(2, 3))
        return losses + _cost(self._variances()[:, None] + widening, coefficients)

    def _variances(self) -> Floats:
        d, m, _ = self.coefficients.shape
        rows = self.root.reshape(d, m, d * m)
        return rows @ rows.swapaxes(1, 2)

    def _joined(self, joiners: Joiners) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each joiner's loss, part in the members' span, variance and coefficient."""
        slope, cross, own = joiners
        c, m, size = cross.shape
        inside = (cross.reshape(c * m, size) @ self.root).reshape(cross.shape)
        rest = own - np.einsum("cai,cbi->cab", inside, inside)
        floor = _DEPENDENT * np.einsum("caa->c", own)
        is_new = np.einsum("caa->c", rest) > floor
        rest[~is_new] = np.eye(m)
        variance = 1 / rest if m == 1 else np.linalg.inv(rest + floor[:, None, None] * np.eye(m))
        coefficient = _product(variance, slope)
        gain = np.einsum("cat,cat->c", slope, coefficient)
        return np.where(is_new, self.loss - gain, np.nan), inside, variance, coefficient


class QuadraticLoss:
    """The least value of a quadratic function, with the coefficients outside a subset held at 0.

    For a step ``d = coefficients - at``, the function is
    ``loss + 2 * gradient @ d + d @ curvature @ d``. So a sum of squared residuals r with the
    Jacobian J has the curvature JᵀJ and the gradient Jᵀr. For least squares from a Gram matrix,
    that is ``QuadraticLoss(X.T @ X, -X.T @ y, y @ y)``. `ERR` is more accurate, if X is at hand.

    Parameters
    ----------
    curvature : array_like of shape (n_candidates, n_candidates)
        Symmetric and positive semi-definite.
    gradient : array_like of shape (n_candidates,)
    loss : float, default 0
        The function's value at `at`.
    at : array_like of shape (n_candidates,), optional
        The coefficients about which the function is expanded. The default is zeros.
    rows : iterable of int, optional
        The only candidates whose rows `curvature` holds, where the whole matrix would cost too
        much. `at` must be 0 for all others. Subsets of these can be scored, with all their moves.
    diagonal : array_like of shape (n_candidates,), optional
        That of the whole matrix. It is needed with `rows`.

    Examples
    --------
    >>> criterion = QuadraticLoss([[1, 0], [0, 1]], [-3, -4], 25)
    >>> round(criterion.loss((1,)), 9), criterion.coefficients((1,)).round(9).tolist()
    (9.0, [4.0])
    """

    monotone = True
    resolution = 1e-10

    def __init__(
        self,
        curvature: ArrayLike,
        gradient: ArrayLike,
        loss: float = 0.0,
        *,
        at: ArrayLike | None = None,
        rows: Iterable[int] | None = None,
        diagonal: ArrayLike | None = None,
    ) -> None:
        self.n_candidates = n = np.size(gradient)
        if (rows is None) != (diagonal is None):
            raise ValueError("Give both rows and diagonal, or neither.")
        known = range(n) if rows is None else list(rows)
        self._row_of = {candidate: row for row, candidate in enumerate(known)}
        self._loss = float(_checked("loss", loss, ()))
        self._gradient = _checked("gradient", gradient, (n,))
        self._curvature = _checked("curvature", curvature, (len(known), n))
        self._at = np.zeros(n) if at is None else _checked("at", at, (n,))
        diagonal = self._curvature.diagonal() if diagonal is None else diagonal
        self._diagonal = _checked("diagonal", diagonal, (n,))
        self._latest: tuple[Subset, Quadratic, Floats, Floats] | None = None

    def loss(self, subset: Subset) -> float:
        """Return the least value on a subset."""
        return self._minimum(subset)[0].loss

    def coefficients(self, subset: Subset) -> Floats:
        """Return the members' coefficients at that minimum, of shape (len(subset),)."""
        return self._minimum(subset)[0].coefficients.flatten()

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after adding each candidate; NaN if it depends on the subset."""
        return self._minimum(subset)[0].additions(self._joiners(subset, candidates))

    def removals(self, subset: Subset) -> Floats:
        """Return the loss after removing each member."""
        return self._minimum(subset)[0].removals()

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after replacing each member (row) by each candidate (column).

        It is NaN for a candidate that depends on the subset.
        """
        return self._minimum(subset)[0].swaps(self._joiners(subset, candidates))

    def _joiners(self, subset: Subset, candidates: ArrayLike) -> Joiners:
        _, rows, gradient = self._minimum(subset)
        joiners = np.asarray(candidates, np.intp)
        slope, own = -gradient[joiners, None, None], self._diagonal[joiners, None, None]
        return Joiners(slope, rows.T[joiners, None], own)

    def _minimum(self, subset: Subset) -> tuple[Quadratic, Floats, Floats]:
        """Return the function about its minimum, the members' rows, and the gradient there."""
        subset, latest = tuple(subset), self._latest
        if latest and latest[0] == subset:
            return latest[1:]
        members = np.array(subset, np.intp)
        # First zero the other coefficients, and then take Newton's step in those of the members.
        gone = np.setdiff1d(np.flatnonzero(self._at), members)
        gradient = self._gradient - self._at[gone] @ self._rows(gone)
        loss = self._loss - self._at[gone] @ (self._gradient + gradient)[gone]
        rows = self._rows(members)
        root = _inverse_root(rows[:, members])
        pull = gradient[members] @ root
        step = -root @ pull
        coefficients = (self._at[members] + step)[:, None, None]
        quadratic = Quadratic(float(loss - pull @ pull), coefficients, root)
        self._latest = latest = subset, quadratic, rows, gradient + step @ rows
        return latest[1:]

    def _rows(self, candidates: Indices) -> Floats:
        try:
            return self._curvature[[self._row_of[i] for i in candidates.tolist()]]
        except KeyError as error:
            raise ValueError(f"The curvature has no row for candidate {error}.") from None


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, np.float64)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, and must have shape {shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity, and must be finite.")
    return array


def _inverse_root(curvature: Floats) -> Floats:
    """Return a matrix that, times its transpose, is the inverse of the curvature."""
    if not curvature.size:
        return curvature
    diagonal = curvature.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))[:, None]
    unit = curvature * scale * scale.T + _RIDGE * np.eye(len(scale))
    factor, failed = lapack.dpotrf(unit)
    if failed:  # rounding has left it slightly indefinite
        values, vectors = np.linalg.eigh(unit)
        return np.asarray(scale * vectors / np.sqrt(np.maximum(np.abs(values), _RIDGE)))
    return np.asarray(scale * lapack.dtrtri(factor)[0])


def _product(left: Floats, right: Floats) -> Floats:
    """Multiply stacks of matrices. For blocks of one, `@` would take many times as long."""
    return left * right if left.shape[-1] == 1 else left @ right


def _cost(variances: Floats, coefficients: Floats) -> Floats:
    """Return how much the loss rises if each block of coefficients is held at zero."""
    is_scalar = variances.shape[-1] == 1
    solved = coefficients / variances if is_scalar else np.linalg.solve(variances, coefficients)
    cost: Floats = np.einsum("...at,...at->...", coefficients, solved)
    return cost
