"""The criterion of a search among lags, which keeps clear of models that cannot be relied on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from narx.automatic.step_tests import Bench, Steps
from narx.fitting.descent import Objective, Solution
from narx.fitting.linearized import LinearizedSimulationError, Subset
from narx.model.compiled.recursion import Recursion
from narx.signals import Floats, Ints

_REFITS = 2
_RESOLUTION = 0.02  # of the loss: a smaller gain is not worth a swap
_RESOLUTION_IN_SAMPLES = 10  # and so much more, over their number
_FEWEST_SAMPLES = 8  # on which a nonlinear term rests
_N_VETTED = 24  # of the best moves
_QUICK = 0.995  # the radius of a pole that surely settles in the trial
_N_ROUNDS = 4  # of additions that are tried, until one settles


class TriedError:
    """The simulation error, which is infinite for a model that does not settle after steps.

    No move brings in a nonlinear term that hangs on a handful of samples. Without `steps`, a
    model need not settle.
    """

    def __init__(self, objective: Objective, known: Iterable[Solution], steps: Steps | None):
        self._objective, self._regression, self._steps = objective, objective.regression, steps
        self._error = error = LinearizedSimulationError(self._regression)
        luck = _RESOLUTION_IN_SAMPLES / self._regression.n_samples
        error.resume(objective, known, sum(objective.weights) * (_RESOLUTION + luck))
        self.n_candidates, self.refits = error.n_candidates, _REFITS
        self.resolution, self.solution = error.resolution, error.solution
        self.removals = error.removals
        self._settles, self._is_thin = cache(self._settled), cache(self._hangs_on_few)
        self._bends = cache(self._bends_output)

    def loss(self, subset: Subset) -> float:
        """Return the loss of one subset."""
        return self._error.loss(subset) if self._settles(subset) else math.inf

    def losses(self, subsets: Sequence[Subset]) -> Floats:
        """Return the losses of some moves. Those behind the best sound one are not tested."""
        losses = self._error.losses(subsets)
        for i in np.argsort(losses, kind="stable"):
            if self._settles(subsets[i]):
                break
            losses[i] = math.inf
        return losses

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after adding each candidate. One of the best leads to a sound model."""
        joiners = np.asarray(candidates, np.intp)
        estimates = self._vetted(self._error.additions(subset, joiners)[None], joiners)[0]
        for _ in range(_N_ROUNDS):
            best = np.argsort(estimates, kind="stable")[: self.refits]
            best = best[np.isfinite(estimates[best])]
            moves = [tuple(sorted((*subset, j))) for j in joiners[best].tolist()]
            if not moves or np.isfinite(self.losses(moves)).any():
                break
            estimates[best] = np.nan
        return np.asarray(estimates)

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after replacing each member by each candidate."""
        joiners = np.asarray(candidates, np.intp)
        return self._vetted(self._error.swaps(subset, joiners), joiners)

    def _vetted(self, estimates: Floats, joiners: Ints) -> Floats:
        n_sound = 0
        for i in np.argsort(np.fmin.reduce(estimates, initial=np.inf), kind="stable")[:_N_VETTED]:
            if self._is_thin(int(joiners[i])):
                estimates[:, i] = np.nan
            elif (n_sound := n_sound + 1) == self.refits:
                break
        return estimates

    def _hangs_on_few(self, candidate: int) -> bool:
        regression = self._regression
        if regression.terms.is_linear[candidate]:
            return False
        samples = np.flatnonzero(regression.rows)
        x = regression.program.take([candidate]).regressors(regression.signals.values, samples)
        squares = (x - x.mean()) ** 2
        return bool(squares.sum() ** 2 < _FEWEST_SAMPLES * np.vdot(squares, squares))

    def _bends_output(self, candidate: int) -> bool:
        term = self._regression.terms[candidate]
        return not term.is_linear and self._regression.output in term.signals

    def _settled(self, subset: Subset) -> bool:
        regression, solution = self._regression, self.solution(subset)
        if self._steps is None or solution.loss == math.inf:
            return True
        if not any(map(self._bends, subset)) and self._objective.decays(solution, _QUICK):
            return True
        recursion = Recursion(
            regression.program.take(subset), solution.coefficients, regression.limit
        )
        return Bench(recursion, self._steps, 1).settles()
