"""What a model does on inputs that are made up to show it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from narx.automatic.planning.folds import only
from narx.model import Model, running
from narx.signals import Floats, Signals

_N_LEVELS = 9
_LONGEST_SETTLING = 20_000  # samples
_WIGGLE = 0.01  # of an output's range, by which it may go against a sign between two levels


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


def holds_signs(model: Model, signals: Signals, signs: Mapping[str, Mapping[str, int]]) -> bool:
    """Return whether no steady gain goes against the sign that was asked for."""
    n_samples = min(4 * len(signals.values), _LONGEST_SETTLING)
    for i, output in enumerate(model.outputs):
        for name in signs[output].keys() & model.inputs:
            low, high = model.ranges[name]
            runs = held_at(model, signals, name, np.linspace(low, high, _N_LEVELS), n_samples)
            ends = runs[:, n_samples // 2 :, i].mean(axis=1) / np.ptp(model.ranges[output])
            rises = signs[output][name] * np.diff(ends)
            if rises.sum() < -1e-6 or rises.min() < -_WIGGLE:
                return False
    return True


def first_lag(model: Model, output: str, name: str) -> int | None:
    """Return after how many samples an input first reaches an output, if it does."""
    delays, equations = {name: 0}, model.equations
    before: dict[str, int] = {}
    while delays != before:
        before = dict(delays)
        for target, equation in equations.items():
            samples = (each for term in equation for f in term.factors for each in f.samples)
            if ways := [delays[signal] + lag for signal, lag in samples if signal in delays]:
                delays[target] = min(ways)
    return delays.get(output)
