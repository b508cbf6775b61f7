"""Isolated bad samples.

A suspect is a short excursion: a signal leaves its course by a jump, and jumps back. That alone
proves nothing, since a pulse of rain does the same. So a rough model of each output is fitted
with the suspects bridged. A suspect is an outlier if the record makes far more sense without it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import attrs
import numpy as np

from narx.screening._runs import quantile, spread
from narx.signals import Floats, Ints, Mask, Signals

_FEWEST_SAMPLES = 20
_LONGEST = 8  # samples in an excursion
_LONGEST_DROPOUT = 100  # the same, if all of them read one value far from the rest
_JUMP = 2.5  # times the step that nine in ten stay below
_LEAST_JUMP = 0.15  # of the signal's spread: anything less does a fit little harm
_NEAR_LAGS, _FAR_LAGS = 4, 20  # the rough model's memory, and the dead time that it allows for
_MOST_ROWS = 4000
_EVIDENCE = 6  # times the square of a large ordinary residual: seven deviations of Gaussian noise
_WILD = 20  # times the range of the other samples
_FARTHEST = 1e4  # spreads. A wilder value says no more, and would overflow.


@attrs.frozen
class _Suspect:
    """An excursion of one signal, over the rows from `start` up to `stop`."""

    column: int
    start: int
    stop: int


def outliers(signals: Signals) -> Mask:
    """Mark the isolated bad samples of each signal, in an array shaped as `signals.values`.

    A spike in an output stays if the inputs explain it, and one in an input stays unless the
    outputs fail to respond as they do elsewhere.
    """
    marked = np.zeros(signals.values.shape, dtype=bool)
    suspects = [s for column in range(len(signals.names)) for s in _suspects(signals, column)]
    if suspects:
        record = _Record.of(signals, suspects)
        outputs = range(len(signals.outputs))
        model = cache(partial(_RoughModel.of, record))
        for suspect in _without_echoes(suspects, len(outputs)):
            if suspect.column in outputs:
                judges = [model(suspect.column, degree=3)]
            else:  # powers of an input would blur what its own effect is
                judges = [model(output, degree=1) for output in outputs]
            if _is_refuted(suspect, judges):
                marked[suspect.start : suspect.stop, suspect.column] = True
    return marked & ~np.isnan(signals.values)


def _suspects(signals: Signals, column: int) -> Iterator[_Suspect]:
    values = signals.values[:, column] / 4  # so that no difference overflows
    known = ~np.isnan(values)
    x = values[known]
    if len(x) < _FEWEST_SAMPLES:
        return
    width = spread(x)
    jump = max(_JUMP * quantile(np.abs(np.diff(x)), 0.9), _LEAST_JUMP * width)
    for span in signals.spans:
        rows = span.start + np.flatnonzero(known[span])
        for start, stop in _excursions(values[rows], jump, far=max(2 * width, jump)):
            yield _Suspect(column, int(rows[start]), int(rows[stop - 1]) + 1)


def _excursions(x: Floats, jump: float, far: float) -> Iterator[tuple[int, int]]:
    """The stretches between two jumps that lie apart from the samples on both sides."""
    jumps = (np.flatnonzero(np.abs(np.diff(x)) > jump) + 1).tolist()
    edges, done = [0, *jumps, len(x)], 0
    for i, start in enumerate(edges[:-1]):
        if start < done:
            continue
        for stop in edges[i + 1 : i + 1 + _LONGEST]:
            if stop - start > min(_LONGEST_DROPOUT, len(x) // 4):
                break
            if _lies_apart(x, start, stop, jump, far):
                yield start, stop
                done = stop + 1
                break


def _lies_apart(x: Floats, start: int, stop: int, jump: float, far: float) -> bool:
    inside = x[start:stop]
    is_long, is_at_end = len(inside) > _LONGEST, start == 0 or stop == len(x)
    if is_long and (is_at_end or (inside != inside[0]).any()):
        return False
    # At an end of the record there is one side, and the samples near it stand for the other.
    before = x[start - 1] if start else np.median(x[stop : stop + 5])
    after = x[stop] if stop < len(x) else np.median(x[max(start - 5, 0) : start])
    height = np.minimum(np.abs(inside - before), np.abs(inside - after)).min()
    if height <= max(far if is_long or is_at_end else jump, 2 * abs(after - before)):
        return False
    # A true peak has flanks, which climb towards it.
    flanks = np.r_[np.diff(x[max(start - 2, 0) : start]), -np.diff(x[stop : stop + 2])]
    return all(flanks * np.sign(inside[0] - before) < max(height / 5, 0.8 * jump))


def _without_echoes(suspects: list[_Suspect], n_outputs: int) -> list[_Suspect]:
    """Clear an input and an output whose excursions mostly come in pairs, as in an impulse test.

    The rough model cannot: between the impulses it sees only noise.
    """
    spans: dict[int, list[tuple[int, int]]] = {}
    for suspect in suspects:
        spans.setdefault(suspect.column, []).append((suspect.start, suspect.stop))
    cleared = set()
    for output, source in product(spans, spans):
        if not output < n_outputs <= source:
            continue
        causes, effects = spans[source], spans[output]
        latest = np.searchsorted([a for a, _ in causes], [a for a, _ in effects], side="right") - 1
        pairs = [
            (causes[i], effect)
            for i, effect in zip(latest, effects, strict=True)
            # The very same rows in two signals are what a logger's fault looks like.
            if i >= 0 and effect[0] - causes[i][0] <= 2 * _FAR_LAGS and effect != causes[i]
        ]
        if 2 * len(pairs) > max(len(causes), len(effects)):
            cleared |= {_Suspect(source, *cause) for cause, _ in pairs}
            cleared |= {_Suspect(output, *effect) for _, effect in pairs}
    return [suspect for suspect in suspects if suspect not in cleared]


@attrs.frozen(eq=False)
class _Record:
    """The signals in spreads from their medians, held over gaps, with and without the suspects."""

    raw: Floats
    bridged: Floats
    known: Mask
    n_outputs: int
    reach: Floats  # the range of each signal that is more than noise about a constant

    @classmethod
    def of(cls, signals: Signals, suspects: list[_Suspect]) -> _Record:
        known = ~np.isnan(signals.values)
        trusted = known.copy()
        for suspect in suspects:
            trusted[suspect.start : suspect.stop, suspect.column] = False
        raw, bridged = np.zeros(known.shape), np.zeros(known.shape)
        for j in np.flatnonzero(trusted.any(axis=0)):
            x, is_trusted = signals.values[known[:, j], j] / 4, trusted[known[:, j], j]
            unit = spread(x) or np.ptp(x[is_trusted]) or np.ptp(x) or 1.0
            with np.errstate(over="ignore"):
                x = np.clip((x - np.median(x)) / unit, -_FARTHEST, _FARTHEST)
            latest = np.maximum(np.cumsum(known[:, j]) - 1, 0)
            raw[:, j] = x[latest]
            bridged[:, j] = np.interp(latest, np.flatnonzero(is_trusted), x[is_trusted])
        is_smooth = np.diff(bridged, axis=0).var(axis=0) < bridged.var(axis=0)
        reach = np.where(is_smooth, np.ptp(bridged, axis=0), np.inf)
        return cls(raw, bridged, known, len(signals.outputs), reach)

    def is_wild_input(self, suspect: _Suspect) -> bool:
        """Whether the suspect is an input's, and dwarfs all else that the input does."""
        height = np.abs(self.raw[suspect.start : suspect.stop, suspect.column]).min()
        return suspect.column >= self.n_outputs and height > _WILD * self.reach[suspect.column]


