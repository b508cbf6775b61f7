"""`Model`, how it runs, and its file format."""

from narx.model._averaging import mean_of
from narx.model.equations import Disturbance
from narx.model.model import Model, check_model, load

__all__ = ["Disturbance", "Model", "check_model", "load", "mean_of"]
