"""The outputs' equations, joined into one model that is stable if it can be, and tuned."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple

import attrs

from narx.fit import Choice, Fit
from narx.fitting._selection import BLIND, may_tune
from narx.fitting.estimation import estimate
from narx.fitting.refinement import SHRINK, FreeRun, refined
from narx.fitting.sweeping import Settings, Sweep
from narx.model import Model
from narx.signals import Signals

_WORTH_REFINING = 0.95  # the ratio of squared errors that refinement must reach to be kept


class Tuned(NamedTuple):
    """A model with its final coefficients."""

    model: Model
    is_refined: bool
    note: str  # why, or why not
    error: float  # of its free run
    is_cut_short: bool = False


def blank_model(signals: Signals, sampling_period: float | None) -> Model:
    """Return a model of these signals in which every output is 0, for equations to be put in."""
    return Model(
        ["1"] * len(signals.outputs),
        [0.0] * len(signals.outputs),
        outputs=signals.outputs,
        inputs=signals.inputs,
        targets=signals.outputs,
        ranges=signals.ranges(),
        sampling_period=sampling_period,
    )


def conclude(
    sweeps: Mapping[str, Sweep],
    signals: Signals,
    settings: Settings,
    sampling_period: float | None = None,
) -> Fit:
    """Return the fit of the chosen sizes, or of others if those diverge together."""
    noise = dict.fromkeys(signals.outputs, [0.0] * settings.noise_lags)
    blank = attrs.evolve(blank_model(signals, sampling_period), noise=noise)
    build = functools.partial(_joined, blank, sweeps, signals)
    is_unstable = any(result.verdict.is_unstable for result in sweeps.values())
    is_tuned = any(result.chosen.tuned is not None for result in sweeps.values())

    go_on = functools.partial(may_tune, settings.budget)

    def finished(model: Model) -> Tuned:
        if is_tuned and not is_unstable:
            return tuned(estimate(model, signals), signals, settings.refine, model, go_on)
        return tuned(model, signals, False if is_unstable else settings.refine, go_on=go_on)

    sizes = {name: result.verdict.size for name, result in sweeps.items()}
    final = finished(build(sizes))
    if final.error == math.inf and not settings.is_paper and not is_unstable:
        errors = [(FreeRun.of(build(s), signals).error(), s) for s in _fallbacks(sweeps, sizes)]
        least, stable = min(errors, key=operator.itemgetter(0))
        if least < math.inf:
            sizes = stable
            final = finished(build(sizes))

    if final.is_cut_short or settings.budget.status == "interrupted":
        sweeps = {name: result.cut_short(settings.budget) for name, result in sweeps.items()}
    model, choices = final.model, {}
    for name, result in sweeps.items():
        size, verdict = sizes[name], result.verdict
        moved = f"The choice of {verdict.size} diverged, and this is the best stable one."
        choices[name] = Choice(
            size=size,
            reason=verdict.reason if size == verdict.size else moved,
            scores=verdict.scores,
            candidates=result.chosen.regression.terms,
            search=result.search,
            models={
                k: model if k == size else _joined(model, {name: result}, signals, {name: k})
                for k in result.finalists
            },
        )
    return Fit(
        model=model,
        choices=choices,
        refined=final.is_refined,
        refinement=final.note,
        signals=signals,
    )


def _joined(
    base: Model, sweeps: Mapping[str, Sweep], signals: Signals, sizes: Mapping[str, int]
) -> Model:
    model = base.with_equations({n: sweeps[n].finalists[k].equation for n, k in sizes.items()})
    return estimate(model, signals) if model.noise else model


def _fallbacks(sweeps: Mapping[str, Sweep], sizes: dict[str, int]) -> list[dict[str, int]]:
    """Return the sizes with one output's changed, and with all of them capped."""
    changed = [{**sizes, name: k} for name, result in sweeps.items() for k in result.finalists]
    capped = [
        {
            n: min(result.finalists, key=lambda k: abs(k - min(cap, sizes[n])))
            for n, result in sweeps.items()
        }
        for cap in range(1, max(sizes.values()))
    ]
    return changed + capped


def tuned(
    model: Model,
    signals: Signals,
    refine: bool | None,
    start: Model | None = None,
    go_on: Callable[[], bool] = lambda: True,
) -> Tuned:
    """Refine a least-squares model, perhaps from a better start, and keep that if it pays."""
    run = FreeRun.of(model, signals)
    before = run.error()
    plain = "extended least squares" if model.noise else "least squares"
    if refine is False or before <= 1e-20 * run.rows.sum():
        return Tuned(model, False, f"Coefficients: one-step {plain}.", before)
    better = refined(start or model, signals, SHRINK / run.rows.sum(), 1e-4, go_on)
    is_cut_short = not go_on()
    after = FreeRun.of(better, signals).error()
    # Tuning a run that cannot follow the data, such as a chaotic one, only flattens the model.
    worthwhile = min(_WORTH_REFINING * before, BLIND * run.rows.sum() * len(model.outputs))
    if not after < (before if refine or before == math.inf else worthwhile):
        why = "no time was left to refine them" if is_cut_short else "refining gained little"
        return Tuned(model, False, f"Coefficients: one-step {plain}; {why}.", before, is_cut_short)
    gain = f"lowered its RMSE by {1 - math.sqrt(after / before):.0%}"
    gain = gain if before < math.inf else "ended a divergence"
    note = f"Coefficients: refined on the free run, which {gain}."
    return Tuned(better, True, note, after, is_cut_short)
