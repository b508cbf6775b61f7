"""The time that some work may take, which Ctrl-C ends early."""

from __future__ import annotations

import math
import signal
import time
from contextlib import suppress
from types import FrameType
from typing import Any, Literal, Self


class Budget:
    """A deadline that several searches can share, and that Ctrl-C moves to now.

    The time runs from when the budget is made. Within ``with budget:`` it hears of Ctrl-C, even
    where other code swallows the `KeyboardInterrupt`. A copy that is pickled to a worker has the
    same deadline, but does not hear of a later Ctrl-C.

    Parameters
    ----------
    max_seconds : float, optional
        The default is no limit.
    within : Budget, optional
        A larger budget. This one ends with it, if not before. The two share what
        `interrupt` and `defer_ctrl_c` do.

    Attributes
    ----------
    max_seconds : float
        Infinite if there is no limit.

    Examples
    --------
    >>> import subsetsearch as ss
    >>> with ss.Budget(60) as budget:
    ...     found = [ss.search(f, ss.SFS(), 2, n_candidates=5, budget=budget) for f in (sum, max)]
    >>> budget.status is None, [result.subset for result in found]
    (True, [(0, 1), (0, 1)])
    """

    def __init__(self, max_seconds: float | None = None, *, within: Budget | None = None) -> None:
        self.max_seconds = math.inf if max_seconds is None else max_seconds
        if not self.max_seconds >= 0:
            raise ValueError(f"max_seconds must be at least 0, or None, not {max_seconds}.")
        if not isinstance(within, Budget | None):
            raise TypeError(f"A budget must be a Budget, such as Budget(60), not {within!r}.")
        self._deadline = time.monotonic() + self.max_seconds
        self._within = within
        self._is_interrupted = self._defers = False
        self._handlers: list[Any] = []  # of SIGINT, from before each `with`

    @property
    def seconds_left(self) -> float:
        """The time to the deadline. It falls below 0 once that has passed."""
        left = self._deadline - time.monotonic()
        return min(left, self._within.seconds_left) if self._within else left

    @property
    def status(self) -> Literal["budget", "interrupted"] | None:
        """What has ended the time, or None if some is left."""
        if self._is_interrupted or (self._within and self._within.status == "interrupted"):
            return "interrupted"
        return "budget" if self.seconds_left <= 0 else None

    def interrupt(self) -> None:
        """End the time now, as Ctrl-C does. Any thread may call it."""
        self._is_interrupted = True
        self._deadline = min(self._deadline, time.monotonic())
        if self._within:
            self._within.interrupt()

    def defer_ctrl_c(self) -> None:
        """From now on let a first Ctrl-C only end the time, and raise no `KeyboardInterrupt`.

        Call it once there is a result worth keeping. A second Ctrl-C still raises.
        """
        self._defers = True
        if self._within:
            self._within.defer_ctrl_c()

    def __enter__(self) -> Self:
        before = signal.getsignal(signal.SIGINT)

        def handle(number: int, frame: FrameType | None) -> None:
            try:
                if callable(before):
                    before(number, frame)
            except KeyboardInterrupt:
                is_deferred = self._defers and not self._is_interrupted
                self.interrupt()
                if not is_deferred:
                    raise

        self._handlers.append((before, handle))
        if callable(before):
            with suppress(ValueError):  # only the main thread may, and no other is interrupted
                signal.signal(signal.SIGINT, handle)
        return self

    def __exit__(self, *_: object) -> None:
        before, handle = self._handlers.pop()
        if signal.getsignal(signal.SIGINT) is handle:
            signal.signal(signal.SIGINT, before)

    def __reduce__(self) -> tuple[Any, ...]:
        # Machines share no monotonic clock, so the time on the way is taken from the wall clock.
        return _received, (self.max_seconds, self.seconds_left, time.time(), self.status)


def _received(max_seconds: float, seconds_left: float, sent: float, status: str | None) -> Budget:
    budget = Budget(max_seconds)
    budget._deadline = time.monotonic() + seconds_left - max(time.time() - sent, 0.0)
    budget._is_interrupted = status == "interrupted"
    return budget
