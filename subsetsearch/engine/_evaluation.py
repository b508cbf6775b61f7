"""Losses, each computed once: the cache, the budget, the checkpoint and the workers."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

from subsetsearch.engine._interrupts import CtrlC
from subsetsearch.engine.checkpoints.file import Checkpoint
from subsetsearch.engine.checkpoints.fingerprint import Identity
from subsetsearch.engine.checkpoints.resuming import verify
from subsetsearch.protocols import Criterion, Loss, Subset
from subsetsearch.results import Status
from subsetsearch.support.workers import Workers

_BATCH = 256  # subsets in one call of `losses`, between two looks at the clock


class Stop(BaseException):
    """Unwinds a strategy. Not an `Exception`, so that a strategy's own handlers let it pass."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Budget:
    """What a search has spent and may spend. The first evaluation is always allowed.

    Moves scored as a whole neighbourhood are `owed` until the next neighbourhood is asked for,
    so that the winner of one which was paid for can still be judged.
    """

    def __init__(
        self, ctrl_c: CtrlC, seconds: float | None = None, evaluations: int | None = None
    ) -> None:
        for name, value in (("max_seconds", seconds), ("max_evaluations", evaluations)):
            if value is not None and not value > 0:
                raise ValueError(f"{name} must be positive, or None for no limit, not {value}.")
        self.ctrl_c = ctrl_c
        self._deadline = time.monotonic() + (seconds or math.inf)
        self._limit = evaluations or math.inf
        self.spent = self.owed = 0

    def settle(self) -> int:
        """Pay what is owed, and return all that was spent."""
        self.spent, self.owed = self.spent + self.owed, 0
        return self.spent

    def begin_step(self) -> None:
        """Pay what is owed, and raise `Stop` if nothing is left for another neighbourhood."""
        self.ctrl_c.check()
        self.settle()
        if not self.allows(1):
            raise Stop("budget")

    def allows(self, n: int) -> int:
        """Return how many of `n` more evaluations fit."""
        if self.spent and time.monotonic() > self._deadline:
            return 0
        return int(max(0, min(n, self._limit - self.spent)))


class Evaluator:
    """Gives the loss of a criterion, with NaN and both infinities turned into +inf."""

    def __init__(self, criterion: Criterion, budget: Budget, n_jobs: int | None = 1) -> None:
        self.criterion = criterion
        self.budget = budget
        # No criterion is asked about the empty subset.
        self.cache: dict[Subset, float] = {(): math.inf}
        self._checkpoint: Checkpoint | None = None
        self._stored: dict[Subset, float] = {}
        self._workers = Workers(criterion.loss, n_jobs)

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take the losses that a checkpoint holds, once they are checked, and log new ones."""
        checkpoint = Checkpoint(path, Identity(self.criterion))
        verify(checkpoint, self.criterion, lambda some: dict(self._compute(some, lambda _: True)))
        self._checkpoint = checkpoint
        self._stored = checkpoint.losses

    def __call__(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the losses, or raise `Stop` once the budget is spent."""
        missing = []
        for subset in dict.fromkeys(subsets):
            if subset not in self.cache:
                if subset in self._stored:
                    self.cache[subset] = self._stored[subset]
                else:
                    missing.append(subset)
        if not missing:
            return [self.cache[subset] for subset in subsets]
        affordable = missing[: self.budget.allows(len(missing))]
        for subset, loss in self._compute(affordable, self._in_time):
            self.cache[subset] = loss
            self.budget.spent += 1
            if self._checkpoint:
                self._checkpoint.add(subset, loss)
        if any(subset not in self.cache for subset in missing):
            raise Stop("budget")
        return [self.cache[subset] for subset in subsets]

    def _compute(
        self, subsets: list[Subset], go_on: Callable[[object], bool]
    ) -> Iterator[tuple[Subset, float]]:
        for subset, loss in self._ask(subsets, go_on):
            self.budget.ctrl_c.check()  # a criterion that caught it has not finished its work
            if isinstance(loss, Loss):
                yield subset, loss
            else:
                yield subset, float(loss) if math.isfinite(loss) else math.inf

    def _ask(
        self, subsets: list[Subset], go_on: Callable[[object], bool]
    ) -> Iterator[tuple[Subset, float]]:
        if len(subsets) <= 1:
            yield from ((subset, self.criterion.loss(subset)) for subset in subsets)
        elif batched := getattr(self.criterion, "losses", None):
            for start in takewhile(go_on, range(0, len(subsets), _BATCH)):
                batch = subsets[start : start + _BATCH]
                yield from zip(batch, batched(batch), strict=True)
        else:
            yield from self._workers.map(takewhile(go_on, subsets))

    def _in_time(self, _: object) -> bool:
        return self.budget.allows(1) > 0
