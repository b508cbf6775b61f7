"""What a criterion is. The other interface, `Strategy`, stands beside `Search`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Subset: TypeAlias = tuple[int, ...]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


class Loss(float):
    """A float that a criterion may return from `loss`, to say what lies behind the number.

    It passes through workers, the cache and checkpoints into the result.

    Parameters
    ----------
    value : float
        NaN and both infinities become ``math.inf``.
    folds : array_like of shape (n_folds,), optional
        The losses that `value` is the mean of. `Result.one_standard_error` needs them.
    failure : str, optional
        Why there is no finite value. A search reports all its failures in one warning.

    Examples
    --------
    >>> loss = Loss(2.0, folds=[1.0, 3.0])
    >>> loss, loss.standard_error
    (2.0, 1.0)
    """

    folds: Floats
    failure: str

    def __new__(cls, value: float, *, folds: ArrayLike = (), failure: str = "") -> Self:
        """Build the loss."""
        self = super().__new__(cls, value if math.isfinite(value) else math.inf)
        self.folds, self.failure = np.array(folds, dtype=np.float64), failure
        return self

    @property
    def standard_error(self) -> float:
        """The standard error of the mean of the folds; NaN if there are fewer than two."""
        n = len(self.folds)
        return float(self.folds.std(ddof=1)) / math.sqrt(n) if n > 1 else math.nan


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
    ``group_additions(subset, groups)``, shape (len(groups),)
        The loss after adding each group, a sorted tuple of other candidates. Groups may overlap.
    ``group_removals(subset, groups)``, shape (len(groups),)
        The loss after removing each group of members.
    ``losses(subsets)``, shape (len(subsets),)
        The losses of many subsets at once.
    ``refits``
        An integer, which says that the five neighbourhood methods only estimate the losses. That
        many of the best moves are then scored by `loss`, apart from those whose estimate does not
        beat the loss that the strategy needs. The exact strategies score every move by `loss`.
    ``max_refits``
        A larger integer, for estimates that are now good and now rough. The search then goes on to
        score further moves, up to so many, while the errors that it sees leave them a chance.
    ``proposals(subset, candidates)``, an iterable of tuples
        A few groups of the candidates that may help only together, the most promising first. The
        floating searches and `Beam` score the subset with each of them.
    ``monotone``
        True if adding a candidate never raises the loss.
    ``resolution``
        The relative difference below which two losses tie. The default is 0.
    ``fingerprint``
        A string that identifies the data and settings to a checkpoint.
    ``column_names``
        A tuple with the name of each candidate, which constraints may then use. Candidates of one
        name move together.
    ``bound(subset)``
        A loss that no part of the subset goes below. It serves `BranchAndBound` for `monotone`.

    Three more say how the loss relates to a likelihood, for rules that choose a size:

    ``n_samples``
        The number of observations behind the loss.
    ``deviance(loss)``
        Minus twice the log-likelihood at that loss, up to a constant.
    ``n_parameters(subset)``
        The number of parameters that are fitted for a subset. The default is its length.

    The neighbourhood methods only rank moves: the loss that a search reports always comes from
    `loss`. They may return NaN to rule out a move that cannot gain anything.

    A subclass or wrapper with a `loss` of its own does not inherit those methods, nor ``losses``.

    `loss` may return a `Loss`, which is a float with the losses of its folds or with the
    reason for a failure.
    """

    if TYPE_CHECKING:

        @property
        def n_candidates(self) -> int:
            """The number of candidates, which are numbered from 0."""

    else:  # a real property would stop a subclass from setting the attribute
        n_candidates: int

    def loss(self, subset: Subset, /) -> float:
        """Return the loss of a sorted tuple of candidates. Lower is better.

        The tuple is empty only if the sizes asked for include 0.
        """
