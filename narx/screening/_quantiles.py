"""How far a signal ranges, from a bounded number of its samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from narx.signals import Floats

_ENOUGH = 20_000
_GOLDEN = (1 + 5**0.5) / 2


def some_of(values: NDArray[Any], most: int) -> NDArray[Any]:
    """Return at most so many values, spaced by the golden ratio, which no period matches."""
    if len(values) <= most:
        return values
    return values[(np.arange(most) * _GOLDEN % 1 * len(values)).astype(np.intp)]


def quantile(values: Floats, share: float) -> float:
    """Return the value that this share of the others lie below."""
    values = some_of(values, _ENOUGH)
    rank = round(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


def spread(x: Floats) -> float:
    """Return the range of a signal without the twentieth of its samples at each end."""
    return quantile(x, 0.95) + quantile(-x, 0.95)
