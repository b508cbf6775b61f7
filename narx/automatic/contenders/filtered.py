"""Models of filtered signals: the process model, and what bends it.

Their terms are chosen once, on a likelihood, since a record with few moves cannot spare a third of
them. Each fold tunes them again.
"""

from __future__ import annotations

from functools import partial

import attrs

from narx.automatic.contest import Account, Contest, Entry, Final
from narx.automatic.judge import HeldBack, Trial
from narx.automatic.planning.extent import Extent
from narx.automatic.planning.survey import Survey
from narx.automatic.soundness import is_sound
from narx.model import Model
from narx.process.nodes import Path, is_linear
from narx.process.problem import Problem, settles
from narx.process.search import Found, simplified, unwhitened, with_second_lags
from narx.process.tuning import Regressed, regressed, tuned
from narx.signals import Mask

_SLOWEST = 1 / 8  # of the record: a bend through a slower filter shows too seldom
_MOST_BEHIND = (1.2, 0.0)  # the leader, in the judge's score, before each round of bending
_FORMS = ("nonlinear process", "process")  # by whether it is linear
_FEWEST = 12  # measurements, which a fold must have to fit on


def linear(contest: Contest, survey: Survey) -> None:
    """Enter the process model."""
    if survey.problem and survey.found and not contest.request.forced[survey.output]:
        _enter(contest, survey.problem, survey.found)


def nonlinear(contest: Contest, survey: Survey) -> None:
    """Enter it with the products, powers and hinges that pay, before its filters and after."""
    problem, found, plan = survey.problem, survey.found, contest.plan
    if not (problem and found) or contest.request.forced[survey.output] or plan.is_step_test:
        return
    for most_behind in _MOST_BEHIND:
        if _behind(contest, survey.output) > most_behind:
            return
        contest.workers.tell(f"nonlinear process models for {survey.output!r}")
        bent = problem.searcher.bent(found.model)
        if bent.model.terms == found.model.terms or not settles(bent.model, _SLOWEST):
            return
        found = simplified(with_second_lags(bent))
        _enter(contest, problem, found)


def _behind(contest: Contest, output: str) -> float:
    """Return how far the best model of filtered signals is behind the leader, if there is one."""
    entries = [e for e in contest.entries if e.outputs == (output,) and not e.horizon]
    own = [entry for entry in entries if entry.name.split(", ")[0] in _FORMS]
    if not own:
        return 0.0
    ours, leader = (contest.score(contest.lowest(each, None), None) for each in (own, entries))
    return ours - leader


def _enter(contest: Contest, problem: Problem, found: Found) -> None:
    plan, judge, terms = contest.plan, contest.judge, found.model.terms
    fitted = [fold.fitted & ~fold.judged for fold in plan.folds.judged]
    measured = problem.response.origins[problem.response.rows]
    if len(terms) == 1 or min(rows[measured].sum() for rows in fitted) < _FEWEST:
        return
    tuner = _Tuner(problem, found, plan.extent)
    if not is_sound(plan, tuner.model(found.model), {}):
        return  # or else it would bring down the coupled models that build on it
    by_fold = contest.workers.map(tuner.trials, fitted, judge.folds)
    is_bounded = not any(isinstance(term, Path) and term.integrates for term in terms)
    is_straight = all(map(is_linear, terms))
    name = _FORMS[is_straight] + ("" if is_bounded else ", integrating")
    handicap = judge.handicap(is_linear=is_straight, is_bounded=is_bounded)
    handicap += judge.for_seen(len(terms))
    for is_whitened in [True] if plan.answering else [True, False]:
        entry = Entry(
            name + (", whitened" if is_whitened else ""),
            [each[is_whitened] for each in by_fold],
            partial(tuner.final, is_whitened=is_whitened),
            is_linear=is_straight,
            handicap=handicap,
            horizon=None,
            is_bounded=is_bounded,
        )
        contest.enter(entry)


@attrs.frozen(eq=False)
class _Tuner:
    """Tunes the terms that a search found, on any part of the record."""

    _problem: Problem
    _found: Found
    _extent: Extent

    def trials(self, fitted: Mask, fold: HeldBack) -> dict[bool, Trial]:
        """Return the trials of a fold, by whether the errors were whitened for tuning."""
        whitened = self._tuned(fitted)
        models = {True: whitened, False: unwhitened(whitened, self._found.held)}
        return {k: fold.trial_along(self.model(m), self._problem.run(m)) for k, m in models.items()}

    def final(self, *, is_whitened: bool) -> Final:
        """Return the model of all the data."""
        found, writer = self._found, self._problem.writer
        model = self._tuned(None)
        model = model if is_whitened else unwhitened(model, found.held)
        terms = [writer.term(node, model.values) for node in found.candidates]
        account = Account(terms, found.search, {})
        how = ", allowing for a disturbance" if is_whitened else ""
        note = f"Coefficients and times: tuned on the free run{how}."
        return Final(self.model(model), {writer.output: account}, True, note)

    def _tuned(self, rows: Mask | None) -> Regressed:
        start, whole = self._found.model, self._problem.response
        response = whole if rows is None else whole.where(rows)
        moved = regressed(response, start.terms, start.values, start.whitening.noise)
        is_hurried = bool(self._problem.searcher.budget.status)
        return moved if is_hurried else tuned(moved, held=self._found.held, fits_noise=False)

    def model(self, model: Regressed) -> Model:
        """Return a tuned model in the signals' own units."""
        writer = self._problem.writer
        extent = self._extent.including(writer.ranges(model))
        plain = extent.model({writer.output: writer.equation(model)}, {}, writer.inputs)
        return extent.bounded(plain, saturates=not any(x.filter.integrates for x in plain.filtered))
