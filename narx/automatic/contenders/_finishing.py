"""A family's last step: from the models of its folds to one of all the data.

Where the folds' models part ways on a new input, the data do not hold them, and the odd one out is
a risk. The input played backwards serves as new, with the same range and spectrum.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from narx.automatic.contenders._kind import Kind
from narx.automatic.judge import HeldBack, spread_of
from narx.automatic.planning.folds import only
from narx.automatic.poles import growth
from narx.automatic.work import Work, each, is_hurried
from narx.candidates import Candidates
from narx.fitting.descent import Solution
from narx.model import Model, running
from narx.signals import Floats

_FINAL_STEPS = 12
_HURRIED_STEPS = 2
_ALIKE = 0.1  # of the squared error: models that differ by less gain little from a mean
_CENTRAL = 0.5  # of that, by which a mean may stray: one wild fold can spoil it
_NEARLY = 1.2  # times the squared error


def retuned(kind: Kind, found: Sequence[Solution]) -> Work[tuple[int, Model]]:
    """Tune each fold's model on all the data, and take the one that best fits it and its peers."""
    members = _union(found)
    tuned = yield from each(partial(_tuned, kind, members, solution) for solution in found)
    errors = np.array([_error(kind, kind.model(one)) for one in tuned]) + 1e-22
    with np.errstate(invalid="ignore"):  # both may be infinite
        risks = [one.loss for one in tuned] * (1 + _strays(kind, tuned, found) / errors)
    fold = int(np.argmin(np.nan_to_num(risks, nan=np.inf)))
    return fold, kind.model(tuned[fold])


def averaged(kind: Kind, found: Sequence[Solution], single: Model) -> Model | None:
    """Return the mean of the folds' equations, if it is to be preferred to a single one.

    Where they differ in their terms and in their responses, each is partly luck, and the mean is
    steadier than any. It must be stable, stay among them, and follow the record nearly as well.
    """
    subset, error = _union(found), _error(kind, single)
    if len(subset) == len(found[0].subset) or _strays(kind, found, found).mean() < _ALIKE * error:
        return None
    mean = Solution(subset, np.mean([each.padded(subset) for each in found], axis=0), math.nan)
    model = kind.model(mean)
    is_stable = kind.library.integrates or growth(attrs.evolve(model, saturation={})) < 1
    is_central = _strays(kind, [mean], found)[0] < _CENTRAL * error
    return model if is_stable and is_central and _error(kind, model) <= _NEARLY * error else None


def _union(solutions: Sequence[Solution]) -> tuple[int, ...]:
    return tuple(sorted({i for solution in solutions for i in solution.subset}))


def _tuned(kind: Kind, members: Sequence[int], start: Solution, seconds: float | None) -> Solution:
    terms = Candidates.of([kind.terms[i] for i in members])
    objective = kind.objective(kind.record.final, terms, ())
    subset = tuple(map(members.index, start.subset))
    if kind.is_tuned:
        starts = [start.coefficients, objective.cold_start(subset)]
        n_steps = _HURRIED_STEPS if is_hurried(seconds) else _FINAL_STEPS
        _, coefficients, loss = objective.descend(subset, starts, n_steps)
    else:
        _, coefficients, loss = objective.least_squares(subset)
    return Solution(start.subset, coefficients, loss)


def _error(kind: Kind, model: Model) -> float:
    plan = kind.record.plan
    return float(HeldBack.of_all(plan).trial(model, plan.horizon).errors[0, 0])


def _strays(kind: Kind, solutions: Sequence[Solution], peers: Sequence[Solution]) -> Floats:
    """Return each model's mean squared distance from its peers' median, on the new input."""
    plan, output = kind.record.plan, kind.record.output
    if plan.horizon or len(peers) == 1:  # there is no input, or no peer
        return np.zeros(len(solutions))
    signals = only(plan.filled, [output], kind.record.whole.signals.inputs)
    backwards = attrs.evolve(signals, values=signals.values[::-1].copy())
    rows, spread = backwards.rows(plan.max_lag), spread_of(signals.measured)

    def responses(some: Sequence[Solution]) -> Floats:
        runs = [running.free_run(kind.model(one), backwards, rows).outputs[rows, 0] for one in some]
        return np.nan_to_num(np.array(runs) / spread, nan=1e50)

    distances = responses(solutions) - np.median(responses(peers), axis=0)
    return np.asarray(np.mean(distances**2, axis=1))
