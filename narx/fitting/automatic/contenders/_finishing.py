"""A family's last step: one of its folds' models, tuned on all the data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from narx.candidates import Candidates
from narx.fitting.automatic.contenders._kind import Kind
from narx.fitting.automatic.work import Work, each, is_hurried
from narx.fitting.descent import Objective, Solution
from narx.model import Model
from narx.model.recursion import Recursion
from narx.signals import Floats

_FINAL_STEPS = 12
_HURRIED_STEPS = 2


class _Tuned(NamedTuple):
    solution: Solution
    error: float  # the mean square of its free run
    before: Floats  # the response to the input played backwards
    after: Floats


def finished(kind: Kind, found: Sequence[Solution]) -> Work[tuple[int, Model]]:
    """Tune each fold's model on all the data, and take the one that best fits it and its peers.

    Where the folds' models part ways on a new input, the data do not hold them, and the odd one
    out is a risk. The input played backwards serves as new, with the same range and spectrum.
    """
    members = sorted({i for solution in found for i in solution.subset})
    tuned = yield from each(partial(_tuned, kind, members, solution) for solution in found)
    consensus = np.median([each.before for each in tuned], axis=0)
    risks = [
        each.solution.loss * (1 + np.mean((each.after - consensus) ** 2) / each.error)
        for each in tuned
    ]
    fold = int(np.argmin(np.nan_to_num(risks, nan=np.inf)))
    return fold, kind.model(tuned[fold].solution)


def _tuned(kind: Kind, members: list[int], start: Solution, seconds: float | None) -> _Tuned:
    terms = Candidates.of([kind.terms[i] for i in members])
    objective = kind.objective(kind.record.final, terms, ())
    subset = tuple(map(members.index, start.subset))
    if kind.is_tuned:
        n_steps = _HURRIED_STEPS if is_hurried(seconds) else _FINAL_STEPS
        found = objective.descend(
            subset, [start.coefficients, objective.cold_start(subset)], n_steps
        )
    else:
        found = objective.least_squares(subset)
    regression = objective.regression
    values, rows = regression.signals.values, regression.rows
    errors = _outputs(objective, subset, found.coefficients, values) - values[:, 0]
    backwards = values[::-1].copy()
    before, after = (
        _outputs(objective, subset, c, backwards) for c in (start.coefficients, found.coefficients)
    )
    error = float(np.mean(errors[rows] ** 2)) + 1e-22
    return _Tuned(
        Solution(start.subset, found.coefficients, found.loss),
        error,
        np.nan_to_num(before),
        np.nan_to_num(after),
    )


def _outputs(
    objective: Objective, subset: Sequence[int], coefficients: Floats, values: Floats
) -> Floats:
    regression = objective.regression
    rows = attrs.evolve(regression.signals, values=values).rows(regression.terms.max_lag)
    recursion = Recursion(regression.program.take(subset), coefficients, regression.limit)
    outputs, diverged = recursion.run(values, rows)
    return outputs[:, 0] if diverged is None else np.full(len(values), regression.limit)
