"""What one input does while the others are held: the static curve, and responses to steps."""

from __future__ import annotations

import math
from typing import Self

import attrs
import numpy as np

from narx.model import Model
from narx.model.bounds import Bounds
from narx.model.compiled.recursion import Recursion
from narx.model.dynamics.operating import settled
from narx.model.rest.equilibria import Equilibria, Statics
from narx.signals import Floats

_FEWEST, _MOST = 20, 10_000  # samples of a step response
_SETTLED = 0.02  # of a response's peak


@attrs.frozen(eq=False)
class InputSweep:
    """A model with one input free, and the others at given levels."""

    statics: Statics
    input: str
    held: Floats  # a level for every input

    @classmethod
    def about_middle(cls, model: Model, input: str) -> Self:
        """Hold the other inputs in the middle of their fitted ranges."""
        statics = Statics(model)
        return cls(statics, input, statics.middle_inputs)

    @property
    def span(self) -> tuple[float, float]:
        """The input's fitted range, or else -1 to 1."""
        low, high = self.statics.model.ranges.get(self.input, (-1.0, 1.0))
        return low, high

    def across(self, shares: Floats) -> Floats:
        """Return the levels that lie so far up that range."""
        low, high = self.span
        return low + (high - low) * shares

    def equilibria(self, levels: Floats) -> Equilibria:
        """Return those at each level of the input."""
        return self.statics.solve(self._inputs(levels))

    def steps(self, levels: Floats, size: float, output: str) -> dict[float, Floats]:
        """Return what a step adds to an output, from each level that has a steady state.

        They end when all have settled, if they do. Sample 0 is the first with the new input.
        """
        statics, column = self.statics, self.statics.unknowns.index(output)
        inputs = self._inputs(levels)
        points = np.hstack([settled(statics, inputs, None), inputs])
        is_steady = ~np.isnan(points).any(axis=1)
        if not is_steady.any():
            return {}
        points = points[is_steady]
        radius = statics.poles(points).max(initial=0.0)
        n = _MOST if radius < 1 else self._length(radius)
        responses = np.array(
            [self._run(point, size, n, output) - self._run(point, 0, n, output) for point in points]
        )
        moving = np.diff(responses) if statics.integrating[column] else responses
        peaks = np.abs(moving).max(axis=1, keepdims=True)
        is_settled = (np.abs(moving - moving[:, -1:]) <= _SETTLED * peaks).all(axis=0)
        end = max(_FEWEST, round(1.5 * np.flatnonzero(~is_settled).max(initial=0)))
        end = end if end < n else self._length(radius)
        return dict(zip(levels[is_steady].tolist(), responses[:, :end], strict=True))

    def _inputs(self, levels: Floats) -> Floats:
        inputs = np.tile(self.held, (len(levels), 1))
        inputs[:, self.statics.model.inputs.index(self.input)] = levels
        return inputs

    def _length(self, radius: float) -> int:
        """Return enough samples for the slowest pole to fade, or for an unstable one to show."""
        rate = math.log(max(radius, 1e-3))
        needed = (3 if rate > 0 else 10) / max(abs(rate), 1e-9)
        return round(min(self.statics.model.max_lag + max(needed, _FEWEST), _MOST))

    def _run(self, point: Floats, size: float, n: int, output: str) -> Floats:
        model = self.statics.model
        names, lag = model.channels, model.max_lag
        values = np.zeros((lag + n, len(names)))
        values[:, len(model.computed) :] = point[len(model.computed) :]
        for back in range(1, lag + 1):
            values[lag - back] = [self.statics.sample(point, name, back) for name in names]
        values[lag:, names.index(self.input)] += size
        recursion = Recursion.of([*model.equations.values()], names, Bounds.of(model), 1e100)
        return recursion.run(values, np.arange(lag + n) >= lag)[0][lag:, names.index(output)]
