"""An equation as signed pieces, from which print, the report and LaTeX make their lines."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from narx.model import noise
from narx.model.equations import Equations
from narx.terms import CALLS, Factor, Term, product_text, quoted, sample_text, shift_text, spelled

Centres = Mapping[str, float]

_WIDTH = 80


def number(value: float) -> str:
    """Return a number to the digits that an equation shows."""
    return f"{value:.6g}"


def centres(model: Equations) -> dict[str, float]:
    """Return the offset of each signal whose bare factors share one. It is then said only once."""
    offsets = defaultdict(set)
    for factor in (factor for term in model.terms for factor in term.factors):
        if factor.offset and not factor.function and not factor.minus:
            offsets[factor.signal].add(factor.offset)
    names = model.outputs + model.inputs
    return {name: min(offsets[name]) for name in names if len(offsets[name]) == 1}


def is_centred(factor: Factor, shared: Centres) -> bool:
    """Return whether a factor is just a sample less its signal's centre, and so has a prime."""
    is_bare = not factor.function and not factor.minus
    return is_bare and factor.offset == shared.get(factor.signal)


def short(term: Term, shared: Centres) -> str:
    """Return a term as an equation shows it, with primes and rounded numbers."""

    def factor_text(factor: Factor) -> str:
        if is_centred(factor, shared):
            return sample_text(factor.signal, factor.lag, "'")
        return spelled(factor, sample_text, CALLS, number)

    return product_text(term, factor_text)


def plain(shared: Centres, magnitude: float, term: Term) -> str:
    """Return a term after its coefficient, as text."""
    return f"{number(magnitude)}*{short(term, shared)}" if term.degree else number(magnitude)


def pieces(
    equation: Mapping[Term, float], product: Callable[[float, Term], str], minus: str = "-"
) -> list[str]:
    """Return the right side, cut before each sign. Only a negative first piece has one: `minus`."""
    (term, c), *rest = equation.items()
    found = [minus + product(-c, term) if c < 0 else product(abs(c), term)]
    for term, c in rest:
        sign = "-" if c < 0 else "+"
        found.append(f"{sign} {product(abs(c), term)}")
    return found


def left_side(output: str) -> str:
    """Return what stands before the pieces."""
    return f"{quoted(output)}(k) ="


def legend(model: Equations) -> Iterator[str]:
    """Yield the sentences that stand below the equations: the centres, and the bounds."""
    primed = [
        f"{quoted(name)}' = {quoted(name)}{shift_text(centre, number)}"
        for name, centre in centres(model).items()
    ]
    if primed:
        yield f"Here {', '.join(primed)}."
    held = [
        f"{what}{quoted(name)} from {number(low)} to {number(high)}"
        for what, bounds in (("", model.bounds), ("a change of ", model.change_bounds))
        for name, (low, high) in bounds.items()
    ]
    if held:
        yield f"Nonlinear terms read values held within bounds: {', '.join(held)}."
    for name, (low, high) in model.saturation.items():
        yield f"{quoted(name)} itself saturates at {number(low)} and {number(high)}."


def paragraph(sentence: str) -> str:
    """Return prose in lines that fit a terminal."""
    return textwrap.fill(sentence, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def text(model: Equations) -> str:
    """Return the equations and their legend, in lines that fit a terminal."""
    product = partial(plain, centres(model))
    lines = []
    for output, equation in noise.equations(model).items():
        left = left_side(output)
        first, *rest = pieces(equation, product)
        lines.append(f"{left} {first}")
        for piece in rest:
            if len(lines[-1]) + 1 + len(piece) > _WIDTH:
                lines.append(" " * (len(left) - 2))
            lines[-1] += f" {piece}"
    return "\n".join([*lines, *map(paragraph, legend(model))])
