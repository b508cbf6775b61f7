"""Which of a criterion's optional members a search may rely on.

A member speaks of the `loss` that it was written beside. One that a subclass inherits, or a wrapper
hands on, says nothing of another `loss`. And an attribute may share a member's name by chance.
"""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from subsetsearch.protocols import Criterion

MOVES = "additions", "removals", "swaps", "group_additions", "group_removals"


def speaks_of_loss(criterion: Any, name: str) -> bool:
    """Return whether a member comes from where the criterion's `loss` does, or was set later."""
    own = getattr(criterion, "__dict__", {})
    if name in own:
        return True
    for owner in type(criterion).__mro__:
        if name in vars(owner):
            beside = getattr(owner, "loss", Criterion.loss)
            is_open = beside is Criterion.loss or getattr(beside, "__isabstractmethod__", False)
            return is_open or ("loss" not in own and beside == type(criterion).loss)
    inner = getattr(criterion.loss, "__self__", criterion)  # it is handed on, and so must `loss` be
    return inner is not criterion and speaks_of_loss(inner, name)


def shortcut(criterion: Criterion, name: str) -> Callable[..., Any] | None:
    """Return a method that stands in for calls of `loss`, if the criterion has it."""
    method = getattr(criterion, name, None)
    return method if callable(method) and speaks_of_loss(criterion, name) else None


def refits_of(criterion: Criterion) -> int:
    """Return how many estimated moves are to be confirmed, or 0 if moves are not estimated."""
    refits: Any = getattr(criterion, "refits", 0)
    is_count = isinstance(refits, Integral) and int(refits) > 0
    return int(refits) if is_count and any(shortcut(criterion, name) for name in MOVES) else 0


def max_refits_of(criterion: Criterion) -> int:
    """Return how many estimated moves may be confirmed where the estimates prove rough."""
    refits, most = refits_of(criterion), getattr(criterion, "max_refits", 0)
    return max(refits, int(most)) if refits and isinstance(most, Integral) else refits


def is_monotone(criterion: Criterion) -> bool:
    """Return whether the criterion says that it is, if only by inheritance."""
    monotone = getattr(criterion, "monotone", False)
    return not callable(monotone) and bool(monotone)


def resolution_of(criterion: Criterion) -> float:
    """Return the relative difference below which the criterion's losses tie."""
    resolution = getattr(criterion, "resolution", 0.0)
    if not isinstance(resolution, Real) or not 0 <= float(resolution) < 1:
        raise ValueError(
            f"The criterion's resolution is {resolution!r}, and a search takes it for the relative "
            "difference below which losses tie, from 0 to below 1. If it is not that, rename it."
        )
    return float(resolution)
