"""Logistic and Poisson regressions in compiled code, where numpy's time would go into its calls.

It takes only the fits that go well. Whatever is separable or nearly dependent is left to
`Fitter`'s own descent, which is also the reference in the tests.
"""

from __future__ import annotations

import math

import numpy as np

from subsetsearch.protocols import Floats, Indices
from subsetsearch.support.compiling import compiled

_MAX_STEPS = 30  # with the halved ones
_DEPENDENT = 1e-9  # the share of its curvature that a column must keep beside the earlier ones
_NEAR = 0.1  # the change of a predictor below which the quadratic's error has a bound
_LARGEST_EXPONENT = 700.0
_PRODUCT = 1e300  # factors of up to 2 are multiplied until they pass this


@compiled
def _logistic(eta: Floats, y: Floats, weights: Floats, residual: Floats, bend: Floats) -> float:
    """Fill in each row's residual and curvature, and return −ln L."""
    total, product = 0.0, 1.0
    for i in range(len(eta)):
        bend[i] = math.exp(-abs(eta[i]))
    for i in range(len(eta)):
        total += weights[i] * (max(eta[i], 0.0) - y[i] * eta[i])
        if weights[i] != 1 or product > _PRODUCT:
            total += weights[i] * math.log1p(bend[i]) + math.log(product)
            product = 1.0
        else:  # one logarithm serves many rows
            product *= 1 + bend[i]
    for i in range(len(eta)):
        likelier = 1 / (1 + bend[i])
        rarer = bend[i] * likelier
        residual[i] = weights[i] * (y[i] - (likelier if eta[i] > 0 else rarer))
        bend[i] = weights[i] * likelier * rarer
    return total + math.log(product)


@compiled
def _poisson(eta: Floats, y: Floats, weights: Floats, residual: Floats, bend: Floats) -> float:
    """Fill in each row's residual and curvature, and return half the deviance."""
    total = 0.0
    for i in range(len(eta)):
        mean = math.exp(min(eta[i], _LARGEST_EXPONENT))
        residual[i], bend[i] = weights[i] * (y[i] - mean), weights[i] * mean
        total -= residual[i]
        if y[i] > 0:
            total += weights[i] * y[i] * (math.log(y[i]) - eta[i])
    return total


@compiled
def _solve(design: Floats, bend: Floats, ridge: Floats, slope: Floats, scratch: Floats) -> Floats:
    """Return Newton's step by Cholesky's method, or NaN if the columns are nearly dependent."""
    d, n = design.shape
    for a in range(d):
        for i in range(n):
            scratch[a, i] = design[a, i] * bend[i]
    lower, step = np.dot(scratch, design.T), slope.copy()
    for a in range(d):
        own = lower[a, a] = lower[a, a] + ridge[a]
        for b in range(a + 1):
            rest = lower[a, b]
            for c in range(b):
                rest -= lower[a, c] * lower[b, c]
            if b < a:
                lower[a, b] = rest / lower[b, b]
                step[a] -= lower[a, b] * step[b]
            else:
                lower[a, a] = math.sqrt(rest) if rest > _DEPENDENT * own else math.nan
        step[a] /= lower[a, a]
    for a in range(d - 1, -1, -1):
        for b in range(a + 1, d):
            step[a] -= lower[b, a] * step[b]
        step[a] /= lower[a, a]
    return step


@compiled
def fit_each(
    columns: Floats,
    ridges: Floats,
    subsets: Indices,
    near: tuple[Floats, Floats],
    rows: tuple[Floats, Floats, Floats],
    is_logistic: bool,
    saturated: float,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """Return the coefficients and the loss of each row of `subsets`. NaN marks a fit left undone.

    Parameters
    ----------
    columns : ndarray of shape (n_columns, n_rows)
    ridges : ndarray of shape (n_columns,)
    near : (curvature, pull)
        Of each row, at the fit whose quadratic gives the first step. The pull is the curvature
        times the predictor, plus the residual.
    rows : (y, weights, offset)
    saturated : float
        What half the deviance has besides −ln L.
    """
    (y, weights, offset), (count, d), n = rows, subsets.shape, columns.shape[1]
    coefficients, losses = np.zeros((count, d)), np.full(count, np.nan)
    design, scratch, ridge = np.empty((d, n)), np.empty((d, n)), np.empty(d)
    eta, residual, bend = np.empty(n), np.empty(n), np.empty(n)
    for s in range(count):
        for a in range(d):
            ridge[a], column = ridges[subsets[s, a]], columns[subsets[s, a]]
            for i in range(n):
                design[a, i] = column[i]
        step = _solve(design, near[0], ridge, np.dot(design, near[1]), scratch)
        beta, loss, shift = coefficients[s], math.inf, np.dot(step, design)
        base = offset.copy()
        for _ in range(_MAX_STEPS):
            if math.isnan(step[0]):
                break
            for i in range(n):
                eta[i] = base[i] + shift[i]
            if is_logistic:
                half = _logistic(eta, y, weights, residual, bend) + saturated
            else:
                half = _poisson(eta, y, weights, residual, bend)
            for a in range(d):
                half += ridge[a] * (beta[a] + step[a]) ** 2 / 2
            if not 2 * half <= loss:
                step *= 0.5
                shift *= 0.5
                continue
            loss, base, eta, slope = 2 * half, eta, base, np.dot(design, residual)
            for a in range(d):
                beta[a] += step[a]
                slope[a] -= ridge[a] * beta[a]
            step = _solve(design, bend, ridge, slope, scratch)
            gain, farthest = np.dot(step, slope), 0.0
            np.dot(step, design, shift)
            for i in range(n):
                farthest = max(farthest, abs(shift[i]))
            # No row's curvature changes by more than a share `farthest`, so neither does the gain.
            if farthest < _NEAR and gain * farthest < tolerance * loss:
                losses[s] = loss - gain
                beta += step
                break
    return coefficients, losses
