"""The systems and experiments of Hafiz, Swain and Mendes's paper on orthogonal floating search."""

from narx.studies.outcomes import outcome, terms_by_size
from narx.studies.reproduction import reproduce
from narx.studies.systems import SYSTEMS, DivergenceError, Realisation, generate

__all__ = [
    "SYSTEMS",
    "DivergenceError",
    "Realisation",
    "generate",
    "outcome",
    "reproduce",
    "terms_by_size",
]
