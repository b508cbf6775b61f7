"""A model in short symbols and signed pieces, from which print, the report and LaTeX make lines."""

from __future__ import annotations

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Self

import attrs

from narx.functions import FUNCTIONS
from narx.model import noise
from narx.model.equations import Disturbance, Equations
from narx.terms import (
    CALLS,
    Factor,
    Filtered,
    Term,
    applied,
    product_text,
    quoted,
    sample_text,
    shift_text,
    spelled,
)

_WIDTH = 80
_LONGEST_SYMBOL = 14
_MOST_TERMS = 60  # for each output, in a model that prints in full
_MOST_WEIGHTS = 4  # of a disturbance that does


def number(value: float) -> str:
    """Return a number to the digits that an equation shows."""
    return f"{value:.6g}"


def time(value: float) -> str:
    """Return a filter's time to the digits that an equation shows."""
    return number(float(f"{value:.4g}"))


@attrs.frozen
class Notation:
    """How one model's signals stand in its equations.

    Attributes
    ----------
    symbols
        A short word for each signal whose name is not one.
    centres
        The offset of each signal whose bare factors share one. A prime then says it.
    """

    symbols: Mapping[str, str]
    centres: Mapping[str, float]

    @classmethod
    def of(cls, model: Equations) -> Self:
        """Return that of a model."""
        return cls(_symbols(model), _centres(model))

    def symbol(self, name: str) -> str:
        """Return what stands for a signal."""
        return self.symbols.get(name, name)

    def sample(self, name: str, lag: int, mark: str = "") -> str:
        """Return a sample, with any mark after its symbol."""
        if isinstance(name, Filtered):
            return applied(f"[{name.filter.text(time)}]", name.source, self.term(name.source))
        return sample_text(self.symbol(name), lag, mark)

    def is_centred(self, factor: Factor) -> bool:
        """Return whether a factor is just a sample less its signal's centre, and so has a prime."""
        is_bare = not factor.function and not factor.minus
        return is_bare and factor.offset == self.centres.get(factor.signal)

    def term(self, term: Term) -> str:
        """Return a term as an equation shows it."""

        def factor_text(factor: Factor) -> str:
            if self.is_centred(factor):
                return self.sample(factor.signal, factor.lag, "'")
            return spelled(factor, self.sample, CALLS, number)

        return product_text(term, factor_text)

    def product(self, magnitude: float, term: Term) -> str:
        """Return a term after its coefficient."""
        text = self.term(term)
        return number(magnitude) + (text[1:] if text.startswith("1") else f"*{text}")


def _symbols(model: Equations) -> dict[str, str]:
    """Shorten "Fan speed (%)" to Fan_speed, or else Fan or speed, or else the like of u2."""
    kinds = {"y": model.outputs, "u": model.inputs, "x": model.hidden}
    shown = {*model.targets, *model.bounds, *model.change_bounds} - {*model.filtered}
    shown.update(*(term.signals for term in model.terms))
    spellings = {name: _spellings(name) for name in shown if not _is_symbol(name)}
    claims = Counter(word for words in spellings.values() for word in set(words))
    taken = {*model.channels, *noise.names(model.channels, len(model.outputs)), *FUNCTIONS, "k"}
    symbols = {}
    for letter, group in kinds.items():
        for place, name in enumerate(group, 1):
            if name in spellings:
                own = [word for word in spellings[name] if claims[word] == 1 and word not in taken]
                symbol = own[0] if own else f"{letter}{place if len(group) > 1 else ''}"
                while symbol in taken or (not own and symbol in claims):
                    symbol += "_"
                symbols[name] = symbol
                taken.add(symbol)
    return symbols


def _spellings(name: str) -> list[str]:
    """Return the short forms of a name without its unit, best first."""
    words = re.findall(r"[^\W_]+", re.split(r"[(\[]| / ", name)[0])
    forms = [words, words[:2], words[-2:], words[:1], words[-1:]]
    return [symbol for form in forms if _is_symbol(symbol := "_".join(form))]


def _is_symbol(text: str) -> bool:
    return quoted(text) == text and len(text) <= _LONGEST_SYMBOL


def _centres(model: Equations) -> dict[str, float]:
    offsets = defaultdict(set)
    terms = [*model.terms, *(signal.source for signal in model.filtered)]
    for factor in (factor for term in terms for factor in term.factors):
        if factor.offset and not factor.function and not factor.minus:
            offsets[factor.signal].add(factor.offset)
    return {name: min(offsets[name]) for name in model.channels if len(offsets[name]) == 1}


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


