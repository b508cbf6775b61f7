"""`identify`'s sparse polynomial as a contender, for data that follow an exact equation."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from narx.candidates import count_products
from narx.fit import Fit
from narx.fitting.automatic import _judge
from narx.fitting.automatic._saturation import ends
from narx.fitting.automatic._stretches import Plan, cut
from narx.fitting.conclusion import Tuned, conclude, tuned
from narx.fitting.estimation import estimate
from narx.fitting.regression import MAX_MEMORY, Regression, regressions
from narx.fitting.sweeping import Settings, Sweep, sweep
from narx.fitting.vetting import constant_inputs
from narx.model import Model
from narx.model.running import free_run
from narx.signals import Signals
from narx.support.errors import DataError

LAGS = 4
_MOST_TERMS = 20
_NEAR = 6  # terms in which two folds may differ, and the third still be asked
_MOST_CANDIDATES = 1500
_MOST_DIGITS = 30  # of a signal's size, whose sixth power must stay a number


class Polynomial(NamedTuple):
    """An equation that several folds found alike."""

    fit: Fit  # on one of them
    final: Tuned  # on all the data
    errors: dict[str, float]  # each output's typical held-back error, as a share of its variance
    is_unanimous: bool


def one_step_fit(signals: Signals, lags: range, max_terms: float) -> Fit:
    """Return the linear model that `identify` finds, with these lags of each input."""
    settings = _settings(max_terms, refine=False)
    every = _regressions(signals, lags, degree=1)
    return conclude(
        {name: sweep(each, settings) for name, each in every.items()}, signals, settings
    )


def _settings(max_terms: float, refine: bool | None) -> Settings:
    return Settings(ranges=[int(min(_MOST_TERMS, max_terms))], refine=refine, n_jobs=1)


def _regressions(signals: Signals, lags: range, degree: int) -> dict[str, Regression]:
    return regressions(signals, lags[-1], lags, degree, (), None, (), MAX_MEMORY, 1)


def _agreed(by_fold: Sequence[Regression], settings: Settings) -> list[Sweep]:
    """Return the sweeps that chose the same terms, if most did."""
    first, second = (sweep(each, settings) for each in by_fold[:2])
    if len({*first.chosen.subset} ^ {*second.chosen.subset}) > _NEAR:
        return []  # the third would be a fluke
    every = [first, second, sweep(by_fold[2], settings)]
    ((subset, votes),) = Counter(each.chosen.subset for each in every).most_common(1)
    return [each for each in every if each.chosen.subset == subset and votes > 1]


def polynomial(plan: Plan, max_terms: float, *, is_unstable: bool) -> Polynomial | None:
    """Return a nonlinear polynomial in the raw signals, if most folds find the very same terms.

    They hardly ever do where the polynomial only approximates the plant.
    """
    signals = plan.measured
    # In a closed loop, the input at lag 0 is the controller's answer and not a cause.
    lags = range(1 if is_unstable else 0, min(LAGS, plan.max_lag) + 1)
    n_factors = len(signals.outputs) * lags[-1] + len(signals.inputs) * len(lags)
    degrees = [d for d in (3, 2) if count_products(n_factors, d) <= _MOST_CANDIDATES]
    sizes = np.nanmax(np.abs(signals.values), axis=0)
    if not degrees or np.abs(np.log10(sizes)).max() > _MOST_DIGITS:
        return None
    parts = [cut(signals, fold.fitted)[0] for fold in plan.folds]
    if len({constant_inputs(part) for part in parts}) > 1:
        return None  # the folds would not have the same candidates
    try:
        by_fold = [_regressions(part, lags, degrees[0]) for part in parts]
        settings, votes = _settings(max_terms, refine=None), {}
        for name in signals.outputs:
            votes[name] = _agreed([every[name] for every in by_fold], settings)
            if not votes[name]:
                return None
        sweeps = {name: agreed[0] for name, agreed in votes.items()}
        fit = conclude(sweeps, parts[0], _settings(max_terms, refine=False))
        if all(term.is_linear for term in fit.model.terms):
            return None
        model = _bounded(fit.model, plan, saturates=not is_unstable)
        # Least squares is best if noise drives the equation, and refinement if it is the sensor's.
        options = [False] if is_unstable else [False, None]
        errors = {refine: _held_back(model, parts, plan, refine) for refine in options}
    except DataError:  # gaps or a quiet stretch leave a fold too little to fit
        return None
    refine = min(errors, key=lambda option: math.prod(errors[option].values()))
    final = tuned(estimate(model, signals), signals, refine)
    is_unanimous = all(len(agreed) == len(parts) for agreed in votes.values())
    return Polynomial(fit, final, errors[refine], is_unanimous)


def _bounded(model: Model, plan: Plan, *, saturates: bool) -> Model:
    signals = plan.measured
    saturation = dict(zip(signals.outputs, map(ends, signals.measured.T), strict=True))
    return attrs.evolve(
        model,
        ranges=signals.ranges(),
        bounds=plan.bounds.read_by(model.terms).levels,
        saturation=saturation if saturates else {},
    )


def _held_back(
    model: Model, parts: Sequence[Signals], plan: Plan, refine: bool | None
) -> dict[str, float]:
    by_fold = []
    for part, fold in zip(parts, plan.folds, strict=True):
        fitted = tuned(estimate(model, part), part, refine).model
        held_back, _ = cut(plan.measured, fold.held_back)
        by_fold.append(_errors(fitted, held_back, plan.measured, plan.max_lag))
    return {name: _judge.typical([each[name] for each in by_fold]) for name in model.outputs}


def _errors(model: Model, part: Signals, whole: Signals, max_lag: int) -> Mapping[str, float]:
    rows = part.rows(max_lag)
    if not rows.any():
        return dict.fromkeys(model.outputs, math.inf)
    rmse, _ = free_run(model, part, rows).errors(rows)
    spreads = np.nanstd(whole.measured, axis=0)
    return {name: (rmse[name] / s) ** 2 for name, s in zip(model.outputs, spreads, strict=True)}
