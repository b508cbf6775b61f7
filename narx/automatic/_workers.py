"""The workers and the time that the contest may use, and the news of its progress."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import attrs

import subsetsearch as ss
from narx.support.silence import ignoring

T = TypeVar("T")


class _CutShort(Exception):
    """The time is up."""


@attrs.define
class Workers:
    """Do tasks that do not depend on one another, such as those of the folds."""

    budget: ss.Budget
    tell: Callable[[str], object]  # what is being done
    _pool: Callable[[Iterable[Any]], Iterable[Any]]
    _is_needed: bool = False

    def map(self, task: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        """Return the results in order. If the time is up, end the work that may be left out."""
        from joblib import delayed

        if self.budget.status and not self._is_needed:
            raise _CutShort
        calls = (delayed(_quietly)(task, *each) for each in zip(*arguments, strict=True))
        return list(self._pool(calls))

    def attempt(self, work: Callable[[], object]) -> None:
        """Do as much of some work as the time and Ctrl-C allow."""
        try:
            with suppress(_CutShort):
                if not self.budget.status:
                    work()
        except KeyboardInterrupt:
            self.budget.interrupt()

    def insist(self, work: Callable[[], T]) -> T:
        """Return the result of work that is needed. After Ctrl-C it is done again, in a hurry."""
        self._is_needed = True
        try:
            return work()
        except KeyboardInterrupt:
            self.budget.interrupt()
            return work()
        finally:
            self._is_needed = False


def _quietly(task: Callable[..., T], *arguments: Any) -> T:
    with ss.one_thread(), ignoring(ss.SearchWarning):
        return task(*arguments)


@contextmanager
def workers_of(budget: ss.Budget, n_jobs: int | None, progress: bool) -> Iterator[Workers]:
    """Yield workers that stay at hand."""
    with ExitStack() as stack:
        pool = stack.enter_context(ss.pool(n_jobs, ordered=True))
        tell = stack.enter_context(_progress_line()) if progress else lambda _: None
        stack.enter_context(budget)
        stack.enter_context(ss.one_thread())
        yield Workers(budget, tell, pool)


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
