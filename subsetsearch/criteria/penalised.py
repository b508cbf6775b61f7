"""A search in which a factor pays for all its levels."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.members import MOVES, shortcut
from subsetsearch.protocols import Floats, Subset
from subsetsearch.results import Record, Result


class Penalised:
    """A criterion's deviance, plus a price for each column of a group but one.

    Subsets of one size then rank as they do by an information criterion with that price for a
    parameter, however many levels their factors have.
    """

    def __init__(self, criterion: Any, groups: Iterable[Sequence[int]], price: float) -> None:
        self._criterion, self.n_candidates = criterion, criterion.n_candidates
        self._prices = np.zeros(self.n_candidates)
        count = getattr(criterion, "n_parameters", len)
        for group in (tuple(sorted(each)) for each in groups if len(each) > 1):
            # With several targets or classes, a column has a parameter for each.
            each_column = max(count(group[:1]) - count(()), 1)
            extra = max(count(group) - count(()) - each_column, 0)
            self._prices[list(group)] = price * extra / len(group)
        for name in "refits", "max_refits", "resolution":
            if hasattr(criterion, name):
                setattr(self, name, getattr(criterion, name))
        for name in MOVES:
            if method := shortcut(criterion, name):
                setattr(self, name, partial(self._moves, name, method))
        self.fingerprint = f"{getattr(criterion, 'fingerprint', '')} at a price of {price}"

    def loss(self, subset: Subset) -> float:
        """Return the deviance and the price of a subset."""
        return self.bound(subset) + self._price(subset)

    def bound(self, subset: Subset) -> float:
        """Return the deviance, which no part of the subset goes below."""
        return self._deviance(self._criterion.loss(subset))

    def restated(self, result: Result) -> Result:
        """Return the result of a search with the criterion's own losses."""
        loss = cache(self._criterion.loss)

        def record(each: Record) -> Record:
            return Record(each.subset, loss(each.subset))

        return attrs.evolve(
            result,
            loss=loss(result.subset),
            path={size: record(each) for size, each in result.path.items()},
            trace=tuple(attrs.evolve(move, loss=loss(move.subset)) for move in result.trace),
            runners_up={k: (*map(record, r[1:]),) for k, r in result.ranked.items() if r[1:]},
        )

    def _deviance(self, loss: float) -> float:
        return float(self._criterion.deviance(loss) if math.isfinite(loss) else loss)

    def _price(self, candidates: ArrayLike) -> float:
        return float(self._prices[np.asarray(candidates, np.intp)].sum())

    def _moves(self, name: str, method: Callable[..., Floats], subset: Subset, *moved: Any) -> Any:
        table = np.vectorize(self._deviance, otypes=[float])(method(subset, *moved))
        changes = np.array([*map(self._price, moved[0] if moved else subset)])
        if name == "swaps":
            changes = changes - self._prices[list(subset), None]
        return table + self._price(subset) + (-changes if "removals" in name else changes)
