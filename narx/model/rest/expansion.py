"""A model's equations as polynomials in small deviations, for every kind of factor.

Exactly at a kink, the slope is the mean of those on either side, which is what a small oscillation
feels. The jump of `sign` at 0, and the infinite slope of `sqrt` there, count as no slope.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import attrs
import numpy as np

from narx.functions import FUNCTIONS
from narx.model.bounds import Bounds
from narx.model.compiled.program import shape_of
from narx.model.equations import Equations
from narx.signals import Floats
from narx.terms import Factor, Term

# The factors of its terms are bare samples or differences. A coefficient has a value at each point.
Equation: TypeAlias = Mapping[Term, Any]


@attrs.frozen(eq=False)
class Expansion:
    """The equations about some points: first the outputs', and then the hidden signals'."""

    equations: dict[str, Equation]
    sizes: dict[str, Floats]  # of the numbers that it adds up, and so of its rounding errors

    def saturated(self, saturation: Mapping[str, Sequence[float]]) -> Expansion:
        """Return the equations as constants, at the points where they pass an output's ends."""
        equations, sizes = dict(self.equations), dict(self.sizes)
        for output, (low, high) in saturation.items():
            value = equations[output][Term()]
            passes = _passes(value, low, high)
            scaled = {term: passes * c for term, c in equations[output].items()}
            equations[output] = scaled | {Term(): np.clip(value, low, high)}
            sizes[output] = np.where(passes, sizes[output], max(abs(low), abs(high)))
        return Expansion(equations, sizes)

    def slopes(self) -> Iterator[tuple[int, str, int, Any]]:
        """Yield an equation's position, the signal and lag of a sample, and the slope by it."""
        for row, equation in enumerate(self.equations.values()):
            for term, c in equation.items():
                if term.degree == 1:
                    for sign, name, lag in signed_samples(term.factors[0]):
                        yield row, name, lag, sign * c

    def by_lag(self, names: tuple[str, ...]) -> Floats:
        """Return the slopes by the named signals, of shape (..., n_lags, n_equations, n_names)."""
        slopes = list(self.slopes())
        depth = max([1, *(lag for _, name, lag, _ in slopes if name in names)])
        points = np.shape(next(iter(self.sizes.values())))
        matrices = np.zeros((*points, depth + 1, len(self.equations), len(names)))
        for row, name, lag, slope in slopes:
            if name in names:
                matrices[..., lag, row, names.index(name)] += slope
        return matrices

    def transitions(self) -> Floats:
        """Return the matrices that move on the past samples that are read, at constant inputs."""
        names = list(self.equations)
        slopes = [each for each in self.slopes() if each[1] in self.equations]
        read = dict.fromkeys((name, back) for _, name, lag, _ in slopes for back in range(lag))
        states = {sample: i for i, sample in enumerate(read)}
        points = np.shape(next(iter(self.sizes.values())))
        loop = np.tile(np.eye(len(names)), (*points, 1, 1))
        gains = np.zeros((*points, len(names), len(states)))
        for row, name, lag, slope in slopes:
            if lag:
                gains[..., row, states[name, lag - 1]] += slope
            else:
                loop[..., row, names.index(name)] -= slope
        present = np.linalg.solve(loop, gains)
        matrices = np.zeros((*points, len(states), len(states)))
        for (name, back), i in states.items():
            if back:
                matrices[..., i, states[name, back - 1]] = 1.0
            else:
                matrices[..., i, :] = present[..., names.index(name), :]
        return matrices


def signed_samples(factor: Factor) -> Iterator[tuple[int, str, int]]:
    """Yield the sign, signal and lag of each sample that a factor reads."""
    for sign, (name, lag) in zip((1, -1), factor.samples, strict=False):
        yield sign, name, lag


def expanded(model: Equations, reading: Callable[[Factor], Floats], order: int) -> Expansion:
    """Return the Taylor polynomials, given the sample or difference that each factor reads."""
    bounds = Bounds.of(model)

    @cache
    def series(factor: Factor, held: tuple[float, float]) -> list[Floats]:
        return _series(factor, held, reading(factor), order)

    zero = np.zeros(np.shape(reading(Factor(model.outputs[0], 1))))
    equations: dict[str, Equation] = {}
    sizes, own = dict.fromkeys(model.outputs + model.hidden, zero), model.equations
    for output in sizes:
        total: dict[Term, Any] = defaultdict(float)
        for term, c in own[output].items():
            product = {Term(): c + zero}
            for factor in term.factors:
                weights = series(factor, bounds.within(term, factor))
                product = _times(
                    product, attrs.evolve(factor, function="", offset=0), weights, order
                )
            for part, weight in product.items():
                total[part] += weight
                if part.degree <= 1:
                    size = weight * reading(part.factors[0]) if part.degree else weight
                    sizes[output] = sizes[output] + np.abs(size)
        equations[output] = dict(total)
    return Expansion(equations, sizes)


def _times(
    product: Equation, deviation: Factor, weights: list[Floats], order: int
) -> dict[Term, Any]:
    """Multiply a polynomial by a power series in one deviation."""
    result: dict[Term, Any] = defaultdict(float)
    for term, c in product.items():
        for power, weight in enumerate(weights[: order - term.degree + 1]):
            result[Term(term.factors + (deviation,) * power)] += c * weight
    return result


def kinks(factor: Factor, bounds: tuple[float, float]) -> list[float]:
    """Return the values of its sample or difference at which a factor is not smooth."""
    low, high, offset = shape_of(factor, bounds)
    places = [low, high]
    if (function := FUNCTIONS.get(factor.function)) and not function.is_hinge:
        places += [offset + place for place in (*function.kinks, *function.domain)]
    return [place for place in places if math.isfinite(place)]


def _passes(x: Floats, low: float, high: float) -> Floats:
    """Return the slope of a value that is held within bounds."""
    return np.asarray((np.sign(x - low) + np.sign(high - x)) / 2)


def _series(factor: Factor, bounds: tuple[float, float], x: Floats, order: int) -> list[Floats]:
    """Return a factor's Taylor coefficients, without any zeros at their end."""
    low, high, offset = shape_of(factor, bounds)
    passes = _passes(x, low, high)
    value, *rest = _derivatives(factor.function, np.clip(x, low, high) - offset, order)
    return [value, *(passes * each / math.factorial(n) for n, each in enumerate(rest, 1))]


def _derivatives(name: str, x: Floats, order: int) -> list[Any]:
    if not name or FUNCTIONS[name].is_hinge:
        return [x, 1.0]
    function = FUNCTIONS[name]
    low, high = function.domain
    with np.errstate(all="ignore"):  # at the end of a domain, a slope may be infinite
        value, *rest = (
            function.derivative(np.clip(x, low, high), n)
            for n in range(order + 1 if function.is_curved else 2)
        )
    return [value, *(np.where((low < x) & (x < high), each, 0.0) for each in rest)]
