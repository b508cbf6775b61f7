"""The compiled loops. They see signals, factors and terms as the arrays of a `Program`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from narx.signals import Floats, Ints, Mask

F = TypeVar("F", bound=Callable[..., Any])

# In the order of narx.terms.FUNCTIONS, after 0 for none.
ABS, SIGN, SQRT, TANH, SIN, COS = range(1, 7)


def _compiled(function: F) -> F:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder to keep the cache in is writable
        return cast(F, numba.njit(**options)(function))


def _inlined(function: F) -> F:
    return cast(F, numba.njit(inline="always")(function))


@_compiled
def _apply(function: int, x: float) -> tuple[float, float]:
    """Return a function's value and slope. A NaN, which marks a gap, passes through."""
    if function == 0 or math.isnan(x):
        return x, 1.0
    if function == ABS:
        return abs(x), np.sign(x)
    if function == SIGN:
        return np.sign(x), 0.0
    if function == SQRT:
        return (math.sqrt(x), 0.5 / math.sqrt(x)) if x > 0 else (0.0, 0.0)
    if function == TANH:
        return math.tanh(x), 1.0 - math.tanh(x) ** 2
    if function == SIN:
        return math.sin(x), math.cos(x)
    return math.cos(x), -math.sin(x)


@_inlined
def _factor(values: Floats, k: int, factors: Ints, f: int) -> tuple[float, float]:
    x = values[np.uintp(k - factors[f, 1]), np.uintp(factors[f, 0])]
    if factors[f, 2] >= 0:
        x -= values[k - factors[f, 3], factors[f, 2]]
    return _apply(factors[f, 4], x) if factors[f, 4] else (x, 1.0)


@_compiled
def regressors(values: Floats, samples: Ints, factors: Ints, terms: Ints, out: Floats) -> None:
    """Fill `out`, of shape (n_terms, n_samples), with each term's value at each sample."""
    table = np.ones((len(factors) + 1, len(samples)))
    for f in range(len(factors)):
        for i in range(len(samples)):
            table[f, i] = _factor(values, samples[i], factors, f)[0]
    for t in range(len(terms)):
        row, first = out[t], table[terms[t, 0]]
        for i in range(len(samples)):
            row[i] = first[i]
        for d in range(1, terms.shape[1]):
            other = table[terms[t, d]]
            for i in range(len(samples)):
                row[i] *= other[i]


@_compiled
def recurse(
    values: Floats,
    rows: Mask,
    factors: Ints,
    terms: Ints,
    equations: Ints,
    coefficients: Floats,
    limit: float,
    slopes: Floats,
) -> int:
    """Run the equations over the marked rows, in place. This is the only recursion there is.

    Unless `slopes` is empty, it receives the derivative of each equation's value by each
    coefficient, in shape (n_rows, n_equations, n_terms), and must hold zeros in unmarked rows.
    Returns the first row at which a value passes the limit, or -1.
    """
    value = np.ones(len(factors) + 1)
    slope, by_factor = np.zeros(len(factors) + 1), np.zeros(len(factors) + 1)
    degree = terms.shape[1]
    for k in range(len(rows)):
        if not rows[k]:
            continue
        for f in range(len(factors)):
            value[f], slope[f] = _factor(values, k, factors, f)
        for e in range(len(equations)):
            channel, first, last = equations[e, 0], equations[e, 1], equations[e, 2]
            total = 0.0
            for t in range(np.uintp(first), np.uintp(last)):
                product = coefficients[t]
                for d in range(degree):
                    product *= value[np.uintp(terms[t, d])]
                total += product
            values[k, channel] = total
            if abs(total) > limit:
                return k
            if not slopes.size:
                continue

            slopes[k, e] = 0.0
            by_factor[:] = 0.0
            for t in range(first, last):
                for d in range(degree):
                    others = 1.0
                    for j in range(degree):
                        others *= value[terms[t, j]] if j != d else 1.0
                    by_factor[terms[t, d]] += coefficients[t] * others
                    slopes[k, e, t] = others * value[terms[t, d]]
            for f in range(len(factors)):
                for side in (0, 2):  # the factor's sample, and the one subtracted from it
                    gain = by_factor[f] * slope[f] * (1 - side)
                    source = factors[f, side] - equations[0, 0]
                    if gain != 0 and 0 <= source < len(equations):
                        now, past = slopes[k, e], slopes[k - factors[f, side + 1], source]
                        for p in range(len(coefficients)):
                            now[p] += gain * past[p]
    return -1


@_compiled
def predict(
    values: Floats,
    rows: Mask,
    factors: Ints,
    terms: Ints,
    equations: Ints,
    coefficients: Floats,
    lag: int,
    steps: int,
    n_noise: int,
) -> Floats:
    """Return each equation's value at each marked row, run from `steps` samples earlier.

    The last `n_noise` channels hold noise, whose future is taken as zero.
    """
    out = np.full((len(values), len(equations)), np.nan)
    window = np.empty((lag + steps, values.shape[1]))
    future = np.arange(lag + steps) >= lag
    no_slopes = np.empty((0, 0, 0))
    for k in range(lag + steps - 1, len(values)):
        if rows[k]:
            for i in range(lag + steps):
                for c in range(values.shape[1]):
                    is_unknown = i >= lag and c >= values.shape[1] - n_noise
                    window[i, c] = 0.0 if is_unknown else values[k + 1 - lag - steps + i, c]
            recurse(window, future, factors, terms, equations, coefficients, np.inf, no_slopes)
            for e in range(len(equations)):
                out[k, e] = window[-1, equations[e, 0]]
    return out


@_compiled
def squared_errors(
    values: Floats,
    rows: Mask,
    factors: Ints,
    terms: Ints,
    channel: int,
    coefficients: Floats,
    limit: float,
    lag: int,
    steps: int,
) -> Floats:
    """Return the sum of squared errors of each of a batch of one-equation models.

    `terms` and `coefficients` have the batch on their first axis. `steps` is 0 for a free run,
    which is given up, with an infinite error, as soon as it passes the limit.
    """
    errors = np.zeros(len(terms))
    equations = np.array([[channel, 0, terms.shape[1]]])
    work, no_slopes = values.copy(), np.empty((0, 0, 0))
    for b in range(len(terms)):
        model = (factors, terms[b], equations, coefficients[b])
        run = work[:, channel]
        if steps:
            run = predict(values, rows, *model, lag, steps, 0)[:, 0]
        elif recurse(work, rows, *model, limit, no_slopes) >= 0:
            errors[b] = np.inf
            continue
        for k in range(len(rows)):
            if rows[k]:
                errors[b] += (run[k] - values[k, channel]) ** 2 if abs(run[k]) <= limit else np.inf
    return errors
