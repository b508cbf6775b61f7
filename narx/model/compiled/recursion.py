"""Equations with their coefficients, run on an array of signals."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from narx.model.bounds import Bounds
from narx.model.compiled.program import Program
from narx.model.equations import Equations
from narx.signals import Floats, Ints, Mask, Names
from narx.terms import Term

Ranges = Mapping[str, Sequence[float]]

_RUNAWAY = 1e6  # times the largest fitted output
_BLOCK = 2**18  # derivatives in memory at once


def runaway_limit(ranges: Ranges, outputs: Sequence[str]) -> float:
    """Return the magnitude beyond which a simulated output has diverged."""
    extremes = [abs(end) for name in outputs for end in ranges.get(name, (1e100 / _RUNAWAY,))]
    return _RUNAWAY * max(extremes) or 1e100


@attrs.frozen(eq=False)
class Recursion:
    """Equations with their coefficients, ready to run."""

    program: Program
    coefficients: Floats
    limit: float

    @classmethod
    def of(
        cls,
        equations: Sequence[Mapping[Term, float]],
        names: Names,
        bounds: Bounds,
        limit: float,
        first: int = 0,
    ) -> Self:
        """Compile one equation for each channel from `first` on."""
        coefficients = np.array([c for equation in equations for c in equation.values()], float)
        return cls(
            Program.of([list(e) for e in equations], names, bounds, first), coefficients, limit
        )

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

    def slopes(
        self,
        values: Floats,
        rows: Mask,
        n_outputs: int,
        by: Program | None = None,
        given: Ints | None = None,
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield a finished run's rows in blocks, with the derivatives of its last equations there.

        Those have the shape (n_rows, n_outputs, n_columns). The columns are first the coefficients
        of `by`: by default this program's, or else any terms for each of its equations, at 0 where
        they are not in it. Then come the values that `given` names, by unmarked row and equation.

        This is for many hidden signals. Without them, `Program.sensitivities` is faster.
        """
        from narx.model.compiled._adjoints import output_slopes  # numba takes a while to import
        from narx.model.compiled._slopes import CHUNK

        program = self.program
        by = program if by is None else by
        given = np.empty((0, 2), np.intp) if given is None else np.reshape(given, (-1, 2))
        lag, state = max(program.max_lag, by.max_lag), program.state
        carried = np.zeros((len(by.terms) + len(given), len(state)))
        n = CHUNK * max(_BLOCK // (CHUNK * len(carried) * n_outputs), 4)
        model = program.arrays, np.array(self.coefficients), by.arrays
        for start in range(0, len(values), n):
            block = slice(start, min(start + n, len(values)))
            reach = np.arange(start - lag, block.stop).clip(min=0)
            out = np.empty(((block.stop - start) * n_outputs, len(carried)))
            shifted = given - np.array([start - lag, 0])
            output_slopes(values[reach], rows[reach], lag, *model, shifted, state, carried, out)
            yield block, out.reshape(-1, n_outputs, len(carried))

    def predict(self, values: Floats, steps: int, n_unknown: int) -> tuple[Floats, int | None]:
        """Return the predictions `steps` ahead, and the first row at which one diverged."""
        rows = np.ones(len(values), dtype=bool)
        predicted = self.program.predict(values, rows, self.coefficients, steps, n_unknown)
        failed = ~(np.abs(predicted) <= self.limit)
        # With zero coefficients nothing diverges, so what still fails is missing its past.
        blank = self.program.predict(
            values, np.asarray(failed.any(axis=1)), 0 * self.coefficients, steps, n_unknown
        )
        diverged = np.flatnonzero((failed & ~np.isnan(blank)).any(axis=1))
        predicted[failed] = np.nan
        return predicted, int(diverged[0]) if len(diverged) else None


def recursion_of(
    model: Equations, equations: Iterable[Mapping[Term, float]], names: Names
) -> Recursion:
    """Compile a model's equations, with or without their noise, under its bounds and its limit."""
    limit = runaway_limit(model.ranges, model.outputs)
    return Recursion.of(list(equations), names, Bounds.of(model), limit)
