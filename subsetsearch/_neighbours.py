"""The losses of all additions, removals or swaps, by a criterion's fastest means."""

from __future__ import annotations

import attrs
import numpy as np

from subsetsearch._constraints import Constraints
from subsetsearch._evaluation import Evaluator
from subsetsearch.protocols import Floats, Indices, Subset


@attrs.frozen(eq=False)
class Neighbourhood:
    """The moves from a subset, as a table with a row per leaver and a column per joiner.

    Additions have no leavers and one row; removals have no joiners and one column.
    """

    subset: Subset
    leavers: Indices | None
    joiners: Indices | None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return (
            1 if self.leavers is None else len(self.leavers),
            1 if self.joiners is None else len(self.joiners),
        )

    def __getitem__(self, position: int) -> Subset:
        """Return where the move at a flat position in the table leads."""
        row, column = divmod(position, self.shape[1])
        members = list(self.subset)
        if self.leavers is not None:
            del members[row]
        if self.joiners is not None:
            members.append(int(self.joiners[column]))
        return tuple(sorted(members))

    def losses(self, evaluate: Evaluator, constraints: Constraints) -> tuple[Floats, int]:
        """Return the flat table, and how many of its entries came without a call of `loss`."""
        table = self._ask(evaluate.criterion, constraints)
        if table is not None and not constraints.has_groups:
            return table, table.size
        # A criterion answers for single candidates, so groups are scored one by one.
        slow = np.full(self.shape, table is None)
        if self.leavers is not None:
            slow |= constraints.is_group[self.leavers, None]
        if self.joiners is not None:
            slow |= constraints.is_group[self.joiners]
        positions = np.flatnonzero(slow)
        table = np.empty(slow.size) if table is None else table.copy()
        table[positions] = evaluate([constraints.expand(self[i]) for i in positions.tolist()])
        return table, table.size - len(positions)

    def _ask(self, criterion: object, constraints: Constraints) -> Floats | None:
        name = (
            "removals" if self.joiners is None else "additions" if self.leavers is None else "swaps"
        )
        method = getattr(criterion, name, None)
        if method is None:
            return None
        members = constraints.expand(self.subset)
        extra = () if self.joiners is None else (constraints.leaders[self.joiners],)
        table = np.asarray(method(members, *extra), dtype=np.float64)
        expected = (*([] if self.leavers is None else [len(members)]), *map(len, extra))
        if table.shape != expected:
            raise ValueError(f"The criterion's {name} has shape {table.shape}, not {expected}.")
        if self.leavers is not None and len(members) > len(self.leavers):
            table = table[np.searchsorted(members, constraints.leaders[self.leavers])]
        return table.ravel()


def lowest(table: Floats, count: int, resolution: float) -> list[int]:
    """Return the positions of the `count` lowest entries. NaN never counts; ties go by position."""
    if count > 1:
        order = np.argsort(np.where(table == -np.inf, np.inf, table), kind="stable")[:count]
        return [int(i) for i in order if not np.isnan(table[i])]
    least = np.fmin.reduce(table)
    if least == -np.inf:
        return lowest(np.where(table == least, np.inf, table), count, resolution)
    if np.isnan(least):
        return []
    slack = resolution * abs(least) if least < np.inf else 0.0
    return [int(np.argmax(table <= least + slack))]
