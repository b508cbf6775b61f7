"""What the compiled loops share: their decorator, and the functions of a single number."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

import subsetsearch as ss
from narx.functions import FUNCTIONS

F = TypeVar("F", bound=Callable[..., Any])

_BRANCH = """
    if function == {code}:
        value = {function.python}
        return value, {function.slope}
"""
_APPLY = (
    "def apply(function, x):"
    + "".join(
        _BRANCH.format(code=code, function=function)
        for code, function in enumerate(FUNCTIONS.values(), 1)
        if not function.is_hinge
    )
    + "    return x, 1.0"
)
_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("*/*.py"))]
_STAMP = zlib.crc32(b"".join([_APPLY.encode(), *(s for s in _SOURCES if b"@compiled" in s)]))


def compiled(function: F) -> F:
    """Compile a loop, with a cache that is renewed with all the code that it may call.

    numba's cache would notice only a change in the loop's own file.
    """
    return ss.compiled(function, _STAMP)


def _from_table() -> Callable[[int, float], tuple[float, float]]:
    scope: dict[str, Any] = {"math": math, "__name__": __name__}
    exec(_APPLY, scope)
    return numba.njit(error_model="numpy")(scope["apply"])  # type: ignore[no-any-return]


# Takes a function's position in the table, counted from 1, and x. Returns the value and the slope.
apply = _from_table()


@compiled
def held(x: float, low: float, high: float) -> float:
    """Return a value within bounds. A NaN passes through."""
    raised = low if x < low else x
    return high if raised > high else raised
