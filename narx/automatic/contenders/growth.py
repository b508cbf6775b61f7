"""Models of one output that are grown by our own searches: which families, and from where."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs

from narx.automatic.contenders._family import Family, objectives_of, prepared
from narx.automatic.contenders._kind import Kind
from narx.automatic.contenders._record import Record
from narx.automatic.contenders._saturation import suspected_stops
from narx.automatic.contest import Contest
from narx.automatic.work import Work, together
from narx.fitting.descent import Objective
from narx.fitting.whitening import PLAIN, WHITENED, Aim

_LOW_ORDERS = 4  # how many are always tuned; higher ones only if least squares favours them
_START_PER_SIZE = 0.5  # a further handicap, as a start should be small: growth can add to it
_CLEARLY = 0.3  # in the judge's score: a family that is so far behind is not grown further


class Growth:
    """The contender for one output. Its pieces of work are to be done in turn."""

    def __init__(self, contest: Contest, output: str, others: Sequence[str] = ()) -> None:
        self._contest = contest
        self._record = record = Record.of(contest.plan, contest.request, output, others)
        self._arx = Kind("ARX", record, record.library)
        self._n_orders = _LOW_ORDERS
        self._starts: list[Family] = []  # on the first aim: a stable one, and any integrating one
        self._best: list[Family] = []  # the same on the aim that suits them, if they are in reach
        self._linear: list[Family] = []  # what grew from those
        if not record.can_be_whitened:
            self._aims = [PLAIN]
        elif contest.plan.answering:
            self._aims = [WHITENED]
        else:  # beside other outputs, which stand in for the disturbance, whitening adds little
            self._aims = [PLAIN] if others else [PLAIN, WHITENED]

    def least_squares(self) -> Work[None]:
        """Enter the constant and ARX models by least squares, which take no time."""
        constant = attrs.evolve(self._arx, form="constant", is_tuned=False)
        yield from Family(self._contest, constant).visit([constant.library.forced])
        family = yield from self._visited(attrs.evolve(constant, form="least-squares ARX"), None)
        self._n_orders = max(_LOW_ORDERS, sorted(family.entries).index(family.best_size) + 2)

    def arx(self) -> Work[None]:
        """Enter ARX models that are tuned on the free run, on its plain and its whitened error."""
        by_aim = yield from together(self._tuned(aim) for aim in self._aims)
        self._starts = by_aim[0]
        stable, *others = (min(each, key=_plainly) for each in zip(*by_aim, strict=True))
        self._best = [stable, *(each for each in others if _is_in_reach(each, [stable]))]

    def linear(self) -> Work[None]:
        """Enter the models that searches among all lags find, from the best small ARX models."""
        self._linear = yield from together(map(self._linear_from, self._best))

    def nonlinear(self) -> Work[None]:
        """Enter those that they find among nonlinear terms too."""
        if self._linear and self._contest.plan.folds.show_nonlinearity:
            may_integrate = any(_is_in_reach(each, self._linear) for each in self._linear[1:])
            yield from together(map(self._nonlinear_from, self._starts[: 1 + may_integrate]))

    def _linear_from(self, start: Family) -> Work[Family]:
        kind = attrs.evolve(start.kind, form="linear")
        return (yield from self._grown(start, kind, (yield from prepared(objectives_of(kind)))))

    def _nonlinear_from(self, start: Family) -> Work[None]:
        """Grow on the first aim, go on with the whitened one, and prune the better family."""
        kind = attrs.evolve(start.kind, form="nonlinear", has_products=True)
        objectives = yield from prepared(objectives_of(kind))
        best = yield from self._grown(start, kind, objectives)
        if len(self._aims) > 1 and _is_in_reach(best, self._linear):
            kind = attrs.evolve(kind, aim=WHITENED)
            others = [attrs.evolve(each, aim=kind.aim) for each in objectives]
            whitened = yield from self._grown(best, kind, others)
            if _score(whitened) < _score(best):
                best, objectives = whitened, others
        if _is_in_reach(best, self._linear):
            yield from best.prune(objectives)

    def _tuned(self, aim: Aim) -> Work[list[Family]]:
        """Return the best stable family, and an integrating one if the plant may be that."""
        library = self._arx.library
        best = yield from self._visited(attrs.evolve(self._arx, aim=aim), self._n_orders)
        if not self._contest.plan.folds.show_nonlinearity:
            return [best]
        if any(stops := suspected_stops(library.signals.values[:, 0])):
            kind = attrs.evolve(best.kind, library=attrs.evolve(library, stops=stops))
            best = min(best, (yield from self._visited(kind, _LOW_ORDERS)), key=_score)
        if any(self._record.output in term.signals for term in library.forced_terms):
            return [best]
        kind = attrs.evolve(self._arx, library=attrs.evolve(library, integrates=True), aim=aim)
        return [best, (yield from self._visited(kind, _LOW_ORDERS))]

    def _visited(self, kind: Kind, n_orders: int | None) -> Work[Family]:
        family = Family(self._contest, kind)
        n_samples = int(self._record.whole.is_measured.sum())
        yield from family.visit(kind.library.arx_models(n_samples)[:n_orders])
        return family

    def _grown(self, start: Family, kind: Kind, objectives: Sequence[Objective]) -> Work[Family]:
        family = Family(self._contest, kind)
        size = min(start.entries, key=lambda k: _smallness(start, k))
        yield from family.spread_from(start, size, objectives)
        return family


def _smallness(family: Family, size: int) -> float:
    return family.score(size) + _START_PER_SIZE * math.log(size)


def _score(family: Family) -> float:
    return family.score(family.best_size)


def _plainly(family: Family) -> float:
    """Return a score by which the plain error is taken, unless the whitened one clearly pays."""
    return _score(family) + _CLEARLY * bool(family.kind.aim.whitened)


def _is_in_reach(family: Family, others: Sequence[Family]) -> bool:
    return _score(family) <= min(map(_score, others)) + _CLEARLY
