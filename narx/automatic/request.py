"""What the caller asks of the model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Self, TypeAlias

import attrs

from narx.candidates import base_factors
from narx.fitting.regression import Forced
from narx.model import Model
from narx.signals import Signals
from narx.support.arguments import check_count
from narx.support.errors import Argument, Message, about
from narx.terms import Term, as_terms, bound

Signs: TypeAlias = Mapping[str, float] | Mapping[str, Mapping[str, float]]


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
    """

    max_terms: float
    forced: dict[str, tuple[Term, ...]]
    factors: tuple[str, ...]
    signs: dict[str, dict[str, int]]

    @classmethod
    def of(
        cls,
        signals: Signals,
        max_terms: int | None,
        forced: Forced,
        factors: Iterable[str],
        signs: Signs | None,
    ) -> Self:
        """Return the request, or say what is wrong with it."""
        most = math.inf if max_terms is None else check_count("max_terms", max_terms, 1)
        factors = (factors,) if isinstance(factors, str) else tuple(factors)
        base_factors(signals.outputs, signals.inputs, 1, 1, factors)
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
        return cls(most, held, factors, _signs(signals, signs or {}))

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
    every = {n: bound(as_terms(forced.get(n, ())), outputs, signals.inputs) for n in outputs}
    return {n: tuple(term for term in dict.fromkeys(every[n]) if term.degree) for n in outputs}


def _signs(signals: Signals, signs: Signs) -> dict[str, dict[str, int]]:
    if not isinstance(signs, Mapping):
        raise TypeError(about("signs", f"must map inputs to 1 or -1, not be {signs!r}."))
    found: dict[str, dict[str, int]] = {name: {} for name in signals.outputs}
    for key, value in signs.items():
        is_nested = key in found and isinstance(value, Mapping)
        for name, sign in value.items() if is_nested else [(key, value)]:  # type: ignore[union-attr]
            if name not in signals.inputs:
                raise ValueError(
                    about("signs", f"names {name!r}, but the inputs are {list(signals.inputs)}.")
                )
            if sign not in (1, -1):
                raise ValueError(about("signs", f"must give {name!r} 1 or -1, not {sign!r}."))
            for output in [key] if is_nested else found:
                found[output][name] = 1 if sign == 1 else -1
    return found
