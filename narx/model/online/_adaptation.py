"""Recursive least squares, in square-root form, which forgets only what it can learn again.

Plain forgetting discounts all that is known at every sample. While the input rests, nothing comes
in its place, and noise then throws the coefficients far. Here each direction in the space of the
coefficients is discounted only while the latest samples bring news of it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection
from typing import Generic

import attrs
import numpy as np
from scipy.linalg import lapack

from narx.model import noise
from narx.model.bounds import Bounds
from narx.model.compiled.program import Program
from narx.model.equations import Equations, M, by_equation, check_fixed
from narx.model.kalman import observed
from narx.model.starts import reach, samples_read
from narx.signals import Floats, Ints, Mask, Signals
from narx.support.errors import about
from narx.terms import Term

_BLOCK = 4096  # samples of the past that are taken in at once
_RANK = 1e-11  # of the largest singular value: directions below it are not determined
_EXCITED = 0.05  # of the news that would make up for forgetting: with less, forgetting fades out


class Adaptation(Generic[M]):
    """A model's coefficients, fitted to each sample at which all that they weigh was measured."""

    def __init__(self, model: M, past: Signals, forgetting: float, fixed: Collection[Term]) -> None:
        if isinstance(forgetting, bool) or not 0 < forgetting <= 1:
            raise ValueError(
                about("forgetting", f"must be above 0 and at most 1, not {forgetting!r}.")
            )
        if model.hidden:
            raise ValueError(
                about(
                    "forgetting",
                    "needs measurements of all that the terms read, and this model has hidden "
                    "signals. Leave it out, and call refine on recent data from time to time.",
                )
            )
        check_fixed(model, fixed)
        self._model = model
        self._fits: dict[str, _RecursiveFit] = {}
        if model.has_state:
            self._fits["all"] = _fit_to_predictions(model, past, forgetting, fixed)
        else:
            for output in model.outputs:
                self._fits[output] = _fit_to_samples(model, output, past, forgetting, fixed)
        self._window = window_on(past.values[past.spans[-1]], reach(model))
        self._low = np.fmin.reduce(past.values, initial=np.inf)
        self._high = np.fmax.reduce(past.values, initial=-np.inf)

    @property
    def coefficients(self) -> Floats:
        """Those of any filters, and then of the equations with their noise terms, end to end."""
        return np.concatenate([fit.coefficients for fit in self._fits.values()])

    @property
    def ranges(self) -> dict[str, tuple[float, ...]]:
        """The model's fitted ranges, widened by what it has learnt from."""
        ranges = dict(self._model.ranges)
        for i, name in enumerate(self._model.outputs + self._model.inputs):
            if name in ranges:
                low, high = ranges[name]
                ranges[name] = min(low, self._low[i]), max(high, self._high[i])
        return ranges

    @property
    def model(self) -> M:
        """The model with these coefficients and ranges."""
        model = self._model
        keys = [(name, term) for name, terms in noise.equations(model).items() for term in terms]
        found = dict(zip(keys, self.coefficients[-len(keys) :], strict=True))
        coefficients = np.array(
            [found[key] for key in zip(model.targets, model.terms, strict=True)]
        )
        return attrs.evolve(model, coefficients=coefficients, ranges=self.ranges)

    def follow(self, present: Floats, measured: list[float] | None) -> None:
        """Note a row of signals, and learn from its outputs if they were measured."""
        window = self._window
        window[-1] = present
        window[-1, : len(self._fits)] = measured or np.nan
        if measured:
            for fit in self._fits.values():
                fit.update(window)
            self._widen(window[-1])
        window[:-1] = window[1:]

    def learn(self, present: Floats, errors: Floats) -> None:
        """Do so for a model with a disturbance, from an observer's errors and their slopes."""
        for error in errors[errors.any(axis=1)]:
            self._fits["all"].update(error[None])
        self._widen(present)

    def _widen(self, present: Floats) -> None:
        np.fmin(self._low, present, out=self._low)
        np.fmax(self._high, present, out=self._high)


def _fit_to_samples(
    model: Equations, output: str, past: Signals, forgetting: float, fixed: Collection[Term]
) -> _RecursiveFit:
    """Return the fit of one equation to the measured samples."""
    equation, free = noise.equations(model)[output], set(model.equations[output]).difference(fixed)
    program = Program.of([[*equation]], past.names, Bounds.of(model), model.outputs.index(output))
    is_free = np.array([term in free for term in equation])
    fit = _RecursiveFit(program, np.array([*equation.values()]), is_free, forgetting)
    rows = past.rows_reading({(output, 0), *samples_read(equation)})
    fit.recall(past.values, np.flatnonzero(rows & past.rows_after(model.max_lag)))
    return fit


