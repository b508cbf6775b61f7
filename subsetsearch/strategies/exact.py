"""Searches that prove their result."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from itertools import combinations

import attrs

from subsetsearch.engine.running import Search, Strategy
from subsetsearch.engine.tree import Tree
from subsetsearch.protocols import Subset
from subsetsearch.results import SearchWarning
from subsetsearch.strategies.floating import OIF

_FEW_SUBSETS = 200_000  # about ten seconds of least squares
_UNPROVEN = (
    "The result is not proven: the criterion has a loss of its own, but only inherits `monotone`. "
    "If adding a candidate never raises that loss either, set `monotone = True` beside it."
)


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
        if (count := _count_subsets(search)) > self.limit:
            shown = f"{count:,}" if count <= 10**30 else "more than 10^30"
            raise ValueError(
                f"An exhaustive search would try {shown} subsets, and the limit is "
                f"{self.limit:,}. Use BranchAndBound() or OIF(), ask for a smaller size, or "
                "raise Exhaustive(limit=...)."
            )
        tree = search.tree()
        for size in sorted({min(size, tree.reach) for size in search.sizes}):
            if size == 0:
                search.visit(())
                continue
            for stem in combinations(range(n - 1), size - 1):
                tree.complete(stem, range(max(stem, default=-1) + 1, n))
        search.mark_optimal()


@attrs.frozen
class BranchAndBound:
    """Find the best subsets for a monotone criterion, skipping those that cannot win.

    No subset is better than a set that contains it, so one loss can rule out a whole branch.
    With `ERR`, the search runs in compiled code.

    A subclass with its own ``loss`` must declare ``monotone`` again. If it only inherits that, all
    subsets are tried if there are up to 200,000, and otherwise the result is not marked optimal.

    Parameters
    ----------
    start : Strategy, default OIF()
        Finds the first records. The better they are, the more is skipped.
    """

    start: Strategy = attrs.field(factory=OIF)

    def run(self, search: Search) -> None:
        """Seed the records, then search the tree of all subsets."""
        tree = search.tree()
        if not tree.monotone:
            raise ValueError(
                "BranchAndBound needs a criterion whose loss never rises when a candidate is "
                "added, and which declares that by `monotone = True`. Use Exhaustive() or OIF()."
            )
        self.start.run(search)
        if tree.inherits_monotone and _count_subsets(search) <= _FEW_SUBSETS:
            Exhaustive().run(search)
            return
        if not tree.hand_over():
            _branch(tree, (), range(search.n_candidates))
        if tree.inherits_monotone:
            warnings.warn(_UNPROVEN, SearchWarning, stacklevel=3)
        elif rise := tree.seen_rise():
            warnings.warn(
                f"The criterion declares monotone = True, but its loss rises from {rise[0]} to "
                f"{rise[1]}. So the result is not proven optimal. Use Exhaustive() for a proof.",
                SearchWarning,
                stacklevel=3,
            )
        else:
            search.mark_optimal()


def _count_subsets(search: Search) -> int:
    """Return the number of subsets of all the sizes, or stop counting beyond 10^30."""
    count = 0
    for size in search.sizes:
        if (count := count + math.comb(search.n_candidates, size)) > 10**30:
            break
    return count


def _branch(tree: Tree, stem: Subset, pool: Sequence[int]) -> bool:
    """Search the subsets that extend the stem from the pool. Return False if none could win."""
    sizes = tree.open_sizes(stem, pool)
    if not sizes:
        return False
    if sizes[0] == len(stem) + 1:
        tree.complete(stem, pool)
    if sizes[-1] > len(stem) + 1:
        # Later branches go without the most needed candidates, so their bounds rise fast.
        pool = tree.narrow(stem, pool)
        for i, candidate in enumerate(pool):
            if not _branch(tree, (*stem, candidate), pool[i + 1 :]):
                break
    return True
