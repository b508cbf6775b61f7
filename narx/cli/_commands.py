"""What each command does, once its flags are read."""

from __future__ import annotations

import csv
import io
import json
import math
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table

from narx import studies
from narx.analysis.validation import Validation, assess, validate
from narx.cli._flags import Record
from narx.cli._terminal import emit, say
from narx.fit import Fit
from narx.fitting.identification import identify
from narx.model import Model, accuracy, running, starts
from narx.model import load as load
from narx.signals import Floats, Mask, Signals
from narx.support.arguments import check_count
from narx.support.errors import DataError, amended
from narx.support.files import write_text
from narx.writing import exporting, reporting

_DEMO_SYSTEM = "S5"


def demo() -> None:
    """Identify one of the paper's systems, and judge both models on a second realisation."""
    data, test = (studies.generate(_DEMO_SYSTEM, seed) for seed in (0, 1))
    assert data.model is not None
    say(
        f"A known system, driven by {len(data.y):,} samples of random input and noise.\n"
        f"Searching lags up to {data.lags} and degree {data.degree} for its terms.\n"
    )
    with _busy("Searching"):
        result = identify(data.u, data.y, y_lags=data.lags, u_lags=data.lags, degree=data.degree)
    (true,) = data.model.equations.values()
    (found,) = result.model.equations.values()
    numbers = (Column(heading, justify="right") for heading in ("true", "found"))
    table = Table("term", *numbers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for term in {**true, **found}:
        table.add_row(str(term), *(f"{e[term]:.4f}" if term in e else "-" for e in (true, found)))
    Console(markup=False, highlight=False, emoji=False).print(table)
    ours, best = (assess(m, running.record(m, test.u, test.y)) for m in (result.model, data.model))
    say(
        f"\nOf {len(result.choice.candidates)} candidates, it chose {len(true.keys() & found)} of "
        f"the {len(true)} true terms and {len(found.keys() - true)} others.\n"
        f"Free-run RMSE on fresh data: {ours.rmse['y']:.4g}, and {best.rmse['y']:.4g} for the true "
        "equation.\n\nNext, your own data: narx fit FILE --input COL --output COL"
    )


def fit(
    data: Record,
    settings: Mapping[str, Any],
    test: Record | None,
    n_init: int | None,
    *,
    save: Path | None,
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Identify a model. It is saved before anything else can go wrong."""
    if report_path:
        reporting.require_matplotlib()
    if n_init is not None and not test:
        raise ValueError("--n-init is for test data. Add --test or --test-output, or leave it out.")
    starts.check_n_init(n_init, 0)
    with _about(data):
        progress = sys.stderr.isatty()
        result = identify(
            data.u, data.y, **settings, sampling_period=data.period, progress=progress
        )
    if save:
        result.model.save(save)
    if not as_json:
        say(str(result))
    checks = {"training": assess(result.model, result.signals)}
    if test:
        with _about(test):
            checks["test"] = validate(result.model, test.u, test.y, n_init=n_init)
    if as_json:
        emit(json.dumps(_document(result, checks), indent=2, allow_nan=False) + "\n")
    else:
        say("\n".join(["", *_verdicts(checks)]))
    if report_path:
        with _busy("Drawing the report"):
            pair = (test.u, test.y) if test else None
            reporting.report(result, report_path, test=pair, n_init=n_init)
    for what, path in ("model", save), ("report", report_path):
        if path and not as_json:
            say(f"The {what} is in {path}")


def _verdicts(checks: Mapping[str, Validation]) -> Iterator[str]:
    for label, check in checks.items():
        yield f"Free run on the {label} data ({check.n_samples:,} samples)"
        for name, rmse in check.rmse.items():
            passed = [test.passed for test in check.tests if test.output == name]
            line = f"  {name}: {accuracy.described(rmse, check.nrmse[name])}"
            if passed:
                line += f"; {sum(passed)} of {len(passed)} residual tests pass"
            yield line


def _document(result: Fit, checks: Mapping[str, Validation]) -> dict[str, Any]:
    def finite(values: Mapping[str, float]) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in values.items()}

    model = result.model
    document: dict[str, Any] = {
        "terms": [*map(str, model.terms)],
        "coefficients": model.coefficients.tolist(),
        **{key: getattr(model, key) for key in ("targets", "inputs", "outputs", "noise")},
        "sampling_period": model.sampling_period,
        "finished": result.finished,
        "training": None,
        "test": None,
    }
    for label, check in checks.items():
        document[label] = {
            "n_samples": check.n_samples,
            **{key: finite(getattr(check, key)) for key in ("rmse", "nrmse", "fit_percent")},
            "residual_tests": [
                {key: getattr(test, key) for key in ("name", "output", "input", "passed")}
                for test in check.tests
            ],
        }
    return document


def simulate(
    model: Model,
    data: Record,
    y_init: Floats | None,
    n_init: int | None,
    n_samples: int | None,
    out: Path | None,
) -> None:
    """Write a free run as CSV, and its error as an aside. A run that diverges fails."""
    (table,) = data.tables
    n_outputs = len(model.outputs)
    if n_samples is not None and model.inputs:
        raise ValueError("This model runs for as long as its input. Leave out --n-samples.")
    n = len(table) if n_samples is None else check_count("n_samples", n_samples, 1)
    measured = np.full((n, n_outputs), np.nan)
    if data.outputs:
        measured[: len(table)] = table[:n, -n_outputs:]
    if y_init is not None and len(y_init) > n:
        raise ValueError(f"--y-init stands for {len(y_init)} samples, but the run has only {n}.")
    with _about(data):
        start = measured if y_init is None else y_init
        signals = running.record(model, data.u, start, pad=True, n_samples=n)
        if y_init is None:
            rows = _after_measured_outputs(signals, model.max_lag, n_init)
        else:
            rows = starts.after_initial_values(signals, model.max_lag)
    # A gap is neither simulated nor a start.
    run = running.free_run(model, signals, rows).only(rows | signals.rows(0))
    run.warn(model.ranges)
    _deliver(_as_csv(model.outputs, run.outputs), out)
    for name, y, simulated in zip(
        model.outputs, measured[rows].T, run.outputs[rows].T, strict=True
    ):
        if (known := ~np.isnan(y)).any():
            errors = accuracy.described(*accuracy.errors(y[known], simulated[known]))
            say(f"Free-run error of {name} on {known.sum():,} samples: {errors}", aside=True)
    if run.diverged is not None:
        sys.exit(1)


def _after_measured_outputs(signals: Signals, lag: int, n_init: int | None) -> Mask:
    n_init = starts.check_n_init(n_init, lag)
    rows = starts.wherever_possible(signals, lag, n_init)
    if not rows.any():
        raise DataError(
            f"no sample follows {n_init} with inputs and outputs to start from; give a longer "
            "record, or the first outputs with --y-init"
        )
    if n_restarts := int((np.diff(rows, prepend=False) & rows).sum()) - 1:
        warnings.warn(f"The run restarts after gaps, {n_restarts} in all.", stacklevel=1)
    return rows


def _as_csv(names: tuple[str, ...], values: Floats) -> str:
    text = io.StringIO()
    # A spreadsheet would take these for formulas; the apostrophe marks them as text.
    header = [f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name for name in names]
    # A spreadsheet may also split at a semicolon, so all but plain names are quoted.
    is_plain = all(name.isidentifier() for name in names)
    writer = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL
    )
    writer.writerow(header)
    rows = (",".join(map(repr, row)).replace("nan", "NaN") + "\n" for row in values.tolist())
    return text.getvalue() + "".join(rows)


def export(model: Path, language: Any, name: str, out: Path | None) -> None:
    """Write a saved model in another language."""
    _deliver(exporting.export(load(model), language, name=name), out)


def reproduce(out: Path, seeds: int | None) -> None:
    """Run the paper's experiments, and list the files written."""
    options: dict[str, Any] = {} if seeds is None else {"seeds": seeds}
    for path in studies.reproduce(out, progress=sys.stderr.isatty(), **options):
        say(str(path))


def _deliver(content: str, out: Path | None) -> None:
    if out:
        write_text(out, content)
    else:
        emit(content)


@contextmanager
def _busy(doing: str) -> Iterator[None]:
    """Show a spinner, if there is a terminal to show it on."""
    console = Console(stderr=True, quiet=not sys.stderr.isatty())
    with console.status(doing, spinner="line"):
        yield


@contextmanager
def _about(data: Record) -> Iterator[None]:
    """Name the files in an error whose cause lies in their samples."""
    try:
        yield
    except DataError as error:
        raise amended(error, before=f"{', '.join(map(str, data.files))}: ") from None
