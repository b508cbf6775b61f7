"""New figures, with matplotlib imported only then."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of that size in inches, or say how to install matplotlib."""
    try:
        from matplotlib import pyplot
    except ImportError as cause:
        raise ImportError(
            'Plots need matplotlib. Run `pip install ".[plot]"` in the clone of subsetsearch.'
        ) from cause
    return pyplot.figure(figsize=(width, height), layout="constrained")
