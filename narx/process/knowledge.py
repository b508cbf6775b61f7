"""What an engineer knows of the paths of a plant."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np

from narx.process.nodes import CRITICAL, FIRST_ORDER, order_of
from narx.signals import Signals
from narx.support.errors import about

T = TypeVar("T")
ByPath: TypeAlias = Mapping[str, T] | Mapping[str, Mapping[str, T]]
Ends: TypeAlias = tuple[float, float]

FORMS = ("gain", "lag", "two lags", "resonance", "integrator", "parallel lags")
_LEAST_DAMPING = 0.005


@attrs.frozen
class PathKnowledge:
    """The forms that a path may have, its sign or 0, and any bounds on its times, in samples."""

    forms: frozenset[str] = frozenset(FORMS)
    sign: float = 0.0
    time_constants: Ends | None = None
    dead_times: Ends | None = None

    def allows(self, form: str) -> bool:
        """Return whether the path may have a form."""
        return form in self.forms

    @property
    def orders(self) -> Ends:
        """The bounds on the order of its `Shape`."""
        ends = {
            "lag": (FIRST_ORDER, FIRST_ORDER),
            "parallel lags": (FIRST_ORDER, FIRST_ORDER),
            "two lags": (FIRST_ORDER + 0.01, CRITICAL),
            "resonance": (order_of(0.999), order_of(_LEAST_DAMPING)),
        }
        allowed = [end for form in self.forms & ends.keys() for end in ends[form]]
        return min(allowed, default=FIRST_ORDER), max(allowed, default=FIRST_ORDER)


def by_path(argument: str, given: Any, signals: Signals) -> dict[str, dict[str, Any]]:
    """Return a setting by output and input. It is one for all, or goes by input, or by both."""
    found: dict[str, dict[str, Any]] = {name: {} for name in signals.outputs}
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(signals.inputs, given)
    for key, value in given.items():
        is_nested = key in found and isinstance(value, Mapping)
        for name, each in value.items() if is_nested else [(key, value)]:
            if name not in signals.inputs:
                raise ValueError(
                    about(argument, f"names {name!r}, but the inputs are {list(signals.inputs)}.")
                )
            for output in [key] if is_nested else found:
                found[output][name] = each
    return found


def checked_signs(signs: ByPath[float] | None, signals: Signals) -> dict[str, dict[str, int]]:
    """Return the signs of the steady gains, by output and input."""
    if not isinstance(signs, Mapping | None):
        raise TypeError(about("signs", f"must map inputs to 1 or -1, not be {signs!r}."))
    found = by_path("signs", signs, signals)
    for name, sign in (pair for each in found.values() for pair in each.items()):
        if sign not in (1, -1):
            raise ValueError(about("signs", f"must give {name!r} 1 or -1, not {sign!r}."))
    return {output: {n: int(x) for n, x in each.items()} for output, each in found.items()}


def checked_forms(form: Any) -> frozenset[str]:
    """Return the forms that are allowed: one, some, or by default all."""
    forms = FORMS if form is None else form if isinstance(form, list | tuple | set) else [form]
    if not forms or any(each not in FORMS for each in forms):
        raise ValueError(about("form", f"must be one of {FORMS}, or a list of some, not {form!r}."))
    return frozenset(forms)


def in_samples(argument: str, given: Any, period: float, least: float, most: float) -> Ends | None:
    """Return the bounds on a time, given as a pair with None for an open end, or as its value."""
    if given is None:
        return None
    try:
        low, high = (given, given) if np.ndim(given) == 0 else given
        low, high = float(low or 0.0) / period, float(math.inf if high is None else high) / period
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low <= high:
        raise ValueError(about(argument, f"must be a time, or (least, most), not {given!r}."))
    if low > most:
        raise ValueError(
            about(argument, f"is {given!r}, but this record shows {most * period:g} at most.")
        )
    return max(low, least), min(max(high, least), most)
