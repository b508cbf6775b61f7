"""The candidate terms: every product, up to a degree, of a list of factors."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, combinations_with_replacement
from typing import TypeAlias, overload

import attrs
import numpy as np

from narx._program import MIN_WIDTH
from narx.signals import Ints, Names
from narx.terms import FUNCTIONS, MAX_DEGREE, MAX_LAG, Factor, Term, as_terms, bound, factor_order

Lags: TypeAlias = int | Iterable[int] | Mapping[str, int | Iterable[int]]


@attrs.frozen(eq=False, repr=False)
class Candidates(Sequence[Term]):
    """A sequence of terms that is kept as indices, so that a long one stays small.

    Each row of `table` indexes `factors`, and is padded with ``len(factors)``.
    """

    factors: tuple[Factor, ...]
    table: Ints

    def __len__(self) -> int:
        return len(self.table)

    @overload
    def __getitem__(self, i: int) -> Term: ...
    @overload
    def __getitem__(self, i: slice) -> Sequence[Term]: ...
    def __getitem__(self, i: int | slice) -> Term | Sequence[Term]:
        if isinstance(i, slice):
            return Candidates(self.factors, self.table[i])
        return Term(tuple(self.factors[f] for f in self.table[i].tolist() if f < len(self.factors)))

    def __repr__(self) -> str:
        return f"<{len(self)} candidate terms>"

    def extended(self, terms: Sequence[Term]) -> tuple[Candidates, list[int]]:
        """Append those of the terms that are missing, and return where each term is."""
        factors = tuple(dict.fromkeys(chain(self.factors, *(term.factors for term in terms))))
        width = max([self.table.shape[1], *(term.degree for term in terms)])
        table = np.full((len(self), width), len(factors), dtype=np.intp)
        is_factor = self.table < len(self.factors)
        table[:, : self.table.shape[1]][is_factor] = self.table[is_factor]
        positions = []
        for term in terms:
            row = [*map(factors.index, term.factors), *[len(factors)] * (width - term.degree)]
            found = np.flatnonzero((table == row).all(axis=1))
            positions.append(int(found[0]) if len(found) else len(table))
            table = table if len(found) else np.vstack([table, row])
        return Candidates(factors, table), positions


def base_factors(
    outputs: Names, inputs: Names, y_lags: Lags, u_lags: Lags, extra: Iterable[str]
) -> list[Factor]:
    """Return the lagged signals and the further factors, outputs first and then by lag."""
    lagged = [*_lagged(outputs, y_lags, "y_lags", 1), *_lagged(inputs, u_lags, "u_lags", 0)]
    factors = list(lagged)
    for item in [extra] if isinstance(extra, str) else extra:
        if item in FUNCTIONS:
            factors += [attrs.evolve(factor, function=item) for factor in lagged]
        elif isinstance(item, str) and "(" not in item:
            raise ValueError(f"Unknown function {item!r} in factors. Use one of {FUNCTIONS}.")
        else:
            (term,) = as_terms([item])
            if term.degree != 1:
                raise ValueError(f"{item!r} in factors is a product. List each factor on its own.")
            factors += bound(term, outputs, inputs).factors
    return sorted(set(factors), key=lambda factor: factor_order(factor, outputs + inputs))


def integers(given: int | Iterable[int]) -> list[int]:
    """Return one integer or several as a sorted list, or raise `TypeError`."""
    return sorted(set(map(operator.index, given if isinstance(given, Iterable) else [given])))


def _lagged(names: Names, lags: Lags, argument: str, least: int) -> Iterator[Factor]:
    if isinstance(lags, Mapping) and set(lags) != set(names):
        raise ValueError(f"{argument} names {list(lags)}, but must name each of {list(names)}.")
    lags = list(lags) if isinstance(lags, Iterator) else lags
    for name in names:
        given = lags[name] if isinstance(lags, Mapping) else lags
        is_list = isinstance(given, Iterable)
        try:
            numbers = integers(given)
        except TypeError:
            raise TypeError(
                f"{argument} must be a largest lag, a list of lags, or a dict of those by signal "
                f"name, not {given!r}."
            ) from None
        if not all((least if is_list else 0) <= lag <= MAX_LAG for lag in numbers):
            raise ValueError(f"{argument} is {given!r}, but lags run from {least} to {MAX_LAG}.")
        yield from (Factor(name, lag) for lag in (numbers if is_list else range(1, numbers[0] + 1)))


def count_products(n_factors: int, degree: int) -> int:
    """Return how many terms `products` would give, the constant included."""
    if not isinstance(degree, int | np.integer) or not 1 <= degree <= MAX_DEGREE:
        raise ValueError(f"degree must be an integer from 1 to {MAX_DEGREE}, not {degree!r}.")
    return math.comb(n_factors + int(degree), int(degree))


def products(
    factors: Sequence[Factor], degree: int, keep: Callable[[Term], bool] | None
) -> Candidates:
    """Return the products that pass the filter, by rising degree."""
    n, width = len(factors), max(degree, MIN_WIDTH)
    rows = (
        (*row, *[n] * (width - d))
        for d in range(degree + 1)
        for row in combinations_with_replacement(range(n), d)
    )
    table = np.fromiter(chain.from_iterable(rows), dtype=np.intp).reshape(-1, width)
    every = Candidates(tuple(factors), table)
    return (
        every if keep is None else Candidates(every.factors, table[[bool(keep(t)) for t in every]])
    )
