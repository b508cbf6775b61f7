"""What the command line says, and how it ends: one plain line a problem, and no traceback."""

from __future__ import annotations

import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 130

# The library's messages name Python keywords. These phrases are reworded, and so users' names for
# their own files and columns are left alone.
_IN_FLAGS = {
    r"the (time|sheet|encoding|decimal) option": r"--\1",
    r"^([yu]|noise)_lags (?=is|must)": r"--\1-lags ",
    r"^n_(terms|init|samples) must": r"--n-\1 must",
    r"^(degree|decimal|name) must": r"--\1 must",
    r"^No subset of size (.*) exists: with these candidates and constraints, size": (
        "With these candidate terms, --n-terms"
    ),
    r"Give n_terms a": "Give --n-terms a",
    r" in factors(?=\. Use| is a product)": " in --factor",
    r"the degree, (list only the lags that matter), or raise max_memory": r"--degree, or \1",
    r"other numbers of terms, lower the degree, or use criterion=\w+": (
        "other --n-terms, or lower --degree"
    ),
    r"use predict\(u, y, steps=None\), which restarts": "leave out --y-init to restart",
}


def say(text: str, *, aside: bool = False) -> None:
    """Print text, or an aside to standard error. Control characters are shown, not obeyed."""
    shown = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
    print(shown, file=sys.stderr if aside else sys.stdout, flush=True)


def emit(content: str) -> None:
    """Print the content of a file: in UTF-8, unless it is to be read on a terminal."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(content, end="", flush=True)


def _complain(kind: str, problem: object) -> None:
    message = str(problem)
    if isinstance(problem, OSError) and problem.filename:
        message = f"{problem.filename}: {problem.strerror}. Check the path."
    for pattern, flags in _IN_FLAGS.items():
        message = re.sub(pattern, flags, message)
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
def guarded() -> Iterator[None]:
    """Turn warnings, bad input and Ctrl-C into single lines on standard error, and exit codes."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    interrupts, said = _Interrupts(), set[str]()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _complain("Warning", message)

    handler = signal.signal(signal.SIGINT, interrupts.on_signal)
    hook, sys.unraisablehook = sys.unraisablehook, interrupts.on_unraisable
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
        is_memory = isinstance(problem, MemoryError)
        _complain("Error", "Out of memory. Use fewer samples or terms." if is_memory else problem)
        try:
            sys.stdout.flush()
        except OSError:  # a full disk, of which Python would complain again on its way out
            sys.stdout = io.StringIO()
        sys.exit(1)
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook
