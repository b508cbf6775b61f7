"""The caller's settings that can change a result, carried to where a worker computes it."""

from __future__ import annotations

import contextlib
import os
import pickle
import uuid
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from subsetsearch.support.threads import Shared, one_thread

_IMPORT = uuid.uuid4().hex  # tells this process from one of the same number on another machine
_filtering = Shared()


class Surroundings:
    """The warning filters and numpy's handling of errors, as they are when this is built."""

    def __init__(self) -> None:
        import cloudpickle

        self._home = _IMPORT, os.getpid()
        self._errors: Any = np.geterr()
        # One by one, so that a category which a worker cannot import costs that filter alone.
        self._pickled = []
        for entry in list(warnings.filters):
            with contextlib.suppress(Exception):
                self._pickled.append(cloudpickle.dumps(entry))

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """Compute as the caller would, but with one thread for BLAS and OpenMP."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(one_thread())
            stack.enter_context(self._other_pools.limit(limits=1))
            stack.enter_context(np.errstate(**self._errors))
            if self._home != (_IMPORT, os.getpid()):  # the caller's threads have its filters
                stack.enter_context(_filtering.held(self._filtered))
            yield

    @cached_property
    def _other_pools(self) -> Any:
        """The OpenMP pools, whose limit belongs to the thread that sets it."""
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="openmp")

    @cached_property
    def _filters(self) -> list[Any]:
        filters = []
        for entry in self._pickled:
            with contextlib.suppress(Exception):
                filters.append(pickle.loads(entry))
        return filters

    @contextlib.contextmanager
    def _filtered(self) -> Iterator[None]:
        filters = self._filters  # first, since importing a category may add filters
        with warnings.catch_warnings():
            warnings.filters[:] = filters  # type: ignore[index]
            yield
