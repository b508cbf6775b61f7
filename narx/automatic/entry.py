"""`auto`: from signals to a model, with no settings."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Integral

import attrs

import subsetsearch as ss
from narx.automatic import _check, _outcome
from narx.automatic._workers import workers_of
from narx.automatic.contenders import filtered, identified
from narx.automatic.contenders.coupled import coupled
from narx.automatic.contenders.lags import Lags
from narx.automatic.contenders.rivals import Function, Rival, rivals_of
from narx.automatic.contest import Contest
from narx.automatic.hidden.contender import Hidden
from narx.automatic.judge import Judge
from narx.automatic.planning.plan import Plan
from narx.automatic.planning.survey import Survey
from narx.automatic.request import Request
from narx.fit import Fit
from narx.fitting.conclusion import blank_model
from narx.fitting.regression import Forced
from narx.fitting.vetting import screened
from narx.process.knowledge import ByPath
from narx.screening.gaps import with_slow_inputs_filled
from narx.signals import Data, gather, period_of
from narx.support.arguments import check_seconds
from narx.support.errors import DataWarning, about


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
    forced: Forced = (),
    factors: Iterable[str] = (),
    signs: ByPath[float] | None = None,
    rivals: Iterable[Function] = (),
    hidden: bool = False,
    at_rest: bool | None = None,
    strategy: ss.Strategy | None = None,
) -> Fit:
    """Find a small model that simulates well, and say how far to trust it.

    Process models of filtered signals, linear and nonlinear models of single samples, and a sparse
    polynomial compete on data that were left out of their fit. They allow for disturbances and for
    feedback, and the simpler wins unless it is clearly beaten. The winner has been put through
    steps across each input's range, and settles unless the record oscillates by itself. On a
    bounded input its output is bounded, unless the fit says that the plant integrates or is
    unstable. Isolated bad samples are taken as gaps.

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
        The longest lag. The default is 50, or a twentieth of the samples if that is less, and a
        filter may then have a dead time of up to 250 samples or 30% of the record.
    sampling_period : float, optional
        Seconds between samples, which the model keeps. By default, what the time index or the
        ``attrs`` of a frame or series say.
    progress : bool, default False
        Say what is being done, on standard error.
    n_jobs : int, optional
        joblib workers. Each fold is a task of its own, so more than three gain little.
    forced : iterable of str or Term, or dict of those by output, optional
        Terms that the model must hold.
    factors : iterable of str, optional
        Further factors for nonlinear terms, such as ``"sqrt(level(k-1))"``. The bare name of a
        function applies it to the latest samples of every signal.
    signs : dict of str to int, optional
        For an input, 1 or -1: the sign that its steady gain must not go against. With several
        outputs it holds for all, or else give ``{output: {input: sign}}``. If the data surely
        contradict a sign, a warning says so and that input is left out. If no other input acts,
        the model follows the data instead.
    rivals : iterable of callable, optional
        Functions ``f(u, y)`` that return a `Model` or a `Fit`. Each is called on every fold's
        data, in the form in which `auto` got them and with NaN for gaps, and judged like the rest.
    hidden : bool, default False
        Let models with signals that nobody measured compete too, for accuracy at the cost of size
        and time. If they pay, the result is a weighted mean of models. With `max_terms` or `forced`
        it is one model, and the terms of its hidden signals are shared out among the outputs.
    at_rest : bool, optional
        Whether the record begins at rest. By default it is taken to if it plainly does.
    strategy : subsetsearch.Strategy, optional
        That of every search for terms. The default is ``OIF()``, and ``SFS()`` beyond 20 terms.

    Returns
    -------
    Fit
        Its choices hold `held_back` and `findings`.

    Warns
    -----
    DataWarning
        If nothing beats a constant, or the record cannot fix the model: under feedback with a fixed
        set point, with inputs that move together, or with a few sines. Also if an input is
        constant, a sensor is frozen, or samples look bad.
    DivergenceWarning
        If the plant is unstable.

    Examples
    --------
    >>> import narx
    >>> import numpy as np
    >>> u, e = np.random.default_rng(0).uniform(-1, 1, (2, 400))
    >>> y = narx.Model(["y(k-1)", "u(k-12)"], [0.8, 2]).simulate(u, np.zeros(12)) + 0.05 * e
    >>> fit = auto(u, 300 + y)
    >>> [str(term) for term in fit.model.terms]
    ['1', 'y(k-1)', 'u(k-12)']
    >>> fit.choice.findings[0]
    "There is a dead time: 'u' first acts 12 samples later."
    """
    check_seconds(max_seconds)
    budget = ss.Budget(max_seconds)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            about("n_jobs", f"must be a number of workers, or -1 for all, not {n_jobs!r}.")
        )
    signals, notes = screened(gather(u, y), "drop")
    sampling_period = period_of(u, y, sampling_period)
    signals, filled = with_slow_inputs_filled(signals)
    for note in filled:
        warnings.warn(note, DataWarning, stacklevel=2)
    request = Request.of(signals, max_terms, forced, factors, signs, strategy)
    plan = Plan.of(signals, request, max_lag, at_rest, sampling_period)
    blank = blank_model(signals, sampling_period)
    own = rivals_of(rivals, u, y, signals)

    with workers_of(budget, n_jobs, progress) as workers:
        workers.tell("process models")
        survey = partial(Survey.of, plan, request, budget)
        surveys = workers.insist(lambda: workers.map(survey, signals.outputs))
        request = attrs.evolve(request, signs={each.output: each.signs for each in surveys})
        contest = Contest(plan, request, Judge.of(plan), workers)
        _compete(contest, surveys, own)
        winners = workers.insist(partial(_check.winners, contest, {}))
        if hidden:
            contender = Hidden(contest, winners, signals.names)
            workers.attempt(contender.grow)
            workers.insist(contender.enter)
            winners = workers.insist(partial(_check.winners, contender.last_round, winners.finals))
            notes = [*contender.findings(winners), *notes]
        said = [*notes, *filled]
        fit, doubts = workers.insist(
            partial(_outcome.of, contest, winners, surveys, blank, signals, said)
        )
    if budget.status == "interrupted":
        doubts.append(ss.SearchWarning("Interrupted: the result is the best so far."))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return fit


def _compete(contest: Contest, surveys: Sequence[Survey], rivals: Sequence[Rival]) -> None:
    """Run the contenders, the quick ones first, so that a stop leaves each output a fair model."""
    workers, lags = contest.workers, [Lags(contest, survey) for survey in surveys]
    for survey, each in zip(surveys, lags, strict=True):
        workers.insist(each.least_squares)
        workers.insist(partial(filtered.linear, contest, survey))
    works: list[Callable[[], object]] = [
        *(each.arx for each in lags),
        *(partial(rival, contest) for rival in rivals),
        *(each.linear for each in lags),
        *(partial(filtered.nonlinear, contest, survey) for survey in surveys),
        *(each.nonlinear for each in lags),
        *(partial(identified.unstable, contest, survey.output) for survey in surveys),
        partial(identified.exact, contest),
    ]
    for work in works:
        workers.attempt(work)
    # No other model can hold forced terms that read another output.
    (workers.insist if contest.request.couples else workers.attempt)(
        partial(coupled, contest, surveys)
    )
