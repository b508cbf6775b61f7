"""Short gaps, filled with straight lines so that a run need not start again after each."""

from __future__ import annotations

import attrs
import numpy as np

from narx.signals import Floats, Mask, Signals
from narx.support.scales import spread_of

_LONGEST_BRIDGE = 20  # samples
_SPARSE = 4  # times the mean spacing of an output, if that is more
_CALM = 0.1  # of an input's standard deviation, by which it may move across a gap that is bridged


def usual_spacing(is_known: Mask) -> int:
    """Return how many samples apart a signal is logged."""
    return int(np.bincount(np.diff(np.flatnonzero(is_known)), minlength=2)[1:].argmax()) + 1


def with_slow_inputs_filled(signals: Signals) -> tuple[Signals, list[str]]:
    """Return signals in which every input is logged at every sample, and say which were not."""
    values, notes = signals.values.copy(), []
    for name, column in zip(signals.inputs, values.T[len(signals.outputs) :], strict=True):
        if (spacing := usual_spacing(~np.isnan(column))) > 1:
            for span in signals.spans:
                _bridge(column[span], spacing - 1, np.inf)
            notes.append(
                f"The input {name!r} is logged every {spacing} samples, and was interpolated "
                "between them. The model needs it at every sample."
            )
    return attrs.evolve(signals, values=values), notes


def bridged(signals: Signals, *, outputs: bool = True) -> Signals:
    """Fill the short gaps across which an input hardly moved, and perhaps those of the outputs."""
    values = signals.values.copy()
    for channel, column in enumerate(values.T):
        known = column[~np.isnan(column)]
        step, longest = np.inf, max(_LONGEST_BRIDGE, _SPARSE * (len(column) // (len(known) or 1)))
        if channel >= len(signals.outputs) and len(known):
            step, longest = _CALM * spread_of(known) if known.any() else 0.0, _LONGEST_BRIDGE
        for span in signals.spans if outputs or channel >= len(signals.outputs) else ():
            _bridge(column[span], longest, step)
    return attrs.evolve(signals, values=values)


def _bridge(samples: Floats, longest: int, step: float) -> None:
    """Fill in place the gaps up to a length, across which the signal moves by at most a step."""
    known, gaps = np.flatnonzero(~np.isnan(samples)), np.flatnonzero(np.isnan(samples))
    if len(known) < 2:
        return
    gaps = gaps[(known[0] < gaps) & (gaps < known[-1])]
    after = np.searchsorted(known, gaps)
    left, right = known[after - 1], known[after]
    gaps = gaps[(right - left <= longest + 1) & (np.abs(samples[right] - samples[left]) <= step)]
    samples[gaps] = np.interp(gaps, known, samples[known])
