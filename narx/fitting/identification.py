"""`identify`: from signals to a model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import cycle
from typing import Literal

import attrs
import numpy as np

import subsetsearch as ss
from narx.candidates import Lags
from narx.fit import Fit
from narx.fitting import diagnosis
from narx.fitting.conclusion import conclude
from narx.fitting.regression import MAX_MEMORY, Forced, Regression, regressions
from narx.fitting.sweeping import Settings, Sweep, sweep
from narx.fitting.vetting import screened
from narx.signals import Data, Names, gather, period_of
from narx.support.arguments import check_seconds, integers
from narx.support.errors import Argument, DataWarning, DivergenceWarning, Message, PythonOnly, about
from narx.terms import MAX_LAG, Term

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
    outliers: Literal["warn", "drop", "keep"] = "warn",
) -> Fit:
    """Find a small NARX model among the terms that you name. `auto` needs no settings.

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
        sign, sqrt, tanh, sin, cos, exp, log, reciprocal, max, min) applies it to every lagged
        signal.
    keep : callable, optional
        Takes a `Term`, and returns whether it may be a candidate.
    forced : iterable of str or Term, or dict of those by output, optional
        Terms that the model must hold. They need not be among the candidates.
    noise_lags : int, default 0
        The order of a moving-average noise model, fitted by extended least squares.
    criterion : callable, optional
        Takes a `Regression` and returns the criterion to search with, as `SimulationError` and
        `LinearizedSimulationError` do. The default is ERR.
    shortlist : int or None, default 20
        How many of the moves that ERR ranks best are judged by `criterion`. None means all. A
        criterion that estimates its own moves needs no such help. The printout says if it had it.
    method : {"auto", "paper"}, default "auto"
        "auto" chooses the size from one-step and free-run errors on all the data. "paper" fits
        on the first 70%, searches each size on its own, and scores a free run on the rest.
    information : {"aic", "aicc", "bic", "ebic", "fpe", "lilc"}, optional
        The default is "ebic", and "bic" for ``method="paper"``.
    refine : bool, optional
        Whether to tune the coefficients on the free-run error. By default that is done if it
        lowers the squared error by 5%, though not with a noise model or ``method="paper"``.
    sampling_period : float, optional
        Seconds between samples, which the model keeps. By default, what the time index or the
        ``attrs`` of a frame or series say.
    max_seconds : float, optional
        A budget, which the outputs share. When it is spent, or at Ctrl-C, the best so far is used
        and ``fit.finished`` is false. Tuning may take a further tenth, or half a second.
    max_memory : float, default 2e9
        Candidates that would need more bytes than this are refused.
    progress : bool, default False
        Show a progress bar on standard error.
    n_jobs : int, optional
        joblib workers, for the blocks of a long record and for a `criterion` of your own.
    outliers : {"warn", "drop", "keep"}, default "warn"
        What to do about isolated bad samples: name them, take them as gaps, or not look for any.

    Returns
    -------
    Fit

    Warns
    -----
    subsetsearch.SearchWarning
        If the best size lies at the edge of the range.
    DivergenceWarning
        If the plant is unstable, or every model at hand diverges on the training data.
    DataWarning
        If an input is constant or acts outside `u_lags`, a sensor is frozen, or samples look bad.

    Examples
    --------
    >>> import numpy as np
    >>> from narx import Model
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
    check_seconds(max_seconds)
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
    budget = ss.Budget(max_seconds)
    settings = Settings(
        strategy=strategy or ss.OIF(overshoot=2 if method == "auto" else 0),
        criterion=criterion,
        shortlist=shortlist,
        sizes=_as_sizes(n_terms),
        is_paper=method == "paper",
        information=information or ("ebic" if method == "auto" else "bic"),
        refine=refine,
        noise_lags=int(noise_lags),
        budget=budget,
        progress=progress,
        n_jobs=n_jobs,
    )
    ss.information_criterion(settings.information, 1.0, 1, 3, 1)  # refuse a wrong name early
    signals, _ = screened(gather(u, y), outliers)
    sampling_period = period_of(u, y, sampling_period)
    every = regressions(signals, y_lags, u_lags, degree, factors, keep, forced, max_memory, n_jobs)
    sweeps = dict[str, Sweep]()
    with budget:
        for output, regression in every.items():
            share = max(budget.seconds_left, 0.0) / (len(every) - len(sweeps))
            turn = attrs.evolve(settings, budget=ss.Budget(share, within=budget))
            sweeps[output] = sweep(regression, turn)
        fit = conclude(sweeps, signals, settings, sampling_period)
        doubts = list(_doubts(fit, sweeps))
    if budget.status == "interrupted":
        doubts.append(ss.SearchWarning("Interrupted: the result is the best so far."))
    repeats = (
        *_repeats("y_lags", y_lags, signals.outputs),
        *_repeats("u_lags", u_lags, signals.inputs),
    )
    for doubt in *repeats, *doubts:
        warnings.warn(doubt, stacklevel=2)
    return fit


def _as_sizes(n_terms: int | Iterable[int] | None) -> list[int] | None:
    if n_terms is None:
        return None
    limits = f"must be one or more positive integers, up to {_SIZES[-1]:,}, not {{}}."
    sizes = integers("n_terms", n_terms, _SIZES, "an integer or a range", limits)
    if not sizes:
        raise ValueError(about("n_terms", limits.format(n_terms)))
    return sizes


def _repeats(argument: str, lags: Lags, names: Names) -> Iterator[Warning]:
    """Doubt a list with a repeat, which was likely meant as a largest lag for each signal."""
    if names and isinstance(lags, list | tuple | np.ndarray) and len(set(lags)) < len(lags):
        distinct = sorted(set(map(int, lags)))
        meant = dict(zip(names, cycle(map(int, lags))))
        yield UserWarning(
            about(
                argument,
                f"repeats a lag. A list names the very lags to use, here {distinct}.",
                PythonOnly(f" For a largest lag of each signal, write {argument}={meant}."),
            )
        )


def _doubts(fit: Fit, sweeps: Mapping[str, Sweep]) -> Iterator[Warning]:
    for output, result in sweeps.items():
        if result.verdict.is_unstable:
            yield diagnosis.instability(output)
        if result.verdict.missing_lag:
            yield DataWarning(result.verdict.missing_lag)
        yield from _at_edge(output, result)
    is_unstable = any(result.verdict.is_unstable for result in sweeps.values())
    if math.inf in fit.rmse.values() and not is_unstable:
        yield DivergenceWarning(
            Message(
                "The model diverges when run free on the training data. Allow other ",
                Argument("n_terms", "numbers of terms"),
                PythonOnly(", use criterion=SimulationError"),
                ", or lower ",
                Argument("degree", "the degree"),
                ".",
            )
        )


def _at_edge(output: str, result: Sweep) -> Iterator[Warning]:
    sizes = list(result.finalists)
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
        yield ss.SearchWarning(message)
