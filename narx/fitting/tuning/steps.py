"""Two rules for the steps down a loss.

A search tunes thousands of models, each by a few steps from a good start, and must keep their
signs: that is `Marquardt`. All else goes to the end from wherever it starts, in a `TrustRegion`.
On some records the two end in different minima, so neither gives the other's results.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from narx.fitting.algebra import nearest_allowed, solve
from narx.fitting.tuning.loss import CHAOTIC, Expansion, Loss, Point
from narx.signals import Floats
from narx.support.trust_region import descended

_TOLERANCE = 3e-3  # the relative gain below which Marquardt's steps end
_N_TRIALS = 7  # of ever shorter steps
_HOPELESS = 100.0  # a rise in the logarithm of the loss: any more might overflow


@attrs.frozen(eq=False)
class TrustRegion:
    """The steps of scipy's `least_squares`.

    Attributes
    ----------
    units : ndarray of shape (n_coordinates, n)
        The moves that the steps are made of, each about as long as a fair first step. What none
        of them changes is fixed.
    tolerance : float
        The relative gain of a step below which the descent ends.
    shrinkage : ndarray of shape (n, n), optional
        A quadratic form in the moves so far, which is added to the loss over that of the start.
    go_on : callable, optional
        Asked before each trial.
    most_steps : int, optional
    """

    units: Floats
    tolerance: float
    shrinkage: Floats | None = None
    go_on: Callable[[], bool] = lambda: True
    most_steps: float = math.inf

    def descend(self, loss: Loss, start: Point, expansion: Expansion | None = None) -> Point:
        """Return a point that is no worse. `expansion` is that at the start, if it is at hand."""
        units, n = self.units, self.units.shape[1]
        shrinkage = np.zeros((n, n)) if self.shrinkage is None else self.shrinkage

        def relative(point: Point) -> float:
            return math.exp(min(point.log_loss - start.log_loss, _HOPELESS))

        def evaluate(moves: Floats) -> tuple[float, Point]:
            if not (point := loss.at(start.position + units @ moves)):
                return math.inf, start
            return relative(point) + float(moves @ shrinkage @ moves), point

        def linearise(moves: Floats, point: Point) -> tuple[Floats, Floats]:
            known = expansion if point is start else None
            curvature, gradient = known or loss.expansion(point)
            return (
                relative(point) * (units.T @ curvature @ units) + shrinkage,
                relative(point) * (gradient @ units) + shrinkage @ moves,
            )

        limits = self.tolerance, self.go_on, self.most_steps
        with np.errstate(all="ignore"):  # a chaotic run overflows
            return descended((1.0, start), n, evaluate, linearise, *limits)[1] if n else start


@attrs.frozen(eq=False)
class Marquardt:
    """The steps of Levenberg and Marquardt, which may be kept inside a cone.

    Attributes
    ----------
    metric : callable
        Returns the quadratic form at a position by which steps from there are damped.
    most_steps : int
    conditions : ndarray of shape (n_conditions, n_coordinates), optional
        Sums of the coordinates that must not be negative.
    """

    metric: Callable[[Floats], Floats]
    most_steps: int
    conditions: Floats | None = None

    def descend(self, loss: Loss, start: Point) -> Point:
        """Return a point that is no worse."""
        point, damping = start, 0.0
        for _ in range(self.most_steps if len(start.position) else 0):
            better, needed = self._step(loss, point, damping)
            is_slow = better.log_loss > point.log_loss + math.log1p(-_TOLERANCE)
            if better is point or (is_slow and needed == damping):
                return better
            point, damping = better, needed / 5
        return point

    def allowed(self, position: Floats, metric: Floats | None = None) -> Floats:
        """Return the nearest position that meets the conditions, by default in its own metric."""
        if self.conditions is None or (self.conditions @ position >= 0).all():
            return position
        metric = self.metric(position) if metric is None else metric
        return nearest_allowed(position, self.conditions, metric)

    def _step(self, loss: Loss, point: Point, damping: float) -> tuple[Point, float]:
        """Return a better point and the damping that led there, or else the same point."""
        here, (curvature, gradient) = point.position, loss.expansion(point)
        if not np.abs(curvature).max() < CHAOTIC:
            return point, damping
        goal = self.allowed(here - solve(curvature, gradient), curvature)
        if gradient.dot(here - goal) < _TOLERANCE / 3:
            return point, damping
        metric = self.metric(here)
        for _ in range(_N_TRIALS):
            if damping:
                damped = curvature + damping * metric
                goal = self.allowed(here - solve(damped, gradient), damped)
            trial = loss.at(self.allowed(goal))
            if trial and trial.log_loss < point.log_loss:
                return trial, damping
            step = goal - here
            length = max(float(step @ metric @ step), 1e-100)
            damping = max(4 * damping, float(-gradient @ step) / length)
        return point, damping
