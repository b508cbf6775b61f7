"""Plots of frequency responses. Each draws on the axes given, or on a new figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from narx.analysis.frequency import Complexes, frequency_response
from narx.model import Model
from narx.plots._canvas import new_figure
from narx.signals import Floats
from narx.support.errors import about

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR = 1e-8  # of the peak gain: where a response vanishes, it is drawn at this level


def h1(
    model: Model, frequencies: ArrayLike | None = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot the gain of the linear frequency response, in dB.

    Parameters
    ----------
    model : Model
    frequencies : array_like of shape (n,), optional
        The default runs from 0 to half the sampling rate.
    ax : matplotlib.axes.Axes, optional
    **options
        The keywords of `frequency_response`, such as `operating_input`.

    Examples
    --------
    >>> h1(Model(["y(k-1)", "u(k-1)"], [0.5, 1.0], sampling_period=0.01)).get_xlabel()
    'Frequency (Hz)'
    """
    f, unit = _axis(model, frequencies, np.linspace(0, 0.5, 1001), options)
    return draw_h1(f, frequency_response(model, f, **options), unit, ax)


def h3_surface(
    model: Model, frequencies: ArrayLike | None = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot the gain of H3(f1, f2, f1), in dB, as a surface.

    Parameters
    ----------
    model : Model
    frequencies : array_like of shape (n,), optional
        The values of both f1 and f2. The default spans half the sampling rate either side of 0.
    ax : mpl_toolkits.mplot3d.Axes3D, optional
    **options
        The keywords of `frequency_response`, such as `operating_input`.

    Examples
    --------
    >>> h3_surface(Model(["y(k-1)", "u(k-1)^3"], [0.5, 1.0])).get_zlabel()
    '|H3| (dB)'
    """
    return draw_surface(*_h3(model, frequencies, options), ax)


def h3_contour(
    model: Model, frequencies: ArrayLike | None = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot the gain of H3(f1, f2, f1), in dB, as filled contours with a colour bar.

    Parameters
    ----------
    model : Model
    frequencies : array_like of shape (n,), optional
        The values of both f1 and f2. The default spans half the sampling rate either side of 0.
    ax : matplotlib.axes.Axes, optional
    **options
        The keywords of `frequency_response`, such as `operating_input`.

    Examples
    --------
    >>> h3_contour(Model(["y(k-1)", "u(k-1)^3"], [0.5, 1.0])).get_ylabel()
    'f2 (cycles per sample)'
    """
    return draw_contour(*_h3(model, frequencies, options), ax)


def draw_h1(f: Floats, response: Complexes, unit: str, ax: Axes | None) -> Axes:
    """Draw a linear response that is already computed."""
    gain = _decibels(response, "H1")
    ax = _axes(ax)
    ax.plot(f, gain)
    ax.set(xlabel=f"Frequency ({unit})", ylabel="|H1| (dB)")
    return ax


def draw_surface(f: Floats, response: Complexes, unit: str, ax: Axes | None) -> Axes:
    """Draw a third-order response that has a row for each f2 and a column for each f1."""
    gain = _decibels(response, "H3")
    solid: Any = _axes(ax, "3d")
    if solid.name != "3d":
        raise ValueError("A surface needs 3D axes. Make them with add_subplot(projection='3d').")
    solid.plot_surface(
        *np.meshgrid(f, f), gain, cmap="viridis", rcount=150, ccount=150, antialiased=False
    )
    solid.set_xlabel(f"f1 = f3 ({unit})", labelpad=8)
    solid.set_ylabel(f"f2 ({unit})", labelpad=12)
    solid.set_zlabel("|H3| (dB)", labelpad=12)
    solid.tick_params(axis="z", pad=6)
    solid.locator_params(nbins=4)
    solid.set_box_aspect(None, zoom=0.84)  # or the label of the gain is cut off
    drawn: Axes = solid
    return drawn


def draw_contour(f: Floats, response: Complexes, unit: str, ax: Axes | None) -> Axes:
    """Draw the same as contours."""
    gain = _decibels(response, "H3")
    ax = _axes(ax)
    ax.figure.colorbar(ax.contourf(f, f, gain, levels=20), ax=ax, label="|H3| (dB)")
    ax.set(xlabel=f"f1 = f3 ({unit})", ylabel=f"f2 ({unit})")
    return ax


def _h3(
    model: Model, frequencies: ArrayLike | None, options: dict[str, Any]
) -> tuple[Floats, Complexes, str]:
    f, unit = _axis(model, frequencies, np.linspace(-0.5, 0.5, 201), options)
    return f, frequency_response(model, f, f[:, None], f, **options), unit


def _axis(
    model: Model, frequencies: ArrayLike | None, cycles: Floats, options: dict[str, Any]
) -> tuple[Floats, str]:
    period = options.get("sampling_period") or getattr(model, "sampling_period", None)
    f = cycles / (period or 1.0) if frequencies is None else np.asarray(frequencies)
    if f.ndim != 1 or len(f) < 2:
        raise ValueError(
            about("frequencies", f"must be one row of two or more, not of shape {f.shape}.")
        )
    return np.sort(f), "Hz" if period else "cycles per sample"


def _decibels(response: Complexes, name: str) -> Floats:
    gain = np.where(np.isinf(response), np.nan, np.abs(response))  # a pole is left out
    if not (gain > 0).any():
        raise ValueError(
            f"This model's {name} is zero at this operating_input, so it has no gain in dB. Plot "
            "another order, or try another operating_input."
        )
    decibels: Floats = 20 * np.log10(np.maximum(gain, _FLOOR * np.nanmax(gain)))
    return decibels.round(9)  # or contours would trace the rounding errors of a flat response


def _axes(ax: Axes | None, projection: str | None = None) -> Axes:
    return ax or new_figure(6.4, 4.8).add_subplot(projection=projection)
