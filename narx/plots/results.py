"""Plots of a fit, a validation and a prediction interval."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from narx.analysis.intervals import Interval
from narx.analysis.residuals import ResidualTest
from narx.analysis.validation import NO_TESTS, Validation
from narx.fit import Choice, Fit
from narx.plots._canvas import new_figure
from narx.signals import Signals
from narx.support.errors import about
from narx.terms import quoted
from subsetsearch import plots as search_plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_MEASURED: dict[str, Any] = {"color": "0.2", "linewidth": 1, "label": "measured"}
_WIDE = (8.0, 3.2)


def simulation(result: Validation, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot the measured output and the model's. Experiments follow one another.

    Parameters
    ----------
    result : Validation
    ax : matplotlib.axes.Axes, optional
    output : str, optional

    Examples
    --------
    >>> import narx
    >>> result = narx.validate(narx.Model(["u(k)"], [2]), [1, 2, 3], [2, 4, 7])
    >>> simulation(result).lines[1].get_ydata().tolist()
    [2.0, 4.0, 6.0]
    """
    ax, i = _record(result.run.signals, ax, output)
    label = "free run" if result.steps is None else f"{result.steps}-step prediction"
    ax.plot(result.run.signals.measured[:, i], **_MEASURED)
    ax.plot(result.run.outputs[:, i], color="C1", linewidth=1, label=label)
    _keep_in_view(ax, result.run.signals.measured[:, i])
    _legend_above(ax)
    return ax


def error(result: Validation, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot the measured output less the model's.

    Parameters
    ----------
    result : Validation
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    ax, i = _record(result.run.signals, ax, output)
    ax.plot(result.run.signals.measured[:, i] - result.run.outputs[:, i], color="C0", linewidth=1)
    ax.axhline(0, color="0.2", linewidth=0.6)
    ax.set_ylabel("Error")
    return ax


def interval(band: Interval, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot a prediction interval, with the outputs that are known.

    Parameters
    ----------
    band : Interval
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    ax, i = _record(band.run.signals, ax, output)
    lower, upper = (edge[:, i] for edge in band.edges)
    label = f"{100 * band.level:g}% interval"
    ax.plot(band.run.signals.measured[:, i], **_MEASURED)
    ax.plot(band.run.outputs[:, i], color="C1", linewidth=1, label="free run")
    ax.fill_between(np.arange(len(lower)), lower, upper, color="C1", alpha=0.3, lw=0, label=label)
    _legend_above(ax)
    return ax


def correlation(test: ResidualTest, ax: Axes | None = None) -> Axes:
    """Plot one residual test, with its band shaded and its limit dashed.

    Parameters
    ----------
    test : ResidualTest
    ax : matplotlib.axes.Axes, optional
    """
    ax = ax or new_figure(4.0, 2.6).subplots()
    ax.axhspan(-test.band, test.band, color="0.88", linewidth=0)
    for side in (-1, 1):
        ax.axhline(side * test.limit, color="0.4", linestyle="--", linewidth=0.8)
    colors = np.where(np.abs(test.values) > test.limit, "C3", "C0").tolist()
    ax.vlines(test.lags, 0, test.values, colors=colors, linewidth=2)
    ax.set_title(f"{test.title}: {'passed' if test.passed else 'failed'}", size="medium", **_PLAIN)
    ax.set(xlabel="Lag", ylabel="Correlation")
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5])
    return ax


def correlations(result: Validation, *, output: str | None = None) -> list[Axes]:
    """Plot every residual test of an output, on a new figure.

    Parameters
    ----------
    result : Validation
    output : str, optional
    """
    output = _pick(output, result.rmse)
    if not (tests := [test for test in result.tests if test.output == output]):
        raise ValueError(NO_TESTS)
    n_columns = min(len(tests), 3)
    n_rows = -(-len(tests) // 3)
    figure = new_figure(3.8 * n_columns, 2.4 * n_rows)
    return [
        correlation(t, figure.add_subplot(n_rows, n_columns, i)) for i, t in enumerate(tests, 1)
    ]


def scores(fit: Fit, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot the information criteria against the number of terms, and mark the choice.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    choice = _choice(fit, output)
    return search_plots.scores(choice.scores, choice.size, ax)


def membership(fit: Fit, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot which terms the best model of each size holds.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    choice = _choice(fit, output)
    return search_plots.membership(choice.search, choice.candidates, ax)


def trajectory(fit: Fit, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot the number of terms after each move of the search.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    return search_plots.trajectory(_choice(fit, output).search, ax)


def _pick(output: str | None, outputs: Collection[str]) -> str:
    if output is None and len(outputs) == 1:
        return next(iter(outputs))
    if output is None or output not in outputs:
        raise ValueError(about("output", f"must be one of {list(outputs)}, not {output!r}."))
    return output


def _choice(fit: Fit, output: str | None) -> Choice:
    return fit.choices[_pick(output, fit.choices)]


def _record(signals: Signals, ax: Axes | None, output: str | None) -> tuple[Axes, int]:
    """Return axes for an output against the samples, and that output's column."""
    output = _pick(output, signals.outputs)
    ax = ax or new_figure(*_WIDE).subplots()
    for span in signals.spans[:-1]:
        ax.axvline(span.stop, color="0.6", linestyle=":", linewidth=1)
    ax.set(xlabel="Sample", xlim=(0, max(len(signals.values) - 1, 1)))
    ax.set_ylabel(output if output.isprintable() else quoted(output), **_PLAIN)
    return ax, signals.outputs.index(output)


def _keep_in_view(ax: Axes, measured: Any) -> None:
    """Let a run that diverges leave the picture, rather than flatten the measurements."""
    (bottom, top) = ax.get_ylim()
    low = np.nanmin(measured)
    high = np.nanmax(measured)
    if high > low:
        ax.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))


def _legend_above(ax: Axes) -> None:
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(**place, ncols=3, frameon=False, fontsize="small")
