"""Polynomial NARX models from input-output data."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from narx.analysis.frequency import frequency_response as frequency_response
    from narx.analysis.intervals import Interval as Interval
    from narx.analysis.intervals import prediction_interval as prediction_interval
    from narx.analysis.residuals import ResidualTest as ResidualTest
    from narx.analysis.validation import Validation as Validation
    from narx.analysis.validation import validate as validate
    from narx.criteria import SimulationError as SimulationError
    from narx.estimation import Estimate as Estimate
    from narx.estimation import prune as prune
    from narx.estimation import significance as significance
    from narx.files.data import read as read
    from narx.files.exporting import export as export
    from narx.files.exporting import to_control as to_control
    from narx.files.reporting import report as report
    from narx.fit import Choice as Choice
    from narx.fit import Fit as Fit
    from narx.identification import identify as identify
    from narx.model import Model as Model
    from narx.model import load as load
    from narx.refinement import refine as refine
    from narx.regression import Regression as Regression
    from narx.simulation import DivergenceWarning as DivergenceWarning
    from narx.simulation import ExtrapolationWarning as ExtrapolationWarning
    from narx.terms import Factor as Factor
    from narx.terms import Term as Term

# Each name is imported on first use, so that `narx --help` waits for no numerical library.
_HOMES = {
    "Choice": "fit",
    "DivergenceWarning": "simulation",
    "Estimate": "estimation",
    "ExtrapolationWarning": "simulation",
    "Factor": "terms",
    "Fit": "fit",
    "Interval": "analysis.intervals",
    "Model": "model",
    "Regression": "regression",
    "ResidualTest": "analysis.residuals",
    "SimulationError": "criteria",
    "Term": "terms",
    "Validation": "analysis.validation",
    "export": "files.exporting",
    "frequency_response": "analysis.frequency",
    "identify": "identification",
    "load": "model",
    "prediction_interval": "analysis.intervals",
    "prune": "estimation",
    "read": "files.data",
    "refine": "refinement",
    "report": "files.reporting",
    "significance": "estimation",
    "to_control": "files.exporting",
    "validate": "analysis.validation",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return sorted(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'narx' has no attribute {name!r}")
        return getattr(import_module(f"narx.{_HOMES[name]}"), name)
