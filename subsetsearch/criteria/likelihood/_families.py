"""Deviances as functions of the linear predictors, with their derivatives.

Predictors have shape (..., n_folds, m, n_rows), where m is 1 but for several classes. A fold is
one weighting of the rows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from subsetsearch.criteria.columns import Columns
from subsetsearch.protocols import Floats, Indices

_LARGEST_EXPONENT = 700.0
_POISSON_THETA = 1e7  # beyond this, rounding hides the difference from a Poisson


class Point(NamedTuple):
    """A family at some predictors."""

    deviance: Floats  # (..., n_folds)
    residual: Floats  # (..., n_folds, m, n_rows): minus the gradient of half the deviance
    state: Floats  # (..., n_folds, any, n_rows): what the family needs for the curvature


class Canonical(NamedTuple):
    """A logistic or Poisson likelihood on one fold, as the compiled fits take it."""

    rows: tuple[Floats, Floats, Floats]  # y, the weights and the offset
    is_logistic: bool
    saturated: float


class Family(ABC):
    """A likelihood. "Information" is the curvature of half the deviance."""

    weights: Floats  # (n_folds, n_rows)
    coupling: Floats = np.ones((1, 1))  # (m, m): how a ridge weighs one column's coefficients

    @abstractmethod
    def evaluate(self, eta: Floats) -> Point:
        """Return the deviance and its gradient. It may overwrite `eta`."""

    @abstractmethod
    def information(self, state: Floats, columns: Floats) -> Floats:
        """Return that of columns of shape (..., d, n_rows), with shape (..., m * d, m * d)."""

    @abstractmethod
    def beside(self, state: Floats, members: Floats, every: Columns) -> tuple[Floats, Floats]:
        """Return, for one fit on one fold, `Joiners.cross` and `Joiners.own` of every column."""

    def canonical(self) -> Canonical | None:
        """Return the first fold's likelihood, if compiled code can fit it."""
        return None


class Rowwise(Family):
    """A family in which each row has one predictor, and a term of the deviance to itself."""

    def curvature(self, state: Floats) -> Floats:
        """Return the information of each row. By default, the state is that for a weight of 1."""
        return self.weights[:, None] * state

    def information(self, state: Floats, columns: Floats) -> Floats:
        return (columns * self.curvature(state)) @ columns.swapaxes(-1, -2)

    def beside(self, state: Floats, members: Floats, every: Columns) -> tuple[Floats, Floats]:
        curvature = self.curvature(state).ravel()
        cross = every.values @ (members * curvature).T
        return cross[:, None], (every.squares @ curvature)[:, None, None]


class Binomial(Rowwise):
    """Shares of successes, with the logit link."""

    def __init__(self, y: Floats, weights: Floats, offset: Floats | None = None) -> None:
        self.weights, self._offset = weights, offset
        self._successes = weights * y
        self._failures = (weights - self._successes)[:, None]
        self._saturated = weights @ (_x_log_x(y) + _x_log_x(1 - y))

    def evaluate(self, eta: Floats) -> Point:
        # This is where the time goes, so it works in place.
        if self._offset is not None:
            eta += self._offset
        if not eta.max() < _LARGEST_EXPONENT:
            np.minimum(eta, _LARGEST_EXPONENT, out=eta)
        explained = _totals(eta, self._successes)
        total = np.exp(eta, out=eta)
        total += 1  # one over the chance of a failure
        residual = np.log(total)
        deviance = 2 * (_totals(residual, self.weights) - explained + self._saturated)
        np.divide(self.weights[:, None], total, out=residual)
        residual -= self._failures
        return Point(deviance, residual, total)

    def curvature(self, state: Floats) -> Floats:
        curvature = state - 1
        curvature /= state
        curvature /= state
        curvature *= self.weights[:, None]
        return curvature

    def canonical(self) -> Canonical:
        weights = self.weights[0].copy()
        y = self._successes[0] / np.where(weights > 0, weights, 1.0)
        offset = np.zeros(len(y)) if self._offset is None else self._offset.copy()
        return Canonical((y, weights, offset), True, float(self._saturated[0]))


class Poisson(Rowwise):
    """Counts, with the log link."""

    def __init__(self, y: Floats, weights: Floats, offset: Floats | None = None) -> None:
        self.weights, self._y = weights, y
        self._log_y = np.log(np.where(y > 0, y, 1.0))
        self._offset = _with_mean_rate(offset, y, weights)

    def evaluate(self, eta: Floats) -> Point:
        eta += self._offset
        mean = np.exp(np.minimum(eta, _LARGEST_EXPONENT))
        error = self._y - mean
        deviance = 2 * _totals(self._y * (self._log_y - eta) - error, self.weights)
        return Point(deviance, self.weights[:, None] * error, mean)

    def canonical(self) -> Canonical:
        return Canonical((self._y.copy(), self.weights[0].copy(), self._offset.copy()), False, 0.0)


