"""Plots of a search. Each draws on the axes given, or on a new figure, and returns the axes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.results import Result
from subsetsearch.support.arguments import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from subsetsearch.comparing import Comparison

__all__ = [
    "comparison",
    "convergence",
    "frequencies",
    "losses",
    "membership",
    "scores",
    "trajectory",
]

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_MARKS = {
    "start": ("o", "black"),
    "add": ("^", "C0"),
    "remove": ("v", "C9"),
    "backtrack": ("X", "C3"),
    "swap": ("D", "C2"),
    "restore": (".", "C7"),
    "down swing": ("<", "C1"),
    "up swing": (">", "C4"),
}


def trajectory(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the size after each move, with a marker for each kind of move.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import subsetsearch as ss
    >>> trajectory(ss.search(ss.ERR(np.eye(4), [1, 4, 2, 3]), ss.OIF(), 3)).get_ylabel()
    'Size'
    """
    ax = _axes(ax)
    steps = np.arange(1, len(result.trace) + 1)
    sizes = np.array([move.size for move in result.trace])
    kinds = [move.kind for move in result.trace]
    ax.plot(steps, sizes, color="0.75", linewidth=1)
    spare = cycle([("s", "C5"), ("P", "C6"), ("*", "C8")])
    handles = {}
    for kind in dict.fromkeys(kinds):
        marker, color = _MARKS.get(kind) or next(spare)
        here = np.array(kinds) == kind
        (handles[kind],) = ax.plot(
            steps[here], sizes[here], linestyle="", marker=marker, color=color, markersize=5
        )
    ax.set(xlabel="Move", ylabel="Size")
    _count_on(ax.xaxis, ax.yaxis)
    _legend(ax, handles)
    return ax


