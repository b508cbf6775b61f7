"""The one way to run a model: `record` the data, then `free_run` or `predict`, for a `Run`."""

from __future__ import annotations

import warnings
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from narx.model import noise, starts
from narx.model.accuracy import errors
from narx.model.compiled.recursion import Ranges, recursion_of
from narx.model.equations import Equations
from narx.model.kalman import observed
from narx.signals import Data, Floats, Mask, Signals, check_period, gather
from narx.support.errors import Argument, DivergenceWarning, ExtrapolationWarning, Message

_MARGIN = 0.1  # of a fitted range, by which a signal may pass it unremarked


@attrs.frozen(eq=False)
class Run:
    """What a model gave along some signals."""

    signals: Signals
    outputs: Floats  # of shape (n_rows, n_outputs)
    diverged: int | None  # the first row at which it did

    def only(self, rows: Mask) -> Run:
        """Return the run with NaN in all other rows."""
        return attrs.evolve(self, outputs=np.where(rows[:, None], self.outputs, np.nan))

    def shaped(self) -> Any:
        """Return the outputs in the form in which the caller gave theirs."""
        return self.signals.shaped(self.outputs)

    def framed(self) -> Any:
        """Return them as a DataFrame with the caller's index."""
        return self.signals.framed(dict(zip(self.signals.outputs, self.outputs.T, strict=True)))

    def errors(self, rows: Mask) -> tuple[dict[str, float], dict[str, float]]:
        """Return each output's RMSE on the marked rows, and each one's NRMSE."""
        rmse, nrmse = {}, {}
        for i, name in enumerate(self.signals.outputs):
            rmse[name], nrmse[name] = errors(self.signals.measured[rows, i], self.outputs[rows, i])
        return rmse, nrmse

    def warn(self, ranges: Ranges) -> None:
        """Warn the caller's caller, once, if the run diverged or else left the given ranges."""
        signals = self.signals
        if self.diverged is not None:
            warnings.warn(divergence(signals.describe(self.diverged)), stacklevel=3)
            return
        columns = [*signals.values.T[len(signals.outputs) :], *self.outputs.T]
        for name, column in zip(signals.inputs + signals.outputs, columns, strict=True):
            low, high = safe_range(ranges, name)
            if (outside := (column < low) | (column > high)).any():
                row = int(outside.argmax())
                warning = extrapolation(ranges, name, column[row], signals.describe(row))
                warnings.warn(warning, stacklevel=3)
                return


def safe_range(ranges: Ranges, name: str) -> tuple[float, float]:
    """Return the values between which a signal passes unremarked."""
    low, high = ranges.get(name, (-np.inf, np.inf))
    margin = _MARGIN * (high - low)
    return low - margin, high + margin


def divergence(where: str) -> DivergenceWarning:
    """Return the warning for a run that diverged."""
    return DivergenceWarning(
        f"The simulation diverged at {where} and is NaN from there. Check that the input stays "
        "within the fitted range, or try fewer terms or a lower degree."
    )


def extrapolation(ranges: Ranges, name: str, value: float, where: str) -> ExtrapolationWarning:
    """Return the warning for a signal that left its safe range."""
    low, high = ranges[name]
    return ExtrapolationWarning(
        f"{name!r} leaves the fitted range, {low:.4g} to {high:.4g}, at {where} ({value:.4g}). "
        "The model may not hold there."
    )


def record(
    model: Equations, u: Data, y: Data, *, pad: bool = False, n_samples: int | None = None
) -> Signals:
    """Gather the caller's data under the model's names. With `pad`, `y` is only a beginning."""
    if u is None and model.inputs:
        raise ValueError(f"This model needs the inputs {list(model.inputs)} in u.")
    if u is None and pad and not n_samples:
        raise ValueError(Message("This model needs ", Argument("n_samples"), " to simulate."))
    check_period(model.sampling_period, u, y)
    return gather(u, y, model.inputs, model.outputs, pad=pad, n_samples=n_samples)


