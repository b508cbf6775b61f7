"""Several strategies side by side on one criterion."""

from __future__ import annotations

import copy
import html
import inspect
import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple, TypeAlias, TypeVar

import attrs

from subsetsearch.engine.constraints.units import KEYWORDS, Constraints
from subsetsearch.engine.counting import Counted
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Strategy, as_strategy
from subsetsearch.protocols import Criterion
from subsetsearch.results import Move, Result, SearchWarning
from subsetsearch.support.arguments import (
    LossFunction,
    as_criterion,
    as_sizes,
    is_function,
    replayable,
)

T = TypeVar("T")
Problem: TypeAlias = Criterion | LossFunction | Callable[[int], Criterion]
Curve: TypeAlias = list[tuple[int, float]]  # the subsets looked at, and the best loss by then


class _Run(NamedTuple):
    problem: str
    seed: int | None
    strategy: str
    size: int
    result: Result
    seconds: float
    n_subsets: int
    curve: Curve


@attrs.frozen
class Comparison:
    """The outcome of `compare`. Each member maps a strategy's name, then a size, to a value.

    Print it for a table, or draw it with `subsetsearch.plots.comparison` and `convergence`. With
    several problems or seeds, the names hold those too, and `to_frame` is the handier form.

    Attributes
    ----------
    results : dict of str to dict of int to Result
    seconds : dict of str to dict of int to float
        The time on the wall clock.
    """

    results: dict[str, dict[int, Result]] = attrs.field(repr=lambda results: repr([*results]))
    seconds: dict[str, dict[int, float]] = attrs.field(repr=False, eq=False)
    _runs: list[_Run] = attrs.field(factory=list, repr=False, eq=False)

    def __getstate__(self) -> dict[str, object]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in {"_runs": [], **state}.items():  # 0.3.0 and before kept no runs
            object.__setattr__(self, name, value)

    def add(self, run: _Run) -> None:
        """Internal: take in a search."""
        seed = "" if run.seed is None else f"seed {run.seed}"
        name = ", ".join(filter(None, [run.problem, run.strategy, seed]))
        self.results.setdefault(name, {})[run.size] = run.result
        self.seconds.setdefault(name, {})[run.size] = run.seconds
        self._runs.append(run)

    def to_frame(self, *, budget: int | None = None) -> Any:
        """Return a `pandas.DataFrame` with a row for each search.

        Parameters
        ----------
        budget : int, optional
            Give as ``loss`` the best that each had found once it had looked at so many subsets.

        Returns
        -------
        pandas.DataFrame
            With ``problem``, ``seed``, ``strategy``, ``size``, ``loss``, ``seconds``, ``status``,
            ``optimal`` and two more. ``gap`` is the loss less the best that any search found for
            that problem, seed and size. ``subsets`` counts the distinct ones that were looked at,
            alike whether or not the criterion scores whole neighbourhoods.
        """
        import pandas as pd

        rows = []
        for run, gaps in self.gaps():
            least = min(
                (x for n, x in run.curve if budget is None or n <= budget), default=math.inf
            )
            gap = min((x for n, x in gaps if budget is None or n <= budget), default=math.inf)
            row = {name: getattr(run, name) for name in ("problem", "seed", "strategy", "size")}
            row |= {"loss": least, "gap": gap, "subsets": run.n_subsets, "seconds": run.seconds}
            rows.append(row | {"status": run.result.status, "optimal": run.result.optimal})
        return pd.DataFrame(rows)

    def gaps(self) -> list[tuple[_Run, Curve]]:
        """Internal: return each search with its curve, less the best loss that is known."""
        best: dict[object, float] = {}
        for run in (runs := self._runs):
            key = run.problem, run.seed, run.size
            best[key] = min([best.get(key, math.inf), *(loss for _, loss in run.curve)])
        return [(r, [(n, x - best[r.problem, r.seed, r.size]) for n, x in r.curve]) for r in runs]

    @property
    def losses(self) -> dict[str, dict[int, float]]:
        """The lowest loss found, or infinity where the search did not reach its size."""
        return self._each(lambda size, r: r.path[size].loss if size in r.path else math.inf)

    @property
    def evaluations(self) -> dict[str, dict[int, int]]:
        """How many subsets were scored."""
        return self._each(lambda _, result: result.n_evaluations)

    def _each(self, value: Callable[[int, Result], T]) -> dict[str, dict[int, T]]:
        return {
            name: {size: value(size, result) for size, result in results.items()}
            for name, results in self.results.items()
        }

    def __str__(self) -> str:
        width = max(map(len, ["strategy", *self.results]))
        lines = [f"size  {'strategy':{width}}  loss           evaluations   seconds"]
        losses = self.losses
        runs = [(size, name) for name, results in self.results.items() for size in results]
        for size, name in sorted(runs, key=lambda run: run[0]):
            result = self.results[name][size]
            note = "proven optimal" if result.optimal else result.status.replace("complete", "")
            line = (
                f"{size:4}  {name:{width}}  {losses[name][size]:<12.6g}  "
                f"{result.n_evaluations:12,}  {self.seconds[name][size]:8.3f}  {note}"
            )
            lines.append(line.rstrip())
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def compare(
    criterion: Problem | Mapping[str, Problem],
    strategies: Iterable[Strategy] | Mapping[str, Strategy | Callable[[int], Strategy]],
    size: int | Iterable[int],
    *,
    seeds: Iterable[int] | None = None,
    **options: Any,
) -> Comparison:
    """Run each strategy for each size, and return their losses, evaluations and times.

    Every size gets a search of its own, on a copy of the criterion. So no search shares losses with
    another, and the figures are what that size costs. Ctrl-C returns those so far.

    Parameters
    ----------
    criterion : Criterion or callable, or a mapping of names to several such problems
    strategies : iterable of Strategy, or mapping of str to Strategy
        Without names, each is named by its class and the settings that are not the default.
    size : int or iterable of int
        Sizes that the candidates or constraints do not allow are left out, if any is allowed.
    seeds : iterable of int, optional
        Repeat everything for each. A named strategy may then be a function of the seed that makes
        one. So may a problem, unless ``n_candidates`` says that it is a loss.
    **options
        Keywords of `search`, apart from ``checkpoint``. A budget is for each search.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import subsetsearch as ss
    >>> criterion = ss.ERR([[1, 0, 1], [0, 1, 1], [0, 0, 0.5]], [1, 1, 0])
    >>> compare(criterion, [ss.SFS(), ss.Beam(2)], 2).losses  # doctest: +NUMBER
    {'SFS()': {2: 0.10}, 'Beam(width=2)': {2: 0.00}}
    """
    if options.get("checkpoint") is not None:
        raise ValueError("A checkpoint would let one search use another's work. Leave it out.")
    n_candidates, named = options.pop("n_candidates", None), _named(strategies, seeds is not None)
    problems = criterion if isinstance(criterion, Mapping) else {"": criterion}
    options, size = replayable(options), list(size) if isinstance(size, Iterator) else size
    comparison = Comparison({}, {})
    try:
        for (title, problem), seed in product(problems.items(), [None] if seeds is None else seeds):
            is_made = seed is not None and is_function(problem) and n_candidates is None
            own = as_criterion(problem(seed) if is_made else problem, n_candidates)  # type: ignore[operator,arg-type]
            for k, name in product(_possible_sizes(own.n_candidates, size, options), named):
                strategy = named[name] if _is_strategy(named[name]) else named[name](seed)
                run = _Run(str(title), seed, name, k, *_timed(own, strategy, k, options))
                comparison.add(run)
                if run.result.status == "interrupted":
                    return comparison
    except KeyboardInterrupt:
        if not comparison.results:
            raise
        warnings.warn("Interrupted: some searches are missing.", SearchWarning, stacklevel=2)
    return comparison


