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


def weighted_squares(array: Floats, weights: Floats) -> Floats:
    """Return the weighted sum of squares of each column, in each fold."""
    result: Floats = np.einsum("fi,fij,fij->fj", weights, array, array)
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


class Joiners(NamedTuple):
    """What some columns are beside the members. Each array has those columns on its last axis."""

    weights: Floats  # their coefficients on the members
    distance: Floats  # their squared distance from the members' span
    pull: Floats  # their product with each target's residual
    unexplained: Floats  # what the members leave of them in the test rows


class Solution(NamedTuple):
    """Least squares on the members, and their neighbours as rank-one updates of it.

    Each method returns mean squared errors of shape (n_folds, n_targets, n_subsets), with NaN
    where they cannot be trusted.
    """

    folds: Folds
    members: Indices
    errors: Floats  # of each test row and target
    diagonal: Floats  # of the inverse Gram matrix
    leverage: Floats  # of each test row of the first fold

    @property
    def risk(self) -> Floats:
        """How near each fold is to dependence. From 1 on, nothing can be trusted."""
        risk: Floats = np.sum(self.folds.risk[:, self.members] * self.diagonal, 1, keepdims=True)
        return risk

    def own(self) -> Floats:
        """Return the errors of the subset itself."""
        step = np.zeros((len(self.errors), len(self.folds.targets), 1))
        return self._updated(np.zeros_like(self.errors[..., :1]), step, step[:, 0], self.risk)

    def additions(self, candidates: Indices | slice, joiners: Joiners) -> Floats:
        """Return the errors after each addition."""
        folds = self.folds
        gain = 1 / np.maximum(joiners.distance + folds.penalty[:, candidates] ** 2, _NEAR**2 / 2)
        shared = weighted_squares(joiners.weights, folds.risk[:, self.members])
        risk = self.risk + gain * (folds.risk[:, candidates] + shared)
        return self._updated(joiners.unexplained, joiners.pull * gain[:, None], gain, risk)

    def removals(self, coefficients: Floats, duals: Floats, diagonal: Floats) -> Floats:
        """Return the errors without each of some members.

        `duals` are the test rows times those members' columns of the inverse Gram matrix.
        """
        gain = -1 / diagonal
        return self._updated(duals, coefficients.swapaxes(1, 2) * gain[:, None], gain, self.risk)

    def _updated(self, direction: Floats, step: Floats, gain: Floats, risk: Floats) -> Floats:
        """Move the test errors by a step along each direction, and the leverages by a gain."""
        folds = self.folds
        if not folds.by_row:
            return np.where(risk[:, None] < 1, _moved_squares(self.errors, direction, step), np.nan)
        errors = _moved(self.errors, direction, step)
        leverage = self.leverage[:, None] + direction[0] ** 2 * gain
        room = folds.room[:, None] - folds.data.weights[:, None] * leverage
        room[room < np.maximum(risk, _PIVOTAL)] = np.nan
        left_out: Floats = errors[0] / room
        return np.square(left_out).swapaxes(0, 1)


def _moved(errors: Floats, direction: Floats, step: Floats) -> Floats:
    return errors.swapaxes(1, 2)[..., None] - direction[:, None] * step[:, :, None]


def _moved_squares(errors: Floats, direction: Floats, step: Floats) -> Floats:
    """Return the moved errors' sums of squares, multiplied out wherever that loses no digits."""
    before, overlap = squares(errors)[..., None], errors.swapaxes(1, 2).copy() @ direction
    after: Floats = before + step * (step * squares(direction)[:, None] - 2 * overlap)
    cancel = np.flatnonzero((after < before / 10).any(axis=(0, 1)))
    after[..., cancel] = squares(_moved(errors, direction[..., cancel], step[..., cancel]))
    return after


class Fit:
    """One subset's fit on every fold, by QR."""

    def __init__(self, folds: Folds, members: Indices) -> None:
        self._folds = folds
        identity = np.eye(len(members))
        ridge = identity * folds.penalty[:, None, members]
        self._basis, R = np.linalg.qr(np.concatenate([folds.train[..., members], ridge], axis=1))
        is_singular = (np.abs(R.diagonal(0, 1, 2)) < _NEAR).any(axis=1)
        R[is_singular] = identity * _NEAR**2  # which makes the risk too high
        self._inverse = np.linalg.inv(R)
        self._reach = folds.test[..., members] @ self._inverse
        self._coefficients, self._residual, errors = self.regress(folds.targets)
        diagonal = squares(self._inverse.swapaxes(1, 2))
        self.solution = Solution(folds, members, errors, diagonal, squares(self._reach[0].T))

    def additions(self, candidates: Indices) -> Floats:
        """Return the errors after each addition."""
        weights, rest, unexplained = self.regress(candidates)
        pull = self._residual.swapaxes(1, 2) @ rest
        joiners = Joiners(weights, squares(rest), pull, unexplained)
        return self.solution.additions(candidates, joiners)

    def removals(self) -> Floats:
        """Return the errors after each removal."""
        duals = self._reach @ self._inverse.swapaxes(1, 2)
        return self.solution.removals(self._coefficients, duals, self.solution.diagonal)

    def regress(self, columns: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the columns' coefficients on the members, and what is left in train and test."""
        train, test = self._folds.train.take(columns, 2), self._folds.test.take(columns, 2)
        n_rows = train.shape[1]
        inside = self._basis[:, :n_rows].swapaxes(1, 2) @ train
        rest = self._basis @ -inside
        rest[:, :n_rows] += train
        return self._inverse @ inside, rest, test - self._reach @ inside

    def duals(self) -> tuple[Floats, Floats, Floats]:
        """Return the inverse Gram matrix, and the training and the test rows times it."""
        root = self._inverse.swapaxes(1, 2)
        return self._inverse @ root, self._basis @ root, self._reach @ root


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