def losses(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the lowest loss found of each size, with a ring round the size that was kept.

    Bars show one standard error over the folds. The scale is logarithmic if the losses are
    positive and span more than a factor of 20.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
    """
    ax = _axes(ax)
    values = [record.loss for record in result.path.values()]
    ax.plot(list(result.path), values, marker="o", markersize=4)
    table = result.to_frame()
    if table.standard_error.notna().any():
        ax.errorbar(table.index, values, table.standard_error, fmt="none", ecolor="C0", capsize=3)
    for size in table.index[table.kept]:
        _ring(ax, size, result.path[size].loss, "C3")
    if 0 < 20 * min(values) < max(values):
        ax.set_yscale("log")
    ax.set(xlabel="Size", ylabel="Loss")
    _count_on(ax.xaxis)
    return ax


def membership(
    result: Result, names: Sequence[object] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot which candidates the best subset of each size holds, in order of first entry.

    Parameters
    ----------
    result : Result
    names : sequence of length n_candidates, optional
        The default is those of the criterion's frame, or else the indices.
    ax : matplotlib.axes.Axes, optional
    """
    names = (result._names or None) if names is None else names
    held = [(size, j) for size, record in result.path.items() for j in record.subset]
    rows = {j: row for row, j in enumerate(dict.fromkeys(j for _, j in held))}
    labels = _labels(names, result.n_candidates, list(rows))
    ax = _axes(ax, len(rows))
    ax.barh([rows[j] for _, j in held], 0.9, left=[size - 0.45 for size, _ in held])
    ax.set(xlabel="Size", xlim=(min(result.path) - 0.6, max(result.path) + 0.6))
    _count_on(ax.xaxis)
    _name_rows(ax, labels)
    return ax


def scores(
    curves: Mapping[str, Mapping[int, float]], chosen: int | None = None, ax: Axes | None = None
) -> Axes:
    """Plot scores such as information criteria against size, with a ring round each minimum.

    Parameters
    ----------
    curves : mapping of str to mapping of int to float
        For each label, the score of each size. NaN and infinite scores are left out.
    chosen : int, optional
        A size to mark with a vertical line.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> scores({"BIC": {1: 9.0, 2: 4.0, 3: 5.0}}, chosen=2).get_xlabel()
    'Size'
    """
    ax = _axes(ax)
    handles = {}
    for label, curve in curves.items():
        if finite := {size: curve[size] for size in sorted(curve) if math.isfinite(curve[size])}:
            (line,) = ax.plot(list(finite), list(finite.values()), marker="o", markersize=3)
            best = min(finite, key=finite.__getitem__)
            _ring(ax, best, finite[best], line.get_color())
            handles[label] = line
    if chosen is not None:
        handles[f"chosen: {chosen}"] = ax.axvline(chosen, color="0.4", linestyle=":", zorder=1)
    ax.set(xlabel="Size", ylabel="Score (lower is better)")
    _count_on(ax.xaxis)
    _legend(ax, handles)
    return ax


def frequencies(
    shares: ArrayLike,
    names: Sequence[object] | None = None,
    ax: Axes | None = None,
    *,
    top: int = 30,
) -> Axes:
    """Plot how often each candidate was chosen, the most frequent first.

    Parameters
    ----------
    shares : array_like of shape (n_candidates,)
        Numbers from 0 to 1, such as `Stability.frequencies`. Zeros are left out.
    names : sequence of length n_candidates, optional
        The default is the indices.
    ax : matplotlib.axes.Axes, optional
    top : int, default 30
        The most candidates to show.
    """
    values = np.asarray(shares, dtype=np.float64)
    if values.ndim != 1 or not ((values >= 0) & (values <= 1)).all():
        raise ValueError(f"shares must be one number from 0 to 1 a candidate, not {shares!r}.")
    if top < 1:
        raise ValueError(f"top must be at least 1, not {top}.")
    order = np.argsort(-values, kind="stable")[: min(top, int(np.count_nonzero(values)))]
    labels = _labels(names, len(values), order.tolist())
    ax = _axes(ax, len(order))
    ax.barh(np.arange(len(order)), values[order])
    ax.set(xlabel="Share of resamples in which it is chosen", xlim=(0, 1))
    _name_rows(ax, labels)
    return ax


def comparison(compared: Comparison, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Plot each strategy's loss, evaluations and time against size, on three axes.

    The loss is shown as its excess over the lowest that any of them found of that size.

    Parameters
    ----------
    compared : Comparison
        What `subsetsearch.compare` returned.
    axes : sequence of three matplotlib.axes.Axes, optional
    """
    if axes is None:
        axes = _pyplot().subplots(1, 3, figsize=(11, 3.6), layout="constrained")[1]
    if len(axes) != 3:
        raise ValueError(f"axes must hold three, for loss, evaluations and time, not {len(axes)}.")
    panels: dict[str, Mapping[str, Mapping[int, float]]] = {
        "Loss above the lowest found": _excess(compared.losses),
        "Subsets scored": compared.evaluations,
        "Seconds": compared.seconds,
    }
    handles = {}
    for ax, (label, curves) in zip(axes, panels.items(), strict=True):
        # Open markers of different shapes stay visible where the strategies agree.
        for (name, curve), marker in zip(curves.items(), cycle("os^vDx+")):
            (handles[name],) = ax.plot([*curve], [*curve.values()], marker=marker, fillstyle="none")
        ax.set(xlabel="Size", ylabel=label, yscale="linear" if ax is axes[0] else "log")
        _count_on(ax.xaxis)
    _legend(axes[0], handles)
    return axes


def convergence(compared: Comparison, ax: Axes | None = None) -> Axes:
    """Plot the gap to the best known loss against the number of subsets looked at.

    Each strategy has a colour, and a line for each problem, seed and size. It ends in a dot.

    Parameters
    ----------
    compared : Comparison
        What `subsetsearch.compare` returned.
    ax : matplotlib.axes.Axes, optional
    """
    ax, handles = _axes(ax), dict[str, Any]()
    for run, curve in compared.gaps():
        colour = handles[run.strategy].get_color() if run.strategy in handles else None
        counts, gaps = [n for n, _ in curve], [gap for _, gap in curve]
        style: dict[str, Any] = {"color": colour, "alpha": 0.7, "marker": "o", "markevery": [-1]}
        if curve:
            (handles[run.strategy],) = ax.step(counts, gaps, where="post", **style)
    ax.set(xlabel="Subsets looked at", ylabel="Loss above the best known", xscale="log")
    _legend(ax, handles)
    return ax


def _excess(curves: Mapping[str, Mapping[int, float]]) -> dict[str, dict[int, float]]:
    def lowest(size: int) -> float:
        return min(curve.get(size, math.inf) for curve in curves.values())

    return {
        name: {size: loss - lowest(size) for size, loss in curve.items() if loss < math.inf}
        for name, curve in curves.items()
    }


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'Plots need matplotlib. Run `pip install ".[plot]"` in the clone of subsetsearch.'
        ) from error
    return pyplot


def _axes(ax: Axes | None, n_rows: int = 0) -> Axes:
    """Return the given axes, or new ones that are tall enough for so many named rows."""
    if ax is not None:
        return ax
    height = min(max(4.0, 0.8 + 0.2 * n_rows), 60.0)
    new: Axes = _pyplot().subplots(figsize=(6.4, height), layout="constrained")[1]
    return new


def _labels(names: Sequence[object] | None, n_candidates: int, shown: list[int]) -> list[str]:
    every = range(n_candidates) if names is None else listed(names, "names")
    if len(every) != n_candidates:
        raise ValueError(f"There are {len(every)} names for {n_candidates} candidates. Name all.")
    return [str(every[j]) for j in shown]


def _name_rows(ax: Axes, labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), labels, **_PLAIN)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def _count_on(*axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5]))


def _ring(ax: Axes, size: int, value: float, color: Any) -> None:
    ax.plot([size], [value], linestyle="", marker="o", markersize=11, fillstyle="none", color=color)


def _legend(ax: Axes, handles: Mapping[str, Any]) -> None:
    if handles:
        # The labels go in afterwards, since `legend` drops those that begin with an underscore.
        legend = ax.legend(list(handles.values()), ["-"] * len(handles), fontsize="small")
        for text, label in zip(legend.get_texts(), handles, strict=True):
            text.set(text=str(label), **_PLAIN)
