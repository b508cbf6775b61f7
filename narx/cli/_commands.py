"""What each command does, once its flags are read."""

from __future__ import annotations

import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
from rich.console import Console

from narx import studies
from narx.analysis.validation import Validation, assess, validate
from narx.automatic.entry import auto as auto
from narx.cli import _demo
from narx.cli._guessing import guess
from narx.cli._records import Reader, Record, spelled_period
from narx.cli._terminal import deliver, emit, say
from narx.fit import Fit
from narx.fitting.identification import identify as identify
from narx.model import accuracy, starts
from narx.model import load as load
from narx.reading.options import Options
from narx.support.files import write_text
from narx.writing import exporting, reporting


def demo(log_path: Path | None) -> None:
    """Make up a log, and do with it what `narx auto FILE` does."""
    say(f"{_demo.STORY}\n")
    with tempfile.TemporaryDirectory() as folder:
        file, log = Path(folder, "heater.csv"), _demo.heater_log()
        for path in filter(None, (file, log_path)):
            write_text(path, log)
        reader, inputs, outputs = guessed(file, Options(), [], aside=False)
        data = reader.record([file], inputs, outputs)
    fit(auto, data, None, None, save=None, report_path=None, as_json=False)
    kept = f"The log is in {log_path}" if log_path else "narx demo --save-log FILE keeps the log"
    say(f"\n{kept}. Next, your own data: narx inspect FILE, or just narx auto FILE.")


def guessed(
    file: Path, options: Options, inputs: Sequence[str], *, aside: bool
) -> tuple[Reader, list[str], list[str]]:
    """Say and return how to read a file, and its inputs and outputs, unless they are in doubt."""
    found = guess(file, options, inputs, [])
    if not found.outputs:
        raise ValueError(f"{file}: no column could be an output; see narx inspect")
    if found.doubt:
        flags = found.flags()
        example = f"as in {flags}" if len(flags) < 300 else "of those that narx inspect lists"
        raise ValueError(f"{file}: {found.doubt}; give --input and --output, {example}")
    say(f"Guessed: {found.flags()}", aside=aside)
    sources, targets = [e.key for e in found.inputs], [e.key for e in found.outputs]
    return Reader(found.survey.options), sources, targets


def fit(
    find: Callable[..., Fit],
    data: Record,
    test: Record | None,
    n_init: int | None,
    *,
    save: Path | None,
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Find a model, by `auto` or `identify`. It is saved before anything else can go wrong."""
    if report_path:
        reporting.require_matplotlib()
    if n_init is not None and not test:
        raise ValueError("--n-init is for test data. Add --test or --test-output, or leave it out.")
    starts.check_n_init(n_init, 0)
    period = data.period
    with data.blamed():
        seconds, progress = period and period.seconds, sys.stderr.isatty()
        result = find(data.u, data.y, sampling_period=seconds, progress=progress)
    if save:
        result.model.save(save)
    if not as_json:
        if period and (period.found_in or not period.unit):
            column = f", by the column {period.found_in!r}" if period.found_in else ""
            say(f"The sampling period is {spelled_period(period.step, period.unit)}{column}.\n")
        say(str(result))
    checks = {"training": assess(result.model, result.signals)}
    if test:
        with test.blamed():
            checks["test"] = validate(result.model, test.u, test.y, n_init=n_init)
    if as_json:
        document = _document(result, checks) | {"time_found": period and period.found_in}
        emit(json.dumps(document, indent=2, allow_nan=False) + "\n")
    else:
        say("\n".join(["", *_verdicts(checks)]))
    if report_path:
        with _busy("Drawing the report"):
            pair = (test.u, test.y) if test else None
            source = _source(data, test)
            reporting.report(result, report_path, test=pair, n_init=n_init, source=source)
    for what, path in ("model", save), ("report", report_path):
        if path and not as_json:
            say(f"The {what} is in {path}")


def _source(data: Record, test: Record | None) -> str:
    """The files' names, without folders: a report is passed on."""
    source = ", ".join(file.name for file in data.files)
    if test and list(test.files) != list(data.files):
        source += f", tested on {', '.join(file.name for file in test.files)}"
    return source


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
    def number(value: float) -> float | None:
        return value if math.isfinite(value) else None

    def finite(values: Mapping[str, float]) -> dict[str, float | None]:
        return {name: number(value) for name, value in values.items()}

    model = result.model
    document: dict[str, Any] = {
        "terms": [*map(str, model.terms)],
        "coefficients": model.coefficients.tolist(),
        **{key: getattr(model, key) for key in ("targets", "inputs", "outputs", "noise")},
        "sampling_period": model.sampling_period,
        "bounds": model.bounds,
        "change_bounds": model.change_bounds,
        "saturation": model.saturation,
        "hidden": model.hidden,
        "disturbance": {name: attrs.asdict(each) for name, each in model.disturbance.items()},
        "held_back": {name: finite(choice.held_back) for name, choice in result.choices.items()},
        "fold_errors": {
            name: [*map(number, choice.fold_errors)] for name, choice in result.choices.items()
        },
        "findings": {name: choice.findings for name, choice in result.choices.items()},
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


def export(model: Path, language: Any, name: str, out: Path | None) -> None:
    """Write a saved model in another language."""
    deliver(exporting.export(load(model), language, name=name), out)


def reproduce(out: Path, seeds: int | None) -> None:
    """Run the paper's experiments, and list the files written."""
    options: dict[str, Any] = {} if seeds is None else {"seeds": seeds}
    for path in studies.reproduce(out, progress=sys.stderr.isatty(), **options):
        say(str(path))


@contextmanager
def _busy(doing: str) -> Iterator[None]:
    """Show a spinner, if there is a terminal to show it on."""
    console = Console(stderr=True, quiet=not sys.stderr.isatty())
    with console.status(doing, spinner="line"):
        yield
