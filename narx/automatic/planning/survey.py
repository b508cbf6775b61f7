"""The linear paths to one output, which are found first as they test the signs."""

from __future__ import annotations

from typing import Self

import attrs
import numpy as np

import subsetsearch as ss
from narx.automatic.planning.plan import Plan
from narx.automatic.request import Request
from narx.process.knowledge import FORMS, PathKnowledge
from narx.process.problem import Problem, against_signs, default_searcher
from narx.process.search import Found
from narx.screening.gaps import bridged
from narx.signals import Names

_MOST_MEASURED = 6000  # samples in the search, if thirds of the record all show the inputs move
_LONGEST_DEAD_TIME = 250  # samples. A longer one would make a model unwieldy.


@attrs.frozen(eq=False)
class Survey:
    """The paths, and what they say of the signs.

    Attributes
    ----------
    inputs : tuple of str
        Those that a model may read: all but any whose sign the data contradict, or that follow
        from the others.
    signs : dict of str to int
        Those that a model must keep.
    """

    output: str
    inputs: Names
    signs: dict[str, int]
    problem: Problem | None = None
    found: Found | None = None
    doubts: tuple[Warning, ...] = ()

    @classmethod
    def of(cls, plan: Plan, request: Request, budget: ss.Budget, output: str) -> Self:
        """Search for the paths, first with the signs left open."""
        inputs, signs = plan.measured.inputs, request.signs[output]
        if not inputs or budget.status:
            return cls(output, inputs, signs)
        named = {name for term in request.named_terms(plan.measured) for name in term.signals}
        # Huge coefficients would cancel on these data, and magnify the rounding between them.
        copies = plan.redundant.difference(named, signs)
        inputs = tuple(name for name in inputs if name not in copies)
        problem, doubts = _problem(plan, request, budget, output, inputs, signs), []
        found = _paths(plan, problem.unsigned(inputs))
        if against := [name for name in problem.contradicted(found) if name not in named]:
            has_others = len(against) < len(problem.by_input(found.model))
            doubts.append(against_signs(output, against, is_kept=has_others))
            inputs = tuple(name for name in inputs if not has_others or name not in against)
            signs = {name: sign for name, sign in signs.items() if name not in against}
            problem = _problem(plan, request, budget, output, inputs, signs)
        found = _paths(plan, problem) if request.signs[output] else found
        return cls(output, inputs, signs, problem, found, tuple(doubts))


def _problem(
    plan: Plan,
    request: Request,
    budget: ss.Budget,
    output: str,
    inputs: Names,
    signs: dict[str, int],
) -> Problem:
    signals = bridged(plan.measured.only([output], inputs), outputs=False)
    longest = max(span.stop - span.start for span in signals.spans)
    most = min(0.3 * longest, _LONGEST_DEAD_TIME) if plan.reach is None else max(plan.reach - 3, 0)
    # Unless the level of balance is known, an integrator of each input would be a free trend.
    forms = frozenset(FORMS) - (set() if plan.n_at_rest else {"integrator"})
    known = {name: PathKnowledge(forms, signs.get(name, 0), None, (0, most)) for name in inputs}
    searcher = default_searcher(request.strategy, budget, request.max_terms)
    period, is_at_rest = plan.extent.period or 1.0, bool(plan.n_at_rest)
    return Problem.of(
        signals, known, plan.answering, searcher, is_at_rest=is_at_rest, period=period
    )


def _paths(plan: Plan, problem: Problem) -> Found:
    response = problem.response
    if plan.folds.are_apart and len(response.rows) > _MOST_MEASURED:
        end = response.origins[response.rows[_MOST_MEASURED]]
        response = response.where(np.arange(len(plan.filled.values)) < end)
    return problem.paths(response)
