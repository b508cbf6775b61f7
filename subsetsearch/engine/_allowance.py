"""What a search may spend, and how it is stopped."""

from __future__ import annotations

import copy
import math

from subsetsearch.results import Status
from subsetsearch.support.budget import Budget

_MOST_REPEATS = 100_000  # requests in a row with nothing new, after which a strategy is going round


class Stop(BaseException):
    """Unwinds a strategy. Not an `Exception`, so that a strategy's own handlers let it pass."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Allowance:
    """What a search has spent and may spend. The first evaluation is always allowed.

    Moves scored as a whole neighbourhood are `owed` until the next neighbourhood is asked for,
    so that the winner of one which was paid for can still be judged.
    """

    def __init__(
        self, seconds: float | None, evaluations: int | None, shared: Budget | None
    ) -> None:
        for name, value in (("max_seconds", seconds), ("max_evaluations", evaluations)):
            if value is not None and not value > 0:
                raise ValueError(f"{name} must be positive, or None for no limit, not {value}.")
        self.time = Budget(seconds, within=shared)
        self.spent = self.owed = 0
        self._limit = evaluations or math.inf
        self._at_last_request = self._n_repeats = 0

    def of_time_alone(self) -> Allowance:
        """Return an allowance with the same deadline and Ctrl-C, whose evaluations are free."""
        twin = copy.copy(self)
        twin._limit = math.inf
        return twin

    @property
    def has_seen_ctrl_c(self) -> bool:
        """Whether Ctrl-C has raised an interrupt during this search."""
        return self.time._is_interrupted

    def check_ctrl_c(self) -> None:
        """Raise the interrupt again, in case a criterion has swallowed it."""
        if self.has_seen_ctrl_c:
            raise KeyboardInterrupt

    def allows(self, n: int) -> int:
        """Return how many of `n` more evaluations fit."""
        if self.spent and self.time.seconds_left <= 0:
            return 0
        left = self._limit - self.spent
        return n if n <= left else max(int(left), 0)

    def settle(self) -> int:
        """Pay what is owed, and return all that was spent."""
        self.spent, self.owed = self.spent + self.owed, 0
        return self.spent

    def begin_step(self) -> None:
        """Pay what is owed, and raise `Stop` if nothing is left for another neighbourhood."""
        self.check_ctrl_c()
        self.settle()
        if not self.allows(1):
            raise Stop("budget")

    def note_replay(self) -> None:
        """Note a loss from a checkpoint, which is free but new to the strategy."""
        self._n_repeats = 0

    def begin_request(self) -> None:
        """Raise `Stop` for a strategy that would outlast its budget by asking for nothing new."""
        self.check_ctrl_c()
        if (total := self.spent + self.owed) != self._at_last_request:
            self._at_last_request, self._n_repeats = total, 0
            return
        self._n_repeats += 1
        is_going_round = self._n_repeats > _MOST_REPEATS
        # With nothing spent, a checkpoint is being replayed, which the deadline must not cut.
        is_late = (self.spent or is_going_round) and self.time.seconds_left <= 0
        if is_late or (is_going_round and self._limit < math.inf):
            raise Stop("budget")
