"""Plots of a fit, a validation and a prediction interval."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from narx.analysis.comparison import Comparison
from narx.analysis.intervals import Interval
from narx.analysis.residuals import ResidualTest
from narx.analysis.validation import NO_TESTS, Validation
from narx.fit import Choice, Fit, favoured, scores_are_errors
from narx.plots._canvas import PLAIN, label_of, legend_above, new_figure, pick
from narx.signals import Floats, Ints, Signals, is_between_samples
from subsetsearch import plots as search_plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    _trace(ax, result.run.signals.measured[:, i], **_MEASURED)
    _trace(ax, result.run.outputs[:, i], color="C1", linewidth=1, label=label)
    _keep_in_view(ax, result.run.signals.measured[:, i])
    legend_above(ax)
    return ax


def comparison(result: Comparison, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot the measured output, and each model's run.

    Parameters
    ----------
    result : Comparison
        What `narx.compare` returned.
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    outputs = dict.fromkeys(name for run in result.runs.values() for name in run.signals.outputs)
    output = pick(output, outputs, "output")
    runs = {name: run for name, run in result.runs.items() if output in run.signals.outputs}
    signals = next(iter(runs.values())).signals
    ax, _ = _record(signals, ax, output)
    _trace(ax, signals.column(output), **_MEASURED)
    for name, run in runs.items():
        label = label_of(name).replace("$", r"\$").lstrip("_")
        _trace(ax, run.outputs[:, run.signals.outputs.index(output)], linewidth=1, label=label)
    _keep_in_view(ax, signals.column(output))
    legend_above(ax)
    return ax


def draw_input(signals: Signals, name: str, ax: Axes) -> None:
    """Draw one input along a record."""
    _record(signals.only([name], ()), ax, name)
    _trace(ax, signals.column(name), color="C2", linewidth=1)


def error(result: Validation, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot the measured output less the model's.

    Parameters
    ----------
    result : Validation
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    run = result.run
    ax, i = _record(run.signals, ax, output)
    _trace(ax, run.signals.measured[:, i] - run.outputs[:, i], color="C0", linewidth=1)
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
    _trace(ax, band.run.signals.measured[:, i], **_MEASURED)
    _trace(ax, band.run.outputs[:, i], color="C1", linewidth=1, label="free run")
    shown = _drawn(lower)
    ax.fill_between(shown, lower[shown], upper[shown], color="C1", alpha=0.3, lw=0, label=label)
    legend_above(ax)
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
    ax.set_title(f"{test.title}: {'passed' if test.passed else 'failed'}", size="medium", **PLAIN)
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
    output = pick(output, result.rmse, "output")
    if not (tests := [test for test in result.tests if test.output == output]):
        raise ValueError(NO_TESTS)
    n_columns = min(len(tests), 3)
    n_rows = -(-len(tests) // 3)
    figure = new_figure(3.8 * n_columns, 2.4 * n_rows)
    return [
        correlation(t, figure.add_subplot(n_rows, n_columns, i)) for i, t in enumerate(tests, 1)
    ]


def scores(fit: Fit, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Plot the scores that were consulted against the number of terms, and mark the choice.

    They are information criteria, or the held-back errors of each family of models that `auto`
    tried. A ring marks the size that each curve favours.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes, optional
    output : str, optional
    """
    choice = _choice(fit, output)
    ax = ax or new_figure(6.4, 4.4).subplots()
    for i, (label, size) in enumerate(favoured(choice).items()):
        curve = dict(sorted(choice.scores[label].items()))
        values = np.where(np.isfinite([*curve.values()]), [*curve.values()], np.nan)
        colour, dashes = f"C{i}", "-" if i < 10 else "--"  # there are ten colours
        ax.plot([*curve], values, f"o{dashes}", markersize=3, color=colour, label=label)
        ax.plot(size, curve[size], "o", markersize=11, fillstyle="none", color=colour)
    ax.axvline(choice.size, color="0.4", linestyle=":", zorder=1, label=f"chosen: {choice.size}")
    ax.set(xlabel="Size", ylabel="Score (lower is better)")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1, steps=[1, 2, 5])
    if scores_are_errors(choice):
        _show_errors(ax, choice)
    legend_above(ax)
    return ax


def _show_errors(ax: Axes, choice: Choice) -> None:
    """Scale the axes for errors that span decades, of sizes that do too."""
    from matplotlib.ticker import LogLocator, NullFormatter

    best = [choice.scores[label][size] for label, size in favoured(choice).items()]
    if min(best, default=0) > 0:
        ax.set(yscale="log", ylim=(min(best) / 1.2, max(best) * 1.5))
    ax.set(xscale="log", ylabel="Held-back RMSE")
    for axis in ax.xaxis, ax.yaxis:
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 1000 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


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


def _choice(fit: Fit, output: str | None) -> Choice:
    return fit.choices[pick(output, fit.choices, "output")]


def _record(signals: Signals, ax: Axes | None, output: str | None) -> tuple[Axes, int]:
    """Return axes for an output against the samples, and that output's column."""
    output = pick(output, signals.outputs, "output")
    ax = ax or new_figure(*_WIDE).subplots()
    for span in signals.spans[:-1]:
        ax.axvline(span.stop, color="0.6", linestyle=":", linewidth=1)
    ax.set(xlabel="Sample", xlim=(0, max(len(signals.values) - 1, 1)))
    _stamp(ax, signals)
    ax.set_ylabel(label_of(output), **PLAIN)
    return ax, signals.outputs.index(output)


def _stamp(ax: Axes, signals: Signals) -> None:
    """Label the samples of a stamped record with their times."""
    indexes = [signals.index_of(i) for i in range(len(signals.spans))]
    if any(index is None or index.dtype.kind != "M" or index.hasnans for index in indexes):
        return
    seconds = max((index.max() - index.min()).total_seconds() for index in indexes)
    layout = "%Y-%m-%d" + ("" if seconds > 10 * 86400 else "\n%H:%M" + ":%S" * (seconds < 900))

    def label(row: float, _: object) -> str:
        for span, index in zip(signals.spans, indexes, strict=True):
            if span.start <= row < span.stop:
                return str(index[int(row) - span.start].strftime(layout))
        return ""

    ax.xaxis.set_major_formatter(label)
    ax.locator_params(
        axis="x", nbins=max(int(ax.bbox.width / ax.figure.dpi / 1.3), 2), integer=True
    )
    ax.set_xlabel("Time")


def _drawn(values: Floats) -> Ints:
    """Return the samples to draw. A slow sensor's are joined, or no line would show."""
    return np.flatnonzero(~is_between_samples(np.isnan(values)))


def _trace(ax: Axes, values: Floats, **style: Any) -> None:
    shown = _drawn(values)
    ax.plot(shown, values[shown], **style)


def _keep_in_view(ax: Axes, measured: Any) -> None:
    """Let a run that diverges leave the picture, rather than flatten the measurements."""
    bottom, top = ax.get_ylim()
    low, high = np.nanmin(measured), np.nanmax(measured)
    if high > low:
        ax.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
