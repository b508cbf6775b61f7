"""The constraints that tie units to each other: parents, exclusive sets and a limit on cost."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from subsetsearch.protocols import Floats, Indices, Mask, Subset
from subsetsearch.results import SearchWarning

_MOST_NODES = 50  # of the integer program; unlike a limit on time, it gives the same on each run


def _pairs(lists: Sequence[Subset]) -> tuple[Indices, Indices]:
    """Return the position of its list, and the entry itself, for every entry."""
    owners = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), np.intp))
    return owners, np.fromiter(chain(*lists), np.intp)


class Rules:
    """Says which subsets of the units are allowed.

    No unit is its own ancestor and no cost is negative, so an allowed subset stays allowed when a
    member that no other needs is taken out. Hence every size up to the largest has one.

    Parameters
    ----------
    ancestors : sequence of tuples of int
        For each unit, all those that it needs, directly or through others.
    exclusive : sequence of tuples of int
        Sets of which a subset may hold one unit at most.
    costs : ndarray of shape (n_units,)
    max_cost : float
    """

    def __init__(
        self,
        ancestors: Sequence[Subset],
        exclusive: Sequence[Subset],
        costs: Floats,
        max_cost: float,
    ) -> None:
        self.ancestors = ancestors
        self.exclusive = exclusive
        self.costs = costs
        self.max_cost = max_cost
        self._children, self._parents = _pairs(ancestors)
        self._sets, self._rivals = _pairs(exclusive)
        self._limits_size = bool(exclusive) or max_cost < math.inf
        self._example: list[int] = []

    @cached_property
    def hierarchy(self) -> Rules:
        """The same parents, without the exclusive sets and the costs."""
        return Rules(self.ancestors, (), self.costs, math.inf)

    def with_ancestors(self, units: Iterable[int]) -> Subset:
        """Return the units and all that they need."""
        return tuple(sorted({i for unit in units for i in (unit, *self.ancestors[unit])}))

    def leaves(self, subset: Subset) -> list[int]:
        """Return the members that no other member needs."""
        needed = {i for unit in subset for i in self.ancestors[unit]}
        return [unit for unit in subset if unit not in needed]

    def clashing(self, subset: Subset) -> set[int]:
        """Return the members that share an exclusive set with another."""
        if not self.exclusive:
            return set()
        inside = self._mask(subset)
        crowded = self._counts(inside)[self._sets] > 1
        return set(self._rivals[crowded & inside[self._rivals]].tolist())

    def cost(self, subset: Subset) -> float:
        """Return the sum of the members' costs."""
        return float(self.costs[list(subset)].sum())

    def fits(self, subset: Subset) -> bool:
        """Return whether a subset keeps to the exclusive sets and the limit on cost."""
        return self.cost(subset) <= self.max_cost and not self.clashing(subset)

    def allows(self, subset: Subset) -> bool:
        """Return whether a subset keeps every rule."""
        return len(self.with_ancestors(subset)) == len(subset) and self.fits(subset)

    def joiners(self, stem: Subset) -> Mask:
        """Return, for each unit, whether it makes an allowed subset when added to the stem."""
        inside = self._mask(stem)
        able = ~inside & (self.costs <= self.max_cost - self.cost(stem))
        able[self._children[~inside[self._parents]]] = False
        if self.exclusive:
            counts = self._counts(inside)
            able[self._rivals[counts[self._sets] > 0]] = False
            able &= counts.max() <= 1
        for missing in set(self.with_ancestors(stem)).difference(stem):
            able &= self._mask((missing,))
        return able

    def can_grow(self, subset: Subset, size: int) -> bool:
        """Return whether a way is known from a subset with all its parents to an allowed size."""
        if len(subset) > size or not self.fits(subset):
            return False
        if not self._limits_size:
            return True
        if len(self._example) >= size and set(subset) <= set(self._example):
            return True
        return len(self._grown(subset, size)) == size

    def first_fit(self, units: Iterable[int], size: int) -> Subset:
        """Return an allowed subset of at most a size, by taking each unit that fits in turn."""
        subset: Subset = ()
        for unit in units:
            if len(larger := self.with_ancestors((*subset, unit))) <= size and self.fits(larger):
                subset = larger
        return subset

    def reach(self, size: int, seconds: float = math.inf) -> int:
        """Return the size, or the largest below it that has an allowed subset."""
        if not self._limits_size:
            return min(size, len(self.costs))
        self._example = self._grown((), size)
        # Cheapest first is only sure to get furthest if there is nothing but costs.
        if len(self._example) < size and (self.exclusive or len(self._parents)):
            self._example = max(self._example, self._largest(size, seconds), key=len)
        return min(size, len(self._example))

    def _grown(self, subset: Subset, size: int) -> list[int]:
        """Add the cheapest unit that may join, up to the size or for as long as there is one."""
        members = list(subset)
        while len(members) < size and len(able := self.joiners(tuple(members)).nonzero()[0]):
            members.append(int(able[self.costs[able].argmin()]))
        return members

    def _largest(self, size: int, seconds: float) -> list[int]:
        """Return a largest allowed subset up to a size, from an integer program."""
        from scipy import optimize, sparse

        n = len(self.costs)
        unit = sparse.identity(n, format="csr")
        entries = np.ones(len(self._sets)), (self._sets, self._rivals)
        rows = [
            (np.ones((1, n)), float(size)),
            (unit[self._children] - unit[self._parents], 0.0),
            (sparse.csr_matrix(entries, shape=(len(self.exclusive), n)), 1.0),
        ]
        if 0 < self.max_cost < math.inf:
            rows.append((self.costs[None, :] / self.max_cost, 1.0))
        while True:
            solved = optimize.milp(
                -np.ones(n),
                integrality=np.ones(n),
                bounds=optimize.Bounds(0, 1),
                constraints=[optimize.LinearConstraint(A, ub=b) for A, b in rows if A.shape[0]],
                options={"mip_rel_gap": 0.0, "node_limit": _MOST_NODES, "time_limit": seconds},
            )
            chosen = np.zeros(n) if solved.x is None else solved.x.round()
            members: list[int] = chosen.nonzero()[0].tolist()
            if self.allows(tuple(members)):
                break
            # It passed the limit on cost by less than the solver's tolerance. Rule it out.
            rows.append((chosen[None, :], len(members) - 1.0))
        if not solved.success:
            warnings.warn(
                "The constraints are too tangled to settle how large a subset can be. The search "
                "goes up to the largest that was found, though there may be larger ones.",
                SearchWarning,
                stacklevel=6,
            )
        return members

    def _mask(self, subset: Subset) -> Mask:
        inside = np.zeros(len(self.costs), dtype=bool)
        inside[list(subset)] = True
        return inside

    def _counts(self, inside: Mask) -> Indices:
        """Return how many members each exclusive set holds."""
        return np.bincount(self._sets[inside[self._rivals]], minlength=len(self.exclusive))
