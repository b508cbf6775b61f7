"""A network on some data, as the loss that all models are tuned on."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import attrs
import numpy as np

from narx.automatic.hidden._network import Network, Weight
from narx.automatic.hidden._priors import Barrier, Ridge
from narx.automatic.poles import Poles
from narx.fitting.tuning.loss import CHAOTIC, Block, Expansion, Loss, Point
from narx.fitting.tuning.runs import FreeRun
from narx.fitting.tuning.steps import TrustRegion
from narx.fitting.whitening import PLAIN, LossWeights, Whitener
from narx.model.compiled.recursion import Recursion
from narx.signals import Floats, Ints, Mask, Signals, runs

_LIMIT = 1e9  # standard deviations, beyond which a run has diverged
_EXACT = 1e-14  # of an output's variance: the data are rounded to seven digits
_START_PRECISION = 0.01
_TOLERANCE = 1e-3  # the gain in the loss below which a descent ends
_FIRST_STEP = 10.0  # in units of which one changes the loss by about 1
_SLOW = 10  # time constants in the record, with fewer of which a pole is pushed back


class Split(NamedTuple):
    """Signals without units, and how errors count on them."""

    signals: Signals
    origins: Ints  # the row of the record that each row came from
    is_scored: Mask  # by row and output
    is_held_back: Mask
    spacings: Sequence[int]
    loss_weights: LossWeights


@attrs.frozen(eq=False, slots=False)
class Tuning:
    """The mean logarithm of the outputs' squared errors, with `strength` times the prior.

    A position holds the coefficients, and then the hidden signals' initial values.
    """

    network: Network
    _split: Split
    _strength: float = 0.0

    @cached_property
    def position(self) -> Floats:
        """That of the network as it is."""
        starts = [self.network.starts.get(key, 0.0) for key in self._initial]
        return np.array([*(weight.value for weight in self._weights), *starts])

    @cached_property
    def is_free(self) -> Mask:
        """Marks the coordinates that may move."""
        return np.array([*(not w.is_fixed for w in self._weights), *[True] * len(self._initial)])

    @cached_property
    def loss(self) -> Loss:
        """The errors, the prior, and a barrier that keeps the linear part stable."""
        network, n_samples = self.network, max(self._rows.sum(), 1)
        means = np.append([weight.mean for weight in self._weights], np.zeros(len(self._initial)))
        poles = Poles.of(network.links, network.states + network.outputs)
        ridge = Ridge(means, self._strength * self.precisions)
        barrier = Barrier(poles, network.max_radius, min(_SLOW / n_samples, 0.1))
        return attrs.evolve(self._errors, penalties=[barrier, ridge])

    @cached_property
    def start(self) -> Point | None:
        """The loss of the network as it is, unless that is unstable."""
        return self.loss.at(self.position)

    @cached_property
    def effects(self) -> Expansion:
        """The derivatives of the errors alone at the start, or 0 if its run has none."""
        point, n = self._errors.at(self.position), len(self.position)
        found = self._errors.expansion(point) if point else None
        if found and np.abs(found.curvature).max() < CHAOTIC:
            return found
        return Expansion(np.zeros((n, n)), np.zeros(n))

    @cached_property
    def precisions(self) -> Floats:
        """Those of the prior. A weight that has none yet gets its effect on the error."""
        own = [
            self.effects.curvature[i, i] if weight.precision is None else weight.precision
            for i, weight in enumerate(self._weights)
        ]
        return np.append(own, np.full(len(self._initial), _START_PRECISION))

    def tuned(self, n_steps: int) -> Point | None:
        """Return the point after some steps, unless it is unstable. Unknown starts come first."""
        point, free = self.start, np.flatnonzero(self.is_free)
        if point and self.network.starts.keys().isdisjoint(self._initial):
            point = self._descended(point, free[free >= len(self._weights)], min(n_steps, 2))
        return point and self._descended(point, free, n_steps)

    def held_back(self, point: Point) -> Floats:
        """Return each output's plain and whitened mean square, where the data are held back."""
        counts = self._split.is_held_back & self._rows[:, None]
        errors = self._run(counts).errors_of(point.outcome.values)
        plain = np.sum(errors**2, axis=0) / np.maximum(counts.sum(axis=0), 1)
        whiteners = enumerate(self._whiteners(counts))
        whitened = [each.fit(errors[:, i])[0] / each.n_samples for i, each in whiteners]
        return np.asarray(np.column_stack([plain, whitened or plain]) + _EXACT)

    def channels(self, point: Point) -> dict[str, Floats]:
        """Return each one's samples in a run."""
        return dict(zip(self.network.channels, point.outcome.values[self._rows].T, strict=True))

    def misses(self, point: Point) -> Floats:
        """Return each output's RMSE where it is scored."""
        squares = np.sum(point.outcome.errors**2, axis=0)
        return np.asarray(np.sqrt(squares / np.maximum(self._is_scored.sum(axis=0), 1) + _EXACT))

    def network_at(self, position: Floats) -> Network:
        """Return the network with the coefficients and the initial values of a position."""
        links, values = self.network.links, position.tolist()
        each = zip(links, self._weights, values, self.precisions.tolist(), strict=False)
        return attrs.evolve(
            self.network,
            weights={link: Weight(x, old.mean, p, old.is_fixed) for link, old, x, p in each},
            starts=dict(zip(self._initial, values[len(links) :], strict=True)),
        )

    @cached_property
    def _weights(self) -> list[Weight]:
        return [self.network.weights[link] for link in self.network.links]

    @cached_property
    def _rows(self) -> Mask:
        return self._split.signals.rows(self.network.lag)

    @cached_property
    def _is_scored(self) -> Mask:
        return self._split.is_scored & self._rows[:, None]

    @cached_property
    def _initial(self) -> dict[tuple[str, int], tuple[int, int]]:
        """The row and the channel of each initial value, by its key in `Network.starts`."""
        network, origins = self.network, self._split.origins
        firsts = product(network.carried, [start - 1 for start, _ in runs(self._rows)])
        return {(x, int(origins[row])): (row, network.hidden.index(x)) for x, row in firsts}

    @cached_property
    def _errors(self) -> Loss:
        n, floor = len(self.network.outputs), _EXACT * len(self._rows)
        whiteners = self._whiteners(self._is_scored) if self._split.loss_weights.whitened else []
        weights = self._split.loss_weights if whiteners else PLAIN
        plain, whitened = (weight / sum(weights) / n for weight in weights)
        blocks = [Block(plain, slice(i, i + 1), floor) for i in range(n)]
        blocks += [Block(whitened, slice(i, i + 1), floor, w) for i, w in enumerate(whiteners)]
        return Loss(self._run(self._is_scored), blocks)

    def _run(self, counts: Mask) -> FreeRun:
        network = self.network
        values = np.nan_to_num(self._split.signals.values)
        values = np.pad(values, ((0, 0), (len(network.hidden), 0)))
        initial = np.array([*self._initial.values()], dtype=np.intp).reshape(-1, 2)
        recursion = Recursion(network.program, np.empty(0), _LIMIT)
        return FreeRun(recursion, values, self._rows, counts, initial)

    def _whiteners(self, counts: Mask) -> list[Whitener]:
        pairs = zip(counts.T, self._split.spacings, strict=True)
        found = [Whitener.of(self._rows, own, spacing, self.network.lag) for own, spacing in pairs]
        return found if all(each.has_enough for each in found) else []

    def _descended(self, point: Point, free: Ints, n_steps: int) -> Point:
        first = self.loss.expansion(point) if len(free) else None
        if not (first and np.abs(first.curvature).max() < CHAOTIC):
            return point
        # All is in natural units, so a coefficient with little effect gets no long step.
        own, units = first.curvature.diagonal()[free], np.eye(len(point.position))[:, free]
        units *= _FIRST_STEP / np.sqrt(own**0.25 * np.median(own) ** 0.75 + 1e-30)
        return TrustRegion(units, _TOLERANCE, most_steps=n_steps).descend(self.loss, point, first)


def anchored(network: Network, split: Split, share: float) -> Network:
    """Centre each free coefficient's prior where it is, with a share of its effect on the error."""
    free = {link: w.value for link, w in network.weights.items() if not w.is_fixed}
    loose = network.with_links({link: Weight.at(c) for link, c in free.items()})
    effects = dict(zip(loose.links, Tuning(loose, split).precisions.tolist(), strict=False))
    return network.with_links(
        {link: Weight.at(c, share * effects[link]) for link, c in free.items()}
    )


def run_of(network: Network, split: Split) -> dict[str, Floats] | None:
    """Return each channel's samples in a free run, or None if that diverges."""
    tuning = Tuning(network, split)
    return tuning.channels(tuning.start) if tuning.start else None
