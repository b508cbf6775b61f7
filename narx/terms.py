"""Terms: products of lagged signals, as values that print and parse."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import attrs

from narx.filters import Filter
from narx.functions import FUNCTIONS
from narx.support.pickles import restore

HINGES = tuple(name for name, function in FUNCTIONS.items() if function.is_hinge)
MAX_LAG = 10_000
MAX_DEGREE = 20
MAX_TERMS = 10_000  # of a model

CALLS = {name: function.text for name, function in FUNCTIONS.items()}
_SAMPLE = r"""("(?:[^"\\]|\\.)*"|[^\W\d]\w*)\s*\(\s*k\s*(?:-\s*([0-9]{1,9})\s*)?\)"""
_SHIFT = r"(?:([-+])\s*+((?:[0-9]++\.?|\.[0-9])[0-9]*+(?:[eE][-+]?[0-9]++)?)\s*+)?"
_POWER = r"(?:\s*(?:\^|\*\*)\s*([0-9]{1,9}))?\s*([*/]|\Z)"
_ONE_OVER = re.compile(r"\s*+1\s*+/")
# One pattern for "x(k-1)", and one for the like of "f(x(k-1) - z(k-2) + 3)". Both have ten groups.
_BARE = re.compile(rf"\s*(){_SAMPLE}()()()()(){_POWER}")
# Its leading blanks are never given back, or a long run of them would take quadratic time.
_WRAPPED = re.compile(
    rf"\s*+(\w*)\s*\(\s*{_SAMPLE}\s*+(?:-\s*{_SAMPLE}\s*+)?{_SHIFT}(,\s*+0\s*+)?\){_POWER}"
)
_MARKS = re.compile(r'"(?:[^"\\]|\\.)*+"|[][()]')  # a name in quotes hides its brackets
_MOST_NESTED = 8  # filters


class Filtered(str):
    """A term passed through a filter. That is a signal, and its name is how it is written."""

    source: Term
    filter: Filter

    def __new__(cls, source: Term, filter: Filter) -> Self:
        """Name the signal."""
        source = Term(tuple(sorted(source.factors, key=str)))
        self = super().__new__(cls, applied(f"[{filter}]", source, str(source)))
        self.source, self.filter = source, filter
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[Term, Filter]]:
        return type(self), (self.source, self.filter)


def applied(transfer_function: str, source: Term, text: str) -> str:
    """Return a filter before its source, which is in brackets unless it is one plain factor."""
    is_plain = source.degree == 1 and not source.factors[0].function
    return transfer_function + (text if is_plain else f"({text})")


def quoted(name: str) -> str:
    """Return a signal's name as it stands in a term: in double quotes unless it is one word."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) else json.dumps(name, ensure_ascii=False)


def sample_text(signal: str, lag: int, mark: str = "") -> str:
    """Return a sample as it stands in a term, with any mark after the signal's name."""
    if isinstance(signal, Filtered):
        return str(signal)
    return f"{quoted(signal)}{mark}(k-{lag})" if lag else f"{quoted(signal)}{mark}(k)"


