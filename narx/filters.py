"""Filters as engineers know them: lags, a resonance or an integrator, after a dead time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import attrs


class Polynomials(NamedTuple):
    """x(k) + a[1] x(k-1) + ... = b[0] u(k-delay) + b[1] u(k-delay-1) + ..., and a[0] is 1."""

    delay: int
    b: tuple[float, ...]
    a: tuple[float, ...]


def _times(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(map(float, values), reverse=True))


@attrs.frozen
class Filter:
    """A linear filter of unit gain, or an integrator of unit slope.

    Attributes
    ----------
    time_constants : sequence of float
        Those of up to two lags in series. A resonance has one: 1 over its angular frequency.
    dead_time : float
        It need not be a whole number of samples. With none, the input acts a sample later.
    damping : float or None
        The damping ratio of a resonance, between 0 and 1.
    integrates : bool
        Whether an integrator follows. It leaves room for one lag.
    """

    time_constants: tuple[float, ...] = attrs.field(default=(), converter=_times)
    dead_time: float = attrs.field(default=0.0, converter=float)
    damping: float | None = None
    integrates: bool = False

    def __attrs_post_init__(self) -> None:
        if not all(0 < time < math.inf for time in self.time_constants):
            raise ValueError(f"Time constants must be positive, not {self.time_constants}.")
        if not 0 <= self.dead_time < math.inf:
            raise ValueError(f"A dead time must be 0 or more, not {self.dead_time}.")
        if self.damping is not None and not (0 < self.damping < 1 and self.time_constants):
            raise ValueError(
                "A resonance takes a time constant, and a damping between 0 and 1. From 1 on, "
                "write it as two lags."
            )
        if self.order > 2:
            raise ValueError("A filter is of second order at most. Filter its result again.")

    @property
    def order(self) -> int:
        """The number of its poles."""
        return len(self.time_constants) + (self.damping is not None) + self.integrates

    def scaled(self, factor: float) -> Self:
        """Return the filter with its times multiplied, as for another unit of time."""
        times = [factor * time for time in self.time_constants]
        return attrs.evolve(self, time_constants=times, dead_time=factor * self.dead_time)

    def polynomials(self) -> Polynomials:
        """Return the recursion, for times in samples. It is exact for an input that is held."""
        whole, fraction = divmod(self.dead_time, 1)
        if not self.order:  # a pure dead time lies between two samples
            return Polynomials(int(whole) + 1, (1 - fraction, fraction), (1.0,))
        a = self._denominator()
        steps = [0.0, *(self._step_response(k + 1 - fraction) for k in range(len(a)))]
        pulses = [steps[k + 1] - steps[k] for k in range(len(a))]
        b = [sum(a[j] * pulses[k - j] for j in range(k + 1)) for k in range(len(a))]
        if not fraction:
            b.pop()
        if not self.integrates:  # rounding would show in the gain of a slow filter
            b[-1] = math.fsum([*a, *(-each for each in b[:-1])])
        return Polynomials(int(whole) + 1, tuple(b), a)

    def _denominator(self) -> tuple[float, ...]:
        if self.damping is not None:
            decay, turn = self._rates(self.damping)
            return 1.0, -2 * math.exp(-decay) * math.cos(turn), math.exp(-2 * decay)
        poles = [math.exp(-1 / time) for time in self.time_constants] + [1.0] * self.integrates
        return (1.0, -poles[0]) if len(poles) == 1 else (1.0, -sum(poles), math.prod(poles))

    def _rates(self, damping: float) -> tuple[float, float]:
        """Return how fast a resonance decays, and its angular frequency."""
        (time,) = self.time_constants
        return damping / time, math.sqrt(1 - damping**2) / time

    def _step_response(self, t: float) -> float:
        times = self.time_constants
        if self.integrates:
            return t + sum(time * math.expm1(-t / time) for time in times)
        if self.damping is not None:
            decay, turn = self._rates(self.damping)
            swing = math.cos(turn * t) + decay / turn * math.sin(turn * t)
            return 1 - math.exp(-decay * t) * swing
        slow = times[0]
        if len(times) == 1:
            return -math.expm1(-t / slow)
        gap = 1 / times[1] - 1 / slow
        behind = -math.expm1(-gap * t) / gap if gap else t
        return -math.expm1(-t / slow) - math.exp(-t / slow) * behind / slow
