"""The state of a model that has hidden signals or a disturbance, as measurements come in."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import subsetsearch as ss
from narx.model.bounds import OPEN, with_margin
from narx.model.kalman._system import System
from narx.model.rest.resting import rest
from narx.signals import Floats
from narx.support.trust_region import descended

N_FIRST = 64  # outputs, beyond the largest lag, to which a start is fitted
_TOLERANCE = 1e-5  # of that fit
_STEPS = 40
_CHAOTIC = 1e100  # an error or a slope so great that it leads nowhere
_BLOCK = 4096  # rows in memory at once


class Track(NamedTuple):
    """Predictions by row and sensor, and their variances and errors one step ahead."""

    predicted: Floats
    variances: Floats
    errors: Floats  # in standard deviations, and then along the last axis any derivatives


class Observer:
    """The latest samples of every signal, and how uncertain they are.

    Without upsets, measurements only reveal the state that the plant started from, and once that
    is forgotten, it runs free. An unstable plant never forgets, and so stays tied to them.
    """

    def __init__(self, system: System, inputs: Floats, measured: Floats) -> None:
        """Get ready for a record, from its first outputs and with hidden signals at rest."""
        model, layout = system.model, system.layout
        n, n_hidden = len(layout.firsts), len(model.hidden)
        self.system, self.coefficients = system, system.recursion.coefficients
        self._covariance, self._clock = system.covariance.copy(), 0
        self._by_terms = False

        n_seen = n_measured(measured)
        first = measured[: min(model.max_lag, n_seen)]
        levels = np.zeros(n)
        if model.hidden:
            levels = rest(model, system.recursion, inputs[0])
            for i, name in enumerate(model.computed if n_seen else ()):
                # A slow signal may rest far beyond where a plant in motion was ever seen.
                low, high = with_margin(np.array(model.ranges.get(name, OPEN)))
                levels[i] = levels[i] if low <= levels[i] <= high else (low + high) / 2
        elif len(first):
            levels[: len(model.outputs)] = np.nan_to_num(np.fmax.reduce(first))
        self._window = np.tile(np.append(levels, inputs[0]), (layout.reach, 1))

        pins = np.full((len(first), n), np.nan)
        pins[:, n_hidden : len(model.computed)] = first
        channels, outputs = layout.sensors[len(model.outputs) :].T
        pins[:, channels] = first[:, outputs]
        pins[np.arange(len(first))[:, None] >= layout.firsts] = np.nan
        self._start = pins, system.priors
        self._sensor_noise = np.where(system.member_noise > 0, np.inf, 0.0)

    def advance(self, inputs: Floats, measured: Floats, steps: int = 1) -> Track:
        """Take in rows, and return for each the prediction made before it, `steps` - 1 rows on.

        The inputs go that much further than the measurements.
        """
        tracks = list(self.in_blocks(inputs, measured, steps))
        return tracks[0] if len(tracks) == 1 else _joined(tracks)

    def in_blocks(self, inputs: Floats, measured: Floats, steps: int = 1) -> Iterator[Track]:
        """Yield what `advance` returns, in pieces."""
        for start in range(0, max(len(measured), 1), _BLOCK):
            block = measured[start : start + _BLOCK]
            values = self._values(inputs[start : start + len(block) + steps - 1])
            uncertain = self._start, self._sensor_noise, self._covariance
            track = self._follow(values, block, steps, *uncertain)
            self._window = values[len(block) : len(block) + len(self._window)].copy()
            self._clock += len(block)
            yield track

    def differentiate(self) -> None:
        """From here on, give the predictions' derivatives by the model's coefficients too."""
        self._by_terms = True
        self._covariance = _widened(self._covariance, len(self.system.model.terms))

    def retune(self, coefficients: Floats) -> None:
        """Take other coefficients for the model, and move the state to where they lead."""
        rings, n = self.system.layout.rings, len(coefficients)
        shifts = self._covariance[:, -n:] @ (coefficients - self.coefficients[:n])
        self.coefficients = np.append(coefficients, self.coefficients[n:])
        for channel, (first, last) in enumerate(pairwise(rings.tolist())):
            lags = np.arange(1, last - first)
            self._window[-lags, channel] += shifts[first + (self._clock - lags) % (last - first)]

    def look_ahead(self, inputs: Floats) -> Floats:
        """Return what `advance` would predict without measurements, and stay."""
        window, layout = self._window, self.system.layout
        predicted = np.empty((len(inputs), len(layout.sensors)))
        for start in range(0, len(inputs), _BLOCK):
            values = self._values(inputs[start : start + _BLOCK], window)
            rows = np.arange(len(values)) >= layout.reach
            self.system.recursion.program.run(values, rows, self.coefficients, np.inf)
            predicted[start : start + _BLOCK] = values[layout.reach :, layout.sensors[:, 0]]
            window = values[len(values) - layout.reach :]
        return predicted

    def catch_up(self, inputs: Floats, measured: Floats) -> Track:
        """Do as `advance` does from the start of a record, but fit hidden signals by iteration.

        From rest, the filter alone would linearise them too far from their true values.
        """
        model, n = self.system.model, len(self._covariance)
        n_first = n_measured(measured[: model.max_lag + N_FIRST]) if model.hidden else 0
        if not n_first:
            return self.advance(inputs, measured)
        root = self.settle(inputs[:n_first], measured[:n_first])
        self._covariance = _widened(self._covariance, len(root))
        first = self.advance(inputs, measured[:n_first])
        spread = self._covariance[:, n:] @ root
        self._covariance = self._covariance[:, :n] + spread @ spread.T
        self._start = self._start[0], self.system.priors
        later = self.advance(inputs[n_first:], measured[n_first:])
        return _joined([Track(first.predicted, first.variances, first.errors[..., :1]), later])

    @ss.one_thread()
    def settle(self, inputs: Floats, measured: Floats) -> Floats:
        """Fix the initial values at those that best explain a record's first rows.

        Returns a square root of their covariance. Each member of a mean explains them on its own.
        """
        system, exact = self.system, 0 * self.system.priors
        n_first = min(system.model.max_lag, len(measured))
        is_unknown = np.arange(n_first)[:, None] < system.layout.firsts
        spreads = np.sqrt(np.broadcast_to(system.priors, is_unknown.shape)[is_unknown])
        if not (m := len(spreads)):
            return np.empty((0, 0))
        values, unseen = self._values(inputs[:n_first]), np.nan * measured[:n_first]
        start = self._start[0], exact
        self._follow(values, unseen, 1, start, self._sensor_noise, self._covariance.copy())
        guess = np.where(is_unknown, values[len(self._window) :, : len(exact)], np.nan)

        def pinned(shifts: Floats) -> tuple[Floats, Floats]:
            pins = guess.copy()
            pins[is_unknown] += spreads * shifts
            return pins, exact

        def evaluate(shifts: Floats) -> tuple[float, Floats]:
            """Return the sum of squares, and a row for each error that goes on with its slopes."""
            covariance = _widened(self._covariance, m)
            start, noise = pinned(shifts), system.member_noise
            *_, found = self._follow(self._values(inputs), measured, 1, start, noise, covariance)
            own = found.reshape(-1, 1 + m) * np.append(1.0, -spreads)
            own[:, 1:] = np.nan_to_num(own[:, 1:]).clip(-_CHAOTIC, _CHAOTIC)
            table = np.vstack([own, np.column_stack([shifts, np.eye(m)])])
            return float(table[:, 0] @ table[:, 0]), table

        def linearise(_: Floats, table: Floats) -> tuple[Floats, Floats]:
            products = table.T @ table
            return products[1:, 1:], products[0, 1:]

        with np.errstate(all="ignore"):  # a trial may diverge
            first = evaluate(np.zeros(m))
            if not np.abs(first[1]).max() < _CHAOTIC:
                return np.empty((0, 0))
            shifts, table = descended(first, m, evaluate, linearise, _TOLERANCE, most_steps=_STEPS)
            triangle = np.linalg.qr(table[:, 1:], "r")
        self._start = pinned(shifts)
        return np.asarray(spreads[:, None] * np.linalg.inv(triangle))

    @property
    def past(self) -> Floats:
        """The last `max_lag` rows of the model's channels, with the plant's own outputs."""
        model, n = self.system.model, len(self.system.priors)
        rows = self._window[len(self._window) - model.max_lag :]
        return np.hstack([rows[:, : len(model.computed)], rows[:, n:]])

    def _values(self, inputs: Floats, window: Floats | None = None) -> Floats:
        """Return the window, followed by a row for each of the inputs."""
        window = self._window if window is None else window
        values = np.zeros((len(window) + len(inputs), window.shape[1]))
        values[: len(window)] = window
        values[len(window) :, len(self.system.priors) :] = inputs
        return values

    def _follow(
        self,
        values: Floats,
        measured: Floats,
        steps: int,
        start: tuple[Floats, Floats],
        sensor_noise: Floats,
        covariance: Floats,
    ) -> Track:
        from narx.model.kalman._filtering import follow  # numba takes a while to import

        data = values, np.array(measured, order="C"), self._clock, steps
        model = self.system.recursion.program.arrays, self.coefficients, (*self.system.layout,)
        return Track(*follow(*data, *model, start, sensor_noise, covariance, self._by_terms))


def _joined(tracks: list[Track]) -> Track:
    return Track(*map(np.concatenate, zip(*tracks, strict=True)))


def _widened(covariance: Floats, n: int) -> Floats:
    """Append columns for derivatives."""
    return np.hstack([covariance, np.zeros((len(covariance), n))])


def n_measured(measured: Floats) -> int:
    """Return the number of rows up to the last that has a measurement."""
    return int(np.flatnonzero(~np.isnan(measured).all(axis=1)).max(initial=-1)) + 1
