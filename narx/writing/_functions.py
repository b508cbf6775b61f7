"""The functions of `narx.terms.FUNCTIONS`, in each language that a model is exported to.

A call has %s for its argument. In calls and definitions, NAME stands for the prefix of the code.
"""

from __future__ import annotations

import attrs

HOLD = "hold"  # no function of a factor: it takes a value and its bounds


@attrs.frozen
class Spelling:
    """How a language calls a function, and what the code needs for that."""

    call: str
    definition: str = ""
    needs_math: bool = True  # the language's library of that name


LATEX = {
    "abs": r"\lvert %s\rvert",
    "sign": r"\operatorname{sign}(%s)",
    "sqrt": r"\sqrt{\max(%s, 0)}",
    "tanh": r"\tanh(%s)",
    "sin": r"\sin(%s)",
    "cos": r"\cos(%s)",
    "max": r"\max(%s, 0)",
    "min": r"\min(%s, 0)",
}
PYTHON = {
    "abs": Spelling("abs(%s)", needs_math=False),
    "sign": Spelling(
        "NAME_sign(%s)",
        "def NAME_sign(x):\n    return 1.0 if x > 0 else -1.0 if x < 0 else x\n\n\n",
        needs_math=False,
    ),
    "sqrt": Spelling(
        "NAME_sqrt(%s)", "def NAME_sqrt(x):\n    return 0.0 if x < 0 else math.sqrt(x)\n\n\n"
    ),
    "tanh": Spelling("math.tanh(%s)"),
    "sin": Spelling("math.sin(%s)"),
    "cos": Spelling("math.cos(%s)"),
    "max": Spelling("max(%s, 0.0)", needs_math=False),
    "min": Spelling("min(%s, 0.0)", needs_math=False),
    HOLD: Spelling(
        "NAME_hold(%s)",
        "def NAME_hold(x, low, high):\n    return min(max(x, low), high)\n\n\n",
        needs_math=False,
    ),
}
C = {
    "abs": Spelling("fabs(%s)"),
    "sign": Spelling(
        "NAME_sign(%s)",
        "static double NAME_sign(double x) { return x > 0 ? 1.0 : x < 0 ? -1.0 : x; }\n\n",
        needs_math=False,
    ),
    "sqrt": Spelling(
        "NAME_sqrt(%s)", "static double NAME_sqrt(double x) { return x < 0 ? 0.0 : sqrt(x); }\n\n"
    ),
    "tanh": Spelling("tanh(%s)"),
    "sin": Spelling("sin(%s)"),
    "cos": Spelling("cos(%s)"),
    "max": Spelling("fmax(%s, 0.0)"),
    "min": Spelling("fmin(%s, 0.0)"),
    HOLD: Spelling(
        "NAME_hold(%s)",
        "static double NAME_hold(double x, double low, double high)\n"
        "{\n    return x < low ? low : x > high ? high : x;\n}\n\n",
        needs_math=False,
    ),
}
