"""XᵀX for a complete set of products, computed without its repeats.

The inner product of two terms depends only on the factors that they have between them: that of
a·d and b·c is that of a·b and c·d. So it is enough to multiply each term by the terms whose factors
all come no earlier than its own last one. For 20 factors and degree 3 it is a seventh of the work.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from narx.signals import Floats, Ints


def is_complete(table: Ints, n_factors: int) -> bool:
    """Return whether the terms, which are distinct, are all the products up to their degree."""
    degree = int((table < n_factors).sum(axis=1).max())
    return degree > 1 and len(table) == math.comb(n_factors + degree, degree)


def gram(table: Ints, X: Floats) -> Floats:
    """Return XᵀX, given the factors of each column of a complete set, padded as usual."""
    one = int(table.max())
    table = np.sort(table[:, (table < one).any(axis=0)])
    degree = table.shape[1]
    by_first = np.argsort(table[:, 0], kind="stable")
    later, firsts = X.T[by_first], table[by_first, 0]
    low = _rank(table, 0)
    high = _rank(table[by_first], degree)
    moments = np.empty(math.comb(one + 2 * degree, 2 * degree))
    for last in range(one + 1):
        earlier = np.flatnonzero(table[:, -1] == last)
        start = np.searchsorted(firsts, last)
        moments[low[earlier, None] + high[start:]] = X.T[earlier] @ later[start:].T
    return moments.take(_positions(table.astype(np.int16).tobytes(), degree))


def _rank(factors: Ints, offset: int) -> Ints:
    """Number sorted lists of factors, or their parts from `offset` on, by combinatorial digits."""
    rank = np.zeros(factors.shape[:-1], dtype=np.intp)
    symbols = range(int(factors.max()) + 1)
    for i in range(factors.shape[-1]):
        digits = np.array([math.comb(s + offset + i, offset + i + 1) for s in symbols])
        rank += digits[factors[..., i]]
    return rank


@lru_cache(1)  # the same for every block
def _positions(table_bytes: bytes, degree: int) -> Ints:
    """Return the number of the moment that each pair of terms makes."""
    table = np.frombuffer(table_bytes, dtype=np.int16).reshape(-1, degree)
    positions = np.empty((len(table), len(table)), dtype=np.int32)
    for start in range(0, len(table), 64):
        rows = slice(start, start + 64)
        pairs = np.concatenate(np.broadcast_arrays(table[rows, None], table[start:]), axis=-1)
        positions[rows, start:] = _rank(np.sort(pairs), 0)
        positions[start:, rows] = positions[rows, start:].T
    return positions  # type: ignore[return-value]
