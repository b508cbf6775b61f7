"""One BLAS thread for work on small matrices.

numpy and scipy each bring a pool of threads that spin between calls. Where small calls to the two
alternate, the pools fight for the cores, and the work takes several times as long.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  (its pool must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. This also serves as a decorator."""
    with _pools().limit(limits=1, user_api="blas"):
        yield
