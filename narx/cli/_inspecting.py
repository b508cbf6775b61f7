"""`narx inspect`: what a file holds, and the command that would fit it."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from narx import screening
from narx.cli._flags import Reader
from narx.cli._terminal import say
from narx.reading.survey import Entry, Survey, survey
from narx.signals import Floats, gather
from narx.support.errors import counted

_INPUT = re.compile(
    r"(?<![A-Za-z])u(?![a-z])|(?i:(?<![a-z])(in|inp|sp|cmd|pwm|ref)(?![a-z])|input|set.?point"
    r"|command|valve|heater|pump|drive|duty|throttle|rain)"
)
_OUTPUT = re.compile(r"(?<![A-Za-z])y(?![a-z])|(?i:(?<![a-z])(out|pv)(?![a-z])|output|response)")
_FLAGS = {name: f"--{name}" for name in attrs.fields_dict(Reader)}


def inspect(file: Path, reader: Reader, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """Print the columns, what is wrong with them, and the line to run next."""
    found, named = survey(file, [*inputs, *outputs], **attrs.asdict(reader))
    signals = {entry: entry.values for entry in found.entries if entry.values is not None}
    if strangers := [entry.name for entry in named if entry not in signals]:
        raise ValueError(
            f"{file}: {strangers} cannot be fitted with the rest; choose other columns"
        )
    if len(set(named)) < len(named):
        raise ValueError("A column is named twice. Give each to --input or to --output, once.")
    sources, targets = _roles(signals, named[: len(inputs)], named[len(inputs) :])
    roles = dict.fromkeys(sources, "input") | dict.fromkeys(targets, "output")
    rows = [_cells(entry, roles.get(entry)) for entry in found.entries]
    heading = ["", "column", "least", "greatest", "gaps", ""]
    say("\n".join([_title(file, found, signals), "", *_aligned([heading, *rows]), ""]))
    for note in found.notes:
        text = note.in_flags(_FLAGS)
        say(f"{text[0].upper()}{text[1:]}.")
    if not targets:
        raise ValueError(
            f"{file}: no column is left that could be an output; name one with --output"
        )
    say("\n".join(_suspects(signals, sources, targets)) or "No sample looks bad.")
    options = attrs.asdict(attrs.evolve(reader, time=found.time, resample=found.resample))
    pairs = [(_FLAGS[name], str(value)) for name, value in options.items() if value is not None]
    pairs += [(f"--{role}", entry.key) for entry, role in roles.items()]
    path = f"./{file}" if str(file).startswith("-") else str(file)
    advice = "Next" if inputs and outputs else "Inputs and outputs are a guess. Check them, and run"
    say(f"\n{advice}:\n" + shlex.join(["narx", "auto", path, *(w for p in pairs for w in p)]))


def _title(file: Path, found: Survey, signals: dict[Entry, Floats]) -> str:
    title = f"{file}: {counted(len(next(iter(signals.values()))), 'sample')}"
    if found.period is None:
        return f"{title}, taken as evenly spaced"
    source = "as the file states" if found.time is None else f"by the column {found.time!r}"
    done = "resampled to" if found.resample else "at"
    return f"{title} {done} a period of {found.period:.6g}, {source}"


def _roles(
    signals: dict[Entry, Floats], inputs: list[Entry], outputs: list[Entry]
) -> tuple[list[Entry], list[Entry]]:
    """Fill in the roles that were not given: by name, then by held values, then by order."""
    free = [e for e, x in signals.items() if not _dullness(x) and e not in inputs + outputs]
    by_name = [e for e in free if _INPUT.search(e.name) and not _OUTPUT.search(e.name)]
    if not outputs:
        outputs = [e for e in free if _OUTPUT.search(e.name)]
    if not outputs:
        unnamed = [e for e in free if e not in by_name] or free
        outputs = ([e for e in unnamed if not _is_held(signals[e])] or unnamed)[-1:]
    return inputs or [e for e in free if e not in outputs], outputs


def _dullness(values: Floats) -> str:
    """Why a column of numbers is no signal to fit, if it is none."""
    known = values[~np.isnan(values)]
    if len(known) < 2 or (known == known[0]).all():
        return "constant"
    counts = known[1:] == known[:-1] + 1
    return "counts the rows" if len(known) > 2 and counts.mean() > 0.9 else ""


def _is_held(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(np.mean(known[1:] == known[:-1]) >= 0.5)


def _cells(entry: Entry, role: str | None) -> list[str]:
    start = ["" if entry.position is None else str(entry.position), entry.name.replace("\n", " ")]
    if (x := entry.values) is None:
        return [*start, "", "", "", entry.remark]
    ends = (f"{extreme.reduce(x):.6g}" for extreme in (np.fmin, np.fmax))
    return [*start, *ends, f"{np.isnan(x).sum():,}", role or _dullness(x)]


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for position, name, *numbers, remark in rows:
        cells = [position.rjust(widths[0]), name.ljust(widths[1])]
        yield "  ".join([*cells, *map(str.rjust, numbers, widths[2:]), remark]).rstrip()


def _suspects(signals: dict[Entry, Floats], inputs: list[Entry], outputs: list[Entry]) -> list[str]:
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
