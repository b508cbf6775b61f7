"""From the text of the command line's flags to records, lags and checked paths."""

from __future__ import annotations

import math
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import subsetsearch as ss
from narx.model import Model
from narx.reading.reader import read
from narx.signals import Floats, Names
from narx.support.errors import DataError, NoSuchColumn, amended
from narx.support.files import is_stream
from narx.terms import MAX_LAG

# None leaves `identify` to set up its own OIF.
STRATEGIES = {"sfs": ss.SFS(), "osf": ss.OSF(), "oif": None, "o2s": ss.O2S()}
_DEFAULT_LAGS = 4
_SAME_PERIOD = 0.02


@attrs.frozen(eq=False)
class Record:
    """The signals of some files: a table for each, with the inputs first."""

    files: Sequence[Path]
    keys: tuple[Sequence[str], Sequence[str]]  # the inputs and the outputs, as the user gave them
    inputs: Names
    outputs: Names
    tables: list[Floats]
    period: float | None

    @property
    def u(self) -> Any:
        """The inputs, as `identify` takes them."""
        return self._columns(self.inputs, 0) if self.inputs else None

    @property
    def y(self) -> Any:
        """The outputs, likewise."""
        return self._columns(self.outputs, len(self.inputs))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the files in an error whose cause lies in their samples."""
        try:
            yield
        except DataError as error:
            raise amended(error, before=f"{', '.join(map(str, self.files))}: ") from None

    def _columns(self, names: Names, first: int) -> Any:
        parts = [dict(zip(names, table.T[first:], strict=False)) for table in self.tables]
        return parts if len(parts) > 1 else parts[0]


@attrs.frozen
class Reader:
    """The flags that say how to read a file."""

    time: str | None
    resample: float | None
    sheet: str | None
    encoding: str | None
    decimal: str | None

    def record(
        self, files: Sequence[Path], inputs: Sequence[str], outputs: Sequence[str]
    ) -> Record:
        """Read the columns of each file. They take their names from the first."""
        frames = [read(file, [*inputs, *outputs], **attrs.asdict(self)) for file in files]
        periods = [frame.attrs["sampling_period"] for frame in frames]
        for file, period in zip(files, periods, strict=True):
            _check_period(file, period, periods[0], f"that of {files[0]}")
        names, n = tuple(frames[0]), len(inputs)
        tables = [frame.to_numpy() for frame in frames]
        return Record(files, (inputs, outputs), names[:n], names[n:], tables, periods[0])

    def test_record(
        self,
        training: Record,
        files: Sequence[Path] | None,
        inputs: Sequence[str] | None,
        outputs: Sequence[str] | None,
    ) -> Record | None:
        """Read the test data, if there is any: other files, other columns, or both."""
        if not (files or inputs or outputs):
            return None
        if not files and not (outputs and (inputs or not training.inputs)):
            raise ValueError("Without a --test file, give both --test-input and --test-output.")
        _check_count("--test-input", inputs, training.inputs)
        _check_count("--test-output", outputs, training.outputs)
        keys = inputs or training.keys[0], outputs or training.keys[1]
        test = self.record(files or training.files, *keys)
        _check_period(test.files[0], test.period, training.period, "that of the training data")
        return attrs.evolve(test, inputs=training.inputs, outputs=training.outputs)

    def record_for(
        self,
        model: Model,
        file: Path,
        inputs: Sequence[str] | None,
        outputs: Sequence[str] | None,
        *,
        needs_outputs: bool,
    ) -> Record:
        """Read a model's signals. Its outputs may be absent, unless they are needed or named."""
        _check_count("--input", inputs, model.inputs)
        _check_count("--output", outputs, model.outputs)
        keys = inputs or model.inputs
        try:
            found = self.record([file], keys, outputs or model.outputs)
        except NoSuchColumn as error:
            if not inputs and error.key in model.inputs:
                raise amended(error, after="; name the column with --input") from None
            if outputs or error.key not in model.outputs:
                raise
            hint = "; name the column with --output"
            if not model.inputs:
                raise amended(error, after=hint) from None
            if needs_outputs and model.max_lag:
                hint += ", or give the first outputs with --y-init"
                raise amended(error, after=hint) from None
            found = self.record([file], keys, ())
        _check_period(file, found.period, model.sampling_period, "the model's")
        return attrs.evolve(found, inputs=model.inputs, outputs=found.outputs and model.outputs)


