"""Least squares that follows a search from subset to subset, by the sweep operator.

A new factorisation costs k times as much as one sweep, for k members.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from subsetsearch.criteria.least_squares._held_out import (
    Fit,
    Joiners,
    Solution,
    squares,
    weighted_squares,
)
from subsetsearch.protocols import Floats, Indices, Subset

_FARTHEST = 4  # sweeps in one move
_MOST_SWEEPS = 500  # whose rounding errors add up
_MOST_INFLATION = (
    1e4  # of a member's variance: to take a sweep back loses so many units of rounding
)


class Sweep:
    """A mix of the members for every column, in every fold.

    For a column outside, the mix is what the members leave of it. For a member, it is its column
    of the inverse Gram matrix. Either way, a move subtracts from each a multiple of the mover's.
    To add is then a step of modified Gram–Schmidt. The tables change in place.
    """

    def __init__(self, fit: Fit) -> None:
        self.solution: Solution = fit.solution
        folds, members = self.solution[:2]
        n_folds, n_rows, width = folds.train.shape
        weights, rest, unexplained = fit.regress(np.arange(width))
        inverse, train_duals, test_duals = fit.duals()
        weights[..., members], rest[..., members] = -inverse, train_duals
        unexplained[..., members] = test_duals
        self._train = np.ascontiguousarray(rest[:, :n_rows])
        self._test = np.ascontiguousarray(unexplained)
        # Minus each member's part in the mixes, with rows to spare for those that join.
        self._room = np.zeros((n_folds, min(n_rows, width) + len(members), width))
        self._room[:, : len(members)] = weights
        self._spread = squares(folds.train)
        self._n_sweeps = 0

    def move_to(self, subset: Subset) -> bool:
        """Sweep to a subset, if it is near. After False, the sweep is of no further use."""
        leavers, joiners = self._differences(subset)
        if len(leavers) + len(joiners) > _FARTHEST or self._n_sweeps > _MOST_SWEEPS:
            return False
        return all(map(self._remove, leavers)) and all(map(self._add, joiners))

    def errors_of(self, subset: Subset) -> Floats | None:
        """Return the errors of the subset, if it is at most one addition or removal away."""
        match self._differences(subset):
            case [], []:
                return self.solution.own()
            case [], [joiner]:
                return self._additions(slice(joiner, joiner + 1))
            case [leaver], []:
                return self.removals((leaver,))
        return None

    def additions(self, candidates: Indices) -> Floats:
        """Return the errors after each addition."""
        # To score all is quicker than to gather the columns of most.
        return self._additions(slice(self.solution.folds.data.n))[..., candidates]

    def removals(self, leavers: Subset) -> Floats:
        """Return the errors without each of these members."""
        folds, members, _, diagonal, _ = self.solution
        rows = (members == np.array(leavers)[:, None]).argmax(axis=1)
        coefficients = self._weights[:, rows, folds.data.n :]
        return self.solution.removals(coefficients, self._test.take(leavers, 2), diagonal[:, rows])

    @property
    def _weights(self) -> Floats:
        return self._room[:, : len(self.solution.members)]

    def _differences(self, subset: Subset) -> tuple[list[int], list[int]]:
        members = set(self.solution.members.tolist())
        return [*members.difference(subset)], [*set(subset) - members]

    def _additions(self, candidates: slice) -> Floats:
        folds, members = self.solution[:2]
        weights = self._weights[..., candidates]
        distance = squares(self._train[..., candidates])
        if folds.data.ridge:
            distance += weighted_squares(weights, folds.penalty[:, members] ** 2)
        pull = self._products(slice(folds.data.n, None), candidates)
        joiners = Joiners(weights, distance, pull, self._test[..., candidates])
        return self.solution.additions(candidates, joiners)

    def _products(self, some: slice, others: slice) -> Floats:
        """Return the inner products of mixes, over the training rows and the members' ridge."""
        folds, members = self.solution[:2]
        train, weights = self._train, self._weights
        products = train[..., some].swapaxes(1, 2).copy() @ train[..., others]
        if folds.data.ridge:
            ridge = weights[..., some].swapaxes(1, 2) * folds.penalty[:, None, members] ** 2
            products += ridge @ weights[..., others]
        return products

    def _add(self, joiner: int) -> bool:
        folds, members = self.solution[:2]
        column = slice(joiner, joiner + 1)
        if len(members) == self._room.shape[1] or np.isnan(self._additions(column)).any():
            return False
        products = self._products(column, slice(None))[:, 0]
        gain = 1 / (products[:, column] + folds.penalty[:, column] ** 2)
        products[:, members] = self._weights[..., joiner]
        multiples = products * gain
        self._sweep(joiner, multiples, gain, gain)
        multiples[:, column] = -gain
        self._room[:, len(members)] = multiples
        self._settle(np.append(members, joiner))
        return True

    def _remove(self, leaver: int) -> bool:
        _, members, _, diagonal, _ = self.solution
        if (diagonal * self._spread[:, members]).max() > _MOST_INFLATION:
            return False
        row, last = int((members == leaver).argmax()), len(members) - 1
        scale = 1 / diagonal[:, [row]]
        self._sweep(leaver, -self._weights[:, row] * scale, scale, -scale)
        self._room[:, row], members = self._room[:, last], members.copy()
        members[row] = members[last]
        self._settle(members[:last])
        return True

    def _sweep(self, mover: int, multiples: Floats, scale: Floats, gain: Floats) -> None:
        """Subtract multiples of the mover's mix from the others, and scale it."""
        leverage = self.solution.leverage + gain[0] * self._test[0, :, mover] ** 2
        self.solution = self.solution._replace(leverage=leverage)
        for table in self._train, self._test, self._weights:
            pivots = table[..., mover].copy()
            for layer, pivot, multiple in zip(table, pivots, multiples, strict=True):
                blas.dger(-1.0, multiple, pivot, a=layer.T, overwrite_a=True)
            table[..., mover] = pivots * scale
        self._n_sweeps += 1

    def _settle(self, members: Indices) -> None:
        diagonal = -self._room[:, np.arange(len(members)), members]
        errors = self._test[..., self.solution.folds.data.n :]
        self.solution = self.solution._replace(members=members, errors=errors, diagonal=diagonal)
