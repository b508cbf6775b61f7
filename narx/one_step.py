"""Least squares one step ahead, and what it says of each term."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Self

import attrs
import numpy as np
from scipy.linalg import lapack

import subsetsearch as ss
from narx.model import Model, noise
from narx.model.bounds import Bounds
from narx.model.compiled.program import Program
from narx.model.compiled.recursion import Recursion
from narx.model.equations import Equations
from narx.model.rest.resting import run_out
from narx.model.starts import samples_read
from narx.signals import Floats, Ints, Signals, runs
from narx.support.errors import DataError
from narx.terms import Term

_BLOCK = 2048
_WELL_CONDITIONED = 1e8  # an inverse with smaller entries is also the pseudo-inverse

_TO_REST = 50_000  # samples


@attrs.frozen(eq=False, slots=False)
class LeastSquares:
    """One equation's fit, held as the triangular factor of its regressors and its output."""

    triangle: Floats
    n_samples: int

    @classmethod
    @ss.one_thread()
    def of(cls, program: Program, values: Floats, samples: Ints) -> Self:
        """Factorise the given samples, a block at a time."""
        triangle = np.zeros((len(program.terms) + 1,) * 2)
        for start in range(0, len(samples), _BLOCK):
            part = samples[start : start + _BLOCK]
            output = values[part, program.equations[0, 0]]
            block = np.vstack([program.regressors(values, part).T, output]).T
            triangle = lapack.dtpqrt(0, min(8, len(triangle)), triangle, block)[0]
        return cls(triangle, len(samples))

    @cached_property
    def inverse(self) -> Floats:
        """A square root of the inverse of XᵀX; of its pseudo-inverse, if terms are dependent."""
        square = self.triangle[:-1, :-1]
        norms = np.linalg.norm(square, axis=0)
        norms[norms == 0] = 1.0
        inverse, failed = lapack.dtrtri(square / norms) if square.size else (square, True)
        if failed or not np.abs(inverse).max() < _WELL_CONDITIONED:
            inverse = np.linalg.pinv(square / norms, 1e-15)
        scaled: Floats = inverse / norms[:, None]
        return scaled

    @property
    def coefficients(self) -> Floats:
        """The coefficients with the least one-step error."""
        return self.inverse @ self.triangle[:-1, -1]

    def only(self, terms: Ints) -> LeastSquares:
        """Return the fit of some of the terms, in their order."""
        if len(terms) == len(self.triangle) - 1:
            return self
        return LeastSquares(np.linalg.qr(self.triangle[:, [*terms, -1]]).R, self.n_samples)

    def error(self, coefficients: Floats) -> float:
        """Return the sum of squared one-step errors."""
        return float(np.square(self.triangle @ np.append(coefficients, -1.0)).sum())


@attrs.frozen
class Estimate:
    """What one-step least squares says of a term.

    The statistics assume white noise and terms that were fixed beforehand. For terms that a
    search picked as the best of many, the p-values are optimistic.

    Attributes
    ----------
    output : str
    term : Term
    coefficient : float
        The model's own.
    least_squares : float
        The one-step estimate, from which a refined coefficient differs.
    std_error, t_value, p_value : float
        Of that estimate, and of the two-sided test that it is zero.
    err : float
        The error reduction ratio, with the terms orthogonalised from the most significant down.
        Those of one equation add up to J.
    """

    output: str
    term: Term
    coefficient: float
    least_squares: float
    std_error: float
    t_value: float
    p_value: float
    err: float


def least_squares(
    model: Equations, output: str, terms: Sequence[Term], signals: Signals
) -> LeastSquares:
    """Fit terms to one of a model's outputs, wherever all that they read is known."""
    program = Program.of([terms], signals.names, Bounds.of(model), signals.names.index(output))
    rows = signals.rows_reading({(output, 0), *samples_read(terms)})
    samples = np.flatnonzero(rows & signals.rows_after(model.max_lag))
    if len(samples) <= len(terms):
        raise DataError(
            f"{len(terms)} terms need more than the {len(samples)} samples that have a complete "
            "past. Give more data, or use fewer terms."
        )
    return LeastSquares.of(program, signals.values, samples)


def tabulate(model: Model, signals: Signals) -> tuple[Estimate, ...]:
    """Return what `significance` does, for signals that are already gathered."""
    from scipy.special import stdtr

    if model.hidden:
        raise ValueError(
            "One-step least squares needs measurements of all that the terms read, and this model "
            "has hidden signals. prune tests its terms on the free run instead."
        )
    plant, rows = model.expanded, {}
    signals = _with_filters(plant, signals) if model.filtered else noise.with_errors(model, signals)
    for output in model.outputs:
        equation = noise.equations(model)[output]
        fit = least_squares(plant, output, [*noise.equations(plant)[output]], signals)
        freedom = fit.n_samples - len(equation)
        sigma = math.sqrt(fit.error(fit.coefficients) / freedom)
        errors = sigma * np.linalg.norm(fit.inverse, axis=1)
        t_values = fit.coefficients / np.maximum(errors, 1e-150)
        columns = fit.coefficients, errors, t_values, 2 * stdtr(freedom, -np.abs(t_values))
        ratios = _ratios(fit.triangle, len(model.equations[output]))
        for (term, c), *numbers in zip(equation.items(), *columns, ratios, strict=False):
            rows[output, term] = Estimate(output, term, c, *map(float, numbers))
    return tuple(rows[key] for key in zip(model.targets, model.terms, strict=True))


def _with_filters(plant: Equations, signals: Signals) -> Signals:
    """Add the signals of filters as inputs. They start at rest on the first row of a stretch."""
    equations, n = [plant.equations[name] for name in plant.hidden], len(plant.hidden)
    recursion = Recursion.of(equations, plant.hidden + signals.names, Bounds.of(plant), math.inf)
    read = {name for equation in equations for term in equation for name in term.signals}
    is_known = signals.rows_reading((name, 0) for name in read.intersection(signals.names))
    found, lag = np.full((len(is_known), n), np.nan), recursion.program.max_lag
    for start, stop in runs(is_known):
        first = signals.values[start]
        past = run_out(recursion, np.zeros(n), first, _TO_REST)[1:]
        values = np.hstack([np.zeros((stop - start, n)), signals.values[start:stop]])
        values = np.vstack([np.hstack([past, np.tile(first, (lag, 1))]), values])
        found[start:stop] = recursion.run(values, np.arange(len(values)) >= lag)[0][lag:, :n]
    return signals.with_inputs(plant.hidden, found)


def _ratios(triangle: Floats, n_terms: int) -> list[float]:
    """Return what each of the first terms takes off the loss, when they enter greedily."""
    ratios = [0.0] * n_terms
    if triangle[:, :n_terms].any():
        criterion = ss.ERR(triangle[:, :n_terms], triangle[:, -1])
        path = ss.search(criterion, ss.SFS(), n_terms, warn_exhausted=False).path
        for before, after in pairwise([ss.Record((), 1.0), *path.values()]):
            (added,) = set(after.subset) - set(before.subset)
            ratios[added] = max(before.loss - after.loss, 0.0)
    return ratios
