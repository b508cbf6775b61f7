"""Signals without units, and the way back to their own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Self

import attrs
import numpy as np

from narx.signals import Floats, Signals
from narx.terms import Factor, Term

_GRID = 2.0**-24
_CLEAR = 0.37  # standard deviations: no round number, on which a level of a test signal might fall
_MIRRORED = {"max": "min", "min": "max"}


@attrs.frozen
class Units:
    """For each signal x, the centre and scale for which (x - centre) * scale has no units."""

    centres: dict[str, float]
    scales: dict[str, float]

    @classmethod
    def of(cls, signals: Signals) -> Self:
        """Give each signal a mean of 0, a variance of 1, and a first clear departure upwards."""
        centres, scales = {}, {}
        for name, column in zip(signals.names, signals.values.T, strict=True):
            known = column[~np.isnan(column)]
            size = float(np.abs(known).max())  # so that no square overflows
            centres[name] = float(np.mean(known / size)) * size
            spread = float(np.std(known / size)) * size
            departures = known - centres[name]
            first = departures[np.argmax(np.abs(departures) > _CLEAR * spread)]
            scales[name] = math.copysign(1 / spread, first)
        return cls(centres, scales)

    def removed(self, signals: Signals) -> Signals:
        """Return the signals without units."""
        centres = [self.centres[name] for name in signals.names]
        scales = [self.scales[name] for name in signals.names]
        return attrs.evolve(signals, values=(signals.values - centres) * scales)

    def restored(self, output: str, equation: Mapping[Term, float]) -> dict[Term, float]:
        """Return an equation in the signals' own units. The constant takes up the linear terms'."""
        found = {Term(): self.centres[output]}
        for term, coefficient in equation.items():
            scale = math.prod(self.scales[factor.signal] for factor in term.factors)
            coefficient *= scale / self.scales[output]
            own = self.term(term)
            found[own] = found.get(own, 0.0) + coefficient
            if term.is_linear and term.degree and not term.factors[0].minus:
                found[Term()] -= coefficient * self.centres[term.factors[0].signal]
        return found

    def level(self, signal: str, value: float) -> float:
        """Return a value in the signal's own units."""
        return self.centres[signal] + value / self.scales[signal]

    def term(self, term: Term) -> Term:
        """Return the term that reads the signals in their own units."""
        return term if term.is_linear else Term(tuple(map(self._factor, term.factors)))

    def _factor(self, factor: Factor) -> Factor:
        scale = self.scales[factor.signal]
        offset = factor.offset / scale if factor.minus else self.level(factor.signal, factor.offset)
        function = _MIRRORED.get(factor.function, "") if scale < 0 else factor.function
        return attrs.evolve(factor, function=function, offset=offset)


def snapped(values: Floats) -> Floats:
    """Round values without units to seven digits.

    Other units then give the very same numbers, and so no tie in a search falls another way.
    """
    return np.round(values / _GRID) * _GRID
