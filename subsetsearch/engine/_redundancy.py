"""Which member to remove when many can go at no loss, as from more columns than rows."""

from __future__ import annotations

import math

import numpy as np

from subsetsearch.engine._moves import Neighbourhood, lowest
from subsetsearch.engine._scoring import Scorer
from subsetsearch.protocols import Floats, Subset


class Redundancy:
    """Breaks ties among free removals by sparing the members that forward selection would take."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._core: Subset = ()
        self._core_loss = math.inf

    def spare(self, subset: Subset, table: Floats) -> Floats:
        """Return a table of removals, with the tied ones that should be spared ruled out."""
        least, second, *_ = *sorted(filter(math.isfinite, table.tolist())), math.nan, math.nan
        if not second <= (cut := least + self._scorer.resolution * abs(least)):
            return table
        (loss,) = self._scorer.losses([subset])
        if self._scorer.beats(loss, least):
            return table
        if self._scorer.beats(loss, self._core_loss) or not set(self._core) <= set(subset):
            self._core, self._core_loss = self._select(subset, loss), loss
        tied = table <= cut
        spared = tied & np.isin(subset, self._core)
        return np.where(spared, np.nan, table) if (tied & ~spared).any() else table

    def _select(self, subset: Subset, loss: float) -> Subset:
        """Add members greedily until they do as well as the whole subset."""
        core: Subset = ()
        reached = math.inf
        while self._scorer.beats(loss, reached):
            # From the top, so that of two equal members it is still the lower that goes.
            rest = np.array([i for i in reversed(subset) if i not in core], dtype=np.intp)
            moves = Neighbourhood(core, False, rest)
            table = self._scorer.table(moves)
            if not (best := lowest(table, 1, self._scorer.resolution)):
                break
            core, reached = moves[best[0]], table[best[0]]
        return core
