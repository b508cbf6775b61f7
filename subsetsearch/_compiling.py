"""Compiled loops, whose cache on disk can cost a compilation and no more.

This imports numba, which is slow, so only the modules that hold kernels may import it.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, which would otherwise raise on a full disk or a torn file."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the next save mends the cache
            return None

    def save_overload(self, signature: Any, compilation: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compilation)


def compiled(function: F) -> F:
    """Compile a function on its first call. It releases the GIL, and divides as numpy does."""
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder to keep the cache in is writable
        kernel._cache = _ForgivingCache(function)  # what cache=True does, with numba's own class
    return cast(F, kernel)
