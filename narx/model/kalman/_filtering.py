"""The compiled loop of an `Observer`: an extended Kalman filter round the one recursion.

A signal's latest samples take turns in a ring of rows ("slots") of the covariance, so that nothing
is shifted. A sample that is known exactly has a row of zeros, and costs next to nothing.
"""

from __future__ import annotations

import math

import numpy as np

from narx.model.compiled.compiling import apply, compiled, held
from narx.model.compiled.kernels import run
from narx.signals import Floats, Ints

_KICK = 10.0  # standard deviations


@compiled
def follow(
    values: Floats,
    measured: Floats,
    clock: int,
    steps: int,
    program: tuple[Ints, Floats, Ints, Ints, Floats],
    coefficients: Floats,
    layout: tuple[int, Ints, Ints, Floats, Floats, Ints, Ints, int],
    start: tuple[Floats, Floats],
    sensor_noise: Floats,
    covariance: Floats,
    by_terms: bool,
) -> tuple[Floats, Floats, Floats]:
    """Predict each row of `values` after the window, and correct it by its measurements.

    `clock` counts the rows since the start. Columns of `covariance` beyond its square hold the
    derivatives: by the first coefficients if `by_terms`, and else by the unknown initial values.

    Returns, by row and sensor: the prediction `steps` - 1 rows later; the variance of the one for
    this row; and the error in standard deviations, followed by the prediction's derivatives.
    """
    factors, shapes, terms, equations, saturation = program
    reach, rings, firsts, shocks, floors, sensors, plants, n_plant = layout
    pins, priors = start
    n, width = covariance.shape
    predicted, variances = np.empty((2, len(measured), len(sensors)))
    errors = np.zeros((len(measured), len(sensors), 1 + width - n))
    value, slope = np.ones(len(factors) + 1), np.empty(len(factors))
    reads, row = np.empty((len(factors), 2), dtype=np.intp), np.empty(width)
    slots, gains = np.empty(2 * terms.size, dtype=np.intp), np.empty(2 * terms.size)
    future, limits, n_unknown = np.arange(reach + steps) >= reach, saturation.copy(), 0
    for i in range(len(measured)):
        k, now = reach + i, clock + i
        for e in range(len(equations) if now <= len(pins) else 0):
            is_pinned = now < len(pins) and not math.isnan(pins[now, e])
            for end in range(2):
                limits[e, end] = pins[now, e] if is_pinned else saturation[e, end]
        window = values[i : k + steps]
        run(window, future, factors, shapes, terms, equations, limits, coefficients, np.inf, value)

        for f in range(len(factors)):
            x = values[k - factors[f, 1], factors[f, 0]]
            x -= values[k - factors[f, 3], factors[f, 2]] if factors[f, 2] >= 0 else 0.0
            within = held(x, shapes[f, 0], shapes[f, 1])
            value[f], slope[f] = apply(factors[f, 4], within - shapes[f, 2])
            slope[f] = slope[f] if within == x else 0.0
            for side in range(2):
                channel, lag = factors[f, 2 * side], factors[f, 2 * side + 1]
                is_computed = 0 <= channel < len(equations)
                reads[f, side] = _slot(rings, channel, now - lag) if is_computed else -1

        for e in range(len(equations)):
            is_unknown, n_gains = now < firsts[e], 0
            is_free = not is_unknown and saturation[e, 0] < values[k, e] < saturation[e, 1]
            for t in range(equations[e, 1], equations[e, 2] if is_free else 0):
                for d in range(terms.shape[1]):
                    f = terms[t, d]
                    for side in range(2 if f < len(factors) else 0):
                        source = reads[f, side]
                        if source >= 0 and (width > n or covariance[source, source] > 0):
                            gain = (1 - 2 * side) * coefficients[t] * slope[f]
                            for other in range(terms.shape[1]):
                                gain *= value[terms[t, other]] if other != d else 1.0
                            slots[n_gains], gains[n_gains] = source, gain
                            n_gains += 1
            slot, shock = _slot(rings, e, now), shocks[e] + (priors[e] if is_unknown else 0.0)
            if n_gains or shock or width > n or covariance[slot, slot]:
                _renew(covariance, slot, slots, gains, n_gains, shock, floors[e], row)
            if by_terms:
                for t in range(equations[e, 1], min(equations[e, 2], width - n) if is_free else 0):
                    product = 1.0
                    for d in range(terms.shape[1]):
                        product *= value[terms[t, d]]
                    covariance[slot, n + t] += product
            elif is_unknown and n + n_unknown < width:
                covariance[slot, n + n_unknown] = 1.0
                n_unknown += 1

        for s in range(len(sensors)):
            channel, slot = sensors[s, 0], _slot(rings, sensors[s, 0], now)
            predicted[i, s] = values[k + steps - 1, channel]
            variances[i, s] = covariance[slot, slot]
        for s in range(len(sensors)):
            channel, slot = sensors[s, 0], _slot(rings, sensors[s, 0], now)
            y, variance = measured[i, sensors[s, 1]], covariance[slot, slot] + sensor_noise[s]
            if math.isnan(y) or not 0 < variance < np.inf:
                continue
            miss = y - values[k, channel]
            if s < len(plants) and plants[s] >= 0 and miss**2 > _KICK**2 * variance and width == n:
                _kick(covariance, slot, _slot(rings, plants[s], now), rings[n_plant], miss, row)
                variance = covariance[slot, slot]
            scale = 1 / math.sqrt(variance)
            error = miss * scale
            errors[i, s, 0] = error
            for j in range(width):
                row[j] = covariance[slot, j] * scale
            for j in range(width - n):
                errors[i, s, 1 + j] = row[n + j]
            _correct(covariance, values, k, now, rings, row, error)
            if not sensor_noise[s]:  # what rounding has left of its uncertainty goes too
                values[k, channel] = y
                _renew(covariance, slot, slots, gains, 0, 0.0, 0.0, row)
    return predicted, variances, errors


