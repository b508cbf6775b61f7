"""Signals without units, and the way back to their own."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Self

import attrs
import numpy as np

from narx.signals import Signals
from narx.support.scales import spread_of
from narx.terms import Factor, Term

_GRID = 2.0**-24
_CLEAR = 0.37  # standard deviations: no round number, on which a level of a test signal might fall
_MIRRORED = {"max": "min", "min": "max"}


@attrs.frozen
class Units:
    """For each signal x, the centre and scale for which (x - centre) * scale has no units."""

    centres: dict[str, float]
    scales: dict[str, float]
    _grids: dict[str, float]
    _named: dict[Factor, Factor] = attrs.field(factory=dict)  # the caller's, by what they became

    @classmethod
    def of(cls, signals: Signals, unscaled: Collection[str]) -> Self:
        """Give each signal a mean of 0, a variance of 1, and a first clear departure upwards.

        Some are only centred, for a function of them means something else in other units.
        """
        centres, scales, grids = {}, {}, {}
        for name, column in zip(signals.names, signals.values.T, strict=True):
            known, spread = column[~np.isnan(column)], spread_of(column)
            size = float(np.abs(known).max())  # so that no sum overflows
            centres[name] = float(np.mean(known / size)) * size
            departures = known - centres[name]
            first = departures[np.argmax(np.abs(departures) > _CLEAR * spread)]
            scales[name] = 1.0 if name in unscaled else math.copysign(1 / spread, first)
            grids[name] = _GRID * spread if name in unscaled else _GRID
        return cls(centres, scales, grids)

    def removed(self, signals: Signals) -> Signals:
        """Return the signals without units."""
        centres = [self.centres[name] for name in signals.names]
        scales = [self.scales[name] for name in signals.names]
        return attrs.evolve(signals, values=(signals.values - centres) * scales)

    def snapped(self, signals: Signals) -> Signals:
        """Round signals without units to seven digits.

        Other units then give the very same numbers, and so no tie in a search falls another way.
        """
        grids = [self._grids[name] for name in signals.names]
        return attrs.evolve(signals, values=np.round(signals.values / grids) * grids)

    def adopted(self, factors: Iterable[Factor]) -> list[Factor]:
        """Return factors of unscaled signals as they read centred ones, and note the way back."""
        found = []
        for factor in factors:
            centre = self.centres[factor.signal] - (
                self.centres[factor.minus[0]] if factor.minus else 0
            )
            found.append(attrs.evolve(factor, offset=factor.offset - centre))
            self._named[found[-1]] = factor
        return found

    def restored(self, output: str, equation: Mapping[Term, float]) -> dict[Term, float]:
        """Return an equation in the signals' own units. The constant takes up the linear terms'."""
        found = {Term(): self.centres[output]}
        for term, coefficient in equation.items():
            scale = math.prod(self.scales[factor.signal] for factor in term.factors)
            coefficient *= scale / self.scales[output]
            own = self.term(term)
            found[own] = found.get(own, 0.0) + coefficient
            if is_bare(term):
                found[Term()] -= coefficient * self.centres[term.factors[0].signal]
        return found

    def reduced(self, output: str, equation: Mapping[Term, float]) -> dict[Term, float]:
        """Undo `restored`, for functions that are hinges at most, and note the way back.

        The numbers are rounded, so that other units give the very same ones.
        """
        found = {Term(): -self.centres[output] * self.scales[output]}
        for term, coefficient in equation.items():
            coefficient *= self.scales[output]
            if is_bare(term):
                found[Term()] += coefficient * self.centres[term.factors[0].signal]
            own = term if is_bare(term) else Term(tuple(map(self._reduced, term.factors)))
            scale = math.prod(self.scales[factor.signal] for factor in term.factors)
            found[own] = found.get(own, 0.0) + coefficient / scale
        return {term: _rounded(coefficient) for term, coefficient in found.items()}

    def including(self, names: Collection[str]) -> Units:
        """Return these with further signals, which have no units anyway."""
        centres, scales = dict.fromkeys(names, 0.0), dict.fromkeys(names, 1.0)
        return attrs.evolve(self, centres=centres | self.centres, scales=scales | self.scales)

    def shared(self, sources: Mapping[str, str]) -> Units:
        """Return these with further signals, each in the units of its source."""
        centres, scales, grids = (
            own | {name: own[source] for name, source in sources.items()}
            for own in (self.centres, self.scales, self._grids)
        )
        return attrs.evolve(self, centres=centres, scales=scales, grids=grids)

    def without(self, signal: str, value: float) -> float:
        """Return a value without units, rounded."""
        return _rounded((value - self.centres[signal]) * self.scales[signal])

    def level(self, signal: str, value: float) -> float:
        """Return a value in the signal's own units."""
        return self.centres[signal] + value / self.scales[signal]

    def term(self, term: Term) -> Term:
        """Return the term that reads the signals in their own units."""
        return term if is_bare(term) else Term(tuple(map(self._factor, term.factors)))

    def _reduced(self, factor: Factor) -> Factor:
        name, scale = factor.signal, self.scales[factor.signal]
        offset = self.without(name, factor.offset + (self.centres[name] if factor.minus else 0.0))
        function = _MIRRORED.get(factor.function, "") if scale < 0 else factor.function
        found = attrs.evolve(factor, function=function, offset=offset + 0.0)
        self._named[found] = factor
        return found

    def _factor(self, factor: Factor) -> Factor:
        if factor in self._named:
            return self._named[factor]
        scale = self.scales[factor.signal]
        offset = factor.offset / scale if factor.minus else self.level(factor.signal, factor.offset)
        function = _MIRRORED.get(factor.function, "") if scale < 0 else factor.function
        return attrs.evolve(factor, function=function, offset=offset + 0.0)


def _rounded(value: float) -> float:
    return float(np.round(value * 2.0**30)) / 2.0**30


def is_bare(term: Term) -> bool:
    """Return whether a term is one sample as it is."""
    return term.degree == 1 and not any(f.function or f.offset or f.minus for f in term.factors)
