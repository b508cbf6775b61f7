"""Conformance checks to run on your own criterion or strategy.

Each raises an `AssertionError` that says what is wrong, and so works with any test runner.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations, pairwise, zip_longest
from typing import Any

import attrs
import numpy as np

from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Strategy
from subsetsearch.members import MOVES, is_monotone, refits_of, shortcut
from subsetsearch.protocols import Criterion, Subset
from subsetsearch.strategies.exact import BranchAndBound, Exhaustive
from subsetsearch.strategies.floating import OIF
from subsetsearch.support.arguments import LossFunction, as_criterion, is_function, listed

__all__ = ["check_criterion", "check_strategy"]


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def check_criterion(
    criterion: Criterion | LossFunction,
    *,
    max_size: int = 4,
    rtol: float = 1e-6,
    n_candidates: int | None = None,
) -> None:
    """Check that a criterion keeps the protocol, and that its optional members agree with `loss`.

    If it has ``refits``, its scores of moves are estimates, and must only rank the moves better
    than backwards. A loss may be infinite, as that of too small a subset is.

    Parameters
    ----------
    criterion : Criterion or callable
        Build it on small data: some hundreds of losses are computed.
    max_size : int, default 4
        The largest subset tried.
    rtol : float, default 1e-6
        How far two ways to the same loss may differ.
    n_candidates : int, optional
        For a plain function, as for `search`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> check_criterion(ERR(rng.normal(size=(30, 6)), rng.normal(size=30)))
    """
    is_whole = isinstance(criterion, Criterion) or (is_function(criterion) and n_candidates)
    _require(is_whole, "A criterion needs n_candidates and loss(subset).")
    criterion = as_criterion(criterion, n_candidates)
    n = criterion.n_candidates
    _require(isinstance(n, int | np.integer) and n > 0, f"n_candidates is {n!r}, not a count.")
    if hasattr(criterion, "refits") and any(shortcut(criterion, name) for name in MOVES):
        _require(refits_of(criterion), f"refits is {criterion.refits!r}, not a positive count.")
    rng = np.random.default_rng(0)
    sizes = range(1, min(max_size, n) + 1)
    subsets = [tuple(sorted(rng.permutation(n)[:k].tolist())) for k in sizes for _ in range(2)]

    first = [criterion.loss(subset) for subset in subsets]
    for subset, loss in zip(subsets, first, strict=True):
        is_number = isinstance(loss, int | float | np.integer | np.floating)
        _require(is_number, f"loss({subset}) is {loss!r}, not a number.")
    _require(
        any(map(math.isfinite, first)),
        f"No subset of up to {max_size} had a finite loss. If it needs more, raise max_size.",
    )
    agreement: dict[str, list[float]] = {}
    for subset in [(), *subsets]:
        others = np.sort(rng.permutation([j for j in range(n) if j not in subset])[:6])
        _check_neighbours(criterion, subset, others.astype(np.intp), rtol, agreement)
        _check_proposals(criterion, subset, others.astype(np.intp))
    for name, signs in agreement.items():
        _require(
            len(signs) < 10 or np.mean(signs) > -0.3,
            f"{name} ranks the moves backwards. It must estimate the loss, where lower is better.",
        )
    _compare(criterion, "An earlier call of loss", subsets[::-1], first[::-1], rtol)
    if batched := shortcut(criterion, "losses"):
        _compare(criterion, "losses", subsets, batched(subsets), rtol)
    if hasattr(criterion, "deviance") and hasattr(criterion, "n_samples"):
        _check_likelihood(criterion, subsets, first)
    if shortcut(criterion, "search_tree") and is_monotone(criterion):
        _check_tree(criterion, rtol)
    start = next(s for s, loss in zip(subsets, first, strict=True) if math.isfinite(loss))
    search(criterion, OIF(), size=len(start), initial=start)


def _check_likelihood(criterion: Any, subsets: list[Subset], losses: list[float]) -> None:
    _require(criterion.n_samples > 0, f"n_samples is {criterion.n_samples!r}, not a count.")
    deviances = [criterion.deviance(loss) for loss in sorted(filter(math.isfinite, losses))]
    is_rising = all(a <= b for a, b in pairwise(deviances))
    _require(is_rising, "deviance must not fall as the loss rises, nor be NaN.")
    for subset in subsets:
        count = getattr(criterion, "n_parameters", len)(subset)
        _require(count >= 0, f"n_parameters({subset}) is {count!r}, not a count.")


def _check_tree(criterion: Criterion, rtol: float) -> None:
    """Compare the runners-up of the criterion's own search with those of all subsets."""
    n = criterion.n_candidates
    size = min(3, n)
    own, plain = (
        search(criterion, strategy, size, excluded=range(10, n), n_best=3, warn_exhausted=False)
        for strategy in (BranchAndBound(), Exhaustive())
    )
    for found, right in zip_longest(own.ranked.get(size, ()), plain.ranked.get(size, ())):
        _require(
            found and right and math.isclose(found.loss, right.loss, rel_tol=rtol),
            f"search_tree leads to {found}, where trying all subsets gives {right}.",
        )


