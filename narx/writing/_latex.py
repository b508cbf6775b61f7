"""A model as LaTeX equations."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import partial

from narx.functions import FUNCTIONS
from narx.model import Model, noise, printing
from narx.model.printing import Notation
from narx.terms import Factor, Filtered, Term, shift_text, spelled

_CALLS = {name: function.latex for name, function in FUNCTIONS.items()}
_WIDTH = 65  # characters of plain text that fit a line of an article
_WIDER = {r"sqrt\(": 7, r"\de[-+]\d": 4, r"\(k-": 1.25, "min|max": 1}  # than in plain text
_GREEK_COMMANDS = dict(
    zip(
        "αβγδεζηθικλμνξπρςστυφχψωϑϕϖϱΓΔΘΛΞΠΣΥΦΨΩ",
        re.findall(
            r"\S+",
            r"\alpha \beta \gamma \delta \epsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu "
            r"\xi \pi \rho \varsigma \sigma \tau \upsilon \phi \chi \psi \omega \vartheta \phi "
            r"\varpi \varrho \Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi \Omega",
        ),
        strict=True,
    )
)
# TeX has no command for a Greek letter that looks like a Latin one.
_GREEK_CAPITALS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_GREEK = {
    **_GREEK_COMMANDS,
    **{char: rf"\mathrm{{{latin}}}" for char, latin in _GREEK_CAPITALS.items()},
    "ο": "o",
}
_ACCENTS = {
    "\u0300": r"\grave{%s}",
    "\u0301": r"\acute{%s}",
    "\u0304": r"\bar{%s}",
    "\u0306": r"\breve{%s}",
    "\u0308": r"\ddot{%s}",
    "\u0313": r"\text{'}%s",
    "\u0314": r"\text{`}%s",
    "\u0342": r"\tilde{%s}",
    "\u0345": r"{%s}_{\iota}",
}
_ESCAPES = {
    **{char: rf"\{char}" for char in "#$%&_{}"},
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
    notation = Notation.of(model)
    equations, names = noise.equations(model), model.outputs + model.hidden
    lines = [line for name in names for line in _lines(name, equations[name], notation)]
    lines += [*_disturbances(model, notation), *_legend(model, notation)]
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"


def _lines(output: str, equation: Mapping[Term, float], notation: Notation) -> Iterator[str]:
    line = f"  {_sample(notation, output, 0)} &="
    used = _width(notation.symbol(output))
    pieces = printing.pieces(equation, partial(_product, notation), minus="- ")
    for i, (piece, (term, c)) in enumerate(zip(pieces, equation.items(), strict=True)):
        width = _width(f"+ {notation.product(abs(c), term)}")
        if i and used + width > _WIDTH:
            yield line
            line = r"    &\quad"
            used = _width(notation.symbol(output))
        line += f" {piece}"
        used += width
    yield line


def _width(plain: str) -> float:
    """Return about how many characters' room a text takes, once it is set."""
    chars = unicodedata.normalize("NFD", plain)  # some accents stand beside their letter
    extra = sum(room * len(re.findall(pattern, plain)) for pattern, room in _WIDER.items())
    return len(chars) + 0.5 * sum(map(str.isupper, chars)) + extra


def _disturbances(model: Model, notation: Notation) -> Iterator[str]:
    for output, disturbance in model.disturbance.items():
        taken = tuple(map(notation.symbol, model.channels))
        v, e = (
            noise.names(taken, len(model.outputs), s)[model.outputs.index(output)] for s in "ve"
        )
        past = noise.past_errors(v, len(disturbance.weights))
        equation = dict(zip(past, disturbance.weights, strict=True))
        yield from _lines(
            v, equation | {Term((Factor(e, 0),)): disturbance.scale}, Notation({}, {})
        )
        yield (
            rf"    &\quad \text{{adds to the measured }} {_symbol(notation.symbol(output))}"
            rf"\text{{, where }} {_symbol(e)} \text{{ is white, with variance 1}}"
        )


def _legend(model: Model, notation: Notation) -> Iterator[str]:
    def short(name: str) -> str:
        return _symbol(notation.symbol(name))

    filtered: dict[str, str] = {each: _sample(notation, each, 0) for each in model.filtered}
    for name in notation.symbols:
        yield rf"  {short(name)} &: {_symbol(name)}"
    for name, centre in notation.centres.items():
        yield f"  {short(name)}' &= {short(name)}{shift_text(centre, _number)}"
    for mark, bounds in ("", model.bounds), (r"\Delta ", model.change_bounds):
        for name, (low, high) in bounds.items():
            interval = f"[{_number(low)}, {_number(high)}]"
            signal = filtered.get(name) or short(name)
            yield rf"  {mark}{signal} &\in {interval} \text{{, held so in nonlinear terms}}"
    for name, (low, high) in model.saturation.items():
        interval = f"[{_number(low)}, {_number(high)}]"
        yield rf"  {_sample(notation, name, 0)} &\in {interval} \text{{, where it saturates}}"


def _product(notation: Notation, magnitude: float, term: Term) -> str:
    return r"\,".join([_number(magnitude), *_powers(notation, term)])


def _powers(notation: Notation, term: Term) -> list[str]:
    return [_power(factor, power, notation) for factor, power in term.powers.items()]


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _power(factor: Factor, power: int, notation: Notation) -> str:
    if notation.is_centred(factor):
        text = _sample(notation, factor.signal, factor.lag, "'")
    else:
        text = spelled(factor, partial(_sample, notation), _CALLS, _number)
    return f"{text}^{{{power}}}" if power > 1 else text


def _sample(notation: Notation, signal: str, lag: int, mark: str = "") -> str:
    if isinstance(signal, Filtered):
        exponent, factors = signal.filter.fraction(_number)
        above, below = f"e^{{{exponent}}}" if exponent else "1", "".join(factors)
        transfer = rf"\frac{{{above}}}{{{below}}}" if below else above
        source = r"\,".join(_powers(notation, signal.source)) or "1"
        return rf"\left[{transfer}\,{source}\right]"
    return _symbol(notation.symbol(signal)) + mark + (f"(k-{lag})" if lag else "(k)")


def _symbol(name: str) -> str:
    if match := re.fullmatch("([A-Za-z])([0-9]*)", name):
        return f"{match[1]}_{{{match[2]}}}" if match[2] else name
    chars = (char if char.isprintable() else " " for char in unicodedata.normalize("NFC", name))
    return rf"\text{{{''.join(map(_escaped, chars))}}}"


def _escaped(char: str) -> str:
    """Return a character as text that pdfLaTeX can set, as far as it has the letters."""
    parts = char if char in _GREEK else unicodedata.normalize("NFKD", char)
    letter, accents = parts[0], parts[1:]
    if letter not in _GREEK or not all(accent in _ACCENTS for accent in accents):
        return _ESCAPES.get(char, char)
    symbol = _GREEK[letter]
    for accent in accents:
        symbol = _ACCENTS[accent] % symbol
    return rf"\ensuremath{{{symbol}}}"
