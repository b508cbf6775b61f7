"""Values of signals that have no time axis: constant levels, or a single sample."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from numbers import Real

import numpy as np

from narx.signals import Data, Floats, Names
from narx.support.errors import about


def levels(given: Data, names: Names, argument: str, *, may_lack: bool = False) -> Floats:
    """Return a copy with one entry for each name on the last axis. `may_lack` allows NaN."""
    try:
        array = _as_array(given, names)
        is_sound = array.dtype.kind in "biuf" and array.shape[-1:] == (len(names),)
    except (KeyError, ValueError):
        is_sound = False
    if not is_sound or (np.isinf(array).any() if may_lack else not np.isfinite(array).all()):
        wanted = f"give a finite number for each of {list(names)}" if names else "be None"
        raise ValueError(about(argument, f"must {wanted}, but it is {reprlib.repr(given)}."))
    return array.astype(np.float64)


def one_sample(given: Data, names: Names, argument: str, *, may_lack: bool = False) -> list[float]:
    """Return one number for each name."""
    if isinstance(given, float | int) and len(names) == 1 and math.isfinite(given):
        return [float(given)]  # the usual case in a control loop, where arrays cost too much
    array = levels(given, names, argument, may_lack=may_lack)
    if array.size != len(names):
        raise ValueError(
            about(argument, f"must give one number for each of {list(names)}, not {array.size}.")
        )
    sample: list[float] = array.ravel().tolist()
    return sample


def is_level(given: Data, names: Names) -> bool:
    """Return whether data has no time axis: it is a number, or one for each of several names."""
    if isinstance(given, Mapping):
        return bool(given) and all(map(_is_number, given.values()))
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        return len(given) == len(names) > 1 and all(map(_is_number, given))
    return bool(names) and _is_number(given)


def _is_number(given: Data) -> bool:
    return isinstance(given, Real) or (isinstance(given, np.ndarray) and given.ndim == 0)


def _as_array(given: Data, names: Names) -> Floats:
    if not names:
        return np.empty(0) if given is None else np.asarray(given)
    if hasattr(given, "keys") and (isinstance(given, Mapping) or any(x in given for x in names)):
        return np.stack(np.broadcast_arrays(*(given[name] for name in names)), axis=-1)
    return np.asarray(given)[..., None] if len(names) == 1 else np.asarray(given)