def _check_neighbours(
    criterion: Criterion,
    subset: Subset,
    others: Any,
    rtol: float,
    agreement: dict[str, list[float]],
) -> None:
    smaller = [tuple(j for j in subset if j != i) for i in subset]
    larger = [tuple(sorted((*subset, j))) for j in others.tolist()]
    swapped = [tuple(sorted((*rest, j))) for rest in smaller for j in others.tolist()]
    base = _ranked(criterion.loss(subset)) if subset else -math.inf
    joining = list(pairwise(sorted(others.tolist())))
    leaving = list(pairwise(subset))
    joined = [tuple(sorted(subset + group)) for group in joining]
    left = [tuple(j for j in subset if j not in group) for group in leaving]
    for name, arguments, neighbours, shape in (
        ("additions", (subset, others), larger, (len(others),)),
        ("removals", (subset,), smaller, (len(subset),)),
        ("swaps", (subset, others), swapped, (len(subset), len(others))),
        ("group_additions", (subset, joining), joined, (len(joining),)),
        ("group_removals", (subset, leaving), left, (len(leaving),)),
    ):
        if neighbours and (method := shortcut(criterion, name)):
            table = np.asarray(method(*arguments))
            _require(table.shape == shape, f"{name} has shape {table.shape}, not {shape}.")
            if refits_of(criterion):
                agreement.setdefault(name, []).extend(_agreement(criterion, neighbours, table))
            else:
                _compare(criterion, name, neighbours, table.ravel(), rtol, base)
    if is_monotone(criterion) and subset:
        for neighbour in larger:
            _require(
                not criterion.loss(neighbour) > base + rtol * abs(base),
                f"monotone is True, but {neighbour} has a higher loss than {subset}.",
            )


def _agreement(criterion: Criterion, subsets: Sequence[Subset], estimates: Any) -> list[float]:
    """Return 1 for each pair of moves that the estimates rank rightly, and -1 for each other."""
    losses = [criterion.loss(subset) if subset else math.nan for subset in subsets]
    known = [
        pair for pair in zip(estimates.ravel(), losses, strict=True) if np.isfinite(pair).all()
    ]
    signs = [float(np.sign((a - b) * (x - y))) for (a, x), (b, y) in combinations(known, 2)]
    return [*filter(None, signs)]


def _check_proposals(criterion: Criterion, subset: Subset, others: Any) -> None:
    propose = getattr(criterion, "proposals", None)
    if not callable(propose) or not len(others):
        return
    first, again = (listed(propose(subset, others), "proposals") for _ in range(2))
    for group in first:
        is_group = np.ndim(group) == 1 and np.asarray(group).dtype.kind in "iu"
        _require(
            is_group and len(group) == len({*group} & {*others}),
            f"proposals({subset}, {others}) holds {group!r}, not a tuple of distinct candidates.",
        )
    _require(
        [*map(tuple, first)] == [*map(tuple, again)],
        f"Two calls of proposals({subset}, {others}) differ. Seed any randomness in each call.",
    )


def _ranked(loss: float) -> float:
    return loss if math.isfinite(loss) else math.inf


