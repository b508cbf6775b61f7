"""One-step coefficients of a model's terms, and the pruning of those that are not significant."""

from __future__ import annotations

import numpy as np

from narx.fitting import _innovations
from narx.model import Model, noise
from narx.model.running import record
from narx.one_step import Estimate, least_squares, tabulate
from narx.signals import Data, Signals
from narx.support.errors import about


def estimate(model: Model, signals: Signals) -> Model:
    """Return the model with least-squares coefficients; extended least squares, if it has noise."""
    for _ in range(50 if model.noise else 1):
        extended = noise.with_errors(model, signals)
        found = [
            least_squares(model, output, list(equation), extended).coefficients
            for output, equation in noise.equations(model).items()
        ]
        before = model.noise
        model = noise.with_coefficients(model, found)
        if all(np.allclose(model.noise[name], c, atol=1e-7) for name, c in before.items()):
            break
    return model


def significance(model: Model, u: Data, y: Data) -> tuple[Estimate, ...]:
    """Return the standard error, t-value, p-value and ERR of each term, in the model's order.

    Parameters
    ----------
    model : Model
    u, y : array_like
        The data, as for `identify`.

    Returns
    -------
    tuple of Estimate
    """
    return tabulate(model, record(model, u, y))


def prune(model: Model, u: Data, y: Data, *, alpha: float = 0.05) -> Model:
    """Drop the least significant term, and refit, until every term passes the t-test.

    With hidden signals or a disturbance, the tests and the refits are on the free-run error, less
    what the disturbance predicts of it. Hidden signals that no output needs any more are dropped.

    Parameters
    ----------
    model : Model
    u, y : array_like
        The data, as for `identify`.
    alpha : float, default 0.05
        The level of the test. A term that a search picked out of n candidates passes too easily;
        ``0.05 / n`` allows for that.

    Returns
    -------
    Model
        With least-squares coefficients. Each output keeps at least one term.
    """
    if not 0 < alpha < 1:
        raise ValueError(about("alpha", f"must lie between 0 and 1, not {alpha}."))
    signals = record(model, u, y)
    if model.has_state:
        return _innovations.pruned(model, signals, alpha)
    while True:
        model = estimate(model, signals)
        equations = model.equations
        rows = [row for row in tabulate(model, signals) if len(equations[row.output]) > 1]
        weakest = max(rows, key=lambda row: row.p_value, default=None)
        if weakest is None or weakest.p_value <= alpha:
            return model
        del equations[weakest.output][weakest.term]
        model = model.with_equations(equations)
