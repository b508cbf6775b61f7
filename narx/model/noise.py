"""The noise model: each output's error is a moving average of its past one-step errors.

It runs as further terms, which read further signals. So the rest of the package needs only what
is here to handle it.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from narx.model.bounds import Bounds
from narx.model.compiled.recursion import Recursion
from narx.model.equations import Equations, M
from narx.model.starts import samples_read
from narx.signals import Floats, Names, Signals
from narx.terms import Factor, Term


def names(signals: Names, n_outputs: int, stem: str = "e") -> Names:
    """Return a name for each output's noise that no signal has."""
    taken = set(signals)
    while True:
        noises = tuple(stem if n_outputs == 1 else f"{stem}{i + 1}" for i in range(n_outputs))
        if taken.isdisjoint(noises):
            return noises
        stem += "_"


def past_errors(name: str, n_lags: int) -> list[Term]:
    """Return the terms e(k-1) to e(k-n_lags) of one noise."""
    return [Term((Factor(name, lag),)) for lag in range(1, n_lags + 1)]


def equations(model: Equations) -> dict[str, dict[Term, float]]:
    """Return the model's equations, with an output's past errors after its own terms."""
    full = model.equations
    for output, name in zip(model.outputs, _names_in(model), strict=True):
        weights = model.noise.get(output, ())
        full[output].update(zip(past_errors(name, len(weights)), weights, strict=True))
    return full


def driven(model: Equations) -> tuple[list[dict[Term, float]], Names]:
    """Return those equations with the present error e(k) added, and the names of the noises."""
    noises = _names_in(model)
    pairs = zip(equations(model).values(), noises, strict=True)
    return [equation | {Term((Factor(name, 0),)): 1.0} for equation, name in pairs], noises


def with_errors(model: Equations, signals: Signals) -> Signals:
    """Append the one-step errors that the equations read, as zero where the past is missing."""
    if not model.noise:
        return signals
    # e(k) = y(k) - the equation, which holds past e: a recursion like any other.
    inverse = [
        {Term((Factor(output, 0),)): 1.0, **{term: -c for term, c in equation.items()}}
        for output, equation in equations(model).items()
    ]
    blank = signals.with_inputs(_names_in(model), 0 * signals.measured)
    recursion = Recursion.of(inverse, blank.names, Bounds.of(model), np.inf, len(signals.names))
    rows = blank.rows_reading(samples_read(term for equation in inverse for term in equation))
    values, _ = recursion.run(blank.values, rows)
    return attrs.evolve(blank, values=values)


def with_coefficients(model: M, found: Sequence[Floats]) -> M:
    """Return the model with new coefficients, given for each of its `equations` in their order."""
    own, weights = {}, {}
    for (output, equation), values in zip(model.equations.items(), found, strict=True):
        own[output] = dict(zip(equation, values, strict=False))
        weights[output] = tuple(_invertible(values[len(equation) :]).tolist())
    return attrs.evolve(model.with_equations(own), noise=weights)


def _invertible(weights: Floats) -> Floats:
    """Pull a moving average's roots inside the unit circle, or its errors would grow for ever."""
    radius = np.abs(np.roots([1.0, *weights])).max(initial=0.0)
    shrunk: Floats = weights * (0.999 / max(radius, 0.999)) ** np.arange(1, len(weights) + 1)
    return shrunk


def _names_in(model: Equations) -> Names:
    return names(model.channels, len(model.outputs))
