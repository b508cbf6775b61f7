"""The rows of a record that a model can compute, and where its free run starts."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from narx.model.equations import Equations
from narx.signals import Mask, Sample, Signals
from narx.support.arguments import check_count
from narx.support.errors import Argument, DataError, Message, PythonOnly, about
from narx.terms import Term

N_REVEALING = 16  # outputs that it takes to reveal hidden signals, before a prediction is judged


def check_n_init(n_init: int | None, lag: int) -> int:
    """Return the number of measured outputs to start from, by default the fewest possible."""
    why = ", which is how far the model reaches back"
    return lag if n_init is None else check_count("n_init", n_init, lag, why)


def reach(model: Equations) -> int:
    """Return how far back the terms and the noise model read."""
    return max([model.max_lag, *map(len, model.noise.values())])


def samples_read(terms: Iterable[Term]) -> set[Sample]:
    """Return the signal and lag of every sample that the terms read."""
    return {sample for term in terms for factor in term.factors for sample in factor.samples}


def _measured_reads(model: Equations) -> set[Sample]:
    """Return the measured samples that a row needs.

    Hidden signals carry the inputs' past on, so it must be whole. The outputs' may be missing.
    """
    read = samples_read(model.expanded.terms)
    if not model.expanded.hidden:
        return read
    lags = range(model.max_lag + 1)
    least = {name: lag for name, lag in sorted(read, reverse=True) if name in model.inputs}
    return {(name, lag) for name in least for lag in lags[least[name] :]}


def usable_rows(
    model: Equations, signals: Signals, n_init: int | None = None, steps: int | None = None
) -> Mask:
    """Mark the rows at which the outputs are measured, and so is all that the model reads.

    `n_init` also leaves out so many at each start and after each gap. With `steps`, the rows are
    those of a prediction so far ahead, noise model included.
    """
    read = _measured_reads(model) if steps is None else _read_ahead(model, signals, steps)
    rows = signals.rows_reading(read | {(name, 0) for name in model.outputs})
    rows &= signals.rows_after(n_skipped(model, steps))
    if n_init is not None:
        rows &= signals.rows_unbroken(check_n_init(n_init, model.max_lag))
    return rows


def n_skipped(model: Equations, steps: int | None) -> int:
    """Return how many first samples do not count, in a free run or in predictions so far ahead."""
    if steps is None:
        return model.max_lag
    return reach(model) + steps - 1 + (N_REVEALING if model.expanded.hidden else 0)


def _read_ahead(model: Equations, signals: Signals, steps: int) -> set[Sample]:
    """Return the measured samples on which a prediction rests."""
    own = _measured_reads(model)
    if model.expanded.hidden:
        backs = range(min(N_REVEALING + steps, len(signals.values)))
        return {(name, lag + back) for name, lag in own for back in backs}
    own |= {(name, lag + 1) for name, weights in model.noise.items() for lag in range(len(weights))}
    read, predicted = set(), {0}
    for back in range(min(steps, len(signals.values))):
        for name, lag in own if back in predicted else ():
            if name in model.outputs and back + lag < steps:
                predicted.add(back + lag)
            else:
                read.add((name, back + lag))
    return read


def state_samples(model: Equations) -> list[tuple[str, int]]:
    """Return the signal and lag of each entry of a state: every lag up to the last that is read."""
    model = model.expanded
    depths = dict.fromkeys(model.outputs + model.hidden + model.inputs, 0)
    for name, lag in samples_read(model.terms):
        depths[name] = max(depths[name], lag)
    return [(name, lag) for name, depth in depths.items() for lag in range(1, depth + 1)]


def stride(model: Equations) -> int:
    """Return the largest step that divides every lag of an output.

    A run falls into so many chains of samples that never meet. A slow sensor measures one of them.
    """
    return math.gcd(*(lag for name, lag in _measured_reads(model) if name in model.outputs)) or 1


def reachable_rows(model: Equations, signals: Signals) -> Mask:
    """Mark the rows that a run can get to, from measured outputs and for as long as inputs last."""
    step, (state, inputs) = stride(model), _needs(model)
    goes_on = signals.rows_reading(inputs) & signals.rows_after(model.max_lag)
    begins = goes_on & signals.rows_reading(state)
    rows = np.empty_like(begins)
    for phase in range(step):
        chain = slice(phase, None, step)
        rows[chain] = _switched(begins[chain], ~goes_on[chain])
    return rows


def _needs(model: Equations) -> tuple[set[Sample], set[Sample]]:
    """Return the outputs that a run needs in order to begin, and the inputs that each row reads."""
    step, read = stride(model), _measured_reads(model)
    inputs = {(name, lag) for name, lag in read if name in model.inputs}
    state = {(name, back) for name, lag in read - inputs for back in range(step, lag + 1, step)}
    return state, inputs


def _switched(on: Mask, off: Mask) -> Mask:
    """Mark the rows from each `on` up to the next `off`."""
    switches = np.flatnonzero(on | off)
    lengths = np.diff(switches, prepend=0, append=len(on))
    return np.repeat(np.append(False, on[switches]), lengths)


def open_rows(model: Equations, signals: Signals, n_init: int | None) -> Mask:
    """Mark the reachable rows with a blank output, and with `n_init` those after so many too."""
    is_wanted = np.isnan(signals.measured).any(axis=1)
    if n_init is not None:
        is_wanted |= signals.rows_unbroken(n_init)
    rows: Mask = is_wanted & reachable_rows(model, signals)
    return rows


def rows_beyond(model: Equations, signals: Signals) -> Mask:
    """Mark the rows that a run can get to after each experiment's last measured outputs."""
    rows = reachable_rows(model, signals)
    for span in signals.spans:
        measured = np.flatnonzero(~np.isnan(signals.measured[span]).any(axis=1))
        rows[span][: measured.max(initial=-1) + 1] = False
    return rows


