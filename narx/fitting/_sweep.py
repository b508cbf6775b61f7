"""One output's search over sizes, repeated on a wider range while the choice is near its edge."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from itertools import pairwise

import attrs
import numpy as np

import subsetsearch as ss
from narx.fitting._selection import Contender, Verdict, by_training_data, by_validation
from narx.fitting.estimation import estimate
from narx.fitting.regression import Regression
from narx.model import noise
from narx.signals import Mask
from narx.support.errors import Argument, DataError, Message, about

_RANGES = (20, 40, 80)
_NEAR_EDGE = 0.75  # of the range; the scores are too jagged to trust only the very last size
_SAMPLES_PER_TERM = 4
_ESTIMATION_SHARE = 0.7


@attrs.frozen(kw_only=True)
class Settings:
    """The arguments of `identify` that steer the search."""

    strategy: ss.Strategy
    criterion: Callable[[Regression], ss.Criterion] | None
    shortlist: int | None
    sizes: Sequence[int] | None
    is_paper: bool
    information: str
    refine: bool
    noise_lags: int
    deadline: float | None
    progress: bool
    n_jobs: int | None


@attrs.frozen
class Sweep:
    """The best subsets of a range of sizes, and the one that is chosen."""

    search: ss.Result
    contenders: dict[int, Contender]
    verdict: Verdict

    @property
    def chosen(self) -> Contender:
        """The contender of the chosen size."""
        return self.contenders[self.verdict.size]


def sweep(regression: Regression, settings: Settings) -> Sweep:
    """Search for the terms of one output, and choose their number."""
    validation = None
    if settings.is_paper:
        regression, validation = _split(regression)
    result = _widening(regression, validation, settings)
    # Past errors come from the model before, so the terms and the errors are found in turns.
    for _ in range(2 if settings.noise_lags else 0):
        noisy = _with_noise(regression, result.chosen, settings.noise_lags)
        result = _widening(noisy, validation, settings)
    return result


def _split(regression: Regression) -> tuple[Regression, Mask]:
    """Return the regression on the first samples, and the mask of the rest."""
    rows = regression.rows
    complete = np.flatnonzero(regression.signals.rows(0))
    is_early = np.arange(len(rows)) < complete[int(_ESTIMATION_SHARE * len(complete))]
    if min((rows & is_early).sum(), (rows & ~is_early).sum()) < 5:
        raise DataError("There are too few samples to split. Give more, or use method='auto'.")
    return attrs.evolve(regression, rows=rows & is_early), rows & ~is_early


def _with_noise(regression: Regression, previous: Contender, n_lags: int) -> Regression:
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
    tops = sorted({min(n_forced + extra, most) for extra in _RANGES})
    result = _once(regression, validation, range(1, tops[0] + 1), settings)
    for top, wider_top in pairwise(tops):
        if result.search.status != "complete" or result.verdict.size <= _NEAR_EDGE * top:
            break
        wider = _once(regression, validation, range(1, wider_top + 1), settings)
        if not wider.search.finished:  # it may not have come as far as the one before
            cut_short = attrs.evolve(result.search, status=wider.search.status)
            return attrs.evolve(result, search=cut_short)
        result = wider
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
    result = _search(regression, [regression.subset_size(size) for size in sizes], settings)
    reached = [result.path[k].subset for k in result.sizes if k in result.path] or [result.subset]
    scored = regression.rows if validation is None else validation
    contenders = {
        regression.model_size(len(subset)): Contender(regression, subset, scored)
        for subset in reached
    }
    if validation is None:
        verdict = by_training_data(contenders, settings.information, settings.refine)
    else:
        verdict = by_validation(contenders, settings.information)
    if len(sizes) == 1 and verdict.size in sizes:
        verdict = attrs.evolve(verdict, reason="That number was asked for.")
    return Sweep(result, contenders, verdict)


def _search(regression: Regression, sizes: list[int], settings: Settings) -> ss.Result:
    criterion: ss.Criterion = regression.err
    if settings.criterion:
        criterion = settings.criterion(regression)
        if settings.shortlist is not None:
            criterion = ss.Shortlist(criterion, regression.err, settings.shortlist)

    def run(size: int | list[int]) -> ss.Result:
        return ss.search(
            criterion,
            settings.strategy,
            size,
            forced=regression.forced,
            max_seconds=settings.deadline and max(settings.deadline - time.monotonic(), 1e-9),
            progress=settings.progress,
            n_jobs=settings.n_jobs,
            # Running out of terms is no news in a range of our own.
            warn_exhausted=settings.sizes is not None,
        )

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
