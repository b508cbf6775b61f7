"""Read MAT files of any version."""

from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import Any, BinaryIO

import attrs
import numpy as np

from narx.reading.binary._shared import (
    as_period,
    check_arrays,
    check_columns,
    columns_of,
    opening,
    reader_for,
)
from narx.reading.binary._simulators import read_modelica, recording_columns
from narx.reading.columns import Column
from narx.reading.options import Options
from narx.support.silence import ignoring

_TO_SAVE = {
    "timeseries": "its Time and Data as vectors, as in t = x.Time; y = x.Data",
    "iddata": "its InputData and OutputData, as in u = x.InputData; y = x.OutputData",
    "table": "table2struct(x, 'ToScalar', true)",
    "timetable": "seconds(x.Time - x.Time(1)) and x.Variables",
    "datetime": "posixtime(x)",
    "duration": "seconds(x)",
}


def read_mat(file: BinaryIO, options: Options) -> list[Column]:
    """The vectors of a MAT or HDF5 file, and the columns of its matrices."""
    start = file.read(200)
    file.seek(0)
    if start[20:27] == b"Aclass\0":  # in version 4, the name of the first matrix
        return read_modelica(file, options)
    h5py = reader_for("MAT v7.3", "h5py") if start.startswith((b"MATLAB 7.3", b"\x89HDF")) else None
    with opening("MAT", "save it again with save(file, '-v7')"):
        if h5py:
            with h5py.File(file) as root:
                _check_hdf5_size(root, h5py, options)
                variables = _from_hdf5(root, h5py)
        else:
            _check_size(file, options)
            file.seek(0)
            variables = _variables(file.read())
    return [c for name, value in variables.items() for c in _columns(name, value, options)]


def _check_hdf5_size(root: Any, h5py: Any, options: Options) -> None:
    nodes: list[Any] = []
    root.visititems(lambda _, node: nodes.append(node))
    arrays = [node for node in nodes if isinstance(node, h5py.Dataset)]
    check_arrays(((array.shape or (), array.dtype.itemsize) for array in arrays), options)
    # MATLAB stores columns first, and keeps the contents of its cells under names with a "#".
    named = (array for array in arrays if array.shape and not array.name.startswith("/#"))
    check_columns((a.shape[::-1] if "MATLAB_class" in a.attrs else a.shape for a in named), options)


def _check_size(file: BinaryIO, options: Options) -> None:
    from scipy.io import matlab

    with suppress(TypeError):  # scipy cannot list an object, which has no shape
        variables = matlab.whosmat(file)
        check_arrays(((shape, 1) for _, shape, _ in variables), options)
        check_columns((shape for _, shape, _ in variables), options)


def _variables(raw: bytes) -> dict[str, Any]:
    from scipy.io import matlab

    with ignoring(matlab.MatReadWarning, message='Duplicate variable name "None"'):
        found = matlab.loadmat(BytesIO(raw), simplify_cells=True)
    # scipy calls every object "None", and keeps only the last.
    if isinstance(found.get("None"), matlab.MatlabOpaque):
        del found["None"]
        for part in _one_by_one(raw):
            if (opaque := matlab.loadmat(BytesIO(part)).get("None")) is not None:
                found[opaque[0][0].decode()] = opaque
    return {name: _plain(value) for name, value in found.items() if not name.startswith("__")}


def _one_by_one(raw: bytes) -> Iterator[bytes]:
    """Each variable as a file of its own. After the header, each states its type and its length."""
    header, start = raw[:128], 128
    while start < len(raw):
        length = raw[start + 4 : start + 8]
        stop = start + 8 + int.from_bytes(length, "little" if header.endswith(b"IM") else "big")
        yield header + raw[start:stop]
        start = stop


