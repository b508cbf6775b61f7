"""The best few subsets of each size."""

from __future__ import annotations

import bisect
import math

from subsetsearch.protocols import Subset
from subsetsearch.results import Record


class Ranking:
    """Keeps the `n_best` lowest finite losses of each size, among the subsets that it is shown."""

    def __init__(self, n_best: int) -> None:
        self.n_best = n_best
        self.records: dict[int, list[Record]] = {}
        self._entered: set[Subset] = set()

    def limit(self, size: int) -> float:
        """Return the loss that a subset of this size must be below to enter."""
        records = self.records.get(size, [])
        return records[-1].loss if len(records) == self.n_best else math.inf

    def offer(self, subset: Subset, loss: float) -> None:
        """Enter a subset if it is good enough. The earlier of two equals ranks higher."""
        if loss < self.limit(len(subset)) and subset not in self._entered:
            self._entered.add(subset)
            records = self.records.setdefault(len(subset), [])
            bisect.insort(records, Record(subset, loss), key=lambda record: record.loss)
            del records[self.n_best :]
