"""A model and its disturbances as one set of equations, with what is uncertain about each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np
import scipy.linalg

from narx.model.bounds import Bounds
from narx.model.compiled.recursion import Recursion, runaway_limit
from narx.model.equations import Disturbance, Equations, Expanded
from narx.model.starts import samples_read
from narx.signals import Floats, Ints, Names
from narx.terms import Factor, Term

_MAX_SLOTS = 4000  # their covariance then takes 128 MB
_UNKNOWN = 1e4  # times the noise: the spread of a value of which nothing is known
_NOISE = 0.01  # of an output's fitted range, where no disturbance says how much
_FINEST = 1e-7  # of the same: with less noise, rounding would spoil the covariance
_WHITE = 4.0  # times that of its shocks: the variance of a disturbance that is mostly noise
_KNOWN = 1e-22  # of an initial variance: below it, a sample counts as exact


class Layout(NamedTuple):
    """What the filter knows of the equations, each of which has the channel of its position."""

    reach: int  # how far back they read
    rings: Ints  # where each one's slots begin, and the last one's end
    firsts: Ints  # the first row that it can compute; before that its values are unknown
    shocks: Floats  # the variance of the noise that enters it
    floors: Floats  # the variance that counts as none
    sensors: Ints  # a channel, and the output that it follows: the outputs, then any members
    # For each output that can be kicked, its channel without the disturbance, and else -1.
    plants: Ints = np.empty(0, np.intp)
    n_plant: int = 0  # equations, before those of the disturbances


@attrs.frozen(eq=False)
class System:
    """The model's equations; then, for each disturbance, its own and its sum with the plant's."""

    model: Equations
    recursion: Recursion
    layout: Layout
    priors: Floats  # the variance of each equation's unknown initial values
    covariance: Floats  # at the start, which is that of the disturbances' past
    member_noise: Floats  # by sensor: the variance of the measured output about a member's

    @classmethod
    def of(cls, model: Equations, noise: Mapping[str, float] | None = None) -> Self:
        """Encode a model that has a state, with any other sizes of the noise on its outputs."""
        model = model.expanded
        equations, measured = model.equations, {name: name for name in model.outputs}
        scales = {name: _noise(model, name, (noise or {}).get(name)) for name in model.outputs}
        shocks = {name: scale**2 for name, scale in scales.items()}
        scatter, pasts = dict(shocks), {}  # of an output about the plant's, as a variance
        for output, disturbance in model.disturbance.items():
            name = _unused(f"v {output}", [*equations, *model.inputs])
            equations[name] = {_bare(name, lag): w for lag, w in enumerate(disturbance.weights, 1)}
            measured[output] = _unused(f"measured {output}", [*equations, *model.inputs])
            equations[measured[output]] = {_bare(output, 0): 1.0, _bare(name, 0): 1.0}
            shocks[name] = shocks.pop(output)
            pasts[name] = shocks[name] * _autocovariance(disturbance)
            scatter[output] = pasts[name][0]
        shocks |= {name: size**2 for name, size in _upsets(model).items()}
        # Where a disturbance lingers, it takes up a jump. A kick might send the state anywhere.
        upset = [
            name
            for name, each in model.disturbance.items()
            if each.upset and scatter[name] < _WHITE * scales[name] ** 2
        ]

        names = tuple(equations)
        rings = _rings(names, [term for equation in equations.values() for term in equation])
        covariance = np.zeros((rings[-1], rings[-1]))
        for name, past in pasts.items():
            ring = slice(*rings[names.index(name) :][:2])
            covariance[ring, ring] = scipy.linalg.toeplitz(past)

        spreads = {name: _spread(model, name, max(scatter.values())) for name in model.hidden}
        for name in model.outputs:
            spreads[name] = _UNKNOWN * max(scales[name], math.sqrt(scatter[name]) / 100)
        priors = np.array([spreads.get(name, 0.0) for name in names]) ** 2
        members = [(name, output) for output, each in model.members.items() for name in each]
        sensors = [(measured[output], output) for output in model.outputs] + members
        limit = runaway_limit(model.ranges, model.outputs)
        recursion = Recursion.of(
            [*equations.values()], names + model.inputs, Bounds.of(model), limit
        )
        layout = Layout(
            recursion.program.max_lag,
            rings,
            np.array(_firsts(model) + [0] * 2 * len(pasts), dtype=np.intp),
            np.array([shocks.get(name, 0.0) for name in names]),
            _KNOWN * priors,
            np.array([(names.index(s), model.outputs.index(y)) for s, y in sensors], dtype=np.intp),
            np.array([names.index(y) if y in upset else -1 for y in model.outputs], np.intp),
            len(model.computed),
        )
        member_noise = [0.0] * len(model.outputs) + [scatter[output] for _, output in members]
        return cls(model, recursion, layout, priors, covariance, np.array(member_noise))


def _bare(name: str, lag: int) -> Term:
    return Term((Factor(name, lag),))


def _unused(name: str, taken: Sequence[str]) -> str:
    return _unused(f"{name}'", taken) if name in taken else name


def _rings(names: Names, terms: Sequence[Term]) -> Ints:
    """Give each signal a slot for the present, and one for each lag up to the last that is read."""
    sizes = dict.fromkeys(names, 1)
    for name, lag in samples_read(terms):
        if name in sizes:
            sizes[name] = max(sizes[name], lag + 1)
    if (n := sum(sizes.values())) > _MAX_SLOTS:
        raise ValueError(
            f"This model's state has {n:,} samples, and with hidden signals or a disturbance the "
            f"limit is {_MAX_SLOTS:,}. Use shorter lags of the outputs and the hidden signals."
        )
    return np.cumsum([0, *sizes.values()], dtype=np.intp)


def _firsts(model: Equations) -> list[int]:
    if not model.hidden:  # as in the plain recursion
        return [model.max_lag] * len(model.outputs)
    firsts = [max(term.max_lag for term in equation) for equation in model.equations.values()]
    # Before the record, a filter's source is taken as held. A dead time would be too many unknowns.
    filtered = model.origin.filtered if isinstance(model, Expanded) else ()
    return [signal.filter.order for signal in filtered] + firsts[len(filtered) :]


def _upsets(model: Equations) -> dict[str, float]:
    """Return the size of the noise that enters each of the plant's signals that has a memory."""
    found: dict[str, float] = {}
    equations, spans = model.equations, {n: float(np.ptp(x)) for n, x in model.ranges.items()}
    for output, disturbance in model.disturbance.items():
        for name in model.causes(output) & {output, *model.hidden} if disturbance.upset else ():
            if any(name in term.signals for term in equations[name]):
                share = spans[name] / spans[output] if name in spans and spans.get(output) else 1.0
                found[name] = min(found.get(name, math.inf), share * disturbance.upset)
    return found


