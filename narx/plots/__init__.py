"""Plots of a fit, its validation, and its model's responses.

Each draws on the axes given, or on a new figure, and returns the axes. Where a model has several
outputs, `output` names the one to show.
"""

from narx.plots.frequency import h1, h3_contour, h3_surface
from narx.plots.operating import static_curve, step_responses
from narx.plots.responses import paths
from narx.plots.results import (
    comparison,
    correlation,
    correlations,
    error,
    interval,
    membership,
    scores,
    simulation,
    trajectory,
)

__all__ = [
    "comparison",
    "correlation",
    "correlations",
    "error",
    "h1",
    "h3_contour",
    "h3_surface",
    "interval",
    "membership",
    "paths",
    "scores",
    "simulation",
    "static_curve",
    "step_responses",
    "trajectory",
]
