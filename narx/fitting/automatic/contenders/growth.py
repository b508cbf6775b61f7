"""Models of one output that are grown by our own searches: which families, and from where."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs

from narx.fitting.automatic.contenders._family import Family
from narx.fitting.automatic.contenders._kind import Kind
from narx.fitting.automatic.contenders._record import Record
from narx.fitting.automatic.contenders._saturation import suspected_stops
from narx.fitting.automatic.contest import Contest
from narx.fitting.automatic.work import Work, together
from narx.fitting.whitening import PLAIN, Aim

_WHITENED = Aim(plain=0.03, whitened=2.0)  # the plain error's part keeps the level and slow trends
_LOW_ORDERS = 4  # how many are always tuned; higher ones only if least squares favours them
_START_PER_SIZE = 0.5  # a further handicap, as a start should be small: growth can add to it
_IN_REACH = 1.0  # of the best score, within which an integrator is worth growing
_WHITENED_LEAD = 0.15  # in score, by which it earns the costly nonlinear search


class Growth:
    """The contender for one output. Its three pieces of work are to be done in turn."""

    def __init__(self, contest: Contest, output: str, others: Sequence[str] = ()) -> None:
        self._contest = contest
        self._record = record = Record.of(contest.plan, contest.request, output, others)
        self._arx = Kind("ARX", record, record.library)
        self._n_orders = _LOW_ORDERS
        self._starts: dict[Aim, list[Family]] = {}

    def least_squares(self) -> Work[None]:
        """Enter the constant and ARX models by least squares, which take no time."""
        constant = attrs.evolve(self._arx, form="constant", is_tuned=False)
        yield from Family(self._contest, constant).visit([constant.library.forced])
        family = yield from self._visited(attrs.evolve(constant, form="least-squares ARX"), None)
        self._n_orders = max(_LOW_ORDERS, sorted(family.entries).index(family.best_size) + 2)

    def tune(self) -> Work[None]:
        """Enter ARX models that are tuned on the free run, on its plain and its whitened error."""
        aims = [PLAIN, _WHITENED] if self._record.can_be_whitened else [PLAIN]
        aims = aims[-1:] if self._contest.plan.answering else aims
        starts = yield from together(self._tuned(attrs.evolve(self._arx, aim=aim)) for aim in aims)
        self._starts = dict(zip(aims, starts, strict=True))

    def spread(self) -> Work[None]:
        """Enter the linear and the nonlinear models that searches find from the best small ones."""
        works = [self._spread("linear", start) for each in self._starts.values() for start in each]
        if self._starts and self._contest.plan.folds.show_nonlinearity:
            aim = min(self._starts, key=self._promise)
            works += [self._spread("nonlinear", start) for start in self._starts[aim]]
        yield from together(works)

    def _promise(self, aim: Aim) -> float:
        return min(map(_score, self._starts[aim])) + (_WHITENED_LEAD if aim.whitened else 0.0)

    def _tuned(self, kind: Kind) -> Work[list[Family]]:
        """Return the families to grow from: the best stable one, and perhaps an integrating one."""
        library, best = kind.library, (yield from self._visited(kind, self._n_orders))
        if not self._contest.plan.folds.show_nonlinearity:
            return [best]
        if any(stops := suspected_stops(library.signals.values[:, 0])):
            saturating = attrs.evolve(kind, library=attrs.evolve(library, stops=stops))
            best = min(best, (yield from self._visited(saturating, _LOW_ORDERS)), key=_score)
        # A whitened error hardly sees a slow drift, which is all that tells an integrator.
        is_blind = kind.aim.whitened and not self._contest.plan.answering
        if is_blind or any(self._record.output in term.signals for term in library.forced_terms):
            return [best]
        integrating = attrs.evolve(kind, library=attrs.evolve(library, integrates=True))
        other = yield from self._visited(integrating, _LOW_ORDERS)
        return [best, other] if _score(other) <= _score(best) + _IN_REACH else [best]

    def _visited(self, kind: Kind, n_orders: int | None) -> Work[Family]:
        family = Family(self._contest, kind)
        n_samples = int(self._record.whole.is_measured.sum())
        yield from family.visit(kind.library.arx_models(n_samples)[:n_orders])
        return family

    def _spread(self, form: str, start: Family) -> Work[None]:
        kind = attrs.evolve(start.kind, form=form, has_products=form == "nonlinear")
        size = min(start.entries, key=lambda k: start.score(k) + _START_PER_SIZE * math.log(k))
        return Family(self._contest, kind).spread_from(start, size)


def _score(family: Family) -> float:
    return family.score(family.best_size)
