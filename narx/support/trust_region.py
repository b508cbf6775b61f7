"""Least squares in a trust region, by Moré's method, from the normal equations.

Without bounds it takes the steps of ``scipy.optimize.least_squares``, which a test holds it to. On
a few dozen coefficients that solver spends most of its time in checks and in factorising.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import lapack

Floats = NDArray[np.float64]
State = TypeVar("State")

_MOST_TRIALS = 200
_NEGLIGIBLE = 1e-8  # a slope, or a step relative to the way so far
_DIFFERENCE = 1e-6  # in units
_STEEP = 1e60  # a greater curvature is chaos, which has no slope to follow


def least_squares(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    low: ArrayLike = -math.inf,
    high: ArrayLike = math.inf,
    *,
    jacobian: Callable[[Floats], Floats] | None = None,
    units: ArrayLike = 1.0,
    tolerance: float = 1e-4,
    most_steps: float = math.inf,
) -> tuple[Floats, Floats]:
    """Return the point within bounds with a locally least sum of squares, and its residuals.

    Parameters
    ----------
    residuals : callable
        Of a point. They may be infinite or NaN, though not at the start.
    start, low, high : array_like
        A coordinate whose bounds are equal is fixed.
    jacobian : callable, optional
        Of a point, which is the latest that `residuals` was given. By default, differences.
    units : array_like, default 1
        The length of a fair first step in each coordinate.
    tolerance, most_steps
        As for `descended`.
    """
    low, high, units = (np.broadcast_to(each, np.shape(start)) for each in (low, high, units))
    start = np.clip(start, low, high)

    def point(x: Floats) -> Floats:
        return np.asarray(np.clip(start + units * x, low, high))

    def evaluate(x: Floats) -> tuple[float, Floats]:
        found = residuals(point(x))
        return float(found @ found) / size, found

    def linearise(x: Floats, found: Floats) -> tuple[Floats, Floats]:
        slopes = jacobian(point(x)) * units if jacobian else differences(x, found)
        return slopes.T @ slopes / size, found @ slopes / size

    def differences(x: Floats, found: Floats) -> Floats:
        steps = np.where(x + _DIFFERENCE > box[1], -_DIFFERENCE, _DIFFERENCE)
        moves = [residuals(point(x + step)) - found for step in np.diag(steps)]
        return np.asarray(np.transpose(moves) / steps)

    box, n = ((low - start) / units, (high - start) / units), len(start)
    first = residuals(start)
    size = float(first @ first)
    if not (n and 0 < size < math.inf):
        return start, first
    x, found = descended(
        (1.0, first), n, evaluate, linearise, tolerance, most_steps=most_steps, bounds=box
    )
    return point(x), found


def descended(
    start: tuple[float, State],
    n: int,
    evaluate: Callable[[Floats], tuple[float, State]],
    linearise: Callable[[Floats, State], tuple[Floats, Floats]],
    tolerance: float,
    go_on: Callable[[], bool] = lambda: True,
    most_steps: float = math.inf,
    bounds: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, State]:
    """Return a point with a lower sum of squares than the origin, or the origin, and its state.

    Parameters
    ----------
    start : tuple
        What `evaluate` gives at the origin.
    n : int
        The number of coordinates. A step of length 1 is a fair first one.
    evaluate : callable
        Returns the sum of squares at a point, which may be infinite, and what `linearise` needs.
    linearise : callable
        Returns JᵀJ and Jᵀr, for the residuals r and their Jacobian J.
    tolerance : float
        The relative gain of a step below which the descent ends.
    go_on : callable, optional
        Asked before each trial.
    most_steps : int, optional
        Of those that gain.
    bounds : tuple of ndarray, optional
        The least and the greatest value of each coordinate, with the origin between them.
    """
    x, (error, state) = np.zeros(n), start
    radius, damping, bowl = 1.0, 0.0, None
    for _ in range(_MOST_TRIALS - 1):
        if not go_on():
            break
        if bowl is None:
            curvature, gradient = linearise(x, state)
            if bounds:  # a coordinate stays at a bound that the slope presses it against
                is_held = np.where(gradient > 0, x <= bounds[0], x >= bounds[1])
                curvature = curvature * np.outer(~is_held, ~is_held) + np.diag(is_held)
                gradient = gradient * ~is_held
            if not (np.abs(curvature).max() < _STEEP and np.abs(gradient).max() >= _NEGLIGIBLE):
                break
            bowl = _Bowl(curvature, gradient)
        step, damping = bowl.step_within(radius, damping)
        length = math.sqrt(step @ step)
        goal = np.clip(x + step, *bounds) if bounds else x + step
        trial = evaluate(goal)
        if not trial[0] < math.inf:
            radius = length / 4
            continue
        gain, promise = error - trial[0], abs(bowl.gain_of(goal - x))
        is_fair = gain > promise / 4
        is_cut = bounds is not None and not np.array_equal(goal, x + step)
        is_last = is_fair and not is_cut and gain < tolerance * error
        is_last |= length < _NEGLIGIBLE * (_NEGLIGIBLE + math.sqrt(x @ x))
        if gain > 0:
            x, (error, state), bowl = goal, trial, None
            most_steps -= 1
        if is_last or most_steps <= 0:
            break
        before = radius
        if not is_fair:
            radius = length / 4
        elif gain > 0.75 * promise and length > 0.95 * radius:
            radius *= 2
        damping *= before / radius
    return x, state


class _Bowl:
    """The quadratic that matches a sum of squares at a point, along its principal axes."""

    def __init__(self, curvature: Floats, gradient: Floats) -> None:
        values, self._axes, _ = lapack.dsyevd(curvature)
        self._values = np.maximum(values, 1e-16 * values[-1])  # less is rounding error
        self._slopes = gradient @ self._axes

    def step_within(self, radius: float, guess: float) -> tuple[Floats, float]:
        """Return the best step up to a length, and its damping."""
        damping, down = 0.0, self._slopes / self._values
        if down @ down > radius**2:
            damping = self._damping_for(radius, guess)
            down = self._slopes / (self._values + damping)
            down *= radius / math.sqrt(down @ down)
        return self._axes @ -down, damping

    def gain_of(self, step: Floats) -> float:
        """Return the gain that any step promises."""
        down = -step @ self._axes
        return float(down @ (2 * self._slopes - self._values * down))

    def _damping_for(self, radius: float, damping: float) -> float:
        """Find the damping whose step is within 1% of a length, by Hebden's iteration."""
        excess, slope = self._excess(radius, 0.0)
        least, most = -excess / slope, math.sqrt(self._slopes @ self._slopes) / radius
        for _ in range(10):
            if not least <= damping <= most:
                damping = max(most / 1000, math.sqrt(least * most))
            excess, slope = self._excess(radius, damping)
            least, most = max(least, damping - excess / slope), damping if excess < 0 else most
            damping -= (1 + excess / radius) * excess / slope
            if abs(excess) < radius / 100:
                break
        return damping

    def _excess(self, radius: float, damping: float) -> tuple[float, float]:
        """Return by how much a damped step is too long, and the slope of that by the damping."""
        damped = self._values + damping
        down = self._slopes / damped
        length = math.sqrt(down @ down)
        return length - radius, -float(down @ (down / damped)) / length
