"""The report's static curves and step responses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np

from narx.analysis.sweeps import InputSweep
from narx.model import Model
from narx.model.dynamics import characteristics
from narx.model.rest.equilibria import Equilibria
from narx.plots.operating import CURVE, STEP_SIZE, STEPS, draw_curve, draw_steps
from narx.plots.responses import draw_bode, draw_step_with_band
from narx.signals import Floats
from narx.writing import _page

Curve = tuple[InputSweep, Equilibria]

_SIZE = (5.0, 3.3)


def static_curves(model: Model, inputs: Floats) -> list[Curve]:
    """Return the equilibria across the fitted range of each input that the model reads."""
    read = {name for term in model.terms for name in term.signals}
    sweeps = [InputSweep.about_middle(model, name) for name in model.inputs if name in read]
    sweeps = [attrs.evolve(sweep, held=inputs) for sweep in sweeps]
    return [(sweep, sweep.equilibria(sweep.across(CURVE))) for sweep in sweeps]


def section(curves: Sequence[Curve], output: str) -> Iterator[str]:
    """Yield a pair of figures for each input that can move an output."""
    curves = [curve for curve in curves if curve[0].input in curve[0].statics.model.causes(output)]
    if not curves:
        return
    yield _page.tag("h3", "Static curve and step responses")
    if len(curves[0][0].held) > 1:
        yield _page.tag("p", "In each pair, the other inputs rest at the operating point.")
    for sweep, found in curves:
        draw = partial(draw_curve, sweep, sweep.across(CURVE), found, output)
        caption = " ".join(_on_curve(sweep, found, output))
        figures = [_page.figure(draw, _SIZE, f"{output} at constant {sweep.input}", caption)]
        size = STEP_SIZE * float(np.ptp(sweep.span))
        if responses := sweep.steps(sweep.across(STEPS), size, output):
            caption = f"What a step of {size:.3g} in {sweep.input} does, from a steady state."
            if len(responses) < len(STEPS):
                caption += " Levels without a stable equilibrium are left out."
            draw = partial(draw_steps, sweep, responses, size, output)
            figures.append(_page.figure(draw, _SIZE, f"Steps of {sweep.input}", caption))
        yield _page.grid(figures, "pair")


def small_signals(models: Sequence[Model], inputs: Floats, output: str) -> Iterator[str]:
    """Yield each input's step response and Bode plot at the operating point."""
    model = models[0]
    names = [name for name in model.inputs if name in model.causes(output)]
    if not names or not characteristics.about(
        model, dict(zip(model.inputs, inputs, strict=True)), output
    ):
        return
    band = " The band spans the fits that each left out part of the data." * (len(models) > 1)
    yield _page.tag("h3", "Step response and Bode plot at the operating point")
    for name in names:
        step = partial(draw_step_with_band, models, inputs, output, name)
        bode = [partial(draw_bode, model, inputs, output, name, phase) for phase in (False, True)]
        figures = [
            _page.figure(
                step, _SIZE, f"Step of {name}", f"A small step in {name}, per unit.{band}"
            ),
            _page.figure(bode, _SIZE, f"Bode plot from {name}", f"Bode plot from {name}."),
        ]
        yield _page.grid(figures, "pair")


def _on_curve(sweep: InputSweep, found: Equilibria, output: str) -> Iterator[str]:
    statics = sweep.statics
    if statics.integrating[statics.model.outputs.index(output)]:
        yield f"{output} integrates, so this is how fast a constant {sweep.input} moves it."
    else:
        yield f"Where {output} settles at a constant {sweep.input}."
    if (found.n_stable == 0).any():
        yield "Where it is shaded, no stable equilibrium was found."
    if (found.n_stable > 1).any():
        yield "Some inputs have several stable equilibria; the line is the one nearest the data."
    yield "It rests on the data only as far as they held the input still."
