"""How far outcomes scatter about their fitted means."""

from __future__ import annotations

import math
import warnings

import numpy as np

from subsetsearch.criteria.likelihood._criterion import Centre
from subsetsearch.criteria.likelihood._fitting import Fitter
from subsetsearch.protocols import Floats
from subsetsearch.results import SearchWarning

_MOST_COLUMNS = 64  # that get the chance to explain the scatter
_ROWS_A_COLUMN = 4
_OVERDISPERSED = 1.5  # times the variance of a Poisson
_SURE = 4.0  # standard errors


def warn_of_overdispersion(fitter: Fitter, counts: Floats) -> None:
    """Warn if counts vary more than a Poisson's, even about a fit on many of the best columns."""
    weights = fitter.family.weights[0]
    n_rows = int(np.count_nonzero(weights))
    # The weights of whole counts repeat rows, while those of rates are exposures.
    shares = weights / (weights.sum() if (counts == counts.round()).all() else n_rows)
    most = min(_MOST_COLUMNS, n_rows // _ROWS_A_COLUMN)
    centre = Centre(fitter, (), fitter.null)
    while True:
        size, means = len(centre.subset), centre.point.state.ravel()
        pearson = shares @ ((counts - means) ** 2 / np.maximum(means, 1e-300))
        dispersion = pearson * n_rows / max(n_rows - size - 1, 1)
        if dispersion < max(_OVERDISPERSED, 1 + _SURE * math.sqrt(2 / n_rows)):
            return
        table = centre.additions[:-1]
        useful = np.setdiff1d(np.flatnonzero(~np.isnan(table)), centre.subset)
        best = useful[np.argsort(table[useful], kind="stable")][: min(size + 4, most - size)]
        if not len(best):
            break
        subset = tuple(sorted([*centre.subset, *best.tolist()]))
        centre = Centre(fitter, subset, fitter.fit([subset], centre.fit, centre.point)[0])
    warnings.warn(
        f"The counts are overdispersed: about a fit on {size} of the columns, they vary "
        f"{dispersion:.3g} times as much as Poisson counts would. A rule that chooses the size "
        "will then keep useless columns. Use family='negative_binomial'.",
        SearchWarning,
        stacklevel=3,
    )


def gamma_deviance(loss: float, n_samples: float) -> float:
    """Return −2 times the log-likelihood at the best shape, up to a constant."""
    from scipy.optimize import brentq
    from scipy.special import digamma, gammaln

    if not math.isfinite(loss):
        return math.inf
    half = max(loss / n_samples / 2, 1e-300)
    if half < 1e-4:  # Stirling's series, where the terms below would cancel
        return n_samples * (1 + math.log(4 * math.pi * half) + half / 3)
    shape = brentq(lambda k: math.log(k) - digamma(k) - half, 0.4 / half, 1 / half)
    return float(2 * n_samples * (shape * (half + 1 - math.log(shape)) + gammaln(shape)))
