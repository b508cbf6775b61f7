"""A search by a closed form, held to what the estimator really scores."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import NamedTuple

import attrs

from subsetsearch.results import Record, Result
from subsetsearch.sklearn._criteria import Judge


class Limits(NamedTuple):
    """The keywords of `search` that a second search must share with the first."""

    max_seconds: float | None
    max_evaluations: int | None
    checkpoint: str | os.PathLike[str] | None

    def after(self, seconds: float, evaluations: int) -> Limits | None:
        """Return what is left for a second search, if anything is. It keeps a log of its own."""
        left = Limits(
            self.max_seconds and self.max_seconds - seconds,
            self.max_evaluations and self.max_evaluations - evaluations,
            self.checkpoint and f"{os.fspath(self.checkpoint)}.refitted",
        )
        budgets = left.max_seconds, left.max_evaluations
        return left if all(budget is None or budget > 0 for budget in budgets) else None


class Selection(NamedTuple):
    """A search, and the record that was chosen from it."""

    judge: Judge
    result: Result
    chosen: Record


def confirmed(
    select: Callable[[Judge, Limits], Selection], judge: Judge, limits: Limits
) -> Selection:
    """Select, and if real fits disagree with a closed form's winner, select again by those."""
    began = time.monotonic()
    _, result, chosen = selection = select(judge, limits)
    if judge.closed_form is None or judge.refitting is None or result.status == "interrupted":
        return selection
    real, agrees = judge.closed_form.confirm(chosen)
    if agrees and chosen.subset != result.subset:  # the size was chosen by comparison with it
        agrees = judge.closed_form.confirm(Record(result.subset, result.loss))[1]
    if agrees:
        return Selection(judge, result, real)
    if left := limits.after(time.monotonic() - began, result.n_evaluations):
        return select(Judge(judge.refitting(), judge.owners), left)
    return Selection(judge, attrs.evolve(result, status="budget", optimal=False), real)
