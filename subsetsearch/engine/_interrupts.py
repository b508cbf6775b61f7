"""Ctrl-C, noticed even where a criterion catches the `KeyboardInterrupt`."""

from __future__ import annotations

import contextlib
import signal
from types import FrameType
from typing import Any


class CtrlC:
    """A context that remembers whether the caller's handler of SIGINT raised an interrupt."""

    def __init__(self) -> None:
        self.is_pressed = False
        self._handler: Any = None

    def __enter__(self) -> None:
        self._handler = signal.getsignal(signal.SIGINT)
        if callable(self._handler):
            # Only the main thread may set a handler, and no other is ever interrupted.
            with contextlib.suppress(ValueError):
                signal.signal(signal.SIGINT, self._handle)

    def __exit__(self, *_: object) -> None:
        if signal.getsignal(signal.SIGINT) == self._handle:
            signal.signal(signal.SIGINT, self._handler)

    def check(self) -> None:
        """Raise the interrupt again, if there has been one."""
        if self.is_pressed:
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handler(number, frame)
        except KeyboardInterrupt:
            self.is_pressed = True
            raise
