"""`auto`: from signals to a model, with no settings."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from numbers import Integral

import attrs

import subsetsearch as ss
from narx.fit import Choice, Fit
from narx.fitting.automatic import _answers, _outputs
from narx.fitting.automatic._answers import Answer, Equation
from narx.fitting.automatic._budget import Budget, progress_line
from narx.fitting.automatic._exact import Polynomial
from narx.fitting.automatic._gaps import with_slow_inputs_filled
from narx.fitting.automatic._outputs import Outcome
from narx.fitting.automatic._stretches import Plan
from narx.fitting.automatic._units import Units
from narx.fitting.conclusion import blank_model
from narx.fitting.diagnosis import instability
from narx.fitting.vetting import screened
from narx.model import Model
from narx.signals import Data, gather, period_of
from narx.support.arguments import check_count, check_seconds
from narx.support.errors import DataWarning, about

_NO_BETTER = 0.95  # of a constant's RMSE


def auto(
    u: Data,
    y: Data,
    *,
    max_seconds: float | None = None,
    max_terms: int | None = None,
    max_lag: int | None = None,
    sampling_period: float | None = None,
    progress: bool = False,
    n_jobs: int | None = None,
) -> Fit:
    """Find a small model that simulates well, and say how far to trust it.

    Linear models, models grown on their free-run error and a sparse polynomial compete on
    stretches that were left out of their fit. The simpler wins unless it is clearly beaten. On a
    bounded input the winner's output is bounded, unless the fit says that the plant integrates or
    is unstable. Isolated bad samples are taken as gaps.

    Parameters
    ----------
    u : array_like of shape (n_samples,) or (n_samples, n_inputs), or None
    y : array_like of shape (n_samples,) or (n_samples, n_outputs)
        As for `identify`: with names, gaps and several experiments if need be.
    max_seconds : float, optional
        A budget for the searches. When it is spent, the best model so far is tuned and returned.
    max_terms : int, optional
        The most terms for each output, the constant included.
    max_lag : int, optional
        The longest lag. The default is 50, or a twentieth of the samples if that is less.
    sampling_period : float, optional
        Seconds between samples, which the model keeps. By default, what the time index or the
        ``attrs`` of a frame or series say.
    progress : bool, default False
        Say what is being done, on standard error.
    n_jobs : int, optional
        joblib workers, of which three can be kept busy.

    Returns
    -------
    Fit
        Its choices hold `held_back` and `findings`.

    Warns
    -----
    DataWarning
        If nothing beats a constant, an input is constant, a sensor is frozen, or samples look bad.
    DivergenceWarning
        If the plant is unstable.

    Examples
    --------
    >>> import numpy as np
    >>> u, e = np.random.default_rng(0).uniform(-1, 1, (2, 400))
    >>> y = Model(["y(k-1)", "u(k-12)"], [0.8, 2]).simulate(u, np.zeros(12)) + 0.05 * e
    >>> fit = auto(u, 300 + y)
    >>> [str(term) for term in fit.model.terms]
    ['1', 'y(k-1)', 'u(k-12)']
    >>> fit.choice.findings[0]
    "There is a dead time: 'u' first acts 12 samples later."
    """
    check_seconds(max_seconds)
    end = time.monotonic() + (max_seconds or math.inf)
    most = math.inf if max_terms is None else check_count("max_terms", max_terms, 1)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            about("n_jobs", f"must be a number of workers, or -1 for all, not {n_jobs!r}.")
        )
    signals, notes = screened(gather(u, y), "drop")
    sampling_period = period_of(u, y, sampling_period)
    signals, filled = with_slow_inputs_filled(signals)
    for note in filled:
        warnings.warn(note, DataWarning, stacklevel=2)
    plan = Plan.of(signals, max_lag)
    blank = blank_model(signals, sampling_period)
    units = Units.of(plan.measured)

    outcomes, stop = {}, None
    with progress_line(progress) as tell, ss.one_thread():
        for i, name in enumerate(signals.outputs):
            now = time.monotonic()
            share = (end - now) / (len(signals.outputs) - i)
            budget = Budget(now + share, most, n_jobs, tell, name, stop)
            outcomes[name] = _outputs.contest(plan, units, name, budget)
            stop = budget.stop if budget.stop == "interrupted" else None
        tell("looking for an exact polynomial")
        is_in_time = not stop and time.monotonic() < end
        exact = _outputs.challenge(plan, outcomes, most) if is_in_time else None

    answers = {name: outcome.answer for name, outcome in outcomes.items()}
    if exact:
        answers = {n: _outputs.of_polynomial(exact, outcomes[n], units, n) for n in outcomes}
    on_data = *_on_steps(plan), *map(str, notes), *filled
    for name, answer in answers.items():
        doubts = list(_doubts(name, answer, outcomes[name].is_unstable))
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        found = _answers.structure(answer, signals.inputs)
        findings = (*map(str, doubts), *answer.findings, *found, *on_data)
        answers[name] = attrs.evolve(answer, findings=findings)
    saturation = {name: each.saturation for name, each in answers.items() if each.saturation}
    blank = attrs.evolve(blank, saturation=saturation)
    model = _with_equations(blank, {name: each.equation for name, each in answers.items()}, plan)
    choices = {name: _choice(model, name, answer, plan) for name, answer in answers.items()}
    is_refined, note = _refinement(exact, outcomes)
    return Fit(model=model, choices=choices, refined=is_refined, refinement=note, signals=signals)


def _doubts(output: str, answer: Answer, is_unstable: bool) -> Iterator[Warning]:
    if is_unstable:
        yield instability(output)
    elif answer.held_back["model"] >= _NO_BETTER * answer.held_back["constant"]:
        yield DataWarning(
            f"No model simulates {output!r} better than a constant does. It may be driven by noise "
            "or chaos, by a signal that is not among the inputs, or at a lag beyond the longest."
        )


def _on_steps(plan: Plan) -> Iterator[str]:
    if plan.is_step_test:
        yield "A step test cannot show a nonlinearity, nor how the model does on another input."
    if plan.begins_at_rest:
        yield "The plant is taken to be at rest before the step."


def _with_equations(base: Model, equations: Mapping[str, Equation], plan: Plan) -> Model:
    """Return the model with other equations, and with the bounds that they need."""
    model = base.with_equations(equations)
    bounds = plan.bounds.read_by(model.terms)
    return attrs.evolve(model, bounds=bounds.levels, change_bounds=bounds.changes)


def _choice(model: Model, output: str, answer: Answer, plan: Plan) -> Choice:
    models = {k: _with_equations(model, {output: each}, plan) for k, each in answer.others.items()}
    return Choice(
        size=len(answer.equation),
        reason=answer.reason,
        scores=answer.scores,
        candidates=answer.candidates,
        search=answer.search,
        models=models | {len(answer.equation): model},
        held_back=answer.held_back,
        findings=answer.findings,
    )


def _refinement(exact: Polynomial | None, outcomes: Mapping[str, Outcome]) -> tuple[bool, str]:
    if exact:
        return exact.final.is_refined, exact.final.note
    if any(outcome.is_tuned for outcome in outcomes.values()):
        return True, "Coefficients: tuned on the free run."
    return False, "Coefficients: one-step least squares."
