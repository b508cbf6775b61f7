"""The last check, which is of the very model that is returned."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np

from narx.automatic.contest import Contest, Entry, Final, Winners
from narx.automatic.judge import EXACT, TENTH, HeldBack
from narx.automatic.planning.plan import Plan
from narx.automatic.poles import growth
from narx.automatic.soundness import is_sound
from narx.model import Model, running
from narx.support.errors import Argument, DataError, Message

_MOST_RISE = 2.0  # of the squared error, from the worst fold to the whole record
_STUCK = 0.05  # of the record, for which a run may stay at a saturation


def winners(contest: Contest, known: Mapping[Entry, Final]) -> Winners:
    """Fit the leaders on all the data. A kind whose model then fails makes way for the next."""
    left: list[Entry] = contest.entries
    finals = dict(known)
    while lineup := contest.leaders(left):
        contest.workers.tell("tuning the winner on all the data")
        new = [entry for entry in lineup if entry not in finals]
        for entry in new:
            final = entry.finish()
            model = _without_traps(_without_zeros(final.model, contest), contest.plan)
            finals[entry] = attrs.evolve(final, model=model)
        failed = {(e.name, e.outputs) for e in new if not _passes(contest, e, finals[e])}
        if not failed:
            return Winners(contest, {entry: finals[entry] for entry in lineup})
        left = [entry for entry in left if (entry.name, entry.outputs) not in failed]
    raise DataError(
        Message(
            "No stable model was found that meets ",
            Argument("forced"),
            " and ",
            Argument("signs"),
            ". Ask for less, or allow more time or terms.",
        )
    )


def _passes(contest: Contest, entry: Entry, final: Final) -> bool:
    request, plan, model = contest.request, contest.plan, final.model
    is_too_long = model.filtered and model.max_lag > (plan.reach or math.inf)
    if not final.accounts or not request.is_forced_in(model) or is_too_long:
        return False
    if all(not term.degree for term in model.terms):
        return True
    return (
        max(map(len, model.equations.values())) <= request.max_terms
        and (not entry.is_bounded or growth(model) < 1)
        and is_sound(plan, model, request.signs, may_swing=bool(entry.horizon or entry.may_swing))
        and _holds_up(contest, entry, model)
    )


def _holds_up(contest: Contest, entry: Entry, model: Model) -> bool:
    """Return whether, on the whole record, the model keeps up with its folds' and a linear one.

    Under a drift the plain error grows with the length of a run, so both errors must have risen.
    """
    whole = HeldBack.of_all(contest.plan)
    errors = whole.trial(model, entry.horizon).errors + EXACT
    worst = np.fmax.reduce([trial.errors for trial in entry.trials]) + EXACT
    if (errors > _MOST_RISE * worst).all(axis=1).any():
        return False
    rivals = (e for e in contest.entries if e.is_linear and e.outputs == entry.outputs)
    if entry.is_linear or not (linear := contest.best(rivals)):
        return True
    theirs = whole.trial(linear.trials[0].model, entry.horizon).errors + EXACT
    return not (contest.judge.weighed(np.log(errors / theirs)) > TENTH).any()


def _without_zeros(model: Model, contest: Contest) -> Model:
    equations = {
        name: {t: c for t, c in equation.items() if c or t in contest.request.forced.get(name, ())}
        or equation
        for name, equation in model.equations.items()
    }
    return model if equations == model.equations else model.with_equations(equations)


def _without_traps(model: Model, plan: Plan) -> Model:
    """Draw an end of a saturation in to the data, if a run that starts there stays outside them.

    Beyond its data a nonlinear model may have a steady state that the plant has not, and one
    unusual input would then spoil all the rest of a run.
    """
    plain = plan.slow.as_inputs(model)
    if plain.filtered:  # its start is fitted, and so cannot be put at an end
        return model
    signals = plan.extended.only(plain.outputs, plain.inputs)
    rows = signals.rows(plain.max_lag)

    def is_trap(output: str, end: float) -> bool:
        i, (low, high) = model.outputs.index(output), model.ranges[output]
        values = signals.values.copy()
        values[~np.isnan(values[:, i]), i] = end
        run = running.free_run(plain, attrs.evolve(signals, values=values), rows).outputs[rows, i]
        # Hidden signals are fitted to such a start, and then keep the output there for a while.
        is_stuck = not plain.hidden and np.mean(run == end) > _STUCK
        return bool(is_stuck or np.mean((run < low) | (run > high)) > 0.5)

    saturation = {
        name: [
            near if is_trap(name, end) else end
            for end, near in zip(ends, model.ranges[name], strict=True)
        ]
        for name, ends in model.saturation.items()
        if name in model.outputs
    }
    return attrs.evolve(model, saturation={**model.saturation, **saturation})