def _plain(value: Any) -> Any:
    """A variable with its objects opened as structs, or named if they cannot be."""
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque):
        texts = [item for item in value.ravel()[0].item() if isinstance(item, bytes | str)]
        return _unreadable(texts[-1])
    if isinstance(value, matlab.MatlabObject) and value.size == 1:
        value = value.item()
    if isinstance(value, matlab.mat_struct):
        value = {key: field for key, field in vars(value).items() if key != "_fieldnames"}
    if isinstance(value, dict):
        return {key: _plain(field) for key, field in value.items()}
    return [*map(_plain, value)] if isinstance(value, list) else value


def _from_hdf5(node: Any, h5py: Any) -> Any:
    """A node as `_plain` would give it."""
    kind = node.attrs.get("MATLAB_class", b"")
    if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        # Only hard links and plain storage, since the others can lead out of the file.
        keys = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
        fields = {key: _from_hdf5(node[key], h5py) for key in keys if not key.startswith("#")}
        if not fields or not all(isinstance(field, tuple) for field in fields.values()):
            return fields
        items = [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
        return items[0] if len(items) == 1 else items
    if not isinstance(node, h5py.Dataset) or "MATLAB_object_decode" in node.attrs:
        return _unreadable("sparse matrix" if "MATLAB_sparse" in node.attrs else kind)
    if "MATLAB_empty" in node.attrs or node.external or node.is_virtual:
        return np.empty(0)
    array = np.asarray(node[()])
    if kind == b"char":
        return array.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
    if kind == b"cell" and array.size == 1:
        return _from_hdf5(node.file[array.item()], h5py)
    if not kind and h5py.check_ref_dtype(node.dtype) and "MATLAB_class" in node.parent.attrs:
        # One field of an array of structs, which refers to its value in each.
        return tuple(_from_hdf5(node.file[reference], h5py) for reference in array.ravel())
    if array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    return array.T if kind else _unpacked(array, node.attrs)  # MATLAB stores columns first


def _unpacked(array: Any, facts: Any) -> Any:
    """Apply NetCDF's conventions: values for a gap, a scale and an offset, and a unit."""
    if array.dtype.kind not in "iuf":
        return array
    gaps = [np.ravel(facts[key]) for key in ("_FillValue", "missing_value") if key in facts]
    is_gap = np.isin(array, np.concatenate([[], *gaps]))
    if _text(facts.get("_Unsigned", "")).lower() == "true" and array.dtype.kind == "i":
        array = array.astype(f"u{array.itemsize}")
    scale, offset = (
        np.ravel(facts.get(*each))[0] for each in (("scale_factor", 1), ("add_offset", 0))
    )
    values = np.where(is_gap, np.nan, array.astype(float) * float(scale) + float(offset))
    unit = _text(facts.get("units", "")).partition(" since ")[0]
    return Column("", values, unit=unit) if values.ndim == 1 and len(values) > 1 else values


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unreadable(kind: bytes | str) -> Column:
    kind = kind.decode(errors="replace") if isinstance(kind, bytes) else kind
    mend = _TO_SAVE.get(kind, "its numbers as vectors")
    return Column(
        "", np.empty(0), fault=f"is a MATLAB {kind}, which only MATLAB reads; save {mend}"
    )


def _columns(name: str, value: Any, options: Options) -> list[Column]:
    """The columns of a variable. Those of an iddata have its period, and answer to its names."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        items = enumerate(value, 1)
        return [c for i, item in items for c in _columns(f"{name}({i})", item, options)]
    if not isinstance(value, dict):
        return columns_of(name, value, options)
    if recorded := recording_columns(name, value, options):
        return recorded
    columns = []
    for key, field in value.items():
        found = _columns(f"{name}.{key}", field, options)
        if key in ("InputData", "OutputData"):
            labels = np.ravel(value.get(key.replace("Data", "Name"), ())).tolist()
            if len(labels) != len(found) or not all(isinstance(label, str) for label in labels):
                labels = [""] * len(found)
            period = as_period(value.get("Ts"))
            pairs = zip(found, labels, strict=True)
            found = [attrs.evolve(column, alias=label, period=period) for column, label in pairs]
        columns += found
    return columns
