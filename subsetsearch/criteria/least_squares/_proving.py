"""`ERR`'s own branch and bound: the branches that the compiled walk can be trusted with.

The walk works on inner products, so its losses are only known to within a margin. It passes over
what is worse than a limit by more than that, and the search scores the rest by `ERR.loss`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import TYPE_CHECKING

import numpy as np

from subsetsearch.criteria.least_squares._factorisation import OrthogonalFit, Problem, squares
from subsetsearch.engine.tree import Proof
from subsetsearch.protocols import Floats, Subset
from subsetsearch.support.threads import one_thread

if TYPE_CHECKING:
    from subsetsearch.criteria.least_squares._leaps import Ties

_FEW_STEMS = 1000  # the general search is through these before numba has loaded
_MOST_ENTRIES = 2**23  # in the nodes' matrices
_WIDEST_MARGIN = 1e-4  # relative to a limit
_MOST_DEPENDENCES = 6  # each multiplies the branches that are taken in Python


def prove(problem: Problem, proof: Proof) -> bool:
    """Search the tree, or return False if the general search is the better way."""
    n, largest = len(proof.candidates), len(proof.limits) - 1
    if largest * n**2 > _MOST_ENTRIES or n > problem.rows.n_rows + _MOST_DEPENDENCES:
        return False
    if largest < 3 or sum(math.comb(n, k) for k in range(largest)) < _FEW_STEMS:
        return False
    with one_thread():
        root = _Branch(problem, proof, (), tuple(range(n)))
        if not root.is_trusted(without=_MOST_DEPENDENCES):
            return False
        _search(root, _ties(proof))
    return True


class _Branch:
    """The subsets that hold a stem, and some of a pool."""

    def __init__(self, problem: Problem, proof: Proof, stem: Subset, pool: Subset) -> None:
        self.problem = problem
        self.proof = proof
        self.stem = stem
        self.pool = pool
        candidates = proof.candidates[list(pool)]
        fit = OrthogonalFit(problem, (*proof.forced, *proof.candidates[list(stem)]))
        columns = fit.columns(candidates)
        fit.project_out(columns)
        columns = np.vstack([columns, np.diag(np.sqrt(problem.ridge[candidates]))])
        columns /= np.sqrt(np.where(problem.is_zero, 1.0, problem.squares)[candidates])
        residual = np.vstack([fit.residual, np.zeros((len(pool), fit.residual.shape[1]))])

        basis, self.lengths, self.axes = np.linalg.svd(columns, full_matrices=False)
        self.targets: Floats = residual.T @ basis
        self.loss = fit.loss
        # The basis spans the pool at least, so this is a bound even if the pool is dependent.
        self.bound = float(squares(residual - basis @ self.targets.T).sum())

    def margin(self, without: int = 0) -> float:
        """Return how far the walk's losses can be off, were so many dependences taken out."""
        lengths = np.maximum(self.lengths[: max(len(self.pool) - without, 0)], 1e-100)
        return float(2.0**-50 * len(self.pool) * np.sum(lengths**-2.0))

    def is_trusted(self, without: int = 0) -> bool:
        """Return whether the margin is small beside every limit."""
        limits = self.proof.limits
        return self.margin(without) <= _WIDEST_MARGIN * float(limits[limits > 0].min(initial=1.0))


def _search(branch: _Branch, ties: Ties | None) -> None:
    """Report the branch's subsets that are larger than its stem, and may be below their limit."""
    problem, proof, stem = branch.problem, branch.proof, branch.stem
    while (proof.limits[len(stem) + 1 : len(stem) + len(branch.pool) + 1] > branch.bound).any():
        if branch.is_trusted():
            _walk(branch, ties)
            return
        # Split on a column of the closest dependence, which no branch then has in its pool.
        member = branch.pool[np.abs(branch.axes[-1]).argmax()]
        rest = tuple(i for i in branch.pool if i != member)
        proof.report(0, {tuple(sorted((*stem, member))): branch.bound})
        if not rest:
            return
        _search(_Branch(problem, proof, (*stem, member), rest), ties)
        branch = _Branch(problem, proof, stem, rest)


def _walk(branch: _Branch, ties: Ties | None) -> None:
    from subsetsearch.criteria.least_squares._leaps import walk

    proof, margin, depth = branch.proof, branch.margin(), len(branch.stem)
    factor = branch.lengths[:, None] * branch.axes
    inverse = branch.axes / branch.lengths[:, None]
    singles = branch.loss - squares(branch.targets @ factor) / squares(factor)
    found = np.full(len(proof.candidates), np.inf)
    found[list(branch.pool)] = singles
    quota = proof.report(len(singles), _taken(found, branch.stem, margin))

    depths = len(proof.limits)
    root = np.array([np.vstack([branch.targets, half.T]) @ half for half in (factor, inverse)])
    tables = np.array([root] * depths)
    losses = np.array([[branch.loss, branch.bound]] * depths)
    pools = np.array([branch.pool] * depths, dtype=np.intp)
    counts = np.full(depths, -1, dtype=np.intp)
    counts[depth] = len(branch.pool)
    stem = np.zeros(depths, dtype=np.intp)
    stem[:depth] = branch.stem
    while depth >= len(branch.stem):
        limits = np.where(proof.limits > 0, proof.limits + margin, -np.inf)
        depth, n_scored, size = walk(
            tables, losses, pools, counts, stem, found, limits, ties, depth, quota
        )
        quota = proof.report(n_scored, _taken(found, stem[: size - 1].tolist(), margin))


def _taken(found: Floats, stem: Sequence[int], margin: float) -> dict[Subset, float]:
    """Return the stem with each candidate found, and the least its loss can be. Clear `found`."""
    lasts = np.flatnonzero(found < np.inf).tolist()
    subsets = {tuple(sorted((*stem, j))): float(found[j]) - margin for j in lasts}
    found[:] = np.inf
    return subsets


def _ties(proof: Proof) -> Ties | None:
    from subsetsearch.criteria.least_squares._leaps import Ties

    if not proof.ancestors:
        return None
    n = len(proof.candidates)
    families = [(j, *ancestors) for j, ancestors in enumerate(proof.ancestors)]
    holds = np.zeros((n, n))
    for j, family in enumerate(families):
        holds[j, family] = 1.0
    clashes = np.zeros((n, n))
    for members in proof.exclusive:
        clashes[np.ix_(members, members)] = 1.0
    np.fill_diagonal(clashes, 0.0)
    return Ties(
        starts=np.array([0, *accumulate(map(len, families))], dtype=np.intp),
        families=np.fromiter(chain(*families), np.intp),
        rivals=holds @ clashes @ holds.T > 0,
        costs=proof.costs,
        max_cost=proof.max_cost,
        marks=np.zeros(n, dtype=np.intp),
    )
