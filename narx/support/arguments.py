"""Checks of the arguments that several calls share."""

from __future__ import annotations

import operator
import reprlib
from collections.abc import Iterable

import numpy as np

from narx.support.errors import about


def check_count(name: str, value: int, least: int, why: str = "") -> int:
    """Return an integer argument, or say what is wrong with it."""
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(
            about(name, f"must be an integer of at least {least}{why}, not {value!r}.")
        )
    return int(value)


def check_seconds(max_seconds: float | None) -> None:
    """Refuse a budget of time that is none."""
    if max_seconds is not None and not max_seconds > 0:
        raise ValueError(
            about("max_seconds", f"must be positive, or None for no limit, not {max_seconds}.")
        )


def check_steps(steps: int | None) -> int | None:
    """Return a prediction horizon, or say what is wrong with it."""
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 1):
        raise ValueError(
            about("steps", f"must be a positive integer, or None for a free run, not {steps!r}.")
        )
    return steps and int(steps)


def integers(
    name: str, given: int | Iterable[int], allowed: range, forms: str, limits: str
) -> list[int]:
    """Return one integer or several as a sorted list.

    Each is checked as it comes, so a huge range is refused before it is listed. `forms` says in
    words what the argument may be, and `limits` is the refusal, with {} for what was given.
    """
    numbers = set()
    try:
        for number in map(operator.index, given if isinstance(given, Iterable) else [given]):
            if number not in allowed:
                raise ValueError(about(name, limits.format(reprlib.repr(given))))
            numbers.add(number)
    except TypeError:
        raise TypeError(about(name, f"must be {forms}, not {reprlib.repr(given)}.")) from None
    return sorted(numbers)