def free_run(model: Equations, signals: Signals, rows: Mask, n_init: int | None = None) -> Run:
    """Simulate the marked rows. The others keep their measured outputs, and restart the run.

    A model with a state starts from the one that best explains those others. If they are only the
    `max_lag` that any start needs, it looks at the first marked ones too, unless `n_init` is set.
    """
    if model.has_state:
        found = observed.free_run(model, signals, rows, may_peek=n_init is None)
        outputs = np.where(rows[:, None], found.outputs, signals.measured)
        return Run(signals, outputs, found.diverged)
    return _in_stretches(model, signals, rows, ~rows)


def forecast(model: Equations, signals: Signals, rows: Mask) -> Run:
    """Simulate the blank outputs in the marked rows. Every measured one is used, and kept."""
    is_blank = np.isnan(signals.measured)
    if model.has_state:
        found = observed.free_run(model, signals, np.zeros_like(rows), may_peek=False)
        is_wanted = rows | ~signals.rows_after(model.max_lag)
        run = Run(signals, found.outputs, found.diverged).only(is_wanted)
    else:
        run = _in_stretches(model, signals, rows, ~rows | ~is_blank.all(axis=1))
    return attrs.evolve(run, outputs=np.where(is_blank, run.outputs, signals.measured))


def _in_stretches(model: Equations, signals: Signals, rows: Mask, breaks: Mask) -> Run:
    """Simulate the marked rows, starting afresh after each break.

    A fresh start reads measured outputs wherever there are some. If it read the last stretch's
    beside them, it would take that stretch's error for a sudden move of the plant.
    """
    recursion = recursion_of(model, model.equations.values(), signals.names)
    lag, step, n_outputs = model.max_lag, starts.stride(model), len(model.outputs)
    follows_break = np.append(np.ones(step, dtype=bool), breaks)[: len(rows)]
    work, outputs, diverged = signals.values.copy(), signals.measured.copy(), []
    for start, stop in pairwise([*np.flatnonzero(rows & follows_break).tolist(), len(rows)]):
        past = slice(start - lag + lag % step, start, step)
        measured = signals.measured[past]
        np.copyto(work[past, :n_outputs], measured, where=~np.isnan(measured))
        marked = np.append(np.zeros(lag, dtype=bool), rows[start:stop])
        window = work[start - lag : stop]
        row = recursion.program.run(window, marked, recursion.coefficients, recursion.limit)
        if row is not None:
            window[row:][marked[row:], :n_outputs] = np.nan
            diverged.append(start - lag + row)
        outputs[start:stop] = window[lag:, :n_outputs]
    return Run(signals, outputs, min(diverged, default=None))


def predict(model: Equations, signals: Signals, steps: int) -> Run:
    """Predict every row that has a past, from the outputs measured `steps` samples before it."""
    if model.has_state:
        found = observed.predict(model, signals, steps)
        return Run(signals, found.outputs, found.diverged)
    extended = noise.with_errors(model, signals)
    recursion = recursion_of(model, noise.equations(model).values(), extended.names)
    n_unknown = len(extended.names) - len(signals.names)
    outputs = np.full(signals.measured.shape, np.nan)
    diverged = []
    # One at a time: a term with a dead time could read across the gap between experiments.
    for span in signals.spans:
        outputs[span], row = recursion.predict(extended.values[span], steps, n_unknown)
        if row is not None:
            diverged.append(span.start + row)
    return Run(signals, outputs, min(diverged, default=None))


def one_step_residuals(model: Equations, signals: Signals) -> Floats:
    """Return the one-step errors, with NaN in every row that lacks one."""
    residuals = signals.measured - predict(model, signals, 1).outputs
    is_whole = starts.usable_rows(model, signals, steps=1) & ~np.isnan(residuals).any(axis=1)
    residuals[~is_whole] = np.nan
    return residuals
