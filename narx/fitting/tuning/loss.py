"""The one loss that coefficients are tuned on: blocks of a run's errors, and penalties.

    log loss = Σ weight · log(a block's sum of squares) + Σ penalty

In logarithms no block needs units, and each counts by how much of its own error it can lose.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from narx.fitting.algebra import TINY
from narx.fitting.tuning.runs import Outcome, Run
from narx.fitting.whitening import Whitener
from narx.signals import Floats

CHAOTIC = 1e100  # a greater curvature has no slope to follow


class Expansion(NamedTuple):
    """Half the second and half the first derivatives, the former by Gauss and Newton."""

    curvature: Floats
    gradient: Floats


class Penalty(Protocol):
    """What a position adds to the logarithm of the loss, whatever its run."""

    def value(self, position: Floats) -> float:
        """Return that, which is infinite where the position is not allowed."""

    def expansion(self, position: Floats) -> Expansion:
        """Return its derivatives at an allowed position."""


class Block(NamedTuple):
    """The errors of some outputs, as one sum of squares."""

    weight: float = 1.0
    outputs: slice = slice(None)
    floor: float = TINY  # added to the sum, so that smaller ones tie
    whitener: Whitener | None = None  # of one output's errors


class Point(NamedTuple):
    """A position, and the loss there."""

    log_loss: float
    outcome: Outcome
    sums: list[float]  # of each block's squares
    taps: list[Floats | None]  # of each block's whitening filter

    @property
    def position(self) -> Floats:
        """The coefficients, and then any initial values."""
        return self.outcome.position


@attrs.frozen(eq=False)
class Loss:
    """A product of powers of a run's sums of squares, with penalties."""

    run: Run
    blocks: Sequence[Block] = (Block(),)
    penalties: Sequence[Penalty] = ()

    def at(self, position: Floats) -> Point | None:
        """Return the loss at a position, or None if that is not allowed or its run diverges."""
        total = sum([penalty.value(position) for penalty in self.penalties])
        if not (total < math.inf and (outcome := self.run.outcome(position))):
            return None
        sums: list[float] = []
        filters: list[Floats | None] = []
        for weight, outputs, floor, whitener in self.blocks:
            errors = outcome.errors[:, outputs].ravel()
            squares, taps = whitener.fit(errors) if whitener else (float(errors.dot(errors)), None)
            total += weight * math.log(squares + floor)
            sums.append(squares + floor)
            filters.append(taps)
        return Point(total, outcome, sums, filters) if total < math.inf else None

    def best_of(self, positions: Iterable[Floats]) -> Point | None:
        """Return the loss at the best of some positions, or None if none has one."""
        points = filter(None, map(self.at, positions))
        return min(points, key=lambda point: point.log_loss, default=None)

    def residuals(self, point: Point) -> Iterator[tuple[Floats, Floats, float]]:
        """Yield rows of each block's Jacobian, its errors, and the weight of their squares.

        A whitening filter is optimal, so its own change adds nothing to the gradient.
        """
        whiteners = [
            block.whitener.in_blocks(taps) if block.whitener and taps is not None else None
            for block, taps in zip(self.blocks, point.taps, strict=True)
        ]
        for start, all_errors, all_slopes in self.run.slopes(point.outcome):
            for block, whiten, squares in zip(self.blocks, whiteners, point.sums, strict=True):
                errors = all_errors[:, block.outputs].ravel()
                jacobian = all_slopes[:, block.outputs].reshape(len(errors), all_slopes.shape[2])
                if whiten:
                    jacobian, errors = whiten(start, jacobian, errors)
                yield jacobian, errors, block.weight / squares

    def expansion(self, point: Point) -> Expansion:
        """Return the derivatives of the logarithm of the loss. A chaotic run's may overflow."""
        n = len(point.position)
        curvature, gradient = np.zeros((n, n)), np.zeros(n)
        with np.errstate(all="ignore"):
            for jacobian, errors, weight in self.residuals(point):
                curvature += weight * jacobian.T.dot(jacobian)
                gradient += weight * errors.dot(jacobian)
        return self.penalised(Expansion(curvature, gradient), point.position)

    def penalised(self, of_errors: Expansion, position: Floats) -> Expansion:
        """Return derivatives with those of the penalties added."""
        curvature, gradient = of_errors
        for penalty in self.penalties:
            own = penalty.expansion(position)
            curvature, gradient = curvature + own.curvature, gradient + own.gradient
        return Expansion(curvature, gradient)
