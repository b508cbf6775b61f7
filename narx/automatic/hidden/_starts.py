"""The networks that growth starts from: a linear one with states, or the best model so far."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import scipy.linalg

from narx.automatic.hidden._network import (
    DELAY,
    ONE,
    STATE,
    Network,
    Weight,
    sample,
)
from narx.automatic.hidden._offers import slow_mean
from narx.automatic.planning.slow import SlowInputs
from narx.signals import Floats, Sample, Signals
from narx.terms import Factor, Term

Equations = Mapping[str, Mapping[Term, float]]

_SAMPLES_PER_TERM = 8
_MOST_TERMS = 120
_RIDGE = 1e-8


def delayed(blank: Network, delays: Sequence[Sample]) -> Network:
    """Make each input a source, after its dead time.

    A long one is a hidden signal of its own, or else each of its readers would begin unknown.
    """
    network = blank
    for name, delay in delays:
        source = sample(name, delay)
        if delay > 1:
            late = network.new_name(DELAY)
            fixed = {
                (late, ONE): Weight.fixed(0.0),
                (late, source): Weight.fixed(1.0),
            }
            network, source = network.with_links(fixed), sample(late, 0)
        network = attrs.evolve(network, sources=(*network.sources, source))
    return network


def with_slow_means(
    blank: Network, equations: Equations, slow: SlowInputs, bounds: Mapping[str, Sequence[float]]
) -> tuple[Network, Equations]:
    """Make a state of each slow input that some equations read, and let them read that instead."""
    network, states = blank, {}
    factors = (f for equation in equations.values() for term in equation for f in term.factors)
    for name, lag in dict.fromkeys((f.signal, f.lag) for f in factors if f.signal in slow.filtered):
        states[name, lag] = state = network.new_name(STATE)
        _, (gain, *_), _ = slow.filtered[name].filter.scaled(1 / slow.period).polynomials()
        own = slow_mean(state, Factor(slow.sources[name], lag), 1 / gain)
        levels = {**network.bounds.levels, **({state: bounds[name]} if name in bounds else {})}
        network = attrs.evolve(
            network.with_links({(state, term): weight for term, weight in own.items()}),
            bounds=attrs.evolve(network.bounds, levels=levels),
            lag=max(network.lag, lag),
        )

    def read(factor: Factor) -> Factor:
        state = states.get((factor.signal, factor.lag))
        return attrs.evolve(factor, signal=state, lag=1) if state else factor

    return network, {
        name: {Term(tuple(map(read, term.factors))): c for term, c in equation.items()}
        for name, equation in equations.items()
    }


def with_equations(blank: Network, equations: Equations) -> Network:
    """Give the outputs some equations, and make their levels and changes sources."""
    weights = {
        (name, term): (Weight.fixed if (term, c) == (sample(name, 1), 1.0) else Weight.at)(c)
        for name, equation in equations.items()
        for term, c in equation.items()
    }
    lag = max(blank.lag, *(term.max_lag for _, term in weights))
    own = [sample(name, 1) for name in equations]
    own += [Term((Factor(name, 1, minus=(name, 2)),)) for name in equations if lag > 1]
    return attrs.evolve(blank.with_links(weights), sources=(*blank.sources, *own), lag=lag)


def with_states(
    blank: Network, signals: Signals, delays: Sequence[Sample], n: int, order: int
) -> Network:
    """Give the outputs a linear model with up to `n` states, by reducing an ARX model."""
    columns = dict(zip(signals.names, np.nan_to_num(signals.values).T, strict=True))
    inputs = np.column_stack([np.roll(columns[name], lag) for name, lag in delays])
    states = _states(*_arx(signals, delays, order), inputs, n)
    reads = np.column_stack([np.ones(len(inputs)), np.roll(states, 1, axis=0), inputs])[1:]
    is_known = signals.rows(0)[1:]
    own = _least_squares(reads, states[1:]).T
    n = len(own)
    own[:, 1 : n + 1] *= _shrinking(own[:, 1 : n + 1], len(reads))
    table = np.vstack([own, _least_squares(reads[is_known], signals.measured[1:][is_known]).T])
    names: list[str] = []
    for _ in own:
        names.append(blank.new_name(STATE, names))
    terms = [ONE, *(sample(name, 1) for name in names), *blank.sources]
    return blank.with_links(
        {
            (name, term): Weight.at(value)
            for name, row in zip([*names, *blank.outputs], table.tolist(), strict=True)
            for term, value in zip(terms, row, strict=True)
        }
    )


def _least_squares(table: Floats, targets: Floats) -> Floats:
    gram = table.T @ table + _RIDGE * (len(table) + 1) * np.eye(table.shape[1])
    return np.asarray(np.linalg.solve(gram, table.T @ targets))


def _shrinking(a: Floats, n_samples: int) -> float:
    """Return the factor that draws the poles in to a time constant of a fifth of the record."""
    most = max(1 - 5 / n_samples, 0.5)
    return most / float(np.abs(np.linalg.eigvals(a)).max(initial=most))


def _arx(signals: Signals, delays: Sequence[Sample], order: int) -> tuple[Floats, Floats, int]:
    """Return A and B of a stable ARX model in the observer's form, and its number of outputs."""
    names, shifts = zip(*((name, 0) for name in signals.outputs), *delays, strict=True)
    n_outputs, width, dead = len(signals.outputs), len(names), max(shifts)
    order = min(order, _MOST_TERMS // width, len(signals.values) // (_SAMPLES_PER_TERM * width))
    while order > 1 and signals.rows(order + dead).sum() < signals.rows(dead).sum() / 2:
        order //= 2
    order = max(order, 1)
    rows = np.flatnonzero(signals.rows(order + dead))
    lags = np.arange(order + 1)[:, None] + shifts
    pasts = signals.values[rows[:, None, None] - lags, [*map(signals.names.index, names)]]
    table = np.column_stack([pasts.reshape(len(rows), lags.size), np.ones(len(rows))])
    weights = _least_squares(table[:, n_outputs:], table[:, :n_outputs]).T
    now, *earlier = np.hsplit(np.pad(weights[:, :-1], ((0, 0), (n_outputs, 0))), order + 1)
    own, driven = np.hsplit(np.vstack(earlier), [n_outputs])
    a = np.eye(len(own), k=n_outputs)
    a[:, :n_outputs] = own
    return a * _shrinking(a, len(signals.values)), driven + own @ now[:, n_outputs:], n_outputs


def _states(a: Floats, b: Floats, n_outputs: int, inputs: Floats, n: int) -> Floats:
    """Return a run of the `n` mixtures of states that do most to the outputs, with variance 1.

    This is balanced truncation for the inputs as they are. For white ones, it would keep what an
    ARX model makes up at frequencies that were never excited.
    """
    run, power = inputs @ b.T, a
    for i in range(len(inputs).bit_length()):  # each round doubles the past that is summed
        run[2**i :] += run[: -(2**i)] @ power.T
        power = power @ power
    seen, power = np.eye(n_outputs, len(a)), a
    for _ in range(len(inputs).bit_length()):
        seen, power = np.linalg.qr(np.vstack([seen, seen @ power])).R, power @ power
    left, values, _ = scipy.linalg.svd(run @ seen.T, full_matrices=False)
    return np.asarray(left[:, :n][:, values[:n] > 1e-6 * values[0]] * math.sqrt(len(inputs)))
