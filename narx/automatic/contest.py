"""The contest: what a contender is, what it enters, and which entries lead."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

import subsetsearch as ss
from narx.automatic._workers import Workers
from narx.automatic.judge import HeldBack, Judge, Trial
from narx.automatic.planning.extent import Extent
from narx.automatic.planning.folds import Fold
from narx.automatic.planning.plan import Plan
from narx.automatic.request import Request
from narx.model import Model
from narx.signals import Names
from narx.terms import Term


@attrs.frozen(eq=False)
class Account:
    """How the terms of one output were found."""

    candidates: Sequence[Term]
    search: ss.Result
    others: Mapping[int, Mapping[Term, float]]  # the equation of each size
    reason: str = ""  # if there is more to say than that it won
    scores: Mapping[str, dict[int, float]] | None = None  # if it was chosen on curves of its own
    extent: Extent | None = None  # if it has signals that the plan's lacks


@attrs.frozen(eq=False)
class Final:
    """An entry's model, fitted on all the data."""

    model: Model
    accounts: Mapping[str, Account]  # by output; none if its search found no sound model
    is_refined: bool
    refinement: str
    refits: Sequence[Model] = ()  # its terms in each fold, if those are not the trials'


@attrs.frozen(eq=False)
class Entry:
    """One kind and size of model, of one output or of all.

    Attributes
    ----------
    name : str
        The kind.
    trials : sequence of Trial
        What each fold found by itself, and how that did on what the fold held back.
    finish : callable
        Fits it on all the data, should it win.
    is_linear : bool
    handicap : float
        For each output, beside those on size and from the trial.
    horizon : int or None
        How many samples ahead it was tried. None is a free run.
    is_bounded : bool
        False if it integrates or is unstable by design.
    may_swing : bool
        Whether it need not settle, since it is known to be the plant's own equation.
    """

    name: str
    trials: Sequence[Trial]
    finish: Callable[[], Final]
    is_linear: bool = attrs.field(kw_only=True)
    handicap: float = attrs.field(kw_only=True, default=0.0)
    horizon: int | None = attrs.field(kw_only=True)
    is_bounded: bool = attrs.field(kw_only=True, default=True)
    may_swing: bool = attrs.field(kw_only=True, default=False)

    @property
    def outputs(self) -> Names:
        """Those that it models."""
        return self.trials[0].model.outputs

    def size(self, output: str) -> int:
        """Return the most terms that a fold gave an output, or its share with hidden signals."""
        models = [trial.model for trial in self.trials]
        shares = [math.ceil(len(each.terms) / len(each.outputs)) for each in models if each.hidden]
        return max(shares + [each.targets.count(output) for each in models])


Lineup: TypeAlias = tuple[Entry, ...]  # entries that model each output once


