"""The stable equilibrium of a polynomial model, and its equations in deviations from there."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial

from narx.model import Model
from narx.signals import Floats
from narx.terms import Factor, Term

Equation: TypeAlias = dict[Term, float]


def _level(factor: Factor, levels: Mapping[str, Any]) -> Any:
    return levels[factor.signal] - (levels[factor.minus[0]] if factor.minus else 0.0)


def _parts(equation: Equation, levels: Mapping[str, Any]) -> list[Any]:
    """Return what each term adds to an equation while every signal is constant."""
    return [c * math.prod(_level(f, levels) for f in term.factors) for term, c in equation.items()]


def _shifted(equation: Equation, levels: Mapping[str, float]) -> Equation:
    """Rewrite an equation in the deviations of its signals from constant levels."""
    shifted: Equation = defaultdict(float)
    for term, c in equation.items():
        for kept in itertools.product(*(range(power + 1) for power in term.powers.values())):
            weight, factors = c, []
            for (factor, power), n in zip(term.powers.items(), kept, strict=True):
                weight *= math.comb(power, n) * _level(factor, levels) ** (power - n)
                factors += [factor] * n
            shifted[Term(tuple(factors))] += weight
    return {term: c for term, c in shifted.items() if c}


def feedback(equations: Mapping[str, Equation]) -> Floats:
    """Return the matrices A1, A2, ... of the linear part: y(k) is the sum of Ai y(k-i)."""
    outputs = list(equations)
    entries = [
        (lag, row, outputs.index(name), sign * c)
        for row, equation in enumerate(equations.values())
        for term, c in equation.items()
        if term.degree == 1
        for sign, (name, lag) in zip((1, -1), term.factors[0].samples, strict=False)
        if name in outputs
    ]
    matrices = np.zeros((max((e[0] for e in entries), default=1), len(outputs), len(outputs)))
    for lag, row, column, c in entries:
        matrices[lag - 1, row, column] += c
    return matrices


def _is_stable(matrices: Floats) -> bool:
    n_lags, n, _ = matrices.shape
    companion = np.eye(n * n_lags, k=-n)
    companion[:n] = np.hstack(list(matrices))
    return bool(np.abs(np.linalg.eigvals(companion)).max() < 1 - 1e-12)


def _starts(model: Model, inputs: dict[str, float], middle: Floats) -> Iterator[Floats]:
    """Yield guesses at an equilibrium. With one output, they include every equilibrium."""
    yield from (0 * middle, middle)
    y = Polynomial([0, 1])
    for i, (name, equation) in enumerate(model.equations.items()):
        levels = inputs | dict(zip(model.outputs, middle, strict=True)) | {name: y}
        for root in sum(_parts(equation, levels), -y).roots():
            yield np.where(np.arange(len(middle)) == i, root.real, middle)


def _settle(
    model: Model, inputs: dict[str, float], y: Floats
) -> tuple[Floats, dict[str, Equation]] | None:
    """Return the equilibrium that Newton's method reaches, and the equations about it."""
    for _ in range(100):
        levels = inputs | dict(zip(model.outputs, y, strict=True))
        equations = {name: _shifted(e, levels) for name, e in model.equations.items()}
        excess = np.array([e.get(Term(), 0.0) for e in equations.values()]) - y
        sizes = [sum(map(abs, _parts(e, levels))) for e in model.equations.values()]
        if not np.isfinite(excess).all():
            return None
        if (np.abs(excess) <= 1e-13 * np.array(sizes)).all():
            return y, equations
        try:
            y = y + np.linalg.solve(np.eye(len(y)) - feedback(equations).sum(axis=0), excess)
        except np.linalg.LinAlgError:
            return None
    return None


def about_equilibrium(model: Model, inputs: dict[str, float]) -> dict[str, Equation]:
    """Return the equations about the stable equilibrium nearest the middle of the fitted data."""
    middle = np.array([np.mean(model.ranges.get(name, 0.0)) for name in model.outputs])
    with np.errstate(all="ignore"):  # Newton's method may overflow from a poor start
        found = [_settle(model, inputs, start) for start in _starts(model, inputs, middle)]
    stable = [point for point in found if point and _is_stable(feedback(point[1]))]
    if not stable:
        raise ValueError(
            f"Found no stable equilibrium of the model at the input {inputs}, so it has no "
            "frequency response there. Try another operating_input."
        )
    return min(stable, key=lambda point: float(np.linalg.norm(point[0] - middle)))[1]
