"""A model that runs one sample at a time, and may adapt as it goes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import Any, Generic

import attrs
import numpy as np

from narx.model import noise, running, starts
from narx.model.beginnings import to_start
from narx.model.compiled.program import kernels
from narx.model.compiled.recursion import recursion_of
from narx.model.equations import Equations, M
from narx.model.kalman import observed
from narx.model.kalman.observer import Observer
from narx.model.levels import one_sample
from narx.model.online._adaptation import Adaptation, window_on
from narx.model.running import Run
from narx.signals import Data, Floats, Mask, Signals
from narx.support.arguments import check_count
from narx.support.errors import DataError, about
from narx.terms import Term, as_terms


class RunningModel(Generic[M]):
    """A model together with its recent past. `Model.start` makes one.

    It can be copied with `copy.deepcopy`. Threads must not share one.
    """

    _observer: Observer | None = None  # of a model with a state, in place of the window

    def __init__(
        self,
        model: M,
        u_past: Data,
        y_past: Data,
        forgetting: float | None,
        fixed: Iterable[Term | str],
    ) -> None:
        past = noise.with_errors(model, to_start(model, u_past, y_past))
        self._model, self._is_flat = model, past.is_flat
        self._adapter: Adaptation[M] | None = None
        if forgetting is not None:
            self._adapter = Adaptation(model, past, forgetting, as_terms(fixed))
        elif as_terms(fixed):
            raise ValueError(about("fixed", "has a meaning only together with forgetting."))
        self._safe = [running.safe_range(model.ranges, x) for x in model.outputs + model.inputs]
        self._n_steps = 0
        self._has_measured = self._has_diverged = False
        if model.has_state:
            self._begin_observing(past)
        else:
            self._begin_window(past)

    def _begin_observing(self, past: Signals) -> None:
        model = self._model
        whole, _ = _going_on(model, past)
        n_rows, step = whole.n_measured[0], starts.stride(model)
        self._observer = observed.at_the_end(model, whole, n_rows, with_slopes=bool(self._adapter))
        self._recursion = self._observer.system.recursion
        # A slow sensor's model says nothing of the phases that were never measured.
        measured = np.flatnonzero(~np.isnan(whole.measured).all(axis=1)) - n_rows
        self._is_known_phase = np.isin(range(step), measured % step) | (step == 1)

    def _begin_window(self, past: Signals) -> None:
        model = self._model
        self._recursion = recursion_of(model, noise.equations(model).values(), past.names)
        # Noise terms stay at 0 until something is measured, as a free run has none.
        self._coefficients = np.where(_is_noise(model), 0.0, self._recursion.coefficients)
        # The last row is the present. Its columns are outputs, inputs and any one-step errors.
        self._window = window_on(_filled(model, past), starts.reach(model))
        self._is_now = np.arange(len(self._window)) == len(self._window) - 1
        self._room = np.ones(len(self._recursion.program.factors) + 1)

    @property
    def model(self) -> M:
        """The model as it is now: adapted, if that was asked for, and with wider fitted ranges."""
        return self._adapter.model if self._adapter else self._model

    @property
    def state(self) -> Floats:
        """The plant's past samples, as `to_casadi` and `to_control` take them for the next step.

        With a disturbance, the outputs among them are the plant's own, without it.
        """
        past = self._observer.past if self._observer else self._window[:-1]
        channels = self._model.expanded.channels
        samples = starts.state_samples(self._model)
        return np.array([past[-lag, channels.index(name)] for name, lag in samples])

    def step(self, u: Data = None, y: Data = None) -> Any:
        """Take the inputs at this sample, return the outputs at this sample, and move on.

        Parameters
        ----------
        u : float, array_like of shape (n_inputs,), or dict, or None without inputs
        y : float, array_like of shape (n_outputs,), or dict, optional
            The outputs measured at this sample, with NaN for any that is missing. They do not
            change what is returned, which is their prediction. Later steps read them in its
            place, or the state that they have corrected, and a model that adapts learns from them.

        Returns
        -------
        float, or ndarray of shape (n_outputs,)

        Warns
        -----
        DivergenceWarning
            If the output runs away. It is NaN until measurements take its place. With hidden
            signals or a disturbance they may never do so: start the model again.
        ExtrapolationWarning
            The first time that a signal passes its fitted range by more than a tenth.
        """
        inputs = one_sample(u, self._model.inputs, "u")
        measured = None if y is None else one_sample(y, self._model.outputs, "y", may_lack=True)
        if self._observer:
            outputs = self._observe(self._observer, inputs, measured)
        else:
            outputs = self._advance(inputs, measured)
        self._n_steps += 1
        return outputs[0] if self._is_flat else np.array(outputs)

    def _observe(
        self, observer: Observer, inputs: list[float], measured: list[float] | None
    ) -> list[float]:
        row = np.array([measured or [math.nan] * len(self._model.outputs)])
        predicted, _, errors = observer.advance(np.array([inputs]), row)
        outputs: list[float] = observed.saturated(self._model, predicted[0, : row.size]).tolist()
        phase = self._n_steps % len(self._is_known_phase)
        if not self._is_known_phase[phase]:
            outputs = [math.nan] * len(outputs)
            self._is_known_phase[phase] = not np.isnan(row).all()
        elif self._is_remarkable(outputs + inputs):
            outputs = self._remark(outputs, inputs, has_past=True)
        if self._adapter and measured:
            self._adapter.learn(np.array(measured + inputs), errors[0])
            observer.retune(self._adapter.coefficients)
        return outputs

    def _advance(self, inputs: list[float], measured: list[float] | None) -> list[float]:
        window, program, n = self._window, self._recursion.program, len(self._model.outputs)
        if measured and not self._has_measured:
            self._has_measured = True
            self._coefficients = self._recursion.coefficients.copy()
        window[-1, n : n + len(inputs)] = inputs
        kernels().run(
            window, self._is_now, *program.arrays, self._coefficients, math.inf, self._room
        )
        outputs: list[float] = window[-1, :n].tolist()
        if self._is_remarkable(outputs + inputs):
            # NaN may also come of a past that was never measured, as between a slow sensor's.
            outputs = self._remark(outputs, inputs, has_past=not np.isnan(window[:-1]).any())
            window[-1, :n] = outputs
        if measured:
            self._take(np.array(measured))
        if self._adapter:
            self._adapter.follow(window[-1], measured)
            if measured:
                self._coefficients = self._adapter.coefficients
        window[:-1] = window[1:]
        window[-1] = 0.0
        return outputs

    def look_ahead(self, u: Data = None, *, n_samples: int | None = None) -> Any:
        """Return what the next steps would, without taking them.

        Parameters
        ----------
        u : array_like of shape (n_samples,) or (n_samples, n_inputs), or None without inputs
            The planned inputs, from this sample on.
        n_samples : int, optional
            How far to look, for a model without inputs.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)

        Warns
        -----
        DivergenceWarning, ExtrapolationWarning
            As `Model.simulate` does.
        """
        model, n = self._model, len(self._model.outputs)
        n_samples = None if n_samples is None else check_count("n_samples", n_samples, 1)
        no_outputs = np.empty((0,) if self._is_flat else (0, n))
        plan = running.record(model, u, no_outputs, pad=True, n_samples=n_samples)
        if np.isnan(plan.values[:, n:]).any():
            raise DataError("A planned input is NaN. Fill it in.")
        outputs = self._ahead(plan.values[:, n:])
        beyond = np.flatnonzero((np.abs(outputs) > self._recursion.limit).any(axis=1))
        diverged = int(beyond[0]) if len(beyond) else None
        if diverged is not None:
            outputs[diverged:] = np.nan
        run = Run(plan, outputs, diverged)
        run.warn(self._adapter.ranges if self._adapter else model.ranges)
        return run.shaped()

    def _ahead(self, inputs: Floats) -> Floats:
        n = len(self._model.outputs)
        if self._observer:
            outputs = observed.saturated(self._model, self._observer.look_ahead(inputs)[:, :n])
            phases = (self._n_steps + np.arange(len(inputs))) % len(self._is_known_phase)
            return np.where(self._is_known_phase[phases, None], outputs, np.nan)
        lag = len(self._window) - 1
        values = np.zeros((lag + len(inputs), self._window.shape[1]))
        values[:lag] = self._window[:-1]
        values[lag:, n : n + inputs.shape[1]] = inputs
        rows = np.arange(len(values)) >= lag
        self._recursion.program.run(values, rows, self._coefficients, math.inf)
        return values[lag:, :n]

    def _is_remarkable(self, present: list[float]) -> bool:
        for value, (low, high) in zip(present, self._safe, strict=True):
            if not low <= value <= high:
                return True
        return max(map(abs, present[: len(self._model.outputs)])) > self._recursion.limit

    def _remark(self, outputs: list[float], inputs: list[float], has_past: bool) -> list[float]:
        """Warn of a divergence or else of an extrapolation, once, and return the outputs."""
        model, where = self._model, f"step {self._n_steps}"
        is_beyond = (np.abs(outputs) > self._recursion.limit).any()
        if is_beyond or (np.isnan(outputs).any() and has_past):
            if not self._has_diverged:
                warnings.warn(running.divergence(where), stacklevel=4)
            self._has_diverged = True
            return [math.nan] * len(outputs)
        present = zip(model.outputs + model.inputs, outputs + inputs, self._safe, strict=True)
        for name, value, (low, high) in present:
            if value < low or value > high:
                warnings.warn(running.extrapolation(model.ranges, name, value, where), stacklevel=4)
                self._safe = [(-math.inf, math.inf)] * len(self._safe)
                break
        return outputs

    def _take(self, measured: Floats) -> None:
        """Put measurements in the place of their predictions."""
        present, n = self._window[-1], len(measured)
        if self._model.noise:
            present[-n:] = np.nan_to_num(measured - present[:n])
        np.copyto(present[:n], measured, where=~np.isnan(measured))

    def __repr__(self) -> str:
        return f"<RunningModel of {list(self._model.outputs)}, after {self._n_steps} steps>"


def _is_noise(model: Equations) -> Mask:
    """Mark the noise terms among those of the equations, end to end."""
    own = model.equations
    full = noise.equations(model)
    return np.array([term not in own[output] for output in full for term in full[output]])


def _going_on(model: Equations, past: Signals) -> tuple[Signals, Mask]:
    """Return the last experiment with some rows to come, and the blanks that a run fills in it.

    It is an error if a run cannot get through to those rows.
    """
    known = past.values[past.spans[-1]]
    future = np.zeros((max(model.max_lag, 1), known.shape[1]))
    future[:, : len(model.outputs)] = np.nan
    values = np.vstack([known, future])
    whole = attrs.evolve(
        past, values=values, spans=(slice(0, len(values)),), n_measured=(len(known),), is_list=False
    )
    rows = starts.blank_rows(model, whole, "y_past")
    rows[len(known) :] = False
    return whole, rows


def _filled(model: Equations, past: Signals) -> Floats:
    """Return the last experiment with its blanks simulated."""
    whole, rows = _going_on(model, past)
    run = running.forecast(model, whole, rows)
    if run.diverged is not None:
        raise DataError("The model diverges over the blanks in y_past. Fill them in.")
    values, n_signals = whole.values, len(model.channels)
    values[:, : len(model.outputs)] = run.outputs
    values[:, n_signals:] = np.nan_to_num(values[:, n_signals:])
    return values[: whole.n_measured[0]]
