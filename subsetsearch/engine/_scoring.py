"""The losses of units and of their moves, by the criterion's fastest means.

A *judge* gives every loss that is reported, and a *guide* scores moves. They are one criterion,
unless a `Shortlist` names two. Where the guide's scores are not the judge's losses, the judge
checks the best `refits` moves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from subsetsearch.engine._evaluation import Evaluator
from subsetsearch.engine._moves import Neighbourhood, lowest
from subsetsearch.engine.constraints.units import Constraints
from subsetsearch.protocols import Floats, Mask, Subset


class Scorer:
    """Puts a search's questions on units to the judge and the guide, and charges the budget.

    Tables of moves are flat, and NaN stands for a move that is ruled out.
    """

    def __init__(
        self, judge: Evaluator, guide: Evaluator, refits: int, constraints: Constraints
    ) -> None:
        self.criterion = judge.criterion
        self.budget = judge.budget
        self.constraints = constraints
        self.refits = refits
        self.resolution = float(getattr(judge.criterion, "resolution", 0.0))
        self.is_shortlist = guide is not judge
        self.has_estimates = not self.is_shortlist and hasattr(judge.criterion, "refits")
        self.rests_on_estimates = False
        self.monotone = not self.is_shortlist and bool(getattr(judge.criterion, "monotone", False))
        self._judge = judge
        self._guide = guide

    def beats(self, loss: float, other: float) -> bool:
        """Return whether a loss is lower than another by more than the resolution."""
        return loss + self.resolution * abs(loss) < other

    def losses(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the judge's losses."""
        return self._judge([self.constraints.expand(subset) for subset in subsets])

    def scores(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the guide's losses, which compare with the entries of a table."""
        return self._guide([self.constraints.expand(subset) for subset in subsets])

    def leads(self, moves: Neighbourhood, table: Floats, count: int) -> dict[Subset, float]:
        """Return where the best moves lead, each with the loss that it promises."""
        positions = sorted(lowest(table, count, self.resolution))
        if self.is_shortlist:  # another criterion's loss promises nothing
            return {moves[i]: -math.inf for i in positions}
        return {moves[i]: table[i] for i in positions}

    def table(self, moves: Neighbourhood, wanted: Mask | None = None) -> Floats:
        """Return the guide's score of each move, or of those wanted."""
        if 0 in moves.shape:
            return np.empty(0)
        self.budget.begin_step()
        table, known = self._of_candidates(moves)
        if known is None and wanted is None:
            return table.ravel()
        if wanted is None:
            wanted = np.ones(moves.shape, dtype=bool)
        table = np.where(wanted, table, np.nan)
        if known is not None:
            unknown = wanted & ~known
            self._add_groups(moves, table, unknown)
            positions = np.flatnonzero(unknown).tolist()
            table[unknown] = self.scores([moves[i] for i in positions])
        return table.ravel()

    def true_table(self, moves: Neighbourhood, wanted: Mask | None) -> Floats:
        """Return a `table` that holds no estimates."""
        if not self.has_estimates:
            return self.table(moves, wanted)
        table = np.full(math.prod(moves.shape), np.nan)
        positions = np.arange(table.size) if wanted is None else np.flatnonzero(wanted)
        table[positions] = self.losses([moves[i] for i in positions.tolist()])
        return table

    def unions(self, subset: Subset, parts: Sequence[Subset]) -> Floats:
        """Return the guide's score of the subset with each part, of one or more units, added."""
        self.budget.begin_step()
        table, known = self._of_parts(subset, parts)
        rest = np.flatnonzero(~known).tolist()
        table[rest] = self.scores([tuple(sorted(subset + parts[i])) for i in rest])
        return table

    def _of_candidates(self, moves: Neighbourhood) -> tuple[Floats, Mask | None]:
        """Return the guide's table for single candidates, and the moves it covers, if not all."""
        if not self._offers(moves.kind):
            return np.full(moves.shape, np.nan), np.zeros(moves.shape, dtype=bool)
        leaders, is_group = self.constraints.leaders, self.constraints.is_group
        members = self.constraints.expand(moves.subset)
        if moves.joiners is None:
            table = self._ask("removals", (len(members),), members)
        else:
            rows = (len(members),) if moves.has_leavers else ()
            shape = (*rows, len(moves.joiners))
            table = self._ask(moves.kind, shape, members, leaders[moves.joiners])
        if moves.has_leavers and len(members) > len(moves.subset):
            table = table[np.searchsorted(members, leaders[list(moves.subset)])]
        table = table.reshape(moves.shape)
        if not self.constraints.has_groups:
            self._charge(table.size)
            return table, None
        known = np.ones(moves.shape, dtype=bool)
        if moves.has_leavers:
            known[is_group[list(moves.subset)]] = False
        if moves.joiners is not None:
            known[:, is_group[moves.joiners]] = False
        self._charge(int(known.sum()))
        return table, known

    def _add_groups(self, moves: Neighbourhood, table: Floats, unknown: Mask) -> None:
        """Score the unknown moves that the guide can do a row at a time, and strike them off."""
        if not self.constraints.has_groups or not unknown.any():
            return
        if moves.joiners is not None:
            for row in np.flatnonzero(unknown.any(axis=1)).tolist():
                columns = np.flatnonzero(unknown[row])
                parts = [(unit,) for unit in moves.joiners[columns].tolist()]
                table[row, columns], known = self._of_parts(moves.stem(row), parts)
                unknown[row, columns] = ~known
        elif self._offers("group_removals"):
            groups = [self.constraints.units[moves.subset[i]] for i in np.flatnonzero(unknown)]
            members = self.constraints.expand(moves.subset)
            table[unknown] = self._ask("group_removals", (len(groups),), members, groups)
            self._charge(len(groups))
            unknown[:] = False

    def _of_parts(self, stem: Subset, parts: Sequence[Subset]) -> tuple[Floats, Mask]:
        """Return the guide's score of adding each part, and which of them it has given."""
        members = self.constraints.expand(stem)
        units = self.constraints.units
        groups = [tuple(sorted(chain(*(units[i] for i in part)))) for part in parts]
        table = np.full(len(parts), np.nan)
        known = np.zeros(len(parts), dtype=bool)
        singles = [i for i, group in enumerate(groups) if len(group) == 1]
        if singles and self._offers("additions"):
            candidates = np.array([groups[i][0] for i in singles], dtype=np.intp)
            table[singles] = self._ask("additions", (len(singles),), members, candidates)
            known[singles] = True
        if not known.all() and self._offers("group_additions"):
            rest = [groups[i] for i in np.flatnonzero(~known)]
            table[~known] = self._ask("group_additions", (len(rest),), members, rest)
            known[:] = True
        self._charge(int(known.sum()))
        return table, known

    def _offers(self, name: str) -> bool:
        return getattr(self._guide.criterion, name, None) is not None

    def _ask(self, name: str, shape: tuple[int, ...], *arguments: Any) -> Floats:
        table = np.asarray(getattr(self._guide.criterion, name)(*arguments), dtype=np.float64)
        if table.shape != shape:
            raise ValueError(f"The criterion's {name} has shape {table.shape}, not {shape}.")
        return table

    def _charge(self, n_moves: int) -> None:
        if not self.is_shortlist:
            self.budget.owed += n_moves
