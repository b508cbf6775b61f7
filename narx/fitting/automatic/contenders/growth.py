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
from narx.fitting.automatic.joining import first_lag
from narx.fitting.automatic.work import Work, together
from narx.fitting.whitening import PLAIN, Aim

_WHITENED = Aim(plain=0.03, whitened=2.0)  # the plain error's part keeps the level
_WITH_TREND = Aim(plain=0.5, whitened=1.5)  # for an integrator, whose slope only that part sees
_LOW_ORDERS = 4  # how many are always tuned; higher ones only if least squares favours them
_START_PER_SIZE = 0.5  # a further handicap, as a start should be small: growth can add to it
_IN_REACH = 0.7  # of the best score, within which an integrator is worth growing


class Growth:
    """The contender for one output. Its pieces of work are to be done in turn."""

    def __init__(self, contest: Contest, output: str, others: Sequence[str] = ()) -> None:
        self._contest = contest
        self._record = record = Record.of(contest.plan, contest.request, output, others)
        self._arx = Kind("ARX", record, record.library)
        self._n_orders = _LOW_ORDERS
        self._starts: dict[Aim, list[Family]] = {}
        self._linear: list[Family] = []
        if not record.can_be_whitened:
            self._aims = [PLAIN]
        elif contest.plan.answering:
            self._aims = [_WHITENED]
        else:  # beside other outputs, which stand in for the disturbance, whitening adds little
            self._aims = [PLAIN] if others else [PLAIN, _WHITENED]

    def least_squares(self) -> Work[None]:
        """Enter the constant and ARX models by least squares, which take no time."""
        constant = attrs.evolve(self._arx, form="constant", is_tuned=False)
        yield from Family(self._contest, constant).visit([constant.library.forced])
        family = yield from self._visited(attrs.evolve(constant, form="least-squares ARX"), None)
        self._n_orders = max(_LOW_ORDERS, sorted(family.entries).index(family.best_size) + 2)

    def arx(self) -> Work[None]:
        """Enter ARX models that are tuned on the free run, on its plain and its whitened error."""
        starts = yield from together(self._tuned(aim) for aim in self._aims)
        self._starts = dict(zip(self._aims, starts, strict=True))

    def linear(self) -> Work[None]:
        """Enter the models that searches among all lags find, from the best small ARX models."""
        starts = [start for each in self._starts.values() for start in each]
        self._linear = yield from together(self._spread(start, "linear") for start in starts)

    def nonlinear(self) -> Work[None]:
        """Enter those that they find among nonlinear terms too."""
        if not (self._linear and self._contest.plan.folds.show_nonlinearity):
            return
        starts = self._starts[self._aims[0]]
        grown = yield from together(self._spread(start, "nonlinear") for start in starts)
        if len(self._aims) > 1:  # a search of its own would cost as much again
            best = min(grown, key=_score)
            aim = _WITH_TREND if best.kind.library.integrates else _WHITENED
            whitened = Family(self._contest, attrs.evolve(best.kind, aim=aim))
            size = min(best.entries, key=lambda k: _smallness(best, k))
            yield from whitened.spread_from(best, size)

    def _tuned(self, aim: Aim) -> Work[list[Family]]:
        """Return the families to grow from: the best stable one, and perhaps an integrating one."""
        kind = attrs.evolve(self._arx, aim=aim)
        library, best = kind.library, (yield from self._visited(kind, self._n_orders))
        if not self._contest.plan.folds.show_nonlinearity:
            return [best]
        if any(stops := suspected_stops(library.signals.values[:, 0])):
            saturating = attrs.evolve(kind, library=attrs.evolve(library, stops=stops))
            best = min(best, (yield from self._visited(saturating, _LOW_ORDERS)), key=_score)
        if any(self._record.output in term.signals for term in library.forced_terms):
            return [best]
        aim = _WITH_TREND if aim.whitened and not self._contest.plan.answering else aim
        integrating = attrs.evolve(kind, library=attrs.evolve(library, integrates=True), aim=aim)
        other = yield from self._visited(integrating, _LOW_ORDERS)
        return [best, other] if _score(other) <= _score(best) + _IN_REACH else [best]

    def _visited(self, kind: Kind, n_orders: int | None) -> Work[Family]:
        family = Family(self._contest, kind)
        n_samples = int(self._record.whole.is_measured.sum())
        yield from family.visit(kind.library.arx_models(n_samples)[:n_orders])
        return family

    def _spread(self, start: Family, form: str) -> Work[Family]:
        kind = attrs.evolve(start.kind, form=form)
        if form == "nonlinear":
            library = attrs.evolve(kind.library, dead_times=self._dead_times())
            kind = attrs.evolve(kind, library=library, has_products=True)
        family = Family(self._contest, kind)
        yield from family.spread_from(start, min(start.entries, key=lambda k: _smallness(start, k)))
        return family

    def _dead_times(self) -> dict[str, int]:
        """Return those that the best linear model shows in every fold. One step ahead, few do."""
        best, found = min(self._linear, key=_score), dict(self._arx.library.dead_times)
        models = [trial.model for trial in best.entries[best.best_size].trials]
        for name in found:
            lags = [first_lag(model, self._record.output, name) or 0 for model in models]
            if min(lags) > 2 and max(lags) - min(lags) <= 1:
                found[name] = min(lags) - 1
        return found


def _smallness(family: Family, size: int) -> float:
    return family.score(size) + _START_PER_SIZE * math.log(size)


def _score(family: Family) -> float:
    return family.score(family.best_size)
