"""The objective behind `LinearizedSimulationError`, and a quick descent on it.

A search tunes thousands of models, each by a few steps from a good start. scipy's solver would
spend most of that time in setting up, and cannot be kept to stable models.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from narx.fitting.refinement import SHRINK, FreeRun, Outcome
from narx.fitting.regression import Regression
from narx.model.program import kernels
from narx.model.recursion import Recursion
from narx.signals import Floats

_TOLERANCE = 3e-3  # the relative gain below which a descent ends
_N_TRIALS = 7  # of ever shorter steps
_DAMPING = (1.0, 0.9999, 0.999, 0.99, 0.95, 0.8, 0.0)  # of the poles, until a start is stable
_ROUNDING = 1e-14  # of an inner product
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
    free_run: float  # each error is a sum of squares, and above 0
    one_step: float


class Objective:
    """The free-run error of a regression's subsets, times a small power of the one-step error.

    If the regression has bounds, a model whose linear part is unstable has an infinite loss. The
    coefficient of an integrator's term stays 1.
    """

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.rows = regression.rows_run_by()
        self.power = min(SHRINK / regression.n_samples, 1.0)
        self.gram = regression.gram
        self.feedback = _feedback(regression)
        program = regression.program
        is_output = program.factors[:, 0] == program.equations[0, 0]
        self._depth = np.append(program.factors[:, 1] * is_output, 0)[program.terms].max(axis=1)

    def pinned(self, curvature: Floats, subset: Sequence[int]) -> Floats:
        """Return a subset's curvature, changed in place so as to hold an integrator's term."""
        if self.regression.integrator in subset:
            i = subset.index(self.regression.integrator)
            curvature[i, i] *= _PIN
        return curvature

    def cold_start(self, subset: tuple[int, ...]) -> Floats:
        """Return the least-squares coefficients, with the feedback damped until they are stable."""
        members = list(subset)
        fixed = np.array([member == self.regression.integrator for member in subset], float)
        gram = self.gram[np.ix_(members, members)]
        cross = self.gram[members, -1] - gram @ fixed
        found = solve(self.pinned(gram, subset), cross)
        tuning = _Tuning(self, subset)
        trials = (fixed + found * damping ** self._depth[members] for damping in _DAMPING)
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
        for jacobian, errors in tuning.run.slopes(point.outcome, self.regression.program):
            rows += np.vstack([jacobian.T[members], errors]) @ jacobian
            diagonal += np.einsum("ij,ij->j", jacobian, jacobian)
        weight, gram = self.power / point.one_step, self.gram[members, :-1]
        one_step_gradient = solution.coefficients @ gram - self.gram[-1, :-1]
        curvature = rows[:-1] / point.free_run + weight * gram
        curvature[:, members] = self.pinned(curvature[:, members], solution.subset)
        diagonal = diagonal / point.free_run + weight * self.gram.diagonal()[:-1]
        return curvature, diagonal, rows[-1] / point.free_run + weight * one_step_gradient


class _Tuning:
    """The objective of one subset."""

    def __init__(self, objective: Objective, subset: tuple[int, ...]) -> None:
        regression, members = objective.regression, list(subset)
        self._objective, self._subset = objective, subset
        self._gram = objective.gram[np.ix_([*members, -1], [*members, -1])]
        self._feedback = objective.feedback[members]
        recursion = Recursion(regression.program.take(members), np.empty(0), regression.limit)
        values, scored = regression.signals.values, regression.rows[:, None]
        self.run = FreeRun(recursion, values, objective.rows, scored)

    def at(self, coefficients: Floats) -> _Point | None:
        """Return the errors with these coefficients, or None if the model is unstable."""
        if not kernels().is_stable(np.append(1.0, -coefficients @ self._feedback)):
            return None
        outcome = self.run.outcome(coefficients)
        if outcome.error == math.inf:
            return None
        total, residual = self._gram[-1, -1], np.append(coefficients, -1.0)
        free_run = outcome.error + _EXACT * total
        one_step = max(residual @ self._gram @ residual, _ROUNDING * total)
        loss = free_run / total * (one_step / total) ** self._objective.power
        return _Point(float(loss), outcome, free_run, one_step)

    def step(self, point: _Point, damping: float) -> tuple[_Point, float]:
        """Return a better point and the damping that led there, or else the same point.

        Steps are damped in the one-step metric, in which they are blind to the terms' scales.
        """
        coefficients, power = point.outcome.coefficients, self._objective.power
        metric = self._gram[:-1] / point.one_step
        with np.errstate(all="ignore"):  # a chaotic run overflows, and has no slope to follow
            curvature, gradient = self.run.normal_equations(point.outcome)
            curvature = curvature / point.free_run + power * metric[:, :-1]
            gradient = gradient / point.free_run + power * metric @ np.append(coefficients, -1.0)
        if not np.abs(curvature).max() < 1e100:
            return point, damping
        curvature = self._objective.pinned(curvature, self._subset)
        step = solve(curvature, -gradient)
        if -gradient @ step < _TOLERANCE / 3:
            return point, damping
        for _ in range(_N_TRIALS):
            if damping:
                step = solve(curvature + damping * metric[:, :-1], -gradient)
            trial = self.at(coefficients + step)
            if trial and trial.loss < point.loss:
                return trial, damping
            length = max(float(step @ metric[:, :-1] @ step), 1e-100)
            damping = max(4 * damping, float(-gradient @ step) / length)
        return point, damping


def solve(curvature: Floats, right_side: Floats) -> Floats:
    """Solve with a symmetric matrix that may be badly scaled, or singular."""
    if not curvature.size:
        return right_side
    diagonal = curvature.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    scaled = curvature * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] += _ROUNDING
    _, found, failed = lapack.dposv(scaled, right_side * scale)
    if failed:
        found = np.linalg.lstsq(np.nan_to_num(scaled), right_side * scale, rcond=1e-13)[0]
    solution: Floats = found * scale
    return solution


def _feedback(regression: Regression) -> Floats:
    """Return what each candidate adds, by lag, to the polynomial that must be stable.

    Under an integrator the linear terms read changes of the output, and it is their polynomial.
    The lags are weighted so that no time constant can pass ten lengths of the record.
    """
    terms = regression.terms
    feedback = np.zeros((len(terms), terms.max_lag if regression.bounds else 0))
    if regression.bounds:
        radius = 1 - 0.1 / regression.n_samples
        for i in np.flatnonzero(terms.is_linear & (terms.degrees == 1)).tolist():
            (factor,) = terms[i].factors
            if factor.signal == regression.output and i != regression.integrator:
                feedback[i, factor.lag - 1] = radius**-factor.lag
    return feedback
