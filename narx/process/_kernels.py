"""The compiled loops of the search for filtered terms."""

from __future__ import annotations

import math

import numpy as np

from narx.signals import Floats, Ints
from subsetsearch import compiled

_SETTLED = 1e-9  # the relative change in a variance below which the gains stay as they are


@compiled
def filtered(
    x: Floats, edges: Ints, levels: Floats, delay: int, b: Floats, a: Floats, integrates: bool
) -> Floats:
    """Filter each stretch between two edges, from rest at a level. b and a have 3 taps."""
    out = np.empty(len(x))
    for i in range(len(edges) - 1):
        start, first = edges[i], levels[i]
        x1 = x2 = y1 = y2 = 0.0
        for k in range(start, edges[i + 1]):
            x0 = x[k - delay] - first if k - delay >= start else x[start] - first
            y0 = b[0] * x0 + b[1] * x1 + b[2] * x2 - a[2] * y2 - a[1] * y1
            out[k] = y0 + (first * (k - start) if integrates else first)
            x1, x2, y1, y2 = x0, x1, y0, y1
    return out


@compiled
def kalman_gains(gaps: Floats, time: float, ratio: float, is_at_rest: bool) -> Floats:
    """Return the filter of a drift under white noise of variance 1, in a row for each sample.

    The columns are the drift's decay since the sample before, the gain, and 1 over the standard
    deviation of the innovation. `ratio` is the variance that the drift gains in one sample.
    """
    gains = np.empty((len(gaps), 3))
    stationary = ratio / -math.expm1(-2 / time)
    after, before, decay = 0.0, -1.0, 0.0
    for k in range(len(gaps)):
        if k == 0 or gaps[k] != gaps[k - 1]:
            decay, before = math.exp(-gaps[k] / time), -1.0
        variance = ratio if k == 0 and is_at_rest else stationary + decay**2 * (after - stationary)
        if abs(variance - before) < _SETTLED * variance:
            gains[k, 0], gains[k, 1], gains[k, 2] = decay, gains[k - 1, 1], gains[k - 1, 2]
            continue
        before, after = variance, variance / (variance + 1)
        gains[k, 0], gains[k, 1], gains[k, 2] = decay, after, 1 / math.sqrt(variance + 1)
    return gains


@compiled
def innovations(columns: Floats, gains: Floats) -> Floats:
    """Return what that filter does not foresee of each column, in standard deviations."""
    out, drift = np.empty(columns.shape), np.zeros(columns.shape[1])
    for k in range(len(columns)):
        decay, gain, scale = gains[k, 0], gains[k, 1], gains[k, 2]
        for j in range(columns.shape[1]):
            error = columns[k, j] - decay * drift[j]
            drift[j] = decay * drift[j] + gain * error
            out[k, j] = error * scale
    return out


@compiled
def log_determinant(gains: Floats) -> float:
    """Return that of the noise's covariance."""
    total, product = 0.0, 1.0
    for k in range(len(gains)):
        product *= gains[k, 2]
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    return -2 * (total + math.log(product))


@compiled
def likeliest_noise(
    errors: Floats, gaps: Floats, is_at_rest: bool, start: Floats, ends: Floats, step: float
) -> Floats:
    """Return the logarithms of the drift's time and ratio, by a compass search between the ends."""
    column, best, least = errors.reshape(-1, 1), start.copy(), math.inf
    direction, n_failed = 0, -1
    while step > 0.1:
        point = best.copy()
        if n_failed >= 0:
            i = direction // 2
            point[i] = min(max(best[i] + step * (1 - 2 * (direction % 2)), ends[i, 0]), ends[i, 1])
        gains = kalman_gains(gaps, math.exp(point[0]), math.exp(point[1]), is_at_rest)
        squares = np.sum(innovations(column, gains) ** 2)
        deviance = len(errors) * math.log(squares + 1e-300) + log_determinant(gains)
        if deviance < least - 0.01:
            best, least, n_failed = point, deviance, 0
        else:
            direction, n_failed = (direction + 1) % 4, n_failed + 1
            if n_failed == 4:
                step, n_failed = step / 3, 0
    return best
