"""A model's equations as statements, which read the same in Python and in C.

They multiply and add in the order of the compiled loops, so they round in the same way. Signals'
names appear only as escaped literals, and never as identifiers.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

import attrs

from narx.functions import FUNCTIONS, Function
from narx.model.bounds import OPEN, Bounds
from narx.model.equations import Equations
from narx.terms import Factor, Term, spelled

REST_STEPS = 100_000  # the most that code runs in search of rest


@attrs.frozen
class Language:
    """What differs between them.

    Attributes
    ----------
    element : callable
        Takes an array's name, its width, a column and a row, and returns the element.
    expression : callable
        Returns a function's value, in terms of x.
    function, hold : str
        Templates that define a function by its name and value, and one that holds x within bounds.
    """

    element: Callable[[str, int, int, str], str]
    expression: Callable[[Function], str]
    function: str
    hold: str


@attrs.define(slots=False)
class Code:
    """Writes the parts of one file, and collects the helper functions that they call."""

    model: Equations
    prefix: str
    language: Language
    helpers: dict[str, str] = attrs.field(factory=dict)

    @property
    def arrays(self) -> dict[str, tuple[str, ...]]:
        """The signals in each array, unless there are none."""
        every = {"u": self.model.inputs, "x": self.model.hidden, "y": self.model.outputs}
        return {array: names for array, names in every.items() if names}

    def element(self, signal: str, row: str) -> str:
        """Return a signal's place in a row of its array."""
        return self.language.element(*self._places[signal], row)

    @cached_property
    def _places(self) -> dict[str, tuple[str, int, int]]:
        return {
            signal: (array, len(names), column)
            for array, names in self.arrays.items()
            for column, signal in enumerate(names)
        }

    def held(self, value: str, ends: Iterable[float]) -> str:
        """Return a value within bounds."""
        low, high = ends
        if (low, high) == OPEN:
            return value
        self.helpers["hold"] = self.language.hold.format(name=f"{self.prefix}_hold")
        return f"{self.prefix}_hold({value}, {low!r}, {high!r})"

    def sums(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each signal that has an equation, with the statements that leave it in `total`."""
        bounds = Bounds.of(self.model)
        for name, equation in self.model.equations.items():
            statements = [
                f"total {'+=' if i else '='} {self._product(c, term, bounds)}"
                for i, (term, c) in enumerate(equation.items())
            ]
            if ends := self.model.saturation.get(name):
                statements.append(f"total = {self.held('total', ends)}")
            yield name, statements

    def _product(self, coefficient: float, term: Term, bounds: Bounds) -> str:
        factors = [self._factor(factor, bounds.within(term, factor)) for factor in term.factors]
        if len(factors) >= 3:  # the recursion multiplies these two first
            factors[1:3] = [f"({factors[1]} * {factors[2]})"]
        return " * ".join([repr(coefficient), *factors])

    def _factor(self, factor: Factor, ends: tuple[float, float]) -> str:
        def sample(signal: str, lag: int) -> str:
            return self.element(signal, f"k - {lag}" if lag else "k")

        calls = {factor.function: self._call(factor.function)} if factor.function else {}
        return spelled(factor, sample, calls, hold=self.held("%s", ends))

    def _call(self, function: str) -> str:
        """Return a plain call as it is, and anything else as a call of a helper."""
        name, value = f"{self.prefix}_{function}", self.language.expression(FUNCTIONS[function])
        if re.fullmatch(r"[\w.]+\(x\)", value):
            return value.replace("(x)", "(%s)")
        self.helpers[function] = self.language.function.format(name=name, value=value)
        return f"{name}(%s)"


def followers(model: Equations) -> Mapping[str, str]:
    """Return the output that each member of a mean stands for. It starts where that output does."""
    return {name: output for output, members in model.members.items() for name in members}


def indented(lines: Iterable[str], depth: int = 1) -> str:
    """Return lines as a block."""
    return "\n".join("    " * depth + line for line in lines)
