"""Selection with a bound on the expected share of false columns.

A search finds the columns that explain y, with the penalty of Abramovich, Benjamini, Donoho and
Johnstone (2006). Each promising column is then tested beside those and beside the columns that
explain the column itself, which is the double selection of Belloni, Chernozhukov and Hansen (2014).
So a neighbour of a true column cannot stand in for it. Benjamini and Hochberg's rule does the rest.
With more columns than rows the search fits some noise, and Benjamini and Yekutieli's is used.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.least_squares.sparse import SparseERR
from subsetsearch.engine.constraints.units import Constraints
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Strategy
from subsetsearch.protocols import Subset
from subsetsearch.results import Record, Result, SearchWarning
from subsetsearch.strategies.growing import Grow
from subsetsearch.strategies.sequential import SFS

_STRIDE, _PATIENCE = 5, 10  # sizes
_ROWS_PER_MEMBER = 3
_TRIED = 5  # times as many columns as the search chose
_TWINS = 0.05  # of a column's variance, which the others leave


class Plan(NamedTuple):
    """What is tested, and at which rate."""

    criterion: Any
    matrix: Any  # a column for each of its candidates
    constraints: Constraints
    fdr: float

    @property
    def sizes(self) -> range:
        """Those that a search for y may cover."""
        least, n_rows = self.constraints.n_forced, self.matrix.shape[0]
        return range(
            least, least + min(len(self.constraints.units), n_rows // _ROWS_PER_MEMBER) + 1
        )

    def grown(self, strategy: Strategy) -> Strategy:
        """Return the strategy, run for as long as larger subsets pay."""
        return Grow(strategy, _STRIDE, _PATIENCE, score=lambda subset, _: self._score(subset))

    def discoveries(self, result: Result, named: Callable[[Subset], str]) -> Record:
        """Return the forced candidates and those that pass."""
        size = min(result.path, key=lambda k: self._score(result.path[k].subset))
        if size == self.sizes[-1] < self.sizes[0] + len(self.constraints.units):
            _warn("Too many columns seem to matter for so few rows, so the rate may not hold.")
        chosen, units = result.path[size].subset, self.constraints.units
        p_values, twins = np.ones(len(units)), []
        promising = self.fdr * min(_TRIED * (size + 1) / len(units), 1)
        for i, unit in enumerate(units):
            if self._p_value(unit, chosen) <= promising:  # the others are left at 1, which is safe
                rivals, left = self._rivals(unit)
                p_values[i] = self._p_value(unit, {*chosen, *rivals})
                twins += [unit] * (left < _TWINS and unit[0] in chosen)
        method = "by" if len(units) > self.matrix.shape[0] else "bh"
        passes = stats.false_discovery_control(p_values, method=method) <= self.fdr
        kept = self.constraints.expand(tuple(np.flatnonzero(passes).tolist()))
        if lost := tuple(j for unit in twins for j in unit if j not in kept):
            _warn(
                f"{named(lost)} may matter, but other columns are nearly the same, so it cannot be "
                "told which. Give such columns as `feature_groups`, or exclude all but one."
            )
        return Record(kept, self.criterion.loss(kept))

    def _score(self, subset: Subset) -> float:
        m, k = len(self.constraints.units), len(self.constraints.units_in(subset))
        penalty = stats.chi2.isf(self.fdr * np.arange(1, k + 1) / m, 1).sum()
        n_extra = self._count(subset) - self._count(()) - k
        # The deviance falls without bound as the parameters near the rows.
        room = 1 - (len(subset) + 1) / (2 * self.matrix.shape[0])
        gain = self._deviance(()) - self._deviance(subset)
        return float(penalty + 2 * n_extra - room * gain)

    def _p_value(self, unit: Subset, beside: Sequence[int] | set[int]) -> float:
        """Return that of the likelihood ratio, with Bartlett's correction for a finite sample."""
        without, both = tuple(sorted({*beside} - {*unit})), tuple(sorted({*beside, *unit}))
        n_free = self._count(both) - self._count(without)
        room = 1 - (len(both) + 1.5) / self.matrix.shape[0]
        gain = self._deviance(without) - self._deviance(both)
        return float(stats.chi2.sf(room * gain, n_free)) if n_free > 0 and gain > 0 else 1.0

    def _rivals(self, unit: Subset) -> tuple[Subset, float]:
        """Return the candidates that explain a unit, and the share of it that they leave."""
        X, own = self.matrix, self.matrix[:, list(unit)]
        others = [j for each in self.constraints.units if each != unit for j in each]
        if not others:
            return (), 1.0
        error = SparseERR(X, own.toarray()) if is_sparse(X) else ERR(X, own, center=True)
        price = len(unit) * math.log(X.shape[0]) + math.log(len(others))

        def score(subset: Subset, loss: float) -> float:
            return error.deviance(loss) + price * len(subset)

        found = search(
            error,
            Grow(SFS(), 2, 2, score=score),
            range(min(len(others), X.shape[0] // (2 * _ROWS_PER_MEMBER)) + 1),
            excluded=np.setdiff1d(np.arange(X.shape[1]), others).tolist(),
            warn_exhausted=False,
        )
        best = min(found.path.values(), key=lambda each: score(each.subset, each.loss))
        return best.subset, best.loss

    def _deviance(self, subset: Subset) -> float:
        return float(self.criterion.deviance(self.criterion.loss(subset)))

    def _count(self, subset: Subset) -> int:
        return int(getattr(self.criterion, "n_parameters", len)(subset))


def _warn(message: str) -> None:
    warnings.warn(message, SearchWarning, stacklevel=6)
