"""Terms as integer arrays, and the calls of the compiled loops on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from narx.candidates import MIN_WIDTH
from narx.signals import Floats, Ints, Mask, Names
from narx.terms import FUNCTIONS, Factor, Term, positions


def kernels() -> Any:
    """Return the compiled loops. numba takes a while to import, so that waits until here."""
    from narx.model import _kernels

    return _kernels


@attrs.frozen(eq=False)
class Program:
    """Equations over the columns ("channels") of an array of signals.

    Attributes
    ----------
    factors : ndarray of shape (n_factors, 5)
        Channel and lag; channel (or -1) and lag of the sample subtracted; function.
    terms : ndarray of shape (n_terms, max(degree, MIN_WIDTH))
        Indices of factors, padded with ``n_factors``, which stands for 1.
    equations : ndarray of shape (n_equations, 3)
        The channel that is computed, and the span of its terms. The channels are consecutive.
    """

    factors: Ints
    terms: Ints
    equations: Ints

    @classmethod
    def of(cls, equations: Sequence[Sequence[Term]], names: Names, first: int = 0) -> Self:
        """Encode one list of terms for each channel from `first` on."""
        terms = [term for equation in equations for term in equation]
        factors = list(dict.fromkeys(factor for term in terms for factor in term.factors))
        index = {factor: i for i, factor in enumerate(factors)}
        table = np.full(
            (len(terms), max([MIN_WIDTH] + [t.degree for t in terms])), len(factors), np.intp
        )
        for row, term in zip(table, terms, strict=True):
            row[: term.degree] = [index[factor] for factor in term.factors]
        ends = np.cumsum([0, *map(len, equations)])
        spans = np.column_stack([first + np.arange(len(equations)), ends[:-1], ends[1:]])
        return cls(encode(factors, names), table, spans.astype(np.intp))

    @property
    def max_lag(self) -> int:
        """How far back the factors reach."""
        return int(self.factors[:, [1, 3]].max(initial=0))

    def take(self, subset: Sequence[int] | Ints) -> Program:
        """Return the first equation with only some of the terms, and only their factors."""
        terms = self.terms.take(subset, axis=0)
        used = np.zeros(len(self.factors) + 1, dtype=bool)
        used[terms] = used[-1] = True
        equation = np.array([[self.equations[0, 0], 0, len(terms)]], dtype=np.intp)
        return Program(self.factors[used[:-1]], (used.cumsum(dtype=np.intp) - 1)[terms], equation)

    def regressors(self, values: Floats, samples: Ints) -> Floats:
        """Return the value of each term (column) at each of the samples (row)."""
        out = np.empty((len(self.terms), len(samples)))
        kernels().regressors(values, samples, self.factors, self.terms, out)
        return out.T

    def run(self, values: Floats, rows: Mask, coefficients: Floats, limit: float) -> int | None:
        """Overwrite the marked rows by recursion, and return the row where it diverged, if any."""
        room = np.ones(len(self.factors) + 1)
        row = kernels().run(values, rows, *self._with(coefficients), float(limit), room)
        return None if row < 0 else int(row)

    def sensitivities(self, values: Floats, rows: Mask, coefficients: Floats, out: Floats) -> None:
        """Fill the marked rows of `out` with a finished run's derivatives by the coefficients."""
        kernels().sensitivities(values, rows, *self._with(coefficients), out)

    def predict(
        self, values: Floats, rows: Mask, coefficients: Floats, steps: int, n_unknown: int
    ) -> Floats:
        """Return the predictions `steps` ahead, of shape (n_rows, n_equations)."""
        model = self._with(coefficients)
        steps = min(steps, len(values) + 1)
        out: Floats = kernels().predict(values, rows, *model, self.max_lag, steps, n_unknown)
        return out

    def _with(self, coefficients: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        # A fresh array: a read-only one would be compiled for separately.
        return self.factors, self.terms, self.equations, np.array(coefficients)


def encode(factors: Sequence[Factor], names: Names) -> Ints:
    """Return the factors in the layout of `Program.factors`."""
    channel, rows = positions(names), []
    for factor in factors:
        minus = (channel[factor.minus[0]], factor.minus[1]) if factor.minus else (-1, 0)
        function = ("", *FUNCTIONS).index(factor.function)
        rows.append((channel[factor.signal], factor.lag, *minus, function))
    return np.array(rows, dtype=np.intp).reshape(-1, 5)
