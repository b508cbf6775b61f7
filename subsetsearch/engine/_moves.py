"""The moves from a subset, and the best of them."""

from __future__ import annotations

import math

import numpy as np

from subsetsearch.engine.constraints.rules import Rules
from subsetsearch.protocols import Floats, Indices, Mask, Subset


class Neighbourhood:
    """The moves from a subset, as a table with a row per leaver and a column per joiner.

    Additions have no leavers and one row; removals have no joiners and one column.

    Attributes
    ----------
    kind : str
        The name of the criterion's member that scores such moves.
    shape : tuple of int
    size : int
        The size of the subsets that the moves lead to.
    """

    def __init__(self, subset: Subset, has_leavers: bool, joiners: Indices | None) -> None:
        self.subset = subset
        self.has_leavers = has_leavers
        self.joiners = joiners
        k = len(subset)
        if joiners is None:
            self.kind, self.shape, self.size = "removals", (k, 1), k - 1
        elif has_leavers:
            self.kind, self.shape, self.size = "swaps", (k, len(joiners)), k
        else:
            self.kind, self.shape, self.size = "additions", (1, len(joiners)), k + 1

    def stem(self, row: int) -> Subset:
        """Return the members that stay in the moves of a row."""
        return self.subset[:row] + self.subset[row + 1 :] if self.has_leavers else self.subset

    def __getitem__(self, position: int) -> Subset:
        """Return where the move at a flat position in the table leads."""
        if self.joiners is None:
            return self.stem(position)
        row, column = divmod(position, len(self.joiners))
        return tuple(sorted((*self.stem(row), int(self.joiners[column]))))

    def allowed(self, rules: Rules) -> Mask:
        """Return which moves lead to a subset that keeps the rules, in the table's shape."""
        stems = map(self.stem, range(self.shape[0]))
        if self.joiners is None:
            rows = [np.array([rules.allows(stem)]) for stem in stems]
        else:
            rows = [rules.joiners(stem)[self.joiners] for stem in stems]
        return np.array(rows, dtype=bool).reshape(self.shape)


def outside(subset: Subset, n: int) -> Indices:
    """Return the numbers below n that the subset lacks."""
    inside = np.zeros(n, dtype=bool)
    inside.put(subset, True)
    return (~inside).nonzero()[0]


def lowest(table: Floats, count: int, resolution: float = 0.0) -> list[int]:
    """Return the positions of the `count` lowest entries. NaN never counts; ties go by position."""
    least = float(np.fmin.reduce(table)) if table.size else math.nan
    if least == -np.inf:
        return lowest(np.where(table == least, np.inf, table), count, resolution)
    if math.isnan(least):
        return []
    if count == 1:
        slack = resolution * abs(least) if least < np.inf else 0.0
        return [int((table <= least + slack).argmax())]
    last = min(count, table.size) - 1
    cut = np.fmin(np.partition(table, last)[last], np.inf)
    near = np.flatnonzero(table <= cut)
    positions: list[int] = near[np.argsort(table[near], kind="stable")[:count]].tolist()
    return positions
