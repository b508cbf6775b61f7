"""What the caller's constraints come to.

A strategy moves among the free *units*, numbered from 0: each is a candidate or a whole group
that some subsets may hold and others may lack. What ties units to each other is left to `Rules`.
"""

from __future__ import annotations

import graphlib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from functools import cached_property
from itertools import chain
from numbers import Real
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.engine.constraints.rules import Rules
from subsetsearch.protocols import Floats, Mask, Subset
from subsetsearch.support.arguments import as_subset

Unit: TypeAlias = tuple[int, ...]  # its candidates
Costs: TypeAlias = ArrayLike | Mapping[int, float]

KEYWORDS = "forced", "excluded", "groups", "requires", "exclusive", "costs", "max_cost"
_ROUNDING = 1e-12  # so that costs of 0.1 and 0.2 fit within 0.3


class Constraints:
    """The map between a strategy's units and a criterion's candidates, and the rules on them."""

    def __init__(
        self,
        n: int,
        forced: Iterable[int] = (),
        excluded: Iterable[int] = (),
        groups: Iterable[Iterable[int]] = (),
        requires: Mapping[int, Iterable[int]] | None = None,
        exclusive: Iterable[Iterable[int]] = (),
        costs: Costs | None = None,
        max_cost: float | None = None,
    ) -> None:
        self.n_candidates = n
        self._group_of = _as_groups(groups, n)
        self._ancestors = self._trace_ancestors({} if requires is None else requires)
        self._sets = [self._units_of(members, "An exclusive set") for members in exclusive]
        self._sets_of: dict[Unit, list[int]] = {}
        for number, units in enumerate(self._sets):
            for unit in units:
                self._sets_of.setdefault(unit, []).append(number)
        self._costs, self._max_cost = _as_costs(costs, max_cost, n)
        self._barred = self._units_of(excluded, "excluded")

        self._held = self._with_ancestors(self._units_of(forced, "forced"))
        if fault := self._fault(self._held):
            raise ValueError(f"The forced candidates, with their groups and parents, {fault}")
        self.units: list[Unit] = list(zip(range(n)))
        if self._group_of:
            self.units = list(dict.fromkeys(self._group_of.get(u[0], u) for u in self.units))
        if taken := self._held | self._barred:
            self.units = [unit for unit in self.units if unit not in taken]
        self.rules: Rules | None = None
        if self._ancestors or self._sets or costs is not None:
            self.units = [unit for unit in self.units if not self._fault(self._completed({unit}))]
            self.rules = self._remaining_rules()
        self.forced = tuple(sorted(chain(*self._held)))
        self.n_forced = len(self._held)
        self.leaders = np.fromiter(map(itemgetter(0), self.units), np.intp)
        self.has_groups = bool(self._group_of) and bool(self.is_group.any())
        self._is_identity = len(self.units) == n

    @cached_property
    def is_group(self) -> Mask:
        """Whether each unit has several candidates."""
        return np.array([len(unit) > 1 for unit in self.units], dtype=bool)

    def expand(self, units: Subset) -> Subset:
        """Return the candidates that the units stand for, with the forced ones."""
        if self._is_identity:
            return units
        return tuple(sorted(chain(self.forced, *(self.units[i] for i in units))))

    def units_in(self, subset: Subset) -> Subset:
        """Return the free units that hold some of the candidates."""
        return tuple(sorted({self._unit_of[i] for i in subset if i in self._unit_of}))

    def holding(self, candidates: Subset) -> Subset | None:
        """Return the free units of the candidates and their parents, or None if one is barred."""
        if not all(i in self._unit_of or i in self.forced for i in candidates):
            return None
        units = self.units_in(candidates)
        return self.rules.with_ancestors(units) if self.rules else units

    @cached_property
    def _unit_of(self) -> dict[int, int]:
        return {i: number for number, unit in enumerate(self.units) for i in unit}

    def allows(self, units: Subset) -> bool:
        """Return whether the units keep the rules."""
        return self.rules is None or self.rules.allows(units)

    def free_sizes(self, sizes: Sequence[int], max_seconds: float | None = None) -> list[int]:
        """Return the numbers of free units in those of the rising sizes that can be met."""
        least = self.n_forced
        seconds = max(max_seconds or math.inf, 1.0)  # enough for all but tangled constraints
        most = least + self._reach(max(sizes[-1] - least, 0), seconds)
        if possible := [size - least for size in sizes if least <= size <= most]:
            return possible
        most = least + self._reach(len(self.units), seconds)
        asked = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else sizes[0]
        room = f"size can be from {max(least, 1)} to {most}" if most else "nothing can be chosen"
        raise ValueError(
            f"No subset of size {asked} exists: with these candidates and constraints, {room}."
        )

    def locate(self, candidates: Iterable[int]) -> Subset:
        """Return the free units that hold the candidates and their parents."""
        wanted = self._completed(self._units_of(candidates, "The starting subset"))
        if clash := sorted(chain(*(wanted & self._barred))):
            raise ValueError(f"The starting subset holds the excluded {clash}. Take them out.")
        if fault := self._fault(wanted):
            raise ValueError(f"The starting candidates, with their parents and the forced, {fault}")
        return tuple(i for i, unit in enumerate(self.units) if unit in wanted)

    def _reach(self, size: int, seconds: float) -> int:
        """Return a number of units, or the largest below it that an allowed subset has."""
        size = min(size, len(self.units))
        return size if self.rules is None else self.rules.reach(size, seconds)

    def _units_of(self, candidates: Iterable[int], name: str) -> set[Unit]:
        return {self._group_of.get(i, (i,)) for i in as_subset(candidates, self.n_candidates, name)}

    def _trace_ancestors(self, requires: Mapping[int, Iterable[int]]) -> dict[Unit, set[Unit]]:
        if not isinstance(requires, Mapping):
            raise TypeError(
                f"requires must map candidates to their parents, as {{5: [0, 1]}} does, not "
                f"{requires!r}."
            )
        parents: dict[Unit, set[Unit]] = {}
        for child, needed in requires.items():
            (unit,) = self._units_of([child], "requires")
            others = self._units_of(needed, f"requires[{child}]") - {unit}
            parents.setdefault(unit, set()).update(others)
        try:
            order = list(graphlib.TopologicalSorter(parents).static_order())
        except graphlib.CycleError as error:
            raise ValueError(
                f"Candidates {sorted(set(chain(*error.args[1])))} require each other in a circle. "
                "If they are to enter together, make them one group."
            ) from None
        ancestors: dict[Unit, set[Unit]] = {}
        for unit in filter(parents.get, order):
            ancestors[unit] = parents[unit].union(*(ancestors.get(p, ()) for p in parents[unit]))
        return ancestors

    def _with_ancestors(self, units: Set[Unit]) -> set[Unit]:
        return set(units).union(*(self._ancestors.get(unit, ()) for unit in units))

    def _completed(self, units: Set[Unit]) -> set[Unit]:
        """Return the least that a subset with these units holds."""
        return self._with_ancestors(units) | self._held

    def _cost(self, units: Iterable[Unit]) -> float:
        return math.fsum(self._costs[i] for i in chain(*units))

    def _fault(self, units: Set[Unit]) -> str:
        """Return the end of a sentence on why no subset can hold the units, if that is so."""
        if clash := sorted(chain(*(units & self._barred))):
            return f"hold {clash}, which are thus both forced and excluded. Take them off one list."
        counts = Counter(number for unit in units for number in self._sets_of.get(unit, ()))
        if crowded := [number for number, count in counts.items() if count > 1]:
            clash = sorted(chain(*(units & self._sets[min(crowded)])))
            return f"hold {clash}, which are in one exclusive set. Keep one of them."
        if (cost := self._cost(units)) > self._max_cost * (1 + _ROUNDING):
            return f"cost {cost:g}, and max_cost is {self._max_cost:g}. Raise it, or take some out."
        return ""

    def _remaining_rules(self) -> Rules | None:
        """Return the rules on the free units, unless every subset of them is allowed."""
        index = {unit: i for i, unit in enumerate(self.units)}

        def free(units: Iterable[Unit]) -> Subset:
            return tuple(sorted(index[unit] for unit in units if unit in index))

        ancestors = [free(self._ancestors.get(unit, ())) for unit in self.units]
        exclusive = [members for members in map(free, self._sets) if len(members) > 1]
        costs = np.array([self._cost([unit]) for unit in self.units])
        left = max(self._max_cost * (1 + _ROUNDING) - self._cost(self._held), 0.0)
        if costs.sum() <= left:
            left = math.inf
        if any(ancestors) or exclusive or left < math.inf:
            return Rules(ancestors, exclusive, costs, left)
        return None


