"""Plots of a model's static curve and step responses."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from narx.analysis.sweeps import InputSweep
from narx.model import Model, check_model
from narx.model.levels import levels as checked_levels
from narx.model.levels import one_sample
from narx.model.rest.equilibria import Equilibria
from narx.plots._canvas import PLAIN, label_of, legend_above, new_figure, pick
from narx.signals import Floats, Mask
from narx.support.errors import about

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE = np.linspace(0, 1, 201)  # the default levels, as shares of the fitted range
STEPS = np.array([0.15, 0.45, 0.75])
STEP_SIZE = 0.1


def static_curve(
    model: Model,
    levels: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    input: str | None = None,
    output: str | None = None,
    held: Mapping[str, float] | None = None,
) -> Axes:
    """Plot the steady state against a constant input, with any other equilibria as dots.

    Inputs without a stable equilibrium are shaded. For an output that integrates, the curve is of
    its steady change per sample.

    Parameters
    ----------
    model : Model
    levels : array_like of shape (n,), optional
        Those of the input. The default spans its fitted range, or else -1 to 1.
    ax : matplotlib.axes.Axes, optional
    input, output : str, optional
        Where the model has several.
    held : dict of str to float, optional
        The levels of other inputs. The default is the middle of their fitted ranges, or else 0.

    Examples
    --------
    >>> ax = static_curve(Model(["y(k-1)", "u(k-1)^2"], [0.5, 1.0]), [1, 2])
    >>> ax.lines[0].get_ydata().tolist()
    [2.0, 8.0]
    """
    sweep = _sweep(model, input, held)
    output = pick(output, model.outputs, "output")
    grid = np.sort(_levels(sweep, levels, CURVE))
    return draw_curve(sweep, grid, sweep.equilibria(grid), output, ax)


def step_responses(
    model: Model,
    levels: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    size: float | None = None,
    input: str | None = None,
    output: str | None = None,
    held: Mapping[str, float] | None = None,
) -> Axes:
    """Plot the change that a step of the input makes, from the steady state at several levels.

    Parameters
    ----------
    model : Model
    levels : array_like of shape (n,), optional
        Those before the step. The default is 15%, 45% and 75% of the way up the fitted range. One
        without a stable equilibrium is left out.
    ax : matplotlib.axes.Axes, optional
    size : float, optional
        Of the step. The default is a tenth of the range.
    input, output, held
        As for `static_curve`.

    Examples
    --------
    >>> ax = step_responses(Model(["y(k-1)", "u(k-1)"], [0.5, 1.0]), [0], size=2)
    >>> ax.lines[0].get_ydata()[:4].tolist()
    [0.0, 2.0, 3.0, 3.5]
    """
    sweep = _sweep(model, input, held)
    output = pick(output, model.outputs, "output")
    if size is None:
        size = STEP_SIZE * float(np.ptp(sweep.span))
    (size,) = one_sample(size, (sweep.input,), "size")
    responses = sweep.steps(_levels(sweep, levels, STEPS), size, output)
    if not responses:
        raise ValueError("Found no stable equilibrium to step from. Try other levels.")
    return draw_steps(sweep, responses, size, output, ax)


def draw_curve(
    sweep: InputSweep, levels: Floats, found: Equilibria, output: str, ax: Axes | None
) -> Axes:
    """Draw equilibria that are already found."""
    statics, model = sweep.statics, sweep.statics.model
    column = model.outputs.index(output)
    curve = found.nearest(statics.middle[: len(model.outputs)])[:, column]
    x, y = levels[found.cases], found.outputs[:, column]
    fitted = () if statics.integrating[column] else model.ranges.get(output, ())
    ax = ax or new_figure(6.4, 4.4).subplots()
    ax.plot(*_cut_at_jumps(levels, curve, found), color="C0", label="steady state")
    is_other = (y != curve[found.cases]) & _is_in_view(y, [*fitted, *curve[np.isfinite(curve)]])
    for kind, color, label in (
        (found.is_stable, "C1", "also stable"),
        (~found.is_stable, "0.6", "unstable"),
    ):
        if (shown := is_other & kind).any():
            ax.plot(x[shown], y[shown], ".", markersize=2.5, color=color, label=label)
    if (lacking := found.n_stable == 0).any():
        shade = ax.fill_between(levels, 0, 1, lacking.tolist(), transform=ax.get_xaxis_transform())
        shade.set(color="C3", alpha=0.12, linewidth=0, label="none stable")
    if fitted:
        dotted: dict[str, Any] = {"color": "0.4", "linestyle": ":", "linewidth": 1}
        ax.axhline(fitted[0], **dotted)
        ax.axhline(fitted[1], **dotted, label="fitted range")
    name = label_of(output)
    ax.set_xlabel(label_of(sweep.input), **PLAIN)
    ax.set_ylabel(f"Change of {name} per sample" if statics.integrating[column] else name, **PLAIN)
    legend_above(ax)
    return ax


def draw_steps(
    sweep: InputSweep, responses: Mapping[float, Floats], size: float, output: str, ax: Axes | None
) -> Axes:
    """Draw step responses that are already computed."""
    period = sweep.statics.model.sampling_period
    ax = ax or new_figure(6.4, 4.4).subplots()
    # Those of a linear model lie on one another, and the dashes let all be seen.
    for (level, response), dashes in zip(responses.items(), cycle(["-", "--", ":"])):
        time = np.arange(len(response)) * (period or 1)
        ax.plot(time, response, linestyle=dashes, label=_interval(level, level + size))
    ax.axhline(0, color="0.2", linewidth=0.6)
    ax.set_xlabel(
        f"{'Seconds' if period else 'Samples'} after a step of {label_of(sweep.input)}", **PLAIN
    )
    ax.set_ylabel(f"Change of {label_of(output)}", **PLAIN)
    legend_above(ax)
    return ax


def _interval(start: float, end: float) -> str:
    """Return two levels, with enough digits to tell the step between them."""
    ratio = max(abs(start), abs(end)) / abs(end - start) if end != start else 1.0
    digits = max(3, 2 + round(np.log10(ratio)))
    return " to ".join(f"{float(f'{x:.{digits}g}'):.12g}" for x in (start, end))


def _cut_at_jumps(levels: Floats, curve: Floats, found: Equilibria) -> tuple[Floats, Floats]:
    """Break the line where it hops from one branch to another."""
    rises = np.abs(np.diff(curve))
    beside = np.fmax(np.append(0.0, rises[:-1]), np.append(rises[1:], 0.0))
    has_several = np.maximum(found.n_stable[:-1], found.n_stable[1:]) > 1
    jumps = 1 + np.flatnonzero(has_several & (rises > 3 * beside))
    return np.insert(levels, jumps, np.nan), np.insert(curve, jumps, np.nan)


def _is_in_view(values: Floats, shown: list[float]) -> Mask:
    """Mark what would not flatten the rest: a polynomial may have equilibria far from the data."""
    low, high = min(shown, default=-np.inf), max(shown, default=np.inf)
    return (low - 2 * (high - low) <= values) & (values <= high + 2 * (high - low))


def _sweep(model: Model, input: str | None, held: Mapping[str, float] | None) -> InputSweep:
    check_model(model)
    if not model.inputs:
        raise ValueError("This model has no input to vary.")
    sweep = InputSweep.about_middle(model, pick(input, model.inputs, "input"))
    if unknown := [name for name in held or {} if name not in model.inputs]:
        raise ValueError(about("held", f"names {unknown[0]!r}, not one of {list(model.inputs)}."))
    named = dict(zip(model.inputs, sweep.held, strict=True)) | dict(held or {})
    return attrs.evolve(sweep, held=np.array(one_sample(named, model.inputs, "held")))


def _levels(sweep: InputSweep, given: ArrayLike | None, shares: Floats) -> Floats:
    if given is None:
        return sweep.across(shares)
    return checked_levels(given, (sweep.input,), "levels").ravel()
