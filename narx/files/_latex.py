"""A model as LaTeX equations."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping

from narx.model import Model
from narx.terms import Factor, Term

_WIDTH = 70  # characters of plain text that fit a line of an article
_CALLS = {
    "": "(%s)",
    "abs": r"\lvert %s\rvert",
    "sign": r"\operatorname{sign}(%s)",
    "sqrt": r"\sqrt{\max(%s, 0)}",
    "tanh": r"\tanh(%s)",
    "sin": r"\sin(%s)",
    "cos": r"\cos(%s)",
}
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
    equations, _ = model._with_noise()
    lines = [line for pair in zip(model.outputs, equations, strict=True) for line in _lines(*pair)]
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"


def _lines(output: str, equation: Mapping[Term, float]) -> Iterator[str]:
    line, used = f"  {_sample(output, 0)} &=", len(output)
    for i, (term, c) in enumerate(equation.items()):
        width = len(f"+ {abs(c):.6g} {term}") + 7 * str(term).count("sqrt(")
        if i and used + width > _WIDTH:
            yield line
            line, used = r"    &\quad", len(output)
        sign = "- " if c < 0 else "+ " * bool(i)
        factors = (_power(factor, power) for factor, power in term.powers.items())
        line += f" {sign}" + r"\,".join([_number(abs(c)), *factors])
        used += width
    yield line


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _power(factor: Factor, power: int) -> str:
    text = " - ".join(_sample(*sample) for sample in factor.samples)
    text = _CALLS[factor.function] % text if factor.function or factor.minus else text
    return f"{text}^{{{power}}}" if power > 1 else text


def _sample(signal: str, lag: int) -> str:
    return f"{_symbol(signal)}(k-{lag})" if lag else f"{_symbol(signal)}(k)"


def _symbol(name: str) -> str:
    if match := re.fullmatch("([A-Za-z])([0-9]*)", name):
        return f"{match[1]}_{{{match[2]}}}" if match[2] else name
    chars = (char if char.isprintable() else " " for char in unicodedata.normalize("NFC", name))
    return rf"\text{{{''.join(_ESCAPES.get(char, char) for char in chars)}}}"
