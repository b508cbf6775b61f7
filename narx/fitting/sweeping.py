"""One output's search over sizes, repeated on a wider range while the choice is near its edge."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import subsetsearch as ss
from narx.fitting import diagnosis
from narx.fitting._selection import (
    BLIND_CAUSES,
    Finalist,
    OutOfTime,
    Verdict,
    by_training_data,
    by_validation,
    is_out_of_reach,
    unbeaten,
)
from narx.fitting.criteria import SimulationError
from narx.fitting.estimation import estimate
from narx.fitting.linearized import LinearizedSimulationError
from narx.fitting.regression import Regression
from narx.model import noise
from narx.signals import Mask
from narx.support.errors import Argument, DataError, Message, about

_NEAR_EDGE = 0.75  # of the range; the scores are too jagged to trust only the very last size
_SAMPLES_PER_TERM = 4
_ESTIMATION_SHARE = 0.7
_POOR_RUN = 0.05  # of the variance: a free run that leaves more may lack an input's lag
_PLAIN_CRITERIA = None, SimulationError, LinearizedSimulationError


@attrs.frozen(kw_only=True)
class Settings:
    """The arguments of `identify` that steer the search, with its defaults."""

    strategy: ss.Strategy = attrs.field(factory=lambda: ss.OIF(overshoot=2))
    criterion: Callable[[Regression], ss.Criterion] | None = None
    shortlist: int | None = None
    sizes: Sequence[int] | None = None
    ranges: Sequence[int] = (20, 40, 80)  # searched in turn, if there are no sizes
    is_paper: bool = False
    information: str = "ebic"
    refine: bool | None = None
    noise_lags: int = 0
    progress: bool = False
    n_jobs: int | None = None
    budget: ss.Budget = attrs.field(factory=ss.Budget)

    @property
    def compares_refined(self) -> bool:
        """Whether sizes are compared once refined."""
        return self.refine is not False and not self.noise_lags


@attrs.frozen
class Sweep:
    """The best subsets of a range of sizes, and the one that is chosen."""

    search: ss.Result
    finalists: dict[int, Finalist]
    verdict: Verdict

    @property
    def chosen(self) -> Finalist:
        """The finalist of the chosen size."""
        return self.finalists[self.verdict.size]

    def cut_short(self, budget: ss.Budget) -> Sweep:
        """Return this as the best so far, of work that the budget ended."""
        status = budget.status or self.search.status
        return attrs.evolve(self, search=attrs.evolve(self.search, status=status))


def sweep(regression: Regression, settings: Settings) -> Sweep:
    """Search for the terms of one output, and choose their number."""
    validation = None
    if settings.is_paper:
        regression, validation = _split(regression)
    result = _widening(regression, validation, settings)
    # Past errors come from the model before, so the terms and the errors are found in turns.
    for _ in range(2 if settings.noise_lags else 0):
        if result.search.finished:
            noisy = _with_noise(regression, result.chosen, settings.noise_lags)
            result = _if_finished(_widening(noisy, validation, settings), result, settings)
    if not result.search.finished:  # with so few terms found, a lag is not to blame
        return result.cut_short(settings.budget)
    if settings.is_paper or result.verdict.is_unstable:
        return result
    try:
        return _with_missing_lag(_or_linear(result, settings))
    except OutOfTime:
        return result.cut_short(settings.budget)


def _if_finished(later: Sweep, earlier: Sweep, settings: Settings) -> Sweep:
    """Return a repeated search, unless it was cut short and so may not have come as far."""
    return later if later.search.finished else earlier.cut_short(settings.budget)


def _or_linear(result: Sweep, settings: Settings) -> Sweep:
    """Let the best linear model take the place of a nonlinear one that does not beat it."""
    # The rivals are found by ERR, which knows nothing of what a user's criterion bars or prefers.
    if getattr(settings.criterion, "func", settings.criterion) not in _PLAIN_CRITERIA:
        return result
    chosen = result.chosen
    regression = chosen.regression
    is_linear = regression.terms.is_linear
    linear = tuple(np.flatnonzero(is_linear).tolist())
    sizes = [size for size in result.finalists if regression.subset_size(size) <= len(linear)]
    if is_linear[list(chosen.subset)].all() or not is_linear[list(regression.forced)].all():
        return result
    if not sizes or len(linear) >= regression.n_samples:
        return result
    # On their own, so that no inner products with all the other candidates are needed.
    alone = attrs.evolve(regression, terms=regression.terms.take(linear), forced=())
    every_rival = Finalist(alone, tuple(range(len(linear))), chosen.scored, budget=settings.budget)
    if is_out_of_reach(chosen, every_rival, settings.compares_refined):
        return result
    plain = attrs.evolve(settings, criterion=None, sizes=None, progress=False)
    search, rivals = _finalists(regression, chosen.scored, sizes, plain, np.flatnonzero(~is_linear))
    if not search.finished:
        raise OutOfTime
    size = unbeaten(rivals, chosen, settings.information, settings.compares_refined, len(linear))
    if size is None:
        return result
    reason = "A linear model of that size does as well as any with nonlinear terms."
    verdict = attrs.evolve(result.verdict, size=size, reason=reason)
    return Sweep(result.search, result.finalists | {size: rivals[size]}, verdict)


def _with_missing_lag(result: Sweep) -> Sweep:
    """Blame a poor free run on an input that acts outside the lags, if one does."""
    chosen = result.chosen
    if chosen.free_run < _POOR_RUN * chosen.variance:
        return result
    if not (cause := diagnosis.missing_lag(chosen.regression, chosen.subset)):
        return result
    reason = result.verdict.reason.replace(BLIND_CAUSES, "")
    verdict = attrs.evolve(result.verdict, reason=f"{reason} {cause}", missing_lag=cause)
    return attrs.evolve(result, verdict=verdict)


def _split(regression: Regression) -> tuple[Regression, Mask]:
    """Return the regression on the first samples, and the mask of the rest."""
    rows = regression.rows
    complete = np.flatnonzero(regression.signals.rows(0))
    is_early = np.arange(len(rows)) < complete[int(_ESTIMATION_SHARE * len(complete))]
    if min((rows & is_early).sum(), (rows & ~is_early).sum()) < 5:
        raise DataError("There are too few samples to split. Give more, or use method='auto'.")
    return attrs.evolve(regression, rows=rows & is_early), rows & ~is_early


def _with_noise(regression: Regression, previous: Finalist, n_lags: int) -> Regression:
    subset = [i for i in previous.subset if i < len(regression.terms)]
    model = attrs.evolve(regression.model(subset), noise={regression.output: [0.0] * n_lags})
    signals = regression.signals.for_output(regression.output)
    errors = noise.with_errors(estimate(model, signals), signals).values[:, -1:]
    return regression.with_noise(errors, n_lags)


def _widening(regression: Regression, validation: Mask | None, settings: Settings) -> Sweep:
    if settings.sizes is not None:
        return _once(regression, validation, _with_room(regression, settings.sizes), settings)
    n_forced = regression.model_size(len(regression.forced))
    most = max(1, regression.n_samples // _SAMPLES_PER_TERM, n_forced)
    tops = sorted({min(n_forced + extra, most) for extra in settings.ranges})
    result = _once(regression, validation, range(1, tops[0] + 1), settings)
    for top, wider_top in pairwise(tops):
        if result.search.status != "complete" or result.verdict.size <= _NEAR_EDGE * top:
            break
        wider = _once(regression, validation, range(1, wider_top + 1), settings)
        result = _if_finished(wider, result, settings)
    return result


def _with_room(regression: Regression, asked: Sequence[int]) -> list[int]:
    """Return the sizes that there are enough samples for, having checked that one is possible."""
    room = regression.model_size(regression.n_samples)
    sizes = [size for size in asked if size < room]
    if not sizes:
        raise DataError(
            about(
                "n_terms",
                f"must be below the {room} samples that have a complete past, not {asked[0]}. "
                "Give more data, or ask for fewer terms.",
            )
        )
    possible = regression.sizes
    if not any(size in possible for size in sizes):
        raise ValueError(
            Message(
                "With these candidate terms, ",
                Argument("n_terms"),
                f" can be from {possible[0]} to {possible[-1]}.",
            )
        )
    return sizes


def _once(
    regression: Regression, validation: Mask | None, sizes: Sequence[int], settings: Settings
) -> Sweep:
    scored = regression.rows_run_by() & (regression.rows if validation is None else validation)
    result, finalists = _finalists(regression, scored, sizes, settings)
    if validation is not None:
        verdict = by_validation(finalists, settings.information)
    else:
        try:
            verdict = by_training_data(finalists, settings.information, settings.compares_refined)
        except OutOfTime:
            verdict = by_training_data(finalists, settings.information, refine=False)
            result = attrs.evolve(result, status=settings.budget.status or result.status)
    if len(sizes) == 1 and verdict.size in sizes:
        verdict = attrs.evolve(verdict, reason="That number was asked for.")
    if settings.criterion and settings.shortlist:
        screened = any(each.is_screened for each in finalists.values())
        told = f" ERR drew up a shortlist of {settings.shortlist} moves at each step."
        verdict = attrs.evolve(verdict, reason=verdict.reason + told * screened)
    return Sweep(result, finalists, verdict)


def _finalists(
    regression: Regression,
    scored: Mask,
    sizes: Sequence[int],
    settings: Settings,
    excluded: Iterable[int] = (),
) -> tuple[ss.Result, dict[int, Finalist]]:
    """Search, and return the best subset of each size that was reached."""
    criterion = settings.criterion(regression) if settings.criterion else regression.err
    guided = criterion
    if settings.criterion and settings.shortlist is not None and not _estimates_moves(criterion):
        guided = ss.Shortlist(criterion, regression.err, settings.shortlist)
    lengths = [regression.subset_size(size) for size in sizes]
    result = _search(regression, guided, lengths, settings, excluded)
    _doubt_coefficients(criterion, regression, result.subset)
    reached = [result.path[k].subset for k in result.sizes if k in result.path]
    finalists = {}
    for subset in reached or [result.subset]:
        tuned = None
        if isinstance(criterion, LinearizedSimulationError) and settings.compares_refined:
            tuned = criterion.coefficients(subset)[:, 0]
        size = regression.model_size(len(subset))
        is_screened = guided is not criterion
        finalists[size] = Finalist(regression, subset, scored, tuned, settings.budget, is_screened)
    return result, finalists


def _doubt_coefficients(criterion: Any, regression: Regression, subset: tuple[int, ...]) -> None:
    """Warn if a criterion fits coefficients of its own, which least squares will then replace."""
    if isinstance(criterion, LinearizedSimulationError) or criterion is regression.err:
        return
    if callable(getattr(criterion, "coefficients", None)):
        own, plain = (np.ravel(each.coefficients(subset)) for each in (criterion, regression.err))
        if own.shape == plain.shape and not np.allclose(own, plain, rtol=0.01):
            warnings.warn(
                "The criterion chooses the terms, but least squares gives their coefficients, and "
                "not its own. To keep those, make a Model of the terms and criterion.coefficients.",
                stacklevel=2,
            )


def _estimates_moves(criterion: Any) -> bool:
    refits = getattr(criterion, "refits", 0)
    return (
        isinstance(refits, int | np.integer)
        and bool(refits > 0)
        and hasattr(criterion, "additions")
    )


def _search(
    regression: Regression,
    criterion: ss.Criterion,
    sizes: list[int],
    settings: Settings,
    excluded: Iterable[int],
) -> ss.Result:
    def run(size: int | list[int]) -> ss.Result:
        result = ss.search(
            criterion,
            settings.strategy,
            size,
            forced=regression.forced,
            excluded=excluded,
            budget=settings.budget,
            progress=settings.progress,
            n_jobs=settings.n_jobs,
            # Running out of terms is no news in a range of our own.
            warn_exhausted=settings.sizes is not None,
        )
        settings.budget.defer_ctrl_c()  # as there is now something to hand back
        return result

    possible = [k for k in sizes if len(regression.forced) <= k <= len(regression.terms)]
    if not settings.is_paper:
        return run(sizes)
    runs: list[ss.Result] = []
    for size in possible:
        runs.append(run(size))
        if runs[-1].status != "complete":
            break
    return attrs.evolve(
        runs[-1],
        path={len(r.subset): ss.Record(r.subset, r.loss) for r in runs},
        trace=tuple(move for r in runs for move in r.trace),
        sizes=tuple(possible),
        n_evaluations=sum(r.n_evaluations for r in runs),
    )
