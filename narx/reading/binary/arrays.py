"""Read NumPy, Parquet, TDMS and WAV files, and turn any array into columns."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import IO, Any, BinaryIO
from zipfile import ZipFile

import attrs
import numpy as np

from narx.reading.columns import Clock, Column
from narx.reading.options import Options, TooLarge
from narx.support.silence import ignoring


@contextmanager
def opening(kind: str, mend: str) -> Iterator[None]:
    """Make one error of the many that these formats' libraries raise on a damaged file."""
    try:
        with ignoring(Warning, module="openpyxl"):  # about styles and the like
            yield
    except (TooLarge, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"not a readable {kind} file ({error}); {mend}") from error


def reader_for(kind: str, module: str) -> Any:
    """Import the library that reads a kind of file, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(
            f"A {kind} file needs {module.partition('.')[0]}. "
            'Run `pip install ".[formats]"` in the clone of subsetsearch.'
        ) from None


def as_period(value: Any) -> float | None:
    """A stated sampling period, if it is one positive number."""
    array = np.squeeze(value)
    if array.ndim or array.dtype.kind not in "iuf" or not 0 < array < math.inf:
        return None
    return float(array)


def check_arrays(arrays: Iterable[tuple[Sequence[int], int]], options: Options) -> None:
    """Refuse arrays that are too large, by the shape of each and the bytes in one of its cells."""
    sizes = [(math.prod(map(int, shape)), n_bytes) for shape, n_bytes in arrays]
    options.check_size(sum(n for n, _ in sizes), "cells")
    options.check_size(sum(n * n_bytes for n, n_bytes in sizes), "bytes")


def read_numpy(file: BinaryIO, options: Options) -> list[Column]:
    """The columns of an NPY or NPZ file. Nothing is unpickled."""
    with opening("NumPy", "save arrays of numbers with numpy.save or numpy.savez"):
        start = file.read(6)
        file.seek(0)
        if start == b"\x93NUMPY":
            check_arrays([_declared(file)], options)
        elif start.startswith(b"PK"):
            archive = ZipFile(file)
            options.check_size(sum(member.file_size for member in archive.infolist()), "bytes")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            check_arrays((_declared(archive.open(name)) for name in names), options)
        else:
            raise ValueError("it does not start like one")
        file.seek(0)
        content = np.load(file, allow_pickle=False)
        if isinstance(content, np.ndarray):
            return columns_of("", content, options)
        return columns_of("", {name: _member(content, name) for name in content}, options)


def _declared(npy: IO[bytes]) -> tuple[Sequence[int], int]:
    """The shape of an array and the bytes in a cell, by its header alone."""
    formats: Any = np.lib.format
    is_first = formats.read_magic(npy) == (1, 0)
    header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, _, dtype = header(npy)
    n_fields = len(dtype.names) if dtype.names else 1
    return (*shape, n_fields), dtype.itemsize // n_fields


def _member(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return np.empty(2, dtype=object)  # a problem only for those who ask for it


def read_parquet(file: BinaryIO, options: Options) -> list[Column]:
    """The columns of a Parquet file."""
    arrow, parquet = reader_for("Parquet", "pyarrow"), reader_for("Parquet", "pyarrow.parquet")
    with opening("Parquet", "write it again"):
        facts = parquet.read_metadata(file)
        options.check_size(facts.num_columns, "columns")
        groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
        chunks = (group.column(j) for group in groups for j in range(facts.num_columns))
        options.check_size(sum(chunk.num_values for chunk in chunks), "cells")
        options.check_size(sum(group.total_byte_size for group in groups), "bytes")
        # Text is read as a dictionary, so that a tag in a million rows is held once.
        paths = [facts.schema.column(j).path for j in range(facts.num_columns)]
        table = parquet.ParquetFile(file, read_dictionary=paths).read(use_threads=False)
        pairs = zip(table.column_names, table.columns, strict=True)
        columns = [_from_arrow(name, field, arrow) for name, field in pairs]
        # pandas stores an index of evenly spaced integers as its start, stop and step alone.
        for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] is not None:
                steps = index["start"] + index["step"] * np.arange(len(table))
                columns.append(Column(str(index["name"]), steps))
    return columns


def _from_arrow(name: str, field: Any, arrow: Any) -> Column:
    types = arrow.types
    numeric = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
    if any(is_kind(field.type) for is_kind in numeric):
        column = _vector(name, field.cast(arrow.float64(), safe=False).to_numpy())
    elif types.is_timestamp(field.type) or types.is_duration(field.type):
        column = _vector(name, field.to_numpy())
    elif types.is_dictionary(field.type):
        cells: list[str] = []
        for chunk in field.chunks:
            texts = np.array([*map(str, chunk.dictionary.to_pylist()), ""], dtype=object)
            cells += texts[chunk.indices.cast("int64").fill_null(-1).to_numpy()].tolist()
        column = Column(name, cells)
    else:
        column = Column(name, ["" if x is None else str(x) for x in field.to_pylist()])
    return attrs.evolve(column, is_aside=name.startswith("__index_level_"))


def read_tdms(file: BinaryIO, options: Options) -> list[Column]:
    """The channels of a TDMS file, under their groups' names if there are several."""
    nptdms = reader_for("TDMS", "nptdms")
    with opening("TDMS", "write it again, and choose the .tdms file and not its index"):
        tdms = nptdms.TdmsFile.open(file)
        channels = [channel for group in tdms.groups() for channel in group.channels()]
        options.check_size(sum(map(len, channels)), "cells")
        is_one_group = len({channel.group_name for channel in channels}) == 1
        columns = []
        for channel in channels:
            names = [channel.name, f"{channel.group_name}.{channel.name}"]
            name, alias = names if is_one_group else names[::-1]
            values = channel[:]
            values = values.astype(str) if values.dtype == object else values
            (column,) = columns_of(name, values, options)
            period = as_period(channel.properties.get("wf_increment"))
            columns.append(attrs.evolve(column, alias=alias, period=period))
        starts = _starts([channel.properties for channel in channels])
    waves = [(start, c.period) for start, c in zip(starts, columns, strict=True) if c.period]
    if len(set(waves)) < 2 or options.time is not None:
        return columns
    return [_with_clock(c, start) for c, start in zip(columns, starts, strict=True)]


