"""A costly criterion, guided by a cheap one."""

from __future__ import annotations

import attrs

from subsetsearch.protocols import Criterion, Subset


@attrs.frozen
class Shortlist:
    """A costly criterion that judges only the moves which a cheap one ranks highest.

    Every loss that the search reports is the costly one's. Exact strategies prove nothing with
    a shortlist, since moves go unseen.

    Parameters
    ----------
    costly : Criterion
        The judge.
    cheap : Criterion
        Ranks all the moves of each step. It has the same candidates.
    keep : int, default 10
        How many moves of each step go on to the judge.
    """

    costly: Criterion
    cheap: Criterion
    keep: int = attrs.field(
        default=10, validator=[attrs.validators.instance_of(int), attrs.validators.ge(1)]
    )

    def __attrs_post_init__(self) -> None:
        if self.costly.n_candidates != self.cheap.n_candidates:
            raise ValueError(
                f"The costly criterion has {self.costly.n_candidates} candidates and the cheap "
                f"one {self.cheap.n_candidates}. Build both on the same candidates."
            )

    @property
    def n_candidates(self) -> int:
        """The number of candidates."""
        return self.costly.n_candidates

    def loss(self, subset: Subset) -> float:
        """Return the costly criterion's loss."""
        return self.costly.loss(subset)
