"""The winners as a `Fit`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs
import numpy as np

import subsetsearch as ss
from narx.automatic._disturbance import with_disturbance
from narx.automatic._findings import Findings
from narx.automatic.contest import Account, Contest, Entry, Winners
from narx.automatic.judge import Trial, spread_of, typical
from narx.fit import Choice, Fit
from narx.model import Model
from narx.signals import Signals
from narx.terms import Term


def of(
    contest: Contest,
    winners: Winners,
    blank: Model,
    signals: Signals,
    stop: Literal["budget", "interrupted"] | None,
    notes: Sequence[str],
) -> tuple[Fit, list[Warning]]:
    """Return the fit, and what to warn of. `blank` has the caller's signals and period."""

    def as_given(model: Model) -> Model:
        ranges = {**model.ranges, **blank.ranges}
        return attrs.evolve(
            model, inputs=blank.inputs, ranges=ranges, sampling_period=blank.sampling_period
        )

    plan = contest.plan
    winner_of = {name: entry for entry in winners.finals for name in entry.outputs}
    free_runs = {entry: contest.trials(entry, None) for entry in winners.finals}
    errors = {
        name: [_rmse(contest, [trial], name) for trial in free_runs[winner_of[name]]]
        for name in blank.outputs
    }
    model, folds = winners.model, winners.fold_models
    if winners.run_free:
        model = with_disturbance(plan, model, folds, np.array([*errors.values()]))
    model, fold_models = as_given(model), tuple(map(as_given, folds))
    choices, doubts = {}, []
    for name in model.outputs:
        entry = winner_of[name]
        account = winners.finals[entry].accounts[name]
        choice = Choice(
            size=len(model.equations[name]),
            reason=account.reason or _reason(contest, entry, name),
            scores=dict(account.scores or _curves(contest, name)),
            candidates=account.candidates,
            search=_ending_at(account, model.equations[name], stop),
            models=_of_each_size(contest, model, name, account),
            held_back={
                "model": _rmse(contest, free_runs[entry], name),
                **_yardsticks(contest, name),
            },
            fold_errors=tuple(errors[name]),
            fold_models=fold_models,
        )
        found = list(Findings(contest, entry, model, name, choice))
        doubts += [each for each in found if isinstance(each, Warning)]
        findings = tuple(map(str, [*found, *contest.plan.folds.notes, *notes]))
        choices[name] = attrs.evolve(choice, findings=findings)
    final = max(winners.finals.values(), key=lambda each: each.is_refined)
    fit = Fit(
        model=model,
        choices=choices,
        refined=final.is_refined,
        refinement=final.refinement,
        signals=signals,
    )
    return fit, list({str(doubt): doubt for doubt in doubts}.values())


def _rmse(contest: Contest, trials: Sequence[Trial], output: str) -> float:
    signals = contest.plan.measured
    share = typical(trials)[trials[0].model.outputs.index(output), 0]
    return spread_of(signals.values[:, signals.names.index(output)]) * math.sqrt(share)


def _yardsticks(contest: Contest, output: str) -> dict[str, float]:
    """Return the held-back errors of the best linear model and of the constant."""
    own = [
        entry
        for entry in contest.entries
        if output in entry.outputs and entry.horizon == contest.plan.horizon
    ]
    constant = next(entry for entry in own if entry.name == "constant")
    linear = contest.leaders(
        e for e in contest.entries if e.is_linear and e.horizon == contest.plan.horizon
    )
    found = {
        "linear": next((e for e in linear if output in e.outputs), constant),
        "constant": constant,
    }
    return {name: _rmse(contest, contest.trials(e, None), output) for name, e in found.items()}


def _reason(contest: Contest, winner: Entry, output: str) -> str:
    n_models = sum(output in entry.outputs for entry in contest.entries)
    return (
        f"Of {n_models} models, it is the simplest not clearly beaten on held-back data, and is "
        f"among the {winner.name} models."
    )


def _curves(contest: Contest, output: str) -> dict[str, dict[int, float]]:
    curves: dict[str, dict[int, float]] = {}
    for entry in contest.entries:
        if output in entry.outputs and entry.horizon == contest.plan.horizon:
            curves.setdefault(entry.name, {})[entry.size(output)] = _rmse(
                contest, entry.trials, output
            )
    return {name: dict(sorted(curve.items())) for name, curve in curves.items()}


def _ending_at(
    account: Account, equation: Mapping[Term, float], stop: Literal["budget", "interrupted"] | None
) -> ss.Result:
    subset = tuple(i for i, term in enumerate(account.candidates) if term in equation)
    return attrs.evolve(account.search, subset=subset, status=stop or "complete")


def _of_each_size(
    contest: Contest, model: Model, output: str, account: Account
) -> dict[int, Model]:
    found = {}
    for equation in account.others.values():
        other = model.with_equations({output: equation})
        bounds = contest.plan.extent.bounds.read_by(other.terms)
        found[len(equation)] = attrs.evolve(
            other, bounds=bounds.levels, change_bounds=bounds.changes
        )
    return dict(sorted((found | {len(model.equations[output]): model}).items()))
