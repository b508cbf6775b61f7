"""What the command line says, and how it ends: one plain line a problem, and no traceback."""

from __future__ import annotations

import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from narx.support.errors import message_of
from narx.support.files import write_text

INTERRUPTED = 130


def say(text: str, *, aside: bool = False) -> None:
    """Print text, or an aside to standard error. Control characters are shown, not obeyed."""
    shown = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
    print(shown, file=sys.stderr if aside else sys.stdout, flush=True)


def emit(content: str) -> None:
    """Print the content of a file: in UTF-8, unless it is to be read on a terminal."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(content, end="", flush=True)


def deliver(content: str, out: Path | None) -> None:
    """Write the content of a file to that file, or else print it."""
    if out:
        write_text(out, content)
    else:
        emit(content)


def _complain(kind: str, problem: BaseException, flags: Mapping[str, str]) -> None:
    if isinstance(problem, MemoryError):
        message = "Out of memory. Use fewer samples or terms."
    elif isinstance(problem, OSError) and problem.filename:
        message = f"{problem.filename}: {problem.strerror}. Check the path."
    else:
        message = message_of(problem).in_flags(flags)
    say(f"{kind}: {' '.join(message.splitlines())}", aside=True)


class _Interrupts:
    """Ctrl-C. A search takes the first one, and hands back its best so far. The next one exits."""

    pressed = False

    def on_signal(self, *_: object) -> None:
        if self.pressed:
            raise SystemExit(INTERRUPTED)
        self.pressed = True
        raise KeyboardInterrupt

    def on_unraisable(self, lost: Any) -> None:
        """Exit even if Ctrl-C landed where Python would ignore it, as in numba's compiler."""
        if self.pressed:
            say("Interrupted.", aside=True)
            os._exit(INTERRUPTED)
        sys.__unraisablehook__(lost)


@contextmanager
def guarded(flags: Mapping[str, str]) -> Iterator[None]:
    """Turn warnings, bad input and Ctrl-C into single lines on standard error, and exit codes.

    `flags` gives the flag to name in place of each of the library's arguments.
    """
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    interrupts, said = _Interrupts(), set[str]()

    def show(message: Any, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _complain("Warning", message, flags)

    handler = signal.signal(signal.SIGINT, interrupts.on_signal)
    hook = sys.unraisablehook
    sys.unraisablehook = interrupts.on_unraisable
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            for category in UserWarning, RuntimeWarning:
                warnings.simplefilter("always", category)
            yield
    except BaseException as problem:
        if interrupts.pressed:  # which compiled code may have turned into any other exception
            if not any(message.startswith("Interrupted") for message in said):
                say("Interrupted.", aside=True)
            sys.exit(INTERRUPTED)
        if not isinstance(problem, ValueError | OSError | ImportError | MemoryError):
            raise
        _complain("Error", problem, flags)
        try:
            sys.stdout.flush()
        except OSError:  # a full disk, of which Python would complain again on its way out
            sys.stdout = io.StringIO()
        sys.exit(1)
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook
