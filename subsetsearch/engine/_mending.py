"""Stand-ins for the subsets that break a rule, so that no strategy has to know of rules.

A stand-in has the size of the subset that it replaces. So a candidate enters with its parents, or
in place of a rival, by pushing out the weakest members, and every step still changes the size by
what the strategy expects.
"""

from __future__ import annotations

import numpy as np

from subsetsearch.engine._moves import Neighbourhood, lowest, outside
from subsetsearch.engine._scoring import Scorer
from subsetsearch.engine.constraints.rules import Rules
from subsetsearch.protocols import Floats, Mask, Subset

_DETOURS = 4  # how many of a step's barred candidates are given a stand-in


class Mender:
    """Scores moves within the rules, and finds stand-ins for those that break them."""

    def __init__(self, scorer: Scorer, rules: Rules, largest: int) -> None:
        self._scorer = scorer
        self._rules = rules
        self._largest = largest
        self._stand_ins: dict[Subset, Subset] = {}

    def stand_in(self, subset: Subset) -> Subset:
        """Return the subset if it keeps the rules, and otherwise one of its size that does."""
        if self._rules_at(len(subset)).allows(subset):
            return subset
        if subset not in self._stand_ins:
            self._stand_ins[subset] = self._mended(subset, len(subset))
        return self._stand_ins[subset]

    def table(self, moves: Neighbourhood) -> Floats:
        """Score the allowed moves, and the most promising others by their stand-ins."""
        rules = self._rules_at(moves.size)
        allowed = moves.allowed(rules)
        table = self._scorer.table(moves, allowed)
        if allowed.all():
            return table
        if not self._scorer.allowance.spent:  # so that the smallest budget leaves a good subset
            self._scorer.losses(list(self._scorer.leads(moves, table, 1)))
        detours = self._detours(moves, ~allowed, np.fmin.reduce(table, initial=np.inf))
        if not detours and not allowed.any():
            detours = {0: self._mended(moves.subset, moves.size)}
        scores = self._scorer.scores(list(detours.values()))
        for (position, subset), score in zip(detours.items(), scores, strict=True):
            if subset != moves.subset:
                table[position] = self._adopt(moves[position], subset, score)
        return table

    def _rules_at(self, size: int) -> Rules:
        # A backward search must get through sizes at which nothing fits. None is an answer.
        return self._rules if size <= self._largest else self._rules.hierarchy

    def _adopt(self, barred: Subset, stand_in: Subset, score: float) -> float:
        """Keep the better of this stand-in and an earlier one, and return its score."""
        (earlier,) = self._scorer.scores([self._stand_ins.setdefault(barred, stand_in)])
        if score < earlier:
            self._stand_ins[barred] = stand_in
        return min(score, earlier)

    def _detours(self, moves: Neighbourhood, barred: Mask, best: float) -> dict[int, Subset]:
        """Return stand-ins, by position, for the joiners that would gain most but for the rules."""
        if moves.joiners is None:
            return {}
        rules = self._rules_at(moves.size)
        families = {
            column: family
            for column in np.flatnonzero(barred.any(axis=0)).tolist()
            if len(family := rules.with_ancestors([int(moves.joiners[column])])) <= moves.size
        }
        if not families:
            return {}
        columns = list(families)
        parts = [tuple(i for i in family if i not in moves.subset) for family in families.values()]
        promises = self._scorer.unions(moves.subset, parts)
        detours: dict[int, Subset] = {}
        for i in lowest(promises, len(parts)):
            if len(detours) == _DETOURS or (self._scorer.monotone and promises[i] > best):
                break
            family = families[columns[i]]
            if rules.can_grow(family, moves.size):
                position = int(barred[:, columns[i]].argmax()) * moves.shape[1] + columns[i]
                detours[position] = self._mended(moves.subset + family, moves.size, family)
        return detours

    def _mended(self, members: Subset, size: int, kept: Subset = ()) -> Subset:
        """Add the missing parents, drop members until the rest can fit, and fill up to the size."""
        rules = self._rules_at(size)
        subset = rules.with_ancestors(members)
        while not rules.can_grow(subset, size):
            subset = self._without_weakest(subset, size, kept)
        while len(subset) < size:
            subset = self._with_strongest(subset, size)
        return subset

    def _without_weakest(self, subset: Subset, size: int, kept: Subset) -> Subset:
        rules = self._rules_at(size)
        leavers = set(rules.leaves(subset)).difference(kept)
        if clashing := rules.clashing(subset).difference(kept):
            leavers = {i for i in leavers if clashing.intersection(rules.with_ancestors([i]))}
        moves = Neighbourhood(subset, True, None)
        wanted = np.array([[unit in leavers] for unit in subset])
        order = _ranked(self._scorer.table(moves, wanted), wanted)
        options = [moves[row] for row in order]
        if clashing or len(subset) > size + 1:
            return options[0]
        # Rather one member that makes room than several weaker ones that do not.
        return next((rest for rest in options if rules.can_grow(rest, size)), options[0])

    def _with_strongest(self, subset: Subset, size: int) -> Subset:
        rules = self._rules_at(size)
        moves = Neighbourhood(subset, False, outside(subset, len(rules.costs)))
        wanted = moves.allowed(rules)
        options = (moves[column] for column in _ranked(self._scorer.table(moves, wanted), wanted))
        return next(larger for larger in options if rules.can_grow(larger, size))


def _ranked(table: Floats, wanted: Mask) -> list[int]:
    """Return the positions of all wanted moves, the best first."""
    positions = np.flatnonzero(wanted)
    scores = np.where(np.isfinite(table[positions]), table[positions], np.inf)
    order: list[int] = positions[np.argsort(scores, kind="stable")].tolist()
    return order
