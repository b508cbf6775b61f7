"""A rough model of each output, which says how surprising a suspect is."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from narx.screening._quantiles import quantile, some_of, spread
from narx.screening._suspects import LONGEST_ECHO, Suspect
from narx.signals import Floats, Ints, Mask, Signals

_NEAR_LAGS, _FAR_LAGS = 4, 20  # the model's memory, and the dead time that it allows for
_MOST_ROWS = 4000
_WILD = 20  # times the range of the other samples
_FARTHEST = 1e4  # spreads. A wilder value says no more, and would overflow.
_EXTREME = 0.03  # the share of an input's samples at each end
_N_PEERS = 5
_ALONE = 4  # times any other event of its kind: one without peers


@attrs.frozen(eq=False, slots=False)
class Bridged:
    """The signals in spreads from their medians, held over gaps, with and without the suspects."""

    raw: Floats
    bridged: Floats
    known: Mask
    n_outputs: int
    reach: Floats  # the range of each signal that is more than noise about a constant

    @classmethod
    def of(cls, signals: Signals, suspects: list[Suspect]) -> Bridged:
        """Bridge the suspects with straight lines."""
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

    @cached_property
    def extremes(self) -> list[tuple[int, Floats, Ints]]:
        """Each input's values and steps, up and down, with the rows of their largest in order."""
        found = []
        n_top = int(_EXTREME * len(self.raw)) + 4 * _N_PEERS
        for column in range(self.n_outputs, self.raw.shape[1]):
            x = self.raw[:, column]
            steps = np.diff(x, prepend=x[0])
            for feature in x, -x, steps, -steps:
                found.append((column, feature, np.argsort(-feature, kind="stable")[:n_top]))
        return found

    def is_wild_input(self, suspect: Suspect) -> bool:
        """Whether the suspect is an input's, and dwarfs all else that the input does."""
        height = np.abs(self.raw[suspect.start : suspect.stop, suspect.column]).min()
        return suspect.column >= self.n_outputs and height > _WILD * self.reach[suspect.column]


@attrs.frozen(eq=False)
class RoughModel:
    """One output, by least squares on the past of all signals and on powers of the inputs."""

    record: Bridged
    output: int
    lags: int
    degree: int
    coefficients: Floats
    covariance: Floats  # of the coefficients, over the variance of the noise
    typical: float  # the median size of a residual
    ordinary: float  # the square of a residual that few exceed

    @classmethod
    def of(cls, record: Bridged, output: int, degree: int) -> RoughModel:
        """Fit the record with its suspects bridged."""
        rows = np.flatnonzero(record.known[:, output])
        rows = some_of(rows, _MOST_ROWS)
        lags = int(np.clip(len(rows) // (20 * record.raw.shape[1]), 1, _FAR_LAGS))
        X = _regressors(record.bridged, record.bridged, rows, record.n_outputs, lags, degree)
        y = record.bridged[rows, output]
        gram = X.T @ X
        covariance: Any = np.linalg.inv(gram + np.diag(1e-10 * gram.diagonal() + 1e-12))
        coefficients = covariance @ (X.T @ y)
        sizes = np.abs(y - X @ coefficients) if len(rows) else np.array([np.inf])
        typical, ordinary = quantile(sizes, 0.5), max(quantile(sizes, 0.995) ** 2, 1e-10)
        return cls(record, output, lags, degree, coefficients, covariance, typical, ordinary)

    def surprises(self, suspect: Suspect, *, kept: bool, others_kept: bool) -> Floats:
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

    def misfit_at_extremes(self, suspect: Suspect) -> float:
        """How far off the model may be at a suspect, if an input was extreme just before it.

        That is as far as it is off after the next most extreme values, and more beyond them.
        """
        record, worst = self.record, 0.0
        own = slice(suspect.start, suspect.stop)
        has_course = np.isfinite(record.reach[self.output])
        lags = np.arange(min(LONGEST_ECHO, suspect.start) + 1)
        for column, feature, top in record.extremes:
            if (record.raw[own, column] != record.bridged[own, column]).all():
                continue  # a logger's fault may have struck both
            least = max(feature[top[int(_EXTREME * len(feature))]], 1e-9)
            for lag in lags[feature[suspect.start - lags] >= least]:
                cause = suspect.start - lag
                others = top[(top < cause - _NEAR_LAGS) | (top + lag > suspect.stop + _NEAR_LAGS)]
                others = others[others + lag < len(feature)]
                peers = others[_ALONE * feature[others] > feature[cause]][:_N_PEERS]
                if not len(peers) and (lag <= 1 or not has_course):
                    return np.inf  # nothing tells what such an event should do
                if not len(peers):
                    continue
                growth = 1.0
                if lag <= _NEAR_LAGS or not has_course:
                    growth = max(feature[cause] / np.median(feature[peers]), 1) ** 3
                worst = max(worst, growth * self._usual_misfit(peers + lag))
        return worst

    def _usual_misfit(self, rows: Ints) -> float:
        record = self.record
        X = _regressors(record.raw, record.bridged, rows, record.n_outputs, self.lags, self.degree)
        residuals = record.raw[rows, self.output] - X @ self.coefficients
        leverages = np.abs((X @ self.covariance * X).sum(axis=1))
        misfit = float(np.median(np.abs(residuals) / np.sqrt(1 + leverages)))
        return misfit if misfit > 4 * self.typical else 0.0  # noise does not grow with the input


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
