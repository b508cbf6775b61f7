"""The losses of all moves from a subset, if the loss is a quadratic function of the coefficients.

A candidate brings a block of m coefficients, and there may be t targets with the same curvature.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subsetsearch.protocols import Floats

_DEPENDENT = 1e-11  # the share of its curvature that a candidate must keep beside the members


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


def _product(left: Floats, right: Floats) -> Floats:
    """Multiply stacks of matrices. For blocks of one, `@` would take many times as long."""
    return left * right if left.shape[-1] == 1 else left @ right


def _cost(variances: Floats, coefficients: Floats) -> Floats:
    """Return how much the loss rises if each block of coefficients is held at zero."""
    is_scalar = variances.shape[-1] == 1
    solved = coefficients / variances if is_scalar else np.linalg.solve(variances, coefficients)
    cost: Floats = np.einsum("...at,...at->...", coefficients, solved)
    return cost