@attrs.frozen(eq=False)
class _RoughModel:
    """One output, by least squares on the past of all signals and on powers of the inputs."""

    record: _Record
    output: int
    lags: int
    degree: int
    coefficients: Floats
    covariance: Floats  # of the coefficients, over the variance of the noise
    ordinary: float  # the square of a residual that few exceed

    @classmethod
    def of(cls, record: _Record, output: int, degree: int) -> _RoughModel:
        rows = np.flatnonzero(record.known[:, output])
        rows = rows[:: len(rows) // _MOST_ROWS + 1]
        lags = int(np.clip(len(rows) // (20 * record.raw.shape[1]), 1, _FAR_LAGS))
        X = _regressors(record.bridged, record.bridged, rows, record.n_outputs, lags, degree)
        y = record.bridged[rows, output]
        gram = X.T @ X
        covariance: Any = np.linalg.inv(gram + np.diag(1e-10 * gram.diagonal() + 1e-8))
        coefficients = covariance @ (X.T @ y)
        ordinary = quantile((y - X @ coefficients) ** 2, 0.995) if len(rows) else np.inf
        return cls(record, output, lags, degree, coefficients, covariance, max(ordinary, 1e-10))

    def surprises(self, suspect: _Suspect, *, kept: bool, others_kept: bool) -> Floats:
        """The squared residuals that a suspect touches, less what the model cannot know."""
        record = self.record
        first = max(suspect.start - self.lags, 0)
        window = slice(first, suspect.stop + self.lags)
        values = (record.raw if others_kept else record.bridged)[window].copy()
        own = slice(suspect.start, suspect.stop)
        source = record.raw if kept else record.bridged
        values[own.start - first : own.stop - first, suspect.column] = source[own, suspect.column]
        rows = np.flatnonzero(record.known[window, self.output])
        rows = rows[rows >= suspect.start - first]
        X = _regressors(
            values, record.bridged[window], rows, record.n_outputs, self.lags, self.degree
        )
        variances, axes = np.linalg.eigh(X @ self.covariance @ X.T)
        residuals = values[rows, self.output] - X @ self.coefficients
        whitened: Floats = axes @ (axes.T @ residuals / np.sqrt(1 + np.abs(variances)))
        return whitened**2


def _regressors(
    values: Floats, bridged: Floats, rows: Ints, n_outputs: int, lags: int, degree: int
) -> Floats:
    """The powers are of the bridged inputs, or they could explain away any spike in one."""
    past = np.maximum(rows[:, None] - np.arange(lags + 1), 0)
    near = past[:, : _NEAR_LAGS + 1]
    powers = [bridged[near, n_outputs:] ** power for power in range(2, degree + 1)]
    blocks = [values[near[:, 1:], :n_outputs], values[past, n_outputs:], *powers]
    flat = [block.reshape(len(rows), block.shape[1] * block.shape[2]) for block in blocks]
    return np.hstack([np.ones((len(rows), 1)), *flat])


def _is_refuted(suspect: _Suspect, judges: list[_RoughModel]) -> bool:
    """Whether the outputs make far more sense without the suspect, whatever its neighbours are."""

    def least_surprises(*, kept: bool) -> Floats:
        options = [
            np.concatenate(
                [j.surprises(suspect, kept=kept, others_kept=others) / j.ordinary for j in judges]
            )
            for others in (True, False)
        ]
        return min(options, key=np.sum)

    kept = least_surprises(kept=True).sum()
    is_wild = judges[0].record.is_wild_input(suspect)
    if kept < _EVIDENCE and not is_wild:
        return False
    bridged = least_surprises(kept=False)
    worst = bridged.max(initial=1)
    if is_wild and worst < _EVIDENCE:  # even a weak input would have shown in the outputs
        return True
    return bool(kept - bridged.sum() > _EVIDENCE * worst)
