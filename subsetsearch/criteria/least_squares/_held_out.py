"""The held-out errors of least squares on a subset and on its neighbours, for all folds at once.

Arrays have the folds on their first axis, and the targets as columns after the candidates.
`Fit` is fast and knows when it is unsafe; `careful_errors` copes with dependent columns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subsetsearch.criteria.least_squares._factorisation import DEPENDENT
from subsetsearch.protocols import Floats, Indices

_NEAR = 1e-9  # unit columns nearer than this to dependence take the careful way
_PIVOTAL = 1e-5  # so does a row whose leverage is this near to 1


class Data(NamedTuple):
    """The problem, before it is split."""

    table: Floats  # (n_rows, n + n_targets): X beside Y
    weights: Floats
    n: int
    center: bool
    ridge: float
    rcond: float
    standardize: bool = False

    def fold(self, train: Indices, test: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the training rows, the test rows and the scale of each column.

        Both are centred by the training means, and the training rows are weighted. Scaling by
        the norm before centring shows a constant column for the zero that it is.
        """
        fitted, held, weights = self.table[train], self.table[test], self.weights[train]
        if self.standardize:
            spread = deviations(fitted[:, : self.n])
            fitted[:, : self.n] /= spread
            held[:, : self.n] /= spread
        root = np.sqrt(weights)[:, None]
        norms = np.hypot(norm(fitted * root), np.sqrt(self.ridge))
        norms[self.n :] = 1.0
        for _ in range(2 * self.center):  # twice, for what the rounding of a large mean left over
            mean = weights @ fitted / weights.sum()
            fitted -= mean
            held -= mean
        scale = 1 / np.where(norms > 0, norms, 1.0)
        fitted *= root * scale
        constant = np.flatnonzero(squares(fitted[:, : self.n]) <= DEPENDENT**2)
        fitted[:, constant] = held[:, constant] = 0.0
        return fitted, held * scale, scale[: self.n]


def squares(array: Floats) -> Floats:
    """Return the sum of squares of each column."""
    result: Floats = np.einsum("...ij,...ij->...j", array, array)
    return result


def norm(matrix: Floats) -> Floats:
    """Return the norm of each column, without overflow."""
    peak = np.abs(matrix).max(axis=0, initial=np.finfo(float).tiny)
    result: Floats = peak * np.sqrt(squares(matrix / peak))
    return result


def deviations(matrix: Floats) -> Floats:
    """Return the standard deviation of each column, or 1 if it is constant."""
    spread = norm(matrix - matrix.mean(axis=0))
    return np.where(spread > DEPENDENT * norm(matrix), spread / np.sqrt(len(matrix)), 1.0)


class Folds:
    """The folds, stacked. The squares of a fold's test errors add up to its mean squared error.

    Without pairs, each row is held out in turn. That is stored as a single fold that trains and
    tests on all rows, since leaving a row out only divides its error by 1 − its leverage.
    """

    def __init__(self, data: Data, pairs: list[tuple[Indices, Indices]] | None) -> None:
        self.data, self.by_row = data, pairs is None
        rows, parts = np.arange(len(data.table)), []
        for train, test in pairs or [(rows, rows)]:
            fitted, held, scale = data.fold(train, test)
            if pairs:
                held *= np.sqrt(data.weights[test] / data.weights[test].sum())[:, None]
                fitted, held = _reduced(fitted), _reduced(held)
            parts.append((fitted, held, scale))
        self.train, self.test, self.scale = (_stacked(part) for part in zip(*parts, strict=True))
        self.targets = np.arange(data.n, data.table.shape[1])

        # Ridge is least squares with one more row for each member. Such a row also gives a
        # constant column its coefficient of 0.
        spread = np.sqrt(squares(self.train[..., : data.n]))
        self.penalty = np.where(spread > 0, np.sqrt(data.ridge) * self.scale, 1.0)
        # While the diagonal of the inverse Gram matrix, weighted by `risk`, adds up to less than
        # 1, the members are independent and no singular value falls below the cut of `rcond`.
        cut = data.rcond * norm((spread / self.scale).T)[:, None] * self.scale if data.rcond else 0
        self.risk = np.where(spread > 0, np.clip(cut, _NEAR, 1.0) ** 2, 0.0)
        # 1 − the leverage that each row has through the intercept.
        self.room = 1 - data.center * data.weights / data.weights.sum()


def _reduced(rows: Floats) -> Floats:
    """Rotate the rows into as few as keep every inner product."""
    return np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) > rows.shape[1] else rows


def _stacked(parts: tuple[Floats, ...]) -> Floats:
    stack = np.zeros((len(parts), max(map(len, parts)), *parts[0].shape[1:]))
    for layer, part in zip(stack, parts, strict=True):
        layer[: len(part)] = part
    return stack


