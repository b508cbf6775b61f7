"""Checks of what callers pass, none of which lists a huge range."""

from __future__ import annotations

import operator
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, ValuesView
from itertools import islice, pairwise
from numbers import Integral
from typing import Any, TypeAlias, TypeVar, cast

import attrs
import numpy as np

from subsetsearch.protocols import Criterion, Subset

T = TypeVar("T")
LossFunction: TypeAlias = Callable[[Subset], float]

_MOST_ITEMS = 1_000_000


def listed(items: Iterable[T], name: str) -> tuple[T, ...]:
    """Return the items as a tuple, unless there are more than any search could use."""
    head = tuple(islice(items, _MOST_ITEMS + 1))
    if len(head) > _MOST_ITEMS:
        raise ValueError(f"{name} holds more than {_MOST_ITEMS:,} items. Give fewer.")
    return head


def replayable(argument: Any) -> Any:
    """Return an argument with the iterators in it listed, so that many searches can read it."""
    if isinstance(argument, Mapping):
        return {key: replayable(value) for key, value in argument.items()}
    if isinstance(argument, Iterator | list | tuple | ValuesView):
        return tuple(map(replayable, listed(argument, "An argument")))
    return argument


def check_counts(**counts: int) -> None:
    """Refuse any of the named values that is not a positive integer."""
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"{name} must be a positive integer, not {count!r}.")


def as_subset(candidates: Iterable[int], n_candidates: int, name: str) -> Subset:
    """Return the candidates as a sorted tuple without repeats, or say what is wrong with them."""
    members = set()
    try:
        for item in candidates:
            if isinstance(item, bool | np.bool_):
                raise TypeError
            if not 0 <= (index := operator.index(item)) < n_candidates:
                raise ValueError(
                    f"{name} holds {index}, but indices run from 0 to {n_candidates - 1}."
                )
            members.add(index)
    except TypeError:
        raise TypeError(f"{name} must be a list of integer indices, not {candidates!r}.") from None
    return tuple(sorted(members))


def as_move(subset: Iterable[Any], n_candidates: int) -> Subset:
    """Return what a strategy asks for as a sorted tuple, unless it could mean something else."""
    items = subset.tolist() if isinstance(subset, np.ndarray) else list(subset)
    if not set(map(type, items)) <= {int}:
        if any(isinstance(item, bool | np.bool_) or item != int(item) for item in items):
            raise TypeError(
                f"The strategy gave {reprlib.repr(items)}, and a subset is a list of indices. For "
                "a mask, pass np.flatnonzero(mask)."
            )
        items = list(map(int, items))
    items.sort()
    if len(set(items)) < len(items):
        repeated = next(a for a, b in pairwise(items) if a == b)
        raise ValueError(
            f"The strategy gave a subset that holds {repeated} more than once. Draw without "
            "replacement, or for a mask of 0 and 1, pass np.flatnonzero(mask)."
        )
    if items and not 0 <= items[0] <= items[-1] < n_candidates:
        raise ValueError(
            f"The strategy asked for {tuple(items)}, but this search numbers its candidates from 0 "
            f"to {n_candidates - 1}."
        )
    return tuple(items)


def as_sizes(size: int | Iterable[int], n_candidates: int) -> tuple[int, ...]:
    """Return the sizes, rising. Of a huge range's sizes beyond the candidates, keep the last."""
    items: Iterable[int] = size if isinstance(size, Iterable) else [size]
    if isinstance(size, range) and size[n_candidates + 10_000 :]:
        rising = size if size.step > 0 else size[::-1]
        items = [rising[0], *(k for k in rising[:n_candidates] if k <= n_candidates), rising[-1]]
    try:
        sizes = sorted(set(map(operator.index, listed(items, "size"))))
    except TypeError:
        raise TypeError(f"size must be an integer or a range of them, not {size!r}.") from None
    if not sizes or sizes[0] < 0 or sizes[-1] < 1:
        raise ValueError(
            f"size must be one or more positive integers, with or without 0, not {size!r}."
        )
    return tuple(sizes)


@attrs.frozen
class Function:
    """A plain function of a subset, as a criterion."""

    loss: LossFunction
    n_candidates: int

    @property
    def fingerprint(self) -> str | None:
        """The function's own, if it has been given one."""
        return getattr(self.loss, "fingerprint", None)


def is_function(criterion: object) -> bool:
    """Return whether this is a plain function, and not a criterion or its class."""
    return (
        callable(criterion) and not isinstance(criterion, type) and not hasattr(criterion, "loss")
    )


def as_criterion(criterion: Criterion | LossFunction, n_candidates: int | None) -> Criterion:
    """Return a criterion as it is, and a plain function with its number of candidates."""
    if callable(criterion) and is_function(criterion):
        if n_candidates is None:
            n_candidates = getattr(criterion, "n_candidates", None)
        if n_candidates is None:
            raise TypeError(
                f"The criterion {criterion!r} is a plain function, which does not say how many "
                "candidates there are. Pass n_candidates as well."
            )
        check_counts(n_candidates=n_candidates)
        return Function(criterion, int(n_candidates))
    # From Python 3.12, isinstance would miss the members that a wrapper hands on by __getattr__.
    has_members = hasattr(criterion, "n_candidates") and hasattr(criterion, "loss")
    if isinstance(criterion, type) or not has_members:
        raise TypeError(
            "The criterion must be a function of a subset, or an instance with n_candidates and "
            f"loss, such as ERR(X, y), not {criterion!r}."
        )
    criterion = cast(Criterion, criterion)
    if n_candidates not in (None, criterion.n_candidates):
        raise ValueError(
            f"n_candidates is {n_candidates}, but the criterion has {criterion.n_candidates}. "
            "Leave it out: it is for a plain function."
        )
    return criterion
