"""`identify`'s one-step searches as contenders: an exact equation, and an unstable plant."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from narx.automatic.contest import Account, Contest, Entry, Final
from narx.automatic.judge import TENTH, HeldBack, Trial, typical
from narx.automatic.planning.folds import only
from narx.automatic.work import Work, each, is_hurried
from narx.candidates import base_factors, count_products
from narx.fitting.conclusion import Tuned, tuned
from narx.fitting.diagnosis import is_unstable
from narx.fitting.estimation import estimate
from narx.fitting.regression import MAX_MEMORY, regressions
from narx.fitting.sweeping import Settings, sweep
from narx.model import Model
from narx.signals import Signals
from narx.support.errors import DataError
from narx.terms import Term

_LAGS = 4
_MOST_TERMS = 20
_NEAR = 6  # terms in which two folds may differ, and the third still be asked
_MOST_CANDIDATES = 1500
_MOST_DIGITS = 30  # of a signal's size, whose sixth power must stay a number
_BLIND = 0.5  # of the variance: a free run that leaves more cannot judge an equation


class _Found(NamedTuple):
    equation: Mapping[Term, float]  # empty if the data were too few
    account: Account | None


@attrs.frozen
class _Search:
    """The settings of `identify`."""

    y_lags: int
    u_lags: dict[str, range]
    degree: int
    factors: tuple[str, ...]
    forced: Mapping[str, Sequence[Term]]
    max_terms: float

    def __call__(self, signals: Signals, output: str, seconds: float | None) -> _Found:
        forced = {output: self.forced[output]}
        room = int(min(_MOST_TERMS, self.max_terms - len(forced[output])))
        settings = Settings(
            ranges=[room], deadline=seconds and time.monotonic() + seconds, n_jobs=1
        )
        lags = self.y_lags, self.u_lags
        try:
            every = regressions(
                signals, *lags, self.degree, self.factors, None, forced, MAX_MEMORY, 1
            )
            result = sweep(every[output], settings)
        except DataError:  # gaps or a quiet stretch leave a fold too little to fit
            return _Found({}, None)
        others = {size: each.equation for size, each in result.finalists.items()}
        account = Account(every[output].terms, result.search, others, scores=result.verdict.scores)
        return _Found(others[result.verdict.size], account)


def exact(contest: Contest) -> Work[None]:
    """Enter a nonlinear polynomial in the raw signals, if most folds find the very same terms.

    They hardly ever do where the polynomial only approximates the plant.
    """
    plan, leaders = contest.plan, contest.leaders()
    is_held = any(not entry.is_bounded and entry.horizon for entry in leaders)  # by feedback
    search = _polynomial_search(contest, is_held)
    if not search:
        return
    parts = [fold.fitted_part(plan.measured) for fold in plan.folds.every]
    votes = {}
    for output in plan.measured.outputs:
        contest.tell(f"an exact polynomial for {output!r}")
        votes[output] = yield from _agreed(search, parts, output)
        if not votes[output]:
            return
    equations = {name: agreed[0].equation for name, agreed in votes.items()}
    if all(term.is_linear for equation in equations.values() for term in equation):
        return
    model = plan.extent.model(equations, {}, plan.measured.inputs)
    model = plan.extent.bounded(model, saturates=not is_held)
    reason = (
        "Different parts of the record gave this very polynomial, and no model clearly beat it."
    )
    accounts = {
        n: attrs.evolve(a[0].account, reason=reason) for n, a in votes.items() if a[0].account
    }
    is_blind = all((typical(entry.trials)[:, 0] > _BLIND).all() for entry in leaders)
    horizon = 1 if is_held or is_blind else plan.horizon

    # Least squares is best if noise drives the equation, and refinement if it is the sensor's.
    for is_refined in [False] if horizon else [False, True]:
        folds = zip(plan.folds.judged, contest.judge.folds, strict=True)
        trials = yield from each(
            partial(_trial, model, fold.fitted_part(plan.measured), is_refined, held_back, horizon)
            for fold, held_back in folds
        )
        contest.enter(
            Entry(
                "exact polynomial, refined" if is_refined else "exact polynomial",
                trials,
                partial(_finish, model, plan.measured, is_refined, accounts),
                is_linear=False,
                handicap=-TENTH,
                horizon=horizon,
                is_bounded=not is_held,
            )
        )


def unstable(contest: Contest, output: str) -> Work[None]:
    """Enter a linear model that is fitted one step ahead, if the plant may be unstable."""
    plan, request = contest.plan, contest.request
    signals = only(plan.measured, [output], plan.measured.inputs)
    reads_others = any(term.signals - {*signals.names} for term in request.forced[output])
    if reads_others or not _is_in_scale(signals) or not is_unstable(signals):
        return
    lag = min(_LAGS, plan.max_lag)
    forced = {output: (Term(), *request.forced[output])}
    lags = dict.fromkeys(signals.inputs, range(1, lag + 1))
    search = _Search(lag, lags, 1, (), forced, request.max_terms)
    parts = [*(fold.fitted_part(signals) for fold in plan.folds.judged), signals]
    found = yield from each(partial(search, part, output) for part in parts)
    if not all(one.equation for one in found) or not (account := found[-1].account):
        return
    *models, model = (
        plan.extent.model({output: one.equation}, {}, signals.inputs) for one in found
    )
    trials = [fold.trial(m, 1) for fold, m in zip(contest.judge.folds, models, strict=True)]
    reason = "It predicts best one step ahead, as no free run can follow this output."
    finish = partial(_finish, model, signals, False, {output: attrs.evolve(account, reason=reason)})
    handicap = contest.judge.handicap(is_linear=True, is_bounded=False)
    contest.enter(
        Entry(
            "unstable",
            trials,
            finish,
            is_linear=True,
            handicap=handicap,
            horizon=1,
            is_bounded=False,
        )
    )


def _polynomial_search(contest: Contest, is_held: bool) -> _Search | None:
    """Return the search of the highest degree that has few enough candidates, if there is one."""
    plan, request, signals = contest.plan, contest.request, contest.plan.measured
    lag = min(_LAGS, plan.max_lag)
    late = signals.inputs if is_held else plan.answering
    lags = {name: range(int(name in late), lag + 1) for name in signals.inputs}
    n_factors = len(base_factors(signals.outputs, signals.inputs, lag, lags, request.factors))
    degrees = [d for d in (3, 2) if count_products(n_factors, d) <= _MOST_CANDIDATES]
    if not (degrees and plan.folds.show_nonlinearity and _is_in_scale(signals)):
        return None
    return _Search(lag, lags, degrees[0], request.factors, request.forced, request.max_terms)


def _is_in_scale(signals: Signals) -> bool:
    sizes = np.nanmax(np.abs(signals.values), axis=0)
    return bool(np.abs(np.log10(sizes)).max() <= _MOST_DIGITS)


def _agreed(search: _Search, parts: Sequence[Signals], output: str) -> Work[list[_Found]]:
    """Return what the folds found that chose the same terms, if most did."""
    found = yield from each([partial(search, parts[0], output)])
    if len(found[0].equation) >= _MOST_TERMS:
        return []  # it wants more than it may have
    found += yield from each([partial(search, parts[1], output)])
    if len({*found[0].equation} ^ {*found[1].equation}) > _NEAR:
        return []  # the third would be a fluke
    found += yield from each([partial(search, parts[2], output)])
    ((terms, n_votes),) = Counter(frozenset(one.equation) for one in found).most_common(1)
    return [one for one in found if terms and n_votes > 1 and terms == {*one.equation}]


def _refitted(model: Model, signals: Signals, is_refined: bool, seconds: float | None) -> Tuned:
    refine = None if is_refined and not is_hurried(seconds) else False
    return tuned(estimate(model, signals), signals, refine)


def _trial(
    model: Model,
    part: Signals,
    is_refined: bool,
    fold: HeldBack,
    horizon: int | None,
    seconds: float | None,
) -> Trial:
    try:
        return fold.trial(_refitted(model, part, is_refined, seconds).model, horizon)
    except DataError:
        return Trial(model, np.full((len(model.outputs), 2), np.inf))


def _finish(
    model: Model, signals: Signals, is_refined: bool, accounts: Mapping[str, Account]
) -> Work[Final]:
    (final,) = yield from each([partial(_refitted, model, signals, is_refined)])
    return Final(final.model, accounts, final.is_refined, final.note)
