"""From a search that has ended, its result and its warnings."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

from subsetsearch.engine._ranking import Ranking
from subsetsearch.engine._scoring import Scorer
from subsetsearch.engine.running import Search
from subsetsearch.information import Evidence
from subsetsearch.protocols import Loss, Subset
from subsetsearch.results import Move, Record, Result, SearchWarning, Status

_HOW_TO_START = (
    "If the criterion needs several candidates, start from some by `initial` or `forced`, or "
    "search backward."
)


def gather(
    running: Search,
    sizes: tuple[int, ...],
    status: Status,
    warn_exhausted: bool,
    names: tuple[str, ...],
) -> Result:
    """Return the result in the caller's numbering, or say why there is none."""
    scorer, ranking = running._scorer, running._ranking
    judge, constraints = scorer.judge, scorer.constraints

    def expanded(record: Record) -> Record:
        return Record(constraints.expand(record.subset), record.loss)

    records = dict(running.best)
    if status != "complete":
        _salvage(ranking, scorer, running.sizes[-1])
        for size, (first, *_) in ranking.records.items():
            if size not in records or first.loss < records[size].loss:
                records[size] = first
    met = {size + constraints.n_forced: expanded(record) for size, record in records.items()}
    trace = tuple(running._trace)
    top = max(sizes[-1], trace[0].size if trace else min(met.keys() - {0}, default=0))
    path = {k: met[k] for k in sorted(met) if k <= top and math.isfinite(met[k].loss)}

    asked = [path[size] for size in sizes if size in path]
    if status == "complete" and not asked and not met.keys() - {0}:
        raise ValueError(
            "The search visited no subset: either no candidate can lower the loss, as when all "
            "columns are zero, or the strategy never calls search.visit."
        )
    failures = _failures(judge.cache)
    if not path or (status == "complete" and not asked and met.keys() & sizes):
        advice = "Call criterion.loss on one subset to see why, and check the data for NaN."
        raise ValueError(
            "The loss was NaN or infinite for every subset tried of the sizes asked for. "
            f"{_HOW_TO_START} {failures or advice}"
        )
    best = asked[0] if asked else path[min(path, key=lambda k: abs(k - sizes[0]))]
    for record in asked:
        best = record if running.beats(record.loss, best.loss) else best
    optimal = running._proven >= {*running.sizes}
    if status == "complete" and not optimal:
        _check_first_step(trace, best.subset, judge.cache)
    if failures:
        warnings.warn(failures, SearchWarning, stacklevel=3)
    if status == "complete" and (shortfall := _shortfall(running, sizes, has_any=bool(asked))):
        status = "exhausted"
        if warn_exhausted:
            warnings.warn(shortfall, SearchWarning, stacklevel=3)

    runners_up = {}
    for size, record in path.items():
        ranked = map(expanded, ranking.records.get(size - constraints.n_forced, ()))
        others = [other for other in ranked if other.subset != record.subset]
        if others := others[: ranking.n_best - 1]:
            runners_up[size] = tuple(others)
    return Result(
        subset=best.subset,
        loss=best.loss,
        path=path,
        trace=trace,
        sizes=sizes,
        status=status,
        optimal=optimal,
        n_candidates=constraints.n_candidates,
        n_evaluations=judge.allowance.settle(),
        runners_up=runners_up,
        names=names,
        evidence=Evidence.of_deviances(judge.criterion, {k: path[k] for k in sizes if k in path}),
    )


def _shortfall(running: Search, sizes: tuple[int, ...], *, has_any: bool) -> str:
    """Say why the largest size was not reached, unless the strategy just did not want it."""
    scorer, largest = running._scorer, max(running.best)
    reached = largest + scorer.constraints.n_forced
    if reached >= sizes[-1]:
        return ""
    stopped = f"The search stopped at size {reached}, short of {sizes[-1]}"
    if largest == running.sizes[-1] and scorer.constraints.rules:
        cause = "the constraints allow no larger subset of the sizes asked for"
    elif largest >= running.sizes[-1] or largest in scorer.dead_ends:
        cause = "no candidate is left that adds anything (for least squares, that is the rank)"
    else:
        return "" if has_any else f"{stopped}: the strategy visited none of the sizes asked for."
    return f"{stopped}: {cause}. Ask for fewer."


def _failures(cache: dict[Subset, float]) -> str:
    """Return one message for all the failures that the criterion reported, if it did."""
    why = {s: loss.failure for s, loss in cache.items() if isinstance(loss, Loss) and loss.failure}
    if not why:
        return ""
    return (
        f"{len(why)} of {len(cache) - 1} subsets could not be scored, and rank worst. "
        f"For {min(why)}: {why[min(why)]}"
    )


def _check_first_step(trace: Sequence[Move], chosen: Subset, cache: dict[Subset, float]) -> None:
    """Say so if the result holds a candidate that was taken because none could be scored."""
    first = next((move for move in trace if move.kind == "add"), None)
    if first is None or first.loss < math.inf:
        return
    start = trace[0].subset if trace[0].size < first.size else ()
    if not (blind := {*first.subset}.difference(start) & {*chosen}):
        return
    message = (
        f"No first step could be scored, so the search took {sorted(blind)} just for being first, "
        f"and the result holds it. {_HOW_TO_START}"
    )
    is_challenged = any(loss < math.inf and not blind <= {*s} for s, loss in cache.items() if s)
    if (failures := _failures(cache)) and not is_challenged:
        raise ValueError(f"{message} {failures}")
    warnings.warn(message, SearchWarning, stacklevel=4)


def _salvage(ranking: Ranking, scorer: Scorer, largest: int) -> None:
    """Rank the subsets that a step had scored, and not yet visited, when it was cut short."""
    constraints, cache = scorer.constraints, scorer.judge.cache
    for subset, loss in sorted(cache.items()):
        units = constraints.units_in(subset)
        if loss < ranking.limit(len(units)) and constraints.allows(units):
            ranking.offer(units, loss)
    rules = constraints.rules
    if ranking.records or (len(cache) > 1 and not rules):
        return
    # Only moves were scored, or a backward search has not come down to where the rules hold.
    latest = next(reversed(cache))
    units = constraints.units_in(latest) if latest else scorer.most_promising()
    if rules:
        units = rules.first_fit((*units, *range(len(constraints.units))), largest)
    if subset := constraints.expand(units):
        ranking.offer(units, scorer.criterion.loss(subset))
        scorer.allowance.spent += 1
