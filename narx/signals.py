"""Measured data, in whatever form it was given, as one array.

Experiments are laid end to end with a row of NaN between them. A border is then just another gap,
and row masks keep every lag from crossing the one or landing in the other.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from narx.support import pandas_time
from narx.support.errors import Argument, DataError, DataWarning, Message
from narx.support.pickles import restore
from narx.support.times import spoken

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = tuple[str, ...]
Sample: TypeAlias = tuple[str, int]  # a signal's name, and a lag
# An array, list, Series, DataFrame or dict of columns; or a list of those, one per experiment.
Data: TypeAlias = Any

SAME_PERIOD = 0.02  # the relative difference up to which two sampling periods count as one


@attrs.frozen(eq=False, slots=False)
class Signals:
    """Outputs and inputs, in that order, as the columns of `values`."""

    values: Floats
    outputs: Names
    inputs: Names
    spans: tuple[slice, ...]
    n_measured: tuple[int, ...]  # how many outputs were given in each experiment
    is_list: bool
    is_flat: bool
    indexes: tuple[Any, ...] = ()  # that of each experiment's frame or series, or None

    __setstate__ = restore

    @property
    def names(self) -> Names:
        """The name of each column."""
        return self.outputs + self.inputs

    @property
    def measured(self) -> Floats:
        """The columns of the outputs."""
        return self.values[:, : len(self.outputs)]

    def rows(self, lag: int) -> Mask:
        """Mark the samples that are complete, and whose `lag` predecessors are too."""
        return self._since_gap > lag

    def rows_reading(self, samples: Iterable[Sample]) -> Mask:
        """Mark the rows at which all these samples are known, and lie in the same experiment."""
        samples = set(samples)
        rows = self.rows_after(max((lag for _, lag in samples), default=0))
        gaps = self._gaps()
        for name, lag in samples:
            if name in gaps and lag < len(rows):
                rows[lag:] &= ~gaps[name][: len(rows) - lag]
        return rows

    def rows_after(self, n: int) -> Mask:
        """Mark all but the first `n` samples of each experiment."""
        rows = np.zeros(len(self.values), dtype=bool)
        for span in self.spans:
            rows[span][n:] = True
        return rows

    def rows_unbroken(self, n: int) -> Mask:
        """Mark what `rows` does, but take the blanks in a slowly logged signal for no gap."""
        is_gap = ~self.rows_after(0)
        for blank in self._gaps().values():
            is_gap |= blank & ~is_between_samples(blank)
        return np.arange(len(self.values)) - _latest(is_gap) > n

    @cached_property
    def _since_gap(self) -> Ints:
        is_gap = reduce(np.logical_or, np.isnan(self.values).T)
        return np.arange(len(self.values)) - _latest(is_gap)

    def _gaps(self) -> dict[str, Mask]:
        """Mark the blanks of each signal that has some."""
        columns = zip(self.names, map(np.isnan, self.values.T), strict=True)
        return {name: blank for name, blank in columns if blank.any()}

    def with_inputs(self, names: Names, columns: Floats) -> Signals:
        """Return the signals with further inputs."""
        return attrs.evolve(
            self, values=np.hstack([self.values, columns]), inputs=self.inputs + names
        )

    def only(self, outputs: Sequence[str], inputs: Sequence[str]) -> Signals:
        """Return some of the signals, in these roles."""
        values = self.values.take([self.names.index(n) for n in (*outputs, *inputs)], axis=1)
        return attrs.evolve(self, values=values, outputs=tuple(outputs), inputs=tuple(inputs))

    def for_output(self, output: str) -> Signals:
        """Return the signals with every other output taken as an input."""
        return self.only([output], [name for name in self.names if name != output])

    def column(self, name: str) -> Floats:
        """Return one signal."""
        return self.values[:, self.names.index(name)]

    def cut(self, stretches: Sequence[tuple[int, int]]) -> tuple[Signals, Ints]:
        """Return each stretch as an experiment, and the row that each new row came from."""
        rows = np.concatenate([np.r_[start:stop, -1] for start, stop in stretches])[:-1]
        values = self.values[rows]
        values[rows < 0] = np.nan
        spans = tuple(slice(start, stop) for start, stop in runs(rows >= 0))
        lengths = tuple(stop - start for start, stop in stretches)
        return attrs.evolve(
            self, values=values, spans=spans, n_measured=lengths, is_list=True, indexes=()
        ), rows

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Return the least and greatest value of each signal."""
        columns = zip(self.names, self.values.T, strict=True)
        return {name: (float(np.nanmin(x)), float(np.nanmax(x))) for name, x in columns}

    def shaped(self, outputs: Floats) -> Any:
        """Return one value per output and sample, in the form in which the outputs came."""
        parts = [
            np.array(outputs[span, 0] if self.is_flat else outputs[span]) for span in self.spans
        ]
        return parts if self.is_list else parts[0]

    def framed(self, columns: Mapping[str, Floats]) -> Any:
        """Return columns as a DataFrame with the caller's index, or one for each experiment."""
        import pandas as pd

        frames = [
            pd.DataFrame({name: x[span] for name, x in columns.items()}, self.index_of(i))
            for i, span in enumerate(self.spans)
        ]
        return frames if self.is_list else frames[0]

    def index_of(self, experiment: int) -> Any:
        """Return the index that an experiment came with, if it had one for all its samples."""
        index = self.indexes[experiment] if len(self.indexes) == len(self.spans) else None
        span = self.spans[experiment]
        return index if index is not None and len(index) == span.stop - span.start else None

    def describe(self, row: int) -> str:
        """Name a row as the caller would count it."""
        i = sum(span.start <= row for span in self.spans) - 1
        sample = f"sample {row - self.spans[i].start}"
        return f"{sample} of experiment {i}" if self.is_list else sample