@compiled
def _slot(rings: Ints, channel: int, time: int) -> int:
    return int(rings[channel] + time % (rings[channel + 1] - rings[channel]))


@compiled
def _renew(
    covariance: Floats,
    slot: int,
    sources: Ints,
    gains: Floats,
    n_gains: int,
    shock: float,
    floor: float,
    row: Floats,
) -> None:
    """Put into a slot a weighted sum of others, plus a fresh shock of some variance."""
    n, width = covariance.shape
    for j in range(width):
        row[j] = 0.0
    for g in range(n_gains):
        source, gain = np.uintp(sources[g]), gains[g]
        for j in range(np.uintp(0 if covariance[source, source] else n), np.uintp(width)):
            row[j] += gain * covariance[source, j]
    variance = shock
    for g in range(n_gains):
        variance += gains[g] * row[sources[g]]
    row[slot] = variance
    for j in range(0 if variance > floor else n):
        row[j] = 0.0
    for j in range(n if row[slot] or covariance[slot, slot] else 0):
        covariance[j, slot] = row[j]
    for j in range(width):
        covariance[slot, j] = row[j]


@compiled
def _kick(covariance: Floats, sensor: int, output: int, n: int, size: float, row: Floats) -> None:
    """Let the plant, which has the first `n` slots, have moved its output by about some size."""
    if not covariance[output, output] > 0:
        return
    for j in range(len(row)):
        row[j] = size * covariance[output, j] / covariance[output, output] if j < n else 0.0
    row[sensor] = size
    for i in range(len(row)):
        for j in range(len(row)):
            covariance[i, j] += row[i] * row[j]


@compiled
def _correct(
    covariance: Floats, values: Floats, k: int, now: int, rings: Ints, row: Floats, error: float
) -> None:
    """Move every sample by an error, given their covariances with it, and lessen those."""
    for channel in range(len(rings) - 1):
        size = rings[channel + 1] - rings[channel]
        for slot in range(rings[channel], rings[channel + 1]):
            share = row[slot]
            if share != 0:
                values[k - (now - slot + rings[channel]) % size, channel] += share * error
                for j in range(len(row)):
                    covariance[np.uintp(slot), j] -= share * row[j]
