"""Searches that prove their result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

import attrs

from subsetsearch.protocols import Strategy, Subset
from subsetsearch.running import Search
from subsetsearch.strategies.floating import OIF


@attrs.frozen
class Exhaustive:
    """Try every subset of each size.

    Parameters
    ----------
    limit : int, default 5_000_000
        A search of more subsets than this is refused before it starts.
    """

    limit: int = attrs.field(default=5_000_000, kw_only=True, validator=attrs.validators.ge(1))

    def run(self, search: Search) -> None:
        """Complete every stem of one member fewer by its best last member."""
        n = search.n_candidates
        count = sum(math.comb(n, size) for size in search.sizes)
        if count > self.limit:
            shown = f"{count:,}" if count < 10**30 else f"about 10^{math.log10(count):.0f}"
            raise ValueError(
                f"An exhaustive search would try {shown} subsets, and the limit is "
                f"{self.limit:,}. Use BranchAndBound() or OIF(), ask for a smaller size, or "
                "raise Exhaustive(limit=...)."
            )
        reach = _reach(search)
        for size in sorted({min(size, reach) for size in search.sizes}):
            if size == 0:
                search.visit(())
                continue
            for stem in combinations(range(n - 1), size - 1):
                _complete(search, stem, range(max(stem, default=-1) + 1, n))
        search.mark_optimal()


@attrs.frozen
class BranchAndBound:
    """Find the best subsets for a monotone criterion, skipping those that cannot win.

    No subset is better than a set that contains it, so one loss can rule out a whole branch.

    Parameters
    ----------
    start : Strategy, default OIF()
        Finds the first records. The better they are, the more is skipped.
    """

    start: Strategy = attrs.field(factory=OIF)

    def run(self, search: Search) -> None:
        """Seed the records, then search the tree of all subsets."""
        if not search.monotone:
            raise ValueError(
                "BranchAndBound needs a criterion whose loss never rises when a candidate is "
                "added, and which declares that by `monotone = True`. Use Exhaustive() or OIF()."
            )
        self.start.run(search)
        _branch(search, (), range(search.n_candidates))
        search.mark_optimal()


def _reach(search: Search) -> int:
    """Return the largest size, or less if a monotone criterion runs out of useful additions."""
    subset: Subset = ()
    while search.monotone and len(subset) < search.sizes[-1]:
        if not (step := search.best_addition(subset)):
            return len(subset)
        subset = step.subset
    return search.sizes[-1]


def _branch(search: Search, stem: Subset, pool: Sequence[int]) -> bool:
    """Search the subsets that extend the stem from the pool. Return False if none could win."""
    whole = (*stem, *pool)
    bound = search.loss(whole)
    open_sizes = [
        size
        for size in search.sizes
        if len(stem) < size <= len(whole)
        and size in search.best
        and (bound == math.inf or search.beats(bound, search.best[size].loss))
    ]
    if not open_sizes:
        return False
    if open_sizes[0] == len(stem) + 1:
        _complete(search, stem, pool)
    if open_sizes[-1] > len(stem) + 1:
        # Later branches go without the most needed candidates, so their bounds rise fast.
        pool = sorted(pool, key=search.removal_losses(whole).__getitem__, reverse=True)
        for i, candidate in enumerate(pool):
            if not _branch(search, (*stem, candidate), pool[i + 1 :]):
                break
    return True


def _complete(search: Search, stem: Subset, pool: Iterable[int]) -> None:
    """Visit the best extension of the stem by one candidate, if it sets a record."""
    record = search.best.get(len(stem) + 1)
    if step := search.best_addition(stem, among=pool, below=record.loss if record else None):
        search.visit(step.subset)
