"""The adapter: signals into candidates, and a subset of them into a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TypeAlias

import attrs
import numpy as np

import subsetsearch as ss
from narx import _moments
from narx._program import Program, encode
from narx.candidates import Candidates, Lags, base_factors, count_products, products
from narx.model import Model
from narx.signals import Data, Floats, Ints, Mask, Signals, gather
from narx.simulation import noise_names, runaway_limit
from narx.terms import Factor, Term, as_terms, bound

Forced: TypeAlias = Iterable[Term | str] | Mapping[str, Iterable[Term | str]]

MAX_MEMORY = 2e9
_BLOCK_BYTES = 2**26
_MANY_TERMS = 500  # from here on, skipping the repeats in XᵀX gains more than it costs
_BYTES_PER_TERM = 4000  # its indices, its share of the moves, and of the rows of XᵀX in use


@attrs.frozen(eq=False)
class _Block:
    """Some rows of the regression, built on demand from the stretch of signals that they read."""

    program: Program
    values: Floats
    samples: Ints

    def __call__(self) -> tuple[Floats, Floats]:
        values, samples = np.require(self.values, requirements="W"), np.array(self.samples)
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
    _signals: Signals
    _rows: Mask
    _n_jobs: int | None
    _n_noise: int = 0  # how many of the last terms are past errors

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
        every = regressions(u, y, y_lags, u_lags, degree, factors, keep, forced, max_memory, n_jobs)
        if output is not None and output not in every:
            raise ValueError(f"output is {output!r}, but the outputs are {list(every)}.")
        return every[next(iter(every)) if output is None else output]

    @property
    def n_samples(self) -> int:
        """The number of rows: samples that are complete and have a complete past."""
        return int(self._rows.sum())

    @cached_property
    def err(self) -> ss.ERR:
        """The one-step criterion. A long record is summarised in blocks, and never held whole."""
        blocks, table = self._blocks(self._program), self.terms.table
        pays = len(blocks) > 2 and len(table) >= _MANY_TERMS
        is_complete = pays and _moments.is_complete(table, len(self.terms.factors))
        gram = partial(_moments.gram, table) if is_complete else None
        return ss.ERR.from_blocks(blocks, gram=gram, n_jobs=self._n_jobs)

    def matrix(self) -> tuple[Floats, Floats]:
        """Return the regressors, of shape (n_samples, len(terms)), and the output to explain."""
        return _Block(self._program, self._signals.values, np.flatnonzero(self._rows))()

    def model(self, subset: Sequence[int]) -> Model:
        """Return the model of the given terms, with least-squares coefficients."""
        terms = [self.terms[i] for i in subset]
        return Model(
            terms,
            self.err.coefficients(tuple(subset))[:, 0],
            outputs=[self.output],
            inputs=[name for name in self._signals.names if name != self.output],
            ranges=self._ranges,
        )

    def __repr__(self) -> str:
        return f"<Regression of {self.output!r}: {self.n_samples} x {len(self.terms)}>"

    def _with_noise(self, errors: Floats, n_lags: int) -> Regression:
        """Return the regression with past errors as further, forced terms."""
        names = noise_names(self._signals.names, 1)
        lagged = [Term((Factor(names[0], lag),)) for lag in range(1, n_lags + 1)]
        terms, positions = self.terms.extended(lagged)
        signals = self._signals.with_inputs(names, errors)
        rows = self._rows & signals.rows(n_lags)
        forced = (*self.forced, *positions)
        return Regression(terms, self.output, forced, signals, rows, self._n_jobs, n_lags)

    @cached_property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        return self._signals.ranges()

    @cached_property
    def _limit(self) -> float:
        return runaway_limit(self._ranges, [self.output])

    @cached_property
    def _program(self) -> Program:
        names = self._signals.names
        equation = np.array([[names.index(self.output), 0, len(self.terms)]], dtype=np.intp)
        return Program(encode(self.terms.factors, names), self.terms.table, equation)

    def _blocks(self, program: Program) -> list[Callable[[], tuple[Floats, Floats]]]:
        samples, n, lag = np.flatnonzero(self._rows), len(program.terms), program.max_lag
        height = max(_BLOCK_BYTES // (8 * n), 256)
        if len(samples) <= max(height, n):  # small, or smaller than its summary: built once
            whole = _Block(program, self._signals.values, samples)()
            return [partial(tuple, whole)]  # type: ignore[list-item]
        return [
            _Block(
                program, self._signals.values[part[0] - lag : part[-1] + 1], part - part[0] + lag
            )
            for part in np.array_split(samples, -(-len(samples) // height))
        ]


def regressions(
    u: Data,
    y: Data,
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
    signals = gather(u, y)
    outputs, inputs = signals.outputs, signals.inputs
    base = base_factors(outputs, inputs, y_lags, u_lags, factors)
    _check_memory(count_products(len(base), degree), len(signals.values), keep, max_memory)
    common = products(base, degree, keep)
    _check_memory(len(common), len(signals.values), None, max_memory)
    if not isinstance(forced, Mapping):
        forced = dict.fromkeys(outputs, as_terms(forced))
    if not set(forced) <= set(outputs):
        raise ValueError(f"forced names {list(forced)}, but the outputs are {list(outputs)}.")

    result = {}
    for output in outputs:
        held = [bound(term, outputs, inputs) for term in as_terms(forced.get(output, ()))]
        terms, positions = common.extended(held)
        if not len(terms):
            raise ValueError("The filter `keep` left no candidate term. Loosen it.")
        lag = max((lag for factor in terms.factors for _, lag in factor.samples), default=0)
        rows = signals.rows(lag)
        _check_data(signals, rows, lag, output)
        indices = tuple(sorted(set(positions)))
        result[output] = Regression(terms, output, indices, signals, rows, n_jobs)
    return result


def _check_memory(n_terms: int, n_samples: int, keep: object, max_memory: float) -> None:
    """Refuse what cannot fit. Until a filter has run, only the list of terms counts."""
    need = n_terms * (_BYTES_PER_TERM + (0 if keep else 8 * min(n_terms, n_samples)))
    if need > max_memory:
        raise ValueError(
            f"These lags and this degree give {n_terms:,} candidate terms, which need about "
            f"{need / 1e9:,.1f} GB, and the limit is {max_memory / 1e9:g} GB. Lower the degree, "
            "list only the lags that matter, or raise max_memory."
        )


def _check_data(signals: Signals, rows: Mask, lag: int, output: str) -> None:
    if rows.sum() < 5:
        raise ValueError(
            f"Too few samples: of {sum(signals.n_measured)}, only {rows.sum()} follow {lag} "
            "complete ones, and at least 5 must. Give more data, with samples in rows, or use "
            "shorter lags."
        )
    if np.ptp(signals.values[rows, signals.names.index(output)]) == 0:
        raise ValueError(f"The output {output!r} is constant, so there is nothing to identify.")
