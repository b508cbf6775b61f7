"""The penalised simulation error of a network, its expansion, and a descent on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import attrs
import numpy as np

from narx.automatic.hidden._network import Network, Weight
from narx.automatic.poles import Poles
from narx.fitting.whitening import LossWeights, Whitener
from narx.model.compiled.recursion import Recursion
from narx.signals import Floats, Ints, Mask, Signals, runs
from narx.support import trust_region

_LIMIT = 1e9  # standard deviations, beyond which a run has diverged
_EXACT = 1e-14  # of an output's variance: the data are rounded to seven digits
_START_STIFFNESS = 0.01
_TOLERANCE = 1e-3  # the gain in the loss below which a descent ends
_FIRST_STEP = 10.0  # in units of which one changes the loss by about 1
_SLOW = 10  # time constants in the record, with fewer of which a pole is pushed back
_BARRIER = 0.003


class Data(NamedTuple):
    """Signals without units, and how errors count on them."""

    signals: Signals
    origins: Ints  # the row of the record that each row came from
    is_scored: Mask  # by row and output
    is_held_back: Mask
    spacings: Sequence[int]
    aim: LossWeights


class Point(NamedTuple):
    """The coefficients followed by the initial values, and the run that they give."""

    loss: float
    position: Floats
    values: Floats
    errors: Floats  # 0 where they are not scored
    plain: Floats  # each output's sum of squares
    whitened: list[tuple[float, Floats]]  # that of each output, and the filter's taps


class Tuning:
    """The mean logarithm of the outputs' squared errors, plus `strength` times the springs' energy.

    A barrier keeps the linear part stable. At a bare wall, a descent would stick.
    """

    def __init__(self, network: Network, data: Data, strength: float) -> None:
        self.network, self._data, self._strength = network, data, strength
        signals, hidden = data.signals, network.hidden
        self.rows = signals.rows(network.lag)
        self._is_scored = data.is_scored & self.rows[:, None]
        self._blank = np.pad(np.nan_to_num(signals.values), ((0, 0), (len(hidden), 0)))
        self._outputs = slice(len(hidden), len(hidden) + len(network.outputs))
        firsts = list(product(network.carried, [start - 1 for start, _ in runs(self.rows)]))
        given = [(row, hidden.index(name)) for name, row in firsts]
        self._given = np.array(given, dtype=np.intp).reshape(-1, 2)
        self._starts = [(name, int(data.origins[row])) for name, row in firsts]
        values, anchors, stiffness = network.columns()
        self.position = np.append(values, [network.starts.get(key, 0.0) for key in self._starts])
        self._anchors = np.append(anchors, np.zeros(len(given)))
        self._stiffness = np.append(stiffness, np.full(len(given), _START_STIFFNESS))
        self.is_free = self._stiffness != math.inf
        self._poles = Poles.of(network.links, network.states + network.outputs)
        self._near = min(_SLOW / max(self.rows.sum(), 1), 0.1)

    @cached_property
    def _whiteners(self) -> list[Whitener]:
        return self._whiteners_of(self._is_scored) if self._data.aim.whitened else []

    def _whiteners_of(self, counts: Mask) -> list[Whitener]:
        pairs = zip(counts.T, self._data.spacings, strict=True)
        found = [Whitener.of(self.rows, own, spacing, self.network.lag) for own, spacing in pairs]
        return found if all(each.has_enough for each in found) else []

    @cached_property
    def _aim(self) -> LossWeights:
        plain, whitened = self._data.aim if self._whiteners else LossWeights()
        return LossWeights(
            *np.array([plain, whitened]) / (plain + whitened) / len(self.network.outputs)
        )

    @cached_property
    def _springs(self) -> Floats:
        return np.asarray(self._strength * np.nan_to_num(self._stiffness, posinf=0.0))

    def _missed(self, values: Floats, counts: Mask) -> Floats:
        return np.asarray((values[:, self._outputs] - self._blank[:, self._outputs]) * counts)

    def at(self, position: Floats) -> Point | None:
        """Return the run at a position, or None if the network is unstable there."""
        if not np.isfinite(position).all():
            return None
        network = self.network
        coefficients, starts = position[: len(network.links)], position[len(network.links) :]
        gaps = network.wall - self._poles.radii(coefficients)
        if gaps.min(initial=1.0) <= 0:
            return None
        values = self._blank.copy()
        values[tuple(self._given.T)] = starts
        if network.program.run(values, self.rows, coefficients, _LIMIT) is not None:
            return None
        errors = self._missed(values, self._is_scored)
        floor = _EXACT * len(errors)
        plain = np.einsum("ij,ij->j", errors, errors) + floor
        fits = (whitener.fit(errors[:, i]) for i, whitener in enumerate(self._whiteners))
        whitened = [(squares + floor, taps) for squares, taps in fits]
        loss = self._aim.plain * np.log(plain).sum()
        loss += self._aim.whitened * sum(math.log(squares) for squares, _ in whitened)
        loss += self._springs @ (position - self._anchors) ** 2
        loss += _BARRIER * np.sum(np.log(self._near / gaps[gaps < self._near]) ** 2)
        return Point(float(loss), position, values, errors, plain, whitened)

    def held_back(self, point: Point) -> Floats:
        """Return each output's plain and whitened mean square, where the data are held back."""
        counts = self._data.is_held_back & self.rows[:, None]
        errors = self._missed(point.values, counts)
        plain = np.sum(errors**2, axis=0) / np.maximum(counts.sum(axis=0), 1)
        whiteners = enumerate(self._whiteners_of(counts))
        whitened = [each.fit(errors[:, i])[0] / each.n_samples for i, each in whiteners]
        return np.asarray(np.column_stack([plain, whitened or plain]) + _EXACT)

    def expansion(self, point: Point) -> tuple[Floats, Floats]:
        """Return half the curvature and half the gradient of the loss, by Gauss and Newton.

        A spring whose stiffness is still open gets that of its coefficient's effect on the error.
        """
        with np.errstate(all="ignore"):  # a chaotic run overflows
            curvature, gradient = self._of_errors(point)
        if not np.abs(curvature).max() < 1e100:
            return np.eye(len(gradient)), np.zeros(len(gradient))
        if (is_open := np.isnan(self._stiffness)).any():
            self._stiffness[is_open] = curvature.diagonal()[is_open]
            del self._springs
        curvature.flat[:: len(gradient) + 1] += self._springs
        gradient += self._springs * (point.position - self._anchors)
        radii, slopes = self._poles.slopes(point.position, self.network.wall - self._near)
        gaps = np.maximum(self.network.wall - radii, 1e-12)
        depths, slopes = np.log(self._near / gaps), slopes / gaps[:, None]
        curvature += _BARRIER * (slopes.T * (1 + depths)) @ slopes
        return curvature, gradient + _BARRIER * depths @ slopes

    def _of_errors(self, point: Point) -> tuple[Floats, Floats]:
        n, aim, network = len(point.position), self._aim, self.network
        curvature, gradient = np.zeros((n, n)), np.zeros(n)
        recursion = Recursion(network.program, point.position[: len(network.links)], _LIMIT)
        pairs = zip(self._whiteners, point.whitened, strict=True)
        filters = [whitener.in_blocks(taps) for whitener, (_, taps) in pairs]
        end = np.flatnonzero(self._is_scored.any(axis=1)).max(initial=0) + 1
        run = point.values[:end], self.rows[:end], len(point.plain)
        for where, slopes in recursion.slopes(*run, given=self._given):
            for i, squares in enumerate(point.plain):
                own = np.ascontiguousarray(slopes[:, i]), point.errors[where, i]
                own[0][~self._is_scored[where, i]] = 0.0
                parts = [(*own, aim.plain / squares)]
                if filters:
                    parts.append(
                        (*filters[i](where.start, *own), aim.whitened / point.whitened[i][0])
                    )
                for jacobian, errors, weight in parts if self._is_scored[where, i].any() else ():
                    rough = jacobian.astype(np.float32)  # twice as fast, and only shapes the step
                    curvature += weight * (rough.T @ rough).astype(float)
                    gradient += weight * (errors @ jacobian)
        return curvature, gradient

    def descended(self, point: Point, n_steps: int, *, only_starts: bool = False) -> Point:
        """Return the point after some steps in a trust region."""
        free = np.flatnonzero(self.is_free)
        free = free[free >= len(self.network.links)] if only_starts else free
        if not len(free):
            return point
        first = self.expansion(point)
        # All is in natural units, so a coefficient with little effect gets no long step.
        own = first[0].diagonal()[free]
        units = _FIRST_STEP / np.sqrt(own**0.25 * np.median(own) ** 0.75 + 1e-30)

        def error(other: Point) -> float:
            return math.exp(min(other.loss - point.loss, 100.0))

        def evaluate(step: Floats) -> tuple[float, Point]:
            position = point.position.copy()
            position[free] += units * step
            trial = self.at(position)
            return (error(trial), trial) if trial else (math.inf, point)

        def linearise(_: Floats, at: Point) -> tuple[Floats, Floats]:
            curvature, gradient = first if at is point else self.expansion(at)
            scales = error(at) * units
            return curvature[np.ix_(free, free)] * np.outer(scales, units), gradient[free] * scales

        return trust_region.descended(
            (1.0, point), len(free), evaluate, linearise, _TOLERANCE, most_steps=n_steps
        )[1]

    def tuned(self, n_steps: int) -> Point | None:
        """Return the point after some steps, unless it is unstable. Unknown starts come first."""
        point = self.at(self.position)
        if point and self._starts and self.network.starts.keys().isdisjoint(self._starts):
            point = self.descended(point, min(n_steps, 2), only_starts=True)
        return point and self.descended(point, n_steps)

    def channels(self, point: Point) -> dict[str, Floats]:
        """Return each one's samples in a run."""
        return dict(zip(self.network.channels, point.values[self.rows].T, strict=True))

    def misses(self, point: Point) -> Floats:
        """Return each output's RMSE where it is scored."""
        return np.asarray(np.sqrt(point.plain / np.maximum(self._is_scored.sum(axis=0), 1)))

    def network_at(self, position: Floats) -> Network:
        """Return the network with the coefficients and the initial values of a position."""
        links = self.network.links
        weights = map(Weight, position.tolist(), self._anchors.tolist(), self._stiffness.tolist())
        return attrs.evolve(
            self.network,
            weights=dict(zip(links, weights, strict=False)),
            starts=dict(zip(self._starts, position[len(links) :].tolist(), strict=True)),
        )


def anchored(network: Network, data: Data, share: float) -> Network:
    """Hold each free coefficient where it is, by a share of its effect on the error."""
    free = {link: w.value for link, w in network.weights.items() if w.stiffness != math.inf}
    tuning = Tuning(network.with_links({link: Weight.at(c) for link, c in free.items()}), data, 0.0)
    if point := tuning.at(tuning.position):
        tuning.expansion(point)
    found = tuning.network_at(tuning.position).weights
    return network.with_links(
        {link: Weight.at(c, share * found[link].stiffness) for link, c in free.items()}
    )


def run_of(network: Network, data: Data) -> dict[str, Floats] | None:
    """Return each channel's samples in a free run, or None if that diverges."""
    tuning = Tuning(network, data, 0.0)
    point = tuning.at(tuning.position)
    return tuning.channels(point) if point else None