def _noise(model: Equations, output: str, scale: float | None) -> float:
    """Return the standard deviation of what enters an output afresh at each sample."""
    span = float(np.ptp(model.ranges.get(output, 0.0)))
    if scale is None and output in model.disturbance:
        scale = model.disturbance[output].scale
    if scale is not None:
        return max(scale, _FINEST * span) or _FINEST
    others = [each.scale for each in model.disturbance.values()]
    return _NOISE * span or max(others, default=0.0) or 1 / _UNKNOWN


def _spread(model: Equations, name: str, noise: float) -> float:
    """Return how far from rest a hidden signal may be at the start, given a variance of noise."""
    ends = model.ranges.get(name) or model.saturation.get(name) or (0.0,)
    return float(np.ptp(ends)) / 2 or _UNKNOWN * math.sqrt(noise)


def _autocovariance(disturbance: Disturbance) -> Floats:
    """Return that at lags 0 to its order, for a scale of 1, by the equations of Yule and Walker.

    A drift has none, so poles are drawn in until it is large, yet safe to compute with.
    """
    weights = np.array(disturbance.weights)
    lags = np.arange(len(weights) + 1)
    radius = np.abs(np.roots([1.0, *-weights])).max(initial=0.0)
    for most in 0.9999, 0.999, 0.99, 0.9, 0.0:
        shrunk = weights * (most / radius if radius > most else 1.0) ** lags[1:]
        matrix = np.eye(len(lags))
        np.subtract.at(matrix, (lags[:, None], np.abs(lags[:, None] - lags[1:])), shrunk)
        found: Floats = np.linalg.lstsq(matrix, np.eye(len(lags))[0], rcond=1e-14)[0]
        if 0.999 < found[0] < 1e6:
            break
    return found