@attrs.frozen(slots=False)
class Factor:
    """A past sample, or the difference of two, perhaps shifted and passed through a function.

    Attributes
    ----------
    signal : str
        A name. That of a filtered signal is its text, and has the attributes ``source``, a term,
        and ``filter``, with ``time_constants``, ``dead_time``, ``damping`` and ``integral_time``.
    lag : int
    function : str
        "", "abs", "sign", "sqrt", "tanh", "sin", "cos", "exp", "log", "reciprocal", "max" or "min".
        The last two compare the argument with 0, and so make a hinge at the offset. Each is finite
        everywhere: "sqrt" is 0 below 0, as the outflow of an empty tank is; "exp" stops rising at
        100 and "log" falling at 1e-30; and the reciprocal of 0 is 0.
    minus : tuple of (str, int) or None
        The signal and lag of a sample that is subtracted first.
    offset : float
        A number that is subtracted next: a centre, or the place of a hinge.

    Examples
    --------
    >>> print(Factor("level", 1, "max", offset=9.5))
    max(level(k-1) - 9.5, 0)
    """

    signal: str
    lag: int
    function: str = ""
    minus: tuple[str, int] | None = None
    offset: float = attrs.field(default=0.0, converter=float)

    __setstate__ = restore

    def __attrs_post_init__(self) -> None:
        if self.function and self.function not in FUNCTIONS:
            raise ValueError(f"Unknown function {self.function!r}. Use one of {tuple(FUNCTIONS)}.")
        if any(lag and isinstance(name, Filtered) for name, lag in self.operands):
            raise ValueError("A filtered signal has no lag. Give the filter a dead time instead.")
        if not all(0 <= lag <= MAX_LAG for _, lag in self.operands):
            raise ValueError(f"Lags run from 0 to {MAX_LAG}, but {self} has another.")
        if not math.isfinite(self.offset):
            raise ValueError(f"The offset in {self} is not finite. Give a finite number.")

    @property
    def operands(self) -> tuple[tuple[str, int], ...]:
        """Internal: the signal with its lag, and any that is subtracted."""
        own = self.signal, self.lag
        return (own, self.minus) if self.minus else (own,)

    @property
    def samples(self) -> tuple[tuple[str, int], ...]:
        """The signal and lag of each sample that it reads. A filter reads its source at lag 1."""
        found: tuple[tuple[str, int], ...] = ()
        for name, lag in self.operands:
            if isinstance(name, Filtered):
                found += tuple((x, back + 1) for f in name.source.factors for x, back in f.samples)
            else:
                found += ((name, lag),)
        return found

    def renamed(self, rename: Callable[[str], str], later: int = 0) -> Factor:
        """Internal: return the factor of other signals, so many samples further back."""
        (signal, lag), *minus = ((rename(name), lag + later) for name, lag in self.operands)
        return Factor(signal, lag, self.function, minus[0] if minus else None, self.offset)

    def __str__(self) -> str:
        return spelled(self, sample_text, CALLS)


def spelled(
    factor: Factor,
    sample: Callable[[str, int], str],
    calls: Mapping[str, str],
    number: Callable[[float], str] = repr,
    hold: str = "%s",
) -> str:
    """Return a factor in any language, given its way to write a sample, a call and a number.

    Each call is a template, with %s for the argument. So is `hold`, which applies any bounds.
    """
    argument = hold % " - ".join(sample(signal, lag) for signal, lag in factor.operands)
    argument += shift_text(factor.offset, number)
    call = calls[factor.function] if factor.function else "%s"
    needs_brackets = call.endswith("%s") and (factor.minus or factor.offset)
    return call % (f"({argument})" if needs_brackets else argument)


def shift_text(offset: float, number: Callable[[float], str]) -> str:
    """Return what follows a value from which the offset is subtracted."""
    if not offset:
        return ""
    return f" - {number(offset)}" if offset > 0 else f" + {number(-offset)}"


def positions(signals: Sequence[str]) -> dict[str, int]:
    """Return the position of each signal."""
    return {name: i for i, name in enumerate(signals)}


def in_order(factors: Iterable[Factor], position: Mapping[str, int]) -> list[Factor]:
    """Sort factors by the position of their signal, with filtered ones last, and then by lag."""

    def rank(f: Factor) -> tuple[Any, ...]:
        place = position.get(f.signal, len(position))
        return place, f.signal, f.lag, f.function, f.minus or (), f.offset

    return sorted(factors, key=rank)


