"""What a strategy is, and the running search, which is all that it sees."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Protocol, runtime_checkable

import numpy as np

from subsetsearch.engine._allowance import Stop
from subsetsearch.engine._mending import Mender
from subsetsearch.engine._moves import Neighbourhood, outside
from subsetsearch.engine._ranking import Ranking
from subsetsearch.engine._redundancy import Redundancy
from subsetsearch.engine._scoring import Scorer
from subsetsearch.engine.tree import Tree
from subsetsearch.protocols import Floats, Subset
from subsetsearch.results import Move, Record
from subsetsearch.support.arguments import as_move

_DOUBT = 2  # an estimate may be off by this many times the largest error that its step has shown


class Search:
    """The object between a criterion and a strategy. `search` builds it.

    A strategy sees the problem with the constraints taken out. Candidates are numbered from 0 to
    ``n_candidates - 1``, with a group as one candidate, and without the forced and excluded ones.
    Sizes leave out the forced ones too. A subset that breaks ``requires``, ``exclusive`` or
    ``max_cost`` is replaced, wherever it is given, by a *stand-in* of the same size that keeps
    them. So no strategy can break a constraint.

    A subset is given as distinct indices, in any order. A mask or a repeated index is refused.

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
        Whether adding a candidate never raises `loss`: the criterion declares so, and no subset
        needs a stand-in.
    refits : int
        How many of the best-scored moves are checked by `loss` to find the best one. It is 1
        unless the scores of moves are estimates.
    best : dict of int to Record
        The best subset visited of each size. Only `visit` changes it.
    """

    def __init__(
        self,
        scorer: Scorer,
        sizes: Iterable[int],
        initial: Iterable[int] | None,
        listeners: Sequence[Callable[[Move], object]],
        ranking: Ranking,
    ) -> None:
        constraints = scorer.constraints
        self.n_candidates = len(constraints.units)
        self.sizes = tuple(sizes)
        self.initial = None if initial is None else constraints.locate(initial)
        self.monotone = scorer.monotone and constraints.rules is None
        self.refits = scorer.refits
        self.best: dict[int, Record] = {}
        self._scorer = scorer
        self._allowance = scorer.allowance
        self._ranking = ranking
        self._constraints = constraints
        self._mender = constraints.rules and Mender(scorer, constraints.rules, self.sizes[-1])
        self._redundancy = Redundancy(scorer)
        self._listeners = listeners
        self._leads: dict[tuple[Subset, bool, bool], dict[Subset, float]] = {}
        self._latest: dict[tuple[Subset, bool, bool], tuple[Neighbourhood, Floats]] = {}
        self._proposed: dict[tuple[Subset, int], list[Subset]] = {}
        self._trace: list[Move] = []
        self._proven: set[int] = set()

    def loss(self, subset: Iterable[int]) -> float:
        """Return the loss of a subset, without visiting it."""
        return self.losses([subset])[0]

    def losses(self, subsets: Iterable[Iterable[int]]) -> list[float]:
        """Return the losses of many subsets, computed on all workers, without visiting them."""
        self._allowance.begin_request()
        tidy = (as_move(subset, self.n_candidates) for subset in subsets)
        return self._look_at([self._stand_in(subset) for subset in tidy])

    def visit(self, subset: Iterable[int], kind: str = "visit") -> Record:
        """Move to a subset: put it in the trace, and in `best` if it beats its size's record.

        Carry on from the record that this returns, which may be a stand-in's.
        """
        units = self._stand_in(self._tidy(subset))
        record = Record(units, self._scorer.losses([units])[0])
        if not self._constraints.allows(units):  # above all sizes, as a backward search starts
            return record
        self._ranking.offer(units, record.loss)
        held = self.best.get(len(units))
        is_record = held is None or self.beats(record.loss, held.loss)
        if is_record:
            self.best[len(units)] = record
        if members := self._constraints.expand(units):
            size = len(units) + self._constraints.n_forced
            move = Move(kind, members, record.loss, size, is_record)
            self._trace.append(move)
            for listener in self._listeners:
                if listener(move):
                    raise Stop("callback")
        return record

    def beats(self, loss: float, other: float) -> bool:
        """Return whether a loss is lower than another by more than the criterion's resolution."""
        return self._scorer.beats(loss, other)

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
            The candidates to try, with no stand-ins. The default is all.

        Returns
        -------
        Record or None
            None if there is no move, or none that beats `below`. The lowest index wins a tie.
        """
        subset = self._tidy(subset)
        if among is None:
            return self._best(subset, False, True, below)
        among = as_move(dict.fromkeys(among), self.n_candidates)
        moves = Neighbourhood(
            subset, False, np.array([j for j in among if j not in subset], np.intp)
        )
        rules = self._constraints.rules
        table = self._scorer.table(moves, moves.allowed(rules) if rules else None)
        self._note(moves, table)
        return self._judged(self._lead(moves, table, self._scorer.max_refits), below)

    def best_removal(self, subset: Subset, *, below: float | None = None) -> Record | None:
        """Return the best subset with one member fewer, as `best_addition` does.

        If several members of a monotone criterion's subset can go at no loss, those stay that
        forward selection would take from it.
        """
        return self._best(self._tidy(subset), True, False, below)

    def best_swap(self, subset: Subset, *, below: float | None = None) -> Record | None:
        """Return the best subset with one member replaced, as `best_addition` does."""
        return self._best(self._tidy(subset), True, True, below)

    def proposals(self, subset: Subset, *, up_to: int | None = None) -> list[Record]:
        """Return the subset with each group that the criterion proposes, without visiting them.

        Parameters
        ----------
        subset : tuple of int
        up_to : int, optional
            The largest size to return. The default is the largest of `sizes`.

        Returns
        -------
        list of Record
            Best first. It is empty if the criterion has no ``proposals``.
        """
        if not self._scorer.proposers:
            return []
        subset = self._tidy(subset)
        up_to = self.sizes[-1] if up_to is None else up_to
        if len(subset) < up_to and (subset, up_to) not in self._proposed:
            self._proposed[subset, up_to] = self._scorer.proposals(subset, up_to)
        larger = list(dict.fromkeys(map(self._stand_in, self._proposed.get((subset, up_to), ()))))
        return sorted(map(Record, larger, self._look_at(larger)), key=lambda record: record.loss)

    def addition_losses(self, subset: Subset) -> dict[int, float]:
        """Return, for each other candidate, the loss of the subset with it.

        A move that the criterion or a constraint rules out has ``math.inf``. If the criterion
        has ``refits`` these are estimates, and for a `Shortlist` the cheap criterion's losses:
        check the best of them with `losses`.
        """
        subset = self._tidy(subset)
        joiners = outside(subset, self.n_candidates).tolist()
        return dict(zip(joiners, self._listed(subset, False, True), strict=True))

    def removal_losses(self, subset: Subset) -> dict[int, float]:
        """Return, for each member, the loss of the subset without it.

        They may be infinite or estimates, as in `addition_losses`.
        """
        subset = self._tidy(subset)
        return dict(zip(subset, self._listed(subset, True, False), strict=True))

    def swap_losses(self, subset: Subset) -> dict[tuple[int, int], float]:
        """Return, for each pair (member, other candidate), the loss with one in the other's place.

        They may be infinite or estimates, as in `addition_losses`.
        """
        subset = self._tidy(subset)
        pairs = product(subset, outside(subset, self.n_candidates).tolist())
        return dict(zip(pairs, self._listed(subset, True, True), strict=True))

    def locate(self, candidates: Iterable[int]) -> Subset:
        """Translate a subset from the caller's numbering to this search's."""
        return self._constraints.locate(candidates)

    def expand(self, subset: Iterable[int]) -> Subset:
        """Translate a subset to the caller's numbering, with the forced candidates in it."""
        return self._constraints.expand(as_move(subset, self.n_candidates))

    def within(self, sizes: Iterable[int], *, initial: Iterable[int] | None = None) -> Search:
        """Return this search with other `sizes` and `initial`, to run another strategy on.

        All else is shared, such as `best`, the trace and the budget.
        """
        part = copy.copy(self)
        part.sizes = tuple(sorted(set(sizes)))
        part.initial = None if initial is None else as_move(initial, self.n_candidates)
        if not part.sizes or not {*part.sizes} <= {*self.sizes}:
            raise ValueError(f"within takes some of the sizes {self.sizes}, not {part.sizes}.")
        return part

    def mark_optimal(self) -> None:
        """Declare that the records of all `sizes` are proven to be the best.

        It has no effect with a `Shortlist`, or if the strategy has gone by estimates of moves.
        """
        if not self._scorer.is_shortlist and not self._scorer.rests_on_estimates:
            self._proven.update(self.sizes)

    def watch(self, watcher: Callable[[Neighbourhood | Sequence[Subset]], object]) -> None:
        """Internal: have a function told of all that the strategy asks the losses of."""
        self._scorer.watchers.append(watcher)

    def tree(self) -> Tree:
        """Internal: return the tree of all subsets, for a strategy that proves its result."""
        return Tree(self._scorer, self.sizes, self.best, self._ranking, self.visit)

    def _tidy(self, subset: Iterable[int]) -> Subset:
        """Take a strategy's request: mind the budget, and return the subset sorted."""
        self._allowance.begin_request()
        return as_move(subset, self.n_candidates)

    def _stand_in(self, subset: Subset) -> Subset:
        return self._mender.stand_in(subset) if self._mender else subset

    def _look_at(self, subsets: list[Subset]) -> list[float]:
        """Return the losses, and keep those that may be runners-up."""
        losses = self._scorer.losses(subsets)
        if self._ranking.n_best > 1:
            for subset, loss in zip(subsets, losses, strict=True):
                if self._constraints.allows(subset):
                    self._ranking.offer(subset, loss)
        return losses

    def _table(self, subset: Subset, leave: bool, join: bool) -> tuple[Neighbourhood, Floats]:
        """Return all moves of a kind, and their scores. The latest are kept for a second look."""
        key = subset, leave, join
        if key not in self._latest:
            joiners = outside(subset, self.n_candidates) if join else None
            moves = Neighbourhood(subset, leave, joiners)
            table = self._mender.table(moves) if self._mender else self._scorer.table(moves)
            self._note(moves, table)
            self._latest = {key: (moves, table)}
        return self._latest[key]

    def _listed(self, subset: Subset, leave: bool, join: bool) -> list[float]:
        _, table = self._table(subset, leave, join)
        losses: list[float] = np.where(np.isfinite(table), table, np.inf).tolist()
        return losses

    def _note(self, moves: Neighbourhood, table: Floats) -> None:
        """Note a table that the strategy goes by, and look at its likely runners-up."""
        self._scorer.rests_on_estimates = self._scorer.has_estimates
        if self._ranking.n_best > 1:
            limit = self._ranking.limit(moves.size)
            promises = self._lead(moves, table, self._ranking.n_best)
            self._look_at([lead for lead, promise in promises.items() if promise < limit])

    def _best(self, subset: Subset, leave: bool, join: bool, below: float | None) -> Record | None:
        key = subset, leave, join
        if key not in self._leads:
            moves, table = self._table(subset, leave, join)
            if not join and self._scorer.monotone:
                table = self._redundancy.spare(subset, table)
            self._leads[key] = self._lead(moves, table, self._scorer.max_refits)
        return self._judged(self._leads[key], below)

    def _lead(self, moves: Neighbourhood, table: Floats, count: int) -> dict[Subset, float]:
        """Return where the best moves lead, stand-ins and all, with the loss that each promises."""
        promises = self._scorer.leads(moves, table, count)
        if self._mender:
            return {self._mender.stand_in(lead): promise for lead, promise in promises.items()}
        return promises

    def _judged(self, promises: dict[Subset, float], below: float | None) -> Record | None:
        if self._scorer.max_refits > self.refits:
            leads = self._in_doubt(promises, math.inf if below is None else below)
        else:
            leads = [lead for lead, promise in promises.items() if below is None or promise < below]
        if not leads:
            return None
        losses = self._look_at(leads)
        loss = min(losses)
        if below is not None and not self.beats(loss, below):
            return None
        return Record(leads[losses.index(loss)], loss)

    def _in_doubt(self, promises: dict[Subset, float], below: float) -> list[Subset]:
        """Score ever more leads, until the errors of their estimates leave the rest no chance."""
        leads = sorted(promises, key=promises.__getitem__)
        estimates = np.array([promises[lead] for lead in leads])
        count, wanted = 0, min(self.refits, len(leads))
        while count < wanted:
            count = wanted
            losses = np.array(self._look_at(leads[:count]))
            known = np.isfinite(losses) & np.isfinite(estimates[:count])
            errors = np.abs(losses[known] - estimates[:count][known])
            error = errors.max() if errors.size else math.inf
            n_open = np.count_nonzero(estimates < min(losses.min(), below) + _DOUBT * error)
            wanted = min(int(n_open), 2 * count)
        return sorted(leads[:count])


@runtime_checkable
class Strategy(Protocol):
    """Says where to look next."""

    def run(self, search: Search, /) -> None:
        """Visit subsets of each of ``search.sizes``. The search keeps the best."""


def as_strategy(strategy: Strategy) -> Strategy:
    """Return the strategy, unless it is something else."""
    if isinstance(strategy, type) or not hasattr(strategy, "run"):
        raise TypeError(
            f"The strategy must be an instance with run, such as OIF(), not {strategy!r}."
        )
    return strategy