def blank_rows(model: Equations, signals: Signals, argument: str = "y_init") -> Mask:
    """Mark the blank outputs that a run can fill, having checked that it gets to the end."""
    model, lag = model.expanded, model.max_lag
    if (fewest := min(signals.n_measured)) < lag and not model.hidden:
        raise DataError(
            about(
                argument,
                f"has {fewest} samples, but the model reaches back {lag}. Give at least the "
                f"first {lag} outputs, or one level to hold.",
            )
        )
    if model.hidden and min(span.stop - span.start for span in signals.spans) <= lag:
        raise DataError(f"The model reaches back {lag}, so give more than {lag} samples of input.")
    if len(signals.spans) == 1 and _is_plain(signals):
        return signals.rows_after(fewest)
    is_blank, step = np.isnan(signals.measured), stride(model)
    rows = open_rows(model, signals, None)
    for span, n_given in zip(signals.spans, signals.n_measured, strict=True):
        measured = np.flatnonzero(~is_blank[span][:n_given].all(axis=1))
        first = max(lag, measured.max(initial=-1) + 1)
        lost = first + np.flatnonzero(~rows[span][first:])
        if len(measured) and _needs(model)[0]:  # a chain that was never measured stays blank
            lost = lost[np.isin(lost % step, measured % step)]
        if len(lost):
            raise _gap_before(span.start + int(lost[0]), model, signals, rows, argument)
    return rows


def _is_plain(signals: Signals) -> bool:
    """Return whether only the outputs after the given ones are blank, which spares the search."""
    n_to_come = len(signals.values) - signals.n_measured[0]
    return bool(np.isnan(signals.values).sum() == n_to_come * len(signals.outputs))


def _gap_before(
    row: int, model: Equations, signals: Signals, filled: Mask, argument: str
) -> DataError:
    """Name the missing sample that keeps a run from a row."""
    values = signals.values.copy()
    values[filled, : len(model.outputs)] = 0.0
    state, inputs = _needs(model)
    sample, name = min(
        (row - lag, name)
        for name, lag in state | inputs
        if np.isnan(values[row - lag, signals.names.index(name)])
    )
    advice: list[str | Argument | PythonOnly] = []
    if argument == "y_init":
        restart = PythonOnly(" and use predict(u, y, steps=None)")
        advice = [", or leave out ", Argument(argument), restart, " to restart after a gap"]
    where = f"{name!r} is NaN at {signals.describe(sample)}. Fill it in"
    return DataError(Message(where, *advice, "."))
