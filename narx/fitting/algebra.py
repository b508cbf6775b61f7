"""Small symmetric systems, which may be badly scaled or singular."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from narx.signals import Floats

ROUNDING = 1e-14  # of an inner product
TINY = 1e-300  # stands in for a sum of squares that is 0
_MARGIN = 1e-6  # of the way to a limit, by which a point goes on so that rounding cannot undo it


def solve(curvature: Floats, right_side: Floats) -> Floats:
    """Solve with a symmetric matrix that may be badly scaled, or singular."""
    if not curvature.size:
        return right_side
    raised = curvature.copy()
    raised.ravel()[:: len(raised) + 1] += ROUNDING * curvature.diagonal() + TINY
    _, found, failed = lapack.dposv(raised, right_side)  # Cholesky's method needs no scaling
    if failed:
        scale = inverse_lengths(curvature)
        scaled = curvature * scale * scale[:, None] + ROUNDING * np.eye(len(scale))
        found = np.linalg.lstsq(np.nan_to_num(scaled), right_side * scale, rcond=1e-13)[0] * scale
    solution: Floats = found
    return solution


def inverse_lengths(curvature: Floats) -> Floats:
    """Return the scales that give a curvature a diagonal of ones, or 0 where it has none."""
    diagonal = curvature.diagonal()
    return np.asarray(1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf)))


def inverse_root(curvature: Floats) -> Floats:
    """Return the matrix R for which RᵀR is the inverse, or NaN if there is none."""
    if not curvature.size:
        return curvature
    scale = 1 / np.sqrt(curvature.diagonal())
    scaled = curvature * scale * scale[:, None] + 1e-13 * np.eye(len(scale))
    factor, failed = lapack.dpotrf(scaled, lower=True)
    root: Floats = lapack.dtrtri(factor, lower=True)[0] * scale
    return np.full_like(root, np.nan) if failed else root


def nearest_allowed(point: Floats, conditions: Floats, metric: Floats) -> Floats:
    """Return the nearest point, in a metric, at which ``conditions @ point`` is nowhere negative.

    This is the least-distance problem of Lawson and Hanson, in units in which the metric is round.
    """
    from scipy.optimize import nnls

    root = inverse_root(metric)
    slopes = conditions @ root.T
    lengths = np.linalg.norm(slopes, axis=1)
    matters = lengths > 0  # and is not NaN
    lacking = -(conditions @ point)[matters] / lengths[matters]
    if not (way := lacking.max(initial=0.0)):
        return point
    system = np.vstack([slopes[matters].T / lengths[matters], lacking / way + _MARGIN])
    last = np.eye(len(system))[-1]
    residual = system @ nnls(system, last, maxiter=10 * system.size)[0] - last
    shift: Floats = root.T @ residual[:-1] * way / max(-residual[-1], _MARGIN)
    return point + shift
