"""The loss of each subset of a regression, tuned on its free run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

import subsetsearch as ss
from narx.fitting.algebra import ROUNDING, TINY, solve
from narx.fitting.refinement import SHRINK
from narx.fitting.regression import Regression
from narx.fitting.tuning.loss import CHAOTIC, Block, Expansion, Loss, Penalty
from narx.fitting.tuning.runs import FreeRun
from narx.fitting.tuning.steps import Marquardt
from narx.fitting.whitening import PLAIN, LossWeights, Whitener
from narx.model.compiled.program import Program, kernels
from narx.model.compiled.recursion import Recursion
from narx.signals import Floats, Ints, Mask
from narx.support.pickles import restore

_DAMPING = (1.0, 0.9999, 0.999, 0.99, 0.95, 0.8, 0.0)  # of the poles, until a start is stable
_EXACT = 1e-22  # relative squared free-run errors below this tie
_PIN = 1e30  # a curvature so great that a coefficient never moves
_ONE, _MINUS_ONE = np.ones(1), -np.ones(1)


class Solution(NamedTuple):
    """A subset with its coefficients."""

    subset: tuple[int, ...]
    coefficients: Floats
    loss: float

    def padded(self, subset: Sequence[int]) -> Floats:
        """Return the coefficients of another subset, with 0 for its new members."""
        own = dict(zip(self.subset, self.coefficients.tolist(), strict=True))
        return np.array([own.get(member, 0.0) for member in subset])


class Neighbourhood(NamedTuple):
    """The logarithm of the loss about a solution, in the coefficients of all the candidates.

    Its derivatives are halved.
    """

    solution: Solution
    rows: Floats  # of the curvature, for the members
    diagonal: Floats  # of the curvature
    gradient: Floats
    quadratic: ss.QuadraticLoss  # of those


@attrs.frozen(eq=False)
class _OneStep:
    """The penalty that is a power of the one-step error."""

    gram: Floats  # of the terms and, last, the output
    curvature: Floats  # that of the terms, with an integrator's pinned
    power: float

    def error(self, coefficients: Floats) -> float:
        weights = np.concatenate((coefficients, _MINUS_ONE))
        return max(float(weights.dot(self.gram).dot(weights)), ROUNDING * self.gram[-1, -1], TINY)

    def metric(self, coefficients: Floats) -> Floats:
        """Return the form that is blind to the terms' scales."""
        return self.curvature / self.error(coefficients)

    def value(self, position: Floats) -> float:
        return self.power * math.log(self.error(position))

    def expansion(self, position: Floats) -> Expansion:
        weight = self.power / self.error(position)
        gradient = self.gram[:-1].dot(np.concatenate((position, _MINUS_ONE)))
        return Expansion(weight * self.curvature, weight * gradient)


@attrs.frozen(eq=False)
class _Stable:
    """The penalty that allows only stable linear terms."""

    lowering: Floats  # minus what each term adds to their polynomial, by lag

    def value(self, position: Floats) -> float:
        polynomial = np.concatenate((_ONE, position.dot(self.lowering)))
        return 0.0 if kernels().is_stable(polynomial) else math.inf

    def expansion(self, position: Floats) -> Expansion:
        return Expansion(np.zeros((len(position),) * 2), np.zeros(len(position)))


