"""The tree of all subsets, as a strategy that proves its result sees it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, product

import attrs
import numpy as np

from subsetsearch.engine._moves import Neighbourhood, lowest, outside
from subsetsearch.engine._ranking import Ranking
from subsetsearch.engine._scoring import Scorer
from subsetsearch.members import is_monotone, shortcut, speaks_of_loss
from subsetsearch.protocols import Floats, Indices, Subset
from subsetsearch.results import Record

_ROUNDING = 1e-6  # of the largest loss
_STRETCH = 2**21  # subsets that a criterion's own search scores between two looks at the clock


@attrs.frozen(kw_only=True, eq=False)
class Proof:
    """What `BranchAndBound` asks of a criterion's optional ``search_tree(proof)``.

    That method reports every allowed subset whose loss may be below the limit of its size, and
    returns True. Or it returns False, and the general search takes over. Sizes leave out the
    forced candidates, and all indices but `forced` and `candidates` are positions in `candidates`.

    Attributes
    ----------
    forced : tuple of int
        The candidates that every subset holds.
    candidates : ndarray of shape (n,)
        Those to choose among.
    limits : ndarray of shape (largest size + 1,)
        The loss to beat at each size, and minus infinity where none is wanted. `report` lowers
        them in place.
    ancestors : sequence of tuples of int
        For each candidate, all those that it needs. It is empty if there are no rules.
    exclusive : sequence of tuples of int
    costs : ndarray of shape (n,)
    max_cost : float
        As for `search`. A reported subset that breaks one of these four is passed over, so
        they only serve to skip branches.
    report : callable
        Takes the number of subsets scored since the last call, and a mapping from each sorted
        subset found to a lower bound on its loss. Returns how many more to score before the next
        call. It raises an exception, which must pass, when the budget is spent.
    """

    forced: Subset
    candidates: Indices
    limits: Floats
    ancestors: Sequence[Subset]
    exclusive: Sequence[Subset]
    costs: Floats
    max_cost: float
    report: Callable[[int, Mapping[Subset, float]], int]


class Tree:
    """What an exact strategy needs, which it gets from ``search.tree()``.

    A branch is a *stem* that all its subsets hold, and a *pool* that they draw the rest from.
    These members use true losses, never estimates, and mind the constraints and ``n_best``.

    Attributes
    ----------
    monotone : bool
        Whether the criterion declares that adding a candidate never raises the loss, or has a
        ``bound``. Without that, `open_sizes` has none to go by.
    inherits_monotone : bool
        Whether that was declared of another loss, as by the class that the criterion's extends.
    """

    def __init__(
        self,
        scorer: Scorer,
        sizes: tuple[int, ...],
        best: Mapping[int, Record],
        ranking: Ranking,
        visit: Callable[[Subset], Record],
    ) -> None:
        is_declared = is_monotone(scorer.criterion)
        self._bound = None if is_declared else shortcut(scorer.criterion, "bound")
        self.monotone = is_declared or bool(self._bound)
        self.inherits_monotone = is_declared and not speaks_of_loss(scorer.criterion, "monotone")
        self._scorer = scorer
        self._rules = scorer.constraints.rules
        self._sizes = sizes
        self._best = best
        self._ranking = ranking
        self._visit = visit

    @cached_property
    def reach(self) -> int:
        """The largest size, or less if a monotone criterion runs out of useful additions."""
        if not self._scorer.monotone or self._rules or self._scorer.has_estimates:
            return self._sizes[-1]
        subset: Subset = ()
        while len(subset) < self._sizes[-1]:
            joiners = outside(subset, len(self._scorer.constraints.units))
            moves = Neighbourhood(subset, False, joiners)
            if not (best := lowest(self._scorer.table(moves), 1, self._scorer.resolution)):
                break
            subset = moves[best[0]]
        return len(subset)

    def open_sizes(self, stem: Subset, pool: Sequence[int]) -> list[int]:
        """Return the sizes at which a subset of the branch could still enter the result."""
        self._scorer.rests_on_estimates = False
        whole = tuple(sorted((*stem, *pool)))
        sizes = [size for size in self._sizes if len(stem) < size <= min(len(whole), self.reach)]
        if not sizes or not self.monotone:
            return sizes
        if self._bound:
            bound = self._bound(self._scorer.constraints.expand(whole))
        else:
            (bound,) = self._scorer.losses([whole])
        if bound == math.inf:  # a failure says nothing of the subsets
            return sizes
        return [size for size in sizes if bound < self._to_beat(size)]

    def narrow(self, stem: Subset, pool: Sequence[int]) -> list[int]:
        """Return the pool without those that cannot join the stem, and the most needed first."""
        if rules := self._rules:
            whole = {*stem, *pool}
            least = {i: rules.with_ancestors((*stem, i)) for i in pool}
            pool = [
                i
                for i, subset in least.items()
                if len(subset) <= self._sizes[-1]
                and whole.issuperset(subset)
                and rules.fits(subset)
            ]
        if len(pool) < 2:
            return list(pool)
        moves = Neighbourhood(tuple(sorted((*stem, *pool))), True, None)
        table = self._scorer.table(moves)
        needs = np.where(np.isfinite(table), table, np.inf).tolist()
        return sorted(
            pool, key=dict(zip(moves.subset, needs, strict=True)).__getitem__, reverse=True
        )

    def complete(self, stem: Subset, pool: Iterable[int]) -> None:
        """Try the stem with each one of the pool, and keep those that enter the result."""
        scorer = self._scorer
        scorer.rests_on_estimates = False
        moves = Neighbourhood(tuple(sorted(stem)), False, np.array(sorted(pool), dtype=np.intp))
        allowed = moves.allowed(self._rules) if self._rules else None
        if allowed is not None and not allowed.any():
            return
        table = scorer.true_table(moves, allowed)
        count = max(self._ranking.n_best, scorer.refits if scorer.is_shortlist else 1)
        self._judge(scorer.leads(moves, table, count))
        idle = np.isnan(table) if allowed is None else np.isnan(table) & allowed[0]
        if idle.any() and not scorer.is_shortlist:
            # These gain nothing on the stem, but a child may need one, or a runner-up hold one.
            (floor,) = scorer.losses([moves.subset])
            promise = floor if floor < math.inf else -math.inf
            self._judge({moves[i]: promise for i in np.flatnonzero(idle).tolist()})

    def seen_rise(self) -> tuple[Subset, Subset] | None:
        """Return a subset and a larger one with a higher loss, if the search has scored such."""
        if self._bound:
            return None
        scored = {s: loss for s, loss in self._scorer.judge.cache.items() if s and loss < math.inf}
        largest = max(scored, key=len, default=())
        records = [self._scorer.constraints.expand(each.subset) for each in self._best.values()]
        pairs = chain(product(scored.keys() & records, scored), product(scored, [largest]))
        noise = _ROUNDING * max(map(abs, scored.values()), default=0.0)
        rises = ((a, b) for a, b in pairs if scored[b] > scored[a] + noise and {*a} < {*b})
        return next(rises, None)

    def hand_over(self) -> bool:
        """Have the criterion search the whole tree, and return False if it has no way to."""
        search_tree = shortcut(self._scorer.criterion, "search_tree")
        constraints, rules = self._scorer.constraints, self._rules
        if search_tree is None or constraints.has_groups or not self._scorer.monotone:
            return False
        limits = np.full(self.reach + 1, -np.inf)
        sizes = [size for size in self._sizes if 0 < size <= self.reach]

        def report(n_scored: int, found: Mapping[Subset, float]) -> int:
            self._scorer.allowance.owed += n_scored
            for subset in sorted(found, key=found.__getitem__):
                if constraints.allows(subset):
                    self._judge({subset: found[subset]})
            if found or not n_scored:
                limits[sizes] = [self._to_beat(size) for size in sizes]
            self._scorer.allowance.begin_step()
            return self._scorer.allowance.allows(_STRETCH)

        report(0, {})
        proof = Proof(
            forced=constraints.forced,
            candidates=constraints.leaders,
            limits=limits,
            ancestors=rules.ancestors if rules else (),
            exclusive=rules.exclusive if rules else (),
            costs=rules.costs if rules else np.zeros(len(constraints.units)),
            max_cost=rules.max_cost if rules else math.inf,
            report=report,
        )
        self._scorer.rests_on_estimates = False
        return bool(search_tree(proof))

    def _to_beat(self, size: int) -> float:
        """Return the ranking's limit, less what would only tie with it."""
        limit = self._ranking.limit(size)
        return limit - self._scorer.resolution * abs(limit) if limit < math.inf else limit

    def _judge(self, promises: Mapping[Subset, float]) -> None:
        """Score the subsets that promise to enter the result, and visit any new record."""
        subsets = [
            subset
            for subset, promise in promises.items()
            if promise < self._ranking.limit(len(subset)) or len(subset) not in self._best
        ]
        if not subsets:
            return
        losses = self._scorer.losses(subsets)
        loss = min(losses)
        winner = subsets[losses.index(loss)]
        held = self._best.get(len(winner))
        if held is None or self._scorer.beats(loss, held.loss):
            self._visit(winner)
        for subset, loss in zip(subsets, losses, strict=True):
            self._ranking.offer(subset, loss)
