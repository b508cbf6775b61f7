"""`Model`, how it runs, and its file format."""

from narx.model.model import Model, check_model, load

__all__ = ["Model", "check_model", "load"]
