"""Records that begin at rest, and steps that were made before the first sample."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from narx.screening.excitation import is_step
from narx.signals import Floats, Signals
from narx.support.errors import DataWarning

_FEWEST = 5  # samples before the first move, unless that is the only one
_SHARE = 0.003  # of the record, if that is more
_HELD = 0.002  # of an input's range
_STILL = 0.02  # of a signal's range, by which it may move at rest, besides its noise
_NOISY = 0.1  # of an output's range: a signal that jumps by more at each sample is swinging

NO_PAST = (
    "If an input stepped at the first sample, the record lacks its level before the step. Put one "
    "row before the step, with the input at that level and the plant at rest."
)


def n_at_rest(signals: Signals) -> int:
    """Return how many first samples plainly show the plant at rest, or 0."""
    span, n = signals.spans[0], len(signals.outputs)
    low, high = np.nanmin(signals.values, axis=0), np.nanmax(signals.values, axis=0)
    shares = ((signals.values - low) / np.where(high > low, high - low, 1.0))[span]
    is_step_test = all(map(is_step, signals.values.T[n:]))
    is_held = np.abs(shares[:, n:] - shares[0, n:]) <= (_STILL if is_step_test else _HELD)
    n_still = int(is_held.all(axis=1).argmin())
    if n_still < max(_FEWEST, _SHARE * len(shares)) and not is_step_test:
        return 0
    return 0 if any(map(_moves, shares[:n_still, :n].T)) else n_still


def _moves(output: Floats) -> bool:
    """Return whether an output, as shares of its range, drifts or swings."""
    known = output[~np.isnan(output)]
    if len(known) < 2:
        return False
    early, late = (half.mean() for half in np.array_split(known, 2))
    noise = np.abs(np.diff(known)).mean()
    return bool(abs(late - early) > 2 * noise / np.sqrt(len(known)) + _STILL or noise > _NOISY)


def levels(signals: Signals, n_rows: int) -> Floats:
    """Return each signal's level in so many first rows, or else its first value."""
    found = []
    for column in signals.values.T:
        known = column[~np.isnan(column)]
        early = known[: max(np.count_nonzero(~np.isnan(column[:n_rows])), 1)]
        found.append(early[0] + (early - early[0]).mean())  # a held input keeps its very value
    return np.array(found)


def doubts(signals: Signals) -> Iterator[Warning]:
    """Yield a warning if the only step looks like the end of a pulse that began the record."""
    n = len(signals.outputs)
    known = [column[~np.isnan(column)] for column in signals.values.T]
    has_returned = [abs(x[-1] - x[0]) < _NOISY * np.ptp(x) for x in known]
    is_step_test = known[n:] and all(map(is_step, known[n:])) and not any(has_returned[n:])
    if is_step_test and all(has_returned[:n]) and n_at_rest(signals):
        yield DataWarning(f"The outputs end where they began, as after a pulse. {NO_PAST}")
