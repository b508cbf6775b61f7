"""One output's search over sizes, repeated on a wider range while the choice is near its edge."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Sequence

import attrs
import numpy as np

import subsetsearch as ss
from narx.estimation import estimate
from narx.regression import Regression
from narx.selection import Contender, Verdict, by_training_data, by_validation
from narx.signals import Mask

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
    rows = regression._rows
    complete = np.flatnonzero(regression._signals.rows(0))
    is_early = np.arange(len(rows)) < complete[int(_ESTIMATION_SHARE * len(complete))]
    if min((rows & is_early).sum(), (rows & ~is_early).sum()) < 5:
        raise ValueError("There are too few samples to split. Give more, or use method='auto'.")
    return attrs.evolve(regression, rows=rows & is_early), rows & ~is_early


def _with_noise(regression: Regression, previous: Contender, n_lags: int) -> Regression:
    subset = [i for i in previous.subset if i < len(regression.terms)]
    model = attrs.evolve(regression.model(subset), noise={regression.output: [0.0] * n_lags})
    signals = regression._signals.for_output(regression.output)
    _, extended = estimate(model, signals)._with_errors(signals)
    return regression._with_noise(extended.values[:, -1:], n_lags)


def _widening(regression: Regression, validation: Mask | None, settings: Settings) -> Sweep:
    if settings.sizes is not None:
        room = regression.n_samples - regression._n_noise
        if not (sizes := [size for size in settings.sizes if size < room]):
            raise ValueError(
                f"n_terms must be below the {room} samples that have a complete past, not "
                f"{settings.sizes[0]}. Give more data, or ask for fewer terms."
            )
        return _once(regression, validation, sizes, settings)
    n_forced = len(regression.forced) - regression._n_noise
    most = max(1, regression.n_samples // _SAMPLES_PER_TERM, n_forced)

    def up_to(top: int) -> Sweep:
        with warnings.catch_warnings():  # running out of terms is no news in a range of our own
            warnings.filterwarnings("ignore", "The search stopped", ss.SearchWarning)
            return _once(regression, validation, range(1, top + 1), settings)

    top, *wider_tops = sorted({min(n_forced + extra, most) for extra in _RANGES})
    result = up_to(top)
    for wider_top in wider_tops:
        if result.search.status != "complete" or result.verdict.size <= _NEAR_EDGE * top:
            break
        top, wider = wider_top, up_to(wider_top)
        # A search that was cut short may not have come as far as the one before.
        cut = attrs.evolve(result, search=attrs.evolve(result.search, status=wider.search.status))
        result = wider if wider.search.finished else cut
    return result


def _once(
    regression: Regression, validation: Mask | None, sizes: Sequence[int], settings: Settings
) -> Sweep:
    n_noise = regression._n_noise
    result = _search(regression, [size + n_noise for size in sizes], settings)
    reached = [result.path[k].subset for k in result.sizes if k in result.path] or [result.subset]
    scored = regression._rows if validation is None else validation
    contenders = {len(s) - n_noise: Contender(regression, s, scored) for s in reached}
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
        )

    possible = [k for k in sizes if len(regression.forced) <= k <= len(regression.terms)]
    if not settings.is_paper or not possible:
        return run(sizes)
    runs: list[ss.Result] = []
    while len(runs) < len(possible) and (not runs or runs[-1].status == "complete"):
        runs.append(run(possible[len(runs)]))
    return attrs.evolve(
        runs[-1],
        path={len(r.subset): ss.Record(r.subset, r.loss) for r in runs},
        trace=tuple(move for r in runs for move in r.trace),
        sizes=tuple(possible),
        n_evaluations=sum(r.n_evaluations for r in runs),
    )
