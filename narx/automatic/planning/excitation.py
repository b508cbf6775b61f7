"""What the inputs of a record can and cannot show."""

from __future__ import annotations

import numpy as np

from narx.automatic.planning.folds import standardised
from narx.signals import Floats, Names, Signals, runs

_TOGETHER = 0.98  # of an input's variance, that the others explain
_PART = 0.1  # of its spread, that another must give to be named with it
_MOST_LINES = 3
_IN_LINES = 0.99  # of an input's variance
_LINE_WIDTH = 3  # bins on either side, into which a Hann window spreads a sine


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


def n_sines(signals: Signals, name: str) -> int:
    """Return how many sines make up an input in all its stretches, or 0 if more than a few."""
    column = signals.values[:, signals.names.index(name)]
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


def has_two_levels(signals: Signals, name: str) -> bool:
    """Return whether an input keeps to the ends of its range, so that no curve can show."""
    column = signals.values[:, signals.names.index(name)]
    known = column[~np.isnan(column)]
    shares = (known - known.min()) / np.ptp(known)
    return bool(np.mean((shares > 0.05) & (shares < 0.95)) < 0.01)
