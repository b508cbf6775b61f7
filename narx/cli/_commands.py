"""What each command does, once its flags are read."""

from __future__ import annotations

import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import attrs
from rich.console import Console

from narx import studies
from narx.analysis.validation import Validation, assess, validate
from narx.automatic.entry import auto as auto
from narx.cli import _demo
from narx.cli._guessing import guess
from narx.cli._records import Logs, Reader, spelled_period
from narx.cli._terminal import deliver, emit, say
from narx.fit import Fit
from narx.fitting.identification import identify as identify
from narx.model import accuracy, printing, starts
from narx.model import load as load
from narx.process.entry import process_model
from narx.process.result import ProcessFit
from narx.reading.options import Options
from narx.support.files import write_text
from narx.writing import exporting, packaging, reporting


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
    find: Callable[..., Fit | ProcessFit],
    data: Logs,
    test: Logs | None,
    n_init: int | None,
    *,
    save: Path | None,
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Find a model, and hand it over. It is saved before anything else can go wrong."""
    if report_path:
        reporting.require_matplotlib()
    if n_init is not None and not test:
        raise ValueError("--n-init is for test data. Add --test or --test-output, or leave it out.")
    starts.check_n_init(n_init, 0)
    period = data.period
    with data.blamed():
        seconds, progress = period and period.seconds, sys.stderr.isatty()
        result = find(*data.stamped, sampling_period=seconds, progress=progress)
    outcome = _Outcome(result, data, test, n_init)
    # Each is tried, so that neither a full disk nor a closed pipe loses the fit.
    failures: list[OSError | ValueError] = []
    for task in (
        partial(result.model.save, save) if save else None,
        outcome.as_json if as_json else outcome.as_text,
        partial(outcome.report, report_path) if report_path else None,
    ):
        try:
            if task:
                task()
        except (OSError, ValueError) as failure:
            failures.append(failure)
    if failures:
        raise min(failures, key=lambda each: isinstance(each, BrokenPipeError))
    for what, path in ("model", save), ("report", report_path):
        if path and not as_json:
            say(f"The {what} is in {path}")


def process(u: Any, y: Any, *, progress: bool, **options: Any) -> ProcessFit:
    """Find a process model, which is too quick to show its progress."""
    return process_model(u, y, **options)


@attrs.frozen(eq=False)
class _Outcome:
    """A fit, and the ways to hand it over."""

    _result: Fit | ProcessFit
    _data: Logs
    _test: Logs | None
    _n_init: int | None

    def as_text(self) -> None:
        period = self._data.period
        if period and (period.found_in or not period.unit):
            column = f", by the column {period.found_in!r}" if period.found_in else ""
            say(f"The sampling period is {spelled_period(period.step, period.unit)}{column}.\n")
        say(str(self._result))
        say("\n".join(["", *_verdicts(self._checks())]))

    def as_json(self) -> None:
        period = self._data.period
        document = _document(self._result, self._checks())
        document["time_found"] = period and period.found_in
        emit(json.dumps(document, indent=2, allow_nan=False) + "\n")

    def report(self, path: Path) -> None:
        test, source = self._test, _source(self._data, self._test)
        with _busy("Drawing the report"):
            pair = test.stamped if test else None
            reporting.report(self._result, path, test=pair, n_init=self._n_init, source=source)

    def _checks(self) -> dict[str, Validation]:
        model, test = self._result.model, self._test
        checks = {"training": assess(model, self._result.signals)}
        if test:
            with test.blamed():
                checks["test"] = validate(model, test.u, test.y, n_init=self._n_init)
        return checks


def _source(data: Logs, test: Logs | None) -> str:
    """The files' names, without folders: a report is passed on."""
    source = ", ".join(file.name for file in data.files)
    if test and list(test.files) != list(data.files):
        source += f", tested on {', '.join(file.name for file in test.files)}"
    return source


def _verdicts(checks: Mapping[str, Validation]) -> Iterator[str]:
    label, last = list(checks.items())[-1]
    for name, verdict in last.verdict.items():
        yield printing.paragraph(f"{name}, on the {label} data. {verdict}")
    for label, check in checks.items():
        yield f"Free run on the {label} data ({check.n_samples:,} samples)"
        for name, rmse in check.rmse.items():
            passed = [test.passed for test in check.tests if test.output == name]
            line = f"  {name}: {accuracy.described(rmse, check.nrmse[name])}"
            if passed:
                line += f"; {sum(passed)} of {len(passed)} residual tests pass"
            yield line


def _document(result: Fit | ProcessFit, checks: Mapping[str, Validation]) -> dict[str, Any]:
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
        "training": None,
        "test": None,
    }
    if isinstance(result, Fit):
        choices = result.choices
        document |= {
            "held_back": {name: finite(choice.held_back) for name, choice in choices.items()},
            "fold_errors": {
                name: [*map(number, each.fold_errors)] for name, each in choices.items()
            },
            "findings": {name: choice.findings for name, choice in choices.items()},
            "finished": result.finished,
        }
    else:
        document["paths"] = json.loads(
            result.paths.reset_index().to_json(orient="records", double_precision=15)
        )
        document["findings"] = dict.fromkeys(model.outputs, result.findings)
    for label, check in checks.items():
        document[label] = {
            "n_samples": check.n_samples,
            "verdict": check.verdict,
            **{key: finite(getattr(check, key)) for key in ("rmse", "nrmse", "fit_percent")},
            "residual_tests": [
                {key: getattr(test, key) for key in ("name", "output", "input", "passed")}
                for test in check.tests
            ],
        }
    return document


def export(model: Path, language: Any, name: str, out: Path | None) -> None:
    """Write a saved model in another language."""
    packagers: dict[str, Callable[[Any, Path], None]] = {
        "fmu": packaging.to_fmu,
        "mat": packaging.to_mat,
    }
    if language not in packagers:
        deliver(exporting.export(load(model), language, name=name), out)
    elif out:
        packagers[language](load(model), out)
    else:
        raise ValueError(f"--to {language} writes a binary file. Name it with --out.")


def reproduce(out: Path, seeds: int | None, strategy: Any) -> None:
    """Run the paper's experiments, and list the files written."""
    options: dict[str, Any] = {} if seeds is None else {"seeds": seeds}
    options |= {"strategy": strategy} if strategy else {}
    for path in studies.reproduce(out, progress=sys.stderr.isatty(), **options):
        say(str(path))


@contextmanager
def _busy(doing: str) -> Iterator[None]:
    """Show a spinner, if there is a terminal to show it on."""
    console = Console(stderr=True, quiet=not sys.stderr.isatty())
    with console.status(doing, spinner="line"):
        yield
