"""What the caller asks of the model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Self

import attrs

import subsetsearch as ss
from narx.candidates import base_factors, unfiltered
from narx.fitting.regression import Forced
from narx.model import Model
from narx.process.knowledge import ByPath, checked_signs
from narx.signals import Signals
from narx.support.arguments import check_count
from narx.support.errors import Argument, Message, about
from narx.terms import Term, as_terms, bound

_MOST_FLOATING = 20  # terms, beyond which swaps cost much and gain little


@attrs.frozen
class _Floating:
    """The default strategy: `OIF`, and `SFS` from a large start."""

    def run(self, search: ss.Search) -> None:
        (ss.SFS() if len(search.initial or ()) > _MOST_FLOATING else ss.OIF()).run(search)


@attrs.frozen
class Request:
    """The settings of `auto` that bear on the equations, checked against the signals.

    Attributes
    ----------
    max_terms : float
    forced : dict of str to tuple of Term
        For each output, beside the constant.
    factors : tuple of str
    signs : dict of str to dict of str to int
        For each output, that of some inputs' steady gains.
    strategy : subsetsearch.Strategy
    """

    max_terms: float
    forced: dict[str, tuple[Term, ...]]
    factors: tuple[str, ...]
    signs: dict[str, dict[str, int]]
    strategy: ss.Strategy

    @classmethod
    def of(
        cls,
        signals: Signals,
        max_terms: int | None,
        forced: Forced,
        factors: Iterable[str],
        signs: ByPath[float] | None,
        strategy: ss.Strategy | None,
    ) -> Self:
        """Return the request, or say what is wrong with it."""
        most = math.inf if max_terms is None else check_count("max_terms", max_terms, 1)
        factors = (factors,) if isinstance(factors, str) else tuple(factors)
        base_factors(signals.outputs, signals.inputs, 1, 1, factors)
        strategy = ss.Grow(_Floating() if strategy is None else strategy).strategy  # checks it
        held = _forced(signals, forced)
        if (fewest := 1 + max(map(len, held.values()))) > most:
            raise ValueError(
                Message(
                    "The terms in ",
                    Argument("forced"),
                    f" and the constant are {fewest}. Raise ",
                    Argument("max_terms"),
                    f" from {most} to that.",
                )
            )
        return cls(most, held, factors, checked_signs(signs, signals), strategy)

    def is_forced_in(self, model: Model) -> bool:
        """Return whether a model holds the forced terms of its outputs."""
        return all(
            {*self.forced[name]} <= {*model.equations[name]}
            for name in model.outputs
            if self.forced[name]
        )

    @property
    def couples(self) -> bool:
        """Whether a forced term reads another output."""
        outputs = self.forced.keys()
        return any(t.signals & (outputs - {name}) for name in outputs for t in self.forced[name])

    def named_terms(self, signals: Signals) -> list[Term]:
        """Return the forced terms, and each factor that is written out as a term of its own."""
        factors = base_factors(signals.outputs, signals.inputs, 0, 0, self.factors)
        forced = (term for terms in self.forced.values() for term in terms)
        return [*forced, *(Term((factor,)) for factor in factors)]


def _forced(signals: Signals, forced: Forced) -> dict[str, tuple[Term, ...]]:
    outputs = signals.outputs
    if not isinstance(forced, Mapping):
        forced = dict.fromkeys(outputs, as_terms(forced))
    if not set(forced) <= set(outputs):
        raise ValueError(
            about("forced", f"names {list(forced)}, but the outputs are {list(outputs)}.")
        )
    given = {n: unfiltered(as_terms(forced.get(n, ()))) for n in outputs}
    every = {n: bound(given[n], outputs, signals.inputs) for n in outputs}
    return {n: tuple(term for term in dict.fromkeys(every[n]) if term.degree) for n in outputs}
