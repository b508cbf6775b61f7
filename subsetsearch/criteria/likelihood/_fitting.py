"""Maximum likelihood on many subsets at once, each started from the fit of a subset nearby.

Arrays have the subsets on their first axis and the folds on their second. The m * d coefficients
of a model lie on one axis, predictor by predictor.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.likelihood._families import Canonical, Family, Point, Rowwise
from subsetsearch.protocols import Floats, Indices, Subset

_GROUP = 32  # subsets that share one computation of the information at their start
_CACHED = 2**17  # predictors that are worked on together, so that they stay in the cache
_MAX_STEPS = 200
_FARTHEST = 10.0  # times the size of the coefficients, in one step
_SHORTEST = 2.0**-50  # share of a step
_JITTER = 1e-13  # this share of the diagonal makes dependent columns solvable
_PERFECT = 1e-6  # a deviance below this, for rows of weight 1, is 0
_RUNNING = 0.2  # a predictor that moves this far for no gain is on its way to infinity


class Fit(NamedTuple):
    """The maximum of the likelihood on one subset, in each fold."""

    members: Indices  # (d,): the subset, and then the intercept if there is one
    coefficients: Floats  # (n_folds, m * d)
    loss: Floats  # (n_folds,): the deviance plus the penalty
    diverges: bool  # the loss is a limit, which no finite coefficients reach


class _Models(NamedTuple):
    """The subsets that are being fitted."""

    numbers: Indices
    members: Indices
    design: Floats
    penalty: Floats


class _Probe(NamedTuple):
    """Their losses at some coefficients."""

    beta: Floats
    loss: Floats
    slope: Floats  # minus the gradient of half the loss
    state: Floats


Batch = TypeVar("Batch", _Models, _Probe)


class Fitter:
    """Fits a family on subsets of the columns, by Newton's method with a line search.

    Parameters
    ----------
    ridge : ndarray of shape (n_folds, n_candidates)
        The penalty on the square of each coefficient, in the units of `columns`.
    tolerance : float
        A fit ends when the next step promises less than this share of the loss.
    refresh : int
        The information is computed anew after so many steps. Between, BFGS updates it.
    """

    def __init__(
        self,
        columns: Columns,
        family: Family,
        ridge: Floats,
        *,
        intercept: bool,
        tolerance: float,
        refresh: int,
    ) -> None:
        self.columns, self.family = columns, family
        self.ridge = np.pad(ridge, ((0, 0), (0, 1)))
        self._is_penalised = bool(ridge.any())
        self.m = len(family.coupling)
        self._intercept = (columns.n_candidates,) if intercept else ()
        self._tolerance, self._refresh = tolerance, refresh
        self._is_fitted = family.weights[:, None] > 0
        self._unit = float(family.weights[family.weights > 0].mean())

        shape = len(ridge), self.m * len(self._intercept)
        members = np.array(self._intercept, dtype=np.intp)
        self.null = Fit(members, np.zeros(shape), np.full(len(ridge), np.inf), False)
        with np.errstate(all="ignore"):
            self.null = self._descend(self._models(members[None]), np.zeros((1, *shape)), None)[0]

    def point(self, fit: Fit) -> Point:
        """Return the family at a fit."""
        return self.family.evaluate(self.predict(fit.coefficients, self.columns.take(fit.members)))

    def predict(self, coefficients: Floats, design: Floats) -> Floats:
        """Return the predictors of coefficients (..., n_folds, m * d) on columns (..., d, n)."""
        *batch, n_folds, _ = coefficients.shape
        eta = coefficients.reshape(*batch, n_folds * self.m, design.shape[-2]) @ design
        return eta.reshape(*batch, n_folds, self.m, -1)

    def penalty(self, members: Indices) -> Floats:
        """Return the ridge of members (..., d) as matrices (..., n_folds, m * d, m * d)."""
        d = members.shape[-1]
        if not self._is_penalised:
            return np.zeros((*members.shape[:-1], len(self.ridge), self.m * d, self.m * d))
        diagonal = self.ridge.T[members].swapaxes(-1, -2)[..., None] * np.eye(d)
        blocks = self.family.coupling[:, None, :, None] * diagonal[..., None, :, None, :]
        return blocks.reshape(*diagonal.shape[:-2], self.m * d, self.m * d)

    def _inverse(self, information: Floats) -> Floats:
        """Invert each matrix, which may be singular. It is overwritten."""
        diagonal = np.einsum("...ii->...i", information)
        diagonal += _JITTER * (diagonal + self._unit)
        return np.asarray(np.linalg.inv(information))

    def fit(self, subsets: Sequence[Subset], near: Fit, point: Point) -> list[Fit]:
        """Fit each subset, starting from a fit and its point."""
        fits: dict[Subset, Fit] = {}
        for size in set(map(len, subsets)):
            alike = [subset for subset in subsets if len(subset) == size]
            if self._canonical:
                fits |= self._fit_compiled(alike, near, point, self._canonical)
                alike = [subset for subset in alike if subset not in fits]
            for start in range(0, len(alike), _GROUP):
                group = alike[start : start + _GROUP]
                members = np.array([subset + self._intercept for subset in group], dtype=np.intp)
                with np.errstate(all="ignore"):  # a step too far overflows, and is then shortened
                    fits.update(zip(group, self._fit_group(members, near, point), strict=True))
        return [fits[subset] for subset in subsets]

    @cached_property
    def _canonical(self) -> Canonical | None:
        is_plain = len(self.ridge) == 1 and self._intercept and not is_sparse(self.columns.values)
        return self.family.canonical() if is_plain else None

    def _fit_compiled(
        self, subsets: list[Subset], near: Fit, point: Point, family: Canonical
    ) -> dict[Subset, Fit]:
        """Return the fits of those subsets, all of one size, that give no trouble."""
        from subsetsearch.criteria.likelihood._newton import fit_each

        values, ridge = self.columns.values, self.ridge[0]
        members = np.array([subset + self._intercept for subset in subsets], dtype=np.intp)
        curvature = cast(Rowwise, self.family).curvature(point.state).ravel()
        pull = curvature * (near.coefficients[0] @ values[near.members]) + point.residual.ravel()
        betas, losses = fit_each(
            values, ridge, members, (curvature, pull), *family, self._tolerance
        )
        return {
            subsets[i]: Fit(members[i], betas[i : i + 1], losses[i : i + 1], False)
            for i in np.flatnonzero(losses > _PERFECT * self._unit).tolist()
        }

    def _fit_group(self, members: Indices, near: Fit, point: Point) -> Iterator[Fit]:
        """Start each subset at the minimum of the quadratic about the nearby fit."""
        union = np.array(sorted({*members.ravel().tolist(), *near.members.tolist()}), dtype=np.intp)
        design = self.columns.take(union)
        information = self.family.information(point.state, design)
        pull = (point.residual @ design.T).reshape(len(information), -1)
        old = np.zeros_like(pull)
        old[:, self._places(near.members, union)] = near.coefficients
        pull += _times(information, old)

        chunk = max(1, _CACHED // point.residual.size)
        for start in range(0, len(members), chunk):
            some = members[start : start + chunk]
            places = self._places(some, union)
            blocks = information[:, places[:, :, None], places[:, None, :]].swapaxes(0, 1)
            models = self._models(some)
            blocks += models.penalty
            # As a step from the old coefficients, so that those on a plateau stay where they are.
            beta = old[:, places].swapaxes(0, 1)
            slope = pull[:, places].swapaxes(0, 1) - _times(blocks, beta)
            inverse = self._inverse(blocks)
            yield from self._descend(models, beta + _bounded(_times(inverse, slope), beta), inverse)

    def _models(self, members: Indices) -> _Models:
        design = self.columns.take(members.ravel()).reshape(*members.shape, self.columns.n_rows)
        return _Models(np.arange(len(members)), members, design, self.penalty(members))

    def _places(self, members: Indices, union: Indices) -> Indices:
        """Return where the members' coefficients lie among those of the union."""
        starts = len(union) * np.arange(self.m)[:, None]
        places = starts + union.searchsorted(members)[..., None, :]
        return places.reshape(*members.shape[:-1], -1)

    def _descend(self, models: _Models, beta: Floats, inverse: Floats | None) -> list[Fit]:
        """Go downhill from the given coefficients, and set each subset aside when it is done."""
        here = self._probe(models, beta)
        if (is_lost := ~(here.loss <= self.null.loss + self._unit)).any():
            beta[is_lost] = self._null_start(beta)[is_lost]
            here, inverse = self._probe(models, beta), None
        inverse = self._fresh_inverse(models, here) if inverse is None else inverse

        fits: dict[int, Fit] = {}
        is_stuck = np.zeros(here.loss.shape, dtype=bool)
        for n_steps in range(_MAX_STEPS + 1):
            step = _times(inverse, here.slope)
            is_going = (_dot(step, here.slope) > self._slack(here.loss)) & ~is_stuck
            going = is_going.any(axis=1) & (n_steps < _MAX_STEPS)
            if not going.all():
                fits.update(self._ends(models, here, step, ~going))
                if not going.any():
                    break
                models, here = _some(models, going), _some(here, going)
                inverse, step = inverse[going], step[going]
            if n_steps and n_steps % self._refresh == 0:
                inverse = self._fresh_inverse(models, here)
                step = _times(inverse, here.slope)
            there, is_stuck = self._advance(models, here, _bounded(step, here.beta))
            if self._refresh > 1:
                inverse = _updated(inverse, there.beta - here.beta, here.slope - there.slope)
            here = there
        return [fits[i] for i in range(len(fits))]

    def _fresh_inverse(self, models: _Models, here: _Probe) -> Floats:
        information = self.family.information(here.state, models.design[:, None])
        return self._inverse(information + models.penalty)

    def _advance(self, models: _Models, here: _Probe, step: Floats) -> tuple[_Probe, Any]:
        """Take the step, halved until it does no harm. Return also where halving gained nothing."""
        slack = self._slack(here.loss)
        length = np.ones_like(slack)
        while True:
            there = self._probe(models, here.beta + length[..., None] * step)
            is_worse = ~(there.loss <= here.loss + slack) & (length > 0)
            if not is_worse.any():
                return there, (length < 1) & (there.loss > here.loss - slack)
            length[is_worse] /= 2
            length[length < _SHORTEST] = 0.0

    def _slack(self, loss: Floats) -> Floats:
        return self._tolerance * (np.abs(loss) + self._unit)

    def _probe(self, models: _Models, beta: Floats) -> _Probe:
        design = models.design
        deviance, residual, state = self.family.evaluate(self.predict(beta, design))
        pull = residual.reshape(len(beta), -1, design.shape[-1]) @ design.swapaxes(1, 2)
        shrink = _times(models.penalty, beta)
        return _Probe(beta, deviance + _dot(beta, shrink), pull.reshape(beta.shape) - shrink, state)

    def _null_start(self, like: Floats) -> Floats:
        start = np.zeros_like(like)
        if self._intercept:
            d = like.shape[-1] // self.m
            start[..., d - 1 :: d] = self.null.coefficients
        return start

    def _ends(self, models: _Models, here: _Probe, step: Floats, done: Any) -> dict[int, Fit]:
        """Return the fits of the models that are done, by their numbers."""
        is_running = (np.abs(self.predict(step, models.design)) > _RUNNING) & self._is_fitted
        diverges = np.asarray(is_running.any(axis=(1, 2, 3)))
        # Any other last step is too small to need a check.
        beta = np.where(diverges[:, None, None], here.beta, here.beta + step)
        loss = np.where(np.abs(here.loss) < _PERFECT * self._unit, 0.0, here.loss)
        return {
            int(models.numbers[i]): Fit(models.members[i], beta[i], loss[i], bool(diverges[i]))
            for i in np.flatnonzero(done)
        }


def _some(batch: Batch, which: Any) -> Batch:
    return type(batch)._make(array[which] for array in batch)


def _bounded(step: Floats, beta: Floats) -> Floats:
    """Shorten a step that would leap so far onto a plateau that rounding swamps the predictors."""
    if np.vdot(step, step) < _FARTHEST**2:
        return step
    excess = _dot(step, step) / (_FARTHEST**2 * (1 + _dot(beta, beta)))
    return step / np.sqrt(np.maximum(excess, 1.0))[..., None]


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("sfi,sfi->sf", left, right)
    return products


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """Return the BFGS update of an inverse Hessian, after a step changed the gradient."""
    bend = _dot(step, change)[..., None]
    scaled = step / np.where(bend > 0, bend, np.inf)
    image = _times(inverse, change)
    stretch = bend + _dot(image, change)[..., None]
    half = scaled[..., None] * (stretch / 2 * scaled - image)[..., None, :]
    return inverse + half + half.swapaxes(-1, -2)
