"""A family of models: a search in each fold, and an entry for each size that all reach."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import attrs

import subsetsearch as ss
from narx.automatic.contenders._finishing import averaged, retuned
from narx.automatic.contenders._kind import Kind, Modeller
from narx.automatic.contest import Account, Contest, Entry, Final
from narx.automatic.judge import HeldBack, Trial
from narx.automatic.work import Work, each
from narx.fitting.descent import Objective, Solution
from narx.fitting.linearized import LinearizedSimulationError

_STRIDE = 5  # sizes in one stage
_FIRST_STRIDE = 8  # the first few nonlinear terms often pay only together
_MOST_FLOATING = 20  # terms, beyond which swaps cost much and gain little
_RESOLUTION_IN_SAMPLES = 10  # over their number: a smaller gain is not worth a swap
_RETUNING_STEPS = 8
_MOST_GROWTH = 80  # terms beyond the start


@attrs.frozen
class _Visit:
    """The strategy that takes any initial subset, and then the given ones."""

    subsets: Sequence[tuple[int, ...]] = ()
    tunes: bool = True  # or else leaves those at least squares

    def run(self, search: ss.Search) -> None:
        if search.initial is not None:
            search.visit(search.initial, "start")
        for subset in self.subsets:
            search.visit(search.locate(subset), "start")


class _Stage(NamedTuple):
    """What one search of one fold found."""

    result: ss.Result
    solutions: dict[int, Solution]  # by size
    trials: dict[int, Trial]


def objectives_of(kind: Kind) -> list[Objective]:
    """Return each fold's objective. They grow large, so no family keeps them."""
    return [kind.objective(part, kind.terms, kind.library.forced) for part in kind.record.fitted]


def prepared(objectives: Sequence[Objective]) -> Work[list[Objective]]:
    """Return objectives that hold what all their searches would each compute."""
    return each(partial(_prepared, objective) for objective in objectives)


def _prepared(objective: Objective, _: float | None) -> Objective:
    objective.gram, objective.feedback  # noqa: B018  (they are kept once computed)
    return objective


class _Judging(NamedTuple):
    """How a search's solutions are tried."""

    model: Modeller
    fold: HeldBack
    horizon: int | None


def _searched(
    objective: Objective,
    strategy: ss.Strategy,
    sizes: Sequence[int],
    start: Solution | None,
    judging: _Judging,
    seconds: float | None,
) -> _Stage:
    """Search, from a start if there is one, and try the best model of each size."""
    known = [start] if start else []
    if start and isinstance(strategy, _Visit):  # it was tuned for another kind
        known = [objective.descend(start.subset, [start.coefficients], _RETUNING_STEPS)]
    elif isinstance(strategy, _Visit) and not strategy.tunes:
        known, seconds = [objective.least_squares(subset) for subset in strategy.subsets], None
    criterion = LinearizedSimulationError(objective.regression)
    luck = _RESOLUTION_IN_SAMPLES / objective.regression.n_samples
    criterion.resume(objective, known, sum(objective.aim) * (criterion.resolution + luck))
    result = ss.search(
        criterion,
        strategy,
        sizes,
        forced=objective.regression.forced,
        initial=start.subset if start else None,
        max_seconds=seconds,
        n_jobs=1,
        warn_exhausted=False,
    )
    solutions = {size: criterion.solution(best.subset) for size, best in result.path.items()}
    model, fold, horizon = judging
    trials = {size: fold.trial(model(each), horizon) for size, each in solutions.items()}
    return _Stage(result, solutions, trials)


