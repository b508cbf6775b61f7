"""The distinct subsets that a strategy looks at, whether one by one or as whole neighbourhoods."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from subsetsearch.engine._moves import Neighbourhood
from subsetsearch.engine.running import Search, Strategy
from subsetsearch.protocols import Subset


class Counted:
    """A strategy that counts them. A subset is known by the sum of its members' random keys."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._seen: set[int] = set()

    @property
    def n_subsets(self) -> int:
        """How many there have been so far."""
        return len(self._seen) - (0 in self._seen)

    def run(self, search: Search) -> None:
        """Run the strategy."""
        self._keys = np.random.default_rng(0).integers(1, 2**48, search.n_candidates)
        search.watch(self._see)
        self._strategy.run(search)

    def _see(self, asked: Neighbourhood | Sequence[Subset]) -> None:
        if not isinstance(asked, Neighbourhood):
            self._seen.update(int(self._keys[list(subset)].sum()) for subset in asked)
            return
        members = self._keys[list(asked.subset)]
        kept = members.sum() - (members if asked.has_leavers else np.zeros(1, int))
        joining = np.zeros(1, int) if asked.joiners is None else self._keys[asked.joiners]
        self._seen.update(np.add.outer(kept, joining).ravel().tolist())
