"""The time and the workers that the searches may use, and the news of their progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import attrs

T = TypeVar("T")


@attrs.define
class Budget:
    """What is left for one output."""

    deadline: float
    max_terms: float
    n_jobs: int | None
    _tell: Callable[[str], object]
    _output: str
    stop: Literal["budget", "interrupted"] | None = None

    @property
    def seconds(self) -> float | None:
        """The time left, for a search. It gets its first evaluation whatever that is."""
        left = 0.0 if self.stop else self.deadline - time.monotonic()
        return None if left == math.inf else max(left, 1e-9)

    def tell(self, news: str) -> None:
        """Say what is being done."""
        self._tell(f"{self._output!r}: {news}")

    def is_spent(self) -> bool:
        """Return whether to stop, and note it if so."""
        if not self.stop and time.monotonic() > self.deadline:
            self.stop = "budget"
        return bool(self.stop)

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> list[T]:
        """Call a function with each tuple of arguments, on all workers."""
        from joblib import Parallel, delayed

        return list(Parallel(self.n_jobs)(delayed(function)(*task) for task in tasks))


@contextmanager
def progress_line(is_shown: bool) -> Iterator[Callable[[str], object]]:
    """Yield a function that says what is being done, on standard error if asked to."""
    if not is_shown:
        yield lambda _: None
        return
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
