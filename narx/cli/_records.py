"""Read the signals that a command fits, tests or simulates."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from narx.model import Model
from narx.reading.options import Options
from narx.reading.reader import read
from narx.signals import SAME_PERIOD, Floats, Names
from narx.support.errors import DataError, DataWarning, NoSuchColumn, amended
from narx.support.times import in_seconds


@attrs.frozen
class Period:
    """A file's sampling period."""

    step: float
    unit: str  # of the step, or "" if the file states none
    found_in: str | None  # the column of time, if nobody named it

    @classmethod
    def of(cls, frame: Any) -> Period | None:
        """The period of a frame that `read` returned."""
        step, notes = frame.attrs["sampling_period"], frame.attrs
        return cls(step, notes.get("time_unit", "s") or "", notes.get("time")) if step else None

    @property
    def seconds(self) -> float:
        """What a model gets."""
        return in_seconds(self.step, self.unit)


def spelled_period(step: float, unit: str) -> str:
    """Return "5 s" or "100 ms (0.1 s)", or say that the unit is assumed."""
    if not unit:
        return f"{step:.6g} (no unit is stated, so it is taken for seconds)"
    seconds = f" ({in_seconds(step, unit):.6g} s)" if unit != "s" else ""
    return f"{step:.6g} {unit}{seconds}"


@attrs.frozen(eq=False)
class Logs:
    """The signals of some files: a table for each, with the inputs first."""

    files: Sequence[Path]
    keys: tuple[Sequence[str], Sequence[str]]  # the inputs and the outputs, as the user gave them
    inputs: Names
    outputs: Names
    tables: list[Floats]
    period: Period | None
    times: list[Any]  # the index of each table

    @property
    def u(self) -> Any:
        """The inputs, as `identify` takes them."""
        return self._columns(self.inputs, 0) if self.inputs else None

    @property
    def y(self) -> Any:
        """The outputs, likewise."""
        return self._columns(self.outputs, len(self.inputs))

    @property
    def stamped(self) -> tuple[Any, Any]:
        """The inputs and the outputs, with any evenly spaced dates, which plots then show."""
        are_even = (
            x.dtype.kind == "M" and len(np.unique(np.diff(x.asi8))) == 1 for x in self.times
        )
        if not all(are_even):
            return self.u, self.y
        pairs = zip(self.tables, self.times, strict=True)
        frames = [pd.DataFrame(x[:, len(self.inputs) :], t, self.outputs) for x, t in pairs]
        return self.u, frames if len(frames) > 1 else frames[0]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the files in an error whose cause lies in their samples."""
        try:
            yield
        except DataError as error:
            files = ", ".join(map(str, self.files))
            raise amended(error, before=f"{files}: ", after=self._emptiest()) from None

    def _emptiest(self) -> str:
        """Name a signal that is mostly gaps, which is then the likely cause of an error."""
        known = ~np.isnan(np.concatenate(self.tables))
        counts, names = known.sum(axis=0), self.inputs + self.outputs
        if 2 * counts.min(initial=len(known)) >= len(known):
            return ""
        name = names[int(np.argmin(counts))]
        return f" {name!r} has values in only {counts.min():,} of {len(known):,} samples."

    def _columns(self, names: Names, first: int) -> Any:
        parts = [dict(zip(names, table.T[first:], strict=False)) for table in self.tables]
        return parts if len(parts) > 1 else parts[0]


@attrs.frozen
class Reader:
    """Reads files as the flags say."""

    options: Options

    def record(self, files: Sequence[Path], inputs: Sequence[str], outputs: Sequence[str]) -> Logs:
        """Read the columns of each file. They take their names from the first."""
        given = attrs.asdict(self.options, recurse=False)
        frames = [read(file, [*inputs, *outputs], time_index=True, **given) for file in files]
        periods = [*map(Period.of, frames)]
        for file, period in zip(files, periods, strict=True):
            _check_period(file, period, periods[0], f"that of {files[0]}")
        names, n = tuple(frames[0]), len(inputs)
        tables = [frame.to_numpy() for frame in frames]
        return Logs(
            files,
            (inputs, outputs),
            names[:n],
            names[n:],
            tables,
            periods[0],
            [f.index for f in frames],
        )

    def test_record(
        self,
        training: Logs,
        files: Sequence[Path] | None,
        inputs: Sequence[str] | None,
        outputs: Sequence[str] | None,
    ) -> Logs | None:
        """Read the test data, if there is any: other files, other columns, or both."""
        if not (files or inputs or outputs):
            return None
        if not files and not (outputs and (inputs or not training.inputs)):
            raise ValueError("Without a --test file, give both --test-input and --test-output.")
        check_one_each("--test-input", inputs, training.inputs)
        check_one_each("--test-output", outputs, training.outputs)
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
    ) -> Logs:
        """Read a model's signals. Its outputs may be absent, unless they are needed or named."""
        check_one_each("--input", inputs, model.inputs)
        check_one_each("--output", outputs, model.outputs)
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
        own = Period(model.sampling_period, "s", None) if model.sampling_period else None
        _check_period(file, found.period, own, "the model's")
        return attrs.evolve(found, inputs=model.inputs, outputs=found.outputs and model.outputs)


def check_one_each(flag: str, given: Sequence[str] | None, names: Names) -> None:
    """Refuse a flag that is not given once for each signal."""
    if given and len(given) != len(names):
        mend = f"Give it once for each of {list(names)}" if names else "Leave it out"
        raise ValueError(f"{flag} has {len(given)} values for {len(names)} signals. {mend}.")


def _check_period(file: Path, period: Period | None, wanted: Period | None, whose: str) -> None:
    """Refuse another period, or only warn of it if either was found by itself."""
    if not period or not wanted:
        return
    # A model may hold its period in the unit of the column that it was fitted on.
    readings = [period.seconds, period.step] if wanted.unit in ("", "s") else [period.seconds]
    if any(math.isclose(each, wanted.seconds, rel_tol=SAME_PERIOD) for each in readings):
        return
    problem = (
        f"{file}: the sampling period is {period.seconds:.6g}, but {whose} is "
        f"{wanted.seconds:.6g}; give --resample {wanted.seconds / in_seconds(1, period.unit):.12g}"
    )
    if not (period.found_in or wanted.found_in):
        raise ValueError(problem)
    warnings.warn(problem, DataWarning, stacklevel=1)
