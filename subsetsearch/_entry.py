"""`search`: check the request, run the strategy, and gather the result."""

from __future__ import annotations

import math
import operator
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from subsetsearch._checkpoint import Checkpoint
from subsetsearch._constraints import Constraints
from subsetsearch._evaluation import Budget, Evaluator, Stop
from subsetsearch._fingerprint import fingerprint
from subsetsearch.protocols import Criterion, Loss, Strategy, Subset
from subsetsearch.results import Move, Record, Result, SearchWarning, Status
from subsetsearch.running import Search
from subsetsearch.shortlist import Shortlist


def search(
    criterion: Criterion,
    strategy: Strategy,
    size: int | Iterable[int],
    *,
    forced: Iterable[int] = (),
    excluded: Iterable[int] = (),
    initial: Iterable[int] | None = None,
    groups: Iterable[Iterable[int]] = (),
    max_seconds: float | None = None,
    max_evaluations: int | None = None,
    callback: Callable[[Move], object] | None = None,
    progress: bool = False,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    warn_exhausted: bool = True,
) -> Result:
    """Find a subset with a low loss, of each size asked for.

    A spent budget or Ctrl-C returns the best so far, with ``result.finished`` false.

    Parameters
    ----------
    criterion : Criterion
        Says how good a subset is.
    strategy : Strategy
        Says where to look next.
    size : int or iterable of int
        The size or sizes to find. Forced candidates count, and a group counts as one.
    forced, excluded : iterable of int, optional
        Candidates that every subset holds, and that none holds.
    initial : iterable of int, optional
        Where to start. These candidates may leave again.
    groups : iterable of iterables of int, optional
        Candidates that enter and leave together. To force or exclude one does so to all.
    max_seconds : float, optional
        A budget of time, checked between evaluations.
    max_evaluations : int, optional
        A budget of subsets scored. A neighbourhood that the criterion scores in one call is
        finished, and counts as its number of moves.
    callback : callable, optional
        Called with each `Move`. A true return value stops the search.
    progress : bool, default False
        Show a progress bar on standard error.
    n_jobs : int, optional
        joblib workers for calls of ``criterion.loss``; -1 is one per core. The default follows
        ``joblib.parallel_config``, and is otherwise 1.
    checkpoint : path, optional
        A file that logs every evaluation. The same call later resumes from it.
    warn_exhausted : bool, default True
        Whether to warn if the candidates run out. ``result.status`` tells of it either way.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        If the request cannot be met, or every loss is NaN or infinite.

    Warns
    -----
    SearchWarning
        If the candidates ran out before the largest size, if the criterion reported failures,
        or on Ctrl-C.

    Examples
    --------
    >>> import numpy as np, subsetsearch as ss
    >>> X = np.random.default_rng(0).normal(size=(100, 30))
    >>> ss.search(ss.ERR(X, X[:, 4] - 2 * X[:, 17]), ss.OIF(), size=2).subset
    (4, 17)
    """
    _check_roles(criterion, strategy)
    constraints = Constraints(criterion.n_candidates, forced, excluded, groups)
    sizes = _as_sizes(size)
    budget = Budget(max_seconds, max_evaluations)
    costly = criterion.costly if isinstance(criterion, Shortlist) else criterion
    log = None if checkpoint is None else Checkpoint(checkpoint, fingerprint(costly))
    judge = guide = Evaluator(costly, budget, n_jobs, log)
    keep = getattr(criterion, "refits", 1)
    if isinstance(criterion, Shortlist):
        guide, keep = Evaluator(criterion.cheap, Budget()), criterion.keep

    listeners = [callback] if callback else []
    free_sizes = _free_sizes(sizes, constraints)
    running = Search(judge, guide, keep, constraints, free_sizes, initial, listeners)
    status: Status = "complete"
    with ExitStack() as stack:
        if progress:
            listeners.append(stack.enter_context(_progress_bar(sizes)))
        try:
            strategy.run(running)
        except Stop as stop:
            status = stop.status
        except KeyboardInterrupt:
            if len(judge.cache) == 1:  # nothing to hand back
                raise
            status = "interrupted"
    return _gather(running, judge, constraints, sizes, status, warn_exhausted)


def _check_roles(criterion: object, strategy: object) -> None:
    for role, value, members, example in (
        ("criterion", criterion, ("n_candidates", "loss"), "ERR(X, y)"),
        ("strategy", strategy, ("run",), "OIF()"),
    ):
        if isinstance(value, type) or not all(hasattr(value, name) for name in members):
            raise TypeError(
                f"The {role} must be an instance with {' and '.join(members)}, such as "
                f"{example}, not {value!r}."
            )


