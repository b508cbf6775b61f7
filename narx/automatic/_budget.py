"""The time and the workers that the contest may use, Ctrl-C, and the news of its progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Literal, TypeVar

import attrs

import subsetsearch as ss
from narx.automatic.work import NO_TIME, CutShort, Task, Work
from narx.support.interrupts import on_ctrl_c
from narx.support.silence import ignoring
from subsetsearch.support.workers import Pool, pool

T = TypeVar("T")


@attrs.define
class Budget:
    """Runs work until the deadline or Ctrl-C, and says in `stop` if either struck."""

    _deadline: float
    _pool: Pool
    _show: Callable[[str], object]
    stop: Literal["budget", "interrupted"] | None = None

    def tell(self, news: str) -> None:
        """Say what is being done."""
        self._show(news)

    def run(self, work: Work[Any]) -> None:
        """Do as much of some work as the time allows."""
        try:
            with suppress(CutShort):
                if not self._has_struck():
                    self._finished(work, is_needed=False)
        except KeyboardInterrupt:
            self.stop = "interrupted"

    def insist(self, start: Callable[[], Work[T]]) -> T:
        """Return the result of work that is needed. After a stop it is done in a hurry."""
        try:
            return self._finished(start(), is_needed=True)
        except KeyboardInterrupt:
            self.stop = "interrupted"
            return self._finished(start(), is_needed=True)

    def _finished(self, work: Work[T], *, is_needed: bool) -> T:
        results: Any = None
        try:
            while True:
                tasks = work.send(results)
                results = self._done(tasks, is_needed) if tasks else []
        except StopIteration as end:
            found: T = end.value
            return found

    def _has_struck(self) -> bool:
        if not self.stop and time.monotonic() > self._deadline:
            self.stop = "budget"
        return bool(self.stop)

    def _done(self, tasks: Sequence[Task[Any]], is_needed: bool) -> list[Any]:
        from joblib import delayed

        def in_time() -> Iterator[Any]:  # joblib draws a task when a worker will soon be free
            for task in tasks:
                if not is_needed and self._has_struck():
                    return
                left = 0.0 if self.stop else self._deadline - time.monotonic()
                yield delayed(_quietly)(task, left, time.time())

        results = list(self._pool(in_time()))
        if not is_needed:
            self._has_struck()  # the last search may have been cut short
        return [*results, *[None] * (len(tasks) - len(results))]


def _quietly(task: Task[T], seconds: float, sent: float) -> T:
    left = seconds - max(time.time() - sent, 0.0)  # it may have waited for a worker
    with ss.one_thread(), ignoring(ss.SearchWarning):
        return task(None if left == math.inf else max(left, NO_TIME))


@contextmanager
def budget_of(deadline: float, n_jobs: int | None, progress: bool) -> Iterator[Budget]:
    """Yield a budget, with its workers at hand."""
    with ExitStack() as stack:
        workers = stack.enter_context(pool(n_jobs, ordered=True))
        show = stack.enter_context(_progress_line()) if progress else lambda _: None
        budget = Budget(deadline, workers, show)
        stack.enter_context(on_ctrl_c(lambda: setattr(budget, "stop", "interrupted")))
        stack.enter_context(ss.one_thread())
        yield budget


@contextmanager
def _progress_line() -> Iterator[Callable[[str], object]]:
    """Yield a function that says what is being done, on standard error."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn("line"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=console.is_terminal) as bar:
        task = bar.add_task("Searching")
        yield lambda news: bar.update(task, description=news)
