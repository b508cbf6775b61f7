"""`identify`'s one-step searches as contenders: an exact equation, and an unstable plant."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

import subsetsearch as ss
from narx.automatic.contest import Contest, Entry, Final
from narx.automatic.judge import typical
from narx.automatic.planning.extent import Extent
from narx.automatic.planning.folds import Fold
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
_EXACT = -0.3  # in the judge's score: the plant's own equation is the plainest of all
_FOLLOWED = 0.04  # of the variance, that a good free run leaves
_BLIND = 0.5  # of the variance: a free run that leaves more cannot judge an equation


class _Found(NamedTuple):
    equation: Mapping[Term, float]  # empty if the data were too few
    others: Mapping[int, Mapping[Term, float]]  # by size
    scores: Mapping[str, dict[int, float]]


@attrs.frozen
class _Search:
    """The settings of `identify`."""

    y_lags: int
    u_lags: dict[str, range]
    degree: int
    factors: tuple[str, ...]
    forced: Mapping[str, Sequence[Term]]
    max_terms: float
    settings: Settings

    def __call__(self, output: str, signals: Signals) -> _Found:
        forced = {output: self.forced[output]}
        room = int(min(_MOST_TERMS, self.max_terms - len(forced[output])))
        lags = self.y_lags, self.u_lags
        try:
            every = regressions(
                signals, *lags, self.degree, self.factors, None, forced, MAX_MEMORY, 1
            )
            result = sweep(every[output], attrs.evolve(self.settings, ranges=[room]))
        except DataError:  # gaps or a quiet stretch leave a fold too little to fit
            return _Found({}, {}, {})
        others = {size: each.equation for size, each in result.finalists.items()}
        return _Found(others[result.verdict.size], others, result.verdict.scores)


def exact(contest: Contest) -> None:
    """Enter a nonlinear polynomial in the raw signals, if most folds find the very same terms.

    They hardly ever do where the polynomial only approximates the plant.
    """
    plan, leaders = contest.plan, contest.leaders()
    is_held = any(not entry.is_bounded and entry.horizon for entry in leaders)  # by feedback
    search = _polynomial_search(contest, is_held)
    if not search:
        return
    parts = [fold.fitted_part(plan.measured) for fold in plan.folds.every]
    found = {}
    for output in plan.measured.outputs:
        contest.workers.tell(f"an exact polynomial for {output!r}")
        if not (agreed := _agreed(contest, partial(search, output), parts)):
            return
        found[output] = agreed
    equations = {name: each.equation for name, each in found.items()}
    if all(term.is_linear for equation in equations.values() for term in equation):
        return
    model = plan.extent.model(equations, {}, plan.measured.inputs)
    model = plan.extent.bounded(model, saturates=not is_held)
    reason = (
        "Different parts of the record gave this very polynomial, and no model clearly beat it."
    )
    is_blind = all((typical(entry.trials)[:, 0] > _BLIND).all() for entry in leaders)
    horizon = 1 if is_held or is_blind else plan.horizon

    # Least squares is best if noise drives the equation, and refinement if it is the sensor's.
    for is_refined in [False] if horizon else [False, True]:
        fit = partial(_in_fold, model, plan.measured, is_refined, contest.workers.budget)
        if trials := contest.in_folds(fit, horizon):
            entry = Entry(
                "exact polynomial, refined" if is_refined else "exact polynomial",
                trials,
                partial(_finish, contest, model, is_refined, found, reason),
                is_linear=False,
                handicap=_EXACT,
                horizon=horizon,
                is_bounded=not is_held,
                may_swing=True,
            )
            contest.enter(entry)


def unstable(contest: Contest, output: str) -> None:
    """Enter a linear model that is fitted one step ahead, if the plant may be unstable."""
    plan, request = contest.plan, contest.request
    signals = plan.measured.only([output], plan.measured.inputs)
    reads_others = any(term.signals - {*signals.names} for term in request.forced[output])
    if reads_others or not _is_in_scale(signals) or not is_unstable(signals):
        return
    runs = (e for e in contest.entries if e.outputs == (output,) and e.is_bounded and not e.horizon)
    is_held = any(loop.output == output for loop in plan.loops)
    if not is_held and any(typical(entry.trials)[0, 0] < _FOLLOWED for entry in runs):
        return  # nothing was seen to hold the plant, and a stable model follows it
    lag = min(_LAGS, plan.max_lag)
    forced = {output: (Term(), *request.forced[output])}
    lags = dict.fromkeys(signals.inputs, range(1, lag + 1))
    search = partial(
        _Search(lag, lags, 1, (), forced, request.max_terms, _settings(contest)), output
    )
    trials = contest.in_folds(partial(_searched, search, signals, plan.extent), 1)
    if trials and (found := search(signals)).equation:
        model = plan.extent.model({output: found.equation}, {}, signals.inputs)
        reason = "It predicts best one step ahead, as no free run can follow this output."
        entry = Entry(
            "unstable",
            trials,
            partial(_finish, contest, model, False, {output: found}, reason),
            is_linear=True,
            handicap=contest.judge.handicap(is_linear=True, is_bounded=False),
            horizon=1,
            is_bounded=False,
        )
        contest.enter(entry)


def _settings(contest: Contest) -> Settings:
    return Settings(strategy=contest.request.strategy, budget=contest.workers.budget, n_jobs=1)


def _searched(
    search: Callable[[Signals], _Found], signals: Signals, extent: Extent, fold: Fold
) -> Model | None:
    equation = search(fold.fitted_part(signals)).equation
    return extent.model({signals.outputs[0]: equation}, {}, signals.inputs) if equation else None


def _polynomial_search(contest: Contest, is_held: bool) -> _Search | None:
    """Return the search of the highest degree that has few enough candidates, if there is one."""
    plan, request, signals = contest.plan, contest.request, contest.plan.measured
    lag = min(_LAGS, plan.max_lag)
    late = signals.inputs if is_held else plan.answering
    lags = {name: range(int(name in late), lag + 1) for name in signals.inputs}
    n_factors = len(base_factors(signals.outputs, signals.inputs, lag, lags, request.factors))
    degrees = [d for d in (3, 2) if count_products(n_factors, d) <= _MOST_CANDIDATES]
    if not (degrees and not plan.is_step_test and _is_in_scale(signals)):
        return None
    asked = request.factors, request.forced, request.max_terms
    return _Search(lag, lags, degrees[0], *asked, _settings(contest))


def _is_in_scale(signals: Signals) -> bool:
    sizes = np.nanmax(np.abs(signals.values), axis=0)
    return bool(np.abs(np.log10(sizes)).max() <= _MOST_DIGITS)


def _agreed(
    contest: Contest, search: Callable[[Signals], _Found], parts: Sequence[Signals]
) -> _Found | None:
    """Return what a fold found, if most chose the same terms."""
    found = contest.workers.map(search, parts[:1])
    if len(found[0].equation) >= _MOST_TERMS:
        return None  # it wants more than it may have
    found += contest.workers.map(search, parts[1:2])
    if len({*found[0].equation} ^ {*found[1].equation}) > _NEAR:
        return None  # the third would be a fluke
    found += contest.workers.map(search, parts[2:])
    ((terms, n_votes),) = Counter(frozenset(one.equation) for one in found).most_common(1)
    return next((one for one in found if terms and n_votes > 1 and terms == {*one.equation}), None)


def _refitted(model: Model, signals: Signals, is_refined: bool, budget: ss.Budget) -> Tuned:
    refine = None if is_refined and not budget.status else False
    return tuned(estimate(model, signals), signals, refine)


def _in_fold(
    model: Model, signals: Signals, is_refined: bool, budget: ss.Budget, fold: Fold
) -> Model | None:
    try:
        return _refitted(model, fold.fitted_part(signals), is_refined, budget).model
    except DataError:
        return None


def _finish(
    contest: Contest, model: Model, is_refined: bool, found: Mapping[str, _Found], reason: str
) -> Final:
    signals = contest.plan.measured.only(model.outputs, model.inputs)
    final = _refitted(model, signals, is_refined, contest.workers.budget)
    accounts = {
        name: attrs.evolve(account, others=found[name].others, scores=found[name].scores)
        for name, account in contest.given(final.model, 1, reason).items()
    }
    return Final(final.model, accounts, final.is_refined, final.note)
