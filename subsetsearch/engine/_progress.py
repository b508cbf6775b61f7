"""The progress bar of a search."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from subsetsearch.results import Move


@contextmanager
def progress_bar(sizes: Sequence[int]) -> Iterator[Callable[[Move], None]]:
    """Show a bar on standard error, and yield the listener that moves it."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = BarColumn(), TimeElapsedColumn(), "{task.description}"
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=console.is_terminal) as bar:
        task = bar.add_task("Searching", total=None)
        origin = None

        def show(move: Move) -> None:
            nonlocal origin
            origin = move.size if origin is None else origin
            bar.update(
                task,
                total=1 + max(abs(size - origin) for size in sizes),
                completed=1 + abs(move.size - origin),
                description=f"size {move.size}, loss {move.loss:.4g}",
            )

        yield show
