"""The adapter: signals into candidates, and a subset of them into a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TypeAlias

import attrs
import numpy as np

import subsetsearch as ss
from narx.candidates import Candidates, Lags, base_factors, count_products, products, unfiltered
from narx.fitting import _moments
from narx.fitting.vetting import constant_inputs, screened
from narx.model import Model, noise
from narx.model.bounds import Bounds
from narx.model.compiled.program import Program
from narx.model.compiled.recursion import runaway_limit
from narx.signals import Data, Floats, Ints, Mask, Names, Signals, gather
from narx.support.errors import Argument, DataError, Message, PythonOnly, about
from narx.support.pickles import restore
from narx.terms import Factor, Term, as_terms, bound

Forced: TypeAlias = Iterable[Term | str] | Mapping[str, Iterable[Term | str]]

MAX_MEMORY = 2e9
_BLOCK_BYTES = 2**26
_GRAM_ROWS = 2048
_MANY_TERMS = 500  # from here on, skipping the repeats in XᵀX gains more than it costs
_BYTES_PER_TERM = 4000  # its indices, its share of the moves, and of the rows of XᵀX in use


@attrs.frozen(eq=False)
class _Block:
    """Some rows of the regression, built on demand from the stretch of signals that they read."""

    program: Program
    values: Floats
    samples: Ints

    def __call__(self) -> tuple[Floats, Floats]:
        values = np.require(self.values, requirements="W")
        samples = np.array(self.samples)
        target = values[samples, self.program.equations[0, 0]]
        return self.program.regressors(values, samples), target


@attrs.frozen(eq=False, repr=False, slots=False)
class Regression:
    """The candidate terms of one output, with the data to judge them on.

    `identify` builds this and hands it to its `criterion`. Build one with `Regression.of` to run
    a search of your own.

    Attributes
    ----------
    terms : sequence of Term
        The candidates. A subset is a tuple of indices into it.
    output : str
        The output to explain. Any others are taken as measured.
    forced : tuple of int
        Where the forced terms are.

    Examples
    --------
    >>> u = np.random.default_rng(0).uniform(-1, 1, 200)
    >>> y = Model(["y(k-1)", "u(k-2)^3"], [0.5, 2]).simulate(u, [0, 0])
    >>> regression = Regression.of(u, y, y_lags=4, u_lags=4, degree=3)
    >>> len(regression.terms)
    165
    >>> print(regression.model(ss.search(regression.err, ss.OIF(), size=2).subset))
    y(k) = 0.5*y(k-1) + 2*u(k-2)^3
    """

    terms: Candidates
    output: str
    forced: tuple[int, ...]
    signals: Signals
    rows: Mask  # the samples to explain
    _n_jobs: int | None
    _n_noise: int = 0  # how many of the last terms are past errors
    bounds: Bounds = attrs.field(factory=Bounds, kw_only=True)
    integrator: int | None = attrs.field(default=None, kw_only=True)  # released, and no longer read

    __setstate__ = restore

    @classmethod
    def of(
        cls,
        u: Data,
        y: Data,
        *,
        y_lags: Lags = 4,
        u_lags: Lags = 4,
        degree: int = 3,
        factors: Iterable[str] = (),
        keep: Callable[[Term], bool] | None = None,
        forced: Forced = (),
        output: str | None = None,
        max_memory: float = MAX_MEMORY,
        n_jobs: int | None = None,
    ) -> Regression:
        """Set up the regression of one output, by default the first.

        The other parameters are those of `identify`.
        """
        signals, _ = screened(gather(u, y), "keep")
        every = regressions(
            signals, y_lags, u_lags, degree, factors, keep, forced, max_memory, n_jobs
        )
        if output is not None and output not in every:
            raise ValueError(about("output", f"is {output!r}, but the outputs are {list(every)}."))
        return every[next(iter(every)) if output is None else output]

    @property
    def n_samples(self) -> int:
        """The number of rows: samples for which all that the terms read is known."""
        return int(self.rows.sum())

    @cached_property
    def err(self) -> ss.ERR:
        """The one-step criterion. A long record is summarised in blocks, and never held whole."""
        blocks, table = self._blocks(), self.terms.table
        pays = len(blocks) > 2 and len(table) >= _MANY_TERMS
        is_complete = pays and _moments.is_complete(table, len(self.terms.factors))
        gram = partial(_moments.gram, table) if is_complete else None
        return ss.ERR.from_blocks(blocks, gram=gram, n_jobs=self._n_jobs)

    def matrix(self) -> tuple[Floats, Floats]:
        """Return the regressors, of shape (n_samples, len(terms)), and the output to explain."""
        return _Block(self.program, self.signals.values, np.flatnonzero(self.rows))()

    def model(self, subset: Sequence[int]) -> Model:
        """Return the model of the given terms, with least-squares coefficients."""
        terms = [self.terms[i] for i in subset]
        return Model(
            terms,
            self.err.coefficients(tuple(subset))[:, 0],
            outputs=[self.output],
            inputs=[name for name in self.signals.names if name != self.output],
            ranges=self._ranges,
        )

    def __repr__(self) -> str:
        return f"<Regression of {self.output!r}: {self.n_samples} x {len(self.terms)}>"

    def with_noise(self, errors: Floats, n_lags: int) -> Regression:
        """Internal: return the regression with past errors as further, forced terms."""
        (name,) = noise.names(self.signals.names, 1)
        terms, positions = self.terms.extended(noise.past_errors(name, n_lags))
        signals = self.signals.with_inputs((name,), errors)
        rows = self.rows & _rows_reading(signals, self.output, terms.factors)
        forced = (*self.forced, *positions)
        return Regression(terms, self.output, forced, signals, rows, self._n_jobs, n_lags)

    def rows_run_by(self, subset: Iterable[int] | None = None) -> Mask:
        """Internal: return the rows that a subset can simulate; by default, that all terms can.

        After a gap, a run waits for a wholly measured past, unless that leaves it too few rows.
        """
        factors = self.terms.factors
        if subset is not None:
            factors = tuple(factor for i in subset for factor in self.terms[i].factors)
        rows = _rows_reading(self.signals, self.output, factors)
        return rows & self.signals.rows_unbroken(Term(factors).max_lag) if self._waits else rows

    @cached_property
    def _waits(self) -> bool:
        n_unbroken = int((self.rows & self.signals.rows_unbroken(self.terms.max_lag)).sum())
        return bool(np.isnan(self.signals.values).any()) and 2 * n_unbroken >= self.n_samples

    def model_size(self, n_candidates: int) -> int:
        """Internal: return how many terms a subset of that length gives. They come first in it."""
        return n_candidates - self._n_noise

    def subset_size(self, n_terms: int) -> int:
        """Internal: return the length of a subset whose model has that many terms."""
        return n_terms + self._n_noise

    @property
    def inputs(self) -> Names:
        """Internal: the measured inputs, without any past errors."""
        return self.signals.inputs[:-1] if self._n_noise else self.signals.inputs

    @property
    def sizes(self) -> range:
        """Internal: the numbers of terms that a model can have."""
        fewest = max(1, self.model_size(len(self.forced)))
        return range(fewest, self.model_size(len(self.terms)) + 1)

    @cached_property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        return self.signals.ranges()

    @cached_property
    def limit(self) -> float:
        """Internal: the magnitude beyond which a simulated output has diverged."""
        return runaway_limit(self._ranges, [self.output])

    @cached_property
    def program(self) -> Program:
        """Internal: the candidates as one equation, with only the factors that they use."""
        names = self.signals.names
        equation = np.array([[names.index(self.output), 0, len(self.terms)]], dtype=np.intp)
        return Program.of_candidates(self.terms, equation, names, self.bounds)

    @cached_property
    def gram(self) -> Floats:
        """Internal: the inner products of the candidates and, last, of the output."""
        samples = np.flatnonzero(self.rows)
        gram = np.zeros((len(self.terms) + 1,) * 2)
        for part in np.array_split(samples, len(samples) // _GRAM_ROWS + 1):
            X, y = _Block(self.program, self.signals.values, part)()
            gram[:-1, :-1] += X.T @ X
            gram[-1] += np.append(y @ X, y @ y)
        gram[:, -1] = gram[-1]
        return gram

    def _blocks(self) -> list[Callable[[], tuple[Floats, Floats]]]:
        program, values = self.program, self.signals.values
        samples = np.flatnonzero(self.rows)
        n, lag = len(program.terms), program.max_lag
        height = max(_BLOCK_BYTES // (8 * n), 256)
        if len(samples) <= max(height, n):  # small, or smaller than its summary: built once
            whole = _Block(program, values, samples)()
            return [partial(tuple, whole)]  # type: ignore[list-item]
        return [
            _Block(program, values[part[0] - lag : part[-1] + 1], part - part[0] + lag)
            for part in np.array_split(samples, -(-len(samples) // height))
        ]


def regressions(
    signals: Signals,
    y_lags: Lags,
    u_lags: Lags,
    degree: int,
    factors: Iterable[str],
    keep: Callable[[Term], bool] | None,
    forced: Forced,
    max_memory: float,
    n_jobs: int | None,
) -> dict[str, Regression]:
    """Check the request, and return the regression of each output."""
    outputs, inputs = signals.outputs, signals.inputs
    base = base_factors(outputs, inputs, y_lags, u_lags, factors)
    idle = set(constant_inputs(signals))
    base = [factor for factor in base if not idle.issuperset(dict(factor.samples))]
    # Until a filter has run, only the list of terms counts.
    _check_memory(count_products(len(base), degree), 0 if keep else len(signals.values), max_memory)
    common = products(base, degree, keep)
    if not isinstance(forced, Mapping):
        forced = dict.fromkeys(outputs, as_terms(forced))
    if not set(forced) <= set(outputs):
        raise ValueError(
            about("forced", f"names {list(forced)}, but the outputs are {list(outputs)}.")
        )

    result = {}
    for output in outputs:
        held = bound(unfiltered(as_terms(forced.get(output, ()))), outputs, inputs)
        terms, positions = common.extended(held)
        if not len(terms):
            raise ValueError(
                Message(
                    "The filter ", Argument("keep", "`keep`"), " left no candidate term. Loosen it."
                )
            )
        _check_memory(len(terms), len(signals.values), max_memory)
        rows = _rows_reading(signals, output, terms.factors)
        _check_data(signals, rows, terms.max_lag, output)
        indices = tuple(sorted(set(positions)))
        result[output] = Regression(terms, output, indices, signals, rows, n_jobs)
    return result


def _rows_reading(signals: Signals, output: str, factors: Iterable[Factor]) -> Mask:
    return signals.rows_reading([(output, 0), *(each for f in factors for each in f.samples)])


def _check_memory(n_terms: int, n_samples: int, max_memory: float) -> None:
    need = n_terms * (_BYTES_PER_TERM + 8 * min(n_terms, n_samples))
    if need > max_memory:
        raise ValueError(
            Message(
                f"These lags and this degree give {n_terms:,} candidate terms, which need about "
                f"{need / 1e9:,.1f} GB, and the limit is {max_memory / 1e9:g} GB. Lower ",
                Argument("degree", "the degree"),
                PythonOnly(", raise max_memory"),
                ", or list only the lags that matter.",
            )
        )


def _check_data(signals: Signals, rows: Mask, lag: int, output: str) -> None:
    if rows.sum() < 5:
        raise DataError(
            f"Too few samples: of {sum(signals.n_measured)}, only {rows.sum()} have all that "
            f"the terms read, up to lag {lag}, and at least 5 must. Give more data, with samples "
            "in rows, or use shorter lags; for a slow sensor, list only the lags that it has."
        )
    if np.ptp(signals.values[rows, signals.names.index(output)]) == 0:
        raise DataError(f"The output {output!r} is constant, so there is nothing to identify.")
