"""Whether a checkpoint's losses are those of this criterion, found by computing some again."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping

from subsetsearch.engine.checkpoints.file import Checkpoint
from subsetsearch.members import refits_of, resolution_of
from subsetsearch.protocols import Criterion, Subset
from subsetsearch.results import SearchWarning

_RTOL = 1e-6  # another machine, or number of threads, rounds differently
_RTOL_OF_REFITS = 1e-2  # a fit from a warm start depends on what was fitted before
_REPEATS = 3


def verify(
    checkpoint: Checkpoint,
    criterion: Criterion,
    compute: Callable[[list[Subset]], Mapping[Subset, float]],
) -> None:
    """Refuse a checkpoint if the criterion does not give the losses that it holds."""
    logged = checkpoint.losses
    if not logged:
        return
    mend = "was written for other data or another criterion. Give a new path."
    if max(map(max, logged)) >= criterion.n_candidates:
        raise ValueError(f"The checkpoint {checkpoint.path} has more candidates, so it {mend}")
    rtol = _RTOL_OF_REFITS if refits_of(criterion) else _RTOL
    rtol = max(rtol, resolution_of(criterion))
    atol = 1e-14 * min(abs(next(iter(logged.values()))), 1.0)

    def agree(a: float, b: float) -> bool:
        return math.isclose(a, b, rel_tol=rtol, abs_tol=atol)

    sample = _sample(logged, checkpoint.is_suspect)
    losses = compute(sample)
    subset = next((s for s in sample if not agree(losses[s], logged[s])), None)
    if subset is None:
        return
    repeats = (compute([subset])[subset] for _ in range(_REPEATS))
    if checkpoint.is_suspect or all(agree(loss, losses[subset]) for loss in repeats):
        raise ValueError(
            f"The checkpoint {checkpoint.path} has a loss of {logged[subset]:.9g} for {subset}, "
            f"and the criterion gives {losses[subset]:.9g}. So it {mend}"
        )
    warnings.warn(
        f"The criterion's loss changes from call to call, so the checkpoint {checkpoint.path} "
        "cannot be checked, and is taken on trust. Seed whatever draws random numbers.",
        SearchWarning,
        stacklevel=4,
    )


def _sample(logged: Mapping[Subset, float], is_suspect: bool) -> list[Subset]:
    """Return two subsets, and for a suspect file also the best, and one with each candidate."""
    # A failure may have been a passing one, such as a lack of memory.
    subsets = [subset for subset, loss in logged.items() if loss < math.inf] or list(logged)
    sample = dict.fromkeys([subsets[0], subsets[len(subsets) // 2]])
    if is_suspect:
        sample[min(subsets, key=logged.__getitem__)] = None
        covered: set[int] = set()
        for subset in subsets:
            if not covered.issuperset(subset):
                covered.update(subset)
                sample[subset] = None
    return list(sample)
