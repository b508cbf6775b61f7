"""The likeliest times and knots of some filtered terms, by variable projection."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import attrs
import numpy as np

from narx.fitting.algebra import solve
from narx.process._noise import WHITE, Noise, Whitening, likeliest
from narx.process._response import Response
from narx.process.nodes import Evaluation, Node, Parameter, Values
from narx.signals import Floats
from narx.support.trust_region import descended

_NUDGE = 1e-5  # of a parameter's scale
_EXACT = 1e-10  # of the output's variance: smaller errors tie
_ROUNDS = 4  # of tuning the terms and then the noise
_STEPS = 6  # in each
_NEGLIGIBLE = 0.5  # a gain in deviance, or a thousandth for each sample if that is more


@attrs.frozen(eq=False, slots=False)
class Regressed:
    """Terms at some values of their parameters, with the coefficients of least squares."""

    terms: tuple[Node, ...]
    signal: Evaluation
    whitening: Whitening

    @cached_property
    def columns(self) -> Floats:
        """The whitened terms and, last, the whitened output."""
        response = self.signal.response
        signals = [self.signal(term)[response.rows] for term in self.terms]
        return self.whitening(np.column_stack([*signals, response.output]))

    @cached_property
    def coefficients(self) -> Floats:
        """One for each term."""
        gram = self.columns.T @ self.columns
        return solve(gram[:-1, :-1], gram[-1, :-1])

    @cached_property
    def innovations(self) -> Floats:
        """The whitened errors."""
        return np.asarray(self.columns @ np.append(-self.coefficients, 1.0))

    @cached_property
    def squares(self) -> float:
        """Their sum of squares."""
        return float(self.innovations @ self.innovations) + _EXACT * len(self.innovations)

    @property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, up to a constant."""
        n = len(self.innovations)
        return n * math.log(self.squares / n) + self.whitening.log_determinant

    @property
    def values(self) -> Values:
        """Those of the parameters."""
        return self.signal.values

    @cached_property
    def parameters(self) -> list[Parameter]:
        """Those of its terms that can move."""
        every = dict.fromkeys(p for term in self.terms for p in term.parameters)
        return [p for p in every if p.low < p.high]

    def run(self) -> Floats:
        """Return the model's output, at every sample."""
        return np.asarray(self.coefficients @ [*map(self.signal, self.terms)])

    @cached_property
    def plain(self) -> float:
        """The sum of the squared errors as they are, but for any initial transients."""
        response = self.signal.response
        errors = response.output - self.run()[response.rows]
        left = Whitening(response, WHITE)(errors[:, None])
        return float(np.vdot(left, left)) + _EXACT * len(left)

    def slopes(self, parameters: Sequence[Parameter]) -> Floats:
        """Return the whitened derivatives of that output, by each parameter over its scale."""
        rows = self.signal.response.rows
        found = np.zeros((len(rows), len(parameters)))
        for i, parameter in enumerate(parameters):
            value = self.values[parameter]
            nudge = _NUDGE if value + _NUDGE * parameter.scale < parameter.high else -_NUDGE
            nudged = self.signal.changed({parameter: value + nudge * parameter.scale})
            for term, coefficient in zip(self.terms, self.coefficients, strict=True):
                if parameter in term.parameters:
                    found[:, i] += (nudged(term) - self.signal(term))[rows] * (coefficient / nudge)
        return self.whitening(found)

    def with_likeliest_noise(self, near: Noise | None) -> Regressed:
        """Return the regression under the noise that best explains its present errors."""
        response = self.signal.response
        errors = self.whitening.without_transients(response.output - self.run()[response.rows])
        whitening = Whitening(response, likeliest(response, errors, near))
        return Regressed(self.terms, self.signal, whitening)


def regressed(response: Response, terms: Sequence[Node], values: Values, noise: Noise) -> Regressed:
    """Return the regression of a response on some terms."""
    return Regressed(tuple(terms), Evaluation(response, values, {}), Whitening(response, noise))


def tuned(
    start: Regressed, *, held: Collection[Parameter] = (), fits_noise: bool = True
) -> Regressed:
    """Tune the parameters and the noise in turn, until that gains next to nothing."""
    best, n = start, len(start.innovations)
    negligible = max(_NEGLIGIBLE, n / 1000)
    for i in range(_ROUNDS):
        before = best
        best = _descended(best, [p for p in best.parameters if p not in held], negligible / n)
        if fits_noise:
            other = best.with_likeliest_noise(best.whitening.noise if i else None)
            best = min(best, other, key=lambda each: each.deviance)
        if before.deviance - best.deviance < 4 * negligible:
            break
    return best


def _descended(start: Regressed, parameters: Sequence[Parameter], tolerance: float) -> Regressed:
    if not parameters:
        return start
    origin = np.array([start.values[p] for p in parameters])
    lows, highs, scales = np.array([(p.low, p.high, p.scale) for p in parameters]).T

    def evaluate(step: Floats) -> tuple[float, Regressed]:
        values = (origin + scales * step).clip(lows, highs).tolist()
        signal = start.signal.changed(dict(zip(parameters, values, strict=True)))
        moved = Regressed(start.terms, signal, start.whitening)
        return moved.squares, moved

    def linearise(step: Floats, at: Regressed) -> tuple[Floats, Floats]:
        slopes, terms = at.slopes(parameters), at.columns[:, :-1]
        slopes -= terms @ np.linalg.lstsq(terms.T @ terms, terms.T @ slopes, rcond=1e-13)[0]
        downhill, values = at.innovations @ slopes, origin + scales * step
        slopes[:, np.where(downhill > 0, values >= highs, values <= lows)] = 0.0
        return slopes.T @ slopes, -at.innovations @ slopes

    found = descended(
        (start.squares, start), len(origin), evaluate, linearise, tolerance, most_steps=_STEPS
    )
    return found[1]
