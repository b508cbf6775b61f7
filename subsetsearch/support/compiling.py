"""Compiled loops, whose cache on disk can cost a compilation and no more."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, version: object = None) -> F:
    """Compile a function with numba on its first call, and keep the machine code on disk.

    The function releases the GIL, and divides as numpy does. A cache that is damaged, full or
    read-only costs a compilation, where numba's own would crash.

    Parameters
    ----------
    function : callable
    version : object, optional
        Stands for the code that the function calls in other files. The cache is renewed when this
        changes, or the function's own file does.
    """
    import numba  # which is slow, so a module that holds kernels should be imported late

    from subsetsearch.support._numba_cache import ForgivingCache

    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder to keep the cache in is writable
        kernel._cache = ForgivingCache(function, version)  # what cache=True does
    return cast(F, kernel)
