"""Models of single samples, grown by our own searches: which families, and from where."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import attrs

from narx.automatic.contenders._family import Family
from narx.automatic.contenders._kind import Kind
from narx.automatic.contenders._record import OutputData
from narx.automatic.contenders._variants import variants
from narx.automatic.contest import Contest
from narx.automatic.planning.survey import Survey
from narx.automatic.poles import growth
from narx.fitting.regression import Regression

_LOW_ORDERS = 4  # how many are always tuned; higher ones only if least squares favours them
_START_PER_SIZE = 0.5  # a further handicap, as a start should be small: growth can add to it
_SETTLINGS = 50  # time constants in a record, with which a plant surely does not integrate
_MOST_PRUNED = 20  # terms
_CLEARLY = 0.3  # in the judge's score: a family that is so far behind is not grown further


class Lags:
    """The contender for one output. Its steps are to be taken in turn."""

    def __init__(self, contest: Contest, survey: Survey, others: Sequence[str] = ()) -> None:
        self._contest = contest
        self._record = OutputData.of(contest.plan, contest.request, survey, others)
        self._variants = variants(self._record)
        self._n_orders = _LOW_ORDERS
        self._arx: list[Family] = []  # one for each variant
        self._linear: list[Family] = []  # a stable one, and any integrating one

    def least_squares(self) -> None:
        """Enter the constant and ARX models by least squares, which take no time."""
        constant = Kind("constant", self._record)
        Family(self._contest, constant).visit([constant.library.forced])
        family = self._visited(Kind("least-squares ARX", self._record), None)
        self._n_orders = max(_LOW_ORDERS, sorted(family.entries).index(family.best_size) + 2)

    def arx(self) -> None:
        """Enter ARX models of each variant, tuned on the free run."""
        for variant in self._variants:
            if variant.integrates and not any(map(self._has_slow_pole, self._arx)):
                continue
            n_orders = _LOW_ORDERS if variant.integrates or any(variant.stops) else self._n_orders
            self._arx.append(self._visited(Kind("ARX", self._record, variant), n_orders))

    def linear(self) -> None:
        """Enter the models that searches among all lags find, from the best small ARX models."""
        stable, *others = _best_starts(self._arx)
        for start in stable, *(each for each in others if _is_in_reach(each, [stable])):
            kind = Kind("linear", self._record, start.kind.variant)
            self._linear += self._grown(start, kind, kind.in_folds())

    def nonlinear(self) -> None:
        """Enter those that they find among nonlinear terms too: plain, and from there whitened."""
        if not self._linear or self._contest.plan.is_step_test:
            return
        first, last = self._variants[0].weights, self._variants[-1].weights
        may_integrate = any(_is_in_reach(each, self._linear) for each in self._linear[1:])
        starts = _best_starts(each for each in self._arx if each.kind.variant.weights == first)
        for start in starts[: 1 + may_integrate]:
            kind = Kind("nonlinear", self._record, start.kind.variant)
            grown = self._grown(start, kind, folds := kind.in_folds())
            if grown and last != first and _is_in_reach(grown[0], self._linear):
                whitened = attrs.evolve(kind, variant=attrs.evolve(kind.variant, weights=last))
                grown += self._grown(grown[0], whitened, folds)
            for best in sorted(grown, key=_score)[:1]:
                # Growth keeps the terms of its start, useful or not.
                if _is_in_reach(best, self._linear) and best.best_size <= _MOST_PRUNED:
                    found = best.solutions(best.best_size)
                    Family(self._contest, best.kind).grow(folds, found, up=False, down=True)

    def _has_slow_pole(self, family: Family) -> bool:
        """Return whether a model comes near an integrator, as it must if the plant has one."""
        trials, n_samples = (
            family.entries[family.best_size].trials,
            len(self._record.whole.is_measured),
        )
        return any(growth(trial.model) > 1 - _SETTLINGS / n_samples for trial in trials)

    def _visited(self, kind: Kind, n_orders: int | None) -> Family:
        n_samples = int(self._record.whole.is_measured.sum())
        return Family(self._contest, kind).visit(kind.library.arx_models(n_samples)[:n_orders])

    def _grown(self, start: Family, kind: Kind, folds: Sequence[Regression]) -> list[Family]:
        """Return the family that grows from another, unless a fold found no sound model."""
        size = min(start.entries, key=lambda k: start.score(k) + _START_PER_SIZE * math.log(k))
        family = Family(self._contest, kind)
        family.grow(folds, start.solutions(size), up=True, down=kind.form == "linear")
        return [family] if family.entries else []


def _best_starts(families: Iterable[Family]) -> list[Family]:
    """Return the best stable family, and any integrating one. Whitening must clearly pay."""
    ranked = sorted(families, key=lambda f: _score(f) + _CLEARLY * bool(f.kind.variant.weights[1]))
    best = {each.kind.variant.integrates: each for each in reversed(ranked)}
    return [best[integrates] for integrates in sorted(best)]


def _score(family: Family) -> float:
    return family.score(family.best_size)


def _is_in_reach(family: Family, others: Sequence[Family]) -> bool:
    return _score(family) <= min(map(_score, others)) + _CLEARLY
