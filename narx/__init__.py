"""Polynomial NARX models from input-output data."""

from importlib import import_module
from typing import TYPE_CHECKING

from narx.support.pickles import forward_moved_modules as _forward_moved_modules

if TYPE_CHECKING:
    from narx.analysis.comparison import Comparison as Comparison
    from narx.analysis.comparison import compare as compare
    from narx.analysis.frequency import frequency_response as frequency_response
    from narx.analysis.intervals import Interval as Interval
    from narx.analysis.intervals import prediction_interval as prediction_interval
    from narx.analysis.residuals import ResidualTest as ResidualTest
    from narx.analysis.validation import Validation as Validation
    from narx.analysis.validation import validate as validate
    from narx.automatic.entry import auto as auto
    from narx.fit import Choice as Choice
    from narx.fit import Fit as Fit
    from narx.fitting.criteria import SimulationError as SimulationError
    from narx.fitting.estimation import prune as prune
    from narx.fitting.estimation import significance as significance
    from narx.fitting.identification import identify as identify
    from narx.fitting.linearized import LinearizedSimulationError as LinearizedSimulationError
    from narx.fitting.refinement import refine as refine
    from narx.fitting.regression import Regression as Regression
    from narx.model import Disturbance as Disturbance
    from narx.model import Model as Model
    from narx.model import load as load
    from narx.model.dynamics.operating import EquilibriumWarning as EquilibriumWarning
    from narx.model.online.stepping import RunningModel as RunningModel
    from narx.one_step import Estimate as Estimate
    from narx.process.entry import process_model as process_model
    from narx.process.result import ProcessFit as ProcessFit
    from narx.reading.reader import read as read
    from narx.support.errors import DataWarning as DataWarning
    from narx.support.errors import DivergenceWarning as DivergenceWarning
    from narx.support.errors import ExtrapolationWarning as ExtrapolationWarning
    from narx.terms import Factor as Factor
    from narx.terms import Term as Term
    from narx.writing.exporting import export as export
    from narx.writing.packaging import to_fmu as to_fmu
    from narx.writing.packaging import to_mat as to_mat
    from narx.writing.reporting import report as report
    from narx.writing.systems import to_casadi as to_casadi
    from narx.writing.systems import to_control as to_control

# Each name is imported on first use, so that `narx --help` waits for no numerical library.
_HOMES = {
    "Choice": "fit",
    "Comparison": "analysis.comparison",
    "DataWarning": "support.errors",
    "Disturbance": "model",
    "DivergenceWarning": "support.errors",
    "EquilibriumWarning": "model.dynamics.operating",
    "Estimate": "one_step",
    "ExtrapolationWarning": "support.errors",
    "Factor": "terms",
    "Fit": "fit",
    "Interval": "analysis.intervals",
    "LinearizedSimulationError": "fitting.linearized",
    "Model": "model",
    "ProcessFit": "process.result",
    "Regression": "fitting.regression",
    "ResidualTest": "analysis.residuals",
    "RunningModel": "model.online.stepping",
    "SimulationError": "fitting.criteria",
    "Term": "terms",
    "Validation": "analysis.validation",
    "auto": "automatic.entry",
    "compare": "analysis.comparison",
    "export": "writing.exporting",
    "frequency_response": "analysis.frequency",
    "identify": "fitting.identification",
    "load": "model",
    "prediction_interval": "analysis.intervals",
    "process_model": "process.entry",
    "prune": "fitting.estimation",
    "read": "reading.reader",
    "refine": "fitting.refinement",
    "report": "writing.reporting",
    "significance": "fitting.estimation",
    "to_casadi": "writing.systems",
    "to_control": "writing.systems",
    "to_fmu": "writing.packaging",
    "to_mat": "writing.packaging",
    "validate": "analysis.validation",
}
__all__ = list(_HOMES)

_forward_moved_modules()


def __dir__() -> list[str]:
    return sorted(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'narx' has no attribute {name!r}")
        return getattr(import_module(f"narx.{_HOMES[name]}"), name)
