"""Equations into a model with the bounds that they need, and models into one."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

import attrs
import numpy as np

from narx.fitting.automatic.planning.folds import only
from narx.fitting.automatic.planning.plan import Plan
from narx.model import Model, running
from narx.signals import Floats, Names, Signals
from narx.terms import Term

_ROOM = 0.5  # of the measured range, by which a nonlinear model's output may go beyond it


def far_ends(low: float, high: float) -> tuple[float, float]:
    """Return where a nonlinear model saturates, given the range of its output."""
    return low - _ROOM * (high - low), high + _ROOM * (high - low)


def model_of(
    plan: Plan,
    equations: Mapping[str, Mapping[Term, float]],
    saturation: Mapping[str, Sequence[float]],
    inputs: Names,
) -> Model:
    """Return the model of some equations, whose nonlinear terms read signals near the data."""
    terms = [term for equation in equations.values() for term in equation]
    bounds = plan.bounds.read_by(terms)
    return Model(
        terms,
        [c for equation in equations.values() for c in equation.values()],
        outputs=list(equations),
        inputs=inputs,
        targets=[name for name, equation in equations.items() for _ in equation],
        ranges={name: ends for name, ends in plan.ranges.items() if name in (*equations, *inputs)},
        bounds=bounds.levels,
        change_bounds=bounds.changes,
        saturation=saturation,
    )


def joined(plan: Plan, models: Sequence[Model]) -> Model:
    """Return one model of all the outputs, given models that have each of them once."""
    if len(models) == 1 and models[0].inputs == plan.measured.inputs:
        return models[0]
    equations = {name: each for model in models for name, each in model.equations.items()}
    saturation = {name: ends for model in models for name, ends in model.saturation.items()}
    ordered = {name: equations[name] for name in plan.measured.outputs}
    return model_of(plan, ordered, saturation, plan.measured.inputs)


def bounded(plan: Plan, model: Model, *, saturates: bool = True) -> Model:
    """Return a model that was fitted elsewhere, with such bounds as it lacks."""
    bounds, ranges = plan.bounds.read_by(model.terms), plan.ranges
    ends = {name: far_ends(*ranges[name]) for name in nonlinear_outputs(model) if saturates}
    return attrs.evolve(
        model,
        ranges={name: ranges[name] for name in model.outputs + model.inputs},
        bounds={**bounds.levels, **model.bounds},
        change_bounds={**bounds.changes, **model.change_bounds},
        saturation={**ends, **model.saturation},
    )


def nonlinear_outputs(model: Model) -> list[str]:
    """Return the outputs whose equations have a nonlinear term."""
    return [name for name, terms in model.equations.items() if not all(t.is_linear for t in terms)]


def growth(model: Model, among: Collection[str] | None = None) -> float:
    """Return the factor by which a run can grow in each sample, without bound.

    That is the largest pole of the linear terms among the outputs that do not saturate, as all else
    that an equation reads is held within bounds.
    """
    free = [n for n in model.outputs if n not in model.saturation and n in (among or model.outputs)]
    weights: Floats = np.zeros((len(free), model.max_lag + 1, len(free)))
    for target, term, c in zip(model.targets, model.terms, model.coefficients, strict=True):
        samples = term.factors[0].samples if term.is_linear and term.degree else ()
        for sign, (name, lag) in zip((1, -1), samples, strict=False):
            if target in free and name in free:
                weights[free.index(target), lag, free.index(name)] += sign * c
    depth = int(np.flatnonzero(weights.any(axis=(0, 2))).max(initial=0))
    if not depth:
        return 0.0
    companion = np.eye(depth * len(free), k=-len(free))
    companion[: len(free)] = weights[:, 1 : depth + 1].reshape(len(free), -1)
    return float(np.abs(np.linalg.eigvals(companion)).max())


def held_at(
    model: Model, signals: Signals, name: str, levels: Iterable[float], n_samples: int
) -> Floats:
    """Return a run of the outputs at each level of one input, with all else from the middle."""
    signals = only(signals, model.outputs, model.inputs)
    n = model.max_lag + n_samples
    values, found = np.tile(np.nanmedian(signals.values, axis=0), (n, 1)), []
    for level in levels:
        values[:, signals.names.index(name)] = level
        still = attrs.evolve(signals, values=values, spans=(slice(0, n),), n_measured=(n,))
        plant = attrs.evolve(model, disturbance={})
        run = running.free_run(plant, still, still.rows(model.max_lag), model.max_lag)
        found.append(run.outputs[model.max_lag :])
    return np.array(found)


def first_lag(model: Model, output: str, name: str) -> int | None:
    """Return after how many samples an input first reaches an output, if it does."""
    delays = {name: 0}
    for _ in model.equations:
        for target, equation in model.equations.items():
            samples = (each for term in equation for f in term.factors for each in f.samples)
            if ways := [delays[signal] + lag for signal, lag in samples if signal in delays]:
                delays[target] = min(ways)
    return delays.get(output)
