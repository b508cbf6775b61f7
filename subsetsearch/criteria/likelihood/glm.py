"""The deviance of a generalised linear model as a criterion."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_classes, as_floats, as_weights, require_finite
from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.encoding import takes_tables
from subsetsearch.criteria.likelihood._criterion import Likelihood
from subsetsearch.criteria.likelihood._dispersion import gamma_deviance, warn_of_overdispersion
from subsetsearch.criteria.likelihood._families import (
    Binomial,
    Family,
    Gamma,
    Multinomial,
    NegativeBinomial,
    Poisson,
)
from subsetsearch.protocols import Floats


class GLM(Likelihood):
    """The deviance of a regression for classes, counts or positive quantities, with an intercept.

    Moves are ranked by weighted least squares about the current fit, and those that may be the
    best are refitted. Every loss that a search reports is that of a full fit. If the classes are
    separable, the loss is the limit of the deviance, and there is one `SearchWarning`.

    Parameters
    ----------
    X : array_like or sparse matrix of shape (n_samples, n_candidates)
    y : array_like of shape (n_samples,)
        For "binomial", two labels of any kind, or shares from 0 to 1 with the numbers of trials
        as `weights`. For "multinomial", labels. For "poisson", counts or rates. For
        "negative_binomial", counts. For "gamma", numbers above 0.
    family : {"binomial", "multinomial", "poisson", "negative_binomial", "gamma"}
        The default is "binomial". The links are the logit, the softmax, and for the rest the
        logarithm. "poisson" gives a `SearchWarning` if the counts vary more than it allows.
        "negative_binomial" fits their dispersion too, for each subset, and its loss is −2 times
        the log-likelihood, from that of a saturated Poisson model.
    weights : array_like of shape (n_samples,), optional
        How many times each row counts.
    offset : array_like of shape (n_samples,), optional
        Added to the linear predictor, as the logarithm of an exposure is. With two labels, that
        is the log odds of the one that sorts last. For "multinomial" it has shape (n_samples,
        n_classes), with the classes in sorted order.
    ridge : float, default 0
        Adds ``ridge`` times the sum of squared coefficients, but for the intercept, to the
        deviance. It is ``1 / C`` of scikit-learn's ``LogisticRegression``.
    refits : int, default 5
        How many of the best moves of a step are refitted at least.

    Attributes
    ----------
    n_samples : float
        The sum of the weights, for information criteria.

    Examples
    --------
    >>> GLM([[0], [0], [1], [1]], [1, 3, 6, 6], family="poisson").loss((0,))  # doctest: +NUMBER
    1.0465
    """

    @takes_tables
    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        family: str = "binomial",
        *,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        ridge: float = 0.0,
        refits: int = 5,
    ) -> None:
        if family not in _FAMILIES:
            raise ValueError(
                f"family must be one of {[*_FAMILIES]}, not {family!r}. For least squares, use ERR."
            )
        columns, y = Columns(X), np.asarray(y)
        if y.shape not in ((columns.n_rows,), (columns.n_rows, 1)):
            raise ValueError(f"X has {columns.n_rows} rows, but y has shape {y.shape}.")
        weights = as_weights(weights, columns.n_rows)
        self.n_samples = float(weights.sum())
        likelihood = _FAMILIES[family](columns, y.ravel(), weights, offset)
        super().__init__(columns, likelihood, intercept=True, ridge=ridge, refits=refits)
        if family == "poisson":
            warn_of_overdispersion(self._fitter, columns.per_row(y, "y"))

    def deviance(self, loss: float) -> float:
        """Return −2 times the log-likelihood, up to a constant.

        That is the loss itself, but for "gamma", where it is taken at the best dispersion.
        """
        if isinstance(self._fitter.family, Gamma):
            return gamma_deviance(loss, self.n_samples)
        return float(loss)


def _binomial(columns: Columns, y: Any, weights: Floats, offset: ArrayLike | None) -> Family:
    classes, codes = as_classes(y, "y")
    are_shares = classes.dtype.kind == "f" and classes[0] >= 0 and classes[-1] <= 1
    if len(classes) > 2 and not are_shares:
        raise ValueError(
            f"y has {len(classes)} distinct values, but family='binomial' takes two labels, or "
            "shares from 0 to 1. Use family='multinomial' for classes, or 'poisson' for counts."
        )
    _require_variety(codes, weights)
    shift = None if offset is None else columns.per_row(offset, "offset")
    return Binomial((y if are_shares else codes).astype(np.float64), weights[None], shift)


def _multinomial(columns: Columns, y: Any, weights: Floats, offset: ArrayLike | None) -> Family:
    classes, codes = as_classes(y, "y")
    _require_variety(codes, weights)
    present = np.flatnonzero(np.bincount(codes, weights))
    shift = None
    if offset is not None:
        offset = as_floats(offset, "offset")
        if offset.shape != (shape := (len(y), len(classes))):
            raise ValueError(
                f"offset must have shape {shape}, a column a class, not {offset.shape}."
            )
        require_finite(offset, "offset")
        shift = offset.T[present[1:]] - offset.T[present[0]]
    return Multinomial(np.where(weights > 0, present.searchsorted(codes), 0), weights[None], shift)


def _of_counts(
    kind: Callable[..., Family], columns: Columns, y: Any, weights: Floats, offset: ArrayLike | None
) -> Family:
    counts = columns.per_row(y, "y")
    if counts.min() < 0 or not counts @ weights:
        raise ValueError("This family needs counts in y that are at least 0, and not all 0.")
    shift = None if offset is None else columns.per_row(offset, "offset")
    return kind(counts, weights[None], shift)


def _gamma(columns: Columns, y: Any, weights: Floats, offset: ArrayLike | None) -> Family:
    amounts = columns.per_row(y, "y")
    if amounts.min() <= 0:
        raise ValueError(
            f"family='gamma' needs y above 0, but row {amounts.argmin()} has {amounts.min():g}. "
            "Drop such rows, or for counts use 'negative_binomial'."
        )
    shift = None if offset is None else columns.per_row(offset, "offset")
    return Gamma(amounts, weights[None], shift)


def _require_variety(codes: Any, weights: Floats) -> None:
    if not np.ptp(codes[weights > 0]):
        raise ValueError("y holds only one class, so there is nothing to explain. Check y.")


_FAMILIES: dict[str, Callable[[Columns, Any, Floats, ArrayLike | None], Family]] = {
    "binomial": _binomial,
    "multinomial": _multinomial,
    "poisson": partial(_of_counts, Poisson),
    "negative_binomial": partial(_of_counts, NegativeBinomial),
    "gamma": _gamma,
}
