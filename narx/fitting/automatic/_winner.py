"""The last steps of a contest: one of the folds' models, tuned on all the data and made safe."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from narx.candidates import Candidates
from narx.fitting.automatic._budget import Budget
from narx.fitting.automatic._family import Family
from narx.fitting.automatic._record import Stretch
from narx.fitting.descent import Objective, Solution
from narx.model.bounds import OPEN
from narx.model.program import Program
from narx.signals import Floats
from narx.terms import Term

_FINAL_STEPS = 12
_HURRIED_STEPS = 2


class Winner(NamedTuple):
    """The model that a contest ends with."""

    family: Family
    fold: int  # which found its terms
    equation: dict[Term, float]
    saturation: tuple[float, ...]  # empty if the output is free


def of(family: Family, whole: Stretch, budget: Budget) -> Winner:
    """Tune each fold's model on all the data, and take the one that best fits it and its peers.

    Where the folds' models part ways on a new input, the data do not hold them, and the odd one
    out is a risk. The input played backwards serves as new, with the same range and spectrum.
    """
    size = family.best_size
    found = [own[size] for own in family.solutions]
    terms = Candidates.of([family.terms[i] for i in sorted({i for s in found for i in s.subset})])
    places = {term: i for i, term in enumerate(terms)}
    objective = Objective(whole.regression(terms, family.bounds, family.library.integrates))
    program = objective.regression.program
    backwards = whole.with_values(whole.signals.values[::-1].copy(), whole.is_measured[::-1])

    def response(model: Solution) -> Floats:
        return _outputs(backwards, program.take(model.subset), model.coefficients, terms.max_lag)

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
    equation = {terms[i]: c for i, c in zip(subset, coefficients.tolist(), strict=True)}
    saturation = _without_traps(whole, program.take(subset), coefficients, terms.max_lag)
    return Winner(family, fold, equation, saturation)


def _without_traps(
    whole: Stretch, program: Program, coefficients: Floats, lag: int
) -> tuple[float, ...]:
    """Return the saturation, with an end drawn in to the data if a run from there stays outside.

    Beyond its data a nonlinear model may have a steady state that the plant has not, and one
    unusual input would then spoil all the rest of a run.
    """
    ends = tuple(program.saturation[0].tolist())
    if ends == OPEN:
        return ()
    output = whole.signals.values[:, 0]
    low, high = float(np.nanmin(output)), float(np.nanmax(output))

    def is_trap(end: float) -> bool:
        values = whole.signals.values.copy()
        values[~np.isnan(output), 0] = end
        run = _outputs(whole.with_values(values, whole.is_measured), program, coefficients, lag)
        return bool(np.mean((run < low) | (run > high)) > 0.5)

    return low if is_trap(ends[0]) else ends[0], high if is_trap(ends[1]) else ends[1]


def _outputs(stretch: Stretch, program: Program, coefficients: Floats, lag: int) -> Floats:
    run = stretch.run(program, coefficients, lag)
    outcome = run.outcome(coefficients)
    outputs: Floats = outcome.values[run.rows, 0]
    return outputs if outcome.error < math.inf else np.full_like(outputs, run.recursion.limit)
