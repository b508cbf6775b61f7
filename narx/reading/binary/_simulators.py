"""The layouts in which Dymola, OpenModelica and dSPACE ControlDesk fill a MAT file."""

from collections import Counter
from typing import Any, BinaryIO

import attrs
import numpy as np

from narx.reading.binary._shared import check_arrays, columns_of, opening
from narx.reading.columns import Clock, Column
from narx.reading.options import Options
from narx.signals import Floats, Ints
from narx.support.times import unit_in

_ON_GRID = 0.01  # of a step


def read_modelica(file: BinaryIO, options: Options) -> list[Column]:
    """Time and the variables, with their aliases, at the points of the output grid."""
    from scipy.io import matlab

    with opening("Modelica result", "let the simulation finish, or export the result as CSV"):
        shapes = {name: shape for name, shape, _ in matlab.whosmat(file)}
        check_arrays(((shape, 1) for shape in shapes.values()), options)
        wanted = [name for name in shapes if name != "description"]
        found = matlab.loadmat(file, chars_as_strings=False, variable_names=wanted)
        if "binTrans" in _texts(found["Aclass"]):
            found = {name: found[name].T for name in wanted}
        if "dataInfo" in found:
            names, data = _texts(found["name"]), found["data_2"]
            places = found["dataInfo"][:, :2].astype(int).tolist()
        else:  # version 1.0 has one table, and no aliases
            names, data = _texts(found["names"]), found["data"]
            places = [(2, j + 1) for j in range(len(names))]
        data = data[_output_points(data[:, 0].astype(float))]
        # Table 0 is time, and 1 the parameters.
        # An alias shares another variable's numbers, and a negative index turns their sign.
        series = {j: np.sign(j) * data[:, abs(j) - 1] for table, j in places if table in (0, 2)}
        return [
            Column(name, np.empty(0), fault="is constant in this simulation")
            if table not in (0, 2)
            else Column(name, series[j][:], unit="s" if j == 1 else "")
            for name, (table, j) in zip(names, places, strict=True)
        ]


def _texts(letters: Any) -> list[str]:
    return ["".join(row).strip("\0 ") for row in letters.tolist()]


def _output_points(times: Floats) -> Ints:
    """The last row at each point of the output grid, or every row if there is no such grid.

    An event adds a row before it and a row after it, on the grid or between two of its points.
    """
    noise = 4 * float(np.spacing(np.float32(np.abs(times).max())))
    is_new = np.diff(times, prepend=-np.inf, append=np.inf) > min(noise, 1e-7 * np.ptp(times))
    # Rows that stand alone are no events, unless a sampled controller makes every point one.
    for points in times[is_new[:-1] & is_new[1:]], times[is_new[1:]]:
        steps = np.diff(points)
        if len(steps) < 2:
            continue
        usual = np.quantile(steps, 0.25, method="lower")
        counts = np.rint(steps / usual)
        is_whole = np.abs(steps / usual - counts) < 0.1
        step = steps[is_whole].sum() / counts[is_whole].sum()
        n_points = int(np.ptp(times) / step + _ON_GRID) + 1
        if n_points > len(times):
            continue
        grid = times[0] + step * np.arange(n_points)
        slack = max(_ON_GRID * step, noise)
        rows = np.searchsorted(times, grid + slack, side="right") - 1
        if (np.abs(times[rows] - grid) <= slack).all():
            # Of the rows near a point, take the nearest, and then the last of its event.
            nearest = np.searchsorted(times, grid + noise, side="right") - 1
            taken: Ints = np.where(np.abs(times[nearest] - grid) <= noise, nearest, rows)
            return taken
    return np.arange(len(times))


def recording_columns(name: str, fields: dict[str, Any], options: Options) -> list[Column]:
    """The columns of a ControlDesk recording, or none if the struct is something else.

    `X` holds a time axis for each raster, and `Y` the signals, each with the index of its axis.
    """
    axes, signals = (_structs(fields.get(key)) for key in "XY")
    if not axes or not signals or not all("Name" in signal for signal in signals):
        return []
    clocks, columns = [], []
    for i, axis in enumerate(axes, 1):
        place = f"{name}.X({i}).Data" if len(axes) > 1 else f"{name}.X.Data"
        column = columns_of(place, axis["Data"], options)[0]
        unit = unit_in(_text(axis, "Unit")) or "s"
        columns.append(attrs.evolve(column, unit=unit, is_aside=len(axes) > 1))
        clocks.append(None if column.fault else Clock((columns[-1],), column.numbers(), unit))
    counts = Counter(_text(signal, "Name") for signal in signals)
    for i, signal in enumerate(signals, 1):
        short = _text(signal, "Name") or f"{name}.Y({i}).Data"
        full = f"{_text(signal, 'Path')}/{short}" if _text(signal, "Path") else f"{short}_{i}"
        label, alias = (short, full) if counts[short] < 2 else (full, "")
        if len(signals) == 1:
            label, alias = f"{name}.Y.Data", short
        index = np.ravel(signal.get("XIndex", 1)).tolist()
        clock = next((c for k, c in enumerate(clocks, 1) if index == [k] and len(axes) > 1), None)
        for column in columns_of(label, signal["Data"], options):
            fits = clock and len(clock.times) == len(column.cells)
            columns.append(attrs.evolve(column, alias=alias, clock=clock if fits else None))
    return columns


def _structs(value: Any) -> list[dict[str, Any]]:
    items = value if isinstance(value, list) else [value]
    return items if all(isinstance(item, dict) and "Data" in item for item in items) else []


def _text(struct: dict[str, Any], key: str) -> str:
    return text.strip() if isinstance(text := struct.get(key), str) else ""
