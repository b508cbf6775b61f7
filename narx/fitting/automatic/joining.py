"""Equations into a model with the bounds that they need, and models into one."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Self

import attrs
import numpy as np
import scipy.linalg

from narx.fitting.automatic.planning.folds import only
from narx.fitting.automatic.planning.plan import Plan
from narx.model import Model, running
from narx.signals import Floats, Ints, Names, Signals
from narx.terms import Term

_ROOM = 0.5  # of the measured range, by which a nonlinear model's output may go beyond it
_N_LEVELS = 9
_LONGEST_SETTLING = 20_000  # samples
_WIGGLE = 0.01  # of an output's range, by which it may go against a sign between two levels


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

    That is the largest pole of the linear terms among the signals that do not saturate, as all else
    that an equation reads is held within bounds.
    """
    free = [n for n in model.computed if n not in model.saturation and (not among or n in among)]
    links = zip(model.targets, model.terms, strict=True)
    return float(Feedback.of(links, free).radii(model.coefficients).max(initial=0.0))


@attrs.frozen(eq=False)
class Feedback:
    """The linear terms by which some signals read one another."""

    _reads: Ints  # in columns: the term, its sign, the reader, and the column of what it reads
    _earlier: Ints  # for each past sample, the column of the sample that it was a step before
    _n_signals: int  # the columns are their present samples, and then the past ones

    @classmethod
    def of(cls, links: Iterable[tuple[str, Term]], names: Sequence[str]) -> Self:
        """Find them among terms, each given after the signal whose equation holds it."""
        reads = [
            (i, sign, names.index(target), sample)
            for i, (target, term) in enumerate(links)
            if term.degree and term.is_linear and target in names
            for sign, sample in zip((1, -1), term.factors[0].samples, strict=False)
            if sample[0] in names
        ]
        pasts = sorted({(n, lag) for *_, (n, depth) in reads for lag in range(1, depth + 1)})
        column = {sample: i for i, sample in enumerate([*((n, 0) for n in names), *pasts])}
        table = np.array([(*rest, column[sample]) for *rest, sample in reads], dtype=np.intp)
        earlier = np.array([column[name, lag - 1] for name, lag in pasts], dtype=np.intp)
        return cls(table.reshape(-1, 4).T, earlier, len(names))

    def radii(self, coefficients: Floats) -> Floats:
        """Return those of the poles."""
        return np.asarray(np.abs(np.linalg.eigvals(self._step(coefficients))))

    def slopes(self, coefficients: Floats, least: float) -> tuple[Floats, Floats]:
        """Return the radii above some least, and in a row for each its slopes by the coefficients.

        No signal may read another's present sample.
        """
        (terms, signs, readers, columns), n = self._reads, self._n_signals
        poles, left, right = scipy.linalg.eig(self._step(coefficients), left=True)
        is_slow = np.abs(poles) > least
        poles, left, right = poles[is_slow], left[:, is_slow].conj(), right[:, is_slow]
        by_signal = np.zeros((n + len(left), len(poles)), dtype=complex)
        by_signal[self._earlier] = left / (np.sum(left * right, axis=0) * np.sign(poles))
        slopes = np.zeros((len(coefficients), len(poles)))
        np.add.at(slopes, terms, signs[:, None] * (by_signal[readers] * right[columns - n]).real)
        return np.abs(poles), slopes.T

    def _step(self, coefficients: Floats) -> Floats:
        """Return the matrix that takes the past samples one step on."""
        (terms, signs, readers, columns), n, m = self._reads, self._n_signals, len(self._earlier)
        weights = np.zeros((n, n + m))
        np.add.at(weights, (readers, columns), signs * coefficients[terms])
        present = weights[:, n:]
        for i in np.flatnonzero(weights[:, :n].any(axis=1)):  # it reads only those before it
            present[i] += weights[i, :n] @ present
        return np.vstack([present, np.eye(m)])[self._earlier]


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
