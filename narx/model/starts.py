"""Where a free run starts, and so which samples it computes."""

from __future__ import annotations

import numpy as np

from narx.signals import Mask, Signals
from narx.support.arguments import check_count
from narx.support.errors import Argument, DataError, Message, PythonOnly, about


def check_n_init(n_init: int | None, lag: int) -> int:
    """Return the number of measured outputs to start from, by default the fewest possible."""
    why = ", which is how far the model reaches back"
    return lag if n_init is None else check_count("n_init", n_init, lag, why)


def after_initial_values(signals: Signals, lag: int) -> Mask:
    """Mark the rows after each experiment's initial values, having checked what they read."""
    rows = np.zeros(len(signals.values), dtype=bool)
    for span, n_init in zip(signals.spans, signals.n_measured, strict=True):
        if n_init < lag:
            raise DataError(
                about(
                    "y_init",
                    f"has {n_init} samples, but the model reaches back {lag}. Give at least the "
                    f"first {lag} outputs.",
                )
            )
        start = span.start + n_init
        rows[start : span.stop] = True
        missing = np.isnan(signals.values[start - lag : span.stop])
        missing[lag:, : len(signals.outputs)] = False
        if missing.any():
            row, channel = np.argwhere(missing)[0]
            raise DataError(
                Message(
                    f"{signals.names[channel]!r} is NaN at {signals.describe(start - lag + row)}. ",
                    "Fill it in, or leave out ",
                    Argument("y_init"),
                    PythonOnly(" and use predict(u, y, steps=None)"),
                    " to restart after a gap.",
                )
            )
    return rows


def wherever_possible(signals: Signals, lag: int, n_init: int | None) -> Mask:
    """Mark the samples to simulate: those without outputs, and those after a stretch's first few.

    A run can begin after `lag` complete samples, and goes on for as long as the inputs do.
    """
    index = np.arange(len(signals.values))
    stops = np.asarray(np.isnan(signals.values[:, len(signals.outputs) :]).any(axis=1))
    stops[[span.stop for span in signals.spans[:-1]]] = True
    starts = np.append(lag == 0, signals.rows(lag - 1)[:-1])
    last_start = np.maximum.accumulate(np.where(starts, index, -1))
    last_stop = np.maximum.accumulate(np.where(stops, index, -1))
    is_wanted = np.isnan(signals.measured).any(axis=1)
    if n_init is not None:
        is_wanted |= signals.rows(n_init)
    rows: Mask = is_wanted & (last_start > last_stop)
    return rows
