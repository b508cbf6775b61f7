"""What the inputs of a record can and cannot show."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from narx.signals import Floats, Names, Signals, runs
from narx.support.errors import DataWarning, counted
from narx.support.scales import standardised

_ROUNDING = 1e-4  # standard deviations
_TOGETHER = 0.98  # of an input's variance, that the others explain
_PART = 0.1  # of its spread, that another must give to be named with it
_MOST_LINES = 3
_IN_LINES = 0.99  # of an input's variance
_LINE_WIDTH = 3  # bins on either side, into which a Hann window spreads a sine
_AT_LEVEL = 0.1  # of a signal's range, within which it is at a level
_PASSING = 0.05  # of the samples: no more lie in a tenth of the range that is only passed through
_QUIET = 0.02  # of an input's variance, which may lie about its two levels
_IN_MOVES = 0.8  # of the squared changes
_BENT = 0.02  # of a signal's spread, by which a hinge must differ from a straight line


def inseparable(signals: Signals) -> list[Names]:
    """Return the sets of inputs of which one follows from the others."""
    rows = signals.rows(0)
    if len(signals.inputs) < 2 or rows.sum() <= 10 * len(signals.inputs):
        return []
    inputs = standardised(signals.values[:, len(signals.outputs) :])[rows]
    inputs -= inputs.mean(axis=0)
    # A little ridge spreads the weight over exact copies, so that all of them are named.
    precision = np.linalg.inv(inputs.T @ inputs / len(inputs) + 1e-4 * np.eye(inputs.shape[1]))
    found: list[set[int]] = []
    for i, row in enumerate(precision):
        if 1 / row[i] < 1 - _TOGETHER:
            group = {*np.flatnonzero(np.abs(row) > _PART * row[i]).tolist()}
            found = [each for each in found if not each & group] + [
                group.union(*(each for each in found if each & group))
            ]
    return [tuple(signals.inputs[i] for i in sorted(group)) for group in found if len(group) > 1]


def redundant(signals: Signals) -> list[str]:
    """Return the inputs that follow from earlier ones, but for rounding."""
    if not inseparable(signals):
        return []
    inputs = standardised(signals.values[signals.rows(0), len(signals.outputs) :])
    inputs -= inputs.mean(axis=0)
    kept: list[int] = []
    for j, column in enumerate(inputs.T):
        left = column - inputs[:, kept] @ np.linalg.lstsq(inputs[:, kept], column, rcond=None)[0]
        kept += [j] * bool(left.std() > _ROUNDING)
    return [name for j, name in enumerate(signals.inputs) if j not in kept]


def n_sines(signals: Signals, name: str) -> int:
    """Return how many sines make up an input in all its stretches, or 0 if more than a few."""
    column = signals.column(name)
    stretches = [column[start:stop] for start, stop in runs(~np.isnan(column), least=64)]
    counts = [_n_lines(stretch) for stretch in stretches if np.ptp(stretch)]
    return sum(counts) if all(counts) and sum(counts) <= _MOST_LINES else 0


def _n_lines(stretch: Floats) -> int:
    centred = standardised(stretch[:, None])[:, 0]
    power = np.abs(np.fft.rfft(centred * np.hanning(len(centred)))) ** 2
    total = power.sum()
    for count in range(1, _MOST_LINES + 1):
        peak = int(power.argmax())
        if peak < _LINE_WIDTH:  # a drift, or a few steps
            return 0
        power[peak - _LINE_WIDTH : peak + _LINE_WIDTH + 1] = 0.0
        if power.sum() < (1 - _IN_LINES) * total:
            return count
    return 0


def is_step(signal: Floats) -> bool:
    """Return whether an input only steps to a second level, and perhaps back."""
    x = signal[~np.isnan(signal)]
    shares = (x - x.min()) / np.ptp(x)
    is_low, is_high = shares < _AT_LEVEL, shares > 1 - _AT_LEVEL
    is_at_level = is_low | is_high
    n_switches = np.count_nonzero(np.diff(is_high[is_at_level]))
    most_between = np.histogram(shares, bins=10)[0][1:-1].max()
    only_passes = len(runs(~is_at_level)) <= n_switches and most_between < _PASSING * len(x)
    scatter = sum(np.var(shares[level]) * level.mean() for level in (is_low, is_high))
    return bool(n_switches <= 2 and only_passes and scatter < _QUIET * np.var(shares))


def count_moves(signal: Floats) -> int:
    """Return how often an input that is mostly held moves, at once or by a ramp."""
    steps = np.abs(np.diff(signal[~np.isnan(signal)]))
    return max(int(np.sum(np.diff(steps > _AT_LEVEL * steps.max(), prepend=0) > 0)), 1)


def has_few_moves(signal: Floats, most: int) -> bool:
    """Return whether an input is held but for so many moves, as in a campaign of step tests."""
    squares = np.sort(np.diff(standardised(signal[~np.isnan(signal), None])[:, 0]) ** 2)
    moves = squares[-min(most, len(squares) // 20 + 1) :]
    return is_step(signal) or bool(
        moves.sum() > _IN_MOVES * squares.sum() and np.sum(squares > 0.01 * moves[-1]) <= 2 * most
    )


def bending(signal: Floats, knots: Iterable[float]) -> list[float]:
    """Return the knots at which a hinge is more than a straight line, or than a level's jitter."""
    x, found = signal - signal.mean(), []
    for knot in knots:
        hinge = np.maximum(signal - knot, 0.0)
        if np.std(hinge - x * (hinge @ x) / (x @ x or 1.0)) > _BENT * x.std():
            found.append(knot)
    return found


def doubts(signals: Signals) -> Iterator[Warning]:
    """Yield a warning for the inputs whose effects the record cannot fix."""
    for group in inseparable(signals):
        yield DataWarning(
            f"The inputs {', '.join(map(repr, group))} move together, so their effects cannot be "
            "told apart. The model holds only while they do. Move one at a time to separate them."
        )
    for name in signals.inputs:
        if n := n_sines(signals, name):
            yield DataWarning(
                f"The input {name!r} holds only {counted(n, 'sine')}, which excites the plant too "
                "little to fix its response at other frequencies. Test with steps or noise."
            )


def has_two_levels(signals: Signals, name: str) -> bool:
    """Return whether an input keeps to the ends of its range, so that no curve can show."""
    column = signals.column(name)
    known = column[~np.isnan(column)]
    shares = (known - known.min()) / np.ptp(known)
    return bool(np.mean((shares > 0.05) & (shares < 0.95)) < 0.01)
