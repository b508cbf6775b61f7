"""What the binary formats share: opening a file, its size, and arrays as columns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import attrs
import numpy as np

from narx.reading.columns import Column
from narx.reading.options import Options, TooLarge
from narx.support.errors import to_install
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
        library = module.partition(".")[0]
        raise ImportError(f"A {kind} file needs {library}. {to_install('formats')}") from None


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


def check_columns(shapes: Iterable[Sequence[int]], options: Options) -> None:
    """Refuse arrays that make too many columns together. One too wide by itself makes none."""
    sides = ([side for side in shape if side > 1] for shape in shapes)
    widths = (math.prod(both[1:]) for both in sides if len(both) in (1, 2))
    options.check_size(sum(n for n in widths if n <= options.limit("columns")), "columns")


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
        return [column_of(f"{prefix}{j}", vector) for j, vector in enumerate(array.T)]
    else:
        return [column_of(name or "c0", array)]
    return [Column(name or "c0", np.empty(0), fault=fault)]


def column_of(name: str, array: Any) -> Column:
    """A vector of numbers, durations, dates or text as a column."""
    if array.dtype.kind == "m":
        return Column(name, array / np.timedelta64(1, "s"), unit="s")
    return Column(name, array.astype(str).tolist() if array.dtype.kind in "MU" else array)