def _fit_to_predictions(
    model: Equations, past: Signals, forgetting: float, fixed: Collection[Term]
) -> _RecursiveFit:
    """Return the fit of all equations to the errors of prediction, which no disturbance biases."""
    model = by_equation(model)
    coefficients = by_equation(model.expanded).coefficients  # filters come first, and stay
    is_free = np.zeros(len(coefficients), dtype=bool)
    is_free[-len(model.terms) :] = [term not in fixed for term in model.terms]
    fit = _RecursiveFit(None, coefficients, is_free, forgetting)
    blocks = observed.errors(model, past, with_slopes=True)
    errors = np.vstack([np.empty((0, 1 + len(is_free))), *blocks])
    fit.recall(errors, np.flatnonzero(np.isfinite(errors).all(axis=1)))
    return fit


def window_on(past: Floats, lag: int) -> Floats:
    """Return the last `lag` rows, with zeros for any that are lacking, and one for the present."""
    window = np.zeros((lag + 1, past.shape[1]))
    known = min(lag, len(past))
    window[lag - known : lag] = past[len(past) - known :]
    return window


class _RecursiveFit:
    """Coefficients, with the triangular factor of the free terms and what they must explain.

    With a program, a sample is a row of signals. Without, it is an error followed by its slopes.
    """

    def __init__(
        self, program: Program | None, coefficients: Floats, is_free: Mask, forgetting: float
    ) -> None:
        n = int(is_free.sum())
        self.coefficients, self._is_free = np.array(coefficients), is_free
        self._program, self._forgetting = program, forgetting
        self._triangle, self._inverse = np.zeros((n + 1, n + 1)), np.zeros((n, n))
        self._n_samples = 0
        self._latest: deque[Floats] = deque(maxlen=2 * n)  # enough to span every direction

    def recall(self, values: Floats, samples: Ints) -> None:
        """Take in past samples alike, which together weigh no more than the memory holds."""
        weight = 1 / max(1.0, len(samples) * (1 - self._forgetting))
        for start in range(0, len(samples), _BLOCK):
            rows = self._rows(values, samples[start : start + _BLOCK])
            self._append(math.sqrt(weight) * rows)
            self._latest.extend(rows[:, :-1])

    def update(self, window: Floats) -> None:
        """Forget a little, take in the window's last sample, and move the coefficients."""
        row = self._rows(window, np.array([len(window) - 1]))
        if not np.isfinite(row).all():
            return
        self._latest.append(row[0, :-1])
        if self._forgetting < 1 and self._latest:
            self._forget()
        self._append(row)
        if self._n_samples >= 2 * len(self._inverse):  # on fewer, it would fit the noise too
            misfit = self._triangle[:-1] @ np.append(-self.coefficients[self._is_free], 1.0)
            self.coefficients[self._is_free] += self._inverse @ misfit

    def _rows(self, values: Floats, samples: Ints) -> Floats:
        if self._program is None:
            slopes = values[samples, 1:][:, self._is_free]
            explained = values[samples, 0] + slopes @ self.coefficients[self._is_free]
            return np.column_stack([slopes, explained])
        terms, is_held = self._program.regressors(values, samples), ~self._is_free
        output = values[samples, self._program.equations[0, 0]]
        rest = output - terms[:, is_held] @ self.coefficients[is_held]
        return np.column_stack([terms[:, self._is_free], rest])

    def _forget(self) -> None:
        # In these coordinates, what is known is 1 in every direction.
        latest = np.array(self._latest) @ self._inverse
        news, directions = np.linalg.eigh(latest.T @ latest / len(latest))
        rate = 1 - self._forgetting
        lost = rate * np.minimum(news / (_EXCITED * rate), 1.0) ** 2
        self._triangle[:-1] = np.sqrt(1 - lost)[:, None] * directions.T @ self._triangle[:-1]
        self._triangle[:] = np.linalg.qr(self._triangle, "r")

    def _append(self, rows: Floats) -> None:
        self._triangle = lapack.dtpqrt(0, min(8, len(self._triangle)), self._triangle, rows)[0]
        self._n_samples += len(rows)
        square = self._triangle[:-1, :-1]
        norms = np.linalg.norm(square, axis=0)
        norms[norms == 0] = 1.0
        self._inverse = np.linalg.pinv(square / norms, _RANK) / norms[:, None]
