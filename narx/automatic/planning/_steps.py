"""Step tests, which have one event to learn from and mostly begin at rest."""

from __future__ import annotations

import attrs
import numpy as np

from narx.signals import Floats, Signals, runs

_AT_LEVEL = 0.1  # of a signal's range, within which it is at a level
_PASSING = 0.05  # of the samples: no more lie in a tenth of the range that is only passed through
_QUIET = 0.02  # of an input's variance, which may lie about its two levels
_DRIFT = 0.005  # of an output's range, by which it may move at rest, besides its noise
_LONGEST_REST = 10_000  # samples


def is_step_test(signals: Signals) -> bool:
    """Return whether every input only steps to a second level, and perhaps back."""
    inputs = signals.values.T[len(signals.outputs) :]
    return bool(signals.inputs) and all(_is_step(x[~np.isnan(x)]) for x in inputs)


def _is_step(x: Floats) -> bool:
    shares = _shares(x)
    is_low, is_high = shares < _AT_LEVEL, shares > 1 - _AT_LEVEL
    is_at_level = is_low | is_high
    n_switches = np.count_nonzero(np.diff(is_high[is_at_level]))
    most_between = np.histogram(shares, bins=10)[0][1:-1].max()
    only_passes = len(runs(~is_at_level)) <= n_switches and most_between < _PASSING * len(x)
    scatter = sum(np.var(shares[level]) * level.mean() for level in (is_low, is_high))
    return bool(n_switches <= 2 and only_passes and scatter < _QUIET * np.var(shares))


def rest(signals: Signals) -> Floats | None:
    """Return the level of each signal before the first step, unless an output was moving."""
    n, span = len(signals.outputs), signals.spans[0]
    rows = signals.rows(0)[span]
    values, shares = signals.values[span][rows], _shares(signals.values)[span][rows]
    n_before = _n_still(shares[:, n:])
    if not n_before or _moves(shares[:n_before, :n]):
        return None
    # About the first row, so that an input which is held keeps its very value.
    levels: Floats = values[0] + (values[:n_before] - values[0]).mean(axis=0)
    return levels


def _moves(outputs: Floats) -> bool:
    """Return whether some of the outputs, as shares of their ranges, drift or swing."""
    if len(outputs) < 2:
        return False
    early, late = (half.mean(axis=0) for half in np.array_split(outputs, 2))
    noise = np.abs(np.diff(outputs, axis=0)).mean(axis=0)
    return bool(((np.abs(late - early) > 2 * noise + _DRIFT) | (noise > _AT_LEVEL)).any())


def _n_still(inputs: Floats) -> int:
    """Return how many samples lie before the foot of the first step, which may be a ramp."""
    departure = np.abs(inputs - inputs[:1]).max(axis=1)
    if not (departure > 0.5).any():
        return 0
    is_still = np.diff(departure[: np.argmax(departure > 0.5)]) <= 0
    is_still &= departure[1 : len(is_still) + 1] < _AT_LEVEL
    return int(np.flatnonzero(is_still).max(initial=-1)) + 2


def after_rest(signals: Signals, levels: Floats) -> Signals:
    """Return the signals after a rest that is as long as they are, within a limit.

    The few samples before a step cannot show that the plant would have stayed where it was, and
    without that its gain is open.
    """
    n = min(len(signals.values), _LONGEST_REST)
    first, *others = (slice(span.start + n, span.stop + n) for span in signals.spans)
    values = np.vstack([np.tile(levels, (n, 1)), signals.values])
    return attrs.evolve(signals, values=values, spans=(slice(0, first.stop), *others))


def _shares(values: Floats) -> Floats:
    """Return how far up the range of its column each value lies."""
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    shares: Floats = (values - low) / np.where(high > low, high - low, 1.0)
    return shares
