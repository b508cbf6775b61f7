"""From signals to an answer for each output: the contests, and then the polynomial's challenge."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

import subsetsearch as ss
from narx.fitting.automatic import _answers, _contest, _exact, _judge, _winner
from narx.fitting.automatic._answers import Answer
from narx.fitting.automatic._budget import Budget
from narx.fitting.automatic._family import Family
from narx.fitting.automatic._record import Record, Stretch
from narx.fitting.automatic._stretches import Plan, only
from narx.fitting.automatic._units import Units, snapped
from narx.fitting.diagnosis import is_unstable

_BLIND = 0.5  # of a constant's error: a free run that leaves more cannot judge an equation
_SURELY = 0.5  # what it takes to beat an equation on which all the folds agree


class Outcome(NamedTuple):
    """The contest for one output."""

    answer: Answer
    contenders: list[Family]
    is_unstable: bool
    is_tuned: bool  # on the free run


def contest(plan: Plan, units: Units, output: str, budget: Budget) -> Outcome:
    """Find the best model of one output, from its own past and the inputs."""
    measured = units.removed(only(plan.measured, [output], plan.measured.inputs))
    filled = units.removed(only(plan.filled, [output], plan.filled.inputs))
    is_measured = ~np.isnan(measured.values[:, 0])
    rounded = Stretch(attrs.evolve(filled, values=snapped(filled.values)), is_measured)
    spacing = plan.spacings[output]
    record = Record(rounded, plan.contest_folds, plan.max_lag, spacing, plan.is_step_test)
    unstable = is_unstable(measured)
    contenders = [_contest.constant(record, budget)]
    if not unstable:
        try:
            _contest.grow(contenders, budget)
        except KeyboardInterrupt:
            budget.stop = "interrupted"
            message = "Interrupted: the result is the best so far."
            warnings.warn(message, ss.SearchWarning, stacklevel=3)

    family = _contest.best(contenders)
    is_series = family.best_size == 1 and not measured.inputs and budget.max_terms > 1
    if unstable or is_series:
        # No free run can follow such a series, but its next sample can be predicted.
        lags = range(1, min(_exact.LAGS, plan.max_lag) + 1)
        fit = _exact.one_step_fit(measured, lags, max(budget.max_terms - 1, 1))
        error = math.inf if unstable else family.best_error
        errors = _answers.held_back(error, contenders, 1 / abs(units.scales[output]))
        reason = "It predicts best one step ahead, as no free run can follow this output."
        answer = _answers.of_choice(fit.choice, output, reason, errors, units)
    else:
        budget.tell("tuning the winner on all the data")
        winner = _winner.of(family, Stretch(filled, is_measured), budget)
        answer = _answers.of_contest(winner, contenders, units, output)
    if budget.stop:
        answer = attrs.evolve(answer, search=attrs.evolve(answer.search, status=budget.stop))
    return Outcome(answer, contenders, unstable, family.is_tuned and not (unstable or is_series))


def challenge(
    plan: Plan, outcomes: Mapping[str, Outcome], max_terms: float
) -> _exact.Polynomial | None:
    """Return any exact polynomial, unless the contests' winners clearly beat it."""
    unstable = any(outcome.is_unstable for outcome in outcomes.values())
    found = None if plan.is_step_test else _exact.polynomial(plan, max_terms, is_unstable=unstable)
    if not found:
        return None
    lead, is_blind = 0.0, True
    handicap = -_SURELY if found.is_unanimous else -_judge.CLEARLY
    for name, outcome in outcomes.items():
        family = _contest.best(outcome.contenders)
        size = found.fit.choices[name].size
        lead += family.score(family.best_size) - _judge.score(found.errors[name], size, handicap)
        is_blind &= family.best_error > _BLIND * outcome.contenders[0].best_error
    return found if lead >= 0 or is_blind else None


def of_polynomial(found: _exact.Polynomial, outcome: Outcome, units: Units, output: str) -> Answer:
    """Return one output's part of an exact polynomial."""
    spread = 1 / abs(units.scales[output])
    errors = _answers.held_back(found.errors[output], outcome.contenders, spread)
    reason = (
        "Different parts of the record gave this very polynomial, and no model clearly beat it."
    )
    answer = _answers.of_choice(found.fit.choices[output], output, reason, errors)
    model = found.final.model
    return attrs.evolve(
        answer, equation=model.equations[output], saturation=model.saturation.get(output)
    )
