"""A model's errors on a record, and their Jacobian, as its coefficients vary."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from narx.model import Disturbance, Model
from narx.model.bounds import Bounds
from narx.model.compiled.program import Program
from narx.model.compiled.recursion import Recursion, runaway_limit
from narx.model.equations import by_equation
from narx.model.kalman import observed
from narx.model.starts import usable_rows
from narx.signals import Floats, Ints, Mask, Signals

_BLOCK = 2**16  # entries of the Jacobian in memory at once


class Outcome(NamedTuple):
    """One run that did not diverge."""

    position: Floats  # the coefficients, and then any initial values
    values: Floats  # what the Jacobian is computed from
    errors: Floats  # (n_rows, n_outputs), weighted


class Rows(NamedTuple):
    """Some consecutive rows of a run's errors. The next ones may overwrite them."""

    start: int
    errors: Floats  # (n_rows, n_outputs)
    jacobian: Floats  # (n_rows, n_outputs, n_columns)


class Run(Protocol):
    """What gives the errors that a loss is made of."""

    def outcome(self, position: Floats) -> Outcome | None:
        """Return the run at a position, or None if it diverges."""

    def slopes(self, outcome: Outcome) -> Iterator[Rows]:
        """Yield the errors with their Jacobian, a block of rows at a time."""


@attrs.frozen(eq=False, slots=False)
class FreeRun:
    """The free run of some equations. The last are those of the outputs, and any others hidden.

    Attributes
    ----------
    recursion : Recursion
    values : ndarray of shape (n_rows, n_channels)
    rows : ndarray of shape (n_rows,)
        The samples that are simulated.
    weights : ndarray of shape (n_rows, n_outputs)
        Of each sample's error. 0 leaves it out.
    initial : ndarray of shape (n, 2), optional
        The row and the equation of each initial value that is tuned too. With hidden signals only.
    by : Program, optional
        The terms by whose coefficients the Jacobian is taken, if not the recursion's own.
    """

    recursion: Recursion
    values: Floats
    rows: Mask
    weights: Floats | Mask
    initial: Ints | None = None
    by: Program | None = None

    @classmethod
    def of(cls, model: Model, signals: Signals) -> FreeRun:
        """Run a whole model, with each output's errors relative to its spread."""
        rows = usable_rows(model, signals, model.max_lag)
        spread = np.nanstd(signals.measured, axis=0)
        limit = runaway_limit(signals.ranges(), model.outputs)
        equations = list(model.equations.values())
        recursion = Recursion.of(equations, signals.names, Bounds.of(model), limit)
        return cls(recursion, signals.values, rows, rows[:, None] / np.where(spread > 0, spread, 1))

    def starting_at(self, coefficients: Floats) -> FreeRun:
        """Return the same run with other coefficients."""
        return attrs.evolve(self, recursion=attrs.evolve(self.recursion, coefficients=coefficients))

    def error(self, coefficients: Floats | None = None) -> float:
        """Return the sum of squared errors, by default with the recursion's own coefficients."""
        own = self.recursion.coefficients
        outcome = self.outcome(own if coefficients is None else coefficients)
        return float(np.vdot(outcome.errors, outcome.errors)) if outcome else math.inf

    def outcome(self, position: Floats) -> Outcome | None:
        """Return the run at a position, or None if it diverges."""
        program, work = self.recursion.program, self.values.copy()
        n_terms = len(program.terms)
        if self.initial is not None:
            work[tuple(self.initial.T)] = position[n_terms:]
        if program.run(work, self.rows, position[:n_terms], self.recursion.limit) is not None:
            return None
        return Outcome(position, work, self.errors_of(work))

    def errors_of(self, values: Floats) -> Floats:
        """Return the weighted errors of a finished run."""
        errors = values[:, self._outputs] - self.values[:, self._outputs]
        errors *= self.weights
        errors[self._unrun] = 0.0  # they may be blank
        return errors

    def slopes(self, outcome: Outcome) -> Iterator[Rows]:
        """Yield the errors with their Jacobian, a block of rows at a time."""
        program = self.recursion.program
        has_hidden = len(program.equations) > self.weights.shape[1]
        for rows, jacobian in self._backwards(outcome) if has_hidden else self._forwards(outcome):
            weighted = jacobian * self.weights[rows, :, None] if self._is_weighted else jacobian
            yield Rows(rows.start, outcome.errors[rows], weighted)

    def _forwards(self, outcome: Outcome) -> Iterator[tuple[slice, Floats]]:
        coefficients, work, _ = outcome
        program = self.recursion.program
        by = self.by or program
        lag, n = max(program.max_lag, by.max_lag), len(by.terms)
        height = min(max(_BLOCK // n, 288), len(work))
        slopes = np.zeros((lag + height, len(program.equations), n))
        for start in range(lag, len(work), height):
            reach = slice(start - lag, start + height)
            rows = self.rows[reach]
            block = slopes[lag : len(rows)]
            if start > lag:
                slopes[:lag] = slopes[height:]
                block[~rows[lag:]] = 0.0
            program.sensitivities(work[reach], rows, lag, coefficients, by, slopes)
            yield slice(start, start + height), block

    def _backwards(self, outcome: Outcome) -> Iterator[tuple[slice, Floats]]:
        coefficients = outcome.position[: len(self.recursion.program.terms)]
        recursion = attrs.evolve(self.recursion, coefficients=coefficients)
        end = np.flatnonzero(self.weights.any(axis=1)).max(initial=0) + 1  # none later counts
        values, rows = outcome.values[:end], self.rows[:end]
        return recursion.slopes(values, rows, self.weights.shape[1], self.by, self.initial)

    @cached_property
    def _outputs(self) -> slice:
        end = int(self.recursion.program.equations[-1, 0]) + 1
        return slice(end - self.weights.shape[1], end)

    @cached_property
    def _unrun(self) -> Ints:
        return np.flatnonzero(~self.rows)

    @cached_property
    def _is_weighted(self) -> bool:
        return bool((self.weights != self.rows[:, None]).any())


@attrs.frozen(eq=False)
class ObservedRun:
    """The errors that the observer of a model with a state leaves, all outputs' in one column.

    Those are the free-run errors less what the disturbance predicts of them. Least squares on
    measured outputs would be biased by that disturbance, and cannot see hidden signals at all.
    """

    model: Model  # with its terms equation by equation
    signals: Signals

    @classmethod
    def of(cls, model: Model, signals: Signals) -> ObservedRun:
        """Take an output without a disturbance for one with a noisy sensor: its run is free."""
        spreads = zip(model.outputs, np.nanstd(signals.measured, axis=0), strict=True)
        sensors = {name: Disturbance([], spread / 100) for name, spread in spreads}
        disturbance = sensors | model.disturbance
        return cls(attrs.evolve(by_equation(model), disturbance=disturbance), signals)

    def outcome(self, position: Floats) -> Outcome | None:
        """Return the run at a position, or None if it diverges."""
        model = attrs.evolve(self.model, coefficients=position)
        errors = np.vstack([np.empty((0, 1)), *observed.errors(model, self.signals)])
        return Outcome(position, self.signals.values, errors) if np.isfinite(errors).all() else None

    def slopes(self, outcome: Outcome) -> Iterator[Rows]:
        """Yield the errors with their Jacobian, a block of rows at a time."""
        model, start = attrs.evolve(self.model, coefficients=outcome.position), 0
        first = 1 + len(model.expanded.terms) - len(model.terms)  # filters come first, and stay
        columns = slice(first, None)
        for block in observed.errors(model, self.signals, with_slopes=True):
            yield Rows(start, block[:, :1], -block[:, None, columns])
            start += len(block)