def _compare(
    criterion: Criterion,
    source: str,
    subsets: Sequence[Subset],
    values: Any,
    rtol: float,
    base: float = math.inf,
) -> None:
    for subset, value in zip(subsets, values, strict=True):
        loss = _ranked(criterion.loss(subset)) if subset else _ranked(value)
        ruled_out = math.isnan(value) and (base == -math.inf or loss >= base - rtol * abs(base))
        _require(
            ruled_out or math.isclose(_ranked(value), loss, rel_tol=rtol),
            f"{source} gives {value} for {subset}, but loss gives {loss}.",
        )


@attrs.frozen
class _Table:
    n_candidates: int
    table: dict[Subset, float]

    def loss(self, subset: Subset) -> float:
        return self.table[subset]


def check_strategy(
    strategy: Strategy, *, monotone_only: bool = False, stand_ins: bool = False
) -> None:
    """Check that a strategy ends, reaches every size, repeats itself, and claims no false proof.

    It is run on small problems, with and without constraints. It must not climb either: where each
    candidate has a cost of its own, it must find cheaper subsets than the dearest.

    Parameters
    ----------
    strategy : Strategy
    monotone_only : bool, default False
        Leave out the arbitrary tables of losses, for a strategy that needs a monotone criterion.
    stand_ins : bool, default False
        Also try ``requires``, ``exclusive`` and ``max_cost``, under which a step may replace more
        members than one.

    Examples
    --------
    >>> check_strategy(OIF())
    """
    _require(isinstance(strategy, Strategy), "A strategy needs a method run(search).")
    rng, n = np.random.default_rng(0), 8
    every = [subset for k in range(1, n + 1) for subset in combinations(range(n), k)]
    for _ in range(3):
        X = rng.normal(size=(20, n)) + rng.normal(size=(20, 1))
        criteria: list[Criterion] = [ERR(X, rng.normal(size=20))]
        if not monotone_only:
            criteria.append(_Table(n, dict(zip(every, rng.normal(size=len(every)), strict=True))))
        for criterion in criteria:
            _check_runs(strategy, criterion, stand_ins)
    _check_descent(strategy, rng)


def _check_descent(strategy: Strategy, rng: np.random.Generator) -> None:
    """Compare the subsets found with the average one, on problems that any descent solves."""
    n, size, found = 12, 3, []
    for _ in range(8):
        gains = 1.0 + rng.permutation(n)
        criterion = ERR(np.eye(n), np.sqrt(gains))
        subset = search(criterion, strategy, size, warn_exhausted=False).subset
        found.append(gains[list(subset)].mean() / gains.mean())
    _require(
        np.mean(found) > 0.7,
        "The strategy finds worse subsets than chance would. Does it take the highest loss?",
    )


def _check_runs(strategy: Strategy, criterion: Criterion, stand_ins: bool) -> None:
    requests: list[dict[str, Any]] = [
        {"size": [3]},
        {"size": range(1, criterion.n_candidates + 1)},
        {"size": range(2, 5), "forced": [6], "excluded": [0], "groups": [[2, 5]]},
        {"size": [2, 4], "initial": [1, 3, 7]},
    ]
    if stand_ins:
        requests.append({"size": [2, 3], "requires": {7: [0, 1]}, "exclusive": [[2, 3, 4]]})
        requests.append({"size": [3], "costs": range(8), "max_cost": 8})
    for request in requests:
        result, again = (
            search(criterion, strategy, callback=_Watchdog(), **request) for _ in range(2)
        )
        _require(result.finished, f"The strategy did not end within 100,000 moves on {request}.")
        _require(result == again, f"Two runs differ on {request}. Seed any randomness in run.")
        for size in request["size"]:
            _require(size in result.path, f"No subset of size {size} was visited on {request}.")
            if result.optimal:
                least = search(criterion, Exhaustive(), **request).path[size].loss
                _require(
                    math.isclose(result.path[size].loss, least),
                    f"The result is marked optimal, but size {size} is not, on {request}.",
                )


@attrs.define
class _Watchdog:
    n_moves: int = 0

    def __call__(self, _: object) -> bool:
        self.n_moves += 1
        return self.n_moves > 100_000
