"""The criterion for filtered terms: a likelihood under coloured noise, with a price for size."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from narx.process._noise import Whitening
from narx.process._response import Response
from narx.process.nodes import Evaluation, Node, Path, inputs_of, is_linear
from narx.process.tuning import Regressed, tuned
from narx.signals import Floats, Ints

Subset = tuple[int, ...]

_BIC = 1.5  # times its price: times and knots are searched for, and so gain more by chance
_LEAST_PRICE = 0.005  # of the squared error, for each parameter
_HOPELESS = 0.25  # of its price: a move that promises less is not tuned
_NEW = 1e-5  # of its square, that a candidate must keep beside the members
_MOST_ROWS = 3000  # on which moves are ranked
_MOST_CELLS = 6_000_000


def price_of(response: Response) -> float:
    """Return the deviance that a parameter must gain."""
    n = len(response.rows)
    return max(_BIC * math.log(n), _LEAST_PRICE * n)


class FilteredError:
    """The penalised likelihood of a subset, once its filters and its noise are tuned.

    A candidate's filter is where tuning starts. Moves are ranked by whitened least squares, with
    the members' parameters free to first order.
    """

    refits = 1
    resolution = 1e-3

    def __init__(
        self,
        start: Regressed,
        candidates: Sequence[Node],
        signs: Mapping[int, float],
        lists: Ints | None,
    ) -> None:
        # A subset takes at most one of each list. Under `exclusive`, detours would be tuned too.
        self._lists = np.arange(len(candidates)) if lists is None else lists
        self.n_candidates = len(candidates)
        self._candidates, self._signs = candidates, signs
        self._response = start.signal.response
        self._start = self._origin = start
        self._price = price_of(self._response) / len(self._response.rows)
        self._solutions: dict[Subset, Regressed] = {}
        self._latest: tuple[Subset, _Expansion] | None = None

    def loss(self, subset: Subset) -> float:
        """Return the squared error that the likelihood is worth, times the price of the subset."""
        if len({*self._lists[list(subset)]}) < len(subset):
            return math.inf
        found = self.solution(subset)
        pairs = zip(found.terms, found.coefficients, strict=True)
        if any(self._sign(term) * coefficient < 0 for term, coefficient in pairs):
            return math.inf
        size = sum(map(_cost, found.terms)) + len(found.parameters)
        return math.exp(found.deviance / len(self._response.rows) + self._price * size)

    def losses(self, subsets: Sequence[Subset]) -> Floats:
        """Return many losses, computed in this process, where the fits are kept."""
        return np.array([self.loss(subset) for subset in subsets])

    def solution(self, subset: Subset) -> Regressed:
        """Return a subset's tuned model, which is found once."""
        if subset not in self._solutions:
            terms, origin = tuple(self._candidates[i] for i in subset), self._origin
            start = Regressed(terms, origin.signal.changed({}), origin.whitening)
            self._solutions[subset] = origin if terms == origin.terms else tuned(start)
        return self._solutions[subset]

    def additions(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after adding each candidate, or give NaN if it is of no use."""
        return self._joined(subset, subset).take(np.asarray(candidates, np.intp))

    def removals(self, subset: Subset) -> Floats:
        """Estimate the loss after removing each member."""
        return np.array([self._kept(subset, _without(subset, i)) for i in subset])

    def swaps(self, subset: Subset, candidates: ArrayLike) -> Floats:
        """Estimate the loss after replacing each member by each candidate."""
        table = np.array([self._joined(subset, _without(subset, i)) for i in subset])
        return table.take(np.asarray(candidates, np.intp), axis=1)

    def _kept(self, subset: Subset, kept: Subset) -> float:
        expansion = self._expansion(subset)
        terms = [self._candidates[i] for i in kept]
        places, every = expansion.places(terms), expansion.places(expansion.solution.terms)
        rise = expansion.squares(places) / expansion.squares(every)
        gone = [self._candidates[i] for i in subset if i not in kept]
        saved = len(every) - len(places) + sum(_cost(term) - 1 for term in gone)
        return self.loss(subset) * rise * math.exp(-self._price * saved)

    def _joined(self, subset: Subset, kept: Subset) -> Floats:
        expansion = self._expansion(subset)
        shares, coefficients = expansion.gains([self._candidates[i] for i in kept])
        prices = self._price * self._sizes
        is_hopeless = shares < -np.expm1(-_HOPELESS * prices)
        is_hopeless |= np.isin(self._lists, self._lists[list(kept)])
        shares[is_hopeless | (self._every_sign * coefficients < 0)] = np.nan
        return np.asarray(self._kept(subset, kept) * (1 - shares) * np.exp(prices))

    def _expansion(self, subset: Subset) -> _Expansion:
        if not self._latest or self._latest[0] != subset:
            self._origin = self.solution(subset)
            self._latest = subset, _Expansion(self._origin, self._thinned, self._columns)
        return self._latest[1]

    def _sign(self, term: Node) -> float:
        """Return that which a linear term's coefficient must not go against, or else 0."""
        inputs = inputs_of(term) if self._signs and is_linear(term) else ()
        return sum(self._signs.get(j, 0.0) for j in inputs)

    @cached_property
    def _every_sign(self) -> Floats:
        return np.array([*map(self._sign, self._candidates)])

    @cached_property
    def _sizes(self) -> Floats:
        """How many parameters each candidate brings to the start."""
        shared = set(self._start.parameters)
        new = ({p for p in each.parameters if p.low < p.high} - shared for each in self._candidates)
        return np.asarray(np.add([*map(len, new)], [*map(_cost, self._candidates)]))

    @cached_property
    def _thinned(self) -> Response:
        return self._response.thinned(min(_MOST_ROWS, max(_MOST_CELLS // self.n_candidates, 300)))

    @cached_property
    def _columns(self) -> Floats:
        rows, start = self._thinned.rows, self._start.signal.changed({})
        columns = np.empty((self.n_candidates, len(rows)))
        for column, candidate in zip(columns, self._candidates, strict=True):
            column[:] = start(candidate)[rows]
            del start.known[candidate]  # all of them at every sample would fill the memory
        return np.ascontiguousarray(columns.T)


def _cost(term: Node) -> int:
    """Return how many parameters a term's coefficient counts for. A bend is the best of many."""
    if isinstance(term, Path) and term.integrates:  # it must beat a slow lag, which stays bounded
        return 3
    return 1 if is_linear(term) else 2


def _without(subset: Subset, member: int) -> Subset:
    return tuple(i for i in subset if i != member)


class _Expansion:
    """A solution's terms and slopes as the columns of one regression, beside the candidates."""

    def __init__(self, solution: Regressed, thinned: Response, candidates: Floats) -> None:
        if len(thinned.rows) < len(solution.innovations):
            signal = Evaluation(thinned, solution.values, dict(solution.signal.known))
            whitening = Whitening(thinned, solution.whitening.noise)
            solution = Regressed(solution.terms, signal, whitening)
        self.solution = solution
        self._target = solution.columns[:, -1]
        self._basis = np.hstack([solution.columns[:, :-1], solution.slopes(solution.parameters)])
        self._candidates = solution.whitening(candidates)
        self._norms = np.einsum("ij,ij->j", self._candidates, self._candidates)
        self._cross = np.vstack([self._basis.T, self._target]) @ self._candidates
        self._gram = self._basis.T @ self._basis

    def places(self, terms: Sequence[Node]) -> list[int]:
        """Return the columns of some of the terms, and of their parameters."""
        own, parameters = self.solution.terms, {p for term in terms for p in term.parameters}
        slopes = (i for i, p in enumerate(self.solution.parameters) if p in parameters)
        return [*map(own.index, terms), *(len(own) + i for i in slopes)]

    def squares(self, places: Sequence[int]) -> float:
        """Return the sum of squares that some of the columns leave."""
        basis = self._basis[:, places] @ self._root(places)
        left = self._target - basis @ (self._target @ basis)
        return float(left @ left) + 1e-10 * len(left)

    def gains(self, terms: Sequence[Node]) -> tuple[Floats, Floats]:
        """Return the share of that sum which each candidate removes, and its coefficient."""
        places = self.places(terms)
        root = self._root(places)
        inside, basis = root.T @ self._cross[places], self._basis[:, places] @ root
        new = self._norms - np.square(inside).sum(axis=0)
        new[~(new > _NEW * self._norms)] = np.nan
        coefficients = (self._cross[-1] - self._target @ basis @ inside) / new
        return np.minimum(coefficients**2 * new / self.squares(places), 1 - 1e-9), coefficients

    def _root(self, places: Sequence[int]) -> Floats:
        """Return the matrix that makes some of the columns orthonormal."""
        gram = self._gram[np.ix_(places, places)]
        scales = 1 / np.sqrt(gram.diagonal() + 1e-300)
        sizes, axes = np.linalg.eigh(gram * scales * scales[:, None])
        is_kept = sizes > 1e-10
        return np.asarray(scales[:, None] * axes[:, is_kept] / np.sqrt(sizes[is_kept]))
