"""Beam search: greedy search that keeps several subsets of each size."""

from __future__ import annotations

import heapq
import math

import attrs

from subsetsearch.engine.running import Search
from subsetsearch.protocols import Subset
from subsetsearch.results import Record
from subsetsearch.strategies.sequential import Direction, is_direction, origin


@attrs.frozen
class Beam:
    """Take every step from the best few subsets of a size, and keep the best few that they reach.

    Parameters
    ----------
    width : int, default 5
        How many subsets of each size to keep. A width of 1 is `SFS`, unless the criterion
        proposes groups.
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
        proposed: list[Record] = []
        while beam and len(beam[0]) < search.sizes[-1]:
            beam = self._step(search, beam, proposed, forward=True)
        beam = [start]
        while beam and len(beam[0]) > search.sizes[0]:
            beam = self._step(search, beam, [], forward=False)

    def _step(
        self, search: Search, beam: list[Subset], proposed: list[Record], *, forward: bool
    ) -> list[Subset]:
        """Visit and return the best subsets that are one move from the beam, best first.

        What the criterion proposes waits in `proposed`, and competes when the beam has its size.
        """
        best_move = search.best_addition if forward else search.best_removal
        move_losses = search.addition_losses if forward else search.removal_losses
        count = self.width * search.refits  # more than the width, if the scores are estimates
        greedy = best_move(beam[0])
        scores: dict[Subset, float] = {}
        for subset in beam:
            table = move_losses(subset)
            for candidate in heapq.nsmallest(count, table, key=table.__getitem__):
                if table[candidate] < math.inf:
                    scores[tuple(sorted({*subset} ^ {candidate}))] = table[candidate]

        leads = heapq.nsmallest(count, scores, key=scores.__getitem__)
        ranked = list(map(Record, leads, search.losses(leads)))
        if forward:
            proposed += [leap for subset in beam for leap in search.proposals(subset)]
            ranked += [leap for leap in proposed if len(leap.subset) == len(beam[0]) + 1]
        ranked.sort(key=lambda record: record.loss)
        if greedy:  # it wins ties, which the search knows best how to break
            ahead = sum(search.beats(record.loss, greedy.loss) for record in ranked)
            ranked.insert(ahead, greedy)
        kept = list(dict.fromkeys(record.subset for record in ranked))[: self.width]
        visited = [search.visit(subset, "add" if forward else "remove") for subset in kept]
        return list(dict.fromkeys(record.subset for record in visited))
