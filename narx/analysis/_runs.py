"""Running a model along a measured record: where it can run, and how far off it is."""

from __future__ import annotations

import math

import numpy as np

from narx.model import Model
from narx.signals import Data, Floats, Mask, Signals, gather


def record(
    model: Model, u: Data, y: Data, *, pad: bool = False, n_samples: int | None = None
) -> Signals:
    """Gather the caller's data under the model's names."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, such as fit.model, not {type(model).__name__}.")
    if u is None and model.inputs:
        raise ValueError(f"This model needs the inputs {list(model.inputs)} in u.")
    return gather(u, y, model.inputs, model.outputs, pad=pad, n_samples=n_samples)


def reach(model: Model) -> int:
    """Return how far back the terms and the noise model read."""
    return max([model.max_lag, *map(len, model.noise.values())])


def check_count(name: str, value: int, least: int, why: str = "") -> int:
    """Return an integer argument, or say what is wrong with it."""
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}{why}, not {value!r}.")
    return int(value)


def check_n_init(n_init: int | None, lag: int) -> int:
    """Return the number of measured outputs to start from, by default the fewest possible."""
    why = ", which is how far the model reaches back"
    return lag if n_init is None else check_count("n_init", n_init, lag, why)


def free_rows(signals: Signals, lag: int, n_init: int | None) -> Mask:
    """Mark the samples to simulate: those without outputs, and those after a stretch's first few.

    A run can begin after `lag` complete samples, and goes on for as long as the inputs do.
    """
    index = np.arange(len(signals.values))
    stops = np.asarray(np.isnan(signals.values[:, len(signals.outputs) :]).any(axis=1))
    stops[[span.stop for span in signals.spans[:-1]]] = True
    starts = np.append(lag == 0, signals.rows(lag - 1)[:-1])
    last_start, last_stop = (np.maximum.accumulate(np.where(x, index, -1)) for x in (starts, stops))
    is_wanted = np.isnan(signals.measured).any(axis=1)
    if n_init is not None:
        is_wanted |= signals.rows(n_init)
    rows: Mask = is_wanted & (last_start > last_stop)
    return rows


def one_step_residuals(model: Model, signals: Signals) -> Floats:
    """Return the one-step errors, with NaN in every row that lacks one."""
    residuals = signals.measured - model._predict(signals, 1)[0]
    residuals[~signals.rows(reach(model)) | np.isnan(residuals).any(axis=1)] = np.nan
    return residuals


def errors(measured: Floats, predicted: Floats) -> tuple[float, float]:
    """Return the RMSE of one output, and that over its standard deviation. NaN has diverged."""
    if np.isnan(predicted).any():
        return math.inf, math.inf
    rmse, spread = float(np.sqrt(np.mean((measured - predicted) ** 2))), float(measured.std())
    return rmse, rmse / spread if np.ptp(measured) else math.inf if rmse else 0.0


def described(rmse: float, nrmse: float) -> str:
    """Return the errors of one output in words."""
    if rmse == math.inf:
        return "the model diverges"
    if nrmse == math.inf:
        return f"RMSE {rmse:.4g}; the measured output is constant"
    return f"RMSE {rmse:.4g}, NRMSE {nrmse:.4g}, fit {100 * (1 - nrmse):.4g}%"