def runs(marked: Mask, least: int = 1) -> list[tuple[int, int]]:
    """Return the start and the stop of each stretch of at least so many marked samples."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[edges[:, 1] - edges[:, 0] >= least].tolist()]


def is_between_samples(blank: Mask) -> Mask:
    """Mark those blanks of a signal that are only there because it is logged at a slower rate."""
    index = np.arange(len(blank))
    spacings = np.diff(index[~blank])
    period = spacings.min() if len(spacings) else 1
    return blank & (index - _latest(~blank, -period) < period)


def _latest(marks: Mask, default: int = -1) -> Ints:
    """Return for each row the last marked one up to it."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks)), default))


def gather(
    u: Data,
    y: Data,
    inputs: Names | None = None,
    outputs: Names | None = None,
    *,
    pad: bool = False,
    n_samples: int | None = None,
) -> Signals:
    """Check and copy the caller's data, in the order of the given names if there are any.

    With `pad`, `y` holds initial values only, and NaN fills it up to the length of `u`.
    """
    y_name = "y_init" if pad else "y"
    us, u_is_list = experiments(u)
    # Initial values may be fewer than the signals, so their shape tells nothing.
    follows_u = u_is_list or (u is None and _holds_arrays(y))
    ys, is_list = experiments(y, follows_u if pad else None)
    us = [None] * len(ys) if u is None else us
    if len(us) != len(ys):
        raise ValueError(
            f"u holds {len(us)} experiments and {y_name} {len(ys)}. A list of arrays is a list of "
            "experiments; give several signals as the columns of one array."
        )
    parts, spans, n_measured, indexes = [], [], [], []
    start = 0
    for u_part, y_part in zip(us, ys, strict=True):
        Y, outputs = _table(y_part, y_name, outputs)
        U, inputs = _table(u_part, "u", inputs)
        n = len(U) if u_part is not None else n_samples or len(Y)
        if n_samples and n != n_samples:
            raise DataError(
                Message(
                    f"u has {n} samples and ",
                    Argument("n_samples"),
                    f" is {n_samples}. Cut them to the same length.",
                )
            )
        if len(Y) > n or (len(Y) < n and not pad):
            raise DataError(
                f"u has {n} samples and {y_name} has {len(Y)}. Cut them to the same length."
            )
        part = np.full((n + 1, len(outputs) + len(inputs)), np.nan)
        part[: len(Y), : len(outputs)] = Y
        part[: len(U), len(outputs) :] = U
        parts.append(part)
        spans.append(slice(start, start + n))
        n_measured.append(len(Y))
        indexes.append(pandas_time.index_of([y_part, u_part], n))
        start += n + 1
    if not outputs:
        raise ValueError(f"{y_name} holds no signal. Give at least one output.")
    check_names(outputs + (inputs or ()))
    is_flat = len(outputs) == 1 and np.ndim(ys[0]) < 2
    values = np.concatenate(parts)[:-1]
    layout = tuple(spans), tuple(n_measured), is_list, is_flat, tuple(indexes)
    return Signals(values, outputs, inputs or (), *layout)


def period_of(u: Data, y: Data, given: float | None = None) -> float | None:
    """Return the period that is given, or else the one that the caller's frames and series carry.

    It is in seconds, for which a time without a unit is taken. Call this from the function that
    the user called.
    """
    if given is not None:
        return given
    carried = _carried_periods(u, y)
    if not carried:
        return None
    periods = [period for period, _ in carried]
    if not math.isclose(min(periods), max(periods), rel_tol=SAME_PERIOD):
        problem = (
            f"The signals have sampling periods from {min(periods):.6g} to {max(periods):.6g}, so "
            "the model gets none. Resample them to one, or give "
        )
        warnings.warn(DataWarning(Message(problem, Argument("sampling_period"), ".")), stacklevel=3)
        return None
    if not all(is_even for _, is_even in carried):
        problem = (
            f"The time index is uneven, but the rows are taken to be {periods[0]:.6g} apart. "
            "Put them on a grid first, as asfreq and resample of pandas do."
        )
        warnings.warn(problem, DataWarning, stacklevel=3)
    return periods[0]


