"""A contest's data as networks see them, and the way between networks and models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Self

import attrs
import numpy as np
from scipy.ndimage import distance_transform_cdt

from narx.automatic.hidden import _starts
from narx.automatic.hidden._network import ONE, Network
from narx.automatic.hidden._tuning import Split, Tuning
from narx.automatic.planning.extent import Extent, far_ends
from narx.automatic.planning.folds import Fold
from narx.automatic.planning.plan import Plan
from narx.automatic.poles import growth
from narx.fitting.tuning.loss import Point
from narx.fitting.units import Units
from narx.fitting.whitening import LossWeights
from narx.model import Disturbance, Model
from narx.model.bounds import Bounds
from narx.signals import Names, Sample, Signals, runs
from narx.terms import HINGES, Term

_MOST_STRETCHES = 32  # each has initial values of its own to be fitted
N_FIRST = 64  # outputs, to which the start of a run is fitted
_MOST_ROWS = 100_000
_HELD_BACK = 0.55  # of a fold's fitted samples: how far beyond them its runs go


@attrs.frozen(eq=False)
class Frame:
    """The signals without units, and each input's dead time."""

    plan: Plan
    units: Units
    signals: Signals
    delays: Sequence[Sample]  # the samples of the inputs that networks read
    _taken: Names  # that no hidden signal may have

    @classmethod
    def of(cls, plan: Plan, taken: Names) -> Self:
        """Take those of a plan."""
        units = Units.of(plan.measured, ())
        signals = units.snapped(units.removed(plan.filled))
        found = [plan.dead_times(signals, name) for name in signals.outputs]
        delays = [(name, int(name in plan.answering)) for name in signals.inputs]
        # The present sample stays, for a response that sets in slowly looks like a dead time too.
        late = [(name, min(each[name] for each in found)) for name in signals.inputs]
        return cls(plan, units, signals, delays + [each for each in late if each[1] > 1], taken)

    def split(self, fold: Fold | None, loss_weights: LossWeights) -> Split:
        """Return what a fold fits on and the nearest of what it holds back, or the whole record.

        A run goes through both, so that the held-back part needs no start of its own.
        """
        is_usable = self.signals.rows(0)
        is_judged = fold.judged if fold else np.zeros_like(is_usable)
        if fold:
            distances = distance_transform_cdt(~fold.fitted)
            is_usable &= distances <= fold.fitted.sum() * _HELD_BACK
        stretches: list[tuple[int, int]] = []
        room = _MOST_ROWS
        for start, stop in sorted(runs(is_usable), key=lambda ends: ends[0] - ends[1]):
            if room > 0 and len(stretches) < _MOST_STRETCHES:
                stretches.append((start, min(stop, start + room)))
                room -= stop - start
        signals, rows = self.signals.cut(sorted(stretches))
        is_known, is_judged = ~np.isnan(self.plan.measured.measured[rows]), is_judged[rows]
        for span in signals.spans:  # its first outputs fix a run's start
            is_judged[span][: min(N_FIRST, (span.stop - span.start) // 12)] = False
        is_held_back = is_known & is_judged[:, None]
        spacings = [*self.plan.spacings.values()]
        return Split(signals, rows, is_known & ~is_held_back, is_held_back, spacings, loss_weights)

    def blank(self, saturation: Mapping[str, Sequence[float]] | None = None) -> Network:
        """Return a network without terms. By default its outputs saturate well beyond the data."""
        signals, ranges = self.signals, self.signals.ranges()
        if saturation is None:
            saturation = {name: far_ends(*ranges[name]) for name in signals.outputs}
        bounds = attrs.evolve(Bounds.around(signals, self.plan.spacings), saturation=saturation)
        lag = min(max(1, *(lag for _, lag in self.delays)) + 1, self.plan.max_lag)
        network = Network({}, signals.outputs, signals.inputs, (), bounds, lag, self._taken)
        return _starts.delayed(network, self.delays)

    def network(
        self, model: Model, forced: Mapping[str, Sequence[Term]], *, is_bounded: bool
    ) -> Network | None:
        """Return a model as a network, unless it has functions that depend on the units."""
        model, slow = self.plan.slow.as_inputs(model), self.plan.slow
        functions = {factor.function for term in model.terms for factor in term.factors}
        if model.hidden or not functions <= {"", *HINGES}:
            return None
        units = self.units.shared(slow.sources)
        ends = self.blank().bounds.saturation if is_bounded else {}
        own = {n: sorted(units.without(n, x) for x in each) for n, each in model.saturation.items()}
        equations = {name: units.reduced(name, each) for name, each in model.equations.items()}
        kept = {(n, term) for n in forced for term in units.reduced(n, dict.fromkeys(forced[n], 1))}
        held = {n: sorted(units.without(n, x) for x in each) for n, each in model.bounds.items()}
        blank = self.blank({**ends, **own})
        network = _starts.with_equations(*_starts.with_slow_means(blank, equations, slow, held))
        # An integrator keeps its pole. One that nonlinear terms hold in may lie beyond 1.
        radius = growth(attrs.evolve(model, saturation={}))
        max_radius = max(1.0, radius + 1e-8) if radius < 1 + 1e-6 else 1.05 * radius
        return attrs.evolve(network, max_radius=max_radius, kept=frozenset(kept))

    def model(self, tuning: Tuning, point: Point) -> Model:
        """Return the network at a point, in the signals' own units."""
        network, run = tuning.network_at(point.position), tuning.channels(point)
        extent, hidden = self.plan.extent, network.hidden
        units = self.units.including(hidden)
        equations = {name: units.restored(name, each) for name, each in network.equations.items()}
        for name in hidden:
            if not equations[name][ONE] and len(equations[name]) > 1:
                del equations[name][ONE]
        levels = {n: ends for n, ends in network.bounds.levels.items() if n in hidden}
        bounds = attrs.evolve(extent.bounds, levels={**extent.bounds.levels, **levels})
        ranges = {**extent.ranges, **{n: (run[n].min(), run[n].max()) for n in hidden}}
        saturation = {
            name: sorted(units.level(name, end) for end in ends)
            for name, ends in network.bounds.saturation.items()
        }
        misses = zip(network.outputs, tuning.misses(point), strict=True)
        noise = {name: Disturbance([], x / abs(units.scales[name])) for name, x in misses}
        return Extent(ranges, bounds, extent.period).model(
            equations, saturation, network.inputs, hidden, disturbance=noise
        )
