"""The functions of `narx.functions`, in each language that a model is exported to.

A call has %s for its argument. In calls and definitions, NAME stands for the prefix of the code.
"""

from __future__ import annotations

import re

import attrs

from narx.functions import FUNCTIONS

HOLD = "hold"  # no function of a factor: it takes a value and its bounds


@attrs.frozen
class Spelling:
    """How a language calls a function, and what the code needs for that."""

    call: str
    definition: str = ""
    needs_math: bool = True  # the language's library of that name


def _spelling(name: str, value: str, definition: str, needs_math: bool) -> Spelling:
    """Return a plain call as it is, and anything else as a function of the code's own."""
    if re.fullmatch(r"[\w.]+\(x\)", value):
        return Spelling(value.replace("(x)", "(%s)"), needs_math=needs_math)
    return Spelling(f"NAME_{name}(%s)", definition.format(name, value), needs_math)


_DEF = "def NAME_{}(x):\n    return {}\n\n\n"
_STATIC = "static double NAME_{}(double x) {{ return {}; }}\n\n"

LATEX = {name: function.latex for name, function in FUNCTIONS.items()}
PYTHON = {
    **{name: _spelling(name, f.python, _DEF, "math." in f.python) for name, f in FUNCTIONS.items()},
    HOLD: Spelling(
        "NAME_hold(%s)",
        "def NAME_hold(x, low, high):\n    return min(max(x, low), high)\n\n\n",
        needs_math=False,
    ),
}
C = {
    **{name: _spelling(name, f.c, _STATIC, "(" in f.c) for name, f in FUNCTIONS.items()},
    HOLD: Spelling(
        "NAME_hold(%s)",
        "static double NAME_hold(double x, double low, double high)\n"
        "{\n    return x < low ? low : x > high ? high : x;\n}\n\n",
        needs_math=False,
    ),
}
