"""Stretches of samples, and how far a signal ranges."""

import numpy as np

from narx.signals import Floats, Mask

_ENOUGH = 20_000
_GOLDEN = (1 + 5**0.5) / 2


def runs(marked: Mask, least: int = 1) -> list[tuple[int, int]]:
    """Return the start and the stop of each stretch of at least so many marked samples."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[edges[:, 1] - edges[:, 0] >= least].tolist()]


def quantile(values: Floats, share: float) -> float:
    """Return the value that this share of the others lie below."""
    if len(values) > _ENOUGH:  # spaced by the golden ratio, which no period of the signal matches
        values = values[(np.arange(_ENOUGH) * _GOLDEN % 1 * len(values)).astype(np.intp)]
    rank = round(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


def spread(x: Floats) -> float:
    """Return the range of a signal without the twentieth of its samples at each end."""
    return quantile(x, 0.95) + quantile(-x, 0.95)
