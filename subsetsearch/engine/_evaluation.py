"""Losses, each computed once: the cache, the checkpoint and the workers."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from time import perf_counter

from subsetsearch.engine._allowance import Allowance, Stop
from subsetsearch.engine.checkpoints.file import Checkpoint
from subsetsearch.engine.checkpoints.fingerprint import Identity
from subsetsearch.engine.checkpoints.resuming import verify
from subsetsearch.members import shortcut
from subsetsearch.protocols import Criterion, Loss, Subset
from subsetsearch.support.workers import Workers

_BATCH = 256  # the most subsets in one call of `losses`


class Evaluator:
    """Gives the loss of a criterion, with NaN and both infinities turned into +inf."""

    def __init__(self, criterion: Criterion, allowance: Allowance, n_jobs: int | None = 1) -> None:
        self.criterion = criterion
        self.allowance = allowance
        self.cache: dict[Subset, float] = {(): math.inf}  # unless `score_nothing` is called
        self._checkpoint: Checkpoint | None = None
        self._stored: dict[Subset, float] = {}
        self._workers = Workers(criterion.loss, n_jobs)
        self._losses = shortcut(criterion, "losses")
        self._seconds_each: float | None = None  # in the latest call of `losses`

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take the losses that a checkpoint holds, once they are checked, and log new ones."""
        checkpoint = Checkpoint(path, Identity(self.criterion))
        verify(checkpoint, self.criterion, lambda some: dict(self._compute(some, lambda _: True)))
        self._checkpoint = checkpoint
        self._stored = checkpoint.losses

    def score_nothing(self) -> None:
        """Ask the criterion for the loss of the empty subset, which it need not have."""
        try:
            self.cache[()] = self._checked(self.criterion.loss(()))
        except Exception as error:
            raise ValueError(
                f"The sizes include 0, but the criterion's loss(()) fails with {error!r}. Have it "
                "return the loss without any candidate, or begin the sizes at 1."
            ) from error
        self.allowance.owed += 1

    def __call__(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the losses, or raise `Stop` once the budget is spent."""
        cache = self.cache
        missing = []
        for subset in subsets:
            if subset not in cache:
                if subset in self._stored:
                    cache[subset] = self._stored[subset]
                    self.allowance.note_replay()
                else:
                    missing.append(subset)
        if missing:
            self._fill(list(dict.fromkeys(missing)))
        return [cache[subset] for subset in subsets]

    def _fill(self, missing: list[Subset]) -> None:
        allowance = self.allowance
        goal = allowance.spent + len(missing)
        for subset, loss in self._compute(missing[: allowance.allows(len(missing))], self._in_time):
            self.cache[subset] = loss
            allowance.spent += 1
            if self._checkpoint:
                self._checkpoint.add(subset, loss)
        if allowance.spent < goal:
            raise Stop("budget")

    def _compute(
        self, subsets: list[Subset], go_on: Callable[[object], bool]
    ) -> Iterator[tuple[Subset, float]]:
        if len(subsets) == 1:
            yield subsets[0], self._checked(self.criterion.loss(subsets[0]))
        elif self._losses:
            while subsets and go_on(subsets):
                count, start = self._batch_size(), perf_counter()
                batch, subsets = subsets[:count], subsets[count:]
                losses = self._losses(batch)
                self._seconds_each = (perf_counter() - start) / len(batch)
                yield from zip(batch, map(self._checked, losses), strict=True)
        elif subsets:
            for subset, loss in self._workers.map(takewhile(go_on, subsets)):
                yield subset, self._checked(loss)

    def _batch_size(self) -> int:
        """Return how many subsets one call of `losses` can score by about the deadline."""
        left, each = self.allowance.time.seconds_left, self._seconds_each
        if left == math.inf or (each is not None and left >= _BATCH * each):
            return _BATCH
        return max(2, int(left / each)) if each else 2

    def _checked(self, loss: float) -> float:
        self.allowance.check_ctrl_c()  # a criterion that caught it has not finished its work
        if isinstance(loss, Loss):
            return loss
        return float(loss) if math.isfinite(loss) else math.inf

    def _in_time(self, _: object) -> bool:
        return self.allowance.allows(1) > 0
