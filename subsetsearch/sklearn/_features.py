"""Constraints on features as constraints on a criterion's candidates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from subsetsearch.protocols import Indices, Subset
from subsetsearch.results import Record, Result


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
