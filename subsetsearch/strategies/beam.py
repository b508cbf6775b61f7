"""Beam search: greedy search that keeps several subsets of each size."""

from __future__ import annotations

import heapq
import math

import attrs

from subsetsearch.protocols import Subset
from subsetsearch.running import Search
from subsetsearch.strategies.sequential import Direction, is_direction, origin


@attrs.frozen
class Beam:
    """Take every step from the best few subsets of a size, and keep the best few that they reach.

    Parameters
    ----------
    width : int, default 5
        How many subsets of each size to keep. A width of 1 is `SFS`.
    direction : {"forward", "backward"}, default "forward"
        Grow from no candidates, or shrink from all. An initial subset replaces either start.

    Examples
    --------
    >>> import subsetsearch as ss
    >>> X = [[1, 0, 1], [0, 1, 1], [0, 0, 0.5]]
    >>> [ss.search(ss.ERR(X, [1, 1, 0]), ss.Beam(width), 2).subset for width in (1, 2)]
    [(0, 2), (0, 1)]
    """

    width: int = attrs.field(
        default=5, validator=[attrs.validators.instance_of(int), attrs.validators.ge(1)]
    )
    direction: Direction = attrs.field(default="forward", validator=is_direction, kw_only=True)

    def run(self, search: Search) -> None:
        """Move the beam up to the largest size, and down to the smallest."""
        start = search.visit(origin(search, self.direction), "start").subset
        beam = [start]
        while beam and len(beam[0]) < search.sizes[-1]:
            beam = self._step(search, beam, forward=True)
        beam = [start]
        while beam and len(beam[0]) > search.sizes[0]:
            beam = self._step(search, beam, forward=False)

    def _step(self, search: Search, beam: list[Subset], *, forward: bool) -> list[Subset]:
        """Visit and return the best subsets that are one move from the beam, best first."""
        best_move = search.best_addition if forward else search.best_removal
        move_losses = search.addition_losses if forward else search.removal_losses
        # The greedy step wins ties, and is there even where all losses are infinite.
        greedy = best_move(beam[0])
        scores = {greedy.subset: -math.inf} if greedy else {}
        count = self.width * search.refits  # more than the width, if the scores are estimates
        for subset in beam:
            table = move_losses(subset)
            for candidate in heapq.nsmallest(count, table, key=table.__getitem__):
                reached = tuple(sorted({*subset} ^ {candidate}))
                scores[reached] = min(table[candidate], scores.get(reached, math.inf))

        leads = heapq.nsmallest(count, scores, key=scores.__getitem__)
        leads = [lead for lead in leads if scores[lead] < math.inf]
        losses = dict(zip(leads, search.losses(leads), strict=True))
        kept = heapq.nsmallest(self.width, losses, key=losses.__getitem__)
        records = [search.visit(lead, "add" if forward else "remove") for lead in kept]
        return list(dict.fromkeys(record.subset for record in records))
