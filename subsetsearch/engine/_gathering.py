"""From a search that has ended, its result and its warnings."""

from __future__ import annotations

import math
import warnings

from subsetsearch.engine._evaluation import Evaluator
from subsetsearch.engine._ranking import Ranking
from subsetsearch.engine.constraints.units import Constraints
from subsetsearch.engine.running import Search
from subsetsearch.information import Evidence
from subsetsearch.protocols import Loss, Subset
from subsetsearch.results import Record, Result, SearchWarning, Status


def gather(
    running: Search,
    ranking: Ranking,
    judge: Evaluator,
    constraints: Constraints,
    sizes: tuple[int, ...],
    status: Status,
    warn_exhausted: bool,
) -> Result:
    """Return the result in the caller's numbering, or say why there is none."""

    def expanded(record: Record) -> Record:
        return Record(constraints.expand(record.subset), record.loss)

    records = dict(running.best)
    if status != "complete":
        _salvage(ranking, judge, constraints, running.sizes[-1])
        for size, (first, *_) in ranking.records.items():
            if size not in records or first.loss < records[size].loss:
                records[size] = first
    met = {size + constraints.n_forced: expanded(record) for size, record in records.items()}
    trace = tuple(running._trace)
    top = max(sizes[-1], trace[0].size if trace else min(met.keys() - {0}, default=0))
    path = {k: met[k] for k in sorted(met) if k <= top and math.isfinite(met[k].loss)}

    asked = [path[size] for size in sizes if size in path]
    if status == "complete" and not met.keys() - {0}:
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
        cause = "no candidate is left that adds anything (for least squares, that is the rank)"
        if constraints.rules and max(records) == running.sizes[-1]:
            cause = "the constraints allow no larger subset of the sizes asked for"
        message = f"The search stopped at size {max(met)}, short of {sizes[-1]}: {cause}."
        if warn_exhausted:
            warnings.warn(f"{message} Ask for fewer.", SearchWarning, stacklevel=3)
    elif status == "interrupted":
        warnings.warn("Interrupted: the result is the best so far.", SearchWarning, stacklevel=3)

    best = asked[0] if asked else path[min(path, key=lambda k: abs(k - sizes[0]))]
    for record in asked:
        best = record if running.beats(record.loss, best.loss) else best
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
        optimal=running._optimal,
        n_candidates=constraints.n_candidates,
        n_evaluations=judge.budget.settle(),
        runners_up=runners_up,
        evidence=Evidence.of_deviances(judge.criterion, {k: path[k] for k in sizes if k in path}),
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


def _salvage(ranking: Ranking, judge: Evaluator, constraints: Constraints, largest: int) -> None:
    """Rank the subsets that a step had scored, and not yet visited, when it was cut short."""
    unit_of = {leader: unit for unit, leader in enumerate(constraints.leaders.tolist())}

    def units_in(subset: Subset) -> Subset:
        return tuple(unit_of[i] for i in subset if i in unit_of)

    for subset, loss in sorted(judge.cache.items()):
        units = units_in(subset)
        if loss < ranking.limit(len(units)) and constraints.allows(units):
            ranking.offer(units, loss)
    if constraints.rules and not ranking.records:
        # A backward search has not come down to where the rules hold. Cut down what it has.
        latest = units_in(next(reversed(judge.cache)))
        units = constraints.rules.first_fit((*latest, *unit_of.values()), largest)
        ranking.offer(units, judge.criterion.loss(constraints.expand(units)))
        judge.budget.spent += 1
