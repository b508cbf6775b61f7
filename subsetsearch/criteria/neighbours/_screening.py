"""Which coordinates, and which pairs of them, would explain what a prediction leaves."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from subsetsearch.criteria.neighbours._prediction import Prediction
from subsetsearch.criteria.neighbours._smoothing import Smoother
from subsetsearch.protocols import Floats, Indices

_BLOCK = 64  # coordinates that are worked on together
_DIRECTIONS = 4  # of many targets, those that are searched for interactions
_FLAT = 1e-3  # the variance below which a power of a coordinate adds nothing


class Screen:
    """Estimates of falls in the weighted sum of squares, for all coordinates at once."""

    def __init__(self, values: Any, weights: Floats) -> None:
        self._values, self._weights = values, weights.astype(np.float32)

    def gains(self, prediction: Prediction) -> Floats:
        """Return what each coordinate would gain, by itself and together with the members."""
        residual, plane, smoother = prediction
        weighted = plane.T * self._weights
        unexplained = (residual - plane @ (weighted @ residual)).T * self._weights
        unexplained, weighted = unexplained.astype(np.float32), weighted.astype(np.float32)
        directions, n_rows = _directions(residual, self._weights), len(residual)
        gains = []
        for block, bends in zip(self._blocks(), self._bends, strict=True):
            matches = unexplained @ _powers(block)  # (power, target, coordinate)
            off_plane = np.maximum(n_rows - np.sum((weighted @ block) ** 2, axis=0), 1)
            gain = np.sum(matches[0] ** 2, axis=0) / off_plane
            gain += np.sum(np.einsum("cbp,ptc->btc", bends, matches) ** 2, axis=(0, 1)) / n_rows
            if smoother:
                slope = sum(self._slope(smoother, r, block) for r in directions)
                # A coordinate that follows the members varies little among neighbours. Unscaled,
                # its slope would be lost among those of pure noise.
                gain += np.maximum(slope, 0) / np.sqrt(np.maximum(off_plane / n_rows, 0.1))
            gains.append(gain)
        return np.concatenate(gains).astype(np.float64)

    def pairs(self, prediction: Prediction, among: Indices, owners: Indices) -> Iterator[Indices]:
        """Yield pairs of coordinates whose product matches the residual, the surest first."""
        values, owners = self._values[:, among], owners[among]
        pulls = _directions(prediction.residual, self._weights) * self._weights
        partners, scores = [], []
        for start in range(0, len(among), _BLOCK):
            block, later = values[:, start : start + _BLOCK], values[:, start:]
            matches = sum(((block.T * pull) @ later) ** 2 for pull in pulls)
            is_pair = owners[start : start + _BLOCK, None] < owners[start:]
            matches = np.where(is_pair, matches, 0)
            partners.append(start + matches.argmax(axis=1))
            # Measured against its own noise, or a few odd rows would make the best pair.
            noise = np.sum(pulls**2, axis=0) @ (block * values[:, partners[-1]]) ** 2
            scores.append(matches.max(axis=1) / np.maximum(noise, np.finfo(np.float32).tiny))
        partner, score = np.concatenate(partners), np.concatenate(scores)
        for first in np.argsort(-score, kind="stable")[: np.count_nonzero(score)]:
            yield among[[first, partner[first]]]

    def _slope(self, smoother: Smoother, residual: Any, block: Any) -> Any:
        """Return how much more alike the residuals of neighbours are if near in each coordinate.

        With s for the smoother's weights, that is −½ Σ sᵢⱼ rᵢ rⱼ (zᵢ − zⱼ)²: nearly the slope of
        the sum of squares by the coordinate's part in the distance.
        """
        residual, weights = residual[:, None], self._weights
        products = residual * block
        both_ways = residual * (smoother(residual) + smoother.spread(residual))
        return weights @ (products * smoother(products)) - (weights * both_ways.T)[0] @ block**2 / 2

    @cached_property
    def _bends(self) -> list[Floats]:
        """For each coordinate, two mixes of its powers that are orthonormal to a line."""
        bends = []
        for block in self._blocks():
            powers = _powers(block.astype(np.float64))
            powers -= (self._weights @ powers)[:, None] / len(block)
            moments = np.einsum("pic,i,qic->cpq", powers, self._weights / len(block), powers)
            moments += _FLAT * np.eye(3) * (1 + moments)
            bends.append(np.linalg.inv(np.linalg.cholesky(moments))[:, 1:])
        return bends

    def _blocks(self) -> Iterator[Any]:
        for start in range(0, self._values.shape[1], _BLOCK):
            yield np.ascontiguousarray(self._values[:, start : start + _BLOCK])


def _powers(block: Any) -> Any:
    squares = block * block
    return np.stack([block, squares, squares * block])


def _directions(residual: Floats, weights: Any) -> Any:
    """Return the largest principal components of the residual, as rows."""
    axes = np.linalg.eigh((residual.T * weights) @ residual)[1][:, -_DIRECTIONS:]
    return (residual @ axes).T.astype(np.float32)