class Fit:
    """One subset's fit on every fold, by QR, and its neighbours as rank-one updates of it.

    Each method returns mean squared errors of shape (n_folds, n_targets, n_subsets), with NaN
    where they cannot be trusted.
    """

    def __init__(self, folds: Folds, members: Indices) -> None:
        self._folds = folds
        identity = np.eye(len(members))
        ridge = identity * folds.penalty[:, None, members]
        self._basis, R = np.linalg.qr(np.concatenate([folds.train[..., members], ridge], axis=1))
        is_singular = (np.abs(R.diagonal(0, 1, 2)) < _NEAR).any(axis=1)
        R[is_singular] = identity
        self._inverse = np.linalg.inv(R)
        self._diagonal = squares(self._inverse.swapaxes(1, 2))
        self._risks = folds.risk[:, None, members]
        self._risk = (self._risks @ self._diagonal[..., None])[:, 0] + is_singular[:, None]
        self._reach = folds.test[..., members] @ self._inverse
        self._coefficients, self._residual, self._errors = self._regress(folds.targets)

    def own(self) -> Floats:
        """Return the errors of the subset itself."""
        step = np.zeros((len(self._errors), len(self._folds.targets), 1))
        return self._updated(np.zeros_like(self._errors[..., :1]), step, step[:, 0], self._risk)

    def additions(self, candidates: Indices) -> Floats:
        """Return the errors after each addition."""
        folds = self._folds
        weights, rest, unexplained = self._regress(candidates)
        gain = 1 / np.maximum(squares(rest) + folds.penalty[:, candidates] ** 2, _NEAR**2 / 2)
        step = (self._residual.swapaxes(1, 2) @ rest) * gain[:, None]
        risk = self._risk + gain * (folds.risk[:, candidates] + (self._risks @ weights**2)[:, 0])
        return self._updated(unexplained, step, gain, risk)

    def removals(self) -> Floats:
        """Return the errors after each removal."""
        gain = -1 / self._diagonal
        step = self._coefficients.swapaxes(1, 2) * gain[:, None]
        return self._updated(self._reach @ self._inverse.swapaxes(1, 2), step, gain, self._risk)

    def _regress(self, columns: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the columns' coefficients on the members, and what is left in train and test."""
        train = self._folds.train[..., columns]
        n_rows = train.shape[1]
        inside = self._basis[:, :n_rows].swapaxes(1, 2) @ train
        rest = self._basis @ -inside
        rest[:, :n_rows] += train
        return self._inverse @ inside, rest, self._folds.test[..., columns] - self._reach @ inside

    def _updated(self, direction: Floats, step: Floats, gain: Floats, risk: Floats) -> Floats:
        """Move the test errors by a step along each direction, and the leverages by a gain."""
        folds = self._folds
        errors = self._errors.swapaxes(1, 2)[..., None] - direction[:, None] * step[:, :, None]
        if not folds.by_row:
            return np.where(risk[:, None] < 1, squares(errors), np.nan)
        leverage = squares(self._reach[0].T)[:, None] + direction[0] ** 2 * gain
        room = folds.room[:, None] - folds.data.weights[:, None] * leverage
        room[room < np.maximum(risk, _PIVOTAL)] = np.nan
        left_out: Floats = errors[0] / room
        return np.square(left_out).swapaxes(0, 1)


def careful_errors(folds: Folds, members: Indices) -> Floats:
    """Return the mean squared errors of any subset, of shape (n_folds, n_targets)."""
    columns = np.concatenate([members, folds.targets])
    data = folds.data
    parts = zip(folds.train[..., columns], folds.test[..., columns], folds.scale, strict=True)
    solved = [_solve(train, test, scale[members], data) for train, test, scale in parts]
    if not folds.by_row:
        return np.array([squares(errors) for errors, _, _ in solved])

    errors, leverage, risk = solved[0]
    room = folds.room - leverage
    is_pivotal = room < max(risk, _PIVOTAL)
    errors /= np.where(is_pivotal, 1.0, room)[:, None]
    data = data._replace(table=data.table[:, columns], n=len(members))
    rows = np.arange(len(room))
    for row in rows[is_pivotal]:
        errors[row] = _solve(*data.fold(np.delete(rows, row), rows[[row]]), data)[0][0]
    result: Floats = errors**2
    return result


def _solve(train: Floats, test: Floats, scale: Floats, data: Data) -> tuple[Floats, Floats, float]:
    """Return the test errors, the training leverages, and how near `rcond` came to cutting.

    Among equally good fits, it takes that with the least norm in the columns' own units.
    """
    k, n_rows = len(scale), len(train)
    A, Y = np.vstack([train[:, :k], np.diag(np.sqrt(data.ridge) * scale)]), train[:, k:]
    U, values, Vt = np.linalg.svd(A, full_matrices=False)
    rank = np.count_nonzero(values > DEPENDENT)
    U, risk = U[:n_rows, :rank], 0.0
    coefficients = Vt[:rank].T / values[:rank] @ (U.T @ Y)
    if rank and data.rcond:
        solution, _, _, own = np.linalg.lstsq(A[:n_rows] / scale, Y, rcond=data.rcond)
        cut = data.rcond * own[0]
        coefficients, risk = solution / scale[:, None], (cut / max(own[rank - 1], cut / 2)) ** 2
    elif 0 < rank < k:
        # Rounding in the entry of a column that takes no part could outweigh those that do.
        null = np.where(np.abs(Vt[rank:].T) * values[rank - 1] > DEPENDENT, Vt[rank:].T, 0.0)
        units = scale[:, None]
        coefficients -= null @ np.linalg.lstsq(null * units, coefficients * units, rcond=None)[0]
    return test[:, k:] - test[:, :k] @ coefficients, squares(U.T), risk
