"""The noise of an output: a drift with a time constant, under a sensor's white noise.

Its Kalman filter whitens errors exactly, however far apart the measurements lie.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from narx.process._response import Response, kernels
from narx.signals import Floats

_RATIOS = (-20.0, 8.0)  # logarithms: from no drift to no white noise
_LONGEST = 100  # times the record: a drift so slow is a baseline for each stretch


class Noise(NamedTuple):
    """The logarithms of the drift's time, and of the variance that it gains in a sample."""

    time: float
    ratio: float


WHITE = Noise(0.0, _RATIOS[0])


def likeliest(response: Response, errors: Floats, near: Noise | None) -> Noise:
    """Return the noise that best explains some errors."""
    ends = np.array([(-1.0, math.log(_LONGEST * response.longest)), _RATIOS])
    start = np.array(near or (math.log(response.longest / 10), -2.0))
    step = 0.6 if near else 3.0
    found = kernels().likeliest_noise(errors, response.gaps, response.is_at_rest, start, ends, step)
    return Noise(*found.tolist())


class Whitening:
    """Turns columns into their innovations, less what an initial transient could explain."""

    def __init__(self, response: Response, noise: Noise) -> None:
        self.noise = noise
        self._gains = kernels().kalman_gains(
            response.gaps, math.exp(noise.time), math.exp(noise.ratio), response.is_at_rest
        )
        self.log_determinant: float = kernels().log_determinant(self._gains)
        # Each as it is, and whitened, where they are orthonormal.
        self._transients: list[tuple[slice, Floats, Floats]] = []
        for part, decays in response.transients:
            whitened = kernels().innovations(decays, self._gains[part])
            sizes, axes = np.linalg.eigh(whitened.T @ whitened)
            is_kept = sizes > 1e-12 * sizes[-1]
            mix = axes[:, is_kept] / np.sqrt(sizes[is_kept])
            self._transients.append((part, decays @ mix, whitened @ mix))

    def __call__(self, columns: Floats) -> Floats:
        """Whiten columns, with a row for each measurement."""
        found: Floats = kernels().innovations(np.ascontiguousarray(columns), self._gains)
        for part, _, basis in self._transients:
            found[part] -= basis @ (basis.T @ found[part])
        return found

    def without_transients(self, errors: Floats) -> Floats:
        """Return errors as they are, but for their initial transients."""
        whitened, left = kernels().innovations(errors[:, None], self._gains)[:, 0], errors.copy()
        for part, decays, basis in self._transients:
            left[part] -= decays @ (whitened[part] @ basis)
        return left
