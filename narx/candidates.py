"""The candidate terms: every product, up to a degree, of a list of factors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, combinations_with_replacement
from typing import TypeAlias, overload

import attrs
import numpy as np

from narx.functions import FUNCTIONS
from narx.signals import Ints, Mask, Names
from narx.support.arguments import integers
from narx.support.errors import Argument, Message, about
from narx.terms import (
    MAX_DEGREE,
    MAX_LAG,
    Factor,
    Term,
    as_terms,
    bound,
    in_order,
    positions,
)

Lags: TypeAlias = int | Iterable[int] | Mapping[str, int | Iterable[int]]

MIN_WIDTH = 3  # of a table of terms: the recursion multiplies that many factors without a loop


@attrs.frozen(eq=False, repr=False)
class Candidates(Sequence[Term]):
    """A sequence of terms that is kept as indices, so that a long one stays small.

    Each row of `table` indexes `factors`, and is padded with ``len(factors)``.
    """

    factors: tuple[Factor, ...]
    table: Ints

    @classmethod
    def of(cls, terms: Sequence[Term]) -> Candidates:
        """Index the given terms."""
        factors = tuple(dict.fromkeys(factor for term in terms for factor in term.factors))
        index = {factor: i for i, factor in enumerate(factors)}
        width = max([MIN_WIDTH, *(term.degree for term in terms)])
        table = np.full((len(terms), width), len(factors), dtype=np.intp)
        for row, term in zip(table, terms, strict=True):
            row[: term.degree] = [index[factor] for factor in term.factors]
        return cls(factors, table)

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

    @property
    def max_lag(self) -> int:
        """How far back the factors reach, those too of which a filter has left no term."""
        return Term(self.factors).max_lag

    @property
    def degrees(self) -> Ints:
        """The degree of each term."""
        degrees: Ints = (self.table < len(self.factors)).sum(axis=1)
        return degrees

    @property
    def is_linear(self) -> Mask:
        """`Term.is_linear` of each term."""
        is_bare = np.array([not factor.function for factor in self.factors] + [True])
        is_linear: Mask = is_bare[self.table[:, 0]] & (self.degrees <= 1)
        return is_linear

    def take(self, positions: Sequence[int]) -> Candidates:
        """Return some of the terms."""
        return Candidates(self.factors, self.table[list(positions)])

    def extended(self, terms: Sequence[Term]) -> tuple[Candidates, list[int]]:
        """Append those of the terms that are missing, and return where each term is."""
        factors = tuple(dict.fromkeys(chain(self.factors, *(term.factors for term in terms))))
        width = max([self.table.shape[1], *(term.degree for term in terms)])
        table = np.full((len(self), width), len(factors), dtype=np.intp)
        is_factor = self.table < len(self.factors)
        table[:, : self.table.shape[1]][is_factor] = self.table[is_factor]
        places = []
        for term in terms:
            row = [*map(factors.index, term.factors), *[len(factors)] * (width - term.degree)]
            found = np.flatnonzero((table == row).all(axis=1))
            places.append(int(found[0]) if len(found) else len(table))
            table = table if len(found) else np.vstack([table, row])
        return Candidates(factors, table), places


def unfiltered(terms: Iterable[Term]) -> list[Term]:
    """Return terms that the caller asks a search to use, having checked that it can."""
    terms = list(terms)
    if filtered := [term for term in terms if term.filtered]:
        raise ValueError(
            f"The filtered term {filtered[0]} cannot be forced or offered. auto and process_model "
            "find such terms themselves, and refine tunes the coefficients of a Model with them."
        )
    return terms


def base_factors(
    outputs: Names, inputs: Names, y_lags: Lags, u_lags: Lags, extra: Iterable[str]
) -> list[Factor]:
    """Return the lagged signals and the further factors, outputs first and then by lag."""
    lagged = [*_lagged(outputs, y_lags, "y_lags", 1), *_lagged(inputs, u_lags, "u_lags", 0)]
    factors = list(lagged)
    for item in [extra] if isinstance(extra, str) else extra:
        if isinstance(item, str) and item in FUNCTIONS:
            factors += [attrs.evolve(factor, function=item) for factor in lagged]
        elif isinstance(item, str) and "(" not in item:
            raise ValueError(
                Message(
                    f"Unknown function {item!r} in ",
                    Argument("factors"),
                    f". Use one of {tuple(FUNCTIONS)}.",
                )
            )
        else:
            (term,) = bound(unfiltered(as_terms([item])), outputs, inputs)
            if term.degree != 1:
                raise ValueError(
                    Message(
                        f"{item!r} in ",
                        Argument("factors"),
                        " is a product. List each factor on its own.",
                    )
                )
            factors += term.factors
    return in_order(set(factors), positions(outputs + inputs))


def _lagged(names: Names, lags: Lags, argument: str, least: int) -> Iterator[Factor]:
    if not isinstance(lags, Mapping):
        by_name = dict.fromkeys(names, _listed(lags, argument, least)) if names else {}
    elif set(lags) == set(names):
        by_name = {name: _listed(lags[name], argument, least) for name in names}
    else:
        raise ValueError(
            about(argument, f"names {list(lags)}, but must name each of {list(names)}.")
        )
    return (Factor(name, lag) for name in names for lag in by_name[name])


def _listed(lags: int | Iterable[int], argument: str, least: int) -> Sequence[int]:
    """Return the lags of one signal. A bare number is the largest, and 0 stands for none."""
    forms = "a largest lag, a list of lags, or a dict of those by signal name"
    limits = f"is {{}}, but lags run from {least} to {MAX_LAG}."
    if isinstance(lags, Iterable):
        return integers(argument, lags, range(least, MAX_LAG + 1), forms, limits)
    (largest,) = integers(argument, lags, range(MAX_LAG + 1), forms, limits)
    return range(1, largest + 1)


def count_products(n_factors: int, degree: int) -> int:
    """Return how many terms `products` would give, the constant included."""
    if not isinstance(degree, int | np.integer) or not 1 <= degree <= MAX_DEGREE:
        raise ValueError(
            about("degree", f"must be an integer from 1 to {MAX_DEGREE}, not {degree!r}.")
        )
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
    if keep is None:
        return every
    return Candidates(every.factors, table[[bool(keep(term)) for term in every]])
