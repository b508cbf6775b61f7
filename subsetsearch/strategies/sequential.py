"""Greedy search, one candidate at a time."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs

from subsetsearch.engine.running import Search
from subsetsearch.protocols import Subset
from subsetsearch.results import Record

Direction: TypeAlias = Literal["forward", "backward"]
is_direction = attrs.validators.in_(("forward", "backward"))


@attrs.frozen
class SFS:
    """Sequential selection: always take the best next step, and never undo one.

    With `ERR` this is orthogonal forward regression (OFR, FROLS).

    Parameters
    ----------
    direction : {"forward", "backward"}, default "forward"
        Grow from no candidates, or shrink from all. An initial subset replaces either start.
    """

    direction: Direction = attrs.field(default="forward", validator=is_direction)

    def run(self, search: Search) -> None:
        """Walk from the start to each of the sizes."""
        walk(search, origin(search, self.direction))


def origin(search: Search, direction: Direction) -> Subset:
    """Return where a search in the given direction starts."""
    if search.initial is not None:
        return search.initial
    return () if direction == "forward" else tuple(range(search.n_candidates))


def walk(search: Search, start: Subset) -> list[Record]:
    """Add greedily up to the largest size, remove down to the smallest, and return the steps."""
    first = search.visit(start, "start")
    up, down = [first], [first]
    while len(up[-1].subset) < search.sizes[-1] and (step := search.best_addition(up[-1].subset)):
        up.append(search.visit(step.subset, "add"))
    while len(down[-1].subset) > search.sizes[0] and (step := search.best_removal(down[-1].subset)):
        down.append(search.visit(step.subset, "remove"))
    return up + down[1:]
