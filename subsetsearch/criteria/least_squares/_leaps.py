"""Branch and bound for least squares, compiled. docs/least-squares.md gives the method.

A node has a stem and a pool. The walk takes the most needed member of the pool, goes down with it
in the stem, and carries on without it. All its state is in arrays, so that it can return to Python
at any node. They are few, and the loops plain, since that decides how long it takes to compile.

Each node has two tables, with a column for each member of the pool, and a row for each target and
then each member. `STEM` holds inner products with the stem taken out, and gives the losses of
subsets. `WHOLE` holds coefficients and inverse inner products in the fit of the stem and the whole
pool, and gives the bound. To take a member eliminates it from the first, and to drop it from the
second.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeVar, cast

from numba.extending import register_jitable

from subsetsearch.protocols import Floats, Indices, Mask
from subsetsearch.support.compiling import compiled

F = TypeVar("F")

STEM, WHOLE = 0, 1
_GONE, _PRESENT, _COUNTED = 0, 1, 2


class Ties(NamedTuple):
    """The rules among the candidates."""

    starts: Indices  # candidate j and its ancestors are families[starts[j] : starts[j + 1]]
    families: Indices
    rivals: Mask  # (n, n): whether two families meet in an exclusive set
    costs: Floats
    max_cost: float
    marks: Indices  # (n,): room to work in


def _part(function: F) -> F:
    """Make a function a part of `walk`, which is compiled without counting references."""
    return cast(F, register_jitable(_nrt=False, error_model="numpy")(function))


@compiled
def walk(
    tables: Floats,
    losses: Floats,
    pools: Indices,
    counts: Indices,
    stem: Indices,
    found: Floats,
    limits: Floats,
    ties: Ties | None,
    depth: int,
    quota: int,
) -> tuple[int, int, int]:
    """Go on from a node until something is found, the quota is scored, or the root is done.

    The first axis of `tables`, `losses`, `pools` and `counts` is the size of the node's stem, and
    the count above the root is -1. Subsets of the root's stem and one more are left to the caller.

    Returns the depth to go on from, the number scored, and a size k that is 0 if nothing was
    found. Otherwise ``found[j]`` is the loss of ``stem[: k - 1]`` with j, where it is finite.
    """
    n_scored = size_found = 0
    while depth >= 0 and counts[depth] >= 0 and n_scored < quota and size_found == 0:
        table, pool, last = tables[depth], pools[depth], counts[depth] - 1
        top = min(len(limits) - 1, depth + last + 1)
        while top > depth + 1 and not losses[depth, WHOLE] < limits[top]:
            top -= 1
        if top <= depth + 1:
            depth -= 1
            continue

        chosen, may_join = _most_needed(table[WHOLE], last), True
        if ties is not None:
            barred = _barred(ties, stem, depth, pool, last, top)
            if barred >= 0:
                chosen, may_join = barred, False
        _move_last(table, pool, chosen, last)
        stem[depth] = pool[last]

        limit = limits[depth + 2]
        if may_join and losses[depth, WHOLE] < limit:
            for j in range(last):
                loss = losses[depth, STEM] - _gain_of_pair(table[STEM], last, j)
                stem[depth + 1] = pool[j]
                if loss < limit and (ties is None or _fits(ties, stem, depth + 2, depth + 2)):
                    found[pool[j]] = loss
                    size_found = depth + 2
            n_scored += last

        goes_down = may_join and top > depth + 2
        if goes_down:
            _copy(table, pool, tables[depth + 1], pools[depth + 1], last)
            counts[depth + 1] = last
            gain = _eliminate(tables[depth + 1, STEM], last)
            losses[depth + 1, STEM] = losses[depth, STEM] - gain
            losses[depth + 1, WHOLE] = losses[depth, WHOLE]
        losses[depth, WHOLE] += _eliminate(table[WHOLE], last)
        counts[depth] = last
        n_scored += 1
        if goes_down:
            depth += 1
    return depth, n_scored, size_found


@_part
def _most_needed(whole: Floats, last: int) -> int:
    """Return the position of the member without which the bound would rise most."""
    n_targets = whole.shape[0] - whole.shape[1]
    best, most = last, -math.inf
    for j in range(last + 1):
        rise = 0.0
        for t in range(n_targets):
            rise += whole[t, j] * whole[t, j] / whole[n_targets + j, j]
        if rise > most:
            best, most = j, rise
    return best


@_part
def _move_last(table: Floats, pool: Indices, j: int, last: int) -> None:
    n_targets = table.shape[1] - table.shape[2]
    a, b = n_targets + j, n_targets + last
    pool[j], pool[last] = pool[last], pool[j]
    for side in range(len(table)):
        for i in range(b + 1):
            table[side, i, j], table[side, i, last] = table[side, i, last], table[side, i, j]
        for i in range(last + 1):
            table[side, a, i], table[side, b, i] = table[side, b, i], table[side, a, i]


@_part
def _gain_of_pair(table: Floats, i: int, j: int) -> float:
    """Return what the stem's loss falls by with two members of the pool."""
    n_targets = table.shape[0] - table.shape[1]
    square, product = table[n_targets + i, i], table[n_targets + i, j]
    distance = table[n_targets + j, j] - product * product / square
    gain = 0.0
    for t in range(n_targets):
        overlap = table[t, j] - table[t, i] * product / square
        gain += table[t, i] * table[t, i] / square + overlap * overlap / distance
    return float(gain)


