"""The steps that every model is put through before it is returned."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np

from narx.model import Model
from narx.model.compiled.recursion import Recursion, recursion_of
from narx.model.rest.resting import run_out
from narx.signals import Floats, Ints, Signals

_PART = 500  # samples
_N_PARTS = 6  # in which a run must settle
_STILL = 1e-3  # of an output's range: a run that moves less in one part has settled
_SWING = 0.03  # of the same, by which it may go up and down in the last part
_WILD = 1.5  # of the same: after such swings, a run comes to rest only by luck
_AWAY = 1e100
_SMALL_STEP = 0.25  # of an input's range
_N_LEVELS = 9
_WIGGLE = 0.01  # of the same, by which it may go against a sign between two levels


@attrs.frozen(eq=False)
class Extremes:
    """Each signal's least, mean and greatest value in a record."""

    by_signal: Mapping[str, Floats]

    @classmethod
    def of(cls, signals: Signals) -> Self:
        """Take those of some signals."""
        table = np.transpose([f(signals.values, 0) for f in (np.nanmin, np.nanmean, np.nanmax)])
        return cls(dict(zip(signals.names, table, strict=True)))

    def columns(self, names: Sequence[str]) -> Floats:
        """Return them in three rows, with 0 for a signal that was not measured."""
        return np.reshape([self.by_signal.get(name, np.zeros(3)) for name in names], (-1, 3)).T


class Steps(NamedTuple):
    """How far each channel of a run goes, and the channel that it follows, which may be itself."""

    extremes: Floats  # the least, the mean and the greatest value
    sources: Ints