def _timed(
    criterion: Criterion, strategy: Strategy, size: int, options: Mapping[str, Any]
) -> tuple[Result, float, int, Curve]:
    """Return a search's result, its seconds, the subsets that it looked at, and its records."""
    with suppress(Exception):  # what cannot be copied, such as a connection, is shared
        criterion = copy.deepcopy(criterion)
    counted, curve = Counted(as_strategy(strategy)), list[tuple[int, float]]()

    def note(move: Move) -> object:
        if move.size == size and move.is_record:
            curve.append((counted.n_subsets, float(move.loss)))
        return options.get("callback") and options["callback"](move)

    start = time.perf_counter()
    result = search(criterion, counted, size, **{**options, "callback": note})
    seconds = time.perf_counter() - start
    # A proof may be made within the criterion, where nothing is counted.
    n_subsets = result.n_evaluations if result.optimal else counted.n_subsets
    if size in result.path:
        curve.append((n_subsets, float(result.path[size].loss)))
    return result, seconds, n_subsets, curve


def _possible_sizes(n: int, size: int | Iterable[int], options: Mapping[str, Any]) -> list[int]:
    constraints = Constraints(n, **{name: options[name] for name in KEYWORDS if name in options})
    free_sizes = constraints.free_sizes(as_sizes(size, n), options.get("max_seconds"))
    return [k + constraints.n_forced for k in free_sizes if k + constraints.n_forced]


def _is_strategy(given: Any) -> bool:
    return hasattr(given, "run") and not isinstance(given, type)


def _named(strategies: Iterable[Strategy] | Mapping[str, Any], has_seeds: bool) -> dict[str, Any]:
    if not isinstance(strategies, Iterable):
        raise TypeError(f"strategies must be a list, such as [SFS(), OIF()], not {strategies!r}.")
    named: dict[str, Any] = {}
    if isinstance(strategies, Mapping):
        for name, each in strategies.items():
            named[str(name)] = each if has_seeds and callable(each) else as_strategy(each)
    else:
        for strategy in map(as_strategy, strategies):
            name = _name(strategy)
            named[f"{name} #{len(named) + 1}" if name in named else name] = strategy
    if not named:
        raise ValueError("strategies is empty. Give one or more, such as [SFS(), OIF()].")
    return named


def _name(value: Any) -> str:
    """Return the shortest call that builds a strategy, as far as it keeps its arguments."""
    if not _is_strategy(value):
        return getattr(value, "__name__", None) or repr(value)
    defaults = {x.name: x.default for x in inspect.signature(type(value)).parameters.values()}
    for field in attrs.fields(type(value)) if attrs.has(type(value)) else ():
        if isinstance(field.default, attrs.Factory) and not field.default.takes_self:  # type: ignore[arg-type]
            defaults[field.name] = field.default.factory()
    given = {name: _name(getattr(value, name)) for name in defaults if hasattr(value, name)}
    settings = [f"{name}={text}" for name, text in given.items() if text != _name(defaults[name])]
    return f"{type(value).__name__}({', '.join(settings)})"
