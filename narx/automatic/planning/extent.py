"""How far a record's signals go, and the bounds that this puts on a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from narx.model import Model
from narx.model.bounds import Bounds, with_margin
from narx.signals import Names
from narx.terms import Term

_ROOM = 0.5  # of the measured range, by which a nonlinear model's output may go beyond it


def far_ends(low: float, high: float) -> tuple[float, float]:
    """Return where a nonlinear model saturates, given the range of its output."""
    return low - _ROOM * (high - low), high + _ROOM * (high - low)


@attrs.frozen(eq=False)
class Extent:
    """The least and greatest value of each signal, and the bounds of every nonlinear term."""

    ranges: Mapping[str, tuple[float, float]]
    bounds: Bounds
    period: float | None

    def including(self, ranges: Mapping[str, Sequence[float]]) -> Extent:
        """Return it with the ranges of further signals, such as filtered ones."""
        new = {name: (ends[0], ends[1]) for name, ends in ranges.items() if name not in self.ranges}
        levels = {**self.bounds.levels, **{name: with_margin(np.array(new[name])) for name in new}}
        return Extent({**self.ranges, **new}, attrs.evolve(self.bounds, levels=levels), self.period)

    def model(
        self,
        equations: Mapping[str, Mapping[Term, float]],
        saturation: Mapping[str, Sequence[float]],
        inputs: Names,
        hidden: Names = (),
        **more: Any,
    ) -> Model:
        """Return the model of some equations, whose nonlinear terms read signals near the data."""
        terms = [term for equation in equations.values() for term in equation]
        bounds = self.bounds.read_by(terms)
        signals = {*equations, *inputs}.union(*(term.filtered for term in terms))
        return Model(
            terms,
            [c for equation in equations.values() for c in equation.values()],
            outputs=[name for name in equations if name not in hidden],
            inputs=inputs,
            targets=[name for name, equation in equations.items() for _ in equation],
            ranges={n: ends for n, ends in self.ranges.items() if n in signals},
            sampling_period=self.period,
            bounds=bounds.levels,
            change_bounds=bounds.changes,
            saturation=saturation,
            hidden=hidden,
            **more,
        )

    def bounded(self, model: Model, *, saturates: bool = True) -> Model:
        """Return a model that was fitted elsewhere, with such bounds as it lacks."""
        model = model.with_period(self.period)
        bounds, ranges = self.bounds.read_by(model.terms), self.ranges
        ends = {name: far_ends(*ranges[name]) for name in nonlinear_outputs(model) if saturates}
        return attrs.evolve(
            model,
            ranges=model.ranges | {name: ranges[name] for name in model.outputs + model.inputs},
            bounds={**bounds.levels, **model.bounds},
            change_bounds={**bounds.changes, **model.change_bounds},
            saturation={**ends, **model.saturation},
        )


def nonlinear_outputs(model: Model) -> list[str]:
    """Return the outputs whose equations have a nonlinear term."""
    return [name for name, terms in model.equations.items() if not all(t.is_linear for t in terms)]
