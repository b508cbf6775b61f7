"""A likelihood as a criterion: moves are ranked about the current fit, and the best refitted."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_ridge
from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.likelihood._families import Family
from subsetsearch.criteria.likelihood._fitting import Fit, Fitter
from subsetsearch.criteria.quadratic import Joiners, Quadratic
from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Floats, Indices, Subset
from subsetsearch.results import SearchWarning
from subsetsearch.support.arguments import check_counts

_REMEMBERED = 1024  # fits
_NEAR = 1.0  # the change of a predictor up to which the quadratic holds
_SKEWED = 5.0  # standard deviations, which no entry of a normal column reaches
_PROBED = 2**20  # fits times rows that a step may spend on skewed columns
_FLAT = 1e-14  # less curvature than this is rounding error
_SEPARABLE = (
    "The outcomes are separable: on some subsets, all or some of the rows are predicted perfectly "
    "as coefficients grow without bound. Their loss is its limit, which is 0 if all rows are, so "
    "such subsets may tie. Give a ridge, such as ridge=1, to tell them apart."
)


class Centre:
    """A fit, and the quadratic that matches the loss there."""

    def __init__(self, fitter: Fitter, subset: Subset, fit: Fit) -> None:
        self.subset, self.fit, self.point = subset, fit, fitter.point(fit)
        self._fitter, self._design = fitter, fitter.columns.take(fit.members)

    @cached_property
    def quadratic(self) -> Quadratic:
        fitter, fit = self._fitter, self.fit
        information = fitter.family.information(self.point.state, self._design)
        root = _inverse_root((information + fitter.penalty(fit.members))[0])
        by_member = np.arange(len(root)).reshape(fitter.m, -1).T
        coefficients = fit.coefficients[0, by_member, None]
        return Quadratic(float(fit.loss[0]), coefficients, root[by_member.ravel()])

    @cached_property
    def joiners(self) -> Joiners:
        columns, family = self._fitter.columns, self._fitter.family
        cross, own = family.beside(self.point.state, self._design, columns)
        own += self._fitter.ridge[0, :, None, None] * family.coupling
        return Joiners((columns.values @ self.point.residual[0].T)[..., None], cross, own)

    @cached_property
    def additions(self) -> Floats:
        return self.quadratic.additions(self.joiners)


def _inverse_root(matrix: Floats) -> Floats:
    """Return a matrix whose product with its transpose is the inverse, of a singular one too."""
    scale = np.sqrt(np.maximum(matrix.diagonal(), _FLAT))[:, None]
    values, vectors = np.linalg.eigh(matrix / scale / scale.T)
    root: Floats = vectors / np.sqrt(np.maximum(values, _FLAT)) / scale
    return root


class Likelihood:
    """What `GLM` and `Cox` share."""

    monotone = True
    resolution = 1e-8
    max_refits = 100

    def __init__(
        self, columns: Columns, family: Family, *, intercept: bool, ridge: float, refits: int
    ) -> None:
        check_counts(refits=refits)
        self.n_candidates, self.refits = columns.n_candidates, int(refits)
        self._columns, self._has_intercept = columns, intercept
        scale = columns.scale[None, :-1]
        penalties = np.minimum(np.sqrt(as_ridge(ridge)) / scale, 1e100) ** 2
        self._fitter = Fitter(
            columns, family, penalties, intercept=intercept, tolerance=1e-10, refresh=1
        )
        self._centre = Centre(self._fitter, (), self._fitter.null)
        self._fits: dict[Subset, Fit] = {}
        self._has_warned = False

    @property
    def fingerprint(self) -> str:
        """Identifies the data and settings to a checkpoint."""
        fitter = self._fitter
        return digest(self._columns.values, fitter.family, fitter.ridge)

    def deviance(self, loss: float) -> float:
        """Return −2 times the log-likelihood, up to a constant, which is the loss itself."""
        return float(loss)

    def n_parameters(self, subset: Subset) -> int:
        """Return the number of independent coefficients, with those of the intercept."""
        design = self._columns.take(np.array([*subset, self.n_candidates], dtype=np.intp))
        rank = int(np.linalg.matrix_rank(design.T, tol=1e-7 * np.sqrt(self._columns.n_rows)))
        return self._fitter.m * (rank if self._has_intercept else rank - 1)

    def loss(self, subset: Subset) -> float:
        """Return the deviance of the maximum-likelihood fit on a subset."""
        return self.losses([subset])[0]

    def losses(self, subsets: Sequence[Subset]) -> list[float]:
        """Return the losses of many subsets, which are fitted together."""
        fits = self._fitted(subsets)
        if not self._has_warned and any(fit.diverges for fit in fits):
            self._has_warned = True
            warnings.warn(_SEPARABLE, SearchWarning, stacklevel=2)
        return [float(fit.loss[0]) for fit in fits]

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after adding each candidate; NaN if it depends on the subset."""
        centre, joiners = self._about(subset), np.asarray(candidates, dtype=np.intp)
        table = centre.additions[joiners] + self._errors(centre, joiners)
        if centre.fit.diverges or not centre.fit.loss.any():
            # So few rows may have any weight left that every column seems dependent.
            table[np.isnan(table) & self._columns.varies[joiners]] = centre.quadratic.loss
        return table

    def removals(self, subset: Subset) -> Floats:
        """Estimate the loss after removing each member."""
        centre = self._about(subset)
        return centre.quadratic.removals()[: len(subset)] + self._errors(centre, None)

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after replacing each member (row) by each candidate (column)."""
        centre, joiners = self._about(subset), np.asarray(candidates, dtype=np.intp)
        table = centre.quadratic.swaps(centre.joiners)[: len(subset), joiners]
        return table + self._errors(centre, None)[:, None] + self._errors(centre, joiners)

    def _errors(self, centre: Centre, joiners: Indices | None) -> Floats:
        """Return what the quadratic is off by for each addition, or else for each removal.

        It holds for small changes of the predictors, where its error counts as 0. A skewed column
        moves a few of them far, and may gain many times what it promises, so it is fitted.
        """
        if joiners is None:
            moved = np.array(centre.subset, dtype=np.intp)
            estimates = centre.quadratic.removals()[: len(moved)]
            steps = np.abs(centre.quadratic.coefficients[: len(moved)]).max(axis=(1, 2))
        else:
            moved, estimates = joiners, centre.additions[joiners]
            curvatures = np.einsum("caa->c", centre.joiners.own[joiners])
            gains = np.maximum(centre.quadratic.loss - estimates, 0)
            steps = np.sqrt(gains / np.maximum(curvatures, _FLAT))
        peaks = self._columns.peaks[moved]
        far = np.flatnonzero((peaks > _SKEWED) & (steps * peaks > _NEAR))
        most = np.clip(_PROBED // self._columns.n_rows, 16, 256)
        far = far[np.argsort(estimates[far], kind="stable")[:most]]
        fits = self._fitted([tuple(sorted({*centre.subset} ^ {j})) for j in moved[far].tolist()])
        errors = np.zeros(len(moved))
        errors[far] = [fit.loss[0] for fit in fits] - estimates[far]
        return errors

    def _about(self, subset: Subset) -> Centre:
        centre = self._centre
        if centre.subset != tuple(subset):
            centre = self._centre = Centre(self._fitter, tuple(subset), self._fitted([subset])[0])
        return centre

    def _fitted(self, subsets: Sequence[Subset]) -> list[Fit]:
        subsets = list(map(self._columns.checked, subsets))
        known, centre = self._fits, self._centre
        if new := [subset for subset in subsets if subset not in known]:
            fits = self._fitter.fit(new, centre.fit, centre.point)
            known.update(zip(new, fits, strict=True))
        if len(known) > _REMEMBERED:
            self._fits = {subset: known[subset] for subset in subsets}
        return [known[subset] for subset in subsets]