@attrs.frozen(eq=False, repr=False)
class Term:
    """A product of factors. With none it is the constant, "1".

    Terms are equal whatever the order of their factors. A model writes outputs first, then by lag.

    Attributes
    ----------
    factors : tuple of Factor
        A factor appears as often as its power.

    Examples
    --------
    >>> term = Term.parse("y(k-2)*u(k-2)^2")
    >>> term.degree, term.max_lag, term == Term.parse("u(k-2)^2*y(k-2)")
    (3, 2, True)
    >>> print(Term.parse('sign("flow rate"(k-1)-"flow rate"(k-2))'))
    sign("flow rate"(k-1) - "flow rate"(k-2))

    A transfer function in square brackets filters what follows it:

    >>> print(Term.parse("[exp(-3.5 s) / (25 s + 1)] (u(k)^2) * [1/(6s^2 + 5s + 1)] v(k)"))
    [exp(-3.5s)/(25s+1)](u(k)^2)*[1/((3s+1)(2s+1))]v(k)
    """

    factors: tuple[Factor, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Return the term that prints as the text."""
        if text.strip() == "1":
            return cls()
        if "[" in text and (filtered := _filtered_in(text))[1]:
            plain, signals = filtered
            return cls(cls.parse(plain).renamed(lambda name: signals.get(name, name)).factors)
        factors: list[Factor] = []
        position, more = 0, "*"
        while more:
            if more == "*" and (one_over := _ONE_OVER.match(text, position)):
                position, more = one_over.end(), "/"
            match = _BARE.match(text, position) or _WRAPPED.match(text, position)
            if not match or bool(match[8]) != (match[1] in HINGES):
                raise ValueError(
                    f"Cannot read the term {_brief(text)} from character {position}. Write it as "
                    "in 1, y(k-1)*u(k)^2, y(k-1)/u(k), sign(y(k-1) - y(k-2)) or "
                    "max(u(k) - 2.5, 0), with odd names in double quotes."
                )
            divides = more == "/"
            if divides and match[1]:
                raise ValueError(
                    f"The term {_brief(text)} divides by a function. A factor has one function at "
                    "most, so divide by a sample, as in 1/(u(k) + 2)."
                )
            function, name, lag, other, other_lag, sign, shift, _, power, more = match.groups()
            function = "reciprocal" if divides else function
            minus = (_unquoted(other), int(other_lag or 0)) if other else None
            offset = -float(sign + shift) if shift else 0.0
            if not 1 <= int(power or 1) <= MAX_DEGREE - len(factors):
                raise ValueError(f"The powers in {_brief(text)} must be 1 to {MAX_DEGREE} in all.")
            factor = Factor(_unquoted(name), int(lag or 0), function, minus, offset)
            factors += [factor] * int(power or 1)
            position = match.end()
        return cls(tuple(factors))

    @property
    def powers(self) -> dict[Factor, int]:
        """Each factor with its power."""
        return dict(Counter(self.factors))

    @property
    def degree(self) -> int:
        """The sum of the powers."""
        return len(self.factors)

    @property
    def is_linear(self) -> bool:
        """Whether the term is the constant, or one factor with no function of a linear signal."""
        if self.degree != 1:
            return not self.degree
        return not self.factors[0].function and all(x.source.is_linear for x in self.filtered)

    @property
    def filtered(self) -> list[Filtered]:
        """Internal: its filtered signals, each after those in its source."""
        own = (x for f in self.factors for x, _ in f.operands if isinstance(x, Filtered))
        return [each for signal in own for each in (*signal.source.filtered, signal)]

    def renamed(self, rename: Callable[[str], str], later: int = 0) -> Term:
        """Internal: return the term of other signals, so many samples further back."""
        return Term(tuple(factor.renamed(rename, later) for factor in self.factors))

    @property
    def max_lag(self) -> int:
        """How far back the term reaches."""
        return max((lag for factor in self.factors for _, lag in factor.samples), default=0)

    @property
    def signals(self) -> frozenset[str]:
        """The names of the signals that the term reads."""
        return frozenset(name for factor in self.factors for name, _ in factor.samples)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Term):
            return NotImplemented
        return self.factors == other.factors or self.powers == other.powers

    def __hash__(self) -> int:
        return hash(sum(map(hash, self.factors)))

    def __str__(self) -> str:
        return product_text(self, str)

    def __repr__(self) -> str:
        return f"Term.parse({str(self)!r})"


def product_text(term: Term, text: Callable[[Factor], str]) -> str:
    """Return a term, given the way to write a factor."""
    parts = [_raised(text(factor), power) for factor, power in term.powers.items()]
    above = "*".join(part for part in parts if not part.startswith("1/")) or "1"
    return above + "".join(part[1:] for part in parts if part.startswith("1/"))


def _raised(text: str, power: int) -> str:
    if power == 1:
        return text
    return f"({text})^{power}" if text.startswith("[") else f"{text}^{power}"


def _filtered_in(text: str) -> tuple[str, dict[str, Filtered]]:
    """Return the text with a sample in the place of each filtered signal, and those by its name."""
    plain, signals = "", dict[str, Filtered]()
    opened: list[re.Match[str]] = []  # the square brackets of the signal that is being read
    depth = done = 0
    for mark in _MARKS.finditer(text):
        if mark[0] in "[]":
            opened.append(mark)
        elif opened and opened[-1][0] == "]" and mark[0] in "()":
            depth += 1 if mark[0] == "(" else -1
            if not depth:
                signals[name := f"\0{len(signals)}"] = _filtered(text, opened, mark.end())
                plain += text[done : opened[0].start()] + sample_text(name, 0)
                opened, done = [], mark.end()
    return plain + text[done:], signals


def _filtered(text: str, brackets: Sequence[re.Match[str]], end: int) -> Filtered:
    """Return the signal that begins at the first of some square brackets."""
    if len(brackets) > 2 * _MOST_NESTED or len(brackets) < 2:
        raise ValueError(f"{_brief(text)} must have 1 to {_MOST_NESTED} filters in a signal.")
    source = text[brackets[1].end() : end].strip()
    if text[end:].lstrip().startswith(("^", "**")):
        raise ValueError(
            f"In {_brief(text)}, the power may come before the filter or after it. Write "
            "[...](u(k)^2) or ([...]u(k))^2."
        )
    try:
        term = Term.parse(source)
    except ValueError:
        term = Term.parse(source[1:-1] if source.startswith("(") else source)
    return Filtered(term, Filter.parse(text[brackets[0].end() : brackets[1].start()]))


def _brief(text: str) -> str:
    return repr(text if len(text) <= 200 else f"{text[:200]}...")


def _unquoted(name: str) -> str:
    return str(json.loads(name)) if name.startswith('"') else name


def as_terms(terms: Iterable[Term | str]) -> list[Term]:
    """Return terms given as values or as text."""
    items = [terms] if isinstance(terms, str | Term) else list(terms)
    if wrong := [item for item in items if not isinstance(item, str | Term)]:
        raise TypeError(f"A term must be a Term or text such as 'y(k-1)', not {wrong[0]!r}.")
    return [Term.parse(item) if isinstance(item, str) else item for item in items]


def bound(
    terms: Iterable[Term], outputs: Sequence[str], inputs: Sequence[str], hidden: Sequence[str] = ()
) -> list[Term]:
    """Return each term with its factors in order, having checked that it suits these signals."""
    position = positions([*outputs, *hidden, *inputs])
    ordered = []
    for term in terms:
        for name, lag in (sample for factor in term.factors for sample in factor.samples):
            if name not in position:
                raise ValueError(
                    f"The term {term} reads {name!r}, but the signals are {tuple(position)}."
                )
            if lag == 0 and position[name] < len(outputs):
                raise ValueError(f"The term {term} reads an output at lag 0. Use lag 1 or more.")
        if term.degree > MAX_DEGREE:
            raise ValueError(
                f"The term {term} has degree {term.degree}; the limit is {MAX_DEGREE}."
            )
        ordered.append(Term(tuple(in_order(term.factors, position))))
    return ordered
