"""The contest for one output: which families grow, from where, and which of them wins."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import attrs

from narx.fitting.automatic import _judge
from narx.fitting.automatic._budget import Budget
from narx.fitting.automatic._family import Family, Kind
from narx.fitting.automatic._library import CONSTANT, Library
from narx.fitting.automatic._record import Record
from narx.fitting.automatic._saturation import suspected_stops
from narx.fitting.diagnosis import dead_times

_IN_REACH = 2.0  # times the best linear error, within which an integrator is worth growing
_LOW_ORDERS = 4  # how many are always tuned; higher ones only if least squares favours them
_START_PER_SIZE = 0.5  # a start should be small: growth can add what it lacks


def constant(record: Record, budget: Budget) -> Family:
    """Return the first contender."""
    delays = dead_times(record.fitted[0].signals, record.max_lag)
    library = Library(record.whole.signals, record.max_lag, record.spacing, delays)
    family = Family(record, library, "constant", budget)
    family.visit([(CONSTANT,)])
    return family


def grow(contenders: list[Family], budget: Budget) -> None:
    """Append the others, so that the list is of use even if Ctrl-C ends this."""
    record, plain = contenders[0].record, contenders[0].library
    # Where slow disturbances drive the plant, tuning on the free run fits them.
    untuned = _arx(record, plain, budget, "least-squares ARX")
    contenders.append(untuned)
    n_orders = max(_LOW_ORDERS, sorted(untuned.errors).index(untuned.best_size) + 2)
    contenders.append(_arx(record, plain, budget, "ARX", n_orders))
    if record.is_step_test:  # it cannot tell what else the plant is
        _spread(contenders, contenders[-1], "linear", budget)
        return
    stops = suspected_stops(record.whole.signals.values[:, 0])
    if any(stops) and not budget.is_spent():
        saturating = attrs.evolve(plain, stops=stops)
        contenders.append(_arx(record, saturating, budget, "ARX", _LOW_ORDERS))
    ladders = [best(contenders[2:])]
    if not budget.is_spent():
        integrating = attrs.evolve(plain, integrates=True)
        contenders.append(_arx(record, integrating, budget, "ARX", _LOW_ORDERS))
        if contenders[-1].best_error <= _IN_REACH * ladders[0].best_error:
            ladders.append(contenders[-1])
    kinds: list[Kind] = ["linear", "nonlinear"]
    for kind, ladder in product(kinds, ladders):
        _spread(contenders, ladder, kind, budget)


def _spread(contenders: list[Family], ladder: Family, kind: Kind, budget: Budget) -> None:
    if not budget.is_spent():
        family = Family(ladder.record, ladder.library, kind, budget)
        family.spread_from(ladder, _start(ladder))
        contenders.append(family)


def _start(ladder: Family) -> int:
    scores = {k: _judge.score(error, k, 0.0, _START_PER_SIZE) for k, error in ladder.errors.items()}
    return min(scores, key=scores.__getitem__)


def _arx(
    record: Record, library: Library, budget: Budget, kind: Kind, n_orders: int | None = None
) -> Family:
    family = Family(record, library, kind, budget)
    budget.tell(f"{family.name} models")
    models = library.arx_models(int(record.whole.is_measured.sum()))
    family.visit(models[:n_orders])
    return family


def best(contenders: Sequence[Family]) -> Family:
    """Return the family that holds the judge's choice."""
    return min(contenders, key=lambda family: family.score(family.best_size))
