"""`identify`: from signals to a model."""

from __future__ import annotations

import functools
import math
import operator
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import subsetsearch as ss
from narx.candidates import Lags
from narx.fit import Choice, Fit
from narx.fitting._selection import BLIND
from narx.fitting._sweep import Settings, Sweep, sweep
from narx.fitting.estimation import estimate
from narx.fitting.refinement import SHRINK, FreeRun, refined
from narx.fitting.regression import MAX_MEMORY, Forced, Regression, regressions
from narx.model import Model
from narx.signals import Data, Signals
from narx.support.arguments import integers
from narx.support.errors import Argument, DivergenceWarning, Message, PythonOnly, about
from narx.terms import MAX_LAG, Term

_WORTH_REFINING = 0.95  # the ratio of squared errors that refinement must reach to be kept
_SIZES = range(1, 10**6 + 1)  # far more than a model holds, as a range may be left open at the top


def identify(
    u: Data,
    y: Data,
    *,
    y_lags: Lags = 4,
    u_lags: Lags = 4,
    degree: int = 3,
    n_terms: int | Iterable[int] | None = None,
    strategy: ss.Strategy | None = None,
    factors: Iterable[str] = (),
    keep: Callable[[Term], bool] | None = None,
    forced: Forced = (),
    noise_lags: int = 0,
    criterion: Callable[[Regression], ss.Criterion] | None = None,
    shortlist: int | None = 20,
    method: Literal["auto", "paper"] = "auto",
    information: str | None = None,
    refine: bool | None = None,
    sampling_period: float | None = None,
    max_seconds: float | None = None,
    max_memory: float = MAX_MEMORY,
    progress: bool = False,
    n_jobs: int | None = None,
) -> Fit:
    """Find a small NARX model that simulates the data well.

    Parameters
    ----------
    u : array_like of shape (n_samples,) or (n_samples, n_inputs), or None
    y : array_like of shape (n_samples,) or (n_samples, n_outputs)
        A Series, DataFrame or dict gives the signals their names. NaN marks a gap. A list of
        arrays is a list of experiments. No lag crosses a gap or a border.
    y_lags, u_lags : int, iterable of int, or dict of those by name, default 4
        The largest lag, or the very lags to use. Only a list can give an input lag 0.
    degree : int, default 3
        The most factors in a term.
    n_terms : int or iterable of int, optional
        The number of terms of each output, or the numbers to choose from. The default is 1 to 20,
        widened to 40 and 80 if the choice is near the edge.
    strategy : subsetsearch.Strategy, optional
        The default is ``OIF(overshoot=2)``, and ``OIF()`` for ``method="paper"``.
    factors : iterable of str, optional
        Further factors, such as ``"sign(y(k-1) - y(k-2))"``. The bare name of a function (abs,
        sign, sqrt, tanh, sin, cos) applies it to every lagged signal.
    keep : callable, optional
        Takes a `Term`, and returns whether it may be a candidate.
    forced : iterable of str or Term, or dict of those by output, optional
        Terms that the model must hold. They need not be among the candidates.
    noise_lags : int, default 0
        The order of a moving-average noise model, fitted by extended least squares.
    criterion : callable, optional
        Takes a `Regression` and returns the criterion to search with, as `SimulationError` does.
        The default is ERR.
    shortlist : int or None, default 20
        How many of the moves that ERR ranks best are judged by `criterion`. None means all.
    method : {"auto", "paper"}, default "auto"
        "auto" chooses the size from one-step and free-run errors on all the data. "paper" fits
        on the first 70%, searches each size on its own, and scores a free run on the rest.
    information : {"aic", "aicc", "bic", "ebic", "fpe", "lilc"}, optional
        The default is "ebic", and "bic" for ``method="paper"``.
    refine : bool, optional
        Whether to tune the coefficients on the free-run error. By default that is done if it
        lowers the squared error by 5%, though not with a noise model or ``method="paper"``.
    sampling_period : float, optional
        Seconds between samples. It is kept in the model.
    max_seconds : float, optional
        A budget for the searches. When it is spent, the best so far is used.
    max_memory : float, default 2e9
        Candidates that would need more bytes than this are refused.
    progress : bool, default False
        Show a progress bar on standard error.
    n_jobs : int, optional
        joblib workers, for the blocks of a long record and for a `criterion` of your own.

    Returns
    -------
    Fit

    Warns
    -----
    subsetsearch.SearchWarning
        If the best size lies at the edge of the range.
    DivergenceWarning
        If every model at hand diverges on the training data.

    Examples
    --------
    >>> import numpy as np
    >>> u, e = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    >>> y = Model(["y(k-1)", "u(k-2)^3"], [0.5, 2]).simulate(u, [0, 0]) + 0.01 * e
    >>> [str(term) for term in identify(u, y, y_lags=4, u_lags=4, degree=3).model.terms]
    ['y(k-1)', 'u(k-2)^3']
    """
    if method not in ("auto", "paper"):
        raise ValueError(about("method", f"must be 'auto' or 'paper', not {method!r}."))
    if noise_lags not in range(MAX_LAG + 1):
        raise ValueError(
            about("noise_lags", f"must be an integer from 0 to {MAX_LAG}, not {noise_lags!r}.")
        )
    if max_seconds is not None and not max_seconds > 0:
        raise ValueError(
            about("max_seconds", f"must be positive, or None for no limit, not {max_seconds}.")
        )
    if criterion is not None and not callable(criterion):
        raise TypeError(
            about(
                "criterion",
                "must build a criterion from a Regression, as narx.SimulationError does, "
                f"but it is {criterion!r}.",
            )
        )
    if refine is None and (method == "paper" or noise_lags):
        refine = False
    settings = Settings(
        strategy=strategy or ss.OIF(overshoot=2 if method == "auto" else 0),
        criterion=criterion,
        shortlist=shortlist,
        sizes=_as_sizes(n_terms),
        is_paper=method == "paper",
        information=information or ("ebic" if method == "auto" else "bic"),
        refine=refine is not False and not noise_lags,
        noise_lags=int(noise_lags),
        deadline=max_seconds and time.monotonic() + max_seconds,
        progress=progress,
        n_jobs=n_jobs,
    )
    ss.information_criterion(settings.information, 1.0, 1, 3, 1)  # refuse a wrong name early
    every = regressions(u, y, y_lags, u_lags, degree, factors, keep, forced, max_memory, n_jobs)
    signals = next(iter(every.values())).signals
    sweeps = {output: sweep(regression, settings) for output, regression in every.items()}
    return _conclude(sweeps, signals, settings, refine, sampling_period)


