"""The parts of a record that models are fitted on, and those that they are judged on."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from narx.screening.excitation import count_moves, has_few_moves
from narx.signals import Ints, Mask, Signals, runs
from narx.support.scales import standardised

_N_FOLDS = 3
_MOST_FITTED = 8000  # samples in one search. The winner's coefficients get all of them.
_MOST_FITTED_IF_SLOW = 16_000
_SLOW = 40  # samples, after which such an output is still half correlated with itself
_EVIDENCE = 1500  # correlation times, among which one fold is no matter of luck
_KEPT = 0.15  # of an input's variance, which each fold must have to fit on
_FEW_MOVES = 4  # of each input
_CAMPAIGN = 30  # the same, if a third holds all those of one
_N_BLOCKS = 24
_MOST_IN_PIECES = 30_000  # rows, with the initial values that each piece repeats


class Fold(NamedTuple):
    """Masks of a record. The first two are what is run, with the initial values."""

    fitted: Mask
    held_back: Mask
    judged: Mask  # the samples whose errors count for the judge, and not for the fit
    n_initial: int

    def fitted_part(self, signals: Signals) -> Signals:
        """Return the signals to fit on, for a method that knows of no masks."""
        part, rows = signals.cut(runs(self.fitted))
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
    are_apart : bool
        Whether what is held back is a stretch of its own, and so no neighbour of what is fitted.
    n_moves : float
        Where it is not, the most moves that an input makes.
    """

    every: list[Fold]
    judged: list[Fold]
    are_apart: bool = True
    n_moves: float = np.inf


@np.errstate(invalid="ignore")  # an input may move only in the first rows
def folds_of(signals: Signals, max_lag: int, spacing: int) -> Folds:
    """Return thirds, unless the inputs move so seldom that a third cannot be spared."""
    inputs = standardised(signals.values[signals.rows(max_lag), len(signals.outputs) :])
    parts = np.array_split(np.arange(len(inputs)), _N_FOLDS)
    are_fair = all((np.delete(inputs, part, axis=0).var(axis=0) > _KEPT).all() for part in parts)
    most, columns = _FEW_MOVES if are_fair else _CAMPAIGN, map(signals.column, signals.inputs)
    if not (signals.inputs and all(has_few_moves(x, most) for x in columns)):
        return _in_thirds(signals, max_lag)
    return _interleaved(signals, max_lag, spacing)


def _in_thirds(signals: Signals, max_lag: int) -> Folds:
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


def _interleaved(signals: Signals, max_lag: int, spacing: int) -> Folds:
    """Run the whole record in each fold, and hold back every third block."""
    whole = signals.rows(0)
    turns = (
        np.arange(len(whole)) // (spacing * (len(whole) // (spacing * _N_BLOCKS) + 1)) % _N_FOLDS
    )
    found = [Fold(whole, whole, turns == turn, max_lag) for turn in range(_N_FOLDS)]
    judged = found[-1:] if whole.sum() >= _MOST_FITTED_IF_SLOW else found
    return Folds(found, judged, False, max(count_moves(signals.column(x)) for x in signals.inputs))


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


def _mask(samples: Ints, signals: Signals) -> Mask:
    mask = np.zeros(len(signals.values), dtype=bool)
    mask[samples] = True
    return mask


def _with_past(mask: Mask, lag: int) -> Mask:
    longer = mask.copy()
    for start, _ in runs(mask):
        longer[start - lag : start] = True
    return longer
