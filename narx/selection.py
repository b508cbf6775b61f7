"""The choice among sizes. docs/choosing-a-model.md gives the rule and the reasons for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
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
_CLEARLY = 0.8  # the ratio of squared errors by which a rival must win
_STRONG = 6.0  # a gap in BIC that is strong evidence, on the scale of Kass and Raftery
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

    @cached_property
    def held_back(self) -> Floats:
        """The error on each of some stretches, when refined on the others."""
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
    """Take the smaller of the one-step and free-run choices, unless another clearly beats it."""
    regression = next(iter(contenders.values())).regression
    name, scores = information.upper(), {}

    def best_by(label: str, error: Callable[[Contender], float]) -> int:
        errors = {size: error(contender) for size, contender in contenders.items()}
        curve = _curve(information, errors, regression.n_samples, len(regression.terms))
        scores[f"{name}, {label}"] = curve
        return min(size for size in curve if curve[size] <= min(curve.values()) + _STRONG)

    by_step = best_by("one step", lambda contender: contender.one_step)
    by_run = best_by("free run", lambda contender: contender.free_run)
    if contenders[by_run].free_run == math.inf:
        return Verdict(by_step, scores, f"{name} favours it one step ahead.")
    reason = f"{name} favours {by_step} one step ahead and {by_run} run free"
    smaller, larger = sorted((by_step, by_run))
    size = smaller

    def challenge(rival: int) -> int:
        return (
            rival if rival != size and _clearly_beats(contenders[rival], contenders[size]) else size
        )

    if (contenders[size].refined if refine else contenders[size].free_run) == math.inf:
        size, smaller, reason = larger, larger, f"{reason}, but {smaller} diverges"
    if refine and len(contenders) > 1:
        size = challenge(larger)
        # Where refinement gains much, the unrefined errors were a poor guide to the size.
        if contenders[size].refined < _CLEARLY * contenders[size].free_run:
            by_refined = best_by("refined", lambda contender: contender.refined)
            size, reason = challenge(by_refined), f"{reason} ({by_refined} once refined)"
    if size != smaller:
        reason += f"; once refined, {size} is clearly better than {smaller}"
    elif size != larger:
        reason += "; the smaller is kept, as the larger is not clearly better"
    return Verdict(size, scores, f"{reason}.")


def _clearly_beats(rival: Contender, holder: Contender) -> bool:
    if not rival.refined < _CLEARLY * holder.refined:
        return False
    if rival.one_step < holder.one_step / 2:  # more than over-fitting can explain
        return True
    return int((rival.held_back < _CLEARLY * holder.held_back).sum()) >= _N_WINS


def by_validation(contenders: Mapping[int, Contender], information: str) -> Verdict:
    """Take the size whose free run scores best on samples that were kept out of the fit."""
    any_one = next(iter(contenders.values()))
    counts = int(any_one.scored.sum()), len(any_one.regression.terms)
    errors, name = {k: c.free_run for k, c in contenders.items()}, information.upper()
    names = dict.fromkeys([information, "aic", "bic", "fpe", "lilc"])
    scores = {f"{n.upper()}, validation": _curve(n, errors, *counts) for n in names}
    reason = f"{name} is lowest there, run free on the last {counts[0]} samples."
    return Verdict(_lowest(scores[f"{name}, validation"]), scores, reason)
