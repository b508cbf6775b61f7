"""What a small step in each input does to each output, as a table and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from narx.model.dynamics import operating
from narx.model.dynamics._step_response import Response, response
from narx.model.dynamics.linear import Linear
from narx.model.equations import Equations
from narx.model.starts import stride
from narx.signals import Data, Floats
from narx.support.errors import ExtrapolationWarning
from narx.support.silence import ignoring
from narx.support.times import gain_unit, unit_for


def frame(model: Equations, linearised: Any) -> Any:
    """Return what `Model.characteristics` does."""
    import pandas as pd

    rows = [
        {"output": output, "input": name, **attrs.asdict(figures)}
        for output in model.outputs
        for name, figures in _responses(model, linearised, output).items()
    ]
    return pd.DataFrame(rows).set_index(["output", "input"])


def frame_with_ranges(model: Equations, folds: Sequence[Equations], inputs: Data) -> Any:
    """Return that frame, and the least and the greatest of each figure over it and other models."""
    own = frame(model, operating.linearize(model, inputs, None))
    tables = [own.to_numpy()]
    for other in folds:
        with suppress(ValueError), ignoring(ExtrapolationWarning):  # it may not settle there
            tables.append(frame(other, operating.linearize(other, inputs, None)).to_numpy())
    lows, highs = (np.where(own.isna(), np.nan, end.reduce(tables)) for end in (np.fmin, np.fmax))
    for i, name in enumerate(own.columns):
        own[f"{name}_low"], own[f"{name}_high"] = lows[:, i], highs[:, i]
    return own


def sentences(
    model: Equations, folds: Sequence[Equations], inputs: Floats, output: str
) -> Iterator[str]:
    """Yield an output's characteristics about some inputs, with their range over other models."""
    point = dict(zip(model.inputs, inputs, strict=True))
    names = [name for name in model.inputs if name in model.causes(output)]
    if not names:
        return
    own, *others = (about(each, point, output) for each in (model, *folds))
    where = ", ".join(f"{name} = {point[name]:.4g}" for name in names)
    if not own:
        yield f"No gain or time constant is given: no stable steady state was found at {where}."
        return
    ranges = (
        ", and in brackets their range when parts of the data are left out" if any(others) else ""
    )
    yield f"Small steps about {where}{ranges}:"
    for name in names:
        rest = [other[name] for other in others if name in other]
        if not folds and model.story and math.isfinite(own[name].gain):
            ends = model.story.gain_ranges.get(output, {}).get(name, ())
            rest = [Response(gain) for gain in ends]
        unit = gain_unit(output, name)
        yield f"From {name}: {_described(own[name], rest, bool(model.sampling_period), unit)}."
    if n_lost := others.count({}):
        yield f"In {n_lost} of {len(others)} folds, no stable steady state was found there."


def about(model: Equations, point: Mapping[str, float], output: str) -> dict[str, Response]:
    """Return the responses there, or none without a steady state."""
    try:
        with ignoring(ExtrapolationWarning):  # a fold may not have been there
            linearised = operating.linearize(model, point, None)
    except ValueError:
        return {}
    return _responses(model, linearised, output)


def _responses(model: Equations, linearised: Any, output: str) -> dict[str, Response]:
    """Return one output's response to each input."""
    step, row = stride(model), model.outputs.index(output)
    reaching = model.causes(output)
    system = Linear.of(linearised).every(step)  # as a slow sensor sees it
    return {
        name: response(system.pair(row, column), step * linearised.dt)
        if name in reaching
        else Response(0.0)
        for column, name in enumerate(model.inputs)
    }


def usual_inputs(model: Equations) -> Floats:
    """Return the operating point of a model's fit, or else the middle of its fitted ranges."""
    known = model.story.inputs if model.story else {}
    return np.array([known.get(n, np.mean(model.ranges.get(n, 0.0))) for n in model.inputs])


def told(model: Equations) -> Iterator[str]:
    """Yield what can be said of a model without its data: its gains, its ranges and its story."""
    story, inputs = model.story, usual_inputs(model)
    for output in model.outputs:
        yield f"Output {output}:" if len(model.outputs) > 1 else ""
        if story and output in story.held_back:
            yield f"Free-run RMSE on held-back data: {story.held_back[output]:.4g}."
        yield from sentences(model, (), inputs, output)
        yield from story.findings.get(output, ()) if story else ()
    fitted = [n for n in model.inputs + model.outputs if n in model.ranges]
    if ends := ", ".join("{} from {:.4g} to {:.4g}".format(n, *model.ranges[n]) for n in fitted):
        yield f"It was fitted{f' by version {story.version}' if story else ''} with {ends}."


def gain_ranges(
    model: Equations, folds: Sequence[Equations], inputs: Floats
) -> dict[str, dict[str, list[float]]]:
    """Return the least and the greatest gain of a model and others, by output and input."""
    gains = []
    for each in (model, *folds) if model.inputs and folds else ():
        with suppress(ValueError), ignoring(ExtrapolationWarning):  # it may not settle there
            gains.append(Linear.of(operating.linearize(each, inputs, None)).gain())
    if len(gains) < 2 or not np.isfinite(gains).all():
        return {}
    ends = np.stack([np.min(gains, axis=0), np.max(gains, axis=0)], axis=-1).tolist()
    return {
        y: dict(zip(model.inputs, row, strict=True))
        for y, row in zip(model.outputs, ends, strict=True)
    }


def _described(own: Response, others: Sequence[Response], has_period: bool, unit: str) -> str:
    """Return the figures in words, each with the range that it has in the other responses."""
    if not own.gain and math.isnan(own.dead_time):
        return "no effect there"
    unit, rate = unit and f" {unit}", "second" if has_period else "sample"
    wordings = {
        "slope": ("integrates, with a slope of", f"{unit} per {rate}"),
        "gain": ("gain", unit),
        "time_constant": ("time constant", " samples"),
        "dead_time": ("dead time", " samples"),
        "settling_time": ("settling time", " samples"),
        "frequency": ("resonance at", " Hz" if has_period else " cycles per sample"),
        "damping": ("damping", ""),
    }
    parts = ["unstable"] if own.time_constant < 0 else []
    for figure, (before, after) in wordings.items():
        if math.isfinite(value := getattr(own, figure)):
            values = np.array([value, *(getattr(other, figure) for other in others)])
            if after == " samples" and has_period:
                length, name = unit_for(value)
                values, after = values / length, f" {name}"
            low, high = _rounded(np.nanmin(values)), _rounded(np.nanmax(values))
            ends = f" ({low} to {high})" if low != high else ""
            parts.append(f"{before} {_rounded(values[0])}{after}{ends}")
    return ", ".join(parts) or "integrates more than once"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):zg}"