def _starts(properties: list[dict[str, Any]]) -> list[float]:
    """When each channel's first sample was taken, in seconds."""
    stamps = np.array([each.get("wf_start_time", "NaT") for each in properties], dtype="M8[us]")
    is_set = stamps > np.datetime64("1905")  # LabVIEW's zero stands for no time
    delays = np.zeros(len(stamps))
    if is_set.any():
        delays[is_set] = (stamps[is_set] - stamps[is_set].min()) / np.timedelta64(1, "s")
    return list(delays + np.array([each.get("wf_start_offset", 0) for each in properties], float))


def _with_clock(column: Column, start: float) -> Column:
    if not column.period or column.fault:
        return column
    times = start + column.period * np.arange(len(column.cells))
    return attrs.evolve(column, clock=Clock((Column("wf_increment", times),), times, "s"))


def read_wav(file: BinaryIO, options: Options) -> list[Column]:
    """The channels of a WAV file, with full scale as 1."""
    from scipy.io import wavfile

    with opening("WAV", "save it as uncompressed PCM or floating-point WAV"):
        options.check_size(file.seek(0, os.SEEK_END) // 8, "cells")  # at the least
        file.seek(0)
        with ignoring(wavfile.WavFileWarning, message="Chunk .non-data. not understood"):
            rate, samples = wavfile.read(file)
        options.check_size(samples.size, "cells")
        if samples.dtype.kind in "iu":
            scale = 2.0 ** (8 * samples.itemsize - 1)
            samples = samples / scale - (samples.dtype.kind == "u")
        return [attrs.evolve(c, period=1 / rate) for c in columns_of("", samples, options)]


def columns_of(name: str, value: Any, options: Options) -> list[Column]:
    """The columns of one variable, with a fault noted if it is no signal."""
    if isinstance(value, Column):
        return [attrs.evolve(value, name=name)]
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        prefix = f"{name}." if name else ""
        return [c for key in value for c in columns_of(prefix + key, value[key], options)]
    array = np.squeeze(np.empty(2, dtype=object) if isinstance(value, list) else value)
    if array.size < 2:
        fault = "is not a signal, as it has fewer than two values; choose a vector"
    elif array.ndim > 2:
        fault = f"has shape {array.shape}; save it as a vector or a matrix"
    elif array.dtype.kind not in "biufMmU":
        fault = f"holds {array.dtype} values; save it as real numbers"
    elif array.ndim == 2 and array.shape[1] > options.limit("columns"):
        fault = (
            f"is too large: it has {array.shape[1]:,} columns, and the limit is "
            f"{options.limit('columns'):,}; save it with a sample in each row"
        )
    elif array.ndim == 2:
        prefix = f"{name}_" if name else "c"
        return [_vector(f"{prefix}{j}", vector) for j, vector in enumerate(array.T)]
    else:
        return [_vector(name or "c0", array)]
    return [Column(name or "c0", np.empty(0), fault=fault)]


def _vector(name: str, array: Any) -> Column:
    if array.dtype.kind == "m":
        return Column(name, array / np.timedelta64(1, "s"), time_unit="s")
    return Column(name, array.astype(str).tolist() if array.dtype.kind in "MU" else array)
