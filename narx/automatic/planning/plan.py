"""The plan of a contest: the signals, the longest lag, the folds, and how far a run is followed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from narx.automatic.planning import _series
from narx.automatic.planning.evidence import n_independent
from narx.automatic.planning.extent import Extent
from narx.automatic.planning.folds import Folds, folds_of
from narx.automatic.planning.slow import SlowInputs
from narx.automatic.request import Request
from narx.automatic.step_tests import Extremes
from narx.fitting.diagnosis import dead_times
from narx.fitting.vetting import constant_inputs
from narx.model import Model
from narx.model.bounds import Bounds
from narx.screening import excitation, feedback, patterns, rest
from narx.screening.gaps import bridged, usual_spacing
from narx.signals import Signals, runs
from narx.support.arguments import check_count
from narx.support.errors import Argument, DataError, Message

_FEWEST_SAMPLES = 20
_FEWEST_FOR_SLOW = 10  # independent errors. Under more drift, slow inputs would fit it by chance.
_MOST_LINEAR_TERMS = 2000
_LARGEST = 1e100
_LONGEST_LAG = 50
_SAMPLES_PER_LAG = 20


@attrs.frozen(eq=False, slots=False)
class Plan:
    """What all the contenders share.

    Attributes
    ----------
    measured : Signals
        Without the constant inputs.
    filled : Signals
        The same, with short gaps bridged.
    spacings : dict of str to int
        How many samples apart each output is logged.
    max_lag : int
        Of single samples.
    reach : int or None
        The longest lag of a filter, if the caller set one.
    folds : Folds
    horizon : int or None
        How many samples ahead a series without inputs can be followed. None is a free run.
    loops : list of Loop
        The inputs that answer to the outputs.
    extent : Extent
    n_at_rest : int
        How many first samples show the plant at rest.
    n_independent : float
        How many independent errors the record is worth.
    slow : SlowInputs
    extended : Signals
        `filled`, with those beside its inputs.
    """

    measured: Signals
    filled: Signals
    spacings: dict[str, int]
    max_lag: int
    reach: int | None
    folds: Folds
    horizon: int | None
    loops: list[feedback.Loop]
    extent: Extent
    n_at_rest: int
    n_independent: float
    slow: SlowInputs
    extended: Signals

    @cached_property
    def extremes(self) -> Extremes:
        """How far the signals go, and their means."""
        return Extremes.of(self.measured)

    @cached_property
    def answering(self) -> frozenset[str]:
        """The inputs whose present sample is the controller's answer to an output, and no cause."""
        return feedback.answering(self.loops)

    @cached_property
    def redundant(self) -> frozenset[str]:
        """The inputs that follow from earlier ones."""
        return frozenset(excitation.redundant(self.measured))

    @cached_property
    def is_step_test(self) -> bool:
        """Whether every input only steps, and perhaps back, so that no nonlinearity can show."""
        return _is_step_test(self.measured)

    @cached_property
    def must_settle(self) -> bool:
        """Whether a model must settle after a step, as the record shows no swing of its own."""
        return bool(self.measured.inputs) and not patterns.oscillates(self.filled)

    def dead_times(self, signals: Signals, output: str) -> dict[str, int]:
        """Return each input's, as the first fold of these signals in any units shows them."""
        first, _ = signals.cut(runs(self.folds.judged[0].fitted))
        inputs = [name for name in self.measured.inputs if name in signals.inputs]
        return dead_times(first.only([output], inputs), self.max_lag)

    def joined(self, models: Sequence[Model]) -> Model:
        """Return one model of all the outputs, given models that have each of them once."""
        if len(models) == 1 and models[0].inputs == self.measured.inputs:
            return models[0]
        equations = {name: each for model in models for name, each in model.equations.items()}
        saturation = {name: ends for model in models for name, ends in model.saturation.items()}
        ordered = {name: equations[name] for name in self.measured.outputs}
        extent = self.extent.including({n: x for each in models for n, x in each.ranges.items()})
        return extent.model(ordered, saturation, self.measured.inputs)

    @classmethod
    def of(
        cls,
        signals: Signals,
        request: Request,
        max_lag: int | None,
        at_rest: bool | None,
        period: float | None,
    ) -> Self:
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
        measured = signals.only(signals.outputs, [n for n in signals.inputs if n not in idle])
        filled = bridged(measured)
        is_known = ~np.isnan(measured.measured) & filled.rows(0)[:, None]
        _check_overlap(measured, filled)
        _check_samples(int(is_known.sum(axis=0).min()), measured)
        spacings = dict(zip(signals.outputs, map(usual_spacing, is_known.T), strict=True))
        spacing = max(spacings.values())
        lag = _longest_lag(filled, max_lag, spacing)
        _check_samples(int(is_known[filled.rows(lag)].sum(axis=0).min()) + 1, measured)
        _check_outputs(filled, lag)
        _check_sizes(measured)
        horizon = None
        if not measured.inputs:
            reach, horizon = _series.reach_and_horizon(filled, lag, spacing)
            lag = reach if max_lag is None else lag
        # Like those of `identify`, the terms that the caller names may reach beyond the others.
        lag = max([lag, *(term.max_lag for term in named)])
        _check_samples(int(is_known[filled.rows(lag)].sum(axis=0).min()) + 1, measured)

        n_at_rest = rest.n_at_rest(measured) if measured.inputs else 0
        n_at_rest = n_at_rest if at_rest is None else max(n_at_rest, 1) * at_rest
        loops = [] if _is_step_test(measured) else feedback.loops(measured)
        folds, limit = folds_of(filled, lag, spacing), None if max_lag is None else lag
        n = n_independent(measured)
        can_tell = folds.are_apart and n >= _FEWEST_FOR_SLOW
        slow = SlowInputs.of(filled, period or 1.0) if can_tell else SlowInputs()
        extended = slow.beside(filled, is_at_rest=bool(n_at_rest))
        extent = Extent(measured.ranges(), Bounds.around(filled, spacings), period)
        return cls(
            measured,
            filled,
            spacings,
            lag,
            limit,
            folds,
            horizon,
            loops,
            extent,
            n_at_rest,
            n,
            slow,
            extended,
        )


