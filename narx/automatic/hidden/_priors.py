"""The penalties that a network is tuned under, beside its errors."""

from __future__ import annotations

import math

import attrs
import numpy as np

from narx.automatic.poles import Poles
from narx.fitting.tuning.loss import Expansion
from narx.signals import Floats

_BARRIER = 0.003


@attrs.frozen(eq=False)
class Ridge:
    """A normal prior on each coordinate."""

    means: Floats
    precisions: Floats

    def value(self, position: Floats) -> float:
        """Return what a position adds to the logarithm of the loss."""
        return float(self.precisions @ (position - self.means) ** 2)

    def expansion(self, position: Floats) -> Expansion:
        """Return its derivatives."""
        return Expansion(np.diag(self.precisions), self.precisions * (position - self.means))


@attrs.frozen(eq=False)
class Barrier:
    """Pushes back the poles that come `near` a radius. At a bare limit, a descent would stick."""

    poles: Poles
    radius: float
    near: float

    def value(self, position: Floats) -> float:
        """Return what a position adds to the logarithm of the loss."""
        if not np.isfinite(position).all():
            return math.inf
        gaps = self.radius - self.poles.radii(position)
        if gaps.min(initial=1.0) <= 0:
            return math.inf
        return float(_BARRIER * np.sum(np.log(self.near / gaps[gaps < self.near]) ** 2))

    def expansion(self, position: Floats) -> Expansion:
        """Return its derivatives."""
        radii, slopes = self.poles.slopes(position, self.radius - self.near)
        gaps = np.maximum(self.radius - radii, 1e-12)
        depths, slopes = np.log(self.near / gaps), slopes / gaps[:, None]
        return Expansion(_BARRIER * (slopes.T * (1 + depths)) @ slopes, _BARRIER * depths @ slopes)
