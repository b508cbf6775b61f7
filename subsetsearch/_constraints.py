"""Forced, excluded and grouped candidates.

A strategy never sees a constraint. It moves among the free *units*, numbered from 0: each is a
candidate or a whole group that is neither forced nor excluded.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable
from itertools import chain

import numpy as np

from subsetsearch.protocols import Subset


def checked(candidates: Iterable[int], n_candidates: int, name: str) -> Subset:
    """Return the candidates as a sorted tuple without repeats, or say what is wrong with them."""
    try:
        items = list(candidates)
        if any(isinstance(item, bool | np.bool_) for item in items):
            raise TypeError
        subset = tuple(sorted(set(map(operator.index, items))))
    except TypeError:
        raise TypeError(f"{name} must be a list of integer indices, not {candidates!r}.") from None
    if subset and not 0 <= subset[0] <= subset[-1] < n_candidates:
        raise ValueError(f"{name} is {subset}, but indices run from 0 to {n_candidates - 1}.")
    return subset


class Constraints:
    """The map between a strategy's units and a criterion's candidates."""

    def __init__(
        self,
        n: int,
        forced: Iterable[int],
        excluded: Iterable[int],
        groups: Iterable[Iterable[int]],
    ) -> None:
        self.n_candidates = n
        group_of: dict[int, Subset] = {}
        for group in (checked(group, n, "A group") for group in groups):
            if shared := sorted(group_of.keys() & group):
                raise ValueError(f"Candidates {shared} are in two groups. Merge those groups.")
            group_of.update(dict.fromkeys(group, group))

        held = {group_of.get(i, (i,)) for i in checked(forced, n, "forced")}
        barred = {group_of.get(i, (i,)) for i in checked(excluded, n, "excluded")}
        if clash := sorted(chain(*(held & barred))):
            raise ValueError(
                f"Candidates {clash} are both forced and excluded, themselves or through their "
                "group. Take them out of one list."
            )
        everything = dict.fromkeys(group_of.get(i, (i,)) for i in range(n))
        self.units = [unit for unit in everything if unit not in held and unit not in barred]
        self.forced = tuple(chain(*held))
        self.n_forced = len(held)
        self.leaders = np.array([unit[0] for unit in self.units], dtype=np.intp)
        self.is_group = np.array([len(unit) > 1 for unit in self.units], dtype=bool)
        self.has_groups = bool(self.is_group.any())
        self._excluded = set(chain(*barred))
        self._is_identity = len(self.units) == n

    def expand(self, units: Subset) -> Subset:
        """Return the candidates that the units stand for, with the forced ones."""
        if self._is_identity:
            return units
        return tuple(sorted(chain(self.forced, *(self.units[i] for i in units))))

    def locate(self, candidates: Iterable[int]) -> Subset:
        """Return the free units that hold the candidates."""
        wanted = set(checked(candidates, self.n_candidates, "The starting subset"))
        if clash := sorted(wanted & self._excluded):
            raise ValueError(f"The starting subset holds the excluded {clash}. Take them out.")
        return tuple(i for i, unit in enumerate(self.units) if not wanted.isdisjoint(unit))
