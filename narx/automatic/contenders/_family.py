"""A family of models of lags: a search in each fold, and an entry for each size."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import attrs
import numpy as np

import subsetsearch as ss
from narx.automatic.contenders._kind import Kind, Modeller
from narx.automatic.contenders._tried import TriedError
from narx.automatic.contest import Account, Contest, Entry, Final
from narx.automatic.judge import HeldBack, Trial
from narx.automatic.step_tests import Extremes, Steps
from narx.candidates import Candidates
from narx.fitting.descent import Objective, Solution
from narx.fitting.regression import Regression

_STRIDE = 3  # sizes in one stage of growth
_SMALL = 12  # terms
_MOST_GROWTH = 80  # terms beyond the start
_COLD_STEPS = 20
_RETUNING_STEPS = 8
_FINAL_STEPS = 12
_HURRIED_STEPS = 2


class _Tried(NamedTuple):
    solution: Solution
    trial: Trial


@attrs.frozen(eq=False)
class _Fitter:
    """What the task of a fold needs. It holds no samples, and so is quickly sent to a worker."""

    model: Modeller
    horizon: int | None
    score: Callable[[Trial], float]
    strategy: ss.Strategy
    budget: ss.Budget
    steps: Steps | None

    def given(
        self,
        subsets: Sequence[tuple[int, ...]],
        n_steps: int,
        objective: Objective,
        fold: HeldBack,
    ) -> dict[int, _Tried]:
        """Tune the given subsets from least squares, and try them. Each has a size of its own."""
        found = {}
        for subset in subsets:
            solution = objective.descend(subset, [objective.cold_start(subset)], n_steps)
            found[len(subset)] = _Tried(solution, fold.trial(self.model(solution), self.horizon))
            if n_steps and self.budget.status:
                break
        return found

    def grown(
        self, sizes: range, objective: Objective, fold: HeldBack, start: Solution
    ) -> dict[int, _Tried]:
        """Search from a start, up and down for as long as that pays on what is held back."""
        start = objective.descend(start.subset, [start.coefficients], _RETUNING_STEPS)
        criterion = TriedError(objective, [start], self.steps)

        @cache
        def tried(subset: tuple[int, ...]) -> _Tried:
            solution = criterion.solution(subset)
            return _Tried(solution, fold.trial(self.model(solution), self.horizon))

        strategy = ss.Grow(
            self.strategy, _STRIDE, _patience, lambda s, _: self.score(tried(s).trial)
        )
        result = self.search(criterion, strategy, sizes, start, objective.regression.forced)
        path = result.path if result else {}
        return {size: tried(best.subset) for size, best in path.items() if best.loss < math.inf}

    def best_of(
        self, objective: Objective, solutions: Sequence[Solution]
    ) -> tuple[Solution, TriedError]:
        """Return the best sound one of some solutions, if any is, and a criterion that has them."""
        ranked = sorted(solutions, key=lambda each: each.loss)
        criterion = TriedError(objective, reversed(ranked), self.steps)
        return min(ranked, key=lambda each: criterion.loss(each.subset)), criterion

    def search(
        self,
        criterion: TriedError,
        strategy: ss.Strategy,
        sizes: range,
        start: Solution,
        forced: Sequence[int],
    ) -> ss.Result | None:
        """Return the result of a search, unless it found no sound model."""
        try:
            return ss.search(
                criterion,
                strategy,
                sizes,
                forced=forced,
                initial=start.subset,
                budget=self.budget,
                n_jobs=1,
                warn_exhausted=False,
            )
        except ValueError:
            if criterion.loss(start.subset) < math.inf:
                raise
            return None


class Family:
    """The models of one kind. Every fold finds its own, and is judged on data that it never saw."""

    def __init__(self, contest: Contest, kind: Kind) -> None:
        self.kind = kind
        self.entries: dict[int, Entry] = {}  # by size
        self._contest = contest
        self._found: list[dict[int, _Tried]] = []
        signals, judge = kind.library.signals, contest.judge
        sources = [kind.record.slow.sources.get(name, name) for name in signals.names]
        steps = Steps(
            Extremes.of(signals).columns(sources), np.array([*map(signals.names.index, sources)])
        )
        self._fitter = _Fitter(
            kind.model,
            contest.plan.horizon,
            judge.scorer,
            contest.request.strategy,
            contest.workers.budget,
            steps if contest.plan.must_settle and not kind.record.reads_outputs else None,
        )

    def score(self, size: int) -> float:
        """Return the judge's score of a size."""
        return self._contest.score(self.entries[size], self._contest.plan.horizon)

    @property
    def best_size(self) -> int:
        """The size that the judge prefers; the smallest, if none is allowed or stable."""
        contest = self._contest
        allowed = {entry: k for k, entry in self.entries.items() if contest.allows(entry)}
        return (
            allowed[contest.lowest(allowed, contest.plan.horizon)] if allowed else min(self.entries)
        )

    def solutions(self, size: int) -> list[Solution]:
        """Return each fold's best model of a size."""
        return [each.solution for each in self._nearest(size)]

    def visit(self, subsets: Sequence[tuple[int, ...]]) -> Family:
        """Fit the given subsets, and return the family."""
        n_steps = _COLD_STEPS if self.kind.is_tuned else 0
        return self._enter(partial(self._fitter.given, subsets, n_steps), self.kind.in_folds())

    def grow(
        self, folds: Sequence[Regression], starts: Sequence[Solution], *, up: bool, down: bool
    ) -> Family:
        """Search from a model for each fold, and return the family."""
        sizes, most = [len(start.subset) for start in starts], self._contest.request.max_terms
        largest = min(max(sizes) + _MOST_GROWTH * up, len(self.kind.terms), most)
        fewest = len(self.kind.library.forced) if down or max(sizes) >= most else min(sizes)
        return self._enter(
            partial(self._fitter.grown, range(fewest, int(max(largest, *sizes)) + 1)), folds, starts
        )

    def _enter(
        self,
        task: Callable[..., dict[int, _Tried]],
        folds: Sequence[Regression],
        *more: Sequence[Solution],
    ) -> Family:
        kind, contest = self.kind, self._contest
        if not contest.workers.budget.status:
            contest.workers.tell(f"{kind.name} models for {kind.record.output!r}")
        objectives = map(kind.objective, folds)
        self._found = contest.workers.map(task, objectives, contest.judge.folds, *more)
        is_bounded = not kind.variant.integrates
        handicap = contest.judge.handicap(is_linear=kind.is_linear, is_bounded=is_bounded)
        sizes = {size for each in self._found for size in each} if all(self._found) else set()
        for size in sorted(sizes):
            nearest = self._nearest(size)
            n_terms = max(len(each.solution.subset) for each in nearest)
            self.entries[size] = Entry(
                kind.name,
                [each.trial for each in nearest],
                partial(self._finish, size),
                is_linear=kind.is_linear,
                handicap=handicap + contest.judge.for_lags(n_terms),
                horizon=contest.plan.horizon,
                is_bounded=is_bounded,
            )
            contest.enter(self.entries[size])
        return self

    def _nearest(self, size: int) -> list[_Tried]:
        """Return each fold's model of a size, or of the nearest that it reached."""
        return [each[min(each, key=lambda k: (abs(k - size), k))] for each in self._found]

    def _finish(self, size: int) -> Final:
        """Search among the terms that the folds found, on all the data."""
        kind, fitter, workers = self.kind, self._fitter, self._contest.workers
        found, record = self.solutions(size), kind.record
        members = sorted({i for solution in found for i in solution.subset})
        terms = Candidates.of([kind.terms[i] for i in members])
        forced = [*map(members.index, kind.library.forced)]
        objective = kind.objective(kind.regression(record.final, terms, forced))
        starts = [Solution(tuple(map(members.index, s)), c, loss) for s, c, loss in found]
        n_steps = _HURRIED_STEPS if workers.budget.status else _FINAL_STEPS
        retune = partial(_retuned, n_steps if kind.is_tuned else 0)
        tuned = workers.map(retune, [objective] * len(starts), starts)
        start, criterion = fitter.best_of(objective, tuned)
        if criterion.loss(start.subset) == math.inf:  # the folds' own coefficients have settled
            kept = [objective.descend(each.subset, [each.coefficients], 0) for each in starts]
            start, criterion = fitter.best_of(objective, kept)
        sizes = range(len(start.subset), len(start.subset) + 1)
        result = fitter.search(criterion, fitter.strategy, sizes, start, forced)
        best = criterion.solution(result.subset) if result else start
        model = kind.model(best, terms)
        if not result:
            return Final(model, {}, kind.is_tuned, kind.refinement)
        folds = (kind.objective(kind.regression(part, terms, forced)) for part in record.fitted)
        refits = [
            kind.model(each, terms) for each in workers.map(retune, folds, [best] * len(found))
        ]
        others = {
            k: each.trial.model.equations[record.output] for k, each in self._found[0].items()
        }
        candidates = [record.slow.written(record.units.term(term)) for term in terms]
        account = Account(candidates, result, others, extent=record.extent)
        return Final(model, {record.output: account}, kind.is_tuned, kind.refinement, refits)


def _patience(size: int) -> int:
    """Return how far to go beyond the best size. Among many terms, each shows only a small gain."""
    return _STRIDE if size <= _SMALL else 2 * _STRIDE


def _retuned(n_steps: int, objective: Objective, start: Solution) -> Solution:
    """Return a subset's model on other data: tuned, or with no steps that of least squares."""
    starts = [objective.cold_start(start.subset), *([start.coefficients] if n_steps else [])]
    return objective.descend(start.subset, starts, n_steps)
