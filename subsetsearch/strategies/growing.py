"""Growth in stages, for as long as it pays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import attrs

from subsetsearch.engine.running import Search, Strategy, as_strategy
from subsetsearch.protocols import Subset
from subsetsearch.results import Record

_is_positive = [attrs.validators.instance_of(int), attrs.validators.ge(1)]


def _is_patience(grow: Grow, field: attrs.Attribute[Any], value: Any) -> None:
    for check in [] if callable(value) else _is_positive:
        check(grow, field, value)


@attrs.frozen
class Grow:
    """Run any strategy on a few sizes at a time, until the best size lies well behind.

    It goes up from the initial subset, or from the smallest size. Each stage starts from the best
    subset of the last size of the stage before. If there are sizes below the initial subset's, it
    then goes down from the best size in the same way. The sizes that it leaves out are missing
    from ``result.path``, and no warning tells of them.

    Parameters
    ----------
    strategy : Strategy
    step : int, default 5
        How many further sizes a stage takes in.
    patience : int or callable, default 4
        It stops after a stage that ends so many sizes beyond the best. A callable returns that
        number, given the best size.
    score : callable, optional
        Takes a subset and its loss, and the best size is that of the least score. It is called
        after each stage, once for each subset that has become the best of its size. The default is
        the loss. The subset that the search returns is still that of the least loss.

    Examples
    --------
    >>> import subsetsearch as ss
    >>> grow = ss.Grow(ss.SFS(), step=2, patience=2)
    >>> result = ss.search(lambda s: abs(len(s) - 3), grow, range(1, 100), n_candidates=100)
    >>> result.subset, max(result.path)
    ((0, 1, 2), 5)
    """

    strategy: Strategy = attrs.field(converter=as_strategy)
    step: int = attrs.field(default=5, validator=_is_positive)
    patience: int | Callable[[int], int] = attrs.field(default=4, validator=_is_patience)
    score: Callable[[Subset, float], float] | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.is_callable())
    )

    def run(self, search: Search) -> None:
        """Go up, and then down."""

        @cache
        def score(record: Record) -> float:
            if self.score is None or record.loss == math.inf:
                return record.loss
            return self.score(search.expand(record.subset), record.loss)

        def best() -> Record | None:
            records = (search.best[size] for size in search.sizes if size in search.best)
            return min((r for r in records if score(r) < math.inf), key=score, default=None)

        start = search.initial
        first = search.sizes[0] if start is None else len(search.visit(start, "start").subset)
        self._spread(search, [size for size in search.sizes if size >= first], start, best)
        if start is not None and first > search.sizes[0]:
            start = leader.subset if (leader := best()) else start
            below = [size for size in reversed(search.sizes) if size <= len(start)]
            self._spread(search, below, start, best)

    def _spread(
        self,
        search: Search,
        sizes: Sequence[int],
        start: Subset | None,
        best: Callable[[], Record | None],
    ) -> None:
        """Go through the sizes in stages, each of which begins at the edge of the last."""
        edge = 0
        while sizes:
            window = sizes[edge : edge + self.step + 1]
            self.strategy.run(search.within(window, initial=start))
            edge += len(window) - 1
            leader = best()
            if sizes[edge] == sizes[-1] or sizes[edge] not in search.best:
                return
            if leader:
                size = len(leader.subset)
                patience = self.patience(size) if callable(self.patience) else self.patience
                if size not in sizes[max(edge - patience + 1, 0) :]:
                    return
            start = search.best[sizes[edge]].subset
