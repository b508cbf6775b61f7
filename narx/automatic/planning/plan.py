"""The plan of a contest: the signals, the longest lag, the folds, and how far a run is followed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from narx.automatic.planning import _series, _steps
from narx.automatic.planning._feedback import Loop, loops
from narx.automatic.planning.extent import Extent
from narx.automatic.planning.folds import Folds, cut, in_thirds, interleaved, only
from narx.automatic.planning.gaps import bridged, usual_spacing
from narx.automatic.request import Request
from narx.fitting.diagnosis import dead_times
from narx.fitting.vetting import constant_inputs
from narx.model import Model
from narx.model.bounds import Bounds
from narx.signals import Signals, runs
from narx.support.arguments import check_count
from narx.support.errors import Argument, DataError, Message

_FEWEST_SAMPLES = 20
_MOST_LINEAR_TERMS = 2000
_LONGEST_LAG = 50
_SAMPLES_PER_LAG = 20


@attrs.frozen(eq=False, slots=False)
class Plan:
    """What all the contenders share.

    Attributes
    ----------
    measured : Signals
        Without the constant inputs, and after any rest that a step test is taken to begin with.
    filled : Signals
        The same, with short gaps bridged.
    spacings : dict of str to int
        How many samples apart each output is logged.
    max_lag : int
    folds : Folds
    horizon : int or None
        How many samples ahead a series without inputs can be followed. None is a free run.
    loops : list of Loop
        The inputs that answer to the outputs.
    """

    measured: Signals
    filled: Signals
    spacings: dict[str, int]
    max_lag: int
    folds: Folds
    horizon: int | None
    loops: list[Loop]

    @cached_property
    def extent(self) -> Extent:
        """How far the signals go."""
        return Extent(self.measured.ranges(), Bounds.around(self.filled, self.spacings))

    @property
    def answering(self) -> frozenset[str]:
        """The inputs whose present sample is the controller's answer to an output, and no cause."""
        return frozenset(loop.input for loop in self.loops if loop.kind in ("strong", "only"))

    def dead_times(self, signals: Signals, output: str) -> dict[str, int]:
        """Return each input's, as the first fold of these signals in any units shows them."""
        first, _ = cut(signals, runs(self.folds.judged[0].fitted))
        return dead_times(only(first, [output], self.measured.inputs), self.max_lag)

    def joined(self, models: Sequence[Model]) -> Model:
        """Return one model of all the outputs, given models that have each of them once."""
        if len(models) == 1 and models[0].inputs == self.measured.inputs:
            return models[0]
        equations = {name: each for model in models for name, each in model.equations.items()}
        saturation = {name: ends for model in models for name, ends in model.saturation.items()}
        ordered = {name: equations[name] for name in self.measured.outputs}
        return self.extent.model(ordered, saturation, self.measured.inputs)

    @classmethod
    def of(cls, signals: Signals, max_lag: int | None, request: Request) -> Self:
        """Lay out the contest, or refuse data that cannot hold one."""
        named = request.named_terms(signals)
        idle = set(constant_inputs(signals))
        if read := sorted(idle.intersection(name for term in named for name in term.signals)):
            raise DataError(
                Message(
                    f"The input {read[0]!r} is constant, so no term can show its effect. Take it "
                    "out of ",
                    Argument("forced"),
                    " and ",
                    Argument("factors"),
                    ".",
                )
            )
        measured = only(signals, signals.outputs, [n for n in signals.inputs if n not in idle])
        filled = bridged(measured)
        is_known = ~np.isnan(measured.measured) & filled.rows(0)[:, None]
        _check_samples(int(is_known.sum(axis=0).min()), measured)
        spacings = dict(zip(signals.outputs, map(usual_spacing, is_known.T), strict=True))
        spacing, n_rows = max(spacings.values()), len(filled.values)

        is_step_test = _steps.is_step_test(filled)
        rest = _steps.rest(filled) if is_step_test else None
        lag = _longest_lag(filled, max_lag, spacing, has_past=rest is not None)
        _check_samples(int(is_known[filled.rows(lag)].sum(axis=0).min()) + 1, measured)
        _check_outputs(filled, lag)
        horizon = None
        if not measured.inputs:
            reach, horizon = _series.reach_and_horizon(filled, lag, spacing)
            lag = reach if max_lag is None else lag
        # Like those of `identify`, the terms that the caller names may reach beyond the others.
        lag = max([lag, *(term.max_lag for term in named)])
        _check_samples(int(is_known[filled.rows(lag)].sum(axis=0).min()) + 1, measured)

        if rest is not None:
            measured, filled = _steps.after_rest(measured, rest), _steps.after_rest(filled, rest)
        if is_step_test:
            folds = interleaved(filled, n_rows, lag, spacing)
            return cls(measured, filled, spacings, lag, folds, None, [])
        folds = in_thirds(filled, lag)
        return cls(measured, filled, spacings, lag, folds, horizon, loops(measured))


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
