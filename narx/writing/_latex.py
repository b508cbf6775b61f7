"""A model as LaTeX equations."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping

from narx.model import Model, noise, printing
from narx.terms import Factor, Term, spelled
from narx.writing._functions import LATEX

_WIDTH = 70  # characters of plain text that fit a line of an article
_GREEK = dict(
    zip(
        "αβγδεζηθικλμµνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu mu nu xi pi rho "
            "sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi "
            "Psi Omega",
        ),
        strict=True,
    )
)
_ESCAPES = {
    **{char: rf"\{char}" for char in "#$%&_{}"},
    **{char: rf"\ensuremath{{\{command}}}" for char, command in _GREEK.items()},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "-": "-{}",
}


def latex(model: Model) -> str:
    """Return an ``align*`` environment, with coefficients to six digits."""
    lines = [line for each in noise.equations(model).items() for line in _lines(*each)]
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"


def _lines(output: str, equation: Mapping[Term, float]) -> Iterator[str]:
    line = f"  {_sample(output, 0)} &="
    used = len(output)
    pieces = printing.pieces(equation, _product, minus="- ")
    for i, (piece, (term, c)) in enumerate(zip(pieces, equation.items(), strict=True)):
        width = len(f"+ {abs(c):.6g} {term}") + 7 * str(term).count("sqrt(")
        if i and used + width > _WIDTH:
            yield line
            line = r"    &\quad"
            used = len(output)
        line += f" {piece}"
        used += width
    yield line


def _product(magnitude: float, term: Term) -> str:
    powers = (_power(factor, power) for factor, power in term.powers.items())
    return r"\,".join([_number(magnitude), *powers])


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _power(factor: Factor, power: int) -> str:
    text = spelled(factor, _sample, LATEX)
    return f"{text}^{{{power}}}" if power > 1 else text


def _sample(signal: str, lag: int) -> str:
    return f"{_symbol(signal)}(k-{lag})" if lag else f"{_symbol(signal)}(k)"


def _symbol(name: str) -> str:
    if match := re.fullmatch("([A-Za-z])([0-9]*)", name):
        return f"{match[1]}_{{{match[2]}}}" if match[2] else name
    chars = (char if char.isprintable() else " " for char in unicodedata.normalize("NFC", name))
    return rf"\text{{{''.join(_ESCAPES.get(char, char) for char in chars)}}}"
