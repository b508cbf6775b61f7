"""Floating search: Algorithm 1 of Hafiz, Swain and Mendes."""

from __future__ import annotations

import attrs

from subsetsearch.engine.running import Search
from subsetsearch.protocols import Subset
from subsetsearch.results import Record
from subsetsearch.strategies.sequential import Direction, is_direction, origin

_is_count = [attrs.validators.instance_of(int), attrs.validators.ge(0)]


@attrs.frozen
class OSF:
    """Floating search (SFFS): after each step, undo earlier ones for as long as that pays.

    Parameters
    ----------
    direction : {"forward", "backward"}, default "forward"
        Grow from no candidates, or shrink from all. An initial subset replaces either start.
    overshoot : int, default 0
        How many sizes to run past the last one, whose record can gain from the backtracking.
    """

    direction: Direction = attrs.field(default="forward", validator=is_direction)
    overshoot: int = attrs.field(default=0, kw_only=True, validator=_is_count)

    def run(self, search: Search) -> None:
        """Float from the start through all the sizes."""
        _cover(search, origin(search, self.direction), self.overshoot, swap=False)


@attrs.frozen
class OIF:
    """Improved floating search (IFFS): `OSF` that also swaps a member for a better candidate.

    No single swap improves the subsets that it returns, unless the criterion only estimates its
    moves.

    Parameters
    ----------
    direction : {"forward", "backward"}, default "forward"
        Grow from no candidates, or shrink from all. An initial subset replaces either start.
    overshoot : int, default 0
        How many sizes to run past the last one, whose record can gain from the backtracking.
    """

    direction: Direction = attrs.field(default="forward", validator=is_direction)
    overshoot: int = attrs.field(default=0, kw_only=True, validator=_is_count)

    def run(self, search: Search) -> None:
        """Float from the start through all the sizes."""
        _cover(search, origin(search, self.direction), self.overshoot, swap=True)


def _cover(search: Search, start: Subset, overshoot: int, *, swap: bool) -> None:
    """Float up, down or both, whichever the sizes need."""
    smallest, largest = search.sizes[0], search.sizes[-1]
    if largest > len(start) or smallest == len(start):
        float_to(search, search.visit(start, "start"), largest + overshoot, swap=swap)
    if smallest < len(start):
        float_to(search, search.visit(start, "start"), smallest - overshoot, swap=swap)


def float_to(search: Search, start: Record, size: int, *, swap: bool = False) -> Record:
    """Float from a subset to a size, or as near as moves exist, and return the subset there.

    The records are this run's own, so it never falls back beyond the size of its start. A
    backtrack or swap must beat a record, and records only improve, so the run ends. A group that
    the criterion proposes sets a record ahead, to which the run leaps unless its steps do better.
    """
    forward = size > len(start.subset)
    advance = search.best_addition if forward else search.best_removal
    retreat = search.best_removal if forward else search.best_addition
    behind = -1 if forward else +1
    best = {len(start.subset): start}
    leaps: set[Record] = set()  # the records that have not been visited yet
    current = start

    while True:
        k = len(current.subset)
        if k + behind in best and (step := retreat(current.subset, below=best[k + behind].loss)):
            current = search.visit(step.subset, "backtrack")
        elif swap and (step := search.best_swap(current.subset, below=current.loss)):
            current = search.visit(step.subset, "swap")
        elif k == size or not (step := advance(current.subset)):
            return current
        else:
            leaps |= _record_proposals(search, current.subset, size, best)
            if (record := best.get(k - behind)) and not search.beats(step.loss, record.loss):
                current = search.visit(record.subset, "leap" if record in leaps else "restore")
                leaps.discard(record)
            else:
                current = search.visit(step.subset, "add" if forward else "remove")
        best[len(current.subset)] = current


def _record_proposals(
    search: Search, subset: Subset, size: int, best: dict[int, Record]
) -> set[Record]:
    """Enter the proposals that beat the record of their size, and return those."""
    entered = set()
    for proposal in search.proposals(subset, up_to=size):
        record = best.get(len(proposal.subset))
        if record is None or search.beats(proposal.loss, record.loss):
            best[len(proposal.subset)] = proposal
            entered.add(proposal)
    return entered
