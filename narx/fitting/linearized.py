"""The simulation error of a refined model as a criterion, with moves ranked on its linearisation.

docs/choosing-a-model.md derives the estimates.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import subsetsearch as ss
from narx.fitting.algebra import inverse_root, solve
from narx.fitting.descent import Objective, Solution
from narx.fitting.regression import Regression
from narx.signals import Floats
from narx.support.errors import Argument, Message

Subset = tuple[int, ...]

_MAX_CANDIDATES = 5000
_FIRST_STEPS = 1
_WARM_STEPS = 8
_COLD_STEPS = 20
_DEPENDENT = 1e-11  # a column with this share of its square outside the members' span lies in it


class _Expansion(NamedTuple):
    """The loss about a solution, to second order in the coefficients of all the candidates."""

    solution: Solution
    rows: Floats  # of the curvature, for the members
    diagonal: Floats  # of the curvature
    gradient: Floats


class _Estimates(NamedTuple):
    additions: Floats
    removals: Floats
    swaps: Floats


class LinearizedSimulationError:
    """The free-run error of a subset whose coefficients are tuned on that error.

    All moves are ranked in one pass over the record, on the run linearised about the present
    model, and the best few are tuned from there. So a loss is a local optimum, which can depend on
    the way by which a search came to it. It is the free-run error as a share of yᵀy, times the
    one-step share to the power 50 / n_samples, which steadies short records.

    Parameters
    ----------
    regression : Regression
        With at most 5,000 candidates.

    Examples
    --------
    >>> import narx
    >>> u, e = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    >>> y = narx.Model(["y(k-1)", "u(k-2)^3"], [0.9, 2]).simulate(u, [0, 0]) + e
    >>> regression = Regression.of(u, y, y_lags=2, u_lags=2)
    >>> criterion = LinearizedSimulationError(regression)
    >>> subset = ss.search(criterion, ss.OIF(), 2).subset
    >>> [str(regression.terms[i]) for i in subset], criterion.coefficients(subset).round(1).tolist()
    (['y(k-1)', 'u(k-2)^3'], [[0.9], [2.0]])
    """

    refits = 3
    resolution = 0.01  # tuning stops short of the optimum, so a smaller gain says nothing

    def __init__(self, regression: Regression) -> None:
        self.n_candidates = len(regression.terms)
        if self.n_candidates > _MAX_CANDIDATES:
            raise ValueError(
                Message(
                    f"The linearised simulation error takes up to {_MAX_CANDIDATES:,} candidate "
                    f"terms, not {self.n_candidates:,}. Lower ",
                    Argument("degree", "the degree"),
                    ", or list only the lags that matter.",
                )
            )
        self._regression = regression
        self._solutions: dict[Subset, Solution] = {}
        self._latest: tuple[_Expansion, _Estimates] | None = None

    @property
    def fingerprint(self) -> str:
        """Identifies the data and settings to a checkpoint."""
        return f"LinearizedSimulationError {self._regression.err.fingerprint}"

    def loss(self, subset: Subset) -> float:
        """Return the loss of one subset."""
        return self.solution(subset).loss

    def losses(self, subsets: Sequence[Subset]) -> Floats:
        """Return the losses of many subsets, computed in this process, where the fits are kept.

        Of several moves from one model, only the best after a first step is tuned to the end.
        """
        origin = self._latest[0] if self._latest else None
        moves = [each for each in subsets if each not in self._solutions and _is_move(origin, each)]
        if origin and len(moves) > 1:
            with ss.one_thread():
                first = [self._moved(origin, subset, _FIRST_STEPS) for subset in moves]
                stable = [each for each in first if each.loss < math.inf]
                stable.sort(key=attrgetter("loss"))
                if stable:
                    subset, coefficients, _ = stable[0]
                    stable[0] = self._objective.descend(subset, [coefficients], _WARM_STEPS)
            self._solutions.update({each.subset: each for each in stable})
        return np.array([self.loss(subset) for subset in subsets])

    def coefficients(self, subset: Subset) -> Floats:
        """Return the tuned coefficients, of shape (len(subset), 1)."""
        return self.solution(subset).coefficients[:, None].copy()

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return an estimate of the loss after adding each candidate."""
        return self._estimates(subset).additions.take(np.asarray(candidates, np.intp))

    def removals(self, subset: Subset) -> Floats:
        """Return an estimate of the loss after removing each member."""
        return self._estimates(subset).removals

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return an estimate of the loss after replacing each member by each candidate."""
        return self._estimates(subset).swaps.take(np.asarray(candidates, np.intp), axis=1)

    def solution(self, subset: Subset) -> Solution:
        """Internal: return a subset's tuned model, which is found once."""
        if subset not in self._solutions:
            with ss.one_thread():
                self._solutions[subset] = self._tuned(subset)
        return self._solutions[subset]

    def resume(self, objective: Objective, known: Iterable[Solution], resolution: float) -> None:
        """Internal: tune by another objective of the regression, from models that it tuned."""
        self._objective, self.resolution = objective, resolution
        self._solutions = {solution.subset: solution for solution in known}

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self._regression)

    def _tuned(self, subset: Subset) -> Solution:
        objective = self._objective
        origin = self._latest[0] if self._latest else None
        if origin and _is_move(origin, subset):
            warm = self._moved(origin, subset, _WARM_STEPS)
            if warm.loss < math.inf:
                return warm
        starts = [objective.cold_start(subset)]
        parts = [each for each in self._solutions.values() if {*each.subset} <= {*subset}]
        if parts:
            starts.append(min(parts, key=lambda each: each.loss).padded(subset))
        found = (objective.descend(subset, [start], _COLD_STEPS) for start in starts)
        return min(found, key=lambda each: each.loss)

    def _moved(self, origin: _Expansion, subset: Subset, n_steps: int) -> Solution:
        return self._objective.descend(subset, self._predictions(origin, subset), n_steps)

    def _predictions(self, origin: _Expansion, subset: Subset) -> list[Floats]:
        """Return coefficients to start from, after a move away from the origin."""
        before, members = origin.solution, list(subset)
        kept = before.padded(subset)
        gone = [i for i, member in enumerate(before.subset) if member not in subset]
        joined = [i for i, member in enumerate(subset) if member not in before.subset]
        if len(joined) > 1:
            return [kept]
        # The others make up for the leaver: either one step ahead, or in the linearised run.
        gram, lost = self._objective.gram, before.coefficients[gone]
        overlap = gram[np.ix_(members, before.subset)][:, gone]
        by_step = solve(
            self._objective.pinned(gram[np.ix_(members, members)], subset), overlap @ lost
        )
        stayed = [i for i, member in enumerate(subset) if member in before.subset]
        curvature = np.diag(origin.diagonal[members])
        curvature[stayed] = np.delete(origin.rows, gone, axis=0)[:, members]
        curvature[:, stayed] = curvature[stayed].T
        by_run = solve(curvature, lost @ origin.rows[gone][:, members] - origin.gradient[members])
        return [kept + by_step, kept + by_run]

    def _estimates(self, subset: Subset) -> _Estimates:
        if not self._latest or self._latest[0].solution.subset != subset:
            solution = self.solution(subset)
            with ss.one_thread(), np.errstate(all="ignore"):  # a chaotic run overflows into NaN
                expansion = _Expansion(solution, *self._objective.expand(solution))
                # Estimates within the resolution of the present loss are not worth a refit.
                scale = solution.loss * (1 + self.resolution)
                changes = _priced(_changes(expansion), self._objective.prices, subset)
                estimates = _Estimates(*(scale * (1 + change) for change in changes))
            self._latest = expansion, estimates
        return self._latest[1]


