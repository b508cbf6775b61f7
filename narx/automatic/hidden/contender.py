"""Networks of several recipes in every fold, entered as their mean with the winner so far."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import attrs
import numpy as np

import subsetsearch as ss
from narx.automatic.contest import Contest, Entry, Final, Winners
from narx.automatic.hidden import _weighing
from narx.automatic.hidden._frame import Frame
from narx.automatic.hidden._growing import Grower, Recipe, Stage
from narx.automatic.hidden._network import SUM, Network
from narx.automatic.judge import TENTH, HeldBack, Judge, Trial
from narx.automatic.planning.plan import Plan
from narx.automatic.poles import growth
from narx.automatic.soundness import is_sound
from narx.fitting.whitening import PLAIN, WHITENED, LossWeights
from narx.model import Disturbance, Model, mean_of, running
from narx.model.rest.equilibria import Statics
from narx.signals import Floats, Mask, Names
from narx.support.scales import spread_of

_BOTH = LossWeights(plain=1.0, whitened=1.0)
_RECIPES = (
    Recipe(0, 0, _BOTH),
    Recipe(3, 6, _BOTH),
    Recipe(4, 0, _BOTH),
    Recipe(2, 3, _BOTH),
    Recipe(0, 4, _BOTH),
    Recipe(6, 8, _BOTH),
    Recipe(3, 6, PLAIN),
    Recipe(6, 8, PLAIN),
)
_FEWEST_STARTS = 2  # of a recipe with states, which has many local minima
_FITTED = 3.0  # the weight of a finished model's error on the record, beside its held-back one
_OPAQUE = 1.25  # on the squared error of a network whose signals have no meaning
_MOST_COMPARED = 5000  # rows of a run


class Member(NamedTuple):
    """A model of all the data, and the evidence on it."""

    model: Model
    errors: Floats  # each output's squared error, in runs that start afresh in each fold
    run: Floats  # on an input that none has seen, in standard deviations


class Hidden:
    """The contender. It grows for as long as it may, and then challenges the winners.

    It does so in `last_round`, a contest in which size does not count: accuracy was asked for.
    """

    def __init__(self, contest: Contest, winners: Winners, taken: Names) -> None:
        self._contest, self._winners, self._taken = contest, winners, taken
        plan, request = contest.plan, contest.request
        self.last_round = attrs.evolve(contest.aside(), judge=contest.judge.of_accuracy(plan))
        for entry in winners.finals:
            self.last_round.enter(entry)
        self._is_bounded = all(entry.is_bounded for entry in winners.finals)
        self._is_forced = any(request.forced.values())
        # The outputs of a mean read nothing but its members, and it has many terms.
        self._is_single = self._is_forced or request.max_terms < math.inf
        self._obstacle = _obstacle(plan, winners)
        self._stages: dict[Grower, Stage] = {}

    def grow(self) -> None:
        """Grow the networks, the quick recipes first."""
        if self._obstacle:
            return
        contest, plan, request = self._contest, self._contest.plan, self._contest.request
        frame, workers = Frame.of(plan, self._taken), contest.workers
        models = {entry: plan.slow.as_inputs(entry.trials[0].model) for entry in contest.entries}
        lags = contest.leaders(entry for entry, model in models.items() if not model.has_state)
        bases = [
            frame.network(
                plan.joined([t.model for t in each]), request.forced, is_bounded=self._is_bounded
            )
            for each in zip(*(entry.trials for entry in lags), strict=True)
        ]
        recipes = [
            *dict.fromkeys(Recipe(*r[:2], WHITENED) if plan.answering else r for r in _RECIPES)
        ]
        most, seeds = request.max_terms * len(plan.measured.outputs), count()
        leads = [math.inf] * len(bases)
        for i, recipe in enumerate(recipes, 1):
            workers.tell(f"hidden signals: recipe {i} of {len(recipes)}")
            folds = self._folds_for(recipe, bases)
            growers = [
                Grower(frame, recipe, f, next(seeds), contest.judge.weighed, most, request.strategy)
                for f in folds
            ]
            starts = [bases[f] for f in folds], [leads[f] for f in folds]
            stages = workers.map(partial(Grower.grown, budget=workers.budget), growers, *starts)
            for grower, stage in zip(growers, stages, strict=True):
                if stage:
                    self._stages[grower] = stage
                    leads[grower.fold] = min(leads[grower.fold], stage.score)

    def enter(self) -> None:
        """Finish the promising networks, weigh them, and enter the outcome if it pays."""
        if not self._stages:
            return
        contest, plan, judge = self._contest, self._contest.plan, self._contest.judge
        workers, stages = contest.workers, [*self._stages.items()]
        workers.tell("hidden signals: weighing the models")
        by_fold = zip(*([t.model for t in e.trials] for e in self._winners.finals), strict=True)
        plain = self._tried([*map(plan.joined, by_fold)])
        trials = workers.map(partial(_trial, judge), stages)
        folds = [grower.fold for grower, _ in stages]
        errors = _weighing.evened(plain, trials, folds)  # the winners' come first
        near = _weighing.promising(errors)
        finish = partial(_member, contest.request.signs, judge, workers.budget, self._is_bounded)
        members = [_plain_member(plan, judge, self._winners.model)]
        members += workers.map(finish, [stages[i - 1] for i in near])
        risks = _weighing.risks(
            errors[[0, *near]] + _FITTED * np.array([member.errors for member in members]),
            np.array([member.run for member in members]),
        )
        risks[[_is_opaque(member.model) for member in members]] *= _OPAQUE
        passed = np.isfinite([member.errors.max() for member in members])
        if not passed[1:].any():
            return
        needed = _weighing.needed(risks / (1 + _FITTED), [member.run for member in members], passed)
        model = self._mean([member.model for member in members], risks, needed)
        if not model.hidden:  # pruning may have left none
            return
        means = []
        for fold, own in enumerate(plain):
            models = [own.model, *(trials[i - 1].model for i in near)]
            is_of_fold = np.array([True, *(folds[i - 1] == fold for i in near)])
            means.append(self._mean(models, risks, passed & is_of_fold))
        self._enter(model, self._tried(means))

    def findings(self, winners: Winners) -> list[str]:
        """Return what came of the hidden signals, given the winners of the last round."""
        if self._obstacle:
            return [f"Hidden signals were not tried: {self._obstacle}."]
        if winners.finals.keys() == self._winners.finals.keys():
            return ["The hidden signals that were tried did not pay."] if self._stages else []
        after, before = (
            sum(self.last_round.judge.score(entry.trials, 0.0) for entry in each.finals)
            for each in (winners, self._winners)
        )
        gain = 1 - math.exp((after - before) / 2 / len(winners.model.outputs))
        return [
            f"Hidden signals lower the held-back RMSE by {gain:.0%}. That figure flatters them "
            "somewhat, since it also chose among them."
        ]

    def _folds_for(self, recipe: Recipe, bases: Sequence[Network | None]) -> list[int]:
        """Return the fold of each network that a recipe grows, given each fold's winner."""
        if not recipe.n_states:
            return [fold for fold, base in enumerate(bases) if base]
        if self._is_forced:  # only the winners hold those terms
            return []
        return [i % len(bases) for i in range(max(len(bases), _FEWEST_STARTS))]

    def _tried(self, models: Sequence[Model]) -> list[Trial]:
        """Return the trials of one model for each fold."""
        folds = self._contest.judge.folds
        return self._contest.workers.map(partial(HeldBack.trial, horizon=None), folds, models)

    def _mean(self, models: Sequence[Model], risks: Floats, counts: Mask) -> Model:
        """Return the mean of the models that count. The first has no hidden signals."""
        chosen = [i for i, does in enumerate(counts) if does and (i or not self._is_single)] or [0]
        if self._is_single:
            return models[min(chosen, key=lambda i: np.log(risks[i]).sum())]
        mean = models[chosen[0]]
        if len(chosen) > 1:
            mean = mean_of([models[i] for i in chosen], _weighing.weights(risks[chosen]))
        signals, least = self._contest.plan.measured, risks[chosen].min(axis=0)
        scales = np.sqrt(least / (1 + _FITTED)) * [*map(spread_of, signals.measured.T)]
        noise = map(partial(Disturbance, []), scales)  # by which a run's first outputs are weighed
        return attrs.evolve(mean, disturbance=dict(zip(mean.outputs, noise, strict=True)))

    def _enter(self, model: Model, trials: Sequence[Trial]) -> None:
        """Enter it with the winners' handicap, and one for having been chosen on held-back data."""
        theirs = np.mean([entry.handicap for entry in self._winners.finals])
        entry = Entry(
            "hidden-signal",
            trials,
            partial(_finish, self._contest, model),
            is_linear=False,
            handicap=float(theirs) + TENTH,
            horizon=None,
            is_bounded=self._is_bounded,
        )
        self.last_round.enter(entry)
        self._contest.enter(entry)  # for its curves


