"""Read NPY and NPZ files."""

from collections.abc import Sequence
from typing import IO, Any, BinaryIO
from zipfile import ZipFile

import numpy as np

from narx.reading.binary._shared import check_arrays, check_columns, columns_of, opening
from narx.reading.columns import Column
from narx.reading.options import Options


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
            arrays = [_declared(archive.open(name)) for name in names]
            check_arrays(arrays, options)
            check_columns((shape for shape, _ in arrays), options)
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
