"""The choice among sizes. docs/choosing-a-model.md gives the rule and the reasons for it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

import subsetsearch as ss
from narx.estimation import LeastSquares
from narx.refinement import FreeRun, minimise
from narx.regression import Regression
from narx.signals import Floats, Mask
from narx.simulation import Recursion
from narx.terms import Term

SHRINK = 50.0  # divided by the number of samples, so that long records are hardly held back
TOLERANCE = 1e-4
_CLEARLY = 0.8  # the ratio of squared errors by which a larger model must win
_N_STRETCHES, _N_WINS = 4, 3
# Relative squared errors below these are rounding, which a free run amplifies.
_ONE_STEP_FLOOR, _FREE_RUN_FLOOR = 1e-27, 1e-24


@attrs.frozen(eq=False, slots=False)
class Contender:
    """The best subset of one size, and how it simulates with the other outputs measured."""

    regression: Regression
    subset: tuple[int, ...]
    scored: Mask  # the samples whose errors count

    @cached_property
    def one_step(self) -> float:
        """The relative squared one-step error."""
        return max(self.regression.err.loss(self.subset), _ONE_STEP_FLOOR)

    @cached_property
    def free_run(self) -> float:
        """The relative squared free-run error."""
        return self._relative(self._run.error())

    @cached_property
    def refined(self) -> float:
        """The same after refinement."""
        return self._relative(self._run.error(self._refined_on(self.scored)))

    @property
    def equation(self) -> dict[Term, float]:
        """The terms, apart from those of the noise, and their least-squares coefficients."""
        terms = [self.regression.terms[i] for i in self.subset]
        return dict(zip(terms, self._run.recursion.coefficients.tolist(), strict=False))

    def held_back(self) -> Floats:
        """Return the error on each of some stretches, when refined on the others."""
        errors = []
        for samples in np.array_split(np.flatnonzero(self.scored), _N_STRETCHES):
            stretch = np.zeros_like(self.scored)
            stretch[samples] = True
            coefficients = self._refined_on(self.scored & ~stretch)
            errors.append(attrs.evolve(self._run, rows=stretch).error(coefficients))
        return np.array(errors)

    @cached_property
    def _run(self) -> FreeRun:
        regression = self.regression
        n = len(self.subset) - regression._n_noise
        program = regression._program.take(self.subset[:n])
        coefficients = regression.err.coefficients(self.subset)[:n, 0]
        # From the model's own first possible sample, just as its user will run it.
        rows = regression._signals.rows(program.max_lag)
        recursion = Recursion(program, coefficients, regression._limit)
        return FreeRun(recursion, regression._signals.values, rows, self.scored[:, None])

    def _refined_on(self, scored: Mask) -> Floats:
        run = attrs.evolve(self._run, weights=scored[:, None])
        fit = LeastSquares.of(run.recursion.program, run.values, np.flatnonzero(scored))
        return minimise(run.starting_at(fit.coefficients), [fit], SHRINK / scored.sum(), TOLERANCE)

    def _relative(self, error: float) -> float:
        output = self._run.values[self.scored, self._run.recursion.program.equations[0, 0]]
        return max(error / (float(np.square(output).sum()) or 1.0), _FREE_RUN_FLOOR)


@attrs.frozen
class Verdict:
    """A chosen size, with the curves that it was read from, and the reason in words."""

    size: int
    scores: dict[str, dict[int, float]]
    reason: str
    in_doubt: bool = False  # whether a wider search is likely to find better subsets


def _curve(name: str, errors: Mapping[int, float], n_samples: int, n: int) -> dict[int, float]:
    # Past half of the candidates, the count of subsets would fall again and reward large ones.
    return {
        size: ss.information_criterion(name, error, size, n_samples, max(n, 2 * size))
        for size, error in errors.items()
    }


def _lowest(curve: Mapping[int, float]) -> int:
    return min(curve, key=curve.__getitem__)


def by_training_data(
    contenders: Mapping[int, Contender], information: str, refine: bool
) -> Verdict:
    """Take the smaller of the one-step and free-run choices, unless the larger clearly wins."""
    regression = next(iter(contenders.values())).regression
    counts, name = (regression.n_samples, len(regression.terms)), information.upper()
    one_step = _curve(information, {k: c.one_step for k, c in contenders.items()}, *counts)
    free_run = _curve(information, {k: c.free_run for k, c in contenders.items()}, *counts)
    scores = {f"{name}, one step": one_step, f"{name}, free run": free_run}
    by_step, by_run = _lowest(one_step), _lowest(free_run)
    by_run = by_run if free_run[by_run] < math.inf else by_step
    if by_step == by_run:
        return Verdict(by_step, scores, f"{name} is lowest there, one step ahead and run free.")

    small, large = sorted((by_step, by_run))
    first, second = contenders[small], contenders[large]
    if first.free_run == math.inf and not (refine and first.refined < math.inf):
        size, why = large, "the smaller model diverges"
    elif not refine:
        size, why = small, "the smaller is taken"
    elif _clearly_beats(second, first):
        size, why = large, "once refined, the larger model clearly wins on held-back stretches"
    else:
        size, why = small, "once refined, the larger model is not clearly better"
    reason = f"{name} is lowest at {by_step} terms one step ahead and at {by_run} run free; {why}."
    return Verdict(
        size, scores, reason, contenders[by_step].free_run > 2 * contenders[by_run].free_run
    )


def _clearly_beats(larger: Contender, smaller: Contender) -> bool:
    if not larger.refined < _CLEARLY * smaller.refined:
        return False
    return int((larger.held_back() < _CLEARLY * smaller.held_back()).sum()) >= _N_WINS


def by_validation(contenders: Mapping[int, Contender], information: str) -> Verdict:
    """Take the size whose free run scores best on samples that were kept out of the fit."""
    any_one = next(iter(contenders.values()))
    counts = int(any_one.scored.sum()), len(any_one.regression.terms)
    errors, name = {k: c.free_run for k, c in contenders.items()}, information.upper()
    names = dict.fromkeys([information, "aic", "bic", "fpe", "lilc"])
    scores = {f"{n.upper()}, validation": _curve(n, errors, *counts) for n in names}
    reason = f"{name} is lowest there, run free on the last {counts[0]} samples."
    return Verdict(_lowest(scores[f"{name}, validation"]), scores, reason)
