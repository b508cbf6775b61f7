"""What least squares needs to know of the rows: inner products, or else a triangular factor.

Both are computed block by block and merged, so the rows need never be in memory together.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from subsetsearch.criteria.arrays import as_arrays
from subsetsearch.protocols import Floats
from subsetsearch.support.threads import one_thread
from subsetsearch.support.workers import count_workers, pool

Block: TypeAlias = Callable[[], tuple[ArrayLike, ArrayLike]]
Gram: TypeAlias = Callable[[Floats], Floats]
Parts: TypeAlias = tuple[Floats, ...]

# Beyond this, all of XᵀX costs more than the few dozen columns of it that a search touches.
_MAX_GRAM = 1500
_MAX_GRAM_OF_BLOCKS = 6000  # which are built anew for each column
_SMALL_GRAM = 500  # up to here it is cheap even with fewer rows than columns
_QR_ROWS = 4096


def _plain_gram(X: Floats) -> Floats:
    return X.T @ X


def _moments(X: Floats, Y: Floats, gram: Gram | None) -> Parts:
    with np.errstate(all="ignore"):
        products = gram(X) if gram else np.einsum("ij,ij->j", X, X)
        return products, (Y.T @ X).T, np.array(np.square(Y).sum()), np.array(len(X))


def _gram_rows(X: Floats, Y: Floats, columns: list[int]) -> Parts:
    # One product each, so that a row's rounding does not depend on which others are asked for.
    return (np.array([np.ascontiguousarray(X[:, j]) @ X for j in columns]),)


def _triangle(X: Floats, Y: Floats) -> Parts:
    factor = np.zeros((X.shape[1] + Y.shape[1],) * 2, order="F")
    for start in range(0, len(X), _QR_ROWS):
        rows = slice(start, start + _QR_ROWS)
        factor = _absorb(factor, np.hstack([X[rows], Y[rows]]))
    return (factor,)


def _absorb(factor: Floats, rows: Floats, n_triangular: int = 0) -> Floats:
    """Return the triangular factor of a triangle stacked on more rows."""
    panel = min(32, len(factor))
    with one_thread() if len(factor) <= _SMALL_GRAM else nullcontext():  # waking more costs more
        merged: Floats = lapack.dtpqrt(n_triangular, panel, factor, rows, overwrite_a=True)[0]
    return merged


def _apply(summarise: Callable[[Floats, Floats], Parts], block: Block) -> Parts:
    return summarise(*as_arrays(*block()))


class Rows:
    """The rows of X and Y, in blocks, and their summaries. Each is computed on first need.

    Attributes
    ----------
    squares : ndarray of shape (n,)
        The diagonal of XᵀX.
    cross : ndarray of shape (n, n_targets)
        XᵀY.
    total : float
        The sum of squares of Y.
    """

    def __init__(
        self, blocks: Sequence[Block], n_jobs: int | None = 1, gram: Gram | None = None
    ) -> None:
        self.blocks, self._n_jobs = blocks, n_jobs
        X, _ = as_arrays(*blocks[0]())
        widest = _MAX_GRAM if len(blocks) == 1 else _MAX_GRAM_OF_BLOCKS
        full = X.shape[1] <= min(widest, max(len(X) * len(blocks), _SMALL_GRAM))
        del X
        moments = functools.partial(_moments, gram=(gram or _plain_gram) if full else None)
        products, self.cross, total, n_rows = self._sum(moments)
        self.total, self.n_rows = float(total), int(n_rows)
        self.squares: Floats = products.diagonal().copy() if full else products
        self._gram = products if full else None
        self._touched: dict[int, Floats] = {}

    def gram(self, columns: Sequence[int]) -> Floats:
        """Return a copy of the given rows of XᵀX."""
        if self._gram is not None:
            return self._gram.take(columns, axis=0)
        if new := [j for j in columns if j not in self._touched]:
            (rows,) = self._sum(functools.partial(_gram_rows, columns=new))
            self._touched.update(zip(new, rows, strict=True))
        return np.array([self._touched[j] for j in columns]).reshape(-1, len(self.squares))

    @property
    def full_gram(self) -> Floats | None:
        """XᵀX, if all of it has been computed."""
        return self._gram

    @functools.cached_property
    def reduced(self) -> tuple[Floats, Floats]:
        """X and Y, rotated into as few rows as keep every inner product."""
        n = len(self.squares)
        if self.n_rows <= n:
            pairs = [as_arrays(*block()) for block in self.blocks]
            if len(pairs) == 1:
                return pairs[0]
            return np.vstack([X for X, _ in pairs]), np.vstack([Y for _, Y in pairs])
        factors = (factor for (factor,) in self._each(_triangle))
        factor = functools.reduce(lambda a, b: _absorb(a, b, len(b)), factors)
        return factor[:, :n], factor[:, n:]

    def _sum(self, summarise: Callable[[Floats, Floats], Parts]) -> Parts:
        each = self._each(summarise)
        totals = tuple(np.require(part, requirements="W") for part in next(each))
        for parts in each:
            for total, part in zip(totals, parts, strict=True):
                if total.shape != part.shape:
                    raise ValueError("The blocks differ in their numbers of columns.")
                total += part
        return totals

    def _each(self, summarise: Callable[[Floats, Floats], Parts]) -> Iterator[Parts]:
        """Yield each block's summary, in order, so that any number of workers rounds alike."""
        if len(self.blocks) == 1 or not count_workers(self._n_jobs):
            yield from (_apply(summarise, block) for block in self.blocks)
            return
        from joblib import delayed

        with pool(self._n_jobs, ordered=True) as run:
            yield from run(delayed(_apply)(summarise, block) for block in self.blocks)
