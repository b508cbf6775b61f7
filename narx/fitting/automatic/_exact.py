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
from narx.fitting.regression import MAX_MEMORY, regressions
from narx.fitting.sweeping import Settings, sweep
from narx.model import Model
from narx.model.running import free_run
from narx.signals import Signals
from narx.support.errors import DataError

LAGS = 4
_MOST_TERMS = 20
_MOST_CANDIDATES = 1500
_MOST_DIGITS = 30  # of a signal's size, whose sixth power must stay a number


class Polynomial(NamedTuple):
    """An equation that several folds found alike."""

    fit: Fit  # by one of them
    final: Tuned  # on all the data
    errors: dict[str, float]  # each output's typical held-back error, as a share of its variance
    is_unanimous: bool


def one_step_fit(
    signals: Signals, lags: range, degree: int, max_terms: float, refine: bool | None
) -> Fit:
    """Return what `identify` finds among up to 20 terms, with these lags of each input."""
    settings = Settings(ranges=[int(min(_MOST_TERMS, max_terms))], refine=refine, n_jobs=1)
    every = regressions(signals, lags[-1], lags, degree, (), None, (), MAX_MEMORY, 1)
    return conclude(
        {name: sweep(each, settings) for name, each in every.items()}, signals, settings
    )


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
    try:
        fits = [one_step_fit(part, lags, degrees[0], max_terms, None) for part in parts]
        structures = [frozenset(zip(f.model.targets, f.model.terms, strict=True)) for f in fits]
        ((agreed, votes),) = Counter(structures).most_common(1)
        if 2 * votes < len(fits) or all(term.is_linear for _, term in agreed):
            return None
        fit = fits[structures.index(agreed)]
        model = _bounded(fit.model, plan, saturates=not is_unstable)
        # Least squares is best if noise drives the equation, and refinement if it is the sensor's.
        options = [False] if is_unstable else [False, None]
        errors = {refine: _held_back(model, parts, plan, refine) for refine in options}
    except DataError:  # gaps or a quiet stretch leave a fold too little to fit
        return None
    refine = min(errors, key=lambda option: math.prod(errors[option].values()))
    final = tuned(estimate(model, signals), signals, refine)
    return Polynomial(fit, final, errors[refine], is_unanimous=votes == len(fits))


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
