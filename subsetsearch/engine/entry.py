"""`search`: check the request, run the strategy, and gather the result."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any, cast

from subsetsearch.engine._allowance import Allowance, Stop
from subsetsearch.engine._gathering import gather
from subsetsearch.engine._progress import progress_bar
from subsetsearch.engine._ranking import Ranking
from subsetsearch.engine._scoring import Scorer
from subsetsearch.engine.constraints.naming import Names, with_factors
from subsetsearch.engine.constraints.units import Constraints, Costs
from subsetsearch.engine.running import Search, Strategy, as_strategy
from subsetsearch.protocols import Criterion
from subsetsearch.results import Move, Result, SearchWarning, Status
from subsetsearch.support.arguments import LossFunction, as_criterion, as_sizes, check_counts
from subsetsearch.support.budget import Budget


def search(
    criterion: Criterion | LossFunction,
    strategy: Strategy,
    size: int | Iterable[int],
    *,
    forced: Iterable[int | str] = (),
    excluded: Iterable[int | str] = (),
    initial: Iterable[int | str] | None = None,
    groups: Iterable[Iterable[int | str]] = (),
    requires: Mapping[Any, Iterable[int | str]] | None = None,
    exclusive: Iterable[Iterable[int | str]] = (),
    costs: Costs | None = None,
    max_cost: float | None = None,
    n_best: int = 1,
    n_candidates: int | None = None,
    max_seconds: float | None = None,
    max_evaluations: int | None = None,
    budget: Budget | None = None,
    callback: Callable[[Move], object] | None = None,
    progress: bool = False,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    warn_exhausted: bool = True,
) -> Result:
    """Find a subset with a low loss, of each size asked for.

    A spent budget or Ctrl-C returns the best so far, with ``result.finished`` false.

    If the criterion was built on a frame, the constraints may give its columns' names. A column of
    text is a candidate for each level but one, and those move together.

    Parameters
    ----------
    criterion : Criterion or callable
        Says how good a subset is. A plain function takes a sorted tuple of candidates and returns
        its loss, and needs `n_candidates`.
    strategy : Strategy
        Says where to look next.
    size : int or iterable of int
        The size or sizes to find. Forced candidates count, and a group counts as one. If there is
        a 0 among them, the criterion is also asked for the loss of the empty subset.
    forced, excluded : iterable of int, optional
        Candidates that every subset holds, and that none holds.
    initial : iterable of int, optional
        Where to start. These candidates may leave again.
    groups : iterable of iterables of int, optional
        Candidates that enter and leave together. To force or exclude one does so to all.
    requires : mapping of int to iterable of int, optional
        For a candidate, the parents that a subset with it must hold too. They count towards the
        size. To force a candidate forces its parents, and to exclude a parent excludes it.
    exclusive : iterable of iterables of int, optional
        Sets of which a subset holds at most one candidate, or one group.
    costs : array_like of shape (n_candidates,), or mapping of int to float, optional
        What each candidate costs: at least 0, and 0 if a mapping leaves it out.
    max_cost : float, optional
        The most that the members of a subset may cost together, the forced ones included.
    n_best : int, default 1
        How many distinct subsets of each size to keep in ``result.ranked``. The exact strategies
        prove them all; the others give the best that they saw.
    n_candidates : int, optional
        The number of candidates, if the criterion is a plain function.
    max_seconds : float, optional
        A budget of time, checked between evaluations.
    max_evaluations : int, optional
        A budget of subsets scored. A neighbourhood that the criterion scores in one call is
        finished, and counts as its number of moves. It also ends a strategy that has asked for
        nothing new 100,000 times in a row.
    budget : Budget, optional
        Time that is shared with other work. Ctrl-C ends it for all, and its owner is left to say
        so. Even if it is spent, the search scores one subset.
    callback : callable, optional
        Called with each `Move`. A true return value stops the search.
    progress : bool, default False
        Show a progress bar on standard error.
    n_jobs : int, optional
        joblib workers for calls of ``criterion.loss``; -1 is one per core. The default follows
        ``joblib.parallel_config``, and is otherwise 1.
    checkpoint : path, optional
        A file that logs every evaluation. The same call later resumes from it, after computing
        two of its losses again as a check.
    warn_exhausted : bool, default True
        Whether to warn if the candidates run out. ``result.status`` tells of it either way.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        If the request cannot be met, or every loss is NaN or infinite. Also if the criterion
        failed on every first step, and the result rests on the one that was taken blindly.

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
    criterion = as_criterion(criterion, n_candidates)
    strategy = as_strategy(strategy)
    check_counts(n_best=n_best)
    request: dict[str, Any] = {"forced": forced, "excluded": excluded, "groups": groups}
    request |= {"requires": requires, "exclusive": exclusive, "costs": costs, "max_cost": max_cost}
    if names := _names_of(criterion):
        request = Names(names).request(**request)
        request["groups"] = with_factors(request["groups"], names)
        initial = None if initial is None else Names(names).positions(initial, "initial")
    constraints = Constraints(criterion.n_candidates, **request)
    sizes = as_sizes(size, criterion.n_candidates)
    allowance = Allowance(max_seconds, max_evaluations, budget)
    free_sizes = constraints.free_sizes(sizes, max_seconds)
    scorer = Scorer(criterion, constraints, allowance, n_jobs)
    judge = scorer.judge
    listeners = [callback] if callback else []
    ranking = Ranking(n_best)
    running = Search(scorer, free_sizes, cast(Iterable[int] | None, initial), listeners, ranking)

    status: Status = "complete"
    with ExitStack() as stack:
        stack.enter_context(allowance.time)
        if checkpoint is not None:
            judge.resume(checkpoint)
        if progress:
            reachable = [size + constraints.n_forced for size in free_sizes]
            listeners.append(stack.enter_context(progress_bar(reachable)))
        try:
            if sizes[0] == 0 and not constraints.forced:
                judge.score_nothing()
                running.visit(())
            strategy.run(running)
            _visit_overlooked(running, ranking)
            allowance.check_ctrl_c()
        except Stop as stop:
            status = "interrupted" if allowance.time.status == "interrupted" else stop.status
        except (KeyboardInterrupt, Exception) as error:
            is_interrupt = isinstance(error, KeyboardInterrupt) or allowance.has_seen_ctrl_c
            if not is_interrupt or len(judge.cache) == 1:  # nothing to hand back
                raise
            status = "interrupted"
    result = gather(running, sizes, status, warn_exhausted, names)
    if status == "interrupted" and budget:
        budget.interrupt()
    elif status == "interrupted":
        warnings.warn("Interrupted: the result is the best so far.", SearchWarning, stacklevel=2)
    return result


def _names_of(criterion: Criterion) -> tuple[str, ...]:
    names = getattr(criterion, "column_names", ())
    return names if isinstance(names, tuple) and len(names) == criterion.n_candidates else ()


def _visit_overlooked(running: Search, ranking: Ranking) -> None:
    """Visit a runner-up that turns out to beat the record of its size."""
    for size, (first, *_) in ranking.records.items():
        if size in running.best and running.beats(first.loss, running.best[size].loss):
            running.visit(first.subset)