def _as_sizes(n_terms: int | Iterable[int] | None) -> list[int] | None:
    if n_terms is None:
        return None
    limits = f"must be one or more positive integers, up to {_SIZES[-1]:,}, not {{}}."
    sizes = integers("n_terms", n_terms, _SIZES, "an integer or a range", limits)
    if not sizes:
        raise ValueError(about("n_terms", limits.format(n_terms)))
    return sizes


def _conclude(
    sweeps: dict[str, Sweep],
    signals: Signals,
    settings: Settings,
    refine: bool | None,
    sampling_period: float | None,
) -> Fit:
    """Join the outputs' equations into one stable model, and tune it."""
    blank = Model(
        ["1"] * len(sweeps),
        [0.0] * len(sweeps),
        outputs=signals.outputs,
        inputs=signals.inputs,
        targets=signals.outputs,
        noise=dict.fromkeys(signals.outputs, [0.0] * settings.noise_lags),
        ranges=signals.ranges(),
        sampling_period=sampling_period,
    )
    build = functools.partial(_joined, blank, sweeps, signals)
    sizes = {name: result.verdict.size for name, result in sweeps.items()}
    model, is_refined, note, error = _tuned(build(sizes), signals, refine)
    if error == math.inf and not settings.is_paper:
        errors = [(FreeRun.of(build(s), signals).error(), s) for s in _fallbacks(sweeps, sizes)]
        least, stable = min(errors, key=operator.itemgetter(0))
        if least < math.inf:
            sizes = stable
            model, is_refined, note, error = _tuned(build(sizes), signals, refine)
    if error == math.inf:
        message = Message(
            "The model diverges when run free on the training data. Allow other ",
            Argument("n_terms", "numbers of terms"),
            PythonOnly(", use criterion=SimulationError"),
            ", or lower ",
            Argument("degree", "the degree"),
            ".",
        )
        warnings.warn(message, DivergenceWarning, stacklevel=3)

    choices = {}
    for name, result in sweeps.items():
        size, verdict = sizes[name], result.verdict
        _warn_at_edge(name, result)
        moved = f"The choice of {verdict.size} diverged, and this is the best stable one."
        choices[name] = Choice(
            size=size,
            reason=verdict.reason if size == verdict.size else moved,
            scores=verdict.scores,
            candidates=result.chosen.regression.terms,
            search=result.search,
            models={
                k: model if k == size else _joined(model, {name: result}, signals, {name: k})
                for k in result.contenders
            },
        )
    return Fit(model=model, choices=choices, refined=is_refined, refinement=note, signals=signals)