@attrs.frozen(eq=False)
class Contest:
    """What a contender is given. A contender is any function of this that enters models."""

    plan: Plan
    request: Request
    judge: Judge
    workers: Workers
    _entries: dict[tuple[str, Names, int], Entry] = attrs.field(factory=dict)
    _unsound: dict[Entry, float] = attrs.field(factory=dict)  # the handicaps from the trial

    @property
    def entries(self) -> list[Entry]:
        """All that have been entered, the earlier first."""
        return list(self._entries.values())

    def enter(self, entry: Entry) -> None:
        """Enter a model, in place of any of the same kind and size."""
        size = sum(len(trial.model.terms) for trial in entry.trials)
        self._entries[entry.name, entry.outputs, size] = entry

    def in_folds(
        self, fit: Callable[..., Model | None], horizon: int | None, *more: Iterable[Any]
    ) -> list[Trial] | None:
        """Fit on each fold, and perhaps on one of each of `more`, and try what it held back."""
        task = functools.partial(_tried, fit, horizon)
        trials = self.workers.map(task, self.judge.folds, self.plan.folds.judged, *more)
        return None if None in trials else [*filter(None, trials)]

    def given(self, model: Model, horizon: int | None, reason: str = "") -> dict[str, Account]:
        """Return the accounts of terms that were chosen elsewhere: searches that must keep them."""
        errors = HeldBack.of_all(self.plan).trial(model, horizon).errors[:, 0]
        losses = dict(zip(model.outputs, np.nan_to_num(errors, nan=1.0).tolist(), strict=True))

        def account(name: str, n: int) -> Account:
            strategy, every = self.request.strategy, range(n)
            search = ss.search(lambda _: losses[name], strategy, n, n_candidates=n, forced=every)
            return Account((*model.equations[name],), search, {}, reason)

        return {name: account(name, model.targets.count(name)) for name in model.outputs}

    def aside(self) -> Contest:
        """Return a contest of the same rules, for a contender's own use."""
        return Contest(self.plan, self.request, self.judge, self.workers)

    def allows(self, entry: Entry) -> bool:
        """Return whether an entry has no more terms than were asked for."""
        return max(map(entry.size, entry.outputs)) <= self.request.max_terms

    def trials(self, entry: Entry, horizon: int | None) -> Sequence[Trial]:
        """Return an entry's trials over any horizon."""
        if horizon == entry.horizon:
            return entry.trials
        pairs = zip(self.judge.folds, entry.trials, strict=True)
        return [fold.trial(trial.model, horizon) for fold, trial in pairs]

    def score(self, entry: Entry, horizon: int | None) -> float:
        """Return the judge's score of an entry, with the handicap that its models have earned."""
        if entry not in self._unsound:
            models = [] if entry.horizon else [trial.model for trial in entry.trials]
            handicaps = [self.judge.for_behaviour(self.plan, model) for model in models]
            self._unsound[entry] = sum(handicaps) / len(entry.trials)
        return self.judge.score(self.trials(entry, horizon), entry.handicap + self._unsound[entry])

    def lowest(self, entries: Iterable[Entry], horizon: int | None) -> Entry:
        """Return the entry of the lowest score. Those that are behind already need no trial."""
        errors = {e: self.judge.score(self.trials(e, horizon), e.handicap) for e in entries}
        best, *others = sorted(errors, key=errors.__getitem__)
        least = self.score(best, horizon)
        for entry in others:
            if errors[entry] < least and (score := self.score(entry, horizon)) < least:
                best, least = entry, score
        return best

    def leaders(self, among: Iterable[Entry] | None = None) -> Lineup:
        """Return the best entry of each output, or one of them all if that is better, or none."""
        entries = [e for e in (self.entries if among is None else among) if self.allows(e)]
        outputs = self.plan.measured.outputs
        apart = [self.best(e for e in entries if e.outputs == (name,)) for name in outputs]
        joint = [(entry,) for entry in entries if len(entry.outputs) > 1]
        lineups = [tuple(filter(None, apart)), *joint] if all(apart) else joint
        return functools.reduce(self._better, lineups) if lineups else ()

    def best(self, entries: Iterable[Entry]) -> Entry | None:
        """Return the best of some entries of the same outputs.

        One that cannot be followed as far as the others wins only if it beats them all over its own
        horizon. One step ahead, the best free run is seldom the strongest rival.
        """
        left = list(entries)
        while left:
            horizon = _shortest(left)
            winner = self.lowest(left, horizon)
            if winner.horizon == horizon:
                return winner
            left = [entry for entry in left if entry.horizon != horizon]
        return None

    def _better(self, holder: Lineup, rival: Lineup) -> Lineup:
        horizon = _shortest(holder + rival)
        return min(holder, rival, key=lambda each: sum(self.score(e, horizon) for e in each))


@attrs.frozen(eq=False, slots=False)
class Winners:
    """The leaders of a contest that passed its last check."""

    _contest: Contest
    finals: Mapping[Entry, Final]

    @functools.cached_property
    def model(self) -> Model:
        """Theirs, of all the outputs."""
        return self._contest.plan.joined([final.model for final in self.finals.values()])

    @functools.cached_property
    def fold_models(self) -> list[Model]:
        """The same for each fold."""
        pairs = self.finals.items()
        models = (final.refits or [each.model for each in entry.trials] for entry, final in pairs)
        return [*map(self._contest.plan.joined, zip(*models, strict=True))]

    @property
    def run_free(self) -> bool:
        """Whether all were judged on their free run."""
        return not any(entry.horizon for entry in self.finals)


def _tried(
    fit: Callable[..., Model | None],
    horizon: int | None,
    held_back: HeldBack,
    fold: Fold,
    *more: Any,
) -> Trial | None:
    model = fit(fold, *more)
    return held_back.trial(model, horizon) if model else None


def _shortest(entries: Iterable[Entry]) -> int | None:
    return min((entry.horizon for entry in entries if entry.horizon), default=None)
