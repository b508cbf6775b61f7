"""Weighted means over each row's neighbours, which leave the row itself out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from subsetsearch.protocols import Floats, Indices

_NEIGHBOURS = 32  # sites
_MOST_SITES = 8192
_WIDTHS = 5
_SLACK = 1.0  # a site may be passed over for one that is up to twice as far
_PRIOR = 0.1  # the weight of a further neighbour, whose value is 0


class Sites:
    """The places where rows lie, and those nearest to each.

    Rows that nearly coincide share a site. So ties are all counted, in whatever order they come,
    and a long table has no more neighbours to find than one of `_MOST_SITES` rows.
    """

    def __init__(self, points: Floats, weights: Floats) -> None:
        from scipy import sparse
        from scipy.spatial import KDTree

        places, self.of_row = _distinct(np.rint(points * math.sqrt(len(points))))
        if len(places) > _MOST_SITES:
            kept = places[np.arange(_MOST_SITES) * len(places) // _MOST_SITES]
            places, self.of_row = kept, KDTree(kept).query(places, eps=_SLACK)[1][self.of_row]
        count = min(_NEIGHBOURS, len(places))
        distances, self._near = KDTree(places).query(places, range(1, count + 1), eps=_SLACK)
        # The farthest has no weight, so it does not matter which of several it is.
        closeness = 1 - (distances / np.maximum(distances[:, -1:], 1)) ** 2
        self._closeness = closeness.astype(np.float32)
        self.weights = weights.astype(np.float32)
        self.totals = sparse.csc_array((self.weights, self.of_row, np.arange(len(points) + 1)))
        self.masses = np.bincount(self.of_row, self.weights)

    def smoothers(self) -> Iterator[Smoother]:
        """Yield them from wide to narrow. Each kernel is the cube of the one before."""
        from scipy import sparse

        (n, count), entries = self._near.shape, self._closeness.ravel()
        layout = self._near.ravel().astype(np.int32), count * np.arange(n + 1, dtype=np.int32)
        for _ in range(_WIDTHS):
            yield Smoother(self, sparse.csr_array((entries, *layout), (n, n)))
            entries = np.maximum(entries, 1e-10)  # numbers near underflow are slow
            entries *= entries * entries


class Smoother:
    """The mean over each row's neighbours, by a kernel of the weight of each site for each."""

    def __init__(self, sites: Sites, kernel: Any) -> None:
        self._sites, self._kernel = sites, kernel
        others = (self._kernel @ sites.masses)[sites.of_row] - sites.weights
        self._mass = (others + _PRIOR).astype(np.float32)[:, None]

    def __call__(self, values: Floats) -> Floats:
        """Return the means of values of shape (n_rows, any)."""
        sums = self._sums(self._kernel, values)
        sums /= self._mass
        return sums

    def spread(self, values: Floats) -> Floats:
        """Hand each row's value out to its neighbours, in the shares that they have in its mean."""
        return self._sums(self._kernel.T, values / self._mass)

    def _sums(self, kernel: Any, values: Any) -> Floats:
        sites = self._sites
        sums: Floats = (kernel @ (sites.totals @ values))[sites.of_row]
        sums -= sites.weights[:, None] * values
        return sums


def _distinct(points: Any) -> tuple[Any, Indices]:
    """Return the distinct rows in order, and the position among them of each row."""
    order = np.lexsort(points.T)
    points = points[order]
    is_first = np.append(True, (points[1:] != points[:-1]).any(axis=1))
    positions = np.empty_like(order)
    positions[order] = is_first.cumsum() - 1
    return points[is_first], positions
