"""`narx inspect`: what a file holds, and the command that would fit it."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from narx import screening
from narx.cli._guessing import Guess, dullness, guess
from narx.cli._reading import as_flags
from narx.cli._records import spelled_period
from narx.cli._terminal import say
from narx.reading.options import Options
from narx.reading.survey import Entry
from narx.signals import Floats, gather
from narx.support.errors import counted

_FLAGS = {name: f"--{name}".replace("_", "-") for name in [*attrs.fields_dict(Options), "no_hold"]}
_MOST_SCREENED = 50


def inspect(file: Path, options: Options, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """Print the columns, what is wrong with them, and the line to run next."""
    guessed = guess(file, options, inputs, outputs)
    found, sources, targets = guessed.survey, guessed.inputs, guessed.outputs
    roles = dict.fromkeys(sources, "input") | dict.fromkeys(targets, "output")
    rows = [_cells(entry, roles.get(entry)) for entry in _listed(found.entries)]
    heading = ["", "column", "least", "greatest", "gaps", ""]
    say("\n".join([_title(file, guessed), "", *_aligned([heading, *rows]), ""]))
    if layout := as_flags(found.layout):
        say(f"It is read as with these flags, which you can correct:\n{shlex.join(layout)}\n")
    for note in found.notes:
        text = note.in_flags(_FLAGS)
        say(f"{text[0].upper()}{text[1:]}.")
    if not targets:
        raise ValueError(
            f"{file}: no column is left that could be an output; name one with --output"
        )
    is_doubted = any(getattr(p, "name", "") == "header" for n in found.notes for p in n.parts)
    all_clear = "No other sample looks bad." if is_doubted else "No sample looks bad."
    say("\n".join(_suspects(guessed.signals, sources, targets)) or all_clear)
    advice = "Next"
    if not (inputs and outputs):
        doubt = f", as {guessed.doubt}" if guessed.doubt else ""
        advice = f"Inputs and outputs are a guess{doubt}. Check them, and run"
    path = shlex.quote(f"./{file}" if str(file).startswith("-") else str(file))
    say(f"\n{advice}:\nnarx auto {path} {guessed.flags()}")


def _title(file: Path, guessed: Guess) -> str:
    sampled, time = guessed.survey.sampled, guessed.survey.options.time
    title = f"{file}: {counted(len(sampled.table), 'sample')}"
    if sampled.period is None:
        return f"{title}, taken as evenly spaced"
    done = "resampled to" if sampled.is_resampled else "at"
    period = spelled_period(sampled.period, sampled.clock.unit if sampled.clock else "s")
    time = time or (sampled.clock.name if sampled.clock else None)
    source = f"by the column {time!r}" if time else "as the file states"
    return f"{title} {done} a period of {period}, {source}"


def _listed(entries: list[Entry]) -> Iterator[Entry]:
    """The columns, and then one line for all variables that are no signals for the same reason."""
    others: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.position is None:
            others.setdefault(entry.remark, []).append(entry)
        else:
            yield entry
    for first, *rest in others.values():
        like = f", and so with {counted(len(rest), 'other')}"
        yield from (
            [attrs.evolve(first, remark=first.remark + like)] if len(rest) > 3 else [first, *rest]
        )


def _cells(entry: Entry, role: str | None) -> list[str]:
    start = ["" if entry.position is None else str(entry.position), entry.name.replace("\n", " ")]
    if (x := entry.values) is None:
        return [*start, "", "", "", entry.remark]
    sparse = "mostly gaps" if np.isnan(x).mean() > 0.5 else ""
    ends = (f"{extreme.reduce(x):.6g}" for extreme in (np.fmin, np.fmax))
    return [*start, *ends, f"{np.isnan(x).sum():,}", role or dullness(x) or sparse]


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for position, name, *numbers, remark in rows:
        cells = [position.rjust(widths[0]), name.ljust(widths[1])]
        yield "  ".join([*cells, *map(str.rjust, numbers, widths[2:]), remark]).rstrip()


def _suspects(signals: dict[Entry, Floats], inputs: list[Entry], outputs: list[Entry]) -> list[str]:
    # The screening's rough model of so many signals would take long, and tell little.
    if len(inputs) + len(outputs) > _MOST_SCREENED:
        return ["Name the inputs and outputs to have their samples checked."]
    if len(signals[outputs[0]]) < 2:
        return []
    record = gather(
        {entry.key: signals[entry] for entry in inputs} or None,
        {entry.key: signals[entry] for entry in outputs},
        tuple(entry.key for entry in inputs),
        tuple(entry.key for entry in outputs),
    )
    sentences = [
        screening.describe_outliers(record, screening.outliers(record)),
        screening.describe_frozen(record, screening.frozen(record)),
    ]
    return [f"Suspect: {sentence}" for sentence in sentences if sentence]
