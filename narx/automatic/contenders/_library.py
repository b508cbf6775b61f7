"""The terms on offer for one output. Its signals have no units, so each is centred already."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product

import attrs
import numpy as np

from narx.candidates import Candidates
from narx.screening.excitation import bending
from narx.signals import Floats, Signals
from narx.terms import HINGES, Factor, Term

LAST_OUTPUT = 1  # where each list of candidates has that term, after the constant

_ORDERS = (1, 2, 3, 5, 8, 12, 20, 30)
_MOST_ARX_TERMS = 130
_SAMPLES_PER_ARX_TERM = 6
_OUTPUT_STEPS = (1, 2, 3, 5, 8)  # the lags that products read, nearest first
_INPUT_STEPS = (1, 0, 2, 3, 5, 8)  # after the dead time
_MOST_IN_CUBES = 9  # factors, of which all products of that degree are offered
_MOST_IN_SQUARES = 18
_MOST_NONLINEAR = 2000
_N_KNOTS = 7
_SLOW_REACH = 5  # the lag whose price a slow input pays
_PRICE = 0.005  # of the loss, for each factor of e in a lag
_PRICE_IN_SAMPLES = 15  # and so much over their number, as a short record favours long lags


@attrs.frozen(eq=False, slots=False)
class Library:
    """Linear terms at every lag, and nonlinear ones at a few.

    If the plant `integrates`, its output is read only through its changes, and in the one term
    that carries it on.
    """

    signals: Signals
    max_lag: int
    spacing: int  # of the output's samples
    dead_times: Mapping[str, int]  # of each measured input
    late: Collection[str]  # the inputs that cannot act within a sample
    slow: tuple[Factor, ...]  # inputs through slow lags
    forced_terms: tuple[Term, ...] = ()
    factors: tuple[Factor, ...] = ()  # further ones, for nonlinear terms
    integrates: bool = False

    @cached_property
    def linear(self) -> Candidates:
        """The constant, the lagged signals and any forced terms."""
        last = Factor(self._output, self.spacing)
        factors = [last, *self._outputs(range(1, self.max_lag + 1))]
        for name in self.dead_times:
            factors += [
                Factor(name, lag) for lag in range(int(name in self.late), self.max_lag + 1)
            ]
        terms = [
            Term(),
            *(Term((factor,)) for factor in (*factors, *self.slow)),
            *self.forced_terms,
        ]
        return Candidates.of([*dict.fromkeys(terms)])

    @cached_property
    def forced(self) -> tuple[int, ...]:
        """Where the terms are that every model holds."""
        places = {0, LAST_OUTPUT} if self.integrates else {0}
        return tuple(sorted(places.union(map(self.linear.index, self.forced_terms))))

    @property
    def nearest(self) -> list[Factor]:
        """The latest samples of each signal."""
        return self._nearest(_MOST_IN_CUBES, 2)

    @cached_property
    def everything(self) -> Candidates:
        """The linear terms, in the same places, and then products and hinges."""
        nonlinear = [
            *zip(self.factors),
            *self._of_slow(),
            *product(
                self.factors, [*self._nearest(_MOST_IN_CUBES, 1), *self.factors[:_MOST_IN_CUBES]]
            ),
            *((factor,) * power for factor in self._nearest(0, 1) for power in (2, 3)),
            *combinations_with_replacement(self._nearest(_MOST_IN_SQUARES), 2),
            *combinations_with_replacement(self._nearest(_MOST_IN_CUBES), 3),
            *sorted(self._hinged(), key=len),
        ]
        terms = [*dict.fromkeys([*self.linear, *map(Term, nonlinear)])]
        return Candidates.of(terms[: len(self.linear) + _MOST_NONLINEAR])

    def prices(self, terms: Candidates, n_samples: int) -> Floats:
        """Return what each term must gain for reaching far back, beyond any dead time.

        A lone term at a long lag often fits as well as the slow pole that it stands in for.
        """
        reaches = [*map(self._reach, terms.factors)]
        farthest = np.append(reaches, 0)[terms.table].max(axis=1)
        price = _PRICE + _PRICE_IN_SAMPLES / n_samples
        return np.asarray(price * np.log(np.maximum(farthest, 1)))

    def arx_models(self, n_samples: int) -> list[tuple[int, ...]]:
        """Return nested linear models of rising order, each with all lags about the dead times."""
        factors = {i: t.factors[0] for i, t in enumerate(self.linear) if i not in self.forced}
        most, found = min(_MOST_ARX_TERMS, n_samples // _SAMPLES_PER_ARX_TERM), {}
        for order in _ORDERS:
            reach = order * self.spacing
            near = [i for i, factor in factors.items() if self._is_within(factor, reach)]
            if reach <= self.max_lag and len(near) <= most:
                found[len(near)] = tuple(sorted([*self.forced, *near]))
        return [*found.values()] or [tuple(sorted({*self.forced, LAST_OUTPUT}))]

    @property
    def _output(self) -> str:
        return self.signals.outputs[0]

    def _reach(self, factor: Factor) -> float:
        if factor.signal == self._output:
            return factor.lag / self.spacing
        is_slow = factor.signal not in self.dead_times
        return _SLOW_REACH if is_slow else factor.lag - self.dead_times[factor.signal]

    def _is_within(self, factor: Factor, reach: int) -> bool:
        if factor.signal == self._output:
            return max(lag for _, lag in factor.samples) <= reach
        if factor in self.slow:
            return False
        return -reach < factor.lag - self.dead_times[factor.signal] <= reach

    def _outputs(self, steps: Sequence[int]) -> list[Factor]:
        if self.integrates:
            return self._changes(steps)
        lags = [step * self.spacing for step in steps]
        return [Factor(self._output, lag) for lag in lags if lag <= self.max_lag]

    def _changes(self, steps: Sequence[int]) -> list[Factor]:
        lags = [(step * self.spacing, (step + 1) * self.spacing) for step in steps]
        name = self._output
        return [Factor(name, lag, minus=(name, far)) for lag, far in lags if far <= self.max_lag]

    def _inputs(self, steps: Sequence[int]) -> list[Factor]:
        pairs = product(self.dead_times.items(), steps)
        factors = (
            Factor(name, max(dead + step, int(name in self.late))) for (name, dead), step in pairs
        )
        return [factor for factor in dict.fromkeys(factors) if factor.lag <= self.max_lag]

    def _nearest(self, most: int, fewest_steps: int = 0) -> list[Factor]:
        """Return equally many lags of each signal: as many as stay within `most` factors."""
        n = max(most // (1 + len(self.dead_times)), fewest_steps)
        return self._outputs(_OUTPUT_STEPS[:n]) + self._inputs(_INPUT_STEPS[:n])

    def _of_slow(self) -> Iterator[tuple[Factor, ...]]:
        """Yield each slow input times itself and the latest samples, and some hinges in it."""
        latest, n_inputs = self._outputs([1]), len(self.dead_times)
        if n_inputs <= _MOST_IN_CUBES:  # with more, these would crowd out all the other products
            latest += self._inputs([1, 0] if n_inputs <= 2 else [1])
        for factor in self.slow:
            yield from ((factor, partner) for partner in (*latest, factor))
            yield from zip(self._hinges(factor)[::3])

    def _hinged(self) -> Iterator[tuple[Factor, ...]]:
        """Yield hinges in the latest samples and the output's speed, alone and times a signal."""
        latest = [*dict.fromkeys(self._outputs([1]) + self._changes([1])), *self._inputs([0, 1])]
        for factor in latest:
            if len(self.dead_times) <= 1:
                partners = latest
            elif factor.signal == self._output:
                partners = [factor, *self._inputs([1])]
            else:
                partners = [factor, *self._outputs([1])]
            for hinge in self._hinges(factor):
                yield from ((hinge,), *((hinge, partner) for partner in partners))
        for factor in self._outputs([2]) + self._inputs([2]):
            yield from ((hinge,) for hinge in self._hinges(factor))

    def _hinges(self, factor: Factor) -> list[Factor]:
        values = self.signals.column(factor.signal)
        if factor.minus:
            values = values[self.spacing :] - values[: -self.spacing]
        values = values[~np.isnan(values)]
        shares = np.arange(1, _N_KNOTS + 1) / (_N_KNOTS + 1)
        knots = set(np.quantile(values, shares, method="nearest").tolist())
        if factor.minus:
            knots.add(0.0)  # where friction turns round
        return [
            attrs.evolve(factor, function=function, offset=knot)
            for knot in bending(values, sorted(knots))
            for function in HINGES
        ]
