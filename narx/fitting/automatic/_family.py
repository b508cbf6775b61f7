"""A family of models: one search for each fold, and the held-back error of each size."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Literal

import attrs

import subsetsearch as ss
from narx.candidates import Candidates
from narx.fitting.automatic import _judge
from narx.fitting.automatic._budget import Budget
from narx.fitting.automatic._library import Library
from narx.fitting.automatic._record import Record
from narx.fitting.automatic._saturation import ends
from narx.fitting.descent import Objective, Solution
from narx.fitting.linearized import LinearizedSimulationError
from narx.fitting.regression import Regression

Kind = Literal["constant", "least-squares ARX", "ARX", "linear", "nonlinear"]

_STRIDE = 5  # sizes in one stage
_FIRST_STRIDE = 8  # the first few nonlinear terms often pay only together
_MOST_FLOATING = 40  # terms, beyond which swaps cost much and gain little
_SAMPLES_PER_TERM = 4
_MOVES_PER_SIZE = 15  # a float that needs more is creeping along a valley
_MOST_GROWTH = 80  # terms beyond the start


@attrs.frozen
class _Visit:
    """The strategy that takes given subsets in turn."""

    subsets: Sequence[tuple[int, ...]]

    def run(self, search: ss.Search) -> None:
        for subset in self.subsets:
            search.visit(search.locate(subset), "start")


@ss.one_thread()
def _searched(
    regression: Regression,
    strategy: ss.Strategy,
    sizes: Sequence[int],
    known: Sequence[Solution],
    seconds: float | None,
) -> tuple[ss.Result, dict[int, Solution]]:
    """Search from the first of the known models, if there are any."""
    criterion = LinearizedSimulationError(regression)
    for solution in known:
        criterion.remember(solution)
    moves = itertools.count()
    result = ss.search(
        criterion,
        strategy,
        sizes,
        forced=regression.forced,
        initial=known[0].subset if known else None,
        max_seconds=seconds,
        n_jobs=1,
        callback=lambda _: next(moves) >= _MOVES_PER_SIZE * len(sizes),
        warn_exhausted=False,
    )
    return result, {size: criterion.solution(best.subset) for size, best in result.path.items()}


class Family:
    """The models of one kind. Every fold finds its own, and is judged on data that it never saw.

    Attributes
    ----------
    solutions : list of dict of int to Solution
        For each fold, the best model of each size.
    errors : dict of int to float
        The typical held-back error of each size that every fold has reached.
    """

    def __init__(self, record: Record, library: Library, kind: Kind, budget: Budget) -> None:
        self.record, self.library, self.kind = record, library, kind
        self.terms: Candidates = library.everything if kind == "nonlinear" else library.linear
        self.solutions: list[dict[int, Solution]] = [{} for _ in record.folds]
        self._results: list[list[ss.Result]] = [[] for _ in record.folds]
        self.errors: dict[int, float] = {}
        self.bounds = record.bounds
        if not self.is_linear and not library.integrates:
            signals = record.whole.signals
            saturation = {signals.outputs[0]: ends(signals.values[:, 0], library.stops)}
            self.bounds = attrs.evolve(self.bounds, saturation=saturation)
        self._budget = budget
        self._regressions = [
            stretch.regression(self.terms, self.bounds, library.integrates)
            for stretch in record.fitted
        ]

    @property
    def name(self) -> str:
        """The kind, and whether it integrates or has a stop."""
        if self.library.integrates:
            return f"{self.kind}, integrating"
        return f"{self.kind}, saturating" if any(self.library.stops) else self.kind

    @property
    def is_linear(self) -> bool:
        """Whether its models are."""
        return self.kind != "nonlinear" and not any(self.library.stops)

    @property
    def is_tuned(self) -> bool:
        """Whether its coefficients are tuned on the free run, or are left at least squares."""
        return self.kind != "least-squares ARX"

    def score(self, size: int) -> float:
        """Return the judge's score of a size."""
        handicap = _judge.CLEARLY if self.library.integrates else 0.0
        if not self.is_linear:
            handicap += _judge.nonlinear_handicap(len(self.record.whole.is_measured))
        if size > self._budget.max_terms:
            return math.inf
        per_size = _judge.PER_SIZE_ON_STEP if self.record.is_step_test else _judge.PER_SIZE
        return _judge.score(self.errors[size], size, handicap, per_size)

    @property
    def best_size(self) -> int:
        """The size that the judge prefers; the smallest, if none is allowed or stable."""
        return min(sorted(self.errors), key=self.score)

    @property
    def best_error(self) -> float:
        """The typical held-back error of that size."""
        return self.errors[self.best_size]

    def result(self, fold: int, size: int) -> ss.Result:
        """Return a fold's searches as one, which ends at the given size."""
        stages, own = self._results[fold], sorted(self.solutions[fold].items())
        path = {k: ss.Record(each.subset, each.loss) for k, each in own}
        return attrs.evolve(
            stages[-1],
            subset=path[size].subset,
            loss=path[size].loss,
            path=path,
            status="complete",
            trace=tuple(move for stage in stages for move in stage.trace),
            sizes=tuple(path),
            n_evaluations=sum(stage.n_evaluations for stage in stages),
        )

    def visit(self, subsets: Sequence[tuple[int, ...]]) -> None:
        """Fit the given subsets, each of a size of its own."""
        known: list[list[Solution]] = [[] for _ in self._regressions]
        if not self.is_tuned:
            objectives = map(Objective, self._regressions)
            known = [[each.least_squares(subset) for subset in subsets] for each in objectives]
        self._search(_Visit(subsets), [len(subset) for subset in subsets], known)

    def spread_from(self, other: Family, size: int) -> None:
        """Float away from another family's models of a size, for as long as that pays."""
        for own, others in zip(self.solutions, other.solutions, strict=True):
            own[size] = others[size]
        self._search(ss.SFS(), [size], self._of_size(size))
        room = min(each.n_samples for each in self._regressions) // _SAMPLES_PER_TERM
        largest = int(min(size + _MOST_GROWTH, len(self.terms), room, self._budget.max_terms))
        if self.kind == "linear" or size > self._budget.max_terms:
            self._spread(size, len(self._regressions[0].forced))
        if size < largest:
            self._spread(size, largest)

    def _spread(self, edge: int, end: int) -> None:
        """Float towards an end in stages, until the best size lies well behind."""
        stride = _FIRST_STRIDE if self.kind == "nonlinear" else _STRIDE
        while edge != end and edge in self.errors and not self._budget.is_spent():
            goal = min(edge + stride, end) if end > edge else max(edge - stride, end)
            self._budget.tell(f"{self.name} models of {edge} to {goal} terms")
            strategy = ss.OIF() if edge <= _MOST_FLOATING else ss.SFS()
            self._search(strategy, range(min(edge, goal), max(edge, goal) + 1), self._of_size(edge))
            edge, stride = goal, _STRIDE
            if abs(self.best_size - edge) >= _STRIDE - 1:
                return

    def _of_size(self, size: int) -> list[list[Solution]]:
        return [[own[size]] for own in self.solutions]

    def _search(
        self, strategy: ss.Strategy, sizes: Sequence[int], known: Sequence[Sequence[Solution]]
    ) -> None:
        tasks = (
            (regression, strategy, sizes, own, self._budget.seconds)
            for regression, own in zip(self._regressions, known, strict=True)
        )
        for fold, (result, found) in enumerate(self._budget.map(_searched, tasks)):
            self._results[fold].append(result)
            self.solutions[fold].update(found)
            if result.status in ("budget", "interrupted"):
                self._budget.stop = self._budget.stop or result.status
        for size in sizes:
            if all(size in own for own in self.solutions):
                self.errors[size] = self._held_back_error(size)

    def _held_back_error(self, size: int) -> float:
        program, errors = self._regressions[0].program, []
        for fold, own in enumerate(self.solutions):
            subset, coefficients, _ = own[size]
            errors.append(self.record.held_back_error(fold, program.take(subset), coefficients))
        return _judge.typical(errors)