class Family:
    """The models of one kind. Every fold finds its own, and is judged on data that it never saw."""

    def __init__(self, contest: Contest, kind: Kind) -> None:
        self.kind = kind
        self.entries: dict[int, Entry] = {}  # by size
        self._contest = contest
        self._stages: list[list[_Stage]] = [[] for _ in contest.judge.folds]

    def score(self, size: int) -> float:
        """Return the judge's score of a size."""
        return self._contest.score(self.entries[size], self._contest.plan.horizon)

    @property
    def best_size(self) -> int:
        """The size that the judge prefers; the smallest, if none is allowed or stable."""
        allowed = [k for k in sorted(self.entries) if self._contest.allows(self.entries[k])]
        return min(allowed or [min(self.entries)], key=self.score)

    def solutions(self, size: int) -> list[Solution]:
        """Return each fold's best model of a size."""
        return [self._latest(stages, size).solutions[size] for stages in self._stages]

    def visit(self, subsets: Sequence[tuple[int, ...]]) -> Work[None]:
        """Fit the given subsets, each of a size of its own."""
        self._tell("")
        objectives, strategy = objectives_of(self.kind), _Visit(subsets, self.kind.is_tuned)
        sizes = [len(subset) for subset in subsets]
        yield from self._search(objectives, strategy, sizes, [None] * len(objectives))

    def spread_from(self, other: Family, size: int, objectives: Sequence[Objective]) -> Work[None]:
        """Float away from another family's models of a size, for as long as that pays."""
        yield from self._search(objectives, _Visit(), [size], other.solutions(size))
        most = self._contest.request.max_terms
        largest = int(min(size + _MOST_GROWTH, len(self.kind.terms), most))
        if not self.kind.has_products or size >= most:
            yield from self._spread(objectives, size, len(self.kind.library.forced))
        if size < largest:
            yield from self._spread(objectives, size, largest)

    def prune(self, objectives: Sequence[Objective]) -> Work[None]:
        """Float down from the best size. Growth keeps the terms of its start, useful or not."""
        if self.best_size <= _MOST_FLOATING:
            yield from self._spread(objectives, self.best_size, len(self.kind.library.forced))

    def _spread(self, objectives: Sequence[Objective], edge: int, end: int) -> Work[None]:
        """Float towards an end in stages, until the best size lies well behind."""
        stride = _FIRST_STRIDE if self._lacks_products(edge) else _STRIDE
        while edge != end and edge in self.entries:
            goal = min(edge + stride, end) if end > edge else max(edge - stride, end)
            self._tell(f" of {edge} to {goal} terms")
            strategy = ss.OIF() if edge <= _MOST_FLOATING else ss.SFS()
            sizes = range(min(edge, goal), max(edge, goal) + 1)
            yield from self._search(objectives, strategy, sizes, self.solutions(edge))
            edge, stride = goal, _STRIDE
            if abs(self.best_size - edge) >= _STRIDE - 1:
                return

    def _lacks_products(self, size: int) -> bool:
        members = self.solutions(size)[0].subset if size in self.entries else ()
        return self.kind.has_products and all(self.kind.terms[i].is_linear for i in members)

    def _tell(self, sizes: str) -> None:
        self._contest.tell(f"{self.kind.name} models{sizes} for {self.kind.record.output!r}")

    def _search(
        self,
        objectives: Sequence[Objective],
        strategy: ss.Strategy,
        sizes: Sequence[int],
        starts: Sequence[Solution | None],
    ) -> Work[None]:
        kind, contest = self.kind, self._contest
        judgings = (_Judging(kind.model, f, contest.plan.horizon) for f in contest.judge.folds)
        found = yield from each(
            partial(_searched, objective, strategy, sizes, start, judging)
            for objective, start, judging in zip(objectives, starts, judgings, strict=True)
        )
        for stages, stage in zip(self._stages, found, strict=True):
            stages.append(stage)
        for size in sizes:
            if all(size in stage.solutions for stage in found):
                self.entries[size] = Entry(
                    kind.name,
                    [stage.trials[size] for stage in found],
                    partial(self._finish, [stage.solutions[size] for stage in found]),
                    is_linear=kind.is_linear,
                    handicap=contest.judge.handicap(
                        is_linear=kind.is_linear, is_bounded=not kind.library.integrates
                    ),
                    horizon=contest.plan.horizon,
                    is_bounded=not kind.library.integrates,
                )
                contest.enter(self.entries[size])

    @staticmethod
    def _latest(stages: Sequence[_Stage], size: int) -> _Stage:
        return next(stage for stage in reversed(stages) if size in stage.solutions)

    def _finish(self, found: Sequence[Solution]) -> Work[Final]:
        kind = self.kind
        fold, model = yield from retuned(kind, found)
        account = self._account(fold, found[fold].loss)
        mean = averaged(kind, found, model)
        if mean and len(mean.terms) <= self._contest.request.max_terms:
            reason = (
                f"It is the mean of the folds' {kind.name} models of {len(found[0].subset)} terms, "
                "the simplest not clearly beaten on held-back data."
            )
            model, account = mean, attrs.evolve(account, reason=reason)
        return Final(model, {kind.record.output: account}, kind.is_tuned, kind.refinement)

    def _account(self, fold: int, loss: float) -> Account:
        """Return a fold's searches as one."""
        stages, output = self._stages[fold], self.kind.record.output
        sizes = sorted({size for stage in stages for size in stage.solutions})
        latest = {size: self._latest(stages, size) for size in sizes}
        solutions = {size: stage.solutions[size] for size, stage in latest.items()}
        results = [stage.result for stage in stages]
        search = attrs.evolve(
            results[-1],
            loss=loss,
            path={size: ss.Record(one.subset, one.loss) for size, one in solutions.items()},
            trace=tuple(move for result in results for move in result.trace),
            sizes=tuple(sizes),
            n_evaluations=sum(result.n_evaluations for result in results),
        )
        others = {k: stage.trials[k].model.equations[output] for k, stage in latest.items()}
        return Account(self.kind.terms_in_units, search, others)
