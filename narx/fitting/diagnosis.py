"""What linear least squares, one step ahead, says about a plant."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import product

import numpy as np

import subsetsearch as ss
from narx.fitting.regression import Regression
from narx.signals import Floats, Ints, Signals
from narx.support.errors import Argument, DivergenceWarning, Message
from narx.terms import Term

_MOST_ROWS = 20_000
_WINDOW = 3  # lags of an input that act together
_LATER_WINDOW_WINS = 0.9  # the ratio of squared errors by which a later window must beat the first
_LONGEST_LAG = 50
_FEWEST_ROWS = 40
_MOST_MEMBERS = 200
_MISSING_LAG_WINS = 0.8  # the ratio of squared errors that a missing lag must reach
_ORDERS = (2, 4, 8)
_RUNAWAY_GROWTH = 1e3  # over the record, by which an unstable plant would have run away on its own
_STANDARD_ERRORS = 4.0


def _columns(signals: Signals, rows: Ints, samples: Iterable[tuple[str, int]]) -> Floats:
    """Return lagged signals with a mean of 0, as columns."""
    found = np.array(
        [signals.values[rows - lag, signals.names.index(name)] for name, lag in samples]
    )
    centred: Floats = found.T - found.mean(axis=1)
    return centred


def dead_times(signals: Signals, max_lag: int) -> dict[str, int]:
    """Return the lag from which each input acts most on the first output."""
    output, rows = signals.outputs[0], np.flatnonzero(signals.rows(max_lag))[:_MOST_ROWS]
    target = _columns(signals, rows, [(output, 0)])
    found = dict.fromkeys(signals.inputs, 0)
    if max_lag <= _WINDOW or not target.any():
        return found
    for name in signals.inputs:
        known = [(output, lag) for lag in range(1, _WINDOW + 1)]
        known += [(other, lag) for other in found if other != name for lag in range(_WINDOW)]
        lags = [(name, lag) for lag in range(max_lag + 1)]
        error = ss.ERR(_columns(signals, rows, known + lags), target)
        losses = [
            error.loss((*range(len(known)), *range(start, start + _WINDOW + 1)))
            for start in range(len(known), len(known) + len(lags) - _WINDOW)
        ]
        if min(losses) < _LATER_WINDOW_WINS * losses[0]:
            found[name] = int(np.argmin(losses))
    return found


def missing_lag(regression: Regression, subset: tuple[int, ...]) -> str:
    """Name an input's lag that is no candidate, and explains much that those which are leave."""
    signals, offered = regression.signals, Term(regression.terms.factors)
    read = {sample for factor in offered.factors for sample in factor.samples}
    reach = min(_LONGEST_LAG, regression.n_samples // 4)
    inputs = [name for name in regression.inputs if name in offered.signals]
    outside = [each for each in product(inputs, range(reach + 1)) if each not in read]
    members = sorted({*subset, *np.flatnonzero(regression.terms.is_linear).tolist()})
    rows = np.flatnonzero(regression.rows & signals.rows(reach))[:_MOST_ROWS]
    if not outside or len(rows) < _FEWEST_ROWS + len(members) or len(members) > _MOST_MEMBERS:
        return ""
    own = regression.program.take(members).regressors(signals.values, rows)
    target = _columns(signals, rows, [(regression.output, 0)])
    if not target.any():
        return ""
    error = ss.ERR(np.hstack([own, _columns(signals, rows, outside)]), target, center=True)
    held = tuple(range(len(members)))
    losses = np.nan_to_num(error.additions(held, len(held) + np.arange(len(outside))), nan=np.inf)
    chance = 1 - 30 / len(rows)  # the best of many lags gains something by luck
    if not losses.min() < min(_MISSING_LAG_WINS, chance) * error.loss(held):
        return ""
    name, lag = outside[int(losses.argmin())]
    return Message(
        f"The input {name!r} acts at lag {lag}, which ",
        Argument("u_lags"),
        " leaves out. List the lags about it, or let narx auto find them.",
    )


def instability(output: str) -> DivergenceWarning:
    """Return the warning that goes with `is_unstable`."""
    return DivergenceWarning(
        f"The plant behind {output!r} is unstable, and feedback must have held it. Its model is "
        "fitted one step ahead and diverges when run free: use it in a closed loop, or to predict."
    )


def is_unstable(signals: Signals) -> bool:
    """Return whether the first output would have run away, had feedback not held it.

    Linear models of several orders must all have a pole that far out, and surely so.
    """
    return all(_has_unstable_pole(signals, signals.outputs[0], order) for order in _ORDERS)


def _has_unstable_pole(signals: Signals, output: str, order: int) -> bool:
    rows = np.flatnonzero(signals.rows(order))[:_MOST_ROWS]
    # No input at lag 0: in a closed loop that is the controller's answer, and not a cause.
    samples = [(name, lag) for name in (output, *signals.inputs) for lag in range(1, order + 1)]
    if len(rows) < 4 * len(samples):
        return False
    X, y = _columns(signals, rows, samples), _columns(signals, rows, [(output, 0)])[:, 0]
    norms = np.linalg.norm(X, axis=0)
    norms[norms == 0] = 1.0
    inverse = np.linalg.pinv(X / norms, 1e-10) / norms[:, None]
    coefficients = inverse @ y
    polynomial = np.append(1.0, -coefficients[:order])
    pole = max(np.roots(polynomial), key=abs)
    longest = max(span.stop - span.start for span in signals.spans)
    if abs(pole) <= math.exp(math.log(_RUNAWAY_GROWTH) / longest):
        return False
    # How the pole's magnitude moves with each coefficient, and so its standard error.
    slopes = pole ** np.arange(order)[::-1] / np.polyval(np.polyder(polynomial), pole)
    slopes = (slopes * abs(pole) / pole).real
    error = np.std(y - X @ coefficients) * np.linalg.norm(slopes @ inverse[:order])
    return bool(abs(pole) - 1 > _STANDARD_ERRORS * error)
