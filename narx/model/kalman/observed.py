"""Runs of a model that has a state, along a record: an observer for each stretch of inputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from narx.model import starts
from narx.model.bounds import OPEN
from narx.model.equations import Equations
from narx.model.kalman._system import System
from narx.model.kalman.observer import N_FIRST, Observer, n_measured
from narx.signals import Floats, Mask, Signals, is_between_samples, runs


class Observed(NamedTuple):
    """What a model gave in each row, or NaN."""

    outputs: Floats
    diverged: int | None  # the first row at which it did
    members: Floats  # the outputs of a mean's members, in their order
    variances: Floats  # of the outputs, from the noise and the unknown state; if asked for


def free_run(
    model: Equations,
    signals: Signals,
    rows: Mask,
    *,
    may_peek: bool,
    noise: Mapping[str, float] | None = None,
) -> Observed:
    """Predict each row from the outputs that were measured in unmarked rows before it.

    Where those are no more than the largest lag, `may_peek` fits the start to marked ones too.
    Variances are computed only with `noise`, which maps any outputs to the standard deviation of
    their one-step errors, in place of the model's own.
    """
    system, lag = System.of(model, noise), model.max_lag
    predicted, variances = np.full((2, len(rows), len(system.member_noise)), np.nan)
    for stretch, inputs in _stretches(model, signals):
        measured, is_marked = signals.measured[stretch], rows[stretch].copy()
        is_marked[:lag] = False
        seen = np.where(is_marked[:, None], np.nan, measured)
        n_seen = max(n_measured(seen), lag) if noise is None else len(seen)
        if may_peek and n_measured(seen[: is_marked.argmax()]) <= lag and is_marked.any():
            n_first = lag + min(N_FIRST, len(seen) // 4)
            observer = Observer(system, inputs, measured)
            observer.settle(inputs[:n_first], measured[:n_first])
            track = observer.advance(inputs[:n_seen], seen[:n_seen])
        else:
            observer = Observer(system, inputs, seen)
            track = observer.catch_up(inputs, seen[:n_seen])
        found = np.vstack([track.predicted, observer.look_ahead(inputs[n_seen:])])
        is_new = np.isnan(predicted[stretch])
        np.copyto(predicted[stretch], _until_diverged(system, found), where=is_new)
        np.copyto(variances[stretch][:n_seen], track.variances, where=is_new[:n_seen])
    is_run = starts.reachable_rows(model, signals)
    if system.model.hidden:  # its first rows too, which a run from rest must fill
        is_run |= ~signals.rows_after(lag) & ~np.isnan(predicted[:, 0])
    return _observed(system, predicted, variances, is_run)


def predict(model: Equations, signals: Signals, steps: int) -> Observed:
    """Predict each row from the outputs measured up to `steps` rows before it."""
    system, lag = System.of(model), model.max_lag
    predicted = np.full((len(signals.values), len(system.member_noise)), np.nan)
    is_run = np.zeros(len(predicted), dtype=bool)
    for stretch, inputs in _stretches(model, signals):
        if len(inputs) < lag + steps:
            continue
        measured = signals.measured[stretch][: len(inputs) - steps + 1]
        # A prediction may rest only on earlier outputs, so the start is fitted again as they come.
        refits = [lag + n for n in (starts.N_REVEALING, N_FIRST) if system.model.hidden]
        found = np.empty((len(measured), predicted.shape[1]))
        for start, stop in pairwise([0, *(n for n in refits if n < len(measured)), len(measured)]):
            observer = Observer(system, inputs, measured)
            observer.catch_up(inputs, measured[:start])
            found[start:stop] = observer.advance(inputs[start:], measured[start:stop], steps)[0]
        predicted[stretch][lag + steps - 1 :] = found[lag:]
        is_run[stretch][lag + steps - 1 :] = True
    is_run &= starts.reachable_rows(model, signals)
    return _observed(system, predicted, np.nan * predicted, is_run)


def errors(model: Equations, signals: Signals, *, with_slopes: bool = False) -> Iterator[Floats]:
    """Yield blocks of the one-step errors, in standard deviations, with a row for each.

    `with_slopes` adds columns with the predictions' derivatives by the equations' coefficients.
    """
    system = System.of(model)
    for stretch, inputs in _stretches(model, signals):
        measured = signals.measured[stretch]
        observer = Observer(system, inputs, measured)
        if system.model.hidden:
            _fit_start(observer, inputs, measured)
        if with_slopes:
            observer.differentiate()
        for track in observer.in_blocks(inputs, measured):
            found = track.errors[:, : len(model.outputs)]
            has_diverged = ~(np.abs(track.predicted[:, : found.shape[1]]) <= system.recursion.limit)
            found[has_diverged] = np.inf
            yield found[found.any(axis=2)]


def at_the_end(model: Equations, signals: Signals, n_rows: int, *, with_slopes: bool) -> Observer:
    """Return the observer of the last stretch, once it has taken in the rows before `n_rows`."""
    *_, (stretch, inputs) = _stretches(model, signals)
    observer = Observer(System.of(model), inputs, signals.measured[stretch])
    measured = signals.measured[stretch.start : n_rows]
    if not with_slopes:
        observer.catch_up(inputs, measured)
        return observer
    if model.filtered:
        _fit_start(observer, inputs, measured)
    observer.differentiate()
    observer.advance(inputs, measured)
    return observer


def saturated(model: Equations, outputs: Floats) -> Floats:
    """Return outputs that a disturbance has not taken beyond their saturation."""
    if not model.saturation:
        return outputs
    low, high = np.transpose([model.saturation.get(name, OPEN) for name in model.outputs])
    return np.asarray(outputs.clip(low, high))


def _fit_start(observer: Observer, inputs: Floats, measured: Floats) -> None:
    n_first = min(observer.system.model.max_lag + N_FIRST, len(measured))
    observer.settle(inputs[:n_first], measured[:n_first])


def _stretches(model: Equations, signals: Signals) -> Iterator[tuple[slice, Floats]]:
    """Yield each stretch that a run can get through, with its initial rows, and its inputs."""
    is_lost = ~starts.reachable_rows(model, signals)
    for span in signals.spans:
        for start, stop in runs(~is_lost[span] | is_between_samples(is_lost[span])):
            stretch = slice(span.start + start - model.max_lag, span.start + stop)
            yield stretch, _without_blanks(signals.values[stretch, len(model.outputs) :])


def _without_blanks(inputs: Floats) -> Floats:
    """Fill the blanks that no row of the run reads, so that they spoil nothing."""
    filled = inputs.copy()
    for column in filled.T:
        if (is_blank := np.isnan(column)).any():
            known = np.flatnonzero(~is_blank)
            blanks = np.flatnonzero(is_blank)
            column[blanks] = np.interp(blanks, known, column[known]) if len(known) else 0.0
    return filled


def _until_diverged(system: System, predicted: Floats) -> Floats:
    """Return a run that is infinite from where an output first passes the limit."""
    outputs = predicted[:, : len(system.model.outputs)]
    has_failed = np.logical_or.accumulate(~(np.abs(outputs) <= system.recursion.limit).all(axis=1))
    return np.where(has_failed[:, None], np.inf, predicted)


def _observed(system: System, predicted: Floats, variances: Floats, is_run: Mask) -> Observed:
    n = len(system.model.outputs)
    has_failed = is_run & ~(np.abs(predicted[:, :n]) <= system.recursion.limit).all(axis=1)
    predicted[has_failed | ~is_run] = np.nan
    diverged = int(has_failed.argmax()) if has_failed.any() else None
    outputs = saturated(system.model, predicted[:, :n])
    return Observed(outputs, diverged, predicted[:, n:], variances[:, :n])
