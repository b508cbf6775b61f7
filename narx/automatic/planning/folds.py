"""The parts of a record that models are fitted on, and those that they are judged on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from narx.signals import Floats, Ints, Mask, Signals, runs

_N_FOLDS = 3
_MOST_FITTED = 8000  # samples in one search. The winner's coefficients get all of them.
_MOST_FITTED_IF_SLOW = 16_000
_SLOW = 40  # samples, after which such an output is still half correlated with itself
_EVIDENCE = 1500  # correlation times, among which one fold is no matter of luck
_BLOCKS_PER_LAG = 5
_MOST_IN_PIECES = 30_000  # rows, with the initial values that each piece repeats


class Fold(NamedTuple):
    """Masks of a record. The first two are what is run, with the initial values."""

    fitted: Mask
    held_back: Mask
    judged: Mask  # the samples whose errors count for the judge, and not for the fit
    n_initial: int

    def fitted_part(self, signals: Signals) -> Signals:
        """Return the signals to fit on, for a method that knows of no masks."""
        part, rows = cut(signals, runs(self.fitted))
        part.measured[self.judged[rows] & part.rows_after(self.n_initial)] = np.nan
        return part


@attrs.frozen(eq=False)
class Folds:
    """A way to cut a record, and what follows from it.

    Attributes
    ----------
    every : list of Fold
    judged : list of Fold
        Those that the contest uses. On a long record, fewer are evidence enough.
    per_size : float
        The judge's handicap on the logarithm of the number of terms.
    show_nonlinearity : bool
        Whether they can tell a nonlinear plant, or an integrator, from a stable linear one.
    notes : tuple of str
        What a user should know of them.
    """

    every: list[Fold]
    judged: list[Fold]
    per_size: float = 0.15  # twice the terms must lower the product of the errors by a tenth
    show_nonlinearity: bool = True
    notes: tuple[str, ...] = ()


def in_thirds(signals: Signals, max_lag: int) -> Folds:
    """Hold back each third in turn. Of a long record, fit a part of each and hold back the rest."""
    samples = np.flatnonzero(signals.rows(max_lag))
    most = _MOST_FITTED if _forgets_within(signals, _SLOW) else _MOST_FITTED_IF_SLOW
    found = []
    for part in np.array_split(np.arange(len(samples)), _N_FOLDS):
        is_fitted = np.ones(len(samples), dtype=bool)
        is_fitted[part] = False
        if is_fitted.sum() > most:
            start = min(part[0], len(samples) - most)
            is_fitted[:] = False
            is_fitted[start : start + most] = True
        fitted, judged = (_mask(samples[each], signals) for each in (is_fitted, ~is_fitted))
        found.append(
            Fold(_with_past(fitted, max_lag), _with_past(judged, max_lag), judged, max_lag)
        )
    n_samples = int(signals.rows(0).sum())
    if n_samples >= _MOST_FITTED and _forgets_within(signals, n_samples // _EVIDENCE):
        return Folds(found, found[-1:])
    return Folds(found, found[::2] if n_samples >= _MOST_FITTED_IF_SLOW else found)


def interleaved(signals: Signals, n_rows: int, max_lag: int, spacing: int) -> Folds:
    """Run the whole record in each fold, and hold back every third block of its last `n_rows`.

    That is for a step test. No fit can go without the only step, and the rest cannot judge one.
    """
    whole, block = signals.rows(0), spacing * (max_lag // _BLOCKS_PER_LAG + 1)
    turns = np.full(len(whole), -1)
    turns[-n_rows:] = np.arange(n_rows) // block % _N_FOLDS
    found = [Fold(whole, whole, turns == turn, max_lag) for turn in range(_N_FOLDS)]
    notes = ["A step test cannot show a nonlinearity, nor how the model does on another input."]
    if n_rows < len(whole):
        notes.append("The plant is taken to be at rest before the step.")
    judged = found[-1:] if whole.sum() >= _MOST_FITTED else found
    # The held-back blocks lie beside the fitted ones, and would reward a fit to drift.
    return Folds(found, judged, per_size=2.0, show_nonlinearity=False, notes=tuple(notes))


def _forgets_within(signals: Signals, lag: int) -> bool:
    """Return whether every output's correlation with itself falls below a half within a lag."""
    outputs = signals.measured
    shorter = [each for each in {max(lag >> i, 1) for i in range(6)} if each < len(outputs)]
    moves = [
        np.mean(np.nan_to_num(outputs[each:] - outputs[:-each]) ** 2, axis=0) for each in shorter
    ]
    return bool((np.max(moves, axis=0) > np.nanvar(outputs, axis=0)).all())


def pieces(mask: Mask, lag: int, horizon: int | None) -> list[tuple[int, int]]:
    """Return the marked stretches, or pieces that each run for a horizon after `lag` samples."""
    if horizon is None:
        return runs(mask)
    length = lag + horizon
    stride = max(horizon, int(mask.sum()) * length // _MOST_IN_PIECES)
    starts = (range(start, stop - length + 1, stride) for start, stop in runs(mask))
    return [(start, start + length) for each in starts for start in each] or runs(mask)


def cut(signals: Signals, stretches: Sequence[tuple[int, int]]) -> tuple[Signals, Ints]:
    """Return each stretch as an experiment, and the row that each new row came from."""
    rows = np.concatenate([np.r_[start:stop, -1] for start, stop in stretches])[:-1]
    values = signals.values[rows]
    values[rows < 0] = np.nan
    spans = tuple(slice(start, stop) for start, stop in runs(rows >= 0))
    lengths = tuple(stop - start for start, stop in stretches)
    return attrs.evolve(signals, values=values, spans=spans, n_measured=lengths, is_list=True), rows


def only(signals: Signals, outputs: Sequence[str], inputs: Sequence[str]) -> Signals:
    """Return some of the signals."""
    values = signals.values.take([signals.names.index(n) for n in (*outputs, *inputs)], axis=1)
    return attrs.evolve(signals, values=values, outputs=tuple(outputs), inputs=tuple(inputs))


def standardised(values: Floats) -> Floats:
    """Return columns with a mean of 0 and a variance of 1, without a square that overflows."""
    values = values / np.nanmax(np.abs(values), axis=0)
    return np.asarray((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))


def _mask(samples: Ints, signals: Signals) -> Mask:
    mask = np.zeros(len(signals.values), dtype=bool)
    mask[samples] = True
    return mask


def _with_past(mask: Mask, lag: int) -> Mask:
    longer = mask.copy()
    for start, _ in runs(mask):
        longer[start - lag : start] = True
    return longer
