"""The compiled loops that differentiate a finished run.

Only the feedback is a recursion. All else is known once the run is, and is computed for a chunk of
samples at a time, in loops over time that the compiler can vectorise.
"""

from __future__ import annotations

import numpy as np

from narx.model.compiled.compiling import apply, compiled, held
from narx.signals import Floats, Ints, Mask

CHUNK = 72  # an odd number of cache lines, so that reading down a column meets no conflicts
AT_ONCE = 4  # past outputs that one pass over the derivatives adds


@compiled
def sensitivities(
    values: Floats,
    rows: Mask,
    lag: int,
    program: tuple[Ints, Floats, Ints, Ints, Floats],
    coefficients: Floats,
    by: tuple[Ints, Floats, Ints, Ints, Floats],
    out: Floats,
) -> None:
    """Differentiate a run by the coefficient of each term of `by`, from row `lag` on.

    Those are its own terms, or others whose coefficients are 0 so far. `out` has the shape
    (n_rows, n_equations, n_terms). Its unmarked rows hold the initial values' derivatives.
    """
    factors, shapes, terms, equations, saturation = program
    by_factors, by_shapes, by_terms, by_equations, _ = by
    pasts, reads = feedback(factors, equations)
    # Unsigned indices spare the test for negative ones.
    sources, lags = pasts[:, 0].astype(np.uintp), pasts[:, 1].astype(np.uintp)
    signals = np.ascontiguousarray(values.T)
    value, slope = np.ones((len(factors) + 1, CHUNK)), np.ones((len(factors), CHUNK))
    by_value, unused = np.ones((len(by_factors) + 1, CHUNK)), np.ones((len(by_factors), CHUNK))
    gains = np.empty((len(equations), len(pasts), CHUNK))
    direct, now = np.empty((len(by_terms), CHUNK)), np.empty(len(by_terms))
    for start in range(lag, len(rows), CHUNK):
        n = min(CHUNK, len(rows) - start)
        fill_factors(signals, start, n, factors, shapes, value, slope)
        fill_gains(terms, equations, coefficients, reads, value, slope, gains)
        fill_factors(signals, start, n, by_factors, by_shapes, by_value, unused)
        fill_products(by_terms, by_value, direct)
        for i in range(n):
            k = np.uintp(start + i)
            for e in range(len(equations) if rows[k] else 0):
                if len(equations) > 1:
                    now[:] = 0.0
                for t in range(np.uintp(by_equations[e, 1]), np.uintp(by_equations[e, 2])):
                    now[t] = direct[t, i]
                for j in range(0, len(pasts), AT_ONCE):
                    g0, k0, e0 = gains[e, j + 0, i], k - lags[j + 0], sources[j + 0]
                    g1, k1, e1 = gains[e, j + 1, i], k - lags[j + 1], sources[j + 1]
                    g2, k2, e2 = gains[e, j + 2, i], k - lags[j + 2], sources[j + 2]
                    g3, k3, e3 = gains[e, j + 3, i], k - lags[j + 3], sources[j + 3]
                    for p in range(len(now)):
                        first = g0 * out[k0, e0, p] + g1 * out[k1, e1, p]
                        now[p] += first + (g2 * out[k2, e2, p] + g3 * out[k3, e3, p])
                is_free = saturation[e, 0] < values[k, equations[e, 0]] < saturation[e, 1]
                for p in range(len(now)):
                    out[k, e, p] = now[p] if is_free else 0.0


@compiled
def fill_factors(
    signals: Floats, start: int, n: int, factors: Ints, shapes: Floats, value: Floats, slope: Floats
) -> None:
    """Fill a row of `value` and of `slope` for each factor, for `n` samples from `start` on."""
    for f in range(len(factors)):
        channel, first = np.uintp(factors[f, 0]), np.uintp(start - factors[f, 1])
        for i in range(np.uintp(n)):
            value[f, i] = signals[channel, first + i]
        if factors[f, 2] >= 0:
            channel, first = np.uintp(factors[f, 2]), np.uintp(start - factors[f, 3])
            for i in range(np.uintp(n)):
                value[f, i] -= signals[channel, first + i]
        low, high, offset = shapes[f, 0], shapes[f, 1], shapes[f, 2]
        for i in range(CHUNK):
            x = held(value[f, i], low, high)
            slope[f, i] = 1.0 if x == value[f, i] else 0.0
            value[f, i] = x - offset
        for i in range(n if factors[f, 4] else 0):
            value[f, i], outer_slope = apply(factors[f, 4], value[f, i])
            slope[f, i] *= outer_slope


@compiled
def fill_products(terms: Ints, value: Floats, out: Floats) -> None:
    for t in range(len(terms)):
        a, b, c = np.uintp(terms[t, 0]), np.uintp(terms[t, 1]), np.uintp(terms[t, 2])
        for i in range(CHUNK):
            out[t, i] = value[a, i] * value[b, i] * value[c, i]
        for d in range(3, terms.shape[1]):
            for i in range(CHUNK):
                out[t, i] *= value[terms[t, d], i]


@compiled
def fill_gains(
    terms: Ints,
    equations: Ints,
    coefficients: Floats,
    reads: Ints,
    value: Floats,
    slope: Floats,
    out: Floats,
) -> None:
    """Fill `out` with each equation's slope by each past output."""
    out[:] = 0.0
    part, n_factors = np.empty(CHUNK), len(slope)
    for e in range(len(equations)):
        for t in range(equations[e, 1], equations[e, 2]):
            for d in range(terms.shape[1]):
                f, coefficient = terms[t, d], coefficients[t]
                if f == n_factors or max(reads[f, 0], reads[f, 1]) < 0:
                    continue
                for i in range(CHUNK):
                    part[i] = coefficient * slope[np.uintp(f), i]
                for other in range(terms.shape[1]):
                    g = np.uintp(terms[t, other])
                    for i in range(CHUNK if other != d and g < n_factors else 0):
                        part[i] *= value[g, i]
                for side, sign in (0, 1.0), (1, -1.0):
                    past = reads[f, side]
                    for i in range(CHUNK if past >= 0 else 0):
                        out[e, np.uintp(past), i] += sign * part[i]


@compiled
def feedback(factors: Ints, equations: Ints) -> tuple[Ints, Ints]:
    """Return the equation and lag of each past output that is read, and where factors read them.

    The first is repeated to fill up a multiple of `AT_ONCE`. A factor has a position in that list
    for each of its two samples, or -1 if the sample is no output.
    """
    pasts = np.empty((2 * len(factors) + AT_ONCE, 2), dtype=np.intp)
    reads = np.empty((len(factors), 2), dtype=np.intp)
    n = 0
    for f in range(len(factors)):
        for side in range(2):
            source, lag = factors[f, 2 * side] - equations[0, 0], factors[f, 2 * side + 1]
            reads[f, side] = -1
            if 0 <= source < len(equations):
                i = 0
                while i < n and (pasts[i, 0] != source or pasts[i, 1] != lag):
                    i += 1
                pasts[i, 0], pasts[i, 1] = source, lag
                reads[f, side] = i
                n = max(n, i + 1)
    while n % AT_ONCE:
        pasts[n, 0], pasts[n, 1] = pasts[0, 0], pasts[0, 1]
        n += 1
    return pasts[:n], reads
