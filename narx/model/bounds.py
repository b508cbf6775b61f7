"""The bounds within which nonlinear terms read their signals, and those on an output itself."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from narx.model.equations import Equations
from narx.signals import Floats, Signals
from narx.terms import Factor, Term

OPEN = (-math.inf, math.inf)
_MARGIN = 0.25  # of the measured range, on either side


@attrs.frozen(eq=False)
class Bounds:
    """The least and greatest values, by signal.

    Attributes
    ----------
    levels, changes
        Of a sample, and of a difference of two, as nonlinear terms read them.
    saturation
        Of what an output's equation gives.
    """

    levels: Mapping[str, Sequence[float]] = attrs.field(factory=dict)
    changes: Mapping[str, Sequence[float]] = attrs.field(factory=dict)
    saturation: Mapping[str, Sequence[float]] = attrs.field(factory=dict)

    @classmethod
    def of(cls, model: Equations) -> Self:
        """Return those of a model."""
        return cls(model.bounds, model.change_bounds, model.saturation)

    @classmethod
    def around(cls, signals: Signals, steps: Mapping[str, int] | None = None) -> Self:
        """Return bounds with a margin round the samples, and round their changes in a step."""
        levels, changes = {}, {}
        for name, x in zip(signals.names, signals.values.T, strict=True):
            step = (steps or {}).get(name, 1)
            levels[name], changes[name] = with_margin(x), with_margin(x[step:] - x[:-step])
        return cls(levels, changes)

    def __bool__(self) -> bool:
        return bool(self.levels or self.changes)

    def read_by(self, terms: Iterable[Term]) -> Bounds:
        """Return only the bounds that some of the terms are subject to."""
        nonlinear = [term for term in terms if not term.is_linear]
        sources = [signal.source for term in nonlinear for signal in term.filtered]
        factors = [factor for term in nonlinear + sources for factor in term.factors]
        levels = {factor.signal for factor in factors if not factor.minus}
        changes = {factor.signal for factor in factors if factor.minus}
        return Bounds(
            {name: ends for name, ends in self.levels.items() if name in levels},
            {name: ends for name, ends in self.changes.items() if name in changes},
            self.saturation,
        )

    def on(self, factor: Factor) -> tuple[float, float]:
        """Return the bounds on the sample, or the difference, that a factor reads."""
        if factor.minus and factor.minus[0] != factor.signal:
            return OPEN
        low, high = (self.changes if factor.minus else self.levels).get(factor.signal, OPEN)
        return low, high

    def within(self, term: Term, factor: Factor) -> tuple[float, float]:
        """Return the bounds on a factor of a term. A linear term has none."""
        return OPEN if term.is_linear else self.on(factor)


def with_margin(values: Floats) -> tuple[float, float]:
    """Return bounds somewhat beyond the known values."""
    known = values[~np.isnan(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    margin = _MARGIN * (high - low)
    return low - margin, high + margin