@attrs.frozen(eq=False)
class Bench:
    """Equations that are run at constant inputs, with the others at their means."""

    _recursion: Recursion
    _steps: Steps
    _n_outputs: int  # the last of the equations

    @classmethod
    def of(cls, model: Model, extremes: Extremes) -> Self:
        """Take a model without its disturbance."""
        plant = model.expanded
        recursion = recursion_of(plant, plant.equations.values(), plant.channels)
        own = {name: np.quantile(plant.ranges.get(name, 0), [0, 0.5, 1]) for name in plant.hidden}
        columns = Extremes({**extremes.by_signal, **own}).columns(plant.channels)
        return cls(recursion, Steps(columns, np.arange(len(plant.channels))), len(plant.outputs))

    def settles(self) -> bool:
        """Return whether no output swings for good, after steps between each input's extremes.

        Nor may one be trapped beyond the data.
        """
        program, (low, mean, high) = self._recursion.program, self._steps.extremes
        first, is_calm = self._held(np.tile(mean, (program.max_lag, 1)), mean)
        is_calm = is_calm and not (program.max_lag and self._has_trap(first[-1]))
        read, sources = np.unique(program.factors[:, [0, 2]]), self._steps.sources
        for channel in np.unique(sources[read[read >= len(program.equations)]]) if is_calm else ():
            past, inputs = first, mean.copy()
            for levels in low, high, low:
                inputs[sources == channel] = levels[channel]
                past, is_calm = self._held(past, inputs)
                if not is_calm:
                    return False
        return is_calm

    def ends(self, j: int, n_levels: int, n_samples: int) -> Floats:
        """Return where the outputs get to at levels of one input, as shares of their ranges."""
        (low, mean, high), n = self._steps.extremes, len(self._recursion.program.equations)
        inputs, found = mean[n:].copy(), []
        for level in np.linspace(low[n + j], high[n + j], n_levels):
            inputs[j] = level
            found.append(run_out(self._recursion, mean[:n], inputs, n_samples)[-1, self._outputs])
        return np.asarray(np.array(found) / (high - low)[self._outputs])

    def responses(self, n_samples: int) -> Iterator[Floats]:
        """Yield each output's response to a small step of each input, from range to range."""
        (low, mean, high), program = self._steps.extremes, self._recursion.program
        n, lag = len(program.equations), program.max_lag
        past = self._run(np.tile(mean, (lag, 1)), mean, n_samples)[n_samples:]
        still = self._run(past, mean, n_samples)
        for step in np.diag(_SMALL_STEP * (high - low))[n:]:
            with np.errstate(all="ignore"):  # a run may diverge
                moved = (self._run(past, mean + step, n_samples) - still)[lag:, self._outputs]
                shares = moved / (_SMALL_STEP * (high - low)[self._outputs])
            yield from shares.T

    def departure(self, outputs: Floats, inputs: Floats, n_samples: int) -> Floats:
        """Return how far the outputs have left some levels, as shares of their ranges."""
        (low, mean, high), n = self._steps.extremes, len(self._recursion.program.equations)
        start = np.append(mean[: n - len(outputs)], outputs)
        end = run_out(self._recursion, start, inputs, n_samples)[-1, self._outputs]
        return np.asarray(np.abs(end - outputs) / (high - low)[self._outputs])

    @property
    def _outputs(self) -> slice:
        n = len(self._recursion.program.equations)
        return slice(n - self._n_outputs, n)

    def _has_trap(self, usual: Floats) -> bool:
        """Return whether a run from an end of the outputs' range sticks at a saturation beyond it.

        That is no trap if the `usual` run ends there too.
        """
        (low, mean, high), program = self._steps.extremes, self._recursion.program
        outputs, limits = self._outputs, program.saturation[self._outputs].T
        for edge, limit in zip((low[outputs], high[outputs]), limits, strict=True):
            is_beyond = np.abs(limit - edge) > _SWING * (high - low)[outputs]
            if (is_open := is_beyond & np.isfinite(limit) & (usual[outputs] != limit)).any():
                past = np.tile(usual, (program.max_lag, 1))
                past[:, outputs] = edge
                if (is_open & (self._held(past, mean)[0][-1, outputs] == limit)).any():
                    return True
        return False

    def _run(self, past: Floats, levels: Floats, n_samples: int) -> Floats:
        """Return every channel's past and its run, with the inputs held at their levels."""
        values = np.empty((len(past) + n_samples, len(levels)))
        values[: len(past)], values[len(past) :] = past, levels
        rows = np.arange(len(values)) >= len(past)
        self._recursion.program.run(values, rows, self._recursion.coefficients, np.inf)
        return values

    def _held(self, past: Floats, levels: Floats) -> tuple[Floats, bool]:
        """Return the last rows of a run, and whether it has stopped going up and down."""
        low, _, high = self._steps.extremes
        for _ in range(_N_PARTS):
            values = self._run(past, levels, _PART)
            if not np.abs(values[-1]).max() < _AWAY:
                return past, False
            past = values[_PART:]
            run = values[-_PART:, self._outputs] / (high - low)[self._outputs]
            if np.ptp(run[_PART // 2 :], axis=0).max() < _STILL:
                return past, True
            if _swings(run[_PART // 2 :], _WILD):
                return past, False
        return past, not _swings(run, _SWING)


def _swings(run: Floats, size: float) -> bool:
    """Return whether an output goes both up and down, over more than a size."""
    moves = np.diff(run, axis=0)
    turns = (moves.max(axis=0) > 1e-10) & (moves.min(axis=0) < -1e-10)
    return bool((turns & (np.ptp(run, axis=0) > size)).any())


def against_signs(
    model: Model, extremes: Extremes, signs: Mapping[str, Mapping[str, int]], n_samples: int
) -> Iterator[str]:
    """Yield the inputs with a steady gain that goes against the sign that was asked for."""
    for i, output in enumerate(model.outputs):
        for name in signs.get(output, {}).keys() & model.inputs:
            ends = Bench.of(model, extremes).ends(model.inputs.index(name), _N_LEVELS, n_samples)
            rises = signs[output][name] * np.diff(ends[:, i])
            if not (rises.sum() > -1e-6 and rises.min() > -_WIGGLE):
                yield name
