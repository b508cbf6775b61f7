"""Models whose outputs drive one another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import attrs

from narx.automatic.contenders.growth import Growth
from narx.automatic.contest import Contest, Entry, Final, Lineup
from narx.automatic.judge import HeldBack, Trial, typical
from narx.automatic.planning.folds import cut, pieces
from narx.automatic.planning.plan import Plan
from narx.automatic.poles import growth
from narx.automatic.work import Work, each, is_hurried, together
from narx.fitting.refinement import SHRINK, refined
from narx.model import Model
from narx.signals import Mask

_TOLERANCE = 3e-3
_PROMISE = 0.5  # in the judge's score, that least squares must gain by reading the other outputs
_SURER = 4.0  # an output with so many times less squared error may be worth reading


def coupled(contest: Contest) -> Work[None]:
    """Grow each output's models with the others taken as measured, and enter them run together."""
    outputs = contest.plan.measured.outputs
    if len(outputs) < 2 or max(contest.plan.spacings.values()) > 1:
        return
    aside = attrs.evolve(contest.aside(), tell=lambda news: contest.tell(f"coupled {news}"))
    growths = {name: Growth(aside, name, [n for n in outputs if n != name]) for name in outputs}
    yield from together(each.least_squares() for each in growths.values())
    promising = [each for name, each in growths.items() if _is_promising(contest, aside, name)]
    for step in Growth.arx, Growth.linear, Growth.nonlinear:
        yield from together(map(step, promising))
    if promising and (reading := aside.leaders()):
        yield from _enter(contest, reading)


def _is_promising(contest: Contest, aside: Contest, output: str) -> bool:
    """Return whether least squares gains by reading the others, or a nonlinear model might."""
    kinds = {entry.name for entry in aside.entries}

    def best_in(some: Contest) -> float:
        own = [e for e in some.entries if e.outputs == (output,) and e.name in kinds]
        return min(some.score(entry, contest.plan.horizon) for entry in own)

    if contest.request.couples or best_in(contest) - best_in(aside) > _PROMISE:
        return True
    leaders = {e.outputs[0]: e for e in contest.leaders() if len(e.outputs) == 1}
    errors = {name: typical(entry.trials)[0, 0] for name, entry in leaders.items()}
    own = leaders.get(output)
    return bool(own and not own.is_linear and errors[output] > _SURER * min(errors.values()))


def _enter(contest: Contest, reading: Lineup) -> Work[None]:
    """Enter the equations that read other outputs: all of them, and those that each pay.

    One that only reads another output's disturbance does well beside measurements, and no further.
    """
    singles = [e for e in contest.entries if len(e.outputs) == 1]
    apart = contest.leaders(e for e in singles if e.horizon == contest.plan.horizon)
    lineup = apart or reading
    best = yield from _entry(contest, "coupled", lineup, is_tuned=False)
    for i, entry in enumerate(reading):
        changed = (*lineup[:i], entry, *lineup[i + 1 :])
        trial = yield from _entry(contest, "coupled", changed, is_tuned=False)
        if contest.best([best, trial]) is trial:
            best, lineup = trial, changed
    if lineup != apart:
        contest.enter(best)
    contest.enter((yield from _entry(contest, "coupled, tuned", reading, is_tuned=True)))


def _entry(contest: Contest, name: str, lineup: Lineup, *, is_tuned: bool) -> Work[Entry]:
    plan, is_bounded = contest.plan, all(entry.is_bounded for entry in lineup)
    is_tuned &= is_bounded
    by_fold = zip(*([trial.model for trial in entry.trials] for entry in lineup), strict=True)
    folds = zip(by_fold, plan.folds.judged, contest.judge.folds, strict=True)
    trials = yield from each(
        partial(_trial, plan, models, fold.fitted if is_tuned else None, held_back)
        for models, fold, held_back in folds
    )
    handicaps = [
        entry.handicap + contest.judge.luck * (entry.trials[0].model.inputs != plan.measured.inputs)
        for entry in lineup
    ]
    return Entry(
        name,
        trials,
        partial(_finish, plan, lineup, is_tuned),
        is_linear=all(entry.is_linear for entry in lineup),
        handicap=sum(handicaps) / len(lineup),
        horizon=plan.horizon,
        is_bounded=is_bounded,
    )


def _trial(
    plan: Plan,
    models: Sequence[Model],
    fitted: Mask | None,
    held_back: HeldBack,
    seconds: float | None,
) -> Trial:
    return held_back.trial(_tuned(plan, models, fitted, seconds), plan.horizon)


def _tuned(
    plan: Plan, models: Sequence[Model], fitted: Mask | None, seconds: float | None
) -> Model:
    model = plan.joined(models)
    if fitted is None or is_hurried(seconds):
        return model
    signals, _ = cut(plan.filled, pieces(fitted, plan.max_lag, plan.horizon))
    better = refined(model, signals, SHRINK / fitted.sum(), _TOLERANCE)
    return better if growth(better) < 1 else model


def _finish(plan: Plan, lineup: Lineup, is_tuned: bool) -> Work[Final]:
    finals = yield from together(entry.finish() for entry in lineup)
    everything = plan.filled.rows(0) if is_tuned else None
    (model,) = yield from each(
        [partial(_tuned, plan, [final.model for final in finals], everything)]
    )
    accounts = {name: account for final in finals for name, account in final.accounts.items()}
    note = (
        "Coefficients: tuned on all the outputs run together." if is_tuned else finals[0].refinement
    )
    return Final(model, accounts, is_tuned or any(final.is_refined for final in finals), note)
