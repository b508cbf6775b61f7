"""Several strategies side by side on one criterion."""

from __future__ import annotations

import html
import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import attrs

from subsetsearch.engine.constraints.units import KEYWORDS, Constraints
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Strategy, as_strategy
from subsetsearch.protocols import Criterion
from subsetsearch.results import Result, SearchWarning
from subsetsearch.support.arguments import LossFunction, as_criterion, as_sizes, replayable

T = TypeVar("T")


@attrs.frozen
class Comparison:
    """The outcome of `compare`. Each member maps a strategy's name, then a size, to a value.

    Print it for a table, or draw it with `subsetsearch.plots.comparison`.

    Attributes
    ----------
    results : dict of str to dict of int to Result
    seconds : dict of str to dict of int to float
        The time on the wall clock.
    """

    results: dict[str, dict[int, Result]] = attrs.field(repr=lambda results: repr([*results]))
    seconds: dict[str, dict[int, float]] = attrs.field(repr=False, eq=False)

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
    criterion: Criterion | LossFunction,
    strategies: Iterable[Strategy] | Mapping[str, Strategy],
    size: int | Iterable[int],
    **options: Any,
) -> Comparison:
    """Run each strategy for each size, and return their losses, evaluations and times.

    Every size gets a search of its own, and no search shares losses with another, so the figures
    are what that size costs. Ctrl-C returns those so far.

    Parameters
    ----------
    criterion : Criterion or callable
    strategies : iterable of Strategy, or mapping of str to Strategy
        Without names, each is named by its class and the settings that are not the default.
    size : int or iterable of int
        Sizes that the candidates or constraints do not allow are left out, if any is allowed.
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
    criterion = as_criterion(criterion, options.pop("n_candidates", None))
    named = _named(strategies)
    options = replayable(options)
    sizes = _possible_sizes(criterion.n_candidates, size, options)

    comparison = Comparison({name: {} for name in named}, {name: {} for name in named})
    try:
        for k in sizes:
            for name, strategy in named.items():
                start = time.perf_counter()
                result = search(criterion, strategy, k, **options)
                comparison.seconds[name][k] = time.perf_counter() - start
                comparison.results[name][k] = result
                if result.status == "interrupted":
                    return comparison
    except KeyboardInterrupt:
        if not any(comparison.results.values()):
            raise
        warnings.warn("Interrupted: some searches are missing.", SearchWarning, stacklevel=2)
    return comparison


def _possible_sizes(n: int, size: int | Iterable[int], options: Mapping[str, Any]) -> list[int]:
    constraints = Constraints(n, **{name: options[name] for name in KEYWORDS if name in options})
    free_sizes = constraints.free_sizes(as_sizes(size, n), options.get("max_seconds"))
    return [k + constraints.n_forced for k in free_sizes if k + constraints.n_forced]


def _named(strategies: Iterable[Strategy] | Mapping[str, Strategy]) -> dict[str, Strategy]:
    if not isinstance(strategies, Iterable):
        raise TypeError(f"strategies must be a list, such as [SFS(), OIF()], not {strategies!r}.")
    named: dict[str, Strategy] = {}
    if isinstance(strategies, Mapping):
        named = {str(name): as_strategy(strategy) for name, strategy in strategies.items()}
    else:
        for strategy in map(as_strategy, strategies):
            name = _name(strategy)
            named[f"{name} #{len(named) + 1}" if name in named else name] = strategy
    if not named:
        raise ValueError("strategies is empty. Give one or more, such as [SFS(), OIF()].")
    return named


def _name(value: Any) -> str:
    """Return the shortest call that builds a strategy, or the name of its class."""
    if not attrs.has(type(value)):
        return type(value).__name__ if hasattr(value, "run") else repr(value)
    settings = []
    for field in attrs.fields(type(value)):
        default = field.default
        if isinstance(default, attrs.Factory) and not default.takes_self:  # type: ignore[arg-type]
            default = default.factory()
        if field.repr and (shown := _name(getattr(value, field.name))) != _name(default):
            settings.append(f"{field.name}={shown}")
    return f"{type(value).__name__}({', '.join(settings)})"