class NegativeBinomial(Rowwise):
    """Counts of variance μ + μ² / θ, with the log link, and with the best θ for each fit.

    The deviance is measured from the saturated Poisson model, whose deviance it nears as θ grows.
    """

    def __init__(self, y: Floats, weights: Floats, offset: Floats | None = None) -> None:
        self.weights, self._y = weights, y
        self._log_y = np.log(np.where(y > 0, y, 1.0))
        self._offset = _with_mean_rate(offset, y, weights)
        self._counts, codes = np.unique(y[y > 0], return_inverse=True)
        self._count_weights = np.array([np.bincount(codes, w[y > 0]) for w in weights], dtype=float)

    def evaluate(self, eta: Floats) -> Point:
        from scipy.special import betaln, gammaln

        eta += self._offset
        y, counts, mean = self._y, self._counts, np.exp(np.minimum(eta, _LARGEST_EXPONENT / 4))
        theta = self._best_theta(mean)
        by_row = y * (self._log_y - eta - 1) + (y + theta) * np.log1p(mean / theta)
        by_count = betaln(counts, theta) - gammaln(counts) + counts * np.log(theta)
        deviance = 2 * (_totals(by_row, self.weights) + _totals(by_count, self._count_weights))
        damping = theta / (theta + mean)
        curvature = mean * damping * (y + theta) / (theta + mean)
        return Point(deviance, self.weights[:, None] * damping * (y - mean), curvature)

    def _best_theta(self, mean: Floats) -> Floats:
        """Maximise the likelihood by Newton's method on ln θ, in steps of at most 2."""
        from scipy.special import digamma, zeta

        y, counts, theta = self._y, self._counts, np.ones((*mean.shape[:-1], 1))
        for _ in range(50):
            excess = (y - mean) / (theta + mean)
            slope = _totals(np.log1p(mean / theta) + excess, self.weights)
            slope -= _totals(digamma(counts + theta) - digamma(theta), self._count_weights)
            bend = _totals(zeta(2, theta) - zeta(2, counts + theta), self._count_weights)
            bend -= _totals((mean / theta + excess) / (theta + mean), self.weights)
            bend = np.maximum(bend * theta[..., 0, 0] + slope, np.abs(slope) / 2 + 1e-300)
            before = theta
            theta = np.minimum(theta * np.exp(-slope / bend)[..., None, None], _POISSON_THETA)
            if not (np.abs(theta - before) > 1e-5 * theta).any():
                break
        return theta


class Gamma(Rowwise):
    """Positive quantities whose spread grows with their mean, with the log link."""

    def __init__(self, y: Floats, weights: Floats, offset: Floats | None = None) -> None:
        self.weights = weights
        self._log_y = np.log(y) - _with_mean_rate(offset, y, weights)

    def evaluate(self, eta: Floats) -> Point:
        log_ratio = np.minimum(self._log_y - eta, _LARGEST_EXPONENT)
        error = np.expm1(log_ratio)
        deviance = 2 * _totals(error - log_ratio, self.weights)
        return Point(deviance, self.weights[:, None] * error, error + 1)


class Multinomial(Family):
    """Classes, with a predictor for the log odds of each against the first."""

    def __init__(self, codes: Indices, weights: Floats, offset: Floats | None = None) -> None:
        m = int(codes.max())
        self.weights, self._offset = weights, offset
        self._counts = weights[:, None] * (codes == np.arange(1, m + 1)[:, None])
        # This penalises the coefficients of all classes about their mean, so none is special.
        self.coupling = np.eye(m) - 1 / (m + 1)

    def evaluate(self, eta: Floats) -> Point:
        if self._offset is not None:
            eta += self._offset
        counts = self._counts.reshape(len(self._counts), -1)
        explained = _totals(eta.reshape(*eta.shape[:-2], 1, -1), counts)
        top: Floats | float = 0.0
        if eta.max() > _LARGEST_EXPONENT:
            top = eta.max(axis=-2, keepdims=True, initial=0.0)
            eta -= top
        shares = np.exp(eta, out=eta)
        total = shares.sum(axis=-2, keepdims=True) + np.exp(-top)
        shares *= 1 / total
        deviance = 2 * (_totals(np.log(total) + top, self.weights) - explained)
        residual = shares * -self.weights[:, None]
        residual += self._counts
        return Point(deviance, residual, shares)

    def information(self, state: Floats, columns: Floats) -> Floats:
        m, d = state.shape[-2], columns.shape[-2]
        columns = columns * np.sqrt(self.weights[:, None])
        shared = state[..., None, :] * columns[..., None, :, :]
        shared = shared.reshape(*state.shape[:-2], m * d, state.shape[-1])
        information: Floats = -(shared @ shared.swapaxes(-1, -2))
        alone = shared @ columns.swapaxes(-1, -2)
        for i in range(m):
            block = slice(i * d, (i + 1) * d)
            information[..., block, block] += alone[..., block, :]
        return information

    def beside(self, state: Floats, members: Floats, every: Columns) -> tuple[Floats, Floats]:
        shares, cross, own = state[0], [], []
        for share, unit in zip(shares, np.eye(len(shares)), strict=True):
            curvature = self.weights[0] * share * (unit[:, None] - shares)
            cross.append(every.values @ (members[:, None] * curvature).reshape(-1, len(share)).T)
            own.append(every.squares @ curvature.T)
        return np.stack(cross, axis=1), np.stack(own, axis=1)


def _with_mean_rate(offset: Floats | None, y: Floats, weights: Floats) -> Floats:
    """Return the offset of a log link, shifted so that the intercept's fit starts near its end."""
    offset = np.zeros(len(y)) if offset is None else offset - offset.max()
    shifted: Floats = offset + np.log(np.sum(weights * y) / np.sum(weights * np.exp(offset)))
    return shifted


def _totals(terms: Floats, weights: Floats) -> Floats:
    """Return the weighted sum over the rows in each fold, for one predictor."""
    totals: Floats = (terms @ weights[..., None])[..., 0, 0]
    return totals


def _x_log_x(x: Floats) -> Floats:
    return x * np.log(np.where(x > 0, x, 1.0))
