"""The losses of units and of their moves, by the criterion's fastest means.

A *judge* gives every loss that is reported, and a *guide* scores moves. They are one criterion,
unless a `Shortlist` names two. Where the guide's scores are not the judge's losses, the judge
checks the best `refits` moves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from subsetsearch.engine._allowance import Allowance
from subsetsearch.engine._evaluation import Evaluator
from subsetsearch.engine._moves import Neighbourhood, lowest, outside
from subsetsearch.engine.constraints.units import Constraints
from subsetsearch.engine.shortlist import Shortlist
from subsetsearch.members import (
    MOVES,
    is_monotone,
    max_refits_of,
    refits_of,
    resolution_of,
    shortcut,
)
from subsetsearch.protocols import Criterion, Floats, Mask, Subset
from subsetsearch.support.arguments import as_subset, listed


class Scorer:
    """Puts a search's questions on units to the judge and the guide, and charges the budget.

    Tables of moves are flat, and NaN stands for a move that is ruled out.
    """

    def __init__(
        self,
        criterion: Criterion,
        constraints: Constraints,
        allowance: Allowance,
        n_jobs: int | None,
    ) -> None:
        if isinstance(criterion, Shortlist):
            is_costly = type(criterion).loss is Shortlist.loss  # a subclass may have its own
            judge = Evaluator(criterion.costly if is_costly else criterion, allowance, n_jobs)
            guide = Evaluator(criterion.cheap, allowance.of_time_alone())
            self.refits = self.max_refits = criterion.keep
        else:
            judge = guide = Evaluator(criterion, allowance, n_jobs)
            self.refits = refits_of(criterion) or 1
            self.max_refits = max_refits_of(criterion) or 1
        self.criterion = judge.criterion
        self.allowance = allowance
        self.constraints = constraints
        self.resolution = resolution_of(judge.criterion)
        self.is_shortlist = guide is not judge
        self.has_estimates = not self.is_shortlist and refits_of(judge.criterion) > 0
        self.rests_on_estimates = False
        self.dead_ends: set[int] = set()  # the sizes of subsets that no candidate could join
        self.monotone = not self.is_shortlist and is_monotone(judge.criterion)
        both = dict.fromkeys([guide, judge])
        self.proposers = [e for e in both if callable(getattr(e.criterion, "proposals", None))]
        self._guide_refits = refits_of(guide.criterion)
        self.judge = judge
        self._guide = guide
        self._methods = {m: method for m in MOVES if (method := shortcut(guide.criterion, m))}
        self.watchers: list[Callable[[Neighbourhood | Sequence[Subset]], object]] = []
        self._latest: tuple[Neighbourhood, Floats] | None = None

    def beats(self, loss: float, other: float) -> bool:
        """Return whether a loss is lower than another by more than the resolution."""
        return loss + self.resolution * abs(loss) < other

    def losses(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the judge's losses."""
        for watcher in self.watchers:
            watcher(subsets)
        return self.judge(list(map(self.constraints.expand, subsets)))

    def scores(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the guide's losses, which compare with the entries of a table."""
        return self._guide(list(map(self.constraints.expand, subsets)))

    def leads(self, moves: Neighbourhood, table: Floats, count: int) -> dict[Subset, float]:
        """Return where the best moves lead, each with the loss that it promises."""
        if not self.is_shortlist:
            return {moves[i]: table.item(i) for i in sorted(lowest(table, count, self.resolution))}
        positions = sorted(lowest(table, count + self._guide_refits, self.resolution))
        leads = [moves[i] for i in positions]
        if self._guide_refits:  # the guide confirms its own estimates first
            leads = self._guides_best(leads, count)
        return dict.fromkeys(leads, -math.inf)  # another criterion's loss promises nothing

    def table(self, moves: Neighbourhood, wanted: Mask | None = None) -> Floats:
        """Return the guide's score of each move, or of those wanted."""
        if 0 in moves.shape:
            return np.empty(0)
        self.allowance.begin_step()
        for watcher in self.watchers:
            watcher(moves)
        table, known = self._of_candidates(moves)
        if wanted is not None:
            table = np.where(wanted, table, np.nan)
        if known is not None:
            table = table.copy()  # it may be the criterion's own array
            unknown = ~known if wanted is None else wanted & ~known
            self._add_groups(moves, table, unknown)
            positions = np.flatnonzero(unknown).tolist()
            table[unknown] = self.scores([moves[i] for i in positions])
        is_whole = len(moves.subset) + table.size == len(self.constraints.units)
        if is_whole and not moves.has_leavers and np.isnan(table).all():
            self.dead_ends.add(len(moves.subset))
        self._latest = moves, table.ravel()
        return self._latest[1]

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
        self.allowance.begin_step()
        table, known = self._of_parts(subset, parts)
        rest = np.flatnonzero(~known).tolist()
        table[rest] = self.scores([tuple(sorted(subset + parts[i])) for i in rest])
        return table

    def proposals(self, subset: Subset, up_to: int) -> list[Subset]:
        """Return the subset with each group that the guide or the judge proposes, up to a size."""
        larger = []
        for proposer in self.proposers:
            own = [s for s in self._proposed(proposer, subset) if len(subset) < len(s) <= up_to]
            if self.is_shortlist:
                is_guide = proposer is self._guide
                own = self._guides_best(own, self.refits) if is_guide else own[: self.refits]
            larger += own
        return larger

    def most_promising(self) -> Subset:
        """Return the best that the guide has seen, for a search that ends with nothing judged."""
        if self._latest and (best := lowest(self._latest[1], 1)):
            return self._latest[0][best[0]]
        cache = self._guide.cache
        return self.constraints.units_in(min(reversed(cache), key=cache.__getitem__))

    def _proposed(self, proposer: Any, subset: Subset) -> list[Subset]:
        constraints = self.constraints
        others = outside(subset, len(constraints.units)).tolist()
        if not others:
            return []
        self.allowance.begin_step()
        candidates = np.array(sorted(chain(*(constraints.units[i] for i in others))), dtype=np.intp)
        groups = proposer.criterion.proposals(constraints.expand(subset), candidates)
        held = (
            constraints.holding(as_subset(group, constraints.n_candidates, "A proposal"))
            for group in listed(groups, "proposals")
        )
        return list(dict.fromkeys(tuple(sorted({*subset, *units})) for units in held if units))

    def _guides_best(self, subsets: list[Subset], count: int) -> list[Subset]:
        """Return those with the guide's lowest losses, in their own order."""
        if len(subsets) <= count:
            return subsets
        return [subsets[i] for i in sorted(lowest(np.array(self.scores(subsets)), count))]

    def _of_candidates(self, moves: Neighbourhood) -> tuple[Floats, Mask | None]:
        """Return the guide's table for single candidates, and the moves it covers, if not all."""
        if moves.kind not in self._methods:
            return np.full(moves.shape, np.nan), np.zeros(moves.shape, dtype=bool)
        leaders = self.constraints.leaders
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
        known, is_group = np.ones(moves.shape, dtype=bool), self.constraints.is_group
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
        elif "group_removals" in self._methods:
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
        if singles and "additions" in self._methods:
            candidates = np.array([groups[i][0] for i in singles], dtype=np.intp)
            table[singles] = self._ask("additions", (len(singles),), members, candidates)
            known[singles] = True
        if not known.all() and "group_additions" in self._methods:
            rest = [groups[i] for i in np.flatnonzero(~known)]
            table[~known] = self._ask("group_additions", (len(rest),), members, rest)
            known[:] = True
        self._charge(int(known.sum()))
        return table, known

    def _ask(self, name: str, shape: tuple[int, ...], *arguments: Any) -> Floats:
        table = np.asarray(self._methods[name](*arguments), dtype=np.float64)
        if table.shape != shape:
            raise ValueError(f"The criterion's {name} has shape {table.shape}, not {shape}.")
        return table

    def _charge(self, n_moves: int) -> None:
        if not self.is_shortlist:
            self.allowance.owed += n_moves
