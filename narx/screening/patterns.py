"""What a signal does by itself: it wraps round as an angle, has a cycle, or oscillates."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from narx.signals import Floats, Signals, runs
from narx.support.errors import DataWarning, counted

_TURNS = {360.0: "360", 2 * math.pi: "2 pi"}
_JUMP = 0.8  # of a turn
_FEWEST_CYCLES = 4
_REPEATED = 0.5  # by how much a correlation must rise again from its trough
_STILL = 0.02  # of an input's range
_SWING = 0.2  # of an output's range


def wraps(signals: Signals) -> Iterator[Warning]:
    """Yield a warning for each signal that jumps by a full turn, and otherwise moves little."""
    for name, x in zip(signals.names, signals.values.T, strict=True):
        moves = np.abs(np.diff(x[~np.isnan(x)]))
        for turn, text in _TURNS.items():
            is_jump, is_small = moves > _JUMP * turn, moves < (1 - _JUMP) * turn
            is_angle = np.nanmax(x) - np.nanmin(x) <= 1.001 * turn and np.mean(moves > 0) > 0.5
            if is_angle and is_jump.any() and (is_jump | is_small).all():
                yield DataWarning(
                    f"{name!r} jumps by a full turn of {text} {counted(int(is_jump.sum()), 'time')}"
                    ", as an angle that wraps does. No model follows that. Unwrap it first, as "
                    "numpy.unwrap does."
                )


def cycle(errors: Floats) -> int | None:
    """Return after how many samples some errors repeat themselves, if they plainly do."""
    n, centred = len(errors), np.nan_to_num(errors - np.nanmean(errors))
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[: n // _FEWEST_CYCLES]
    if len(products) < 8 or not products[0] > 0:
        return None
    correlations = products / products[0]
    is_repeat = correlations - np.minimum.accumulate(correlations).clip(min=0) > _REPEATED
    if not is_repeat.any():
        return None
    start, stop = runs(is_repeat)[0]
    return start + int(correlations[start:stop].argmax())


def oscillates(signals: Signals) -> bool:
    """Return whether an output goes on swinging to the end of a stretch with still inputs."""
    n, spans = len(signals.outputs), np.nanmax(signals.values, 0) - np.nanmin(signals.values, 0)
    is_still = (np.abs(np.diff(signals.values[:, n:], axis=0)) <= _STILL * spans[n:]).all(axis=1)
    for start, stop in sorted(runs(is_still, least=30), key=lambda ends: ends[0] - ends[1])[:10]:
        late = signals.values[(start + stop) // 2 : stop] / spans
        if (np.ptp(late[:, n:], axis=0) <= _STILL).all() and any(map(_swings, late[:, :n].T)):
            return True
    return False


def _swings(x: Floats) -> bool:
    sides = np.sign(x - x.mean())[np.abs(x - x.mean()) > _SWING / 2]
    return bool(np.count_nonzero(np.diff(sides)) >= _FEWEST_CYCLES)
