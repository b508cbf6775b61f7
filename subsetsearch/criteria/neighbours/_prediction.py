"""Each row predicted from the others: by a plane through them all, and then by its neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subsetsearch.criteria.neighbours._smoothing import Sites, Smoother
from subsetsearch.protocols import Floats

_RIDGE = 1.0  # in rows, so that a plane exists on any columns


class Prediction(NamedTuple):
    """What is left of the targets, and what predicted the rest."""

    residual: Floats  # (n_rows, n_targets)
    plane: Floats  # (n_rows, any): a basis of the columns, orthonormal under the weights
    smoother: Smoother | None  # the widest; with no column there are no neighbours


def predict(points: Floats, targets: Floats, weights: Floats) -> Prediction:
    """Leave out each row in turn, at the best width of the kernel."""
    design = np.column_stack([np.ones(len(points)), points])
    weighted = design * weights[:, None]
    root = np.linalg.cholesky(weighted.T @ design + _RIDGE * np.eye(design.shape[1]))
    plane = design @ np.linalg.inv(root).T
    leverage = weights * np.einsum("ij,ij->i", plane, plane)
    errors = (targets - plane @ ((plane.T * weights) @ targets)) / (1 - leverage[:, None])
    if not points.size:
        return Prediction(errors, plane, None)

    smoothers = list(Sites(points, weights).smoothers())
    residuals = (_less(errors, smoother(errors), weights) for smoother in smoothers)
    return Prediction(min(residuals, key=lambda r: np.sum(weights @ r**2)), plane, smoothers[0])


def _less(errors: Floats, means: Floats, weights: Floats) -> Floats:
    """Subtract as much of the neighbours' mean error as helps, from none of it to all."""
    agreement, size = np.sum(weights @ (errors * means)), np.sum(weights @ means**2)
    share = np.clip(agreement / size, 0, 1) if size else 0.0
    return errors - share * means
