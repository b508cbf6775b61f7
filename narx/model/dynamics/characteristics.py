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
        yield f"From {name}: {_described(own[name], rest, bool(model.sampling_period))}."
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


def _described(own: Response, others: Sequence[Response], has_period: bool) -> str:
    """Return the figures in words, each with the range that it has in the other responses."""
    if not own.gain and math.isnan(own.dead_time):
        return "no effect there"
    time, rate = (" s", "second") if has_period else (" samples", "sample")
    wordings = {
        "slope": f"integrates, with a slope of %s per {rate}",
        "gain": "gain %s",
        "time_constant": f"time constant %s{time}",
        "dead_time": f"dead time %s{time}",
        "settling_time": f"settling time %s{time}",
        "frequency": "resonance at %s " + ("Hz" if has_period else "cycles per sample"),
        "damping": "damping %s",
    }
    parts = ["unstable"] if own.time_constant < 0 else []
    for figure, wording in wordings.items():
        if math.isfinite(value := getattr(own, figure)):
            values = [x for other in others if not math.isnan(x := getattr(other, figure))]
            parts.append(wording % _rounded(value) + _range_beside(value, values))
    return ", ".join(parts) or "integrates more than once"


def _range_beside(value: float, others: list[float]) -> str:
    """Return the range of a value and the others in brackets, unless they all round alike."""
    low, high = _rounded(min([value, *others])), _rounded(max([value, *others]))
    return f" ({low} to {high})" if low != high else ""


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):zg}"
