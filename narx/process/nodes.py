"""Terms whose times and knots are still to be tuned. Those that share one move together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import attrs
import numpy as np

from narx.filters import Filter, second_order
from narx.functions import FUNCTIONS
from narx.process._response import Response, kernels
from narx.signals import Floats

SHORTEST = 0.05  # samples: a time constant that is as good as none
_FLOOR = 0.05  # added to a ratio before its logarithm is taken, so that 0 is within reach
FIRST_ORDER = math.log(_FLOOR)
CRITICAL = math.log(_FLOOR + 1 / 4)
_MOST_STRETCH = math.sqrt(5)  # of a second-order filter's time, over its longer time constant


@attrs.frozen(eq=False)
class Parameter:
    """A number to tune: where it starts, its bounds, and the size of a fair first step."""

    start: float
    low: float
    high: float
    scale: float = 1.0


NO_DELAY = Parameter(0.0, 0.0, 0.0)


class Values(dict[Parameter, float]):
    """Those of some parameters. Any other is at its start."""

    def __missing__(self, parameter: Parameter) -> float:
        return parameter.start


def order_of(damping: float) -> float:
    """Return the `order` of a `Shape` with some damping ratio."""
    return math.log(_FLOOR + 1 / (4 * damping**2))


@attrs.frozen(eq=False)
class Shape:
    """The denominator 1 + T s + r T² s², which passes smoothly from one lag to a resonance.

    Attributes
    ----------
    time : Parameter
        The logarithm of T √(1 + r): the time constant of one lag, and nearly that of a resonance.
    order : Parameter
        The logarithm of r, plus a little. With r = 0 it is one lag, and up to r = 1/4 two.
    limits : tuple of float
        Of the longest time constant.
    """

    time: Parameter
    order: Parameter
    limits: tuple[float, float]

    @classmethod
    def near(
        cls, time: float, order: float, limits: tuple[float, float], orders: tuple[float, float]
    ) -> Shape:
        """Return a shape with parameters of its own."""
        low, high = limits[0], limits[1] * (_MOST_STRETCH if orders[1] > FIRST_ORDER else 1)
        return cls(_within(*map(math.log, (time, low, high))), _within(order, *orders), limits)

    def poles(self, values: Values) -> tuple[list[float], float | None]:
        """Return the time constants, and any damping."""
        r = math.exp(values[self.order]) - _FLOOR
        total = math.exp(values[self.time]) / math.sqrt(1 + r)
        times, damping = second_order(total, r * total**2 if r > 1e-12 else 0.0)
        held = min(max(times[0], self.limits[0]), self.limits[1])
        return [time * held / times[0] for time in times], damping


def _within(start: float, low: float, high: float) -> Parameter:
    return Parameter(min(max(start, low), high), low, high)


@attrs.frozen(eq=False)
class Input:
    """An input as it is."""

    index: int
    parameters: tuple[Parameter, ...] = ()


@attrs.frozen(eq=False, slots=False)
class Path:
    """A signal through a filter."""

    source: Node
    shape: Shape | None
    dead_time: Parameter
    integrates: bool = False

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All that it depends on."""
        own = [self.shape.time, self.shape.order] if self.shape else []
        return tuple(dict.fromkeys([*own, self.dead_time, *self.source.parameters]))

    def filter(self, values: Values) -> Filter:
        """Return its filter, with times in samples."""
        dead_time = values[self.dead_time]
        if not self.shape:
            # A bare delay feeds another filter, which already waits for a sample.
            return Filter((), max(dead_time - 1, 0.0))
        times, damping = self.shape.poles(values)
        if self.integrates:
            return Filter(
                [time for time in times if time > 1.000001 * SHORTEST], dead_time, None, 1
            )
        return Filter(times, dead_time, damping)


@attrs.frozen(eq=False, slots=False)
class Shift:
    """A signal less an offset, and with "max" or "min" a hinge there."""

    source: Node
    offset: Parameter
    function: str = ""

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All that it depends on."""
        return (*self.source.parameters, self.offset)


@attrs.frozen(eq=False, slots=False)
class Product:
    """A product of signals. With none it is the constant."""

    factors: tuple[Node, ...] = ()

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All that it depends on."""
        return tuple(dict.fromkeys(p for factor in self.factors for p in factor.parameters))


Node: TypeAlias = Input | Path | Shift | Product


def inputs_of(node: Node) -> frozenset[int]:
    """Return the inputs that a node reads."""
    if isinstance(node, Input):
        return frozenset([node.index])
    parts = node.factors if isinstance(node, Product) else [node.source]
    return frozenset().union(*map(inputs_of, parts))


def is_linear(node: Node) -> bool:
    """Return whether a node is the constant, or linear in an input."""
    if isinstance(node, Product):
        return not node.factors
    if isinstance(node, Shift) and node.function:
        return False
    return isinstance(node, Input) or is_linear(node.source)


@attrs.frozen(eq=False)
class Evaluation:
    """The signals of nodes at some values of the parameters, each computed once."""

    response: Response
    values: Values
    known: dict[Node, Floats]

    def __call__(self, node: Node) -> Floats:
        """Return a node's signal, at every sample."""
        if node not in self.known:
            self.known[node] = self._computed(node)
        return self.known[node]

    def changed(self, changes: Mapping[Parameter, float]) -> Evaluation:
        """Return the evaluation at other values, which keeps the signals that do not change."""
        kept = {n: x for n, x in self.known.items() if changes.keys().isdisjoint(n.parameters)}
        return Evaluation(self.response, Values({**self.values, **changes}), kept)

    def _computed(self, node: Node) -> Floats:
        inputs = self.response.inputs
        if isinstance(node, Input):
            return np.asarray(inputs[node.index])
        if isinstance(node, Product):
            return math.prod(map(self, node.factors), start=np.ones(inputs.shape[1]))
        if isinstance(node, Shift):
            x = self(node.source) - self.values[node.offset]
            return x.clip(*FUNCTIONS[node.function].domain) if node.function else x
        delay, b, a = node.filter(self.values).polynomials()
        taps = np.array([(*b, 0.0, 0.0)[:3], (*a, 0.0, 0.0)[:3]])
        source, edges = self(node.source), self.response.edges
        # From its first value, a slow filter of a signal in motion would be a trend for free.
        levels = np.full(len(edges) - 1, source.mean())
        levels[0] = source[0] if self.response.is_at_rest else levels[0]
        found: Floats = kernels().filtered(source, edges, levels, delay, *taps, node.integrates)
        return found
