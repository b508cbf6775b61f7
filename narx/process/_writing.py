"""Tuned nodes as the terms of a model, in the signals' own units."""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs

from narx.fitting.units import Units
from narx.process.nodes import Input, Node, Path, Product, Shift, Values
from narx.process.tuning import Regressed
from narx.signals import Names
from narx.terms import Factor, Filtered, Term

_MIRRORED = {"max": "min", "min": "max", "": ""}


class _Scaled(NamedTuple):
    """A node's signal, as scale * (term - shift). Only one plain factor has a shift."""

    term: Term
    scale: float
    shift: float = 0.0

    def shifted(self, more: float = 0.0, function: str = "") -> Term:
        """Return the term with the shift inside it."""
        if not (self.shift + more or function):
            return self.term
        (factor,) = self.term.factors
        return Term((attrs.evolve(factor, offset=self.shift + more, function=function),))


@attrs.frozen
class Writer:
    """Knows the names and the units that nodes lack."""

    units: Units
    output: str
    inputs: Names
    period: float = 1.0

    def equation(self, model: Regressed) -> dict[Term, float]:
        """Return the terms with their coefficients."""
        found = {Term(): self.units.centres[self.output]}
        for node, coefficient in zip(model.terms, model.coefficients.tolist(), strict=True):
            term, scale, shift = self._scaled(node, model.values)
            coefficient *= scale / self.units.scales[self.output]
            found[term] = found.get(term, 0.0) + coefficient
            found[Term()] -= coefficient * shift
        return found

    def ranges(self, model: Regressed) -> dict[str, tuple[float, float]]:
        """Return how far each filtered signal goes."""
        found = {}
        for path in (each for term in model.terms for each in _paths_in(term)):
            term, scale, shift = self._scaled(path, model.values)
            values = model.signal(path) / scale + shift
            if not path.integrates:
                found[str(term.factors[0].signal)] = float(values.min()), float(values.max())
        return found

    def term(self, node: Node, values: Values) -> Term:
        """Return one node's term."""
        return self._scaled(node, values).term

    def _scaled(self, node: Node, values: Values) -> _Scaled:
        if isinstance(node, Input):
            name = self.inputs[node.index]
            return _Scaled(_sample(name), self.units.scales[name], self.units.centres[name])
        if isinstance(node, Product):
            parts = [self._scaled(factor, values) for factor in node.factors]
            factors = tuple(factor for part in parts for factor in part.shifted().factors)
            return _Scaled(Term(factors), math.prod(part.scale for part in parts))
        source = self._scaled(node.source, values)
        if isinstance(node, Shift):
            function = _MIRRORED[node.function] if source.scale < 0 else node.function
            knot = values[node.offset] / source.scale
            return _Scaled(source.shifted(knot, function), source.scale)
        return self._filtered(node, source, values)

    def _filtered(self, path: Path, source: _Scaled, values: Values) -> _Scaled:
        timed = path.filter(values).scaled(self.period)
        if not path.integrates:
            return _Scaled(_sample(Filtered(source.term, timed)), source.scale, source.shift)
        # The level at which it rests is mostly a round one, but for the rounding of the data.
        (factor,), digits = source.term.factors, 5 + round(math.log10(abs(source.scale)))
        balanced = Term((attrs.evolve(factor, offset=round(factor.offset, digits) + 0.0),))
        per_second = Filtered(balanced, attrs.evolve(timed, integral_time=1.0))
        return _Scaled(_sample(per_second), source.scale / self.period)


def _paths_in(node: Node) -> list[Path]:
    if isinstance(node, Input):
        return []
    if isinstance(node, Product):
        return [path for factor in node.factors for path in _paths_in(factor)]
    return [*([node] if isinstance(node, Path) else []), *_paths_in(node.source)]


def _sample(name: str) -> Term:
    return Term((Factor(name, 0),))
