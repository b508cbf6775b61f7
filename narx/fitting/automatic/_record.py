"""One output's data without units, cut into folds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from narx.candidates import Candidates
from narx.fitting.automatic._library import CONSTANT, LAST_OUTPUT
from narx.fitting.automatic._stretches import Fold, cut
from narx.fitting.refinement import FreeRun
from narx.fitting.regression import Regression
from narx.model.bounds import Bounds
from narx.model.program import Program
from narx.model.recursion import Recursion
from narx.signals import Floats, Mask, Signals

_LIMIT = 1e6  # standard deviations, beyond which a run has diverged


class Stretch(NamedTuple):
    """Signals with one output, and which of its samples were measured."""

    signals: Signals
    is_measured: Mask

    def part(self, mask: Mask, counted: Mask) -> Stretch:
        """Return the marked rows, of which only some count as measured."""
        signals, rows = cut(self.signals, mask)
        return Stretch(signals, (self.is_measured & counted)[rows])

    def with_values(self, values: Floats, is_measured: Mask) -> Stretch:
        """Return other samples of the same signals."""
        return Stretch(attrs.evolve(self.signals, values=values), is_measured)

    def regression(self, terms: Candidates, bounds: Bounds, integrates: bool) -> Regression:
        """Return the regression on candidates that begin as a library's do."""
        forced = (CONSTANT, LAST_OUTPUT) if integrates else (CONSTANT,)
        rows = self.signals.rows(terms.max_lag) & self.is_measured
        (output,) = self.signals.outputs
        integrator = LAST_OUTPUT if integrates else None
        return Regression(
            terms, output, forced, self.signals, rows, 1, bounds=bounds, integrator=integrator
        )

    def run(self, program: Program, coefficients: Floats, lag: int) -> FreeRun:
        """Return the free run that starts each stretch after `lag` samples."""
        rows = self.signals.rows(lag)
        recursion = Recursion(program, coefficients, _LIMIT)
        return FreeRun(recursion, self.signals.values, rows, (rows & self.is_measured)[:, None])


@attrs.frozen(eq=False, slots=False)
class Record:
    """All of an output's data, and its folds."""

    whole: Stretch
    folds: Sequence[Fold]
    max_lag: int
    spacing: int  # of the output's samples
    is_step_test: bool

    @cached_property
    def bounds(self) -> Bounds:
        """Those of every nonlinear term."""
        return Bounds.around(self.whole.signals, {self.whole.signals.outputs[0]: self.spacing})

    @cached_property
    def fitted(self) -> list[Stretch]:
        """For each fold, what its models are fitted on."""
        return [self.whole.part(fold.fitted, ~fold.judged) for fold in self.folds]

    @cached_property
    def _held_back(self) -> list[Stretch]:
        return [self.whole.part(fold.held_back, fold.judged) for fold in self.folds]

    def held_back_error(self, fold: int, program: Program, coefficients: Floats) -> float:
        """Return a model's mean squared free-run error on what a fold holds back."""
        run = self._held_back[fold].run(program, coefficients, self.max_lag)
        n_scored = int(np.sum(run.weights))
        return run.error() / n_scored if n_scored else math.nan