def _is_move(origin: _Expansion | None, subset: Subset) -> bool:
    before = origin.solution.subset if origin else ()
    return bool(before) and len({*subset} ^ {*before}) <= 2


def _priced(changes: _Estimates, prices: Floats | None, subset: Subset) -> _Estimates:
    if prices is None:
        return changes
    additions, removals, swaps = changes
    saved = prices[list(subset)]
    return _Estimates(additions + prices, removals - saved, swaps + prices - saved[:, None])


def _changes(expansion: _Expansion) -> _Estimates:
    """Return the relative change in the loss of each move, with all the other members refitted."""
    solution, rows, diagonal, gradient = expansion
    members, coefficients = list(solution.subset), solution.coefficients
    root = inverse_root(rows[:, members])
    inside = root @ rows
    distance = diagonal - np.square(inside).sum(axis=0)
    distance[~(distance > _DEPENDENT * diagonal)] = np.nan
    entering = (root @ gradient[members] @ inside - gradient) / distance
    additions = -distance * entering**2

    slack = np.square(root).sum(axis=0)
    weights = root.T @ inside
    shifted = coefficients[:, None] - weights * entering
    swaps = additions + shifted**2 / (slack[:, None] + weights**2 / distance)
    return _Estimates(additions, coefficients**2 / slack, swaps)
