"""The contest for one output: which families grow, from where, and which model wins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import attrs
import numpy as np

from narx.candidates import Candidates
from narx.fitting.automatic import _judge
from narx.fitting.automatic._budget import Budget
from narx.fitting.automatic._family import Family, Kind
from narx.fitting.automatic._library import CONSTANT, Library
from narx.fitting.automatic._record import Record, Stretch
from narx.fitting.automatic._saturation import suspected_stops
from narx.fitting.descent import Objective, Solution
from narx.fitting.diagnosis import dead_times
from narx.model.program import Program
from narx.signals import Floats
from narx.terms import Term

_IN_REACH = 2.0  # times the best linear error, within which an integrator is worth growing
_LOW_ORDERS = 4  # how many are always tuned; higher ones only if least squares favours them
_START_PER_SIZE = 0.5  # a start should be small: growth can add what it lacks
_FINAL_STEPS = 12
_HURRIED_STEPS = 2


class Winner(NamedTuple):
    """The model that a contest ends with."""

    family: Family
    fold: int  # which found its terms
    equation: dict[Term, float]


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
    stops = suspected_stops(record.whole.signals.values[:, 0])
    if any(stops) and not budget.is_spent():
        contenders.append(
            _arx(record, attrs.evolve(plain, stops=stops), budget, "ARX", _LOW_ORDERS)
        )
    ladders = [best(contenders[2:])]
    if not budget.is_spent():
        integrating = attrs.evolve(plain, integrates=True)
        contenders.append(_arx(record, integrating, budget, "ARX", _LOW_ORDERS))
        if contenders[-1].best_error <= _IN_REACH * ladders[0].best_error:
            ladders.append(contenders[-1])
    kinds: list[Kind] = ["linear", "nonlinear"]
    for kind, ladder in product(kinds, ladders):
        if not budget.is_spent():
            family = Family(record, ladder.library, kind, budget)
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


def final(family: Family, exact: Stretch, budget: Budget) -> Winner:
    """Tune each fold's model on all the data, and take the one that best fits it and its peers.

    Where the folds' models part ways on a new input, the data do not hold them, and the odd one
    out is a risk. The input played backwards serves as new, with the same range and spectrum.
    """
    size = family.best_size
    found = [own[size] for own in family.solutions]
    terms = Candidates.of([family.terms[i] for i in sorted({i for s in found for i in s.subset})])
    places = {term: i for i, term in enumerate(terms)}
    objective = Objective(exact.regression(terms, family.bounds, family.library.integrates))
    program = objective.regression.program
    backwards = attrs.evolve(exact.signals, values=exact.signals.values[::-1].copy())
    novel = Stretch(backwards, exact.is_measured[::-1])

    def response(model: Solution) -> Floats:
        return _outputs(novel, program.take(model.subset), model.coefficients, terms.max_lag)

    starts = [
        Solution(tuple(places[family.terms[i]] for i in subset), coefficients, loss)
        for subset, coefficients, loss in found
    ]
    consensus = np.median([response(start) for start in starts], axis=0)
    n_steps = _HURRIED_STEPS if budget.is_spent() else _FINAL_STEPS
    tuned = [
        objective.descend(subset, [coefficients, objective.cold_start(subset)], n_steps)
        if family.is_tuned
        else objective.least_squares(subset)
        for subset, coefficients, _ in starts
    ]
    risks = [model.loss + np.mean((response(model) - consensus) ** 2) for model in tuned]
    fold = int(np.argmin(risks))
    subset, coefficients, _ = tuned[fold]
    return Winner(
        family, fold, {terms[i]: c for i, c in zip(subset, coefficients.tolist(), strict=True)}
    )


def _outputs(stretch: Stretch, program: Program, coefficients: Floats, lag: int) -> Floats:
    run = stretch.run(program, coefficients, lag)
    outcome = run.outcome(coefficients)
    outputs: Floats = outcome.values[run.rows, 0]
    return outputs if outcome.error < math.inf else np.full_like(outputs, run.recursion.limit)
