"""The parts of a record that models are fitted on, and those that they are judged on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np

from narx.fitting.automatic import _steps
from narx.fitting.automatic._gaps import bridged, usual_spacing
from narx.fitting.vetting import constant_inputs
from narx.model.bounds import Bounds
from narx.signals import Ints, Mask, Signals, runs
from narx.support.arguments import check_count
from narx.support.errors import DataError

_N_FOLDS = 3
_MOST_FITTED = 8000  # samples in one search. The winner's coefficients get all of them.
_MOST_FITTED_IF_SLOW = 16_000
_PLENTY = 1500  # correlation times, among which one fold is no matter of luck
_SWINGS = 200  # correlation times that a search should see
_FEWEST_SAMPLES = 20
_MOST_LINEAR_TERMS = 2000
_LONGEST_LAG = 50
_SAMPLES_PER_LAG = 20
_BLOCKS_PER_LAG = 5


class Fold(NamedTuple):
    """Masks of a record. The first two are what is run, with the initial values."""

    fitted: Mask
    held_back: Mask
    judged: Mask  # the samples whose errors count for the judge, and not for the fit


@attrs.frozen(eq=False)
class Plan:
    """What the contests of all the outputs share. Constant inputs are left out."""

    measured: Signals
    filled: Signals  # with short gaps bridged
    spacings: dict[str, int]  # how many samples apart each output is logged
    max_lag: int
    folds: list[Fold]
    bounds: Bounds
    is_step_test: bool
    begins_at_rest: bool  # and the signals are lengthened by that rest

    @property
    def contest_folds(self) -> list[Fold]:
        """Those that models are grown on. On a long record, fewer are evidence enough."""
        n_samples = int(self.filled.rows(0).sum())
        is_alike = self.is_step_test or _swings(self.filled, n_samples // _PLENTY)
        if n_samples >= _MOST_FITTED and is_alike:
            return self.folds[-1:]
        return self.folds[::2] if n_samples >= _MOST_FITTED_IF_SLOW else self.folds

    @classmethod
    def of(cls, signals: Signals, max_lag: int | None) -> Self:
        """Lay out the contests, or refuse data that cannot hold one."""
        idle = constant_inputs(signals)
        measured = only(signals, signals.outputs, [n for n in signals.inputs if n not in idle])
        filled = bridged(measured)
        is_known = ~np.isnan(measured.measured) & filled.rows(0)[:, None]
        _check_samples(int(is_known.sum(axis=0).min()), measured)
        spacings = dict(zip(signals.outputs, map(usual_spacing, is_known.T), strict=True))
        spacing = max(spacings.values())
        is_step_test = _steps.is_step_test(filled)
        rest = _steps.rest(filled) if is_step_test else None
        lag = _longest_lag(filled, max_lag, spacing, has_past=rest is not None)
        _check_samples(int(is_known[filled.rows(lag)].sum(axis=0).min()) + 1, measured)
        n_rows = len(filled.values)
        if rest is not None:
            measured, filled = _steps.after_rest(measured, rest), _steps.after_rest(filled, rest)
        _check_outputs(filled, lag)
        block = spacing * (lag // _BLOCKS_PER_LAG + 1)
        folds = _interleaved(filled, n_rows, block) if is_step_test else _folds(filled, lag)
        bounds = Bounds.around(filled, spacings)
        return cls(measured, filled, spacings, lag, folds, bounds, is_step_test, rest is not None)


def only(signals: Signals, outputs: Sequence[str], inputs: Sequence[str]) -> Signals:
    """Return some of the signals."""
    values = signals.values.take([signals.names.index(n) for n in (*outputs, *inputs)], axis=1)
    return attrs.evolve(signals, values=values, outputs=tuple(outputs), inputs=tuple(inputs))


def _check_samples(n_usable: int, signals: Signals) -> None:
    if n_usable < _FEWEST_SAMPLES:
        raise DataError(
            f"Too few samples: of {sum(signals.n_measured)}, under {_FEWEST_SAMPLES} have every "
            "signal and a complete past. Give more data, with samples in rows, or fill in the "
            "inputs' gaps."
        )


def _check_outputs(signals: Signals, lag: int) -> None:
    for name, column in zip(signals.outputs, signals.measured[signals.rows(lag)].T, strict=True):
        if np.ptp(column) == 0:
            raise DataError(f"The output {name!r} is constant, so there is nothing to identify.")


def _longest_lag(signals: Signals, asked: int | None, spacing: int, *, has_past: bool) -> int:
    """Return the longest lag that is allowed, and that leaves most of a usual stretch to fit."""
    lengths = np.array([stop - start for start, stop in runs(signals.rows(0))])
    usual = int(np.median(np.repeat(lengths, lengths)))
    affordable = _MOST_LINEAR_TERMS // len(signals.names)
    if asked is None:
        by_length = min(int(lengths.sum()) // _SAMPLES_PER_LAG, usual // 4)
        by_moves = _LONGEST_LAG if has_past else _before_last_move(signals)
        return max(spacing, min(_LONGEST_LAG, by_length, affordable, by_moves))
    why = ", which is how far apart the output is logged" if spacing > 1 else ""
    return max(spacing, min(check_count("max_lag", asked, spacing, why), usual // 2, affordable))


def _before_last_move(signals: Signals) -> int:
    """Return half the way to where an input last moves: initial values must end well before."""
    inputs = signals.values[:, len(signals.outputs) :]
    moves = (np.abs(np.diff(inputs[span], axis=0)) > 0 for span in signals.spans)
    last = max(np.flatnonzero(each.any(axis=1)).max(initial=-1) + 1 for each in moves)
    return max(int(last) // 2, 2) if last else _LONGEST_LAG


def _folds(signals: Signals, max_lag: int) -> list[Fold]:
    """Hold back each third in turn. Of a long record, fit a part of each and hold back the rest."""
    samples = np.flatnonzero(signals.rows(max_lag))
    is_slow = not _swings(signals, _MOST_FITTED // _SWINGS)
    most = _MOST_FITTED_IF_SLOW if is_slow else _MOST_FITTED
    found = []
    for part in np.array_split(np.arange(len(samples)), _N_FOLDS):
        is_fitted = np.ones(len(samples), dtype=bool)
        is_fitted[part] = False
        if is_fitted.sum() > most:
            start = min(part[0], len(samples) - most)
            is_fitted[:] = False
            is_fitted[start : start + most] = True
        fitted, judged = (_mask(samples[each], signals) for each in (is_fitted, ~is_fitted))
        found.append(Fold(_with_past(fitted, max_lag), _with_past(judged, max_lag), judged))
    return found


def _interleaved(signals: Signals, n_rows: int, block: int) -> list[Fold]:
    """Run the whole record in each fold, and hold back every third block of its last `n_rows`.

    No fit can go without the only step, and the rest of such a record cannot judge one.
    """
    whole = signals.rows(0)
    turns = np.full(len(whole), -1)
    turns[-n_rows:] = np.arange(n_rows) // block % _N_FOLDS
    return [Fold(whole, whole, turns == turn) for turn in range(_N_FOLDS)]


def _swings(signals: Signals, lag: int) -> bool:
    """Return whether every output's correlation with itself falls below a half within a lag."""
    outputs = signals.measured
    shorter = [each for each in {max(lag >> i, 1) for i in range(6)} if each < len(outputs)]
    moves = [
        np.mean(np.nan_to_num(outputs[each:] - outputs[:-each]) ** 2, axis=0) for each in shorter
    ]
    return bool((np.max(moves, axis=0) > np.nanvar(outputs, axis=0)).all())


def cut(signals: Signals, mask: Mask) -> tuple[Signals, Ints]:
    """Return each marked stretch as an experiment, and the row that each new row came from."""
    stretches = runs(mask)
    rows = np.concatenate([np.r_[start:stop, -1] for start, stop in stretches])[:-1]
    values = signals.values[rows]
    values[rows < 0] = np.nan
    spans = tuple(slice(start, stop) for start, stop in runs(rows >= 0))
    lengths = tuple(stop - start for start, stop in stretches)
    return attrs.evolve(signals, values=values, spans=spans, n_measured=lengths, is_list=True), rows


def _mask(samples: Ints, signals: Signals) -> Mask:
    mask = np.zeros(len(signals.values), dtype=bool)
    mask[samples] = True
    return mask


def _with_past(mask: Mask, lag: int) -> Mask:
    longer = mask.copy()
    for start, _ in runs(mask):
        longer[start - lag : start] = True
    return longer
