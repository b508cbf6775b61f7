"""Hearing of Ctrl-C, even where other code swallows the interrupt."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


@contextmanager
def on_ctrl_c(react: Callable[[], object]) -> Iterator[None]:
    """Call a function at each Ctrl-C. If it returns true, no `KeyboardInterrupt` is raised."""
    before: Any = signal.getsignal(signal.SIGINT)

    def handle(*arguments: Any) -> None:
        try:
            before(*arguments)
        except KeyboardInterrupt:
            if not react():
                raise

    with ExitStack() as stack:
        if callable(before):
            with suppress(ValueError):  # only the main thread may, and no other is interrupted
                signal.signal(signal.SIGINT, handle)
                stack.callback(signal.signal, signal.SIGINT, before)
        yield
