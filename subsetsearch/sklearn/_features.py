"""Constraints on features, by name or position, as constraints on a criterion's candidates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from subsetsearch.protocols import Indices, Subset
from subsetsearch.results import Record, Result


class Names:
    """Looks up the features that settings name."""

    def __init__(self, names: Iterable[str]) -> None:
        self._positions = {name: j for j, name in enumerate(names)}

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


def on_candidates(request: dict[str, Any], owners: Indices) -> dict[str, Any]:
    """Return the keywords of `search`, where some features take several candidates.

    Those candidates become a group, so that it is enough to name the first of them.
    """
    n_features = int(owners[-1]) + 1
    if len(owners) == n_features:
        return request
    starts = owners.searchsorted(np.arange(n_features + 1)).tolist()

    def firsts(features: Iterable[int]) -> list[int]:
        return [starts[j] for j in features]

    grouped = {j for group in request["groups"] for j in group}
    groups = [*request["groups"], *([j] for j in range(n_features) if j not in grouped)]
    costs = request["costs"]
    if costs is not None:
        by_feature = costs.items() if isinstance(costs, Mapping) else enumerate(costs)
        costs = {starts[j]: cost for j, cost in by_feature}
    return request | {
        "forced": firsts(request["forced"]),
        "excluded": firsts(request["excluded"]),
        "initial": request["initial"] and firsts(request["initial"]),
        "groups": [[i for j in group for i in range(starts[j], starts[j + 1])] for group in groups],
        "requires": {starts[j]: firsts(parents) for j, parents in request["requires"].items()},
        "exclusive": [firsts(members) for members in request["exclusive"]],
        "costs": costs,
    }


def on_features(result: Result, owners: Indices) -> Result:
    """Return the result with each candidate replaced by its feature."""
    if len(owners) == owners[-1] + 1:
        return result

    def translated(record: Record) -> Record:
        return Record(features_of(record.subset, owners), record.loss)

    return attrs.evolve(
        result,
        subset=features_of(result.subset, owners),
        path={size: translated(record) for size, record in result.path.items()},
        trace=tuple(attrs.evolve(m, subset=features_of(m.subset, owners)) for m in result.trace),
        runners_up={
            size: tuple(map(translated, r[1:])) for size, r in result.ranked.items() if r[1:]
        },
        n_candidates=int(owners[-1]) + 1,
    )


def features_of(subset: Subset, owners: Indices) -> Subset:
    """Return the features that the candidates belong to."""
    return tuple(np.unique(owners[list(subset)]).tolist())
