"""The time that a frame or a series carries, in its index or its ``attrs``."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from narx.support.times import in_seconds, is_time_name, unit_in

_N_PERIODS = 48  # over which the length of a month or a year is averaged


def tables_in(parts: Iterable[Any]) -> list[Any]:
    """Return the parts, with the columns of any dict in its place."""
    return [t for part in parts for t in (part.values() if isinstance(part, Mapping) else [part])]


def index_of(parts: Iterable[Any], n: int) -> Any:
    """Return the first index of so many samples, if there is one."""
    indexes = (getattr(table, "index", None) for table in tables_in(parts))
    return next((x for x in indexes if x is not None and hasattr(x, "dtype") and len(x) == n), None)


def period_of(table: Any) -> tuple[float, bool] | None:
    """Return the period by a time index, or else by `attrs`, and whether the rows keep to it."""
    index = getattr(table, "index", None)
    if not hasattr(index, "dtype") or index is None or len(index) < 2:
        return None
    name, notes = str(index.name), table.attrs
    if hasattr(index, "to_timestamp"):
        steps, unit = _steps_of_periods(index), "s"
    elif index.dtype.kind in "Mm":
        steps, unit = np.asarray((index[1:] - index[:-1]) / np.timedelta64(1, "s")), "s"
    elif index.dtype.kind in "iuf" and (is_time_name(name) or name == notes.get("time")):
        steps = np.diff(index.to_numpy(dtype=float, na_value=np.nan))
        unit = notes.get("time_unit") or unit_in(name)
    elif isinstance(period := notes.get("sampling_period"), Real) and 0 < float(period) < math.inf:
        # pandas hands attrs on to log[::10], whose index then tells how many rows were left out.
        strides = np.unique(np.diff(index) if index.dtype.kind in "iu" else 1)
        stride = abs(int(strides[0])) if len(strides) == 1 else 1
        return in_seconds(float(period) * (stride or 1), notes.get("time_unit") or ""), True
    else:
        return None
    if not (steps > 0).any():
        return None
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    is_usual = np.abs(steps - usual) < usual / 2
    return in_seconds(float(f"{steps[is_usual].mean():.12g}"), unit), bool(is_usual.all())


def _steps_of_periods(index: Any) -> Any:
    """Return the seconds between periods, whose dates may lie beyond those of a timestamp."""
    try:
        stamps = index.to_timestamp()
    except (ValueError, OverflowError):
        ends = type(index).from_ordinals([0, _N_PERIODS], freq=index.freq).to_timestamp()
        return np.diff(index.asi8) * (ends[1] - ends[0]).total_seconds() / _N_PERIODS
    return np.asarray((stamps[1:] - stamps[:-1]) / np.timedelta64(1, "s"))
