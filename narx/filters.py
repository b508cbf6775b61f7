"""Filters as engineers know them: lags, a resonance or an integrator, after a dead time."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import attrs

_NUMBER = r"(?:[0-9]++\.?|\.[0-9])[0-9]*+(?:[eE][-+]?[0-9]++)?"
_TIMES_S = rf"({_NUMBER})?\*?s"
_FRACTION = re.compile(rf"(?:1|exp\(-{_TIMES_S}\))(?:/(.+))?")
_LAG = re.compile(rf"\({_TIMES_S}\+1\)\*?")
_INTEGRATOR = re.compile(rf"{_TIMES_S}\*?")
_RESONANCE = re.compile(rf"\(\(({_NUMBER})\*?s\)\^2\+({_NUMBER})\*?\(\1\*?s\)\+1\)")
_QUADRATIC = re.compile(rf"\({_TIMES_S}\^2\+{_TIMES_S}\+1\)")


class Polynomials(NamedTuple):
    """x(k) + a[1] x(k-1) + ... = b[0] u(k-delay) + b[1] u(k-delay-1) + ..., and a[0] is 1."""

    delay: int
    b: tuple[float, ...]
    a: tuple[float, ...]


def _times(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(map(float, values), reverse=True))


def second_order(first: float, second: float) -> tuple[list[float], float | None]:
    """Return the time constants of 1 + first s + second s², and its damping if it resonates."""
    if 4 * second > first**2 * (1 + 1e-12):
        return [math.sqrt(second)], first / (2 * math.sqrt(second))
    slow = (first + math.sqrt(max(first**2 - 4 * second, 0.0))) / 2
    return [slow, second / slow] if second else [slow], None


@attrs.frozen
class Filter:
    """A linear filter of unit gain, or an integrator. It prints as its transfer function.

    Attributes
    ----------
    time_constants : sequence of float
        Those of up to two lags in series. A resonance has one: 1 over its angular frequency.
    dead_time : float
        It need not be a whole number of samples. With none, the input acts a sample later.
    damping : float or None
        The damping ratio of a resonance, between 0 and 1.
    integral_time : float or None
        That in which an integrator rises by its input. It leaves room for one lag.
    """

    time_constants: tuple[float, ...] = attrs.field(default=(), converter=_times)
    dead_time: float = attrs.field(default=0.0, converter=float)
    damping: float | None = None
    integral_time: float | None = None

    def __attrs_post_init__(self) -> None:
        times = self.time_constants + (() if self.integral_time is None else (self.integral_time,))
        if not all(0 < time < math.inf for time in times):
            raise ValueError(f"Time constants must be positive, not {times}.")
        if not 0 <= self.dead_time < math.inf:
            raise ValueError(f"A dead time must be 0 or more, not {self.dead_time}.")
        if self.damping is not None and not (0 < self.damping < 1 and self.time_constants):
            raise ValueError(
                "A resonance takes a time constant, and a damping between 0 and 1. From 1 on, "
                "write it as two lags."
            )
        if self.order > 2:
            raise ValueError("A filter is of second order at most. Filter its result again.")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Return the filter that prints as the text. A second order may be multiplied out."""
        unreadable = ValueError(
            f"Cannot read the filter {text[:80]!r}. Write it as in 1/(25s+1), "
            "exp(-3.5s)/((25s+1)(4s+1)), 1/(100s^2+4s+1) or 1/(s(4s+1))."
        )
        if not (fraction := _FRACTION.fullmatch("".join(text.split()).replace("**", "^"))):
            raise unreadable
        dead_time, below = float(fraction[1] or fraction[0].startswith("exp")), fraction[2] or ""
        if match := _RESONANCE.fullmatch(below):
            return cls([float(match[1])], dead_time, float(match[2]) / 2)
        if match := _QUADRATIC.fullmatch(below):
            times, damping = second_order(float(match[2] or 1), float(match[1] or 1))
            return cls(times, dead_time, damping)
        times, rest = [float(time or 1) for time in _LAG.findall(below)], _LAG.sub("", below)
        rest = rest[1:-1] if rest.startswith("(") and rest.endswith(")") else rest
        if not (integrator := _INTEGRATOR.fullmatch(rest)) and rest:
            raise unreadable
        return cls(times, dead_time, None, float(integrator[1] or 1) if integrator else None)

    def fraction(self, number: Callable[[float], str]) -> tuple[str, list[str]]:
        """Return the exponent of the dead time, if there is one, and the denominator's factors."""
        below = [f"({number(time)}s+1)" for time in self.time_constants]
        if self.damping is not None:
            scaled = f"({number(self.time_constants[0])}s)"
            below = [f"({scaled}^2+{number(2 * self.damping)}{scaled}+1)"]
        if self.integral_time:
            below.insert(0, "s" if self.integral_time == 1 else f"{number(self.integral_time)}s")
        return f"-{number(self.dead_time)}s" if self.dead_time else "", below

    def text(self, number: Callable[[float], str]) -> str:
        """Return the transfer function, given a way to write a number."""
        exponent, factors = self.fraction(number)
        above, below = f"exp({exponent})" if exponent else "1", "".join(factors)
        if not below:
            return above
        is_whole = below == "s" or (len(factors) == 1 and not self.integrates)
        return f"{above}/{below}" if is_whole else f"{above}/({below})"

    def __str__(self) -> str:
        return self.text(lambda value: repr(float(value)).removesuffix(".0"))

    @property
    def integrates(self) -> bool:
        """Whether it has an integrator."""
        return self.integral_time is not None

    @property
    def order(self) -> int:
        """The number of its poles."""
        return len(self.time_constants) + (self.damping is not None) + self.integrates

    def scaled(self, factor: float) -> Self:
        """Return the filter with its times multiplied, as for another unit of time."""
        times = [factor * time for time in self.time_constants]
        integral_time = self.integral_time and factor * self.integral_time
        return type(self)(times, factor * self.dead_time, self.damping, integral_time)

    def polynomials(self) -> Polynomials:
        """Return the recursion, for times in samples. It is exact for an input that is held."""
        whole, fraction = divmod(round(self.dead_time, 10), 1)  # 0.3 / 0.1 is 3
        if not self.order:  # a pure dead time lies between two samples
            return Polynomials(int(whole) + 1, (1 - fraction, fraction), (1.0,))
        a = self._denominator()
        steps = [0.0, *(self._rise(k + 1 - fraction) for k in range(len(a)))]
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

    def step_response(self, t: float) -> float:
        """Return the response so long after a unit step."""
        if t <= self.dead_time:
            return 0.0
        return self._rise(t - self.dead_time) if self.order else 1.0

    def _rise(self, t: float) -> float:
        times = self.time_constants
        if self.integral_time:
            return (t + sum(time * math.expm1(-t / time) for time in times)) / self.integral_time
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
