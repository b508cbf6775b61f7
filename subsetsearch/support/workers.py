"""The one way to other cores and machines: joblib, with shared data sent to each worker once."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, Generic, TypeAlias, TypeVar

from subsetsearch.support._surroundings import Surroundings

Item = TypeVar("Item")
Value = TypeVar("Value")
Pool: TypeAlias = Callable[[Iterable[Any]], Iterable[Any]]

# In a worker: the latest functions that it was sent, each with its caller's surroundings.
_received: dict[str, tuple[Callable[[Any], Any], Surroundings]] = {}
_KEPT = 2


def _call(token: str, payload: bytes | None, item: Any) -> tuple[Any, bool, Any]:
    """Run one task in a worker, or report that this worker does not hold the function yet."""
    held = _received.get(token)
    if held is None:
        if payload is None:
            return item, False, None
        held = _received[token] = pickle.loads(payload)
        for old in list(_received)[:-_KEPT]:
            _received.pop(old, None)
    function, surroundings = held
    with surroundings.applied():
        return item, True, function(item)


class Workers(Generic[Item, Value]):
    """Applies one function, with whatever data it holds, to many small items.

    Tasks carry a token in place of the function. A worker that does not know the token, because
    it is new or replaces one that died, hands its task back to be sent again with the function.
    """

    def __init__(self, function: Callable[[Item], Value], n_jobs: int | None) -> None:
        self._function = function
        self._n_jobs = n_jobs
        self._token = ""
        self._payload: bytes | None = None

    def map(self, items: Iterable[Item]) -> Iterator[tuple[Item, Value]]:
        """Yield each item with its value, as they finish. The items are drawn lazily."""
        n_workers = count_workers(self._n_jobs)
        if not n_workers:
            yield from ((item, self._function(item)) for item in items)
            return

        import cloudpickle
        from joblib import delayed

        n_loaded = 0
        if self._payload is None:
            self._token = uuid.uuid4().hex
            self._payload = cloudpickle.dumps((self._function, Surroundings()))
            n_loaded = n_workers
            weakref.finalize(self, _received.pop, self._token, None)  # threads keep it here
        with pool(self._n_jobs, ordered=False) as run:
            while items:
                tasks = (
                    delayed(_call)(self._token, self._payload if i < n_loaded else None, item)
                    for i, item in enumerate(items)
                )
                returned = []
                for item, done, value in run(tasks):
                    if done:
                        yield item, value
                    else:
                        returned.append(item)
                items, n_loaded = returned, n_workers


def count_workers(n_jobs: int | None) -> int:
    """Return how many workers `n_jobs` means to joblib now, or 0 if the caller is to compute."""
    # Nothing can have configured joblib before it is imported.
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 0
    from joblib import effective_n_jobs
    from joblib.parallel import get_active_backend

    count = int(effective_n_jobs(n_jobs))
    return count if count > 1 or _is_dask(get_active_backend()[0]) else 0


@contextmanager
def pool(n_jobs: int | None, *, ordered: bool = True) -> Iterator[Pool]:
    """Yield a function that runs tasks from `joblib.delayed`, and gives their results lazily.

    It draws a task when a worker will soon be free. It may be called again once all its results
    are drawn, and then sends no large array twice. The workers leave Ctrl-C to the caller.

    Parameters
    ----------
    n_jobs : int or None
        As for `search`.
    ordered : bool, default True
        Whether the results come in the order of the tasks, or as they are ready.

    Examples
    --------
    >>> from joblib import delayed
    >>> with pool(1) as run:
    ...     list(run(delayed(abs)(x) for x in (-1, -2)))
    [1, 2]
    """
    from joblib import Parallel
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    if backend.supports_return_generator:
        return_as = "generator" if ordered else "generator_unordered"
        chosen = _even_for_one(backend) if _is_dask(backend) else None
        with Parallel(n_jobs, chosen, return_as=return_as, batch_size=1) as parallel:
            yield lambda tasks: parallel(map(_sheltered, tasks))
        return

    def in_rounds(tasks: Iterable[Any]) -> Iterator[Any]:
        waiting = map(_sheltered, tasks)
        while some := list(islice(waiting, 4 * count_workers(n_jobs) or 1)):
            yield from parallel(some)

    with Parallel(n_jobs, batch_size=1) as parallel:
        yield in_rounds


def _sheltered(task: tuple[Any, ...]) -> tuple[Any, ...]:
    """Wrap a delayed task, so that its worker leaves Ctrl-C to the caller from then on."""
    return _run_sheltered, (os.getpid(), *task), {}


def _run_sheltered(caller: int, function: Any, arguments: Any, keywords: Any) -> Any:
    # A terminal signals the workers too. An idle one would die, and break the next search's pool.
    if os.getppid() == caller and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, lambda *_: None)
    return function(*arguments, **keywords)


def _is_dask(backend: object) -> bool:
    return type(backend).__name__ == "DaskDistributedBackend"


def _even_for_one(backend: Any) -> Any:
    """Return a Dask backend that uses its cluster even if that has a single worker."""
    if backend.effective_n_jobs(-1) > 1:
        return backend
    # joblib computes in the calling process whenever a backend counts one worker.
    twin = object.__new__(type(backend))
    vars(twin).update(vars(backend), effective_n_jobs=lambda n_jobs: 2)
    return twin
