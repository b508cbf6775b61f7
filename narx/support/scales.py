"""The spread of signals of any size, without a square that overflows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray


def spread_of(signal: NDArray[np.float64]) -> float:
    """Return the standard deviation of the known samples."""
    size = float(np.nanmax(np.abs(signal)))
    return float(np.nanstd(signal / size)) * size


def standardised(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return columns with a mean of 0 and a variance of 1."""
    values = values / np.nanmax(np.abs(values), axis=0)
    return np.asarray((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