def _joined(
    base: Model, sweeps: Mapping[str, Sweep], signals: Signals, sizes: Mapping[str, int]
) -> Model:
    model = base.with_equations({n: sweeps[n].contenders[k].equation for n, k in sizes.items()})
    return estimate(model, signals) if model.noise else model


def _fallbacks(sweeps: Mapping[str, Sweep], sizes: dict[str, int]) -> list[dict[str, int]]:
    """Return the sizes with one output's changed, and with all of them capped."""
    changed = [{**sizes, name: k} for name, result in sweeps.items() for k in result.contenders]
    capped = [
        {
            n: min(result.contenders, key=lambda k: abs(k - min(cap, sizes[n])))
            for n, result in sweeps.items()
        }
        for cap in range(1, max(sizes.values()))
    ]
    return changed + capped


def _tuned(model: Model, signals: Signals, refine: bool | None) -> tuple[Model, bool, str, float]:
    """Return the model to use, whether it is refined, the reason, and its free-run error."""
    run = FreeRun.of(model, signals)
    before = run.error()
    plain = "extended least squares" if model.noise else "least squares"
    if refine is False or before < 1e-20 * run.rows.sum():
        return model, False, f"Coefficients: one-step {plain}.", before
    tuned = refined(model, signals, SHRINK / run.rows.sum(), tolerance=1e-4)
    after = FreeRun.of(tuned, signals).error()
    # Tuning a run that cannot follow the data, such as a chaotic one, only flattens the model.
    worthwhile = min(_WORTH_REFINING * before, BLIND * run.rows.sum() * len(model.outputs))
    if not after < (before if refine or before == math.inf else worthwhile):
        return model, False, f"Coefficients: one-step {plain}; refining gained little.", before
    gain = f"lowered its RMSE by {1 - math.sqrt(after / before):.0%}"
    gain = gain if before < math.inf else "ended a divergence"
    return tuned, True, f"Coefficients: refined on the free run, which {gain}.", after


def _warn_at_edge(output: str, result: Sweep) -> None:
    sizes = list(result.contenders)
    size = result.verdict.size
    possible = result.chosen.regression.sizes
    is_top = size == sizes[-1] < possible[-1]
    is_bottom = size == sizes[0] > possible[0]
    if len(sizes) > 1 and result.search.status == "complete" and (is_top or is_bottom):
        message = Message(
            f"The best number of terms for {output!r}, {size}, lies at the edge of the range "
            f"{sizes[0]} to {sizes[-1]}. Give ",
            Argument("n_terms"),
            " a wider range.",
        )
        warnings.warn(message, ss.SearchWarning, stacklevel=4)
