"""The time that `identify` has left, in which Ctrl-C is a deadline that comes early."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Literal

import subsetsearch as ss

_NO_TIME = 1e-9  # seconds: a search gets its first evaluation whatever is left
_GRACE = 0.5  # seconds for tuning what the searches found, or a tenth of the budget if that is more


class OutOfTime(Exception):
    """Tuning was cut short."""


class Clock:
    """Says how long a search may take, and whether tuning may go on.

    Attributes
    ----------
    is_interrupted : bool
        Whether Ctrl-C was pressed.
    has_warned : bool
        Whether a search has said so.
    """

    def __init__(self, deadline: float | None = None) -> None:
        self.is_interrupted = self.has_warned = False
        self._deadline = self._end_of_turn = deadline or math.inf
        self._grace = max(_GRACE, (self._deadline - time.monotonic()) / 10)
        self._has_result = self._is_searching = False

    @property
    def cause(self) -> Literal["budget", "interrupted"]:
        """The status of work that was cut short."""
        return "interrupted" if self.is_interrupted else "budget"

    def begin_turn(self, n_turns: int) -> None:
        """Give the next output its share of the time that is left."""
        now = time.monotonic()
        self._end_of_turn = min(now + (self._deadline - now) / n_turns, self._deadline)

    def run(self, search: Callable[..., ss.Result]) -> ss.Result:
        """Give a search the time that is left, and let Ctrl-C through to it."""
        left, was_interrupted = self._end_of_turn - time.monotonic(), self.is_interrupted
        try:
            self._is_searching = True
            result = search(max_seconds=max(left, _NO_TIME) if left < math.inf else None)
        except KeyboardInterrupt:  # before the search had anything to hand back
            if was_interrupted or not self._has_result:
                raise
            self._interrupt()
            return self.run(search)
        finally:
            self._is_searching = False
        self._has_result = True
        if result.status == "interrupted":
            self._interrupt()
            self.has_warned = True
        return result

    def may_tune(self) -> bool:
        """Return whether there is time for another step of refinement."""
        return time.monotonic() < self._end_of_turn + self._grace

    def absorbs_ctrl_c(self) -> bool:
        """End the time. A first Ctrl-C need raise nothing between searches, if one has ended."""
        is_absorbed = self._has_result and not (self._is_searching or self.is_interrupted)
        self._interrupt()
        return is_absorbed

    def _interrupt(self) -> None:
        """Move the deadline to now."""
        if not self.is_interrupted:
            self.is_interrupted, self._grace = True, _GRACE
            self._deadline = self._end_of_turn = min(time.monotonic(), self._deadline)
