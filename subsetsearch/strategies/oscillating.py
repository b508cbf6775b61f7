"""Oscillating search: Algorithm 2 of Hafiz, Swain and Mendes."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs

from subsetsearch.engine.running import Search, Strategy
from subsetsearch.protocols import Subset
from subsetsearch.results import Record
from subsetsearch.strategies.floating import float_to
from subsetsearch.strategies.sequential import SFS, walk
from subsetsearch.support.arguments import listed


def _as_start(start: Strategy | Iterable[int]) -> Strategy | Subset:
    if isinstance(start, Iterable):
        return listed(start, "start")
    if isinstance(start, type) or not isinstance(start, Strategy):
        raise TypeError(f"start must be a strategy, such as OIF(), or a subset, not {start!r}.")
    return start


@attrs.frozen
class O2S:
    """Oscillating search: swing below and above each size, ever deeper, until nothing improves.

    Parameters
    ----------
    start : Strategy or iterable of int, default SFS()
        A subset to start from, or a strategy whose result is improved. That result is often a
        deep local optimum, so the greedy subset of each size is a second start.
    depth : int, optional
        The deepest swing. The default is a quarter of the size, rounded up (or of the number of
        other candidates, if that is smaller).
    """

    start: Strategy | Subset = attrs.field(default=SFS(), converter=_as_start)
    depth: int | None = attrs.field(
        default=None,
        kw_only=True,
        validator=attrs.validators.optional(
            [attrs.validators.instance_of(int), attrs.validators.ge(1)]
        ),
    )

    def run(self, search: Search) -> None:
        """Oscillate about each start, and about each record that a swing sets in passing."""
        if isinstance(self.start, tuple):
            starts = walk(search, search.locate(self.start))
        else:
            self.start.run(search)
            starts = list(search.best.values())
            if self.start != SFS():
                starts += walk(search, search.initial or ())

        settled: set[Record] = set()
        while starts := [s for s in starts if len(s.subset) in search.sizes and s not in settled]:
            for start in dict.fromkeys(starts):
                settled |= {start, self._oscillate(search, start)}
            starts = list(search.best.values())

    def _oscillate(self, search: Search, start: Record) -> Record:
        size = len(start.subset)
        max_depth = self.depth or math.ceil(min(size, search.n_candidates - size) / 4)
        current, depth = search.visit(start.subset, "start"), 1
        while depth <= min(max_depth, search.n_candidates):
            before = current
            current = _swing(search, current, -depth, "down swing")
            current = _swing(search, current, +depth, "up swing")
            depth = depth + 1 if current == before else 1
        return current


def _swing(search: Search, current: Record, offset: int, kind: str) -> Record:
    """Float away from a subset's size and back, and keep the better of the two ends."""
    size = len(current.subset)
    # Without swaps, a float over one size is a greedy step, and stays in the same traps.
    turn = float_to(search, current, size + offset, swap=True)
    end = float_to(search, turn, size, swap=True)
    if len(end.subset) == size and search.beats(end.loss, current.loss):
        return search.visit(end.subset, kind)
    return search.visit(current.subset, "restore")
