"""Free-run errors with what their own past explains taken out.

A slow disturbance makes large errors that follow one another. Their plain sum of squares then says
more of the disturbance than of the plant, and under feedback it is biased. What is left after the
filter of an autoregression is the error of Box and Jenkins, which has neither fault.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Self

import attrs
import numpy as np
from scipy.linalg import lapack

from narx.fitting.algebra import TINY
from narx.signals import Floats, Ints, Mask, runs

_ORDER = 3
_IDENTITY = np.eye(_ORDER)
_SAMPLES_PER_TAP = 6
_RIDGE = 1e-13  # of the errors' own sum of squares: they may be a pure sine, or a constant


class LossWeights(NamedTuple):
    """The powers of the plain and of the whitened squared error, whose product is to be small."""

    plain: float = 1.0
    whitened: float = 0.0


Aim = LossWeights  # its name in the pickles of 0.3
PLAIN = LossWeights()
WHITENED = LossWeights(plain=0.03, whitened=2.0)  # the plain error's part keeps the level


@attrs.frozen(eq=False)
class Whitener:
    """The samples of a record whose errors can be whitened."""

    is_whitened: Mask
    spacing: int  # of the measured samples
    _is_settled: Mask
    _pasts: Ints  # for each tap of the filter, the rows that it reads

    @classmethod
    def of(cls, rows: Mask, scored: Mask, spacing: int, settling: int) -> Self:
        """Take the scored samples with a scored past, where a run of `rows` has settled.

        A run starts from measured outputs, and so with the disturbance in its state. The swing that
        follows is no fault of the model, but would stand out once the disturbance is filtered away.
        """
        index = np.arange(len(rows))
        is_settled = index - np.maximum.accumulate(index * ~rows) > settling
        is_whitened = scored & is_settled
        lags = spacing * np.arange(_ORDER + 1)
        for lag in lags[1:]:
            is_whitened[:lag] = False
            is_whitened[lag:] &= scored[:-lag]
        return cls(is_whitened, spacing, is_settled, np.flatnonzero(is_whitened) - lags[:, None])

    @property
    def n_samples(self) -> int:
        """How many errors are whitened."""
        return int(self._pasts.shape[1])

    @property
    def has_enough(self) -> bool:
        """Whether they are enough to fit a filter to."""
        return self.n_samples >= _SAMPLES_PER_TAP * _ORDER

    def fit(self, errors: Floats) -> tuple[float, Floats]:
        """Return the sum of squares of one output's whitened errors, and the filter's taps."""
        lagged = errors.take(self._pasts)
        products = lagged.dot(lagged.T)
        ridge = (_RIDGE * products.trace() + TINY) * _IDENTITY
        taps = np.ones(_ORDER + 1)
        taps[1:] = -lapack.dposv(products[1:, 1:] + ridge, products[0, 1:])[1]
        left = taps.dot(lagged)
        return float(left.dot(left)), taps

    def unforeseen(self, errors: Floats, taps: Floats) -> Floats:
        """Return those same errors, less their forecast from where each run has settled."""
        from scipy.signal import lfilter, lfiltic

        growth = max(np.abs(np.roots(taps)).max(), 1.0)
        left, taps = errors.copy(), taps / growth ** np.arange(len(taps))
        for start, stop in runs(self._is_settled):
            first = start + int(self.is_whitened[start:stop].argmax())
            if self.is_whitened[first]:
                ahead = left[first : stop : self.spacing]
                state = lfiltic(
                    [1.0], taps, errors[first - self.spacing * np.arange(1, _ORDER + 1)]
                )
                ahead -= lfilter([1.0], taps, np.zeros(len(ahead)), zi=state)[0]
        found: Floats = left[self.is_whitened]
        return found

    def in_blocks(self, taps: Floats) -> Callable[[int, Floats, Floats], tuple[Floats, Floats]]:
        """Return what whitens a Jacobian and its errors, given each block's first row in turn."""
        from narx.fitting._filtering import filtered

        pasts: list[Floats] = []

        def whiten(start: int, jacobian: Floats, errors: Floats) -> tuple[Floats, Floats]:
            if not pasts:
                pasts.extend(np.zeros((_ORDER * self.spacing, n)) for n in (jacobian.shape[1], 1))
            how = self.is_whitened[start : start + len(errors)], taps, self.spacing
            return (
                filtered(np.ascontiguousarray(jacobian), pasts[0], *how),
                filtered(errors.reshape(-1, 1), pasts[1], *how).ravel(),
            )

        return whiten