def check_period(period: float | None, u: Data, y: Data) -> None:
    """Warn if the caller's frames or series carry another sampling period than a model's."""
    for carried, _ in _carried_periods(u, y) if period else ():
        if period and not math.isclose(carried, period, rel_tol=SAME_PERIOD):
            problem = (
                f"The data's sampling period is {spoken(carried)}, but the model's is "
                f"{spoken(period)}. Resample the data to that."
            )
            warnings.warn(problem, DataWarning, stacklevel=4)
            return


def _carried_periods(u: Data, y: Data) -> list[tuple[float, bool]]:
    tables = pandas_time.tables_in([part for data in (y, u) for part in experiments(data)[0]])
    return [found for table in tables if (found := pandas_time.period_of(table))]


def check_names(names: Names) -> None:
    """Refuse names that do not tell the signals apart."""
    if len(set(names)) < len(names) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"Each signal needs a name of its own, but they are {names}. Rename one.")


def experiments(data: Data, is_list: bool | None = None) -> tuple[list[Data], bool]:
    """Split data into experiments. Nested plain lists are rows, unless too long or ragged."""
    if not isinstance(data, list | tuple) or not data:
        return [data], False
    if is_list is None and all(isinstance(item, list | tuple) for item in data):
        is_list = len({len(item) for item in data}) > 1 or len(data[0]) > len(data)
    is_list = _holds_arrays(data) if is_list is None else is_list
    return (list(data) if is_list else [data]), is_list


def _holds_arrays(data: Data) -> bool:
    first = data[0] if isinstance(data, list | tuple) and data else None
    return isinstance(first, Mapping) or getattr(first, "ndim", 0) > 0


def _table(data: Data, role: str, wanted: Names | None) -> tuple[Floats, Names]:
    """Return one experiment's signals as columns, with their names."""
    labels: list[Any] = [getattr(data, "name", None)]
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        labels = list(data.keys())
        if len(set(labels)) < len(labels):
            raise ValueError(f"{role} has columns of the same name: {labels}. Rename one.")
        if wanted and (matched := set(wanted).intersection(labels)):
            if len(matched) < len(wanted):
                raise ValueError(f"{role} must have the columns {list(wanted)}, not {labels}.")
            labels = list(wanted)
        columns = [_numbers(data[label], f"{role}[{label!r}]") for label in labels]
        if len({len(column) for column in columns}) > 1:
            raise ValueError(f"The columns of {role} have unequal lengths. Cut them to one.")
        table = np.hstack(columns) if columns else np.empty((0, 0))
    else:
        table = np.empty((0, 0)) if data is None else _numbers(data, role)

    width = table.shape[1]
    if wanted is None:
        if width > max(len(table), 1):
            raise DataError(
                f"{role} has {len(table)} samples of {width} signals. Samples go in rows: "
                "transpose it, or give more data."
            )
        if len(labels) == width and all(isinstance(label, str) for label in labels):
            return table, tuple(map(str, labels))
        return table, (role,) if width == 1 else tuple(f"{role}{i + 1}" for i in range(width))
    if not wanted or not len(table):  # a model without inputs takes only the length from u
        return np.full((len(table), len(wanted)), np.nan), wanted
    if width != len(wanted):
        raise ValueError(
            f"{role} must have one column for each of {list(wanted)}, but its shape is "
            f"{table.shape if hasattr(data, 'keys') else np.shape(data)}. Samples go in rows."
        )
    return table, wanted


def _numbers(data: Data, role: str) -> Floats:
    try:
        if np.iscomplexobj(data) or getattr(getattr(data, "dtype", None), "kind", "") in ("M", "m"):
            raise TypeError(f"its type is {np.asarray(data).dtype}")
        if hasattr(data, "isna"):
            data = data.to_numpy(dtype=np.float64, na_value=np.nan)
        elif np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(np.float64), np.nan)
        array: Floats = np.atleast_1d(np.asarray(data, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{role} must hold real numbers, with NaN for a gap: {error}.") from None
    if array.ndim > 2:
        raise ValueError(f"{role} must have shape (n_samples, n_signals), not {array.shape}.")
    array = array[:, None] if array.ndim == 1 else array
    if np.isinf(array).any():
        sample = np.argwhere(np.isinf(array))[0, 0]
        raise DataError(f"{role} is infinite at sample {sample}. Mark bad samples with NaN.")
    return array
