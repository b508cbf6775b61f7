"""`narx simulate`: a free run along a file, and a forecast where its outputs end."""

from __future__ import annotations

import csv
import io
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from narx.analysis.intervals import FEWEST_RESIDUALS, prediction_interval
from narx.cli._records import Logs
from narx.cli._terminal import deliver, say
from narx.model import Model, accuracy, running, starts
from narx.signals import Floats, Mask, Signals
from narx.support.arguments import check_count
from narx.support.errors import DataError, counted


def simulate(
    model: Model,
    data: Logs,
    *,
    y_init: Floats | None,
    n_init: int | None,
    n_samples: int | None,
    level: float | None,
    out: Path | None,
) -> None:
    """Write a run as CSV, and its error as an aside. A run that diverges fails."""
    measured = _measured(model, data, n_samples)
    n = len(measured)
    if y_init is not None and len(y_init) > n:
        raise ValueError(f"--y-init stands for {len(y_init)} samples, but the run has only {n}.")
    with data.blamed():
        start = measured if y_init is None else y_init
        signals = running.record(model, data.u, start, pad=True, n_samples=n)
        if y_init is None:
            rows = _after_measured_outputs(model, signals, n_init)
        else:
            rows = starts.blank_rows(model, signals)
        # Whoever says where to start wants one run from there.
        ahead = np.zeros(n, dtype=bool)
        if y_init is None and n_init is None:
            ahead = starts.rows_beyond(model, signals)
        run = _run(model, signals, rows & ~ahead, ahead, n_init)
        run.warn(model.ranges)
        names, table = model.outputs, run.outputs
        if level is not None:
            names += tuple(f"{name}_{edge}" for name in names for edge in ("lower", "upper"))
            first = n_init if y_init is None else len(y_init)
            band = _band(model, data, start, measured, first, ahead, level)
            table = np.hstack([table, band])
    deliver(_as_csv(names, table, _stamps(data, n)), out)
    columns = zip(model.outputs, measured[rows].T, run.outputs[rows].T, strict=True)
    for name, y, simulated in columns:
        if (known := ~np.isnan(y) & ~ahead[rows]).any():
            errors = accuracy.described(*accuracy.errors(y[known], simulated[known]))
            say(f"Free-run error of {name} on {known.sum():,} samples: {errors}", aside=True)
    if ahead.any() and (rows & ~ahead).any():
        count = counted(int(ahead.sum()), "sample")
        say(f"Forecast of {count}, from the last measured outputs on", aside=True)
    if run.diverged is not None:
        sys.exit(1)


def _measured(model: Model, data: Logs, n_samples: int | None) -> Floats:
    """The file's outputs over the length of the run, with NaN where it has none."""
    (table,) = data.tables
    n_outputs = len(model.outputs)
    if n_samples is not None and model.inputs:
        raise ValueError("This model runs for as long as its input. Leave out --n-samples.")
    n = len(table) if n_samples is None else check_count("n_samples", n_samples, 1)
    measured = np.full((n, n_outputs), np.nan)
    if data.outputs:
        measured[: len(table)] = table[:n, -n_outputs:]
    return measured


def _after_measured_outputs(model: Model, signals: Signals, n_init: int | None) -> Mask:
    """Mark the samples without outputs, and those after the first few of each stretch."""
    n_init = starts.check_n_init(n_init, model.max_lag)
    rows = starts.open_rows(model, signals, n_init)
    if not rows.any():
        raise DataError(
            f"no sample follows {n_init} with inputs and outputs to start from; give a longer "
            "record, or the first outputs with --y-init"
        )
    is_unbroken = signals.rows_unbroken(0)
    stretches = np.cumsum(np.diff(is_unbroken, prepend=False) & is_unbroken)
    if model.max_lag and (n_restarts := len(np.unique(stretches[rows])) - 1):
        warnings.warn(f"The run restarts after gaps, {n_restarts} in all.", stacklevel=1)
    return rows


def _run(
    model: Model, signals: Signals, free: Mask, ahead: Mask, n_init: int | None
) -> running.Run:
    """Run free in some rows, and forecast others. A gap is neither simulated nor a start."""
    run = running.free_run(model, signals, free, n_init).only(free | signals.rows(0))
    if not ahead.any():
        return run
    forecast = running.forecast(model, signals, starts.open_rows(model, signals, None))
    failures = [row for row in (run.diverged, forecast.diverged) if row is not None]
    outputs = np.where(ahead[:, None], forecast.outputs, run.outputs)
    return running.Run(signals, outputs, min(failures, default=None))


def _band(
    model: Model,
    data: Logs,
    start: Floats,
    measured: Floats,
    n_init: int | None,
    ahead: Mask,
    level: float,
) -> Floats:
    """The lower and the upper edge of each output, from the errors on the file's own outputs."""
    n = len(measured)
    signals = running.record(model, data.u, measured, pad=True, n_samples=n)
    residuals = running.one_step_residuals(model, signals)
    if (count := int((~np.isnan(residuals).any(axis=1)).sum())) < FEWEST_RESIDUALS:
        raise DataError(
            f"--interval draws on the model's errors where the outputs are measured, and needs "
            f"{FEWEST_RESIDUALS} of them, not {count}; put more measured samples before the blanks"
        )

    def edges(n_init: int | None) -> Floats:
        interval = prediction_interval(
            model, data.u, start, level=level, n_init=n_init, residuals=residuals, n_samples=n
        )
        return np.stack(interval.edges, axis=2).reshape(n, -1)

    band = edges(max(n_init or 0, starts.reach(model)))
    if ahead.any():
        band[ahead] = edges(None)[ahead]
    return band


def _stamps(data: Logs, n: int) -> list[str]:
    """The date and time of each row of a run, which may go beyond the file, if that has them."""
    (times,) = data.times
    if not isinstance(times, pd.DatetimeIndex) or not data.period:
        return []
    ahead = pd.to_timedelta(data.period.seconds * np.arange(1, n - len(times) + 1), unit="s")
    return [*times.append(times[-1] + ahead)[:n].astype(str).fillna("")]


def _as_csv(names: tuple[str, ...], values: Floats, stamps: list[str]) -> str:
    text = io.StringIO()
    names += ("time",) * bool(stamps)  # last, so that the outputs keep their positions
    # A spreadsheet would take these for formulas; the apostrophe marks them as text.
    header = [f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name for name in names]
    # A spreadsheet may also split at a semicolon, so all but plain names are quoted.
    is_plain = all(name.isidentifier() for name in names)
    writer = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL
    )
    writer.writerow(header)
    rows = [",".join(map(repr, row)).replace("nan", "NaN") for row in values.tolist()]
    rows = [*map(",".join, zip(rows, stamps, strict=True))] if stamps else rows
    return text.getvalue() + "".join(f"{row}\n" for row in rows)
