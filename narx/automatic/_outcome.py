"""The winners as a `Fit`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from narx.automatic._findings import Findings
from narx.automatic.contest import Account, Contest, Entry, Winners
from narx.automatic.judge import Trial, typical
from narx.automatic.planning.plan import Plan
from narx.automatic.planning.survey import Survey
from narx.automatic.soundness import leaves_rest
from narx.fit import Choice, Fit, with_story
from narx.fitting.disturbances import with_best_gain
from narx.model import Model, running
from narx.signals import Floats, Signals, runs
from narx.support.errors import DataWarning
from narx.support.scales import spread_of

_IN_WORDS = {
    "constant": "a constant",
    "process": "a linear process model",
    "nonlinear process": "a process model with nonlinear terms",
    "least-squares ARX": "a linear model with all lags up to its order",
    "ARX": "a linear model with all lags up to its order",
    "linear": "a linear model of chosen lags",
    "nonlinear": "a nonlinear model of chosen lags",
    "coupled": "a model whose outputs drive one another",
    "integrating": "with an integrator",
    "saturating": "that saturates",
    "whitened": "and allows for drift",
    "tuned": "and are tuned together",
}
_RESTLESS = (
    "The record seems to begin at rest, but the model settles elsewhere under those inputs. Do not "
    "rely on its steady states."
)


def of(
    contest: Contest,
    winners: Winners,
    surveys: Sequence[Survey],
    blank: Model,
    signals: Signals,
    notes: Sequence[str],
) -> tuple[Fit, list[Warning]]:
    """Return the fit, and what to warn of. `blank` has the caller's signals."""

    def as_given(model: Model) -> Model:
        return attrs.evolve(model, inputs=blank.inputs, ranges={**model.ranges, **blank.ranges})

    plan, is_cut_short = contest.plan, bool(contest.workers.budget.status)
    winner_of = {name: entry for entry in winners.finals for name in entry.outputs}
    free_runs = {entry: contest.trials(entry, None) for entry in winners.finals}
    errors = {
        name: [_rmse(contest, [trial], name) for trial in free_runs[winner_of[name]]]
        for name in blank.outputs
    }
    model, folds = winners.model, winners.fold_models
    run = _run(plan, model)
    if winners.run_free and np.isfinite(run).any():
        model = _disturbed(plan, model, run, folds, errors)
    model, fold_models = as_given(model), tuple(map(as_given, folds))
    choices, doubts = {}, []
    for name, survey, own in zip(model.outputs, surveys, run.T, strict=True):
        entry = winner_of[name]
        account = winners.finals[entry].accounts[name]
        choice = Choice(
            size=len(model.equations[name]),
            reason=account.reason or _reason(contest, entry, name),
            scores=dict(account.scores or _curves(contest, name)),
            candidates=account.candidates,
            search=account.search,
            models=_of_each_size(contest, model, name, account),
            held_back={
                "model": _rmse(contest, free_runs[entry], name),
                **_yardsticks(contest, name),
            },
            fold_errors=tuple(errors[name]),
            fold_models=fold_models,
        )
        found = [*survey.doubts, *Findings(contest, entry, model, survey, choice, own)]
        if (
            entry.is_bounded
            and not entry.horizon
            and leaves_rest(plan, winners.finals[entry].model)
        ):
            found.append(DataWarning(_RESTLESS))
        doubts += [each for each in found if isinstance(each, Warning)]
        findings = tuple(map(str, [*found, *notes]))
        choices[name] = attrs.evolve(choice, findings=findings)
    final = max(winners.finals.values(), key=lambda each: each.is_refined)
    findings_of = {name: choice.findings for name, choice in choices.items()}
    held_back = {name: choice.held_back["model"] for name, choice in choices.items()}
    fit = Fit(
        model=with_story(model, signals, findings_of, held_back, fold_models),
        choices=choices,
        refined=final.is_refined,
        refinement=final.refinement,
        signals=signals,
        is_cut_short=is_cut_short,
    )
    return fit, list({str(doubt): doubt for doubt in doubts}.values())


def _run(plan: Plan, model: Model) -> Floats:
    """Return the free run along the record, and NaN where it has not settled from its start."""
    signals = plan.filled.only(model.outputs, model.inputs)
    rows = signals.rows(max(plan.max_lag, model.max_lag))
    # A run starts with the disturbance in its state, and what it then misses is no disturbance.
    settled = rows & signals.rows(2 * plan.max_lag)
    counted = settled if settled.sum() > rows.sum() / 2 else rows
    return running.free_run(model, signals, rows).only(counted).outputs


def _disturbed(
    plan: Plan, model: Model, run: Floats, folds: Sequence[Model], errors: Mapping[str, list[float]]
) -> Model:
    """Return the model with a disturbance, given each output's held-back RMSE in each fold."""
    if model.noise or any(each.weights for each in model.disturbance.values()):
        return model
    signals = plan.measured.only(model.outputs, model.inputs)
    spreads = np.array([*map(spread_of, signals.measured.T)])

    def squares(missed: Floats) -> Floats:
        return np.asarray(
            np.nansum((missed / spreads) ** 2, axis=0) / np.isfinite(missed).sum(0).clip(1)
        )

    # On new data a model misses by more than on its own, and by as much as its folds differ.
    flattered = squares(np.transpose([*errors.values()])) - squares(signals.measured - run)
    disagreed = squares(np.vstack([_run(plan, each) - run for each in folds]))
    doubts = spreads * np.sqrt(np.nan_to_num(flattered.clip(0) + disagreed, nan=1.0, posinf=1.0))
    held_back = [
        signals.cut([max(runs(fold.held_back), key=lambda ends: ends[1] - ends[0])])[0]
        for fold in plan.folds.judged
    ]
    return with_best_gain(model, signals, run, doubts, [*zip(folds, held_back, strict=True)])


def _rmse(contest: Contest, trials: Sequence[Trial], output: str) -> float:
    signals = contest.plan.measured
    share = typical(trials)[trials[0].model.outputs.index(output), 0]
    return spread_of(signals.column(output)) * math.sqrt(share)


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
    form, *marks = winner.name.split(", ")
    kind = " ".join([_IN_WORDS.get(form, form), *(_IN_WORDS.get(mark, mark) for mark in marks)])
    return (
        f"Of {n_models} models that were tried on data left out of their fit, no larger one was "
        f"clearly better. It is {kind}."
    )


def _curves(contest: Contest, output: str) -> dict[str, dict[int, float]]:
    curves: dict[str, dict[int, float]] = {}
    for entry in contest.entries:
        if output in entry.outputs and entry.horizon == contest.plan.horizon:
            curves.setdefault(entry.name, {})[entry.size(output)] = _rmse(
                contest, entry.trials, output
            )
    return {name: dict(sorted(curve.items())) for name, curve in curves.items()}


def _of_each_size(
    contest: Contest, model: Model, output: str, account: Account
) -> dict[int, Model]:
    found, extent = {}, account.extent or contest.plan.extent
    for equation in account.others.values():
        other = model.with_equations({output: equation})
        bounds = extent.bounds.read_by(other.terms)
        ranges = {name: ends for name, ends in extent.ranges.items() if name in other.filtered}
        found[len(equation)] = attrs.evolve(
            other,
            ranges=ranges | other.ranges,
            bounds=bounds.levels,
            change_bounds=bounds.changes,
        )
    return dict(sorted((found | {len(model.equations[output]): model}).items()))
