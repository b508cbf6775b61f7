"""Plots of a plant about one operating point: its paths' steps, Bode plots, and horizons."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from narx.analysis.frequency import frequency_response
from narx.model import Model, running
from narx.model.dynamics.linear import Linear, linked, triangular
from narx.plots._canvas import PLAIN, label_of, legend_above, new_figure
from narx.process.result import PathEstimate, ProcessFit
from narx.signals import Floats, Signals
from narx.support.errors import ExtrapolationWarning
from narx.support.silence import ignoring
from narx.support.times import gain_unit, unit_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HORIZONS = (1, 2, 3, 5, 10, 20, 50)
_MOST_ROWS = 3000  # on which predictions are compared


def paths(fit: ProcessFit) -> list[Axes]:
    """Plot each path's response to a unit step, with a band of two standard errors.

    Parameters
    ----------
    fit : ProcessFit
        What `narx.process_model` returned. A new figure gets a row for each output.
    """
    n_rows, n_columns = len(fit.model.outputs), len(fit.model.inputs)
    figure = new_figure(1 + 3.0 * n_columns, 0.4 + 2.4 * n_rows)
    axes = list(figure.subplots(n_rows, n_columns, squeeze=False).flat)
    for path, ax in zip(fit.estimates, axes, strict=True):
        draw_path(path, fit.time_unit, ax)
    return axes


def draw_path(path: PathEstimate, time_unit: tuple[float, str], ax: Axes) -> None:
    """Draw one of those."""
    times, response, errors = path.step
    if len(times):
        _draw_step(times / time_unit[0], response, response - 2 * errors, response + 2 * errors, ax)
        _label(path.output, path.input, time_unit[1], ax)
    else:
        ax.set(xticks=[], yticks=[])
    state = "no effect" if path.form == "none" else path.form
    title = f"{label_of(path.input)} to {label_of(path.output)}"
    ax.set_title(
        f"{title}\n{state if path.is_determined else 'undetermined'}", size="medium", **PLAIN
    )


def draw_step_with_band(
    models: Sequence[Model], inputs: Floats, output: str, name: str, ax: Axes
) -> None:
    """Draw the first model's response to a small step, and the band that all the models span."""
    first, systems = models[0], []
    for model in models:
        with suppress(ValueError), ignoring(ExtrapolationWarning):  # it may not settle there
            pair = Linear.of(model.linearize(inputs)).pair(
                first.outputs.index(output), first.inputs.index(name)
            )
            systems.append(triangular(linked(pair)))
    spacing, n = systems[0].spacing(), systems[0].horizon() * 2 // 5 + 5
    steps = np.array([each.every(spacing).steps().ravel()[: n // spacing + 1] for each in systems])
    length, unit = unit_for(n * period / 3) if (period := first.sampling_period) else (1, "samples")
    times = np.arange(steps.shape[1]) * spacing * (period or 1) / length
    _draw_step(times, steps[0], steps.min(axis=0), steps.max(axis=0), ax)
    _label(output, name, unit, ax)


def _draw_step(times: Floats, response: Floats, low: Floats, high: Floats, ax: Axes) -> None:
    ax.plot(times, response, color="C0")
    ax.axhline(0, color="0.2", linewidth=0.6)
    bottom, top = ax.get_ylim()
    ax.fill_between(times, low, high, color="C0", alpha=0.25, linewidth=0)
    lowest, highest = ax.get_ylim()  # a wide band must not flatten the response
    ax.set_ylim(max(lowest, 2 * bottom - top), min(highest, 2 * top - bottom))


def _label(output: str, name: str, time_unit: str, ax: Axes) -> None:
    ax.set_xlabel(f"Time after the step ({time_unit})")
    ax.set_ylabel(label_of(gain_unit(output, name) or f"{output} per {name}"), **PLAIN)


def draw_bode(
    model: Model, inputs: Floats, output: str, name: str, is_phase: bool, ax: Axes
) -> None:
    """Draw the gain or the phase against frequency."""
    slowest = linked(Linear.of(model.linearize(inputs))).horizon()
    f = np.geomspace(min(0.2 / slowest, 0.005), 0.5, 600) / (model.sampling_period or 1)
    point = dict(zip(model.inputs, inputs.tolist(), strict=True))
    h = frequency_response(model, f, inputs=name, output=output, operating_input=point)
    if is_phase:
        ax.semilogx(f, np.degrees(np.unwrap(np.angle(h))).clip(-720, 720), color="C0")
    else:
        ax.loglog(f, np.abs(h).clip(1e-6 * np.abs(h).max() + 1e-300), color="C0")
    unit = "Hz" if model.sampling_period else "cycles per sample"
    ax.set(xlabel=f"Frequency ({unit})", ylabel="Phase (°)" if is_phase else "Gain")
    ax.grid(alpha=0.3)


def draw_horizons(model: Model, signals: Signals, output: str, ax: Axes) -> None:
    """Draw the RMSE of predictions against their horizon, beside that of the last measurement."""
    signals, _ = signals.cut([(0, min(len(signals.values), _MOST_ROWS))])
    y, i, found = signals.column(output), model.outputs.index(output), []
    last = np.maximum.accumulate(np.where(np.isnan(y), 0, np.arange(len(y))))
    for steps in (each for each in _HORIZONS if each < len(y) / 4):
        predicted = running.predict(model, signals, steps).outputs[steps:, i]
        missed = np.array([predicted, y[last[:-steps]]]) - y[steps:]
        if (is_known := np.isfinite(missed).all(axis=0)).any():
            found.append([steps, *np.sqrt(np.mean(missed[:, is_known] ** 2, axis=1))])
    horizons, own, held = np.reshape(found, (-1, 3)).T
    ax.plot(horizons, own, "o-", color="C1", label="model")
    ax.plot(horizons, held, "s--", color="0.4", label="last value held")
    ax.set(xscale="log", xlabel="Samples ahead", ylabel="RMSE", ylim=(0, None))
    ax.set_xticks(horizons, [f"{each:g}" for each in horizons])
    ax.minorticks_off()
    legend_above(ax)
