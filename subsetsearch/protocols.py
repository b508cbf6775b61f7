"""The two interfaces: what is good, and where to look next."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from subsetsearch.running import Search

Subset: TypeAlias = tuple[int, ...]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]


@runtime_checkable
class Criterion(Protocol):
    """Says how good a subset is.

    Only `n_candidates` and `loss` are required. A search uses each of these optional
    members where it finds it:

    ``additions(subset, candidates)``, shape (len(candidates),)
        The loss after adding each candidate.
    ``removals(subset)``, shape (len(subset),)
        The loss after removing each member.
    ``swaps(subset, candidates)``, shape (len(subset), len(candidates))
        The loss after replacing each member by each candidate.
    ``losses(subsets)``, shape (len(subsets),)
        The losses of many subsets at once.
    ``monotone``
        True if adding a candidate never raises the loss.
    ``resolution``
        The relative difference below which two losses tie. The default is 0.
    ``fingerprint``
        A string that identifies the data and settings to a checkpoint.

    The three neighbourhood methods only rank moves: the loss that a search reports always
    comes from `loss`. They may return NaN to rule out a move that cannot gain anything.
    """

    @property
    def n_candidates(self) -> int:
        """The number of candidates, which are numbered from 0."""

    def loss(self, subset: Subset, /) -> float:
        """Return the loss of a sorted, non-empty tuple of candidates. Lower is better."""


@runtime_checkable
class Strategy(Protocol):
    """Says where to look next."""

    def run(self, search: Search, /) -> None:
        """Visit subsets of each of ``search.sizes``. The search keeps the best."""
