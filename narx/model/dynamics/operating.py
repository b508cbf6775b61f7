"""A model at an operating point: where it settles, and its linear model there."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from narx.model.dynamics.linear import Linear, minimal
from narx.model.equations import Equations
from narx.model.levels import levels, one_sample
from narx.model.rest.equilibria import Statics
from narx.model.running import safe_range
from narx.signals import Data, Floats, Mask, Names
from narx.support.errors import ExtrapolationWarning, Message, Part


class EquilibriumWarning(UserWarning):
    """At some constant input a model has no stable equilibrium, or has several."""


def warn_outside(model: Equations, inputs: Floats, *advice: Part, depth: int = 4) -> None:
    """Warn of constant inputs that lie well outside the fitted range, `depth` frames up."""
    for name, column in zip(model.inputs, np.atleast_2d(inputs).T, strict=True):
        least, most = safe_range(model.ranges, name)
        if len(outside := column[(column < least) | (column > most)]):
            low, high = model.ranges[name]
            message = Message(
                f"{name!r} = {outside[0]:.4g} lies outside the fitted range, {low:.4g} to "
                f"{high:.4g}. The model may not hold there.",
                *advice,
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=depth)


def steady_state(model: Equations, u: Data, near: Data) -> Any:
    """Return what `Model.steady_state` does."""
    given = levels(u, model.inputs, "u")
    shape, n = given.shape[:-1], len(model.outputs)
    inputs = given.reshape(int(np.prod(shape)), len(model.inputs))
    warn_outside(model, inputs)
    statics = Statics(model)
    target = _target(statics, near)
    found = statics.solve(inputs, target)
    outputs = found.nearest(target)
    outputs[:, statics.integrating] = np.nan
    outputs = outputs[:, :n]
    doubts = []
    if statics.integrating[:n].any():
        name = model.outputs[int(statics.integrating.argmax())]
        doubts.append(
            f"{name!r} integrates, so no input fixes its level, and its steady state is NaN. "
            "plots.static_curve shows the rate at which it moves."
        )
    elif (found.n_stable == 0).any():
        where = _where(model, inputs, found.n_stable == 0)
        doubts.append(f"Found no stable equilibrium{where}. The steady state is NaN there.")
    if near is None and (found.n_stable > 1).any():
        where = _where(model, inputs, found.n_stable > 1)
        doubts.append(
            f"There are several stable equilibria{where}. The one nearest "
            f"{_named(model.outputs, target)} is returned. Choose with near=."
        )
    for doubt in doubts:
        warnings.warn(doubt, EquilibriumWarning, stacklevel=3)
    return outputs.reshape(shape if n == 1 else (*shape, n))[()]


def _target(statics: Statics, near: Data) -> Floats:
    outputs = statics.model.outputs
    if near is None:
        return statics.middle[: len(outputs)]
    return np.where(statics.integrating[: len(outputs)], 0.0, one_sample(near, outputs, "near"))


def _named(names: Names, values: Floats) -> str:
    return ", ".join(f"{name!r} = {x:.4g}" for name, x in zip(names, values, strict=True))


def _where(model: Equations, inputs: Floats, marked: Mask) -> str:
    if not model.inputs:
        return ""
    first, last = (_named(model.inputs, row) for row in inputs[marked][[0, -1]])
    if marked.sum() == 1:
        return f" at {first}"
    return f" at {marked.sum()} of the {len(inputs)} inputs, from {first} to {last}"


def settled(statics: Statics, inputs: Floats, near: Data) -> Floats:
    """Return for each row of inputs the unknowns about which small signals are taken, or NaN."""
    model, target = statics.model, _target(statics, near)
    is_linear = all(
        term.is_linear or term.signals.isdisjoint(model.computed) for term in model.terms
    )
    if is_linear and not statics.saturation:  # every level gives the same responses
        return np.tile(statics.with_hidden(target), (len(inputs), 1))
    return statics.solve(inputs, target).nearest(target, stable=near is None)


def operating_point(statics: Statics, inputs: Floats, near: Data, *advice: Part) -> Floats:
    """Return those followed by the inputs, or refuse with some advice."""
    (outputs,) = settled(statics, inputs[None], near)
    if np.isnan(outputs).any():
        kind = "stable equilibrium" if near is None else "equilibrium"
        where = _where(statics.model, inputs[None], np.array([True]))
        raise ValueError(Message(f"Found no {kind} of the model{where}. ", *advice))
    return np.append(outputs, inputs)


def linearize(model: Equations, u: Data, near: Data) -> Any:
    """Return what `Model.linearize` does."""
    from scipy.signal import StateSpace

    if not model.inputs:
        raise ValueError("This model has no input, and so no transfer function.")
    statics, model = Statics(model), model.expanded
    inputs = statics.middle_inputs
    if u is not None:
        inputs = np.array(one_sample(u, model.inputs, "u"))
    warn_outside(model, inputs)
    advice = "Try another u" + (", or allow an unstable one with near=." if near is None else ".")
    local = statics.about(operating_point(statics, inputs, near, advice), 1)
    slopes = local.by_lag(statics.unknowns + model.inputs)
    system = _through_hidden(slopes, len(model.outputs)) if model.hidden else _observer_form(slopes)
    return StateSpace(*system, dt=model.sampling_period or 1.0)


def _through_hidden(slopes: Floats, n_outputs: int) -> Linear:
    """Return the system of equations that may read one another's present values."""
    n = slopes.shape[1]
    slopes = np.linalg.inv(np.eye(n) - slopes[0, :, :n]) @ slopes
    kept = np.flatnonzero(slopes[1:, :, :n].any(axis=(0, 1)) | (np.arange(n) < n_outputs))
    A, B, C, D = _observer_form(slopes[:, kept][:, :, [*kept, *range(n, slopes.shape[2])]])
    return minimal(Linear(A, B, C[:n_outputs], D[:n_outputs]))


def _observer_form(slopes: Floats) -> Linear:
    """Return the system, given the slopes of shape (n_lags, n_outputs, n_signals).

    An output's i-th state is what the past has already added to its value i samples ahead.
    """
    n = slopes.shape[1]
    depths = [np.flatnonzero(slopes[:, row].any(axis=1)).max(initial=1) for row in range(n)]
    gains = np.vstack([slopes[1 : depth + 1, row] for row, depth in enumerate(depths)])
    firsts = np.cumsum([0, *depths[:-1]])
    shift = np.eye(len(gains), k=1)
    shift[:, firsts] = 0.0
    C, D = np.eye(len(gains))[firsts], slopes[0, :, n:]
    return Linear(shift + gains[:, :n] @ C, gains[:, n:] + gains[:, :n] @ D, C, D)