def legend(model: Equations) -> Iterator[str]:
    """Yield the sentences that stand below the equations: symbols, bounds and disturbances."""
    notation = Notation.of(model)
    symbol = notation.symbol
    if notation.symbols:
        yield f"Symbols: {', '.join(f'{symbol(n)} is {quoted(n)}' for n in notation.symbols)}."
    if model.hidden:
        yield f"Hidden, and not measured: {', '.join(map(symbol, model.hidden))}."
    if model.filtered:
        unit = "seconds" if model.sampling_period else "samples"
        yield f"A transfer function in brackets filters what follows it, with times in {unit}."
    primed = [
        f"{symbol(name)}' = {symbol(name)}{shift_text(centre, number)}"
        for name, centre in notation.centres.items()
    ]
    if primed:
        yield f"Here {', '.join(primed)}."
    held = [
        f"{what}{symbol(name)} from {number(low)} to {number(high)}"
        for what, bounds in (("", model.bounds), ("a change of ", model.change_bounds))
        for name, (low, high) in bounds.items()
        if name not in model.filtered
    ]
    held += ["filtered signals as in model.bounds"] if model.bounds.keys() & model.filtered else []
    if held:
        yield f"Nonlinear terms read values held within bounds: {', '.join(held)}."
    for name, (low, high) in model.saturation.items():
        yield f"{symbol(name)} itself saturates at {number(low)} and {number(high)}."
    yield from _disturbances(model, symbol)


def _disturbances(model: Equations, symbol: Callable[[str], str]) -> Iterator[str]:
    for name, disturbance in model.disturbance.items():
        yield f"The measured {symbol(name)} also holds {_described(disturbance)}."
        if disturbance.upset:
            yield f"Measurements correct the state, as for upsets of {disturbance.upset:.3g}."


def _described(disturbance: Disturbance) -> str:
    weights = disturbance.weights
    white = f"white noise of standard deviation {disturbance.scale:.3g}"
    if not weights:
        return white
    if len(weights) > _MOST_WEIGHTS:
        return f"a disturbance of order {len(weights)}, driven by {white}"
    past = dict(zip(noise.past_errors("v", len(weights)), weights, strict=True))
    right = " ".join(pieces(past, lambda weight, term: f"{weight:.4g}*{term}"))
    return f"a disturbance v(k) = {right} + {white}"


def is_large(model: Equations) -> bool:
    """Return whether a model has too many terms to read, and so prints as a summary."""
    return len(model.terms) > _MOST_TERMS * len(model.outputs)


def paragraph(sentence: str, indent: str = "") -> str:
    """Return prose in lines that fit a terminal."""
    return textwrap.fill(
        sentence,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=f"{indent}  ",
        break_on_hyphens=False,
    )


def aligned(rows: list[list[str]]) -> list[str]:
    """Return the lines of a table whose first column is text."""
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], rest)]) for row in rows]


def equation_lines(model: Equations, name: str) -> list[str]:
    """Return one signal's equation, or its summary, in lines that fit a terminal."""
    equation, members = noise.equations(model)[name], model.members.get(name)
    if is_large(model) and members:
        return [f"{sample_text(name, 0)} = the weighted mean of {len(members)} models"]
    if is_large(model):
        return [f"{sample_text(name, 0)} = a sum of {len(equation)} terms"]
    notation = Notation.of(model)
    left = f"{notation.sample(name, 0)} ="
    first, *rest = pieces(equation, notation.product)
    lines = [f"{left} {first}"]
    for piece in rest:
        if len(lines[-1]) + 1 + len(piece) > _WIDTH:
            lines.append(" " * (len(left) - 2))
        lines[-1] += f" {piece}"
    return lines


def closing_lines(model: Equations) -> list[str]:
    """Return what follows the outputs' equations: those of hidden signals, and the legend."""
    if is_large(model):
        return [*map(paragraph, summary(model))]
    lines = [line for name in model.hidden for line in equation_lines(model, name)]
    return [*lines, *map(paragraph, legend(model))]


def summary(model: Equations) -> Iterator[str]:
    """Yield the sentences that stand in for the equations and legend of a large model."""
    n_nonlinear = sum(not term.is_linear for term in model.terms)
    hidden = f"{len(model.hidden)} hidden signals and " if model.hidden else ""
    yield (
        f"The model has {hidden}{len(model.terms):,} terms, {n_nonlinear:,} of them nonlinear, and "
        f"reaches back to lag {model.max_lag}. They are in model.equations, and narx.export "
        "writes them out."
    )
    yield from _disturbances(model, quoted)


def text(model: Equations) -> str:
    """Return what a model prints."""
    lines = [line for output in model.outputs for line in equation_lines(model, output)]
    return "\n".join([*lines, *closing_lines(model)])
