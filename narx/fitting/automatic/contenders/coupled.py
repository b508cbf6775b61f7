"""Models whose outputs drive one another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from narx.fitting.automatic.contenders.growth import Growth
from narx.fitting.automatic.contest import Contest, Entry, Final, Lineup
from narx.fitting.automatic.joining import growth, joined
from narx.fitting.automatic.judge import HeldBack, Trial
from narx.fitting.automatic.planning.folds import cut, pieces
from narx.fitting.automatic.planning.plan import Plan
from narx.fitting.automatic.work import Work, each, is_hurried, together
from narx.fitting.refinement import SHRINK, refined
from narx.model import Model
from narx.signals import Mask

_TOLERANCE = 3e-3
_PROMISE = 0.5


def coupled(contest: Contest) -> Work[None]:
    """Grow each output's models with the others taken as measured, and enter them run together."""
    outputs = contest.plan.measured.outputs
    if len(outputs) < 2 or max(contest.plan.spacings.values()) > 1:
        return
    aside = attrs.evolve(contest.aside(), tell=lambda news: contest.tell(f"coupled {news}"))
    growths = [Growth(aside, name, [n for n in outputs if n != name]) for name in outputs]
    yield from together(each.least_squares() for each in growths)
    plain = contest.leaders(e for e in contest.entries if e.name in {e.name for e in aside.entries})
    horizon = contest.plan.horizon
    gains = [
        contest.score(a, horizon) - aside.score(b, horizon)
        for a, b in zip(plain, aside.leaders(), strict=False)
    ]
    growths = [each for each, gain in zip(growths, gains, strict=False) if gain > _PROMISE]
    if plain and not growths:
        return
    for step in Growth.arx, Growth.linear, Growth.nonlinear:
        yield from together(map(step, growths))
    yield from _enter(contest, aside.leaders(), "coupled")


def _enter(contest: Contest, reading: Lineup, name: str) -> Work[None]:
    """Enter the equations that read other outputs: all of them, and those that each pay.

    One that only reads another output's disturbance does well beside measurements, and no further.
    """
    if not reading:
        return
    apart = [
        e for e in contest.entries if len(e.outputs) == 1 and e.horizon == contest.plan.horizon
    ]
    lineup = contest.leaders(apart) or reading
    best = yield from _entry(contest, name, lineup, is_tuned=False)
    start = lineup
    for i, entry in enumerate(reading):
        changed = (*lineup[:i], entry, *lineup[i + 1 :])
        trial = yield from _entry(contest, f"{name} in part", changed, is_tuned=False)
        if contest.best([best, trial]) is trial:
            best, lineup = trial, changed
    if lineup != start:
        contest.enter(best)
        if lineup != reading:
            contest.enter(
                (yield from _entry(contest, f"{name} in part, tuned", lineup, is_tuned=True))
            )
    contest.enter((yield from _entry(contest, f"{name}, tuned", reading, is_tuned=True)))


def _entry(contest: Contest, name: str, lineup: Lineup, *, is_tuned: bool) -> Work[Entry]:
    plan, is_bounded = contest.plan, all(entry.is_bounded for entry in lineup)
    is_tuned &= is_bounded
    is_coupled = np.mean([entry.trials[0].model.inputs != plan.measured.inputs for entry in lineup])
    folds = zip(plan.folds.judged, contest.judge.folds, strict=True)
    trials = yield from each(
        partial(
            _trial,
            plan,
            [entry.trials[i].model for entry in lineup],
            fold.fitted if is_tuned else None,
            held_back,
        )
        for i, (fold, held_back) in enumerate(folds)
    )
    return Entry(
        name,
        trials,
        partial(_finish, plan, lineup, is_tuned),
        is_linear=all(entry.is_linear for entry in lineup),
        handicap=sum(entry.handicap for entry in lineup) / len(lineup)
        + contest.judge.luck * is_coupled,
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
    model = joined(plan, models)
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