def _is_step_test(signals: Signals) -> bool:
    return bool(signals.inputs) and all(
        excitation.is_step(signals.column(n)) for n in signals.inputs
    )


def _check_sizes(signals: Signals) -> None:
    for name, (low, high) in signals.ranges().items():
        if not (max(-low, high) < _LARGEST and high - low > 1 / _LARGEST):
            raise DataError(
                f"{name!r} goes from {low:.3g} to {high:.3g}, and products of such numbers leave "
                f"the range of double precision. Rescale it to between {1 / _LARGEST:g} and "
                f"{_LARGEST:g}."
            )


def _check_overlap(measured: Signals, filled: Signals) -> None:
    """Refuse outputs that each have samples enough, but not at the same times."""
    apart = [filled.only([name], measured.inputs).rows(0).sum() for name in measured.outputs]
    if filled.rows(0).sum() < _FEWEST_SAMPLES <= min(apart):
        raise DataError(
            f"The outputs {list(measured.outputs)} are hardly ever measured at the same time. Fit "
            "each on its own, or use process_model."
        )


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


def _longest_lag(signals: Signals, asked: int | None, spacing: int) -> int:
    """Return the longest lag that is allowed, and that leaves most of a usual stretch to fit."""
    lengths = np.array([stop - start for start, stop in runs(signals.rows(0))])
    usual = int(np.median(np.repeat(lengths, lengths)))
    affordable = _MOST_LINEAR_TERMS // len(signals.names)
    if asked is None:
        by_length = min(int(lengths.sum()) // _SAMPLES_PER_LAG, usual // 4)
        return max(spacing, min(_LONGEST_LAG, by_length, affordable))
    why = ", which is how far apart the output is logged" if spacing > 1 else ""
    return max(spacing, min(check_count("max_lag", asked, spacing, why), usual // 2, affordable))
