"""Weighted means over each row's neighbours, which leave the row itself out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subsetsearch.protocols import Floats, Indices

_NEIGHBOURS = 32  # sites
_MOST_SITES = 8192
_SLACK = 1.0  # a site may be passed over for one that is up to twice as far
_PRIOR = 0.1  # the weight of a further neighbour whose value is 0


class Sites:
    """The places where rows lie, and those nearest to each.

    Rows that nearly coincide share a site. So ties are all counted, in whatever order they come,
    and the search for neighbours costs no more in a long table than in one of `_MOST_SITES` rows.
    """

    def __init__(self, ranks: Floats, weights: Floats) -> None:
        from scipy import sparse
        from scipy.spatial import KDTree

        places, self.of_row = _distinct(np.rint(ranks * math.sqrt(len(ranks))).astype(np.int16))
        if len(places) > _MOST_SITES:
            kept = places[np.arange(_MOST_SITES) * len(places) // _MOST_SITES]
            places, self.of_row = kept, KDTree(kept).query(places, eps=_SLACK)[1][self.of_row]
        count = min(_NEIGHBOURS, len(places))
        distances, self._near = KDTree(places).query(places, range(1, count + 1), eps=_SLACK)
        # The farthest has no weight, so it does not matter which of several it is.
        self._closeness = 1 - (distances / np.maximum(distances[:, -1:], 1)) ** 2
        self.weights = weights.astype(np.float32)
        shape = len(places), len(ranks)
        self.totals = sparse.csc_array((self.weights, self.of_row, np.arange(shape[1] + 1)), shape)

    def kernel(self, power: int) -> Any:
        """Return the weight of each site for each other, as a sparse matrix."""
        from scipy import sparse

        n, count = self._near.shape
        entries = (self._closeness**power).astype(np.float32).ravel()
        return sparse.csr_array((entries, self._near.ravel(), count * np.arange(n + 1)), (n, n))


class Smoother:
    """The mean over each row's neighbours. A higher power gives the nearest more of the say."""

    def __init__(self, sites: Sites, power: int) -> None:
        self._sites, self._kernel = sites, sites.kernel(power)
        self.mass = self._sums(np.ones((len(sites.weights), 1), dtype=np.float32)) + _PRIOR

    def __call__(self, values: Floats) -> Floats:
        """Return the means of values of shape (n_rows, any)."""
        sums = self._sums(values)
        sums /= self.mass
        return sums

    def _sums(self, values: Any) -> Floats:
        sites = self._sites
        sums: Floats = (self._kernel @ (sites.totals @ values))[sites.of_row]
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
