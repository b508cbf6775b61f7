"""The one judge: held-back error, with a handicap for all that makes a model less simple."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

CLEARLY = 0.1  # the cut in the logarithm of the squared error that a less simple kind must bring
PER_SIZE = 0.15  # so that twice the terms must bring as much
PER_SIZE_ON_STEP = 1.0  # its held-back blocks lie beside the fitted ones, and reward a fit to drift
_SHORT = 2000  # samples
_MOST_HANDICAP = 0.5
_EXACT = 1e-10  # errors below this share of the variance tie


def typical(errors: Sequence[float]) -> float:
    """Return the geometric mean of the folds' squared errors.

    A fold that held back the only step, or the only overflow, fails every model alike. In a plain
    mean it would drown out the others.
    """
    return math.exp(np.nanmean(np.log(np.add(errors, _EXACT))))


def score(error: float, size: int, handicap: float, per_size: float = PER_SIZE) -> float:
    """Return what the judge minimises, given a typical error."""
    return math.log(error) + per_size * math.log(size) + handicap


def nonlinear_handicap(n_samples: int) -> float:
    """Return what a nonlinear model must gain. On a short record, luck alone can bring much."""
    return min(CLEARLY * (1 + _SHORT / n_samples), _MOST_HANDICAP)