@_part
def _copy(table: Floats, pool: Indices, to_table: Floats, to_pool: Indices, last: int) -> None:
    n_targets = table.shape[1] - table.shape[2]
    for j in range(last):
        to_pool[j] = pool[j]
    for side in range(len(table)):
        for i in range(n_targets + last + 1):
            for j in range(last + 1):
                to_table[side, i, j] = table[side, i, j]


@_part
def _eliminate(table: Floats, last: int) -> float:
    """Eliminate the last member, and return the targets' sum of squares that goes with it."""
    n_targets = table.shape[0] - table.shape[1]
    pivots = table[n_targets + last]
    change = 0.0
    for i in range(n_targets + last):
        row = table[i]
        factor = row[last] / pivots[last]
        if i < n_targets:
            change += factor * row[last]
        for j in range(last):
            row[j] -= factor * pivots[j]
    return change


@_part
def _barred(ties: Ties, stem: Indices, depth: int, pool: Indices, last: int, size: int) -> int:
    """Mark who is present, and return the position of one who cannot join the stem, or -1."""
    for j in range(len(ties.marks)):
        ties.marks[j] = _GONE
    for i in range(depth):
        ties.marks[stem[i]] = _PRESENT
    for j in range(last + 1):
        ties.marks[pool[j]] = _PRESENT
    for j in range(last, -1, -1):
        stem[depth] = pool[j]
        if not _fits(ties, stem, depth + 1, size):
            return j
    return -1


@_part
def _fits(ties: Ties, members: Indices, count: int, size: int) -> bool:
    """Return whether the first members and their ancestors are present, allowed and few enough."""
    starts, families, marks = ties.starts, ties.families, ties.marks
    fits = True
    cost = 0.0
    for i in range(count):
        for k in range(i):
            fits &= not ties.rivals[members[i], members[k]]
        for k in range(starts[members[i]], starts[members[i] + 1]):
            fits &= marks[families[k]] != _GONE
            if marks[families[k]] == _PRESENT:
                marks[families[k]] = _COUNTED
                cost += ties.costs[families[k]]
                size -= 1
    for i in range(count):
        for k in range(starts[members[i]], starts[members[i] + 1]):
            if marks[families[k]] == _COUNTED:
                marks[families[k]] = _PRESENT
    return fits and size >= 0 and cost <= ties.max_cost