def _obstacle(plan: Plan, winners: Winners) -> str:
    """Return why hidden signals cannot be judged on this record, if they cannot."""
    if not plan.measured.inputs or not winners.run_free:
        return "they are fitted on the free run of a stable plant with inputs"
    if plan.is_step_test or not plan.folds.are_apart:
        return "the inputs move too seldom to show whether they pay"
    return ""


def _is_opaque(model: Model) -> bool:
    """Return whether it has a squashed sum, beside stores, delays and backlash."""
    return any(name[0] == SUM for name in model.hidden)


def _trial(judge: Judge, grown: tuple[Grower, Stage]) -> Trial:
    grower, stage = grown
    return judge.folds[grower.fold].trial(grower.model(stage), None)


def _plain_member(plan: Plan, judge: Judge, model: Model) -> Member:
    errors = np.array([fold.trial(model, None).errors[:, 0] for fold in judge.folds])
    is_known = ~np.isnan(errors)
    mean = np.sum(errors, axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)
    unseen = _weighing.unseen(plan.filled, plan.max_lag)
    rows = unseen.rows(plan.max_lag)
    run = running.free_run(model, unseen, rows).outputs[rows]
    spreads = [*map(spread_of, plan.measured.measured.T)]
    return Member(model, mean, run[:: len(run) // _MOST_COMPARED + 1] / spreads)


def _member(
    signs: Mapping[str, Mapping[str, int]],
    judge: Judge,
    budget: ss.Budget,
    is_bounded: bool,
    grown: tuple[Grower, Stage],
) -> Member:
    """Finish a network. If it then fails the step tests, its errors are infinite."""
    grower, stage = grown
    plan, model = (
        grower.frame.plan,
        grower.model(stage) if budget.status else grower.finished(stage),
    )
    member = _plain_member(plan, judge, model)
    passes = growth(model) < 1 + 1e-6 and is_sound(plan, model, signs)
    passes = passes and (not is_bounded or _comes_to_rest(plan, model))
    return member if passes else Member(model, member.errors + math.inf, member.run)


def _comes_to_rest(plan: Plan, model: Model) -> bool:
    """Return whether the mean inputs have a steady state that is reached within the record."""
    statics, inputs = Statics(model), plan.extremes.columns(model.inputs)[1:2]
    found = statics.solve(inputs).outputs
    radii = (
        statics.poles(np.hstack([found, inputs.repeat(len(found), axis=0)])) if len(found) else [1]
    )
    return bool(np.min(np.max(radii, axis=-1, initial=0)) < 1 - 1 / len(plan.filled.values))


def _finish(contest: Contest, model: Model) -> Final:
    accounts = contest.given(model, None)
    for name in model.outputs:
        n = len(model.members.get(name, ()))
        reason = f"It is a weighted mean of {n} models. " if n > 1 else ""
        reason += f"With its hidden signals, the model has {len(model.terms):,} terms in all."
        accounts[name] = attrs.evolve(accounts[name], reason=reason)
    return Final(model, accounts, True, "Coefficients: tuned on the free run.")
