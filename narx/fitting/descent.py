"""The objective behind `LinearizedSimulationError`, and a quick descent on it.

A search tunes thousands of models, each by a few steps from a good start. scipy's solver would
spend most of that time in setting up, and cannot be kept to stable models.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from narx.fitting.algebra import ROUNDING, nearest_allowed, solve
from narx.fitting.refinement import SHRINK, FreeRun, Outcome
from narx.fitting.regression import Regression
from narx.fitting.whitening import PLAIN, Aim, Whitener
from narx.model.compiled.program import Program, kernels
from narx.model.compiled.recursion import Recursion
from narx.signals import Floats, Ints, Mask
from narx.support.pickles import restore

_TOLERANCE = 3e-3  # the relative gain below which a descent ends
_N_TRIALS = 7  # of ever shorter steps
_DAMPING = (1.0, 0.9999, 0.999, 0.99, 0.95, 0.8, 0.0)  # of the poles, until a start is stable
_EXACT = 1e-22  # relative squared free-run errors below this tie
_PIN = 1e30  # a curvature so great that a coefficient never moves


class Solution(NamedTuple):
    """A subset with its coefficients."""

    subset: tuple[int, ...]
    coefficients: Floats
    loss: float

    def padded(self, subset: Sequence[int]) -> Floats:
        """Return the coefficients of another subset, with 0 for its new members."""
        own = dict(zip(self.subset, self.coefficients.tolist(), strict=True))
        return np.array([own.get(member, 0.0) for member in subset])


class _Point(NamedTuple):
    loss: float
    outcome: Outcome
    plain: float  # each error is a sum of squares, and above 0
    whitened: float
    one_step: float
    taps: Floats  # of the filter that whitens


@attrs.frozen(eq=False, slots=False)
class Objective:
    """The free-run error of a regression's subsets, times a small power of the one-step error.

    Attributes
    ----------
    regression : Regression
    aim : Aim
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
    aim: Aim = PLAIN
    spacing: int = 1
    is_stable: bool = False
    integrator: int | None = None
    gains: Floats | None = None
    prices: Floats | None = None

    __setstate__ = restore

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

    def pinned(self, curvature: Floats, subset: Sequence[int]) -> Floats:
        """Return a subset's curvature, changed in place so as to hold an integrator's term."""
        if self.integrator in subset:
            i = subset.index(self.integrator)
            curvature[i, i] *= _PIN
        return curvature

    def cold_start(self, subset: tuple[int, ...]) -> Floats:
        """Return the least-squares coefficients, with the feedback damped until they are stable."""
        members = list(subset)
        fixed = np.array([member == self.integrator for member in subset], float)
        gram = self.gram[np.ix_(members, members)]
        cross = self.gram[members, -1] - gram @ fixed
        found = solve(self.pinned(gram, subset), cross)
        tuning = _Tuning(self, subset)
        trials = (fixed + found * damping ** self._depths[members] for damping in _DAMPING)
        start: Floats = next((trial for trial in trials if tuning.at(trial)), fixed + found)
        return start

    def least_squares(self, subset: tuple[int, ...]) -> Solution:
        """Return that start as it is."""
        return self.descend(subset, [self.cold_start(subset)], n_steps=0)

    def descend(self, subset: tuple[int, ...], starts: Sequence[Floats], n_steps: int) -> Solution:
        """Tune a subset by the method of Levenberg and Marquardt, from the best of the starts."""
        tuning = _Tuning(self, subset)
        points = [point for point in map(tuning.at, starts) if point]
        if not points:
            return Solution(subset, starts[0], math.inf)
        point = min(points, key=lambda each: each.loss)
        damping = 0.0
        for _ in range(n_steps if subset else 0):
            better, needed = tuning.step(point, damping)
            is_slow = better.loss > (1 - _TOLERANCE) * point.loss and needed == damping
            if better is point or is_slow:
                return Solution(subset, better.outcome.coefficients, better.loss)
            point, damping = better, needed / 5
        return Solution(subset, point.outcome.coefficients, point.loss)

    def expand(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """Return the members' rows of the curvature, its diagonal, and the gradient.

        They are half those of the logarithm of the loss, by the coefficients of all the candidates,
        and NaN for a model that diverges.
        """
        members, n = list(solution.subset), len(self.gram) - 1
        rows, diagonal = np.zeros((len(members) + 1, n)), np.zeros(n)
        tuning = _Tuning(self, solution.subset)
        if not (point := tuning.at(solution.coefficients)):
            return np.nan * rows[:-1], np.nan * diagonal, np.nan * diagonal
        for jacobian, errors, weight in tuning.slopes(point, self.regression.program):
            rows += weight * (np.vstack([jacobian.T[members], errors]) @ jacobian)
            diagonal += weight * np.einsum("ij,ij->j", jacobian, jacobian)
        weight, gram = self.power / point.one_step, self.gram[members, :-1]
        one_step_gradient = solution.coefficients @ gram - self.gram[-1, :-1]
        curvature = rows[:-1] + weight * gram
        curvature[:, members] = self.pinned(curvature[:, members], solution.subset)
        diagonal += weight * self.gram.diagonal()[:-1]
        return curvature, diagonal, rows[-1] + weight * one_step_gradient


class _Tuning:
    """The objective of one subset."""

    def __init__(self, objective: Objective, subset: tuple[int, ...]) -> None:
        regression, members = objective.regression, list(subset)
        self._objective, self._subset = objective, subset
        self._gram = objective.gram[np.ix_([*members, -1], [*members, -1])]
        self._feedback = objective.feedback[members]
        self._gains = None if objective.gains is None else objective.gains[:, members]
        self._price = 1.0 if objective.prices is None else math.exp(objective.prices[members].sum())
        recursion = Recursion(regression.program.take(members), np.empty(0), regression.limit)
        values, scored = regression.signals.values, regression.rows[:, None]
        self._run = FreeRun(recursion, values, objective.rows, scored)

    def at(self, coefficients: Floats) -> _Point | None:
        """Return the errors with these coefficients, or None if the model is unstable."""
        objective, aim = self._objective, self._objective.aim
        coefficients = self._allowed(coefficients, self._gram[:-1, :-1])
        if not kernels().is_stable(np.append(1.0, -coefficients @ self._feedback)):
            return None
        outcome = self._run.outcome(coefficients)
        if outcome.error == math.inf:
            return None
        total, residual = self._gram[-1, -1], np.append(coefficients, -1.0)
        whitened, taps = 0.0, np.ones(1)
        if aim.whitened:
            whitened, taps = objective.whitener.fit(outcome.errors[:, 0])
        plain, whitened = outcome.error + _EXACT * total, whitened + _EXACT * total
        one_step = max(residual @ self._gram @ residual, ROUNDING * total)
        loss = (plain / total) ** aim.plain * (whitened / total) ** aim.whitened
        loss *= (one_step / total) ** objective.power * self._price
        return _Point(float(loss), outcome, plain, whitened, one_step, taps)

    def slopes(self, point: _Point, by: Program) -> Iterator[tuple[Floats, Floats, float]]:
        """Yield blocks of a Jacobian and its errors, each with its weight in the loss's logarithm.

        The whitening filter is optimal, so its own change adds nothing to the gradient.
        """
        objective, aim = self._objective, self._objective.aim
        whiten = objective.whitener.in_blocks(point.taps, by.max_lag) if aim.whitened else None
        for jacobian, errors in self._run.slopes(point.outcome, by):
            if aim.plain:
                yield jacobian, errors, aim.plain / point.plain
            if whiten:
                yield *whiten(jacobian, errors), aim.whitened / point.whitened

    def step(self, point: _Point, damping: float) -> tuple[_Point, float]:
        """Return a better point and the damping that led there, or else the same point.

        Steps are damped in the one-step metric, in which they are blind to the terms' scales.
        """
        coefficients, power = point.outcome.coefficients, self._objective.power
        metric = self._gram[:-1] / point.one_step
        curvature = power * metric[:, :-1]
        gradient = power * metric @ np.append(coefficients, -1.0)
        with np.errstate(all="ignore"):  # a chaotic run overflows, and has no slope to follow
            for jacobian, errors, weight in self.slopes(point, self._run.recursion.program):
                curvature += weight * (jacobian.T @ jacobian)
                gradient += weight * (errors @ jacobian)
        if not np.abs(curvature).max() < 1e100:
            return point, damping

        def damped(by: float) -> Floats:
            held = curvature + by * metric[:, :-1]
            return self._allowed(coefficients + solve(self._pinned(held), -gradient), held)

        goal = damped(0.0)
        if gradient @ (coefficients - goal) < _TOLERANCE / 3:
            return point, damping
        for _ in range(_N_TRIALS):
            goal = damped(damping) if damping else goal
            trial = self.at(goal)
            if trial and trial.loss < point.loss:
                return trial, damping
            step = goal - coefficients
            length = max(float(step @ metric[:, :-1] @ step), 1e-100)
            damping = max(4 * damping, float(-gradient @ step) / length)
        return point, damping

    def _pinned(self, curvature: Floats) -> Floats:
        return self._objective.pinned(curvature.copy(), self._subset)

    def _allowed(self, coefficients: Floats, metric: Floats) -> Floats:
        """Return the nearest coefficients whose gains have the right signs."""
        if self._gains is None or (self._gains @ coefficients >= 0).all():
            return coefficients
        return nearest_allowed(coefficients, self._gains, self._pinned(metric))
