"""An equation as signed pieces, from which print, the report and LaTeX make their lines."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from narx.terms import Term, quoted

_WIDTH = 80


def plain(magnitude: float, term: Term) -> str:
    """Return a term after its coefficient, as text."""
    return f"{magnitude:.6g}*{term}" if term.degree else f"{magnitude:.6g}"


def pieces(
    equation: Mapping[Term, float], product: Callable[[float, Term], str] = plain, minus: str = "-"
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


def wrapped(output: str, equation: Mapping[Term, float]) -> str:
    """Return an equation in lines that fit a terminal."""
    left = left_side(output)
    first, *rest = pieces(equation)
    lines = [f"{left} {first}"]
    for piece in rest:
        if len(lines[-1]) + 1 + len(piece) > _WIDTH:
            lines.append(" " * (len(left) - 2))
        lines[-1] += f" {piece}"
    return "\n".join(lines)
