"""A costly criterion, guided by a cheap one."""

from __future__ import annotations

from typing import Any

import attrs

from subsetsearch.members import MOVES
from subsetsearch.protocols import Criterion, Subset
from subsetsearch.support.arguments import Function, is_function


@attrs.frozen
class Shortlist:
    """A costly criterion that judges only the moves which a cheap one ranks highest.

    Every loss that the search reports is the costly one's. Exact strategies prove nothing with
    a shortlist, since moves go unseen. A criterion that can estimate its own moves needs none:
    it declares ``refits``, which plays the part of `keep`.

    It has all the attributes of the costly criterion but its scores of moves, so a size is chosen
    as for that alone. If the cheap one only estimates its moves, it confirms the best by its own
    loss first. Of the groups that either proposes, `keep` go on to the judge.

    Parameters
    ----------
    costly : Criterion or callable
        The judge.
    cheap : Criterion or callable
        Ranks all the moves of each step. It has the same candidates. One of the two may be a
        plain function of a subset.
    keep : int, default 10
        How many moves of each step go on to the judge.
    """

    costly: Criterion
    cheap: Criterion
    keep: int = attrs.field(
        default=10, validator=[attrs.validators.instance_of(int), attrs.validators.ge(1)]
    )

    def __attrs_post_init__(self) -> None:
        for name, other in ("costly", self.cheap), ("cheap", self.costly):
            if is_function(function := getattr(self, name)):
                n_candidates = getattr(other, "n_candidates", None)
                if n_candidates is None:
                    raise TypeError("One of a Shortlist's criteria must have n_candidates.")
                object.__setattr__(self, name, Function(function, n_candidates))
        if self.costly.n_candidates != self.cheap.n_candidates:
            raise ValueError(
                f"The costly criterion has {self.costly.n_candidates} candidates and the cheap "
                f"one {self.cheap.n_candidates}. Build both on the same candidates."
            )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in (
            *MOVES,
            "refits",
            "max_refits",
            "search_tree",
            "costly",
        ):
            raise AttributeError(f"'Shortlist' object has no attribute {name!r}")
        return getattr(self.costly, name)

    @property
    def n_candidates(self) -> int:
        """The number of candidates."""
        return self.costly.n_candidates

    def loss(self, subset: Subset) -> float:
        """Return the costly criterion's loss."""
        return self.costly.loss(subset)
