"""The error reduction ratio: least squares as a criterion."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_arrays, as_weights, require_candidates, require_finite
from subsetsearch.criteria.encoding import takes_tables
from subsetsearch.criteria.least_squares._factorisation import (
    DEPENDENT,
    Fit,
    GramFit,
    Imprecise,
    OrthogonalFit,
    Problem,
)
from subsetsearch.criteria.least_squares._groups import group_additions, group_removals
from subsetsearch.criteria.least_squares._proving import prove
from subsetsearch.criteria.least_squares._summaries import Block, Gram, Rows
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.engine.tree import Proof
from subsetsearch.protocols import Floats, Subset

T = TypeVar("T")

_EXACT_FIT = 1e-26  # a loss below this has no relative accuracy


@attrs.frozen(eq=False)
class _InMemory:
    X: Floats
    Y: Floats

    def __call__(self) -> tuple[Floats, Floats]:
        return self.X, self.Y


class ERR:
    """The share of the target's sum of squares that least squares on a subset leaves over.

    The loss is ``RSS / yᵀy``, which is 1 − J for the sum J of the members' error reduction
    ratios. It keeps its relative accuracy down to about 1e-26, does not depend on the scale of a
    column, and is 0 for an exact fit. A column that depends on a subset is never added to it.

    Parameters
    ----------
    X : array_like of shape (n_samples, n_candidates)
        The candidates. A float array is used without a copy, so leave it unchanged meanwhile.
    y : array_like of shape (n_samples,) or (n_samples, n_targets)
        Several targets share one subset, and their sums of squares add up. Scale them first if
        they are to count equally.
    center : bool, default False
        Fit a free intercept as well. The loss is then 1 − R².
    weights : array_like of shape (n_samples,), optional
        A non-negative weight for each row's squared error.
    ridge : float, default 0
        Adds ``ridge`` times the sum of squared coefficients to the RSS.

    Attributes
    ----------
    n_candidates : int
    n_samples : int
        The number of rows, without those of weight 0.

    Examples
    --------
    >>> ERR([[1, 0], [0, 1]], [3, 4]).loss((1,))  # doctest: +NUMBER
    0.36000
    """

    monotone = True
    resolution = 1e-10

    @takes_tables
    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        center: bool = False,
        weights: ArrayLike | None = None,
        ridge: float = 0.0,
    ) -> None:
        X, Y = as_arrays(X, y)
        removed: Floats | float = 0.0
        n_samples = len(X)
        if center or weights is not None:
            require_finite(X, "X")
            require_finite(Y, "y")
            row_weights = as_weights(weights, len(X))
            n_samples = int(np.count_nonzero(row_weights))
            X, removed = _transformed(X, row_weights, center)
            Y, y_removed = _transformed(Y, row_weights, center)
            if np.vdot(Y, Y) <= DEPENDENT**2 * y_removed.sum():
                Y[:] = 0.0
        self._set_up(Rows([_InMemory(X, Y)]), removed, ridge)
        self.n_samples = n_samples
        self._center = bool(center)

    @classmethod
    def from_blocks(
        cls,
        blocks: Iterable[Block],
        *,
        ridge: float = 0.0,
        gram: Gram | None = None,
        n_jobs: int | None = None,
    ) -> Self:
        """Build the criterion from blocks of rows that are never in memory together.

        Parameters
        ----------
        blocks : iterable of callables
            Each takes no argument and returns ``(X, y)`` for some of the rows. It may be called
            more than once, and must return the same each time. For an intercept, force a column
            of ones; for row weights, scale the rows by their square roots.
        ridge : float, default 0
            As for `ERR`.
        gram : callable, optional
            Returns ``X.T @ X`` for a block's X, if you know a faster way to it.
        n_jobs : int, optional
            joblib workers that build and summarise the blocks.
        """
        if not (blocks := list(blocks)):
            raise ValueError("blocks is empty. Give at least one block of rows.")
        self = cls.__new__(cls)
        self._set_up(Rows(blocks, n_jobs, gram), 0.0, ridge)
        return self

    def _set_up(self, rows: Rows, removed: Floats | float, ridge: float) -> None:
        if not 0 <= ridge < math.inf:
            raise ValueError(f"ridge must be a finite number of at least 0, not {ridge}.")
        squares = np.append(rows.squares, rows.total)
        if not ((squares == 0) | ((squares > 1e-290) & (squares < 1e290))).all():
            for X, Y in (as_arrays(*block()) for block in rows.blocks):
                require_finite(X, "X")
                require_finite(Y, "y")
            raise ValueError("X or y has a column beyond 1e±145, too far to square. Rescale it.")
        if rows.total == 0:
            raise ValueError("y is constant or zero, so there is nothing to explain. Check y.")
        self.n_candidates = len(rows.squares)
        self.n_samples = rows.n_rows
        self._center = False
        self._ridge = float(ridge)
        self._problem = Problem(rows, removed, ridge)
        self._latest: tuple[Subset, Fit] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 kept neither of these, and its latest fit lacks what today's have.
        missing = {"n_samples": state["_problem"].rows.n_rows, "_center": False}
        vars(self).update(missing | state, _latest=None)

    @property
    def fingerprint(self) -> str:
        """Identifies the data and settings to a checkpoint."""
        blocks = [digest(*as_arrays(*block())) for block in self._problem.rows.blocks]
        return digest("ERR", self._ridge, blocks)

    def loss(self, subset: Subset) -> float:
        """Return the residual sum of squares of a subset, as a share of yᵀy."""
        return self._ask(subset, lambda fit: fit.loss)

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after adding each candidate; NaN if it depends on the subset."""
        return self._ask(subset, lambda fit: fit.additions(np.asarray(candidates, np.intp)))

    def removals(self, subset: Subset) -> Floats:
        """Return the loss after removing each member."""
        return self._ask(subset, lambda fit: fit.removals())

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Return the loss after replacing each member (row) by each candidate (column).

        It is NaN for a candidate that depends on the subset.
        """
        return self._ask(subset, lambda fit: fit.swaps(np.asarray(candidates, np.intp)))

    def group_additions(self, subset: Subset, groups: Sequence[Subset]) -> Floats:
        """Return the loss after adding each group; NaN if all of it depends on the subset."""
        return self._ask(subset, lambda fit: group_additions(self._problem, fit, groups))

    def group_removals(self, subset: Subset, groups: Sequence[Subset]) -> Floats:
        """Return the loss after removing each group of members."""
        return self._ask(subset, lambda fit: group_removals(fit, groups))

    def search_tree(self, proof: Proof) -> bool:
        """Internal: run `BranchAndBound` in compiled code, unless small or ill-conditioned."""
        return prove(self._problem, proof)

    def deviance(self, loss: float) -> float:
        """Return minus twice the Gaussian log-likelihood, up to a constant. Exact fits tie.

        Several targets are taken to have errors of one variance.
        """
        n_targets = len(self._problem.cross)
        return n_targets * self.n_samples * math.log(max(loss, _EXACT_FIT))

    def n_parameters(self, subset: Subset) -> int:
        """Return the number of free coefficients: the rank and any intercept, for each target."""
        rank = self._ask(subset, lambda fit: fit.rank)
        return len(self._problem.cross) * (rank + int(self._center))

    def coefficients(self, subset: Subset) -> Floats:
        """Return the subset's least-squares coefficients, of shape (len(subset), n_targets).

        A member that depends on the others gets 0.
        """
        scale = self._problem.scale[list(subset), None] / self._problem.y_scale
        return scale * self._ask(subset, lambda fit: fit.coefficients)

    def _ask(self, subset: Subset, question: Callable[[Fit], T]) -> T:
        """Answer from inner products where they are accurate enough, and orthogonally if not."""
        subset, latest = tuple(subset), self._latest
        known = latest[1] if latest and latest[0] == subset else None
        if not known:
            require_candidates(subset, self.n_candidates)
        try:
            fit = known or GramFit(self._problem, subset)
            answer = question(fit)
        except Imprecise:
            fit = OrthogonalFit(self._problem, subset)
            answer = question(fit)
        self._latest = subset, fit
        return answer


def _transformed(matrix: Floats, weights: Floats, center: bool) -> tuple[Floats, Floats]:
    """Return a centred and weighted copy, and the sum of squares that centring took out."""
    share = weights / weights.sum()
    mean = np.einsum("i,ij->j", share, matrix) if center else np.zeros(matrix.shape[1])
    matrix = matrix - mean
    if center:  # again, for what the rounding of a large mean left over
        matrix -= np.einsum("i,ij->j", share, matrix)
    matrix *= np.sqrt(weights)[:, None]
    return matrix, weights.sum() * mean**2