def _as_sizes(size: int | Iterable[int]) -> tuple[int, ...]:
    try:
        sizes = sorted(set(map(operator.index, size if isinstance(size, Iterable) else [size])))
    except TypeError:
        raise TypeError(f"size must be an integer or a range of them, not {size!r}.") from None
    if not sizes or sizes[0] < 1:
        raise ValueError(f"size must be one or more positive integers, not {size!r}.")
    return tuple(sizes)


def _free_sizes(sizes: tuple[int, ...], constraints: Constraints) -> list[int]:
    least, most = constraints.n_forced, constraints.n_forced + len(constraints.units)
    if possible := [size - least for size in sizes if least <= size <= most]:
        return possible
    raise ValueError(
        f"No subset of size {', '.join(map(str, sizes))} exists: with these candidates and "
        f"constraints, size can be from {max(least, 1)} to {most}."
    )


@contextmanager
def _progress_bar(sizes: tuple[int, ...]) -> Iterator[Callable[[Move], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = BarColumn(), TimeElapsedColumn(), "{task.description}"
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=console.is_terminal) as bar:
        task = bar.add_task("Searching", total=None)
        origin = None

        def show(move: Move) -> None:
            nonlocal origin
            origin = move.size if origin is None else origin
            bar.update(
                task,
                total=1 + max(abs(size - origin) for size in sizes),
                completed=1 + abs(move.size - origin),
                description=f"size {move.size}, loss {move.loss:.4g}",
            )

        yield show


def _gather(
    running: Search,
    judge: Evaluator,
    constraints: Constraints,
    sizes: tuple[int, ...],
    status: Status,
    warn_exhausted: bool,
) -> Result:
    met: dict[int, Record] = {
        size + constraints.n_forced: Record(constraints.expand(record.subset), record.loss)
        for size, record in running.best.items()
    }
    if status != "complete":
        _salvage(met, judge.cache, constraints)
    trace = tuple(running._trace)
    top = max(sizes[-1], trace[0].size if trace else min(met.keys() - {0}, default=0))
    path = {k: met[k] for k in sorted(met) if k <= top and math.isfinite(met[k].loss)}

    asked = [path[size] for size in sizes if size in path]
    if not met.keys() - {0}:
        raise ValueError(
            "The search visited no subset: either no candidate can lower the loss, as when all "
            "columns are zero, or the strategy never calls search.visit."
        )
    failures = _failures(judge.cache)
    if not path or (status == "complete" and not asked and met.keys() & sizes):
        advice = "Call criterion.loss on one subset to see why, and check the data for NaN."
        raise ValueError(
            "The loss was NaN or infinite for every subset tried of the sizes asked for. "
            + (failures or advice)
        )
    if failures:
        warnings.warn(failures, SearchWarning, stacklevel=3)
    if status == "complete" and max(met) < sizes[-1]:
        status = "exhausted"
        message = (
            f"The search stopped at size {max(met)}, short of {sizes[-1]}: no candidate is left "
            "that adds anything (for least squares, that is the rank). Ask for fewer."
        )
        if warn_exhausted:
            warnings.warn(message, SearchWarning, stacklevel=3)
    elif status == "interrupted":
        warnings.warn("Interrupted: the result is the best so far.", SearchWarning, stacklevel=3)

    best = asked[0] if asked else path[min(path, key=lambda k: abs(k - sizes[0]))]
    for record in asked:
        best = record if running.beats(record.loss, best.loss) else best
    return Result(
        subset=best.subset,
        loss=best.loss,
        path=path,
        trace=trace,
        sizes=sizes,
        status=status,
        optimal=running._optimal,
        n_candidates=constraints.n_candidates,
        n_evaluations=judge.budget.settle(),
    )


def _failures(cache: dict[Subset, float]) -> str:
    """Return one message for all the failures that the criterion reported, if it did."""
    why = {s: loss.failure for s, loss in cache.items() if isinstance(loss, Loss) and loss.failure}
    if not why:
        return ""
    return (
        f"{len(why)} of {len(cache) - 1} subsets could not be scored, and rank worst. "
        f"For {min(why)}: {why[min(why)]}"
    )


def _salvage(met: dict[int, Record], cache: dict[Subset, float], constraints: Constraints) -> None:
    """Keep the subsets that a step had scored, and not yet visited, when it was cut short."""
    leaders = set(constraints.leaders.tolist())
    for subset, loss in sorted(cache.items()):
        size = constraints.n_forced + len(leaders.intersection(subset))
        if size not in met or loss < met[size].loss:
            met[size] = Record(subset, loss)
