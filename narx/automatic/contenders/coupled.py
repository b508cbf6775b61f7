"""Models whose outputs drive one another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from narx.automatic.contenders.lags import Lags
from narx.automatic.contest import Contest, Entry, Final, Lineup
from narx.automatic.judge import typical
from narx.automatic.planning.folds import Fold, pieces
from narx.automatic.planning.plan import Plan
from narx.automatic.planning.survey import Survey
from narx.automatic.poles import growth
from narx.fitting.refinement import SHRINK, refined
from narx.model import Model
from narx.signals import Mask

_TOLERANCE = 3e-3
_PROMISE = 0.5  # in the judge's score, that least squares must gain by reading the other outputs
_SURER = 4.0  # an output with so many times less squared error may be worth reading


def coupled(contest: Contest, surveys: Sequence[Survey]) -> None:
    """Grow each output's models with the others taken as measured, and enter them run together."""
    outputs = contest.plan.measured.outputs
    if len(outputs) < 2 or max(contest.plan.spacings.values()) > 1:
        return
    contest.workers.tell("coupled models")
    aside, is_promising = contest.aside(), False
    for survey in surveys:
        lags = Lags(aside, survey, [name for name in outputs if name != survey.output])
        lags.least_squares()
        if _is_promising(contest, aside, survey.output):
            is_promising = True
            for step in lags.arx, lags.linear, lags.nonlinear:
                step()
    if is_promising and (reading := aside.leaders()):
        _enter(contest, reading)


def _is_promising(contest: Contest, aside: Contest, output: str) -> bool:
    """Return whether least squares gains by reading the others, or a nonlinear model might."""
    kinds = {entry.name for entry in aside.entries}

    def best_in(some: Contest) -> float:
        own = [e for e in some.entries if e.outputs == (output,) and e.name in kinds]
        return some.score(some.lowest(own, contest.plan.horizon), contest.plan.horizon)

    if contest.request.couples or best_in(contest) - best_in(aside) > _PROMISE:
        return True
    leaders = {e.outputs[0]: e for e in contest.leaders() if len(e.outputs) == 1}
    errors = {name: typical(entry.trials)[0, 0] for name, entry in leaders.items()}
    own = leaders.get(output)
    return bool(own and not own.is_linear and errors[output] > _SURER * min(errors.values()))


def _enter(contest: Contest, reading: Lineup) -> None:
    """Enter the equations that read other outputs: all of them, and those that each pay.

    One that only reads another output's disturbance does well beside measurements, and no further.
    """
    singles = [e for e in contest.entries if len(e.outputs) == 1]
    apart = contest.leaders(e for e in singles if e.horizon == contest.plan.horizon)
    lineup = apart or reading
    best = _entry(contest, "coupled", lineup, is_tuned=False)
    for i, entry in enumerate(reading):
        changed = (*lineup[:i], entry, *lineup[i + 1 :])
        trial = _entry(contest, "coupled", changed, is_tuned=False)
        if contest.best([best, trial]) is trial:
            best, lineup = trial, changed
    if lineup != apart:
        contest.enter(best)
    contest.enter(_entry(contest, "coupled, tuned", reading, is_tuned=True))


def _entry(contest: Contest, name: str, lineup: Lineup, *, is_tuned: bool) -> Entry:
    plan, is_bounded = contest.plan, all(entry.is_bounded for entry in lineup)
    is_tuned &= is_bounded and not contest.workers.budget.status
    by_fold = zip(*([trial.model for trial in entry.trials] for entry in lineup), strict=True)
    trials = contest.in_folds(partial(_in_fold, plan, is_tuned), plan.horizon, by_fold) or []
    reads = [not {*entry.trials[0].model.inputs} <= {*plan.measured.inputs} for entry in lineup]
    handicap = sum(entry.handicap for entry in lineup) + contest.judge.margin * sum(reads)
    return Entry(
        name,
        trials,
        partial(_finish, contest, lineup, is_tuned),
        is_linear=all(entry.is_linear for entry in lineup),
        handicap=handicap / len(lineup),
        horizon=plan.horizon,
        is_bounded=is_bounded,
    )


def _in_fold(plan: Plan, is_tuned: bool, fold: Fold, models: Sequence[Model]) -> Model:
    return _tuned(plan, plan.joined(models), fold.fitted) if is_tuned else plan.joined(models)


def _tuned(plan: Plan, model: Model, fitted: Mask) -> Model:
    signals, _ = plan.filled.cut(pieces(fitted, plan.max_lag, plan.horizon))
    better = refined(model, signals, SHRINK / fitted.sum(), _TOLERANCE)
    return better if growth(better) < 1 else model


def _finish(contest: Contest, lineup: Lineup, is_tuned: bool) -> Final:
    plan, finals = contest.plan, [entry.finish() for entry in lineup]
    model, note = plan.joined([final.model for final in finals]), finals[0].refinement
    if is_tuned and not contest.workers.budget.status:
        model = _tuned(plan, model, plan.filled.rows(0))
        note = "Coefficients: tuned on all the outputs run together."
    accounts = {name: account for final in finals for name, account in final.accounts.items()}
    is_refined = is_tuned or any(final.is_refined for final in finals)
    return Final(model, accounts if len(accounts) == len(lineup) else {}, is_refined, note)
