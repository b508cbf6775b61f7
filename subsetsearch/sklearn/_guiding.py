"""A guide beside the judge, where the two may turn a feature into different candidates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.engine.shortlist import Shortlist
from subsetsearch.protocols import Criterion, Floats, Indices, Subset
from subsetsearch.sklearn._criteria import Judge

_KEEP = 4  # moves of a step that go on to the judge


def guided(judge: Judge, guide: Judge | None) -> Criterion:
    """Return the criterion to search by."""
    if guide is None:
        return judge.criterion
    is_aligned = np.array_equal(judge.owners, guide.owners)
    cheap = guide.criterion if is_aligned else _Aligned(guide, judge.owners)
    return Shortlist(judge.criterion, cheap, _KEEP)


class _Aligned:
    """A guide on the judge's candidates. Each stands for the whole of its feature."""

    def __init__(self, guide: Judge, owners: Indices) -> None:
        self.n_candidates = len(owners)
        self._guide: Any = guide.criterion
        self._guide_owners, self._owners = guide.owners, owners
        if hasattr(self._guide, "refits"):
            self.refits = self._guide.refits

    def loss(self, subset: Subset) -> float:
        loss: float = self._guide.loss(self._to_guide(subset))
        return loss

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        return self.group_additions(subset, [(j,) for j in np.asarray(candidates).tolist()])

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        stems = [(*subset[:i], *subset[i + 1 :]) for i in range(len(subset))]
        return np.array([self.additions(stem, candidates) for stem in stems])

    def group_additions(self, subset: Subset, groups: Sequence[Subset]) -> Floats:
        members, parts = self._to_guide(subset), [self._to_guide(group) for group in groups]
        table = np.empty(len(parts))
        is_single = np.array([len(part) == 1 and part[0] not in members for part in parts])
        is_single &= hasattr(self._guide, "additions")
        if is_single.any():
            singles = np.array([part[0] for part in parts])[is_single]
            table[is_single] = self._guide.additions(members, singles)
        for i in np.flatnonzero(~is_single):
            table[i] = self._guide.loss(tuple(sorted({*members, *parts[i]})))
        return table

    def proposals(self, subset: Subset, candidates: ArrayLike) -> list[Subset]:
        if not hasattr(self._guide, "proposals"):
            return []
        among = np.array(self._to_guide(candidates), dtype=np.intp)
        groups = self._guide.proposals(self._to_guide(subset), among)
        return [_translated(group, self._guide_owners, self._owners) for group in groups]

    def _to_guide(self, candidates: ArrayLike) -> Subset:
        return _translated(candidates, self._owners, self._guide_owners)


def _translated(candidates: ArrayLike, source: Indices, target: Indices) -> Subset:
    """Return all the candidates of the same features, in another criterion's numbering."""
    features = np.unique(source[np.asarray(candidates, dtype=np.intp)])
    ends = zip(target.searchsorted(features), target.searchsorted(features + 1), strict=True)
    return tuple(j for start, stop in ends for j in range(start, stop))
