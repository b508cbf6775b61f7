"""The compiled loop that differentiates the outputs of a run that has many hidden signals.

Going forwards, each derivative would pass through every link between two equations. Here a few rows
at a time are gone through backwards, which finds how their outputs, and the state that they leave,
respond to each equation in each row. That costs the same for any number of coefficients, and the
derivatives then follow from products of matrices.
"""

from __future__ import annotations

import numpy as np

from narx.model.compiled._slopes import (
    AT_ONCE,
    CHUNK,
    feedback,
    fill_factors,
    fill_gains,
    fill_products,
)
from narx.model.compiled.compiling import compiled
from narx.signals import Floats, Ints, Mask

_HEIGHT = CHUNK // 6  # rows that are gone through backwards at a time


@compiled
def output_slopes(
    values: Floats,
    rows: Mask,
    lag: int,
    program: tuple[Ints, Floats, Ints, Ints, Floats],
    coefficients: Floats,
    by: tuple[Ints, Floats, Ints, Ints, Floats],
    given: Ints,
    state: Ints,
    carried: Floats,
    out: Floats,
) -> None:
    """Differentiate the last equations from row `lag` on, by the terms of `by` and given values.

    `given` holds the row and equation of each such value. `state` holds the equation and lag of
    each sample that is carried on, and `carried` their derivatives, which are kept up to date.
    `out` has the shape (n_rows * n_outputs, n_columns).
    """
    factors, shapes, terms, equations, saturation = program
    by_factors, by_shapes, by_terms, by_equations, _ = by
    n_equations, n_outputs = len(equations), len(out) // (len(rows) - lag)
    pasts, reads = feedback(factors, equations)
    links, ends = _links(terms, equations, pasts, reads)
    signals = np.ascontiguousarray(values.T)
    value, slope = np.ones((len(factors) + 1, CHUNK)), np.ones((len(factors), CHUNK))
    by_value, unused = np.ones((len(by_factors) + 1, CHUNK)), np.ones((len(by_factors), CHUNK))
    gains, products = np.empty((n_equations, len(pasts), CHUNK)), np.empty((len(by_terms), CHUNK))
    # By equation and row: the responses of the state that is left, and then of each row's outputs.
    width = -(-(len(state) + _HEIGHT * n_outputs) // 8) * 8  # whole vectors are faster
    responses, to_state = (
        np.empty((n_equations, lag + _HEIGHT, width)),
        np.empty((len(state), width)),
    )
    direct = np.empty((len(by_terms), _HEIGHT))
    own, inherited = np.zeros((len(carried), width)), np.zeros((len(carried), width))
    for start in range(lag, len(rows), CHUNK):
        n = min(CHUNK, len(rows) - start)
        fill_factors(signals, start, n, factors, shapes, value, slope)
        fill_gains(terms, equations, coefficients, reads, value, slope, gains)
        if by_factors is not factors:
            fill_factors(signals, start, n, by_factors, by_shapes, by_value, unused)
        fill_products(by_terms, value if by_factors is factors else by_value, products)
        for e in range(n_equations):
            for i in range(CHUNK):
                x = signals[equations[e, 0], start + i] if i < n and rows[start + i] else np.nan
                if not saturation[e, 0] < x < saturation[e, 1]:
                    for p in range(len(pasts)):
                        gains[e, p, i] = 0.0
                    for t in range(by_equations[e, 1], by_equations[e, 2]):
                        products[t, i] = 0.0

        for first in range(0, n, _HEIGHT):
            size = min(_HEIGHT, n - first)
            responses.fill(0.0)
            for s in range(len(state)):
                responses[state[s, 0], lag + size - state[s, 1], s] = 1.0
            for j in range(size * n_outputs):
                e = n_equations - n_outputs + j % n_outputs
                responses[e, lag + j // n_outputs, len(state) + j] = 1.0
            _pass_back(responses, links, ends, gains, first, lag, size)

            for s in range(len(state)):
                for j in range(width):
                    to_state[s, j] = responses[state[s, 0], lag - state[s, 1], j]
            if len(state):
                np.dot(carried, to_state, inherited)
            for t in range(len(by_terms)):
                for i in range(np.uintp(size)):
                    direct[t, i] = products[t, np.uintp(first) + i]
                for i in range(size, _HEIGHT):
                    direct[t, i] = 0.0
            for e in range(n_equations):
                low, high = by_equations[e, 1], by_equations[e, 2]
                if high > low:
                    np.dot(direct[low:high], responses[e, lag:], own[low:high])
            for g in range(len(given)):
                i = given[g, 0] - start - first
                for j in range(width):
                    own[len(by_terms) + g, j] = (
                        responses[given[g, 1], lag + i, j] if 0 <= i < size else 0.0
                    )
            done, n_state = np.uintp((start - lag + first) * n_outputs), np.uintp(len(state))
            for t in range(len(carried)):
                for j in range(n_state):
                    carried[t, j] = own[t, j] + inherited[t, j]
            for j in range(np.uintp(size * n_outputs)):
                for t in range(len(carried)):
                    out[done + j, t] = own[t, n_state + j] + inherited[t, n_state + j]


@compiled
def _pass_back(
    responses: Floats, links: Ints, ends: Ints, gains: Floats, first: int, lag: int, size: int
) -> None:
    """Add to each sample's responses those of the samples that read it, from the last one back."""
    n_equations, depth, width = responses.shape
    flat, total = responses.reshape(-1), np.empty(width)
    weights, places = np.zeros(len(links) + AT_ONCE), np.zeros(len(links) + AT_ONCE, dtype=np.uintp)
    for i in range(size - 1, -lag - 1, -1):
        for e in range(n_equations - 1, -1, -1):
            n = np.uintp(0)
            for j in range(np.uintp(ends[e]), np.uintp(ends[e + 1])):
                reader, later = links[j, 0], i + links[j, 2]
                if 0 <= later < size:
                    past, row = np.uintp(links[j, 1]), np.uintp(first + later)
                    weights[n] = gains[np.uintp(reader), past, row]
                    places[n] = (reader * depth + lag + later) * width
                    n += np.uintp(1)
            if n == 0:
                continue
            for j in range(n, n + np.uintp(AT_ONCE)):
                weights[j], places[j] = 0.0, places[0]
            own = np.uintp((e * depth + lag + i) * width)
            for r in range(np.uintp(width)):
                total[r] = flat[own + r]
            for j in range(0, np.intp(n), AT_ONCE):
                g0, g1, g2, g3 = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
                p0, p1, p2, p3 = places[j], places[j + 1], places[j + 2], places[j + 3]
                for r in range(np.uintp(width)):
                    pair = g0 * flat[p0 + r] + g1 * flat[p1 + r]
                    total[r] += pair + (g2 * flat[p2 + r] + g3 * flat[p3 + r])
            for r in range(np.uintp(width)):
                flat[own + r] = total[r]


@compiled
def _links(terms: Ints, equations: Ints, pasts: Ints, reads: Ints) -> tuple[Ints, Ints]:
    """Return who reads each equation: the reader, the position in `pasts`, and the lag.

    The second array says where each equation's readers end.
    """
    is_read = np.zeros((len(equations), len(pasts)), dtype=np.bool_)
    for e in range(len(equations)):
        for t in range(equations[e, 1], equations[e, 2]):
            for f in terms[t]:
                for side in range(2 if f < len(reads) else 0):
                    if reads[f, side] >= 0:
                        is_read[e, reads[f, side]] = True
    links = np.zeros((is_read.sum(), 3), dtype=np.intp)
    ends, n = np.zeros(len(equations) + 1, dtype=np.intp), 0
    for source in range(len(equations)):
        for p in range(len(pasts)):
            for e in range(len(equations) if pasts[p, 0] == source else 0):
                if is_read[e, p]:
                    links[n, 0], links[n, 1], links[n, 2] = e, p, pasts[p, 1]
                    n += 1
        ends[source + 1] = n
    return links, ends
