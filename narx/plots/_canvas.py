"""What the plots share. matplotlib is imported only when a figure is made."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from narx.support.errors import about, to_install
from narx.terms import quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # for text that holds a user's names
_SHORT_LABEL = 16  # characters, of which three labels fit above a narrow plot


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of that size in inches, or say how to install matplotlib."""
    try:
        from matplotlib import pyplot
    except ImportError as cause:
        raise ImportError(f"Plots need matplotlib. {to_install('plot')}") from cause
    return pyplot.figure(figsize=(width, height), layout="constrained")


def pick(name: str | None, names: Collection[str], argument: str) -> str:
    """Return the signal to show, which needs no naming if it is the only one."""
    if name is None and len(names) == 1:
        return next(iter(names))
    if name is None or name not in names:
        raise ValueError(about(argument, f"must be one of {list(names)}, not {name!r}."))
    return name


def label_of(signal: str) -> str:
    """Return a signal's name as it can be drawn."""
    return signal if signal.isprintable() else quoted(signal)


def legend_above(ax: Axes) -> None:
    """Put the legend where it hides nothing."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    ax.legend(**place, ncols=3 if longest <= _SHORT_LABEL else 2, frameon=False, fontsize="small")
