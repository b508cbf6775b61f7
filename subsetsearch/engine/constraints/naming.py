"""Constraints that name their candidates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


class Names:
    """Looks up the features that settings name."""

    def __init__(self, names: Iterable[str]) -> None:
        self._positions = {name: j for j, name in reversed([*enumerate(names)])}

    def positions(self, features: Any, role: str) -> list[Any]:
        """Return the features with each name replaced by its position."""
        features = _listed(features, role, "a list of names or positions")
        known = self._positions
        if unknown := [name for name in features if isinstance(name, str) and name not in known]:
            mend = "Check the spelling." if known else "Give a DataFrame, or use positions."
            raise ValueError(f"{role} holds {unknown}, but X has no such column names. {mend}")
        return [known[name] if isinstance(name, str) else name for name in features]

    def sets(self, sets: Any, role: str) -> list[list[Any]]:
        """Return the positions in each of several lists."""
        lists = _listed(sets, role, "a list of lists")
        return [self.positions(features, f"A group of {role}") for features in lists]

    def parents(self, requires: Any) -> dict[Any, list[Any]]:
        """Return the positions that each position requires."""
        if not isinstance(requires, Mapping | None):
            raise TypeError(f"requires must map features to their parents, not {requires!r}.")
        parents: dict[Any, list[Any]] = {}
        for child, needed in (requires or {}).items():
            (position,) = self.positions([child], "requires")
            parents.setdefault(position, []).extend(self.positions(needed, f"requires[{child!r}]"))
        return parents

    def request(self, **given: Any) -> dict[str, Any]:
        """Return the constraints of `search`, on positions."""
        groups = "groups" if "groups" in given else "feature_groups"
        return {
            "forced": self.positions(given["forced"], "forced"),
            "excluded": self.positions(given["excluded"], "excluded"),
            "groups": self.sets(given[groups], groups),
            "requires": self.parents(given["requires"]),
            "exclusive": self.sets(given["exclusive"], "exclusive"),
            "costs": self.costs(given["costs"]),
            "max_cost": given["max_cost"],
        }

    def costs(self, costs: Any) -> Any:
        """Return costs by position. A mapping or a Series is read by its keys."""
        if not hasattr(costs, "items"):
            return costs
        by_key = dict(costs.items())
        return dict(zip(self.positions(by_key, "costs"), by_key.values(), strict=True))


def _listed(values: Any, role: str, kind: str) -> list[Any]:
    if values is None:
        return []
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{role} must be {kind}, not {values!r}.")
    return list(values)


def with_factors(groups: Sequence[Sequence[int]], names: Sequence[str]) -> list[list[int]]:
    """Return the groups, where the candidates that share a name move together too."""
    levels: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        levels.setdefault(name, []).append(j)
    if len(levels) == len(names):
        return [*map(list, groups)]
    whole = [sorted({i for j in group for i in levels[names[j]]}) for group in groups]
    grouped = {j for group in whole for j in group}
    return whole + [each for each in levels.values() if each[1:] and each[0] not in grouped]
