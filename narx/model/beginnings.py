"""The data that a run begins with, where a level stands for its past or there is none."""

from __future__ import annotations

import attrs
import numpy as np

from narx.model.compiled.recursion import recursion_of
from narx.model.equations import Equations
from narx.model.levels import is_level, one_sample
from narx.model.rest.resting import rest
from narx.model.running import record
from narx.signals import Data, Names, Signals, experiments, gather
from narx.support.errors import DataError, about


def to_simulate(model: Equations, u: Data, y_init: Data, n_samples: int | None) -> Signals:
    """Gather the data of a run whose first outputs may be a level, or None for those at rest."""
    parts, is_list = experiments(u)
    n, lag = len(model.outputs), model.max_lag
    if is_list and isinstance(y_init, list | tuple):
        first: Data = [_held(each, model.outputs, lag, "y_init") for each in y_init]
    elif y_init is None or is_level(y_init, model.outputs):
        blank = np.empty((0, n) if n > 1 else 0)
        each = blank if y_init is None else _held(y_init, model.outputs, lag, "y_init")
        first = [each] * len(parts) if is_list else each
    else:
        first = y_init
    signals = record(model, u, first, pad=True, n_samples=n_samples)
    return _from_rest(model, signals) if y_init is None and not model.expanded.hidden else signals


def to_start(model: Equations, u_past: Data, y_past: Data) -> Signals:
    """Gather a past in which either side may be a level, and the outputs None for those at rest."""
    sides = (u_past, model.inputs), (y_past, model.outputs)
    records = [side for side, names in sides if side is not None and not is_level(side, names)]
    is_mixed = len(records) == 1 and any(is_level(*each) for each in sides)
    n = len(gather(None, records[0]).values) if is_mixed else model.max_lag
    u_past = _held(u_past, model.inputs, n, "u_past")
    if (
        y_past is None
        and model.inputs
        and not model.expanded.hidden
        and len(gather(None, u_past).values) < model.max_lag
    ):
        n, lag = len(gather(None, u_past).values), model.max_lag
        raise DataError(
            about(
                "u_past",
                f"has {n} samples, but the model reaches back {lag}. Give that many, or a level.",
            )
        )
    if y_past is None:
        return to_simulate(model, u_past, None, None if model.inputs else model.max_lag or 1)
    return record(model, u_past, _held(y_past, model.outputs, n, "y_past"))


def _held(given: Data, names: Names, n: int, argument: str) -> Data:
    """Return a level as so many samples, and anything else as it is."""
    if not is_level(given, names):
        return given
    is_number = not hasattr(given, "keys") and np.ndim(given) == 0
    level = one_sample([given] * len(names) if is_number else given, names, argument, may_lack=True)
    samples = np.tile(level, (max(n, 1), 1))
    return samples if len(names) > 1 else samples[:, 0]


def _from_rest(model: Equations, signals: Signals) -> Signals:
    """Fill in the first `max_lag` outputs, as if each first input had been held until then."""
    recursion = recursion_of(model, model.equations.values(), model.channels)
    values, lag, n = signals.values.copy(), model.max_lag, len(model.outputs)
    for span in signals.spans:
        first = values[span][:lag]
        if len(first):
            past = np.tile(np.append(rest(model, recursion, first[0, n:]), first[0, n:]), (lag, 1))
            rows = np.arange(lag + len(first)) >= lag
            first[:] = recursion.run(np.vstack([past, first]), rows)[0][lag:]
    n_given = tuple(min(lag, span.stop - span.start) for span in signals.spans)
    return attrs.evolve(signals, values=values, n_measured=n_given)