def _as_groups(groups: Iterable[Iterable[int]], n: int) -> dict[int, Unit]:
    group_of: dict[int, Unit] = {}
    for group in (as_subset(group, n, "A group") for group in groups):
        if shared := sorted(group_of.keys() & group):
            raise ValueError(f"Candidates {shared} are in two groups. Merge those groups.")
        group_of.update(dict.fromkeys(group, group))
    return group_of


def _as_costs(costs: Any, max_cost: float | None, n: int) -> tuple[Floats, float]:
    if costs is None and max_cost is None:
        return np.zeros(n), math.inf
    if costs is None or max_cost is None:
        raise ValueError("costs and max_cost have no effect without each other. Give both.")
    if not isinstance(max_cost, Real) or not float(max_cost) >= 0:
        raise ValueError(f"max_cost must be a number of at least 0, not {max_cost!r}.")
    if isinstance(costs, Mapping):
        as_subset(costs, n, "costs")
        costs = [costs.get(i, 0.0) for i in range(n)]
    try:
        is_whole = isinstance(costs, Sized) and len(costs) == n
        values = np.array(costs if is_whole else (), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.shape != (n,):
        raise ValueError(f"costs must hold one number for each of the {n} candidates.")
    if len(bad := np.flatnonzero(~np.isfinite(values) | (values < 0))):
        raise ValueError(
            f"costs must be finite and at least 0, but that of candidate {bad[0]} is "
            f"{values[bad[0]]}. To bar a candidate, put it in excluded."
        )
    return values, float(max_cost)
