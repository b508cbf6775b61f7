"""`narx show`, `narx validate` and `narx compare`: what saved models are worth."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from narx.analysis import comparison, validation
from narx.cli._records import Logs, Reader
from narx.cli._terminal import say
from narx.fit import title
from narx.model import Model, load, printing
from narx.model.dynamics import characteristics
from narx.support.times import spoken
from narx.writing import reporting

Keys = Sequence[str] | None


def show(path: Path, report: Path | None) -> None:
    """Print a model with its gains, whether or not it has a story."""
    model = load(path)
    if report:
        reporting.report(model, report, source=path.name)
    period = f", sampled every {spoken(model.sampling_period)}" if model.sampling_period else ""
    told = map(printing.paragraph, characteristics.told(model))
    say("\n".join([printing.paragraph(title(model) + period), "", printing.text(model), *told]))


def validate(
    path: Path,
    reader: Reader,
    file: Path,
    inputs: Keys,
    outputs: Keys,
    steps: int | None,
    n_init: int | None,
    report: Path | None,
) -> None:
    """Print the verdict on a model."""
    model = load(path)
    data = _record(model, reader, file, inputs, outputs)
    with data.blamed():
        result = validation.validate(model, data.u, data.y, steps=steps, n_init=n_init)
        if report:
            reporting.report(model, report, test=data.stamped, n_init=n_init, source=file.name)
    say(str(result))


def compare(
    files: Sequence[Path],
    reader: Reader,
    inputs: Keys,
    outputs: Keys,
    steps: int | None,
    n_init: int | None,
) -> None:
    """Print the errors of models on a record, which is the last of the files."""
    *paths, file = files
    if not paths:
        raise ValueError("Give the models and then the record: narx compare a.json b.json log.csv")
    models = {str(path): load(path) for path in paths}
    u: dict[str, Any] = {}
    y: dict[str, Any] = {}
    for model in models.values():
        data = _record(model, reader, file, inputs, outputs)
        u, y = u | (data.u or {}), y | data.y
    with data.blamed():
        say(str(comparison.compare(models, u or None, y, steps=steps, n_init=n_init)))


def _record(model: Model, reader: Reader, file: Path, inputs: Keys, outputs: Keys) -> Logs:
    return reader.record_for(model, file, inputs, outputs or model.outputs, needs_outputs=True)
