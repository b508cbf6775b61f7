"""Read NPY, NPZ, Parquet and TDMS files, and turn any array into columns."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from io import BytesIO
from typing import Any

import attrs
import numpy as np

from narx.reading._cells import Column
from narx.support.silence import ignoring


@contextmanager
def opening(kind: str, mend: str) -> Iterator[None]:
    """Make one error of the many that these formats' libraries raise on a damaged file."""
    try:
        with ignoring(Warning, module="openpyxl"):  # about styles and the like
            yield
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


def read_numpy(raw: bytes) -> list[Column]:
    """The columns of an NPY or NPZ file. Nothing is unpickled."""
    with opening("NumPy", "save arrays of numbers with numpy.save or numpy.savez"):
        if not raw.startswith((b"\x93NUMPY", b"PK")):
            raise ValueError("it does not start like one")
        content = np.load(BytesIO(raw), allow_pickle=False)
        if isinstance(content, np.ndarray):
            return columns_of("", content)
        return [column for name in content for column in columns_of(name, _member(content, name))]


def _member(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return np.empty(2, dtype=object)  # a problem only for those who ask for it


def read_parquet(raw: bytes) -> list[Column]:
    """The columns of a Parquet file."""
    arrow, parquet = reader_for("Parquet", "pyarrow"), reader_for("Parquet", "pyarrow.parquet")
    types, columns = arrow.types, []
    numeric = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
    with opening("Parquet", "write it again"):
        table = parquet.ParquetFile(BytesIO(raw)).read(use_threads=False)
        for name, field in zip(table.column_names, table.columns, strict=True):
            if any(is_kind(field.type) for is_kind in numeric):
                column = _vector(name, field.cast(arrow.float64(), safe=False).to_numpy())
            elif types.is_timestamp(field.type) or types.is_duration(field.type):
                column = _vector(name, field.to_numpy())
            else:
                column = Column(name, ["" if x is None else str(x) for x in field.to_pylist()])
            columns.append(attrs.evolve(column, is_aside=name.startswith("__index_level_")))
    return columns


def read_tdms(raw: bytes) -> list[Column]:
    """The channels of a TDMS file, under their groups' names if there are several."""
    nptdms, columns = reader_for("TDMS", "nptdms"), []
    with opening("TDMS", "write it again, and choose the .tdms file and not its index"):
        groups = [group for group in nptdms.TdmsFile.read(BytesIO(raw)).groups() if len(group)]
        for group in groups:
            for channel in group.channels():
                names = [channel.name, f"{group.name}.{channel.name}"]
                name, alias = names if len(groups) == 1 else names[::-1]
                values = channel[:]
                (column,) = columns_of(
                    name, values.astype(str) if values.dtype == object else values
                )
                period = as_period(channel.properties.get("wf_increment"))
                columns.append(attrs.evolve(column, alias=alias, period=period))
    return columns


def columns_of(name: str, value: Any) -> list[Column]:
    """The columns of one variable, with a fault noted if it is no signal."""
    if isinstance(value, Column):
        return [attrs.evolve(value, name=name)]
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        prefix = f"{name}." if name else ""
        return [column for key in value for column in columns_of(prefix + key, value[key])]
    array = np.squeeze(np.empty(2, dtype=object) if isinstance(value, list) else value)
    if array.size < 2:
        fault = "is not a signal, as it has fewer than two values; choose a vector"
    elif array.ndim > 2:
        fault = f"has shape {array.shape}; save it as a vector or a matrix"
    elif array.dtype.kind not in "biufMmU":
        fault = f"holds {array.dtype} values; save it as real numbers"
    elif array.ndim == 2:
        prefix = f"{name}_" if name else "c"
        return [_vector(f"{prefix}{j}", vector) for j, vector in enumerate(array.T)]
    else:
        return [_vector(name or "c0", array)]
    return [Column(name or "c0", np.empty(0), fault=fault)]


def _vector(name: str, array: Any) -> Column:
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    return Column(name, array.astype(str).tolist() if array.dtype.kind in "MU" else array)
