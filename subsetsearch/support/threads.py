"""One BLAS thread for work on small matrices."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any


class Shared:
    """A setting of the whole process: the first thread in makes it, and the last out undoes it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_holders = 0
        self._undo = ExitStack()

    @contextmanager
    def held(self, setting: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
        """Keep the setting in force, and make it unless another holder has."""
        with self._lock:
            if self._n_holders == 0:
                self._undo.enter_context(setting())
            self._n_holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._n_holders -= 1
                if self._n_holders == 0:
                    self._undo.close()


_limit = Shared()


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  (its pool must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _limited() -> Iterator[None]:
    """Limit the pools in such a way that another thread may lift the limit.

    threadpoolctl lets only one thread change them, until that thread leaves a `with` block.
    """
    limit = _pools().limit(limits=1)
    with _pools().limit():
        pass
    try:
        yield
    finally:
        with limit:
            pass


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
    with _limit.held(_limited):
        yield
