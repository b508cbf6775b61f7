"""A model with hidden signals while it is being fitted: without units, and with a prior."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from itertools import count
from typing import NamedTuple, TypeAlias

import attrs

from narx.model.bounds import Bounds
from narx.model.compiled.program import Program
from narx.signals import Names
from narx.terms import Factor, Term

Link: TypeAlias = tuple[str, Term]  # a term, after the signal whose equation holds it

# A hidden signal's first letter says what it is. They are computed in the order of the alphabet.
DELAY, BACKLASH, SUM, STATE = "d", "p", "s", "x"
ONE = Term()


class Weight(NamedTuple):
    """A coefficient, with the mean and the precision of its prior."""

    value: float
    mean: float
    precision: float | None  # None until its effect on the error is known
    is_fixed: bool = False

    @classmethod
    def at(cls, value: float, precision: float | None = None) -> Weight:
        """Return one whose prior is centred on its value."""
        return cls(value, value, precision)

    @classmethod
    def fixed(cls, value: float) -> Weight:
        """Return one that is never tuned."""
        return cls(value, value, 0.0, is_fixed=True)


def sample(name: str, lag: int) -> Term:
    """Return the term that is one sample as it is."""
    return Term((Factor(name, lag),))


@attrs.frozen(eq=False, slots=False)
class Network:
    """Equations of hidden signals and of all the outputs.

    Attributes
    ----------
    weights : dict of Link to Weight
    outputs, inputs : tuple of str
    sources : tuple of Term
        What new hidden signals may read, beside the states.
    bounds : Bounds
    lag : int
        How far back it may read.
    taken : tuple of str
        Names that no hidden signal may have.
    max_radius : float
        The radius that no pole of the linear part may reach.
    kept : frozenset of Link
        What no search removes, beside constants and fixed coefficients.
    starts : dict of (str, int) to float
        A hidden signal's value in the row of the record before a run, if that is not 0.
    """

    weights: Mapping[Link, Weight]
    outputs: Names
    inputs: Names
    sources: tuple[Term, ...]
    bounds: Bounds
    lag: int
    taken: Names
    max_radius: float = 1.0
    kept: frozenset[Link] = frozenset()
    starts: Mapping[tuple[str, int], float] = attrs.field(factory=dict)

    @cached_property
    def hidden(self) -> Names:
        """In the order of computing."""
        names = {name for name, _ in self.weights} - {*self.outputs}
        return tuple(sorted(names, key=lambda name: (name[0], int(name[1:]))))

    @property
    def states(self) -> Names:
        """The hidden signals that the linear dynamics run through."""
        return tuple(name for name in self.hidden if name[0] == STATE)

    @property
    def carried(self) -> Names:
        """The hidden signals that read their own past, and so need a start."""
        return tuple(name for name in self.hidden if name[0] in (BACKLASH, STATE))

    @cached_property
    def channels(self) -> Names:
        """The columns of a run."""
        return self.hidden + self.outputs + self.inputs

    @cached_property
    def equations(self) -> dict[str, dict[Term, float]]:
        """Each one's terms with their coefficients."""
        equations: dict[str, dict[Term, float]] = {name: {} for name in self.hidden + self.outputs}
        for (name, term), weight in self.weights.items():
            equations[name][term] = weight.value
        return equations

    @cached_property
    def links(self) -> list[Link]:
        """In the order of the program's coefficients."""
        return [(name, term) for name, equation in self.equations.items() for term in equation]

    @cached_property
    def program(self) -> Program:
        """The equations, compiled."""
        return Program.of([[*each] for each in self.equations.values()], self.channels, self.bounds)

    def new_name(self, kind: str, taken: Collection[str] = ()) -> str:
        """Return a name for a hidden signal of some kind."""
        names = (f"{kind}{i}" for i in count(1))
        return next(name for name in names if name not in (*self.channels, *self.taken, *taken))

    def with_links(self, weights: Mapping[Link, Weight]) -> Network:
        """Return a copy with further terms, or with other weights."""
        return attrs.evolve(self, weights={**self.weights, **weights})

    def with_only(self, links: Iterable[Link]) -> Network:
        """Return a copy with some terms, less those that then no longer reach an output."""
        links, read, new = list(links), set(), {*self.outputs}
        while new:
            read |= new
            new = {n for name, term in links if name in new for n in term.signals} - read
        weights = {link: self.weights[link] for link in links if link[0] in read}
        return attrs.evolve(
            self,
            weights=weights,
            sources=tuple(term for term in self.sources if term.signals <= read | {*self.inputs}),
            bounds=Bounds(
                *(
                    {n: ends for n, ends in each.items() if n in read or n not in self.hidden}
                    for each in attrs.astuple(self.bounds, recurse=False)
                )
            ),
            kept=frozenset(link for link in self.kept if link[0] in read),
            starts={key: start for key, start in self.starts.items() if key[0] in read},
        )