def _check_count(flag: str, given: Sequence[str] | None, names: Names) -> None:
    if given and len(given) != len(names):
        mend = f"Give it once for each of {list(names)}" if names else "Leave it out"
        raise ValueError(f"{flag} has {len(given)} values for {len(names)} signals. {mend}.")


def _check_period(file: Path, period: float | None, wanted: float | None, whose: str) -> None:
    if period and wanted and not math.isclose(period, wanted, rel_tol=_SAME_PERIOD):
        raise ValueError(
            f"{file}: the sampling period is {period:.6g}, but {whose} is {wanted:.6g}; "
            f"give --resample {wanted:.12g}"
        )


def integers(flag: str, text: str) -> int | list[int]:
    """Read one number, or a list of numbers and ranges such as 1-3,8."""
    numbers: list[int] = []
    for part in text.strip().removesuffix(",").split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= MAX_LAG:
            raise ValueError(
                f"Cannot read {flag} {text!r}. Give a number such as 4, a range such as 2-6 or a "
                f"list such as 1,2,8, up to {MAX_LAG}."
            )
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers[0] if text.strip().isdecimal() else numbers


def lags(
    flag: str, texts: Sequence[str] | None, keys: Sequence[str], names: Names
) -> dict[str, int | list[int]]:
    """Read LAGS for every signal and COL=LAGS for one, where COL is its name or its key."""
    if texts and not names:
        raise ValueError(f"{flag} needs an input. Name one with --input.")
    known = {name.casefold(): name for name in names} | dict(zip(keys, names, strict=True))
    given: dict[str | None, int | list[int]] = {}
    for text in texts or ():
        key, is_named, value = text.rpartition("=")
        name = known.get(key, known.get(key.casefold())) if is_named else None
        if is_named and name is None:
            raise ValueError(f"{flag} {text!r} must name one of {list(names)}.")
        if name in given:
            raise ValueError(f"{flag} is given twice. Give one list, such as 1,2,8, or COL=LAGS.")
        given[name] = integers(flag, value)
    return {name: given.get(name, given.get(None, _DEFAULT_LAGS)) for name in names}


def initial_outputs(texts: Sequence[str] | None, n_init: int | None, model: Model) -> Floats | None:
    """Read --y-init, in which one value stands for as many as are needed."""
    if not texts:
        return None
    if n_init is not None:
        raise ValueError("--y-init and --n-init both say where to start. Leave one out.")
    _check_count("--y-init", texts, model.outputs)
    problem = (
        f"Cannot use --y-init {' '.join(map(repr, texts))}. Give each output one number to hold, "
        f"or its first {model.max_lag} or more with commas between them, and all equally many."
    )
    try:
        columns = [[float(value) for value in text.split(",")] for text in texts]
        n = max(model.max_lag, *map(len, columns))
        values = np.column_stack([np.broadcast_to(column, n) for column in columns])
    except ValueError:
        raise ValueError(problem) from None
    if not np.isfinite(values).all():
        raise ValueError(problem)
    return values


def check_targets(targets: Mapping[str, Path | None], sources: Sequence[Path]) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace another."""
    taken = {source: f"the input file {source}" for source in sources}
    for flag, path in targets.items():
        if path is None:
            continue
        for other, what in taken.items():
            is_same = path.exists() and other.exists() and path.samefile(other)
            if is_same or os.path.realpath(path) == os.path.realpath(other):
                raise ValueError(f"{flag} {path} would overwrite {what}. Choose another name.")
        if fault := _why_unwritable(path):
            raise OSError(
                f"Cannot write {flag} {path}: {fault}. Name a file in a folder that exists and is "
                "writable."
            )
        taken[path] = f"that of {flag}"


def _why_unwritable(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if not is_stream(path):
        try:
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
        except OSError as error:
            return error.strerror
    return None
