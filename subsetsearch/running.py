"""The running search: all that a strategy sees."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from subsetsearch._constraints import Constraints
from subsetsearch._evaluation import Evaluator, Stop
from subsetsearch._neighbours import Neighbourhood, lowest
from subsetsearch.protocols import Floats, Indices, Subset
from subsetsearch.results import Move, Record


class Search:
    """The object between a criterion and a strategy. `search` builds it.

    A strategy sees the problem with the constraints taken out. Candidates are numbered from 0 to
    ``n_candidates - 1``, with a group as one candidate, and without the forced and excluded ones.
    Sizes leave out the forced ones too. So no strategy can break a constraint.

    Losses are cached, and NaN or infinite ones come back as ``math.inf``. When the budget is
    spent, any method may end the strategy by an exception that `search` handles.

    Attributes
    ----------
    n_candidates : int
    sizes : tuple of int
        The sizes to find, rising.
    initial : tuple of int or None
        Where the caller asked to start.
    monotone : bool
        Whether the criterion declares that adding a candidate never raises the loss.
    best : dict of int to Record
        The best subset visited of each size. Only `visit` changes it.
    """

    def __init__(
        self,
        judge: Evaluator,
        guide: Evaluator,
        keep: int,
        constraints: Constraints,
        sizes: Iterable[int],
        initial: Iterable[int] | None,
        listeners: Sequence[Callable[[Move], object]],
    ) -> None:
        self.n_candidates = len(constraints.units)
        self.sizes = tuple(sizes)
        self.initial = None if initial is None else constraints.locate(initial)
        self.monotone = guide is judge and bool(getattr(judge.criterion, "monotone", False))
        self.best: dict[int, Record] = {}
        self._judge, self._guide, self._keep = judge, guide, keep
        self._resolution = float(getattr(judge.criterion, "resolution", 0.0))
        self._constraints = constraints
        self._listeners = listeners
        self._leads: dict[tuple[Subset, bool, bool], dict[Subset, float]] = {}
        self._trace: list[Move] = []
        self._optimal = False

    def loss(self, subset: Iterable[int]) -> float:
        """Return the loss of a subset, without visiting it."""
        return self.losses([subset])[0]

    def losses(self, subsets: Iterable[Iterable[int]]) -> list[float]:
        """Return the losses of many subsets, computed on all workers, without visiting them."""
        return self._judge([self._constraints.expand(self._tidy(subset)) for subset in subsets])

    def visit(self, subset: Iterable[int], kind: str = "visit") -> Record:
        """Move to a subset: put it in the trace, and in `best` if it beats its size's record."""
        units = self._tidy(subset)
        members = self._constraints.expand(units)
        record = Record(units, self._judge([members])[0])
        held = self.best.get(len(units))
        is_record = held is None or self.beats(record.loss, held.loss)
        if is_record:
            self.best[len(units)] = record
        if members:
            size = len(units) + self._constraints.n_forced
            move = Move(kind, members, record.loss, size, is_record)
            self._trace.append(move)
            for listener in self._listeners:
                if listener(move):
                    raise Stop("callback")
        return record

    def beats(self, loss: float, other: float) -> bool:
        """Return whether a loss is lower than another by more than the criterion's resolution."""
        return loss + self._resolution * abs(loss) < other

    def best_addition(
        self, subset: Subset, *, below: float | None = None, among: Iterable[int] | None = None
    ) -> Record | None:
        """Return the best subset with one more member, without visiting it.

        Parameters
        ----------
        subset : tuple of int
        below : float, optional
            A loss to beat.
        among : iterable of int, optional
            The candidates to try. The default is all.

        Returns
        -------
        Record or None
            None if there is no move, or none that beats `below`. The lowest index wins a tie.
        """
        subset = self._tidy(subset)
        if among is None:
            return self._best(subset, False, True, below)
        joiners = np.array(self._tidy(set(among).difference(subset)), dtype=np.intp)
        return self._judged(self._lead(Neighbourhood(subset, None, joiners)), below)

    def best_removal(self, subset: Subset, *, below: float | None = None) -> Record | None:
        """Return the best subset with one member fewer, as `best_addition` does."""
        return self._best(self._tidy(subset), True, False, below)

    def best_swap(self, subset: Subset, *, below: float | None = None) -> Record | None:
        """Return the best subset with one member replaced, as `best_addition` does."""
        return self._best(self._tidy(subset), True, True, below)

    def removal_losses(self, subset: Subset) -> dict[int, float]:
        """Return, for each member, the loss of the subset without it."""
        subset = self._tidy(subset)
        table = self._table(Neighbourhood(subset, np.array(subset, dtype=np.intp), None))
        return dict(zip(subset, np.where(np.isfinite(table), table, np.inf).tolist(), strict=True))

    def locate(self, candidates: Iterable[int]) -> Subset:
        """Translate a subset from the caller's numbering to this search's."""
        return self._constraints.locate(candidates)

    def mark_optimal(self) -> None:
        """Declare that the records of all `sizes` are proven to be the best."""
        self._optimal = self._guide is self._judge and not hasattr(self._judge.criterion, "refits")

    def _tidy(self, subset: Iterable[int]) -> Subset:
        units = tuple(sorted(set(map(int, subset))))
        if units and not 0 <= units[0] <= units[-1] < self.n_candidates:
            raise ValueError(
                f"The strategy asked for {units}, but this search numbers its candidates from 0 "
                f"to {self.n_candidates - 1}."
            )
        return units

    def _best(self, subset: Subset, leave: bool, join: bool, below: float | None) -> Record | None:
        key = subset, leave, join
        if key not in self._leads:
            inside = np.array(subset, dtype=np.intp)
            moves = Neighbourhood(
                subset, inside if leave else None, self._outside(inside) if join else None
            )
            self._leads[key] = self._lead(moves)
        return self._judged(self._leads[key], below)

    def _outside(self, inside: Indices) -> Indices:
        free = np.ones(self.n_candidates, dtype=bool)
        free[inside] = False
        return free.nonzero()[0]

    def _table(self, moves: Neighbourhood) -> Floats:
        budget = self._judge.budget
        if 0 in moves.shape:
            return np.empty(0)
        budget.settle()
        if not budget.allows(1):
            raise Stop("budget")
        table, n_fast = moves.losses(self._guide, self._constraints)
        if self._guide is self._judge:
            budget.owed += n_fast
        return table

    def _lead(self, moves: Neighbourhood) -> dict[Subset, float]:
        """Return the moves worth judging, each with the loss that it promises."""
        table = self._table(moves)
        positions = sorted(lowest(table, self._keep, self._resolution)) if table.size else []
        if self._guide is self._judge:
            return {moves[i]: table[i] for i in positions}
        return {moves[i]: -math.inf for i in positions}  # another criterion's loss promises nothing

    def _judged(self, promises: dict[Subset, float], below: float | None) -> Record | None:
        leads = [lead for lead, promise in promises.items() if below is None or promise < below]
        if not leads:
            return None
        losses = self._judge([self._constraints.expand(lead) for lead in leads])
        loss = min(losses)
        if below is not None and not self.beats(loss, below):
            return None
        return Record(leads[losses.index(loss)], loss)
