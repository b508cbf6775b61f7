"""The simulation error of a refined model as a criterion, with moves ranked on its linearisation.

About a tuned model the logarithm of the loss is nearly a quadratic in the coefficients of all the
candidates. One pass over the record gives the members' rows of its curvature and the diagonal, and
those are enough for the least value after every addition, removal and swap.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

import subsetsearch as ss
from narx.fitting.algebra import solve
from narx.fitting.descent import Neighbourhood, Objective, Solution
from narx.fitting.regression import Regression
from narx.signals import Floats
from narx.support.errors import Argument, Message

Subset = tuple[int, ...]

_MAX_CANDIDATES = 5000
_FIRST_STEPS = 1
_WARM_STEPS = 8
_COLD_STEPS = 20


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
        self._latest: Neighbourhood | None = None  # of the model whose moves were last ranked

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
        origin = self._latest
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
        joiners = np.asarray(candidates, np.intp)
        if not (near := self._move_to(subset)):
            return np.full(len(joiners), math.inf)
        prices = self._objective.prices_of(joiners)
        return self._estimates(near, near.quadratic.additions(subset, joiners) + prices)

    def removals(self, subset: Subset) -> Floats:
        """Return an estimate of the loss after removing each member."""
        if not (near := self._move_to(subset)):
            return np.full(len(subset), math.inf)
        prices = self._objective.prices_of(subset)
        return self._estimates(near, near.quadratic.removals(subset) - prices)

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return an estimate of the loss after replacing each member by each candidate."""
        joiners = np.asarray(candidates, np.intp)
        if not (near := self._move_to(subset)):
            return np.full((len(subset), len(joiners)), math.inf)
        prices = self._objective.prices_of(joiners) - self._objective.prices_of(subset)[:, None]
        return self._estimates(near, near.quadratic.swaps(subset, joiners) + prices)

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
        origin = self._latest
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

    def _moved(self, origin: Neighbourhood, subset: Subset, n_steps: int) -> Solution:
        return self._objective.descend(subset, self._predictions(origin, subset), n_steps)

    def _predictions(self, origin: Neighbourhood, subset: Subset) -> list[Floats]:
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
        by_step = solve(self._objective.one_step_curvature(subset), overlap @ lost)
        stayed = [i for i, member in enumerate(subset) if member in before.subset]
        curvature = np.diag(origin.diagonal[members])
        curvature[stayed] = np.delete(origin.rows, gone, axis=0)[:, members]
        curvature[:, stayed] = curvature[stayed].T
        by_run = solve(curvature, lost @ origin.rows[gone][:, members] - origin.gradient[members])
        return [kept + by_step, kept + by_run]

    def _move_to(self, subset: Subset) -> Neighbourhood | None:
        """Make a subset the origin of later moves, and return the loss about it, if it has one."""
        if not self._latest or self._latest.solution.subset != subset:
            solution = self.solution(subset)
            with ss.one_thread():
                self._latest = self._objective.expand(solution)
        return self._latest

    def _estimates(self, near: Neighbourhood, logarithms: Floats) -> Floats:
        """Return the losses of moves, given their values on the quadratic."""
        subset, _, loss = near.solution
        # Estimates within the resolution of the present loss are not worth a refit.
        return loss * (1 + self.resolution) * (1 + logarithms - near.quadratic.loss(subset))


def _is_move(origin: Neighbourhood | None, subset: Subset) -> bool:
    before = origin.solution.subset if origin else ()
    return bool(before) and len({*subset} ^ {*before}) <= 2
