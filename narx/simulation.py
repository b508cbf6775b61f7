"""Running equations on signals: the free run, prediction, and what is said when they go wrong."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from narx._program import Program
from narx.signals import Floats, Mask, Names, Signals
from narx.terms import Factor, Term

Ranges = Mapping[str, Sequence[float]]

_RUNAWAY = 1e6  # times the largest fitted output
_MARGIN = 0.1  # of a fitted range, by which a signal may pass it unremarked


class DivergenceWarning(RuntimeWarning):
    """A simulation ran away. The output is NaN from there to the end of that stretch."""


class ExtrapolationWarning(UserWarning):
    """A simulation left the range of the data that the model was fitted on."""


def runaway_limit(ranges: Ranges, outputs: Sequence[str]) -> float:
    """Return the magnitude beyond which a simulated output has diverged."""
    extremes = [abs(end) for name in outputs for end in ranges.get(name, (1e100 / _RUNAWAY,))]
    return _RUNAWAY * max(extremes) or 1e100


def check_steps(steps: int | None) -> int | None:
    """Return a prediction horizon, or say what is wrong with it."""
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 1):
        raise ValueError(
            f"steps must be a positive integer, or None for a free run, not {steps!r}."
        )
    return steps and int(steps)


def noise_names(names: Names, n_outputs: int) -> Names:
    """Return a name for each output's noise that no signal has."""
    stem = "e"
    while True:
        noise = tuple(stem if n_outputs == 1 else f"{stem}{i + 1}" for i in range(n_outputs))
        if not set(noise) & set(names):
            return noise
        stem += "_"


@attrs.frozen(eq=False)
class Recursion:
    """Equations with their coefficients, ready to run."""

    program: Program
    coefficients: Floats
    limit: float

    @classmethod
    def of(
        cls, equations: Sequence[Mapping[Term, float]], names: Names, limit: float, first: int = 0
    ) -> Self:
        """Compile one equation for each channel from `first` on."""
        coefficients = np.array([c for equation in equations for c in equation.values()], float)
        return cls(Program.of([list(e) for e in equations], names, first), coefficients, limit)

    def run(self, values: Floats, rows: Mask) -> tuple[Floats, int | None]:
        """Return a copy of the values with the marked rows simulated, and the first to diverge.

        Each stretch of marked rows starts from the values before it, and is NaN once it diverges.
        """
        values, rows = values.copy(), rows.copy()
        channels, diverged = self.program.equations[:, 0], []
        while (row := self.program.run(values, rows, self.coefficients, self.limit)) is not None:
            end = row + int(np.argmin(np.append(rows[row:], False)))
            values[row:end, channels] = np.nan
            diverged.append(row)
            rows[:end] = False
        return values, min(diverged, default=None)

    def predict(self, values: Floats, steps: int, n_noise: int) -> tuple[Floats, int | None]:
        """Return the predictions `steps` ahead, and the first row at which one diverged."""
        rows = np.ones(len(values), dtype=bool)
        predicted = self.program.predict(values, rows, self.coefficients, steps, n_noise)
        failed = ~(np.abs(predicted) <= self.limit)
        # With zero coefficients nothing diverges, so what still fails is missing its past.
        blank = self.program.predict(
            values, np.asarray(failed.any(axis=1)), 0 * self.coefficients, steps, n_noise
        )
        diverged = np.flatnonzero((failed & ~np.isnan(blank)).any(axis=1))
        predicted[failed] = np.nan
        return predicted, int(diverged[0]) if len(diverged) else None


def with_innovations(
    equations: Sequence[Mapping[Term, float]], names: Names, signals: Signals
) -> Signals:
    """Append the one-step errors of a NARMAX model, taken as zero where the past is missing."""
    # e(k) = y(k) - the equation, which holds past e: a recursion like any other.
    inverse = [
        {Term((Factor(output, 0),)): 1.0, **{term: -c for term, c in equation.items()}}
        for output, equation in zip(signals.outputs, equations, strict=True)
    ]
    blank = signals.with_inputs(names, 0 * signals.measured)
    recursion = Recursion.of(inverse, blank.names, np.inf, len(signals.names))
    values, _ = recursion.run(blank.values, signals.rows(recursion.program.max_lag))
    return attrs.evolve(blank, values=values)


def report(signals: Signals, outputs: Floats, diverged: int | None, ranges: Ranges) -> None:
    """Warn, once, if a run diverged or else left the fitted range."""
    if diverged is not None:
        message = (
            f"The simulation diverged at {signals.describe(diverged)} and is NaN from there. Check "
            "that the input stays within the fitted range, or try fewer terms or a lower degree."
        )
        warnings.warn(message, DivergenceWarning, stacklevel=3)
        return
    columns = dict(zip(signals.inputs, signals.values.T[len(signals.outputs) :], strict=True))
    for name, column in (columns | dict(zip(signals.outputs, outputs.T, strict=True))).items():
        low, high = ranges.get(name, (-np.inf, np.inf))
        margin = _MARGIN * (high - low)
        if (outside := (column < low - margin) | (column > high + margin)).any():
            row = int(outside.argmax())
            message = (
                f"{name!r} leaves the fitted range, {low:.4g} to {high:.4g}, at "
                f"{signals.describe(row)} ({column[row]:.4g}). The model may not hold there."
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=3)
            return