@attrs.frozen(eq=False, slots=False)
class Objective:
    """The free-run error of a regression's subsets, times a small power of the one-step error.

    Attributes
    ----------
    regression : Regression
    weights : LossWeights
        How much the plain and the whitened free-run error count.
    spacing : int
        How many samples apart the output is measured.
    is_stable : bool
        Whether a model whose linear part is unstable has an infinite loss.
    integrator : int or None
        A term whose coefficient stays 1.
    gains : ndarray of shape (n_conditions, n_candidates) or None
        Sums of the coefficients that must not be negative.
    prices : ndarray of shape (n_candidates,) or None
        What each candidate adds to the logarithm of the loss, and so must gain to be worth it.
    """

    regression: Regression
    weights: LossWeights = PLAIN
    spacing: int = 1
    is_stable: bool = False
    integrator: int | None = None
    gains: Floats | None = None
    prices: Floats | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open the pickle of any release."""
        restore(self, {"weights": state["aim"], **state} if "aim" in state else state)

    @cached_property
    def rows(self) -> Mask:
        """The samples that are simulated."""
        return self.regression.rows_run_by()

    @property
    def gram(self) -> Floats:
        """The inner products of the candidates and, last, of the output."""
        return self.regression.gram

    @cached_property
    def power(self) -> float:
        """That of the one-step error."""
        return min(SHRINK / self.regression.n_samples, 1.0)

    @cached_property
    def whitener(self) -> Whitener:
        """The samples whose errors are whitened."""
        regression = self.regression
        return Whitener.of(self.rows, regression.rows, self.spacing, regression.terms.max_lag)

    @cached_property
    def feedback(self) -> Floats:
        """What each candidate adds, by lag, to the polynomial that must be stable.

        Under an integrator the linear terms read changes of the output, and it is their polynomial.
        The lags are weighted so that no time constant can pass ten lengths of the record.
        """
        terms = self.regression.terms
        feedback = np.zeros((len(terms), terms.max_lag if self.is_stable else 0))
        radius = 1 - 0.1 / self.regression.n_samples
        for i in np.flatnonzero(terms.is_linear & (terms.degrees == 1) & self.is_stable).tolist():
            (factor,) = terms[i].factors
            samples = factor.samples if self.integrator is None else factor.samples[:1]
            for sign, (name, lag) in zip((1, -1), samples, strict=False):
                if name == self.regression.output and i != self.integrator:
                    feedback[i, lag - 1] += sign * radius**-lag
        return feedback

    @cached_property
    def _depths(self) -> Ints:
        """How far back each term reads the output."""
        program = self.regression.program
        is_output = program.factors[:, 0] == program.equations[0, 0]
        depths: Ints = np.append(program.factors[:, 1] * is_output, 0)[program.terms].max(axis=1)
        return depths

    @cached_property
    def _blocks(self) -> list[Block]:
        floor = _EXACT * self.gram[-1, -1] + TINY
        plain = [Block(self.weights.plain, floor=floor)] if self.weights.plain else []
        if not self.weights.whitened:
            return plain
        return [*plain, Block(self.weights.whitened, floor=floor, whitener=self.whitener)]

    def prices_of(self, candidates: Sequence[int] | Ints) -> Floats:
        """Return what each adds to the logarithm of the loss."""
        return np.zeros(len(candidates)) if self.prices is None else self.prices.take(candidates)

    def one_step_curvature(self, subset: Sequence[int]) -> Floats:
        """Return the inner products of some terms, raised so as to hold an integrator's term."""
        members = np.array(subset, np.intp)
        curvature: Floats = self.gram[members[:, None], members]
        if self.integrator in subset:
            i = subset.index(self.integrator)
            curvature[i, i] *= _PIN
        return curvature

    def decays(self, solution: Solution, radius: float) -> bool:
        """Return whether the poles of a solution's linear terms lie within a radius."""
        weights = solution.coefficients @ self.feedback[list(solution.subset)]
        scaled = weights / radius ** np.arange(1, len(weights) + 1)
        return bool(kernels().is_stable(np.append(1.0, -scaled)))

    def cold_start(self, subset: tuple[int, ...]) -> Floats:
        """Return the least-squares coefficients, with the feedback damped until they are stable."""
        members = list(subset)
        fixed = np.array([member == self.integrator for member in subset], float)
        cross = self.gram[members, -1] - self.gram[np.ix_(members, members)] @ fixed
        found = solve(self.one_step_curvature(subset), cross)
        loss, rule = self._problem(subset)
        trials = (fixed + found * damping ** self._depths[members] for damping in _DAMPING)
        start: Floats = next((x for x in trials if loss.at(rule.allowed(x))), fixed + found)
        return start

    def descend(self, subset: tuple[int, ...], starts: Sequence[Floats], n_steps: int) -> Solution:
        """Tune a subset by the method of Levenberg and Marquardt, from the best of the starts."""
        loss, rule = self._problem(subset, n_steps)
        if not (start := loss.best_of(map(rule.allowed, starts))):
            return Solution(subset, starts[0], math.inf)
        point = rule.descend(loss, start)
        unit = (sum(self.weights) + self.power) * math.log(self.gram[-1, -1] + TINY)
        price = self.prices_of(subset).sum()
        return Solution(subset, point.position, math.exp(point.log_loss - unit + price))

    def expand(self, solution: Solution) -> Neighbourhood | None:
        """Return the loss about a solution, or None if its model diverges or is chaotic."""
        subset, coefficients, _ = solution
        loss, _ = self._problem(subset, by=self.regression.program)
        if not (point := loss.at(coefficients)):
            return None
        members, n = np.array(subset, np.intp), len(self.gram) - 1
        weight = self.power / self._one_step(subset).error(coefficients)
        rows, diagonal = weight * self.gram[members, :-1], weight * self.gram.diagonal()[:-1]
        gradient = coefficients @ rows - weight * self.gram[-1, :-1]
        rows[:, members] = weight * self.one_step_curvature(subset)
        with np.errstate(all="ignore"):  # a chaotic run overflows
            for jacobian, errors, weight in loss.residuals(point):
                products = weight * (np.vstack([jacobian.T[members], errors]) @ jacobian)
                rows += products[:-1]
                gradient += products[-1]
                diagonal += weight * np.einsum("ij,ij->j", jacobian, jacobian)
        if not diagonal.max() < CHAOTIC:
            return None
        at = np.zeros(n)
        at[members] = coefficients
        quadratic = ss.QuadraticLoss(rows, gradient, at=at, rows=subset, diagonal=diagonal)
        return Neighbourhood(solution, rows, diagonal, gradient, quadratic)

    def _one_step(self, subset: tuple[int, ...]) -> _OneStep:
        columns = np.array((*subset, -1), np.intp)
        gram = self.gram[columns[:, None], columns]
        return _OneStep(gram, self.one_step_curvature(subset), self.power)

    def _problem(
        self, subset: tuple[int, ...], n_steps: int = 0, by: Program | None = None
    ) -> tuple[Loss, Marquardt]:
        """Return a subset's loss, and the rule for its steps."""
        regression, members = self.regression, np.array(subset, np.intp)
        recursion = Recursion(regression.program.take(members), np.empty(0), regression.limit)
        values, scored = regression.signals.values, regression.rows[:, None]
        run = FreeRun(recursion, values, self.rows, scored, by=by)
        one_step = self._one_step(subset)
        stable: list[Penalty] = [_Stable(-self.feedback[members])] if self.is_stable else []
        gains = None if self.gains is None else self.gains[:, members]
        loss = Loss(run, self._blocks, [one_step, *stable])
        return loss, Marquardt(one_step.metric, n_steps, gains)
