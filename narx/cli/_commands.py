"""What each command does, once its flags are read."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from narx import studies
from narx.analysis.validation import Validation, assess, validate
from narx.cli._flags import Record
from narx.cli._terminal import deliver, emit, say
from narx.fit import Fit
from narx.fitting.automatic.entry import auto as auto
from narx.fitting.identification import identify as identify
from narx.model import accuracy, running, starts
from narx.model import load as load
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
        "equation.\n\nNext, your own data: narx inspect FILE shows its columns, and the "
        "narx auto line that fits it."
    )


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
    with data.blamed():
        progress = sys.stderr.isatty()
        result = find(data.u, data.y, sampling_period=data.period, progress=progress)
    if save:
        result.model.save(save)
    if not as_json:
        say(str(result))
    checks = {"training": assess(result.model, result.signals)}
    if test:
        with test.blamed():
            checks["test"] = validate(result.model, test.u, test.y, n_init=n_init)
    if as_json:
        emit(json.dumps(_document(result, checks), indent=2, allow_nan=False) + "\n")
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
    def finite(values: Mapping[str, float]) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in values.items()}

    model = result.model
    document: dict[str, Any] = {
        "terms": [*map(str, model.terms)],
        "coefficients": model.coefficients.tolist(),
        **{key: getattr(model, key) for key in ("targets", "inputs", "outputs", "noise")},
        "sampling_period": model.sampling_period,
        "bounds": model.bounds,
        "change_bounds": model.change_bounds,
        "saturation": model.saturation,
        "held_back": {name: finite(choice.held_back) for name, choice in result.choices.items()},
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
