"""The one way to other cores and machines: joblib, with shared data sent to each worker once."""

from __future__ import annotations

import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

# In a worker: the latest functions that it was sent, each with a handle on its thread pools.
_received: dict[str, tuple[Callable[[Any], Any], Any]] = {}
_KEPT = 2


def _call(token: str, payload: bytes | None, item: Any) -> tuple[Any, bool, Any]:
    """Run one task in a worker, or report that this worker does not hold the function yet."""
    from threadpoolctl import ThreadpoolController

    held = _received.get(token)
    if held is None:
        if payload is None:
            return item, False, None
        held = _received[token] = pickle.loads(payload), ThreadpoolController()
        for old in list(_received)[:-_KEPT]:
            _received.pop(old, None)
    function, pools = held
    with pools.limit(limits=1):
        return item, True, function(item)


class Workers(Generic[Item, Value]):
    """Applies one function, with whatever data it holds, to many small items.

    Tasks carry a token in place of the function. A worker that does not know the token, because
    it is new or replaces one that died, hands its task back to be sent again with the function.
    """

    def __init__(self, function: Callable[[Item], Value], n_jobs: int | None) -> None:
        self._function = function
        self._n_jobs = n_jobs
        self._token = uuid.uuid4().hex
        self._payload: bytes | None = None
        self._pools: Any = None

    def map(self, items: Iterable[Item]) -> Iterator[tuple[Item, Value]]:
        """Yield each item with its value, as they finish. The items are drawn lazily."""
        n_workers = count_workers(self._n_jobs)
        if n_workers == 1:
            yield from ((item, self._function(item)) for item in items)
            return

        from threadpoolctl import ThreadpoolController

        # Worker threads share this process's pools, and could restore each other's limits.
        self._pools = self._pools or ThreadpoolController()
        with self._pools.limit(limits=1):
            yield from self._dispatch(items, n_workers)

    def _dispatch(self, items: Iterable[Item], n_workers: int) -> Iterator[tuple[Item, Value]]:
        import cloudpickle
        from joblib import Parallel, delayed

        n_loaded = 0
        if self._payload is None:
            self._payload, n_loaded = cloudpickle.dumps(self._function), n_workers
        while True:
            tasks = (
                delayed(_call)(self._token, self._payload if i < n_loaded else None, item)
                for i, item in enumerate(items)
            )
            returned = []
            pool = Parallel(self._n_jobs, return_as="generator_unordered", batch_size=1)
            for item, done, value in pool(tasks):
                if done:
                    yield item, value
                else:
                    returned.append(item)
            if not returned:
                return
            items, n_loaded = returned, n_workers


def count_workers(n_jobs: int | None) -> int:
    """Return how many workers `n_jobs` means under the active joblib configuration."""
    # Nothing can have configured joblib before it is imported.
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 1
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))
