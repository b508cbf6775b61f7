"""One BLAS thread for work on small matrices."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# The pools belong to the process, so the first caller sets the limit and the last one lifts it.
_lock = threading.Lock()
_n_callers = 0
_limit: Any = None


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  (its pool must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, as a context manager or a decorator.

    numpy and scipy each bring a pool of threads that spin between calls. Where a criterion makes
    many small calls to both, the pools fight for the cores, and it takes several times as long.
    Calls may nest, and may overlap in several threads: the last to end restores the pools.

    Examples
    --------
    >>> import numpy as np
    >>> with one_thread():
    ...     np.linalg.solve([[2.0]], [1.0]).tolist()
    [0.5]
    """
    global _n_callers, _limit
    with _lock:
        if _n_callers == 0:
            _limit = _pools().limit(limits=1)
        _n_callers += 1
    try:
        yield
    finally:
        with _lock:
            _n_callers -= 1
            if _n_callers == 0:
                _limit.restore_original_limits()
