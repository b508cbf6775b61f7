"""The compiled loops. They see signals, factors and terms as the arrays of a `Program`.

Each loop reads a factor's samples itself: a shared function would take arrays, and numba's counting
of references to them makes the recursion five times slower.
"""

from __future__ import annotations

import numpy as np

from narx.model.compiled.compiling import apply, compiled, held
from narx.signals import Floats, Ints, Mask


@compiled
def _factor(x: float, low: float, high: float, offset: float, function: int) -> float:
    """Return a factor's value, given what it reads."""
    shifted = held(x, low, high) - offset
    return apply(function, shifted)[0] if function else shifted


@compiled
def _awaited(factors: Ints, f: int, last: int) -> int:
    """Return the latest channel up to `last` that a factor reads at lag 0, or else -1."""
    own = factors[f, 0] if factors[f, 1] == 0 and factors[f, 0] <= last else -1
    other = factors[f, 2] if factors[f, 3] == 0 and factors[f, 2] <= last else -1
    return int(max(own, other))


@compiled
def regressors(
    values: Floats, samples: Ints, factors: Ints, shapes: Floats, terms: Ints, out: Floats
) -> None:
    """Fill `out`, of shape (n_terms, n_samples), with each term's value at each sample."""
    table = np.ones((len(factors) + 1, len(samples)))
    for f in range(len(factors)):
        for i in range(len(samples)):
            x = values[samples[i] - factors[f, 1], factors[f, 0]]
            x -= values[samples[i] - factors[f, 3], factors[f, 2]] if factors[f, 2] >= 0 else 0.0
            table[f, i] = _factor(x, shapes[f, 0], shapes[f, 1], shapes[f, 2], factors[f, 4])
    for t in range(len(terms)):
        row, first = out[t], table[terms[t, 0]]
        for i in range(len(samples)):
            row[i] = first[i]
        for d in range(1, terms.shape[1]):
            other = table[terms[t, d]]
            for i in range(len(samples)):
                row[i] *= other[i]


@compiled
def run(
    values: Floats,
    rows: Mask,
    factors: Ints,
    shapes: Floats,
    terms: Ints,
    equations: Ints,
    saturation: Floats,
    coefficients: Floats,
    limit: float,
    value: Floats,
) -> int:
    """Simulate the marked rows in place. This is the only recursion there is.

    Returns the first row that is NaN or passes a finite limit, or else -1. `value` is room for the
    factors' values, followed by a 1. Unsigned indices spare the test for negative ones.
    """
    first, last, n_ready = equations[0, 0], equations[-1, 0], len(factors)
    while first < last and n_ready and _awaited(factors, n_ready - 1, last) >= first:
        n_ready -= 1
    for k in range(len(rows)):
        if not rows[k]:
            continue
        for f in range(n_ready):
            x = values[np.uintp(k - factors[f, 1]), np.uintp(factors[f, 0])]
            x -= values[k - factors[f, 3], factors[f, 2]] if factors[f, 2] >= 0 else 0.0
            value[f] = _factor(x, shapes[f, 0], shapes[f, 1], shapes[f, 2], factors[f, 4])
        f = n_ready
        for e in range(len(equations)):
            # Factors of present hidden values. One loop for both kinds slows plain models by 10%.
            while f < len(factors) and _awaited(factors, f, last) < equations[e, 0]:
                x = values[k - factors[f, 1], factors[f, 0]]
                x -= values[k - factors[f, 3], factors[f, 2]] if factors[f, 2] >= 0 else 0.0
                value[f] = _factor(x, shapes[f, 0], shapes[f, 1], shapes[f, 2], factors[f, 4])
                f += 1
            total = 0.0
            for t in range(np.uintp(equations[e, 1]), np.uintp(equations[e, 2])):
                # Exported code groups a product in the same way, so as to round alike.
                product = coefficients[t] * value[np.uintp(terms[t, 0])]
                product *= value[np.uintp(terms[t, 1])] * value[np.uintp(terms[t, 2])]
                for d in range(3, terms.shape[1]):
                    product *= value[terms[t, d]]
                total += product
            total = held(total, saturation[e, 0], saturation[e, 1])
            values[k, np.uintp(equations[e, 0])] = total
            if not abs(total) <= limit and limit < np.inf:
                return k
    return -1


@compiled
def is_stable(polynomial: Floats) -> bool:
    """Return whether all the roots lie inside the unit circle, by the test of Schur and Cohn.

    The polynomial begins with 1, and is overwritten.
    """
    for n in range(len(polynomial) - 1, 0, -1):
        reflection = polynomial[n]
        if not abs(reflection) < 1:
            return False
        for i in range(1, n // 2 + 1):
            front, back = polynomial[i], polynomial[n - i]
            polynomial[i] = (front - reflection * back) / (1 - reflection**2)
            polynomial[n - i] = (back - reflection * front) / (1 - reflection**2)
    return True


@compiled
def predict(
    values: Floats,
    rows: Mask,
    factors: Ints,
    shapes: Floats,
    terms: Ints,
    equations: Ints,
    saturation: Floats,
    coefficients: Floats,
    lag: int,
    steps: int,
    n_unknown: int,
) -> Floats:
    """Return each equation's value at each marked row, run from `steps` samples earlier.

    The last `n_unknown` channels, such as noise, are taken as zero in the future.
    """
    out = np.full((len(values), len(equations)), np.nan)
    window, value = np.empty((lag + steps, values.shape[1])), np.ones(len(factors) + 1)
    future = np.arange(lag + steps) >= lag
    for k in range(lag + steps - 1, len(values)):
        if rows[k]:
            for i in range(lag + steps):
                for c in range(values.shape[1]):
                    is_unknown = i >= lag and c >= values.shape[1] - n_unknown
                    window[i, c] = 0.0 if is_unknown else values[k + 1 - lag - steps + i, c]
            run(
                window,
                future,
                factors,
                shapes,
                terms,
                equations,
                saturation,
                coefficients,
                np.inf,
                value,
            )
            for e in range(len(equations)):
                out[k, e] = window[-1, equations[e, 0]]
    return out


@compiled
def squared_errors(
    values: Floats,
    rows: Mask,
    factors: Ints,
    shapes: Floats,
    terms: Ints,
    channel: int,
    saturation: Floats,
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
    work, value = values.copy(), np.ones(len(factors) + 1)
    for b in range(len(terms)):
        model = (factors, shapes, terms[b], equations, saturation, coefficients[b])
        output = work[:, channel]
        if steps:
            output = predict(values, rows, *model, lag, steps, 0)[:, 0]
        elif run(work, rows, *model, limit, value) >= 0:
            errors[b] = np.inf
            continue
        for k in range(len(rows)):
            if rows[k]:
                errors[b] += (
                    (output[k] - values[k, channel]) ** 2 if abs(output[k]) <= limit else np.inf
                )
    return errors
