"""Terms as arrays, and the calls of the compiled loops on them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from narx.candidates import Candidates
from narx.functions import FUNCTIONS
from narx.model.bounds import OPEN, Bounds
from narx.signals import Floats, Ints, Mask, Names
from narx.terms import HINGES, Factor, Term, positions


def kernels() -> Any:
    """Return the compiled loops. numba takes a while to import, so that waits until here."""
    from narx.model.compiled import kernels as loops

    return loops


@attrs.frozen(eq=False)
class Program:
    """Equations over the columns ("channels") of an array of signals.

    Attributes
    ----------
    factors : ndarray of shape (n_factors, 5)
        Channel and lag; channel (or -1) and lag of the sample subtracted; function. Those
        that read an equation's present value come last, in the order of the equations.
    shapes : ndarray of shape (n_factors, 3)
        The bounds on that value, and the offset that is then subtracted. A hinge is just a bound.
    terms : ndarray of shape (n_terms, max(degree, MIN_WIDTH))
        Indices of factors, padded with ``n_factors``, which stands for 1.
    equations : ndarray of shape (n_equations, 3)
        The channel that is computed, and the span of its terms. The channels are consecutive.
    saturation : ndarray of shape (n_equations, 2)
        The least and greatest value that each equation gives.
    """

    factors: Ints
    shapes: Floats
    terms: Ints
    equations: Ints
    saturation: Floats

    @classmethod
    def of(
        cls, equations: Sequence[Sequence[Term]], names: Names, bounds: Bounds, first: int = 0
    ) -> Program:
        """Encode one list of terms for each channel from `first` on."""
        terms = Candidates.of([term for equation in equations for term in equation])
        ends = np.cumsum([0, *map(len, equations)])
        spans = np.column_stack([first + np.arange(len(equations)), ends[:-1], ends[1:]])
        return cls.of_candidates(terms, spans.astype(np.intp), names, bounds)

    @classmethod
    def of_candidates(
        cls, terms: Candidates, equations: Ints, names: Names, bounds: Bounds
    ) -> Program:
        """Encode terms that are already indexed."""
        n, table = len(terms.factors), terms.table
        rows = _encoded(terms.factors, names)
        shapes = [shape_of(factor, bounds.on(factor)) for factor in terms.factors]
        if bounds:  # a linear term gets a factor of its own, without them
            table = np.where(table == n, 2 * n, table)
            table[terms.is_linear & (terms.degrees == 1), 0] += n
            rows = np.vstack([rows, rows])
            shapes += [shape_of(factor, OPEN) for factor in terms.factors]
        saturation = np.array([bounds.saturation.get(names[i], OPEN) for i in equations[:, 0]])
        program = cls(rows, np.reshape(shapes, (-1, 3)), table, equations, saturation)
        return program.without_unused().in_order()

    def in_order(self) -> Program:
        """Return the program with each factor after those that can be computed sooner."""
        channels, lags = self.factors[:, [0, 2]], self.factors[:, [1, 3]]
        awaits = (lags == 0) & np.isin(channels, self.equations[:, 0])
        if not awaits.any():
            return self
        order = np.argsort(np.where(awaits, channels, -1).max(axis=1), kind="stable")
        terms = np.append(np.argsort(order), len(order))[self.terms]
        return attrs.evolve(
            self, factors=self.factors[order], shapes=self.shapes[order], terms=terms
        )

    @cached_property
    def max_lag(self) -> int:
        """How far back the factors reach."""
        return int(self.factors[:, [1, 3]].max(initial=0))

    @property
    def state(self) -> Ints:
        """The equation and lag of each past value that is carried on, of shape (n, 2)."""
        channels, lags = self.factors[:, [0, 2]], self.factors[:, [1, 3]]
        depths = [lags[channels == channel].max(initial=0) for channel in self.equations[:, 0]]
        samples = [(e, lag) for e, depth in enumerate(depths) for lag in range(1, depth + 1)]
        return np.array(samples, dtype=np.intp).reshape(-1, 2)

    def take(self, subset: Sequence[int] | Ints) -> Program:
        """Return the first equation with only some of the terms, and only their factors."""
        terms = self.terms.take(subset, axis=0)
        equation = np.array([[self.equations[0, 0], 0, len(terms)]], dtype=np.intp)
        return Program(self.factors, self.shapes, terms, equation, self.saturation).without_unused()

    def without_unused(self) -> Program:
        """Return the program with only the factors that its terms read."""
        used = np.zeros(len(self.factors) + 1, dtype=bool)
        used[self.terms] = used[-1] = True
        terms = (used.cumsum(dtype=np.intp) - 1)[self.terms]
        return Program(
            self.factors[used[:-1]], self.shapes[used[:-1]], terms, self.equations, self.saturation
        )

    def regressors(self, values: Floats, samples: Ints) -> Floats:
        """Return the value of each term (column) at each of the samples (row)."""
        out = np.empty((len(self.terms), len(samples)))
        kernels().regressors(values, samples, self.factors, self.shapes, self.terms, out)
        return out.T

    def run(self, values: Floats, rows: Mask, coefficients: Floats, limit: float) -> int | None:
        """Overwrite the marked rows by recursion, and return the row where it diverged, if any."""
        room = np.ones(len(self.factors) + 1)
        row = kernels().run(values, rows, *self._with(coefficients), float(limit), room)
        return None if row < 0 else int(row)

    def sensitivities(
        self, values: Floats, rows: Mask, lag: int, coefficients: Floats, by: Program, out: Floats
    ) -> None:
        """Fill the marked rows of `out` from `lag` on with a finished run's derivatives.

        They are by the coefficients of the terms of `by`, which need not be in this program.
        """
        from narx.model.compiled._slopes import sensitivities  # as `kernels` does

        sensitivities(values, rows, lag, self.arrays, np.array(coefficients), by.arrays, out)

    def predict(
        self, values: Floats, rows: Mask, coefficients: Floats, steps: int, n_unknown: int
    ) -> Floats:
        """Return the predictions `steps` ahead, of shape (n_rows, n_equations)."""
        model = self._with(coefficients)
        steps = min(steps, len(values) + 1)
        out: Floats = kernels().predict(values, rows, *model, self.max_lag, steps, n_unknown)
        return out

    @property
    def arrays(self) -> tuple[Ints, Floats, Ints, Ints, Floats]:
        """The attributes, in the order in which the compiled loops take them."""
        return self.factors, self.shapes, self.terms, self.equations, self.saturation

    def _with(self, coefficients: Floats) -> tuple[Ints | Floats, ...]:
        # A fresh array: a read-only one would be compiled for separately.
        return *self.arrays, np.array(coefficients)


def _encoded(factors: Sequence[Factor], names: Names) -> Ints:
    channel, rows = positions(names), []
    for factor in factors:
        minus = (channel[factor.minus[0]], factor.minus[1]) if factor.minus else (-1, 0)
        function = 0 if factor.function in HINGES else ("", *FUNCTIONS).index(factor.function)
        rows.append((channel[factor.signal], factor.lag, *minus, function))
    return np.array(rows, dtype=np.intp).reshape(-1, 5)


def shape_of(factor: Factor, bounds: tuple[float, float]) -> tuple[float, float, float]:
    """Return the bounds on what a factor reads, with any hinge among them, and its offset."""
    low, high = bounds
    if factor.function in HINGES:
        least, most = (end + factor.offset for end in FUNCTIONS[factor.function].domain)
        low, high = (min(max(end, least), most) for end in bounds)
    return low, high, factor.offset
