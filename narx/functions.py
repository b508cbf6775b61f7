"""The functions that a factor may pass through. An entry in `FUNCTIONS` is all that one needs.

Each is finite for every finite argument, and lets a NaN, which marks a gap, pass through.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.polynomial import Polynomial

# These leave room for a product of three factors, and for its square in least squares.
_TINY, _STEEPEST = 1e-30, 100.0


@attrs.frozen(kw_only=True)
class Function:
    """A function of one argument, in every form in which the package needs it.

    Attributes
    ----------
    text, latex : str
        Templates, with %s for the argument.
    python, c : str
        The value, as an expression in x. The recursion compiles the Python one.
    slope : str
        A Python expression in x and the `value`.
    casadi : callable
        Takes that module and the argument.
    derivative : callable
        Takes an array within the domain and an order, of which 0 is the value.
    domain : (float, float)
        Beyond it, the function keeps the value that it has at the end.
    kinks : tuple of float
        Where else it is not smooth.
    is_curved : bool
        False if it is a straight line between its kinks.
    is_hinge : bool
        Whether it only holds its argument within the domain, and so can run as a bound.
    """

    text: str
    latex: str
    python: str
    c: str
    slope: str
    casadi: Callable[[Any, Any], Any]
    derivative: Callable[[Any, int], Any]
    domain: tuple[float, float] = (-math.inf, math.inf)
    kinks: tuple[float, ...] = ()
    is_curved: bool = True
    is_hinge: bool = False


def _power(x: Any, exponent: float, order: int) -> Any:
    return math.prod(exponent - i for i in range(order)) * x ** (exponent - order)


def _tanh(x: Any, order: int) -> Any:
    in_tanh = Polynomial([0, 1])
    for _ in range(order):
        in_tanh = in_tanh.deriv() * Polynomial([1, 0, -1])
    return in_tanh(np.tanh(x))


def _sine(x: Any, order: int) -> Any:
    return (-1) ** (order // 2) * (np.cos(x) if order % 2 else np.sin(x))


def _reciprocal(x: Any, order: int) -> Any:
    # It is steep at 0, or its value there would make a stable equilibrium of a pole.
    return _power(np.where(np.abs(x) < _TINY, _TINY if order else np.inf, x), -1.0, order)


def _straight(x: Any, order: int) -> Any:
    return x if order == 0 else float(order == 1)


# New entries go last: pickled programs know a function by its position.
FUNCTIONS = {
    "abs": Function(
        text="abs(%s)",
        latex=r"\lvert %s\rvert",
        python="abs(x)",
        c="fabs(x)",
        slope="1.0 if x > 0 else -1.0 if x < 0 else 0.0",
        casadi=lambda casadi, x: casadi.fabs(x),
        derivative=lambda x, order: np.sign(x) * _straight(x, order),
        kinks=(0.0,),
        is_curved=False,
    ),
    "sign": Function(
        text="sign(%s)",
        latex=r"\operatorname{sign}(%s)",
        python="1.0 if x > 0 else -1.0 if x < 0 else x",
        c="x > 0 ? 1.0 : x < 0 ? -1.0 : x",
        slope="0.0",
        casadi=lambda casadi, x: casadi.sign(x),
        derivative=lambda x, order: 0.0 if order else np.sign(x),
        kinks=(0.0,),
        is_curved=False,
    ),
    "sqrt": Function(
        text="sqrt(%s)",
        latex=r"\sqrt{\max(%s, 0)}",
        python="0.0 if x < 0 else math.sqrt(x)",
        c="x < 0 ? 0.0 : sqrt(x)",
        slope="0.5 / value if x > 0 else 0.0",
        casadi=lambda casadi, x: casadi.if_else(x <= 0, 0, casadi.sqrt(x)),
        derivative=lambda x, order: _power(x, 0.5, order),
        domain=(0.0, math.inf),
    ),
    "tanh": Function(
        text="tanh(%s)",
        latex=r"\tanh(%s)",
        python="math.tanh(x)",
        c="tanh(x)",
        slope="1.0 - value**2",
        casadi=lambda casadi, x: casadi.tanh(x),
        derivative=_tanh,
    ),
    "sin": Function(
        text="sin(%s)",
        latex=r"\sin(%s)",
        python="math.sin(x)",
        c="sin(x)",
        slope="math.cos(x)",
        casadi=lambda casadi, x: casadi.sin(x),
        derivative=_sine,
    ),
    "cos": Function(
        text="cos(%s)",
        latex=r"\cos(%s)",
        python="math.cos(x)",
        c="cos(x)",
        slope="-math.sin(x)",
        casadi=lambda casadi, x: casadi.cos(x),
        derivative=lambda x, order: _sine(x, order + 1),
    ),
    "max": Function(
        text="max(%s, 0)",
        latex=r"\max(%s, 0)",
        python="0.0 if x < 0 else x",
        c="x < 0 ? 0.0 : x",
        slope="0.0 if x < 0 else 1.0",
        casadi=lambda casadi, x: casadi.if_else(x < 0, 0, x),
        derivative=_straight,
        domain=(0.0, math.inf),
        is_curved=False,
        is_hinge=True,
    ),
    "min": Function(
        text="min(%s, 0)",
        latex=r"\min(%s, 0)",
        python="0.0 if x > 0 else x",
        c="x > 0 ? 0.0 : x",
        slope="0.0 if x > 0 else 1.0",
        casadi=lambda casadi, x: casadi.if_else(x > 0, 0, x),
        derivative=_straight,
        domain=(-math.inf, 0.0),
        is_curved=False,
        is_hinge=True,
    ),
    "exp": Function(
        text="exp(%s)",
        latex=r"\exp(%s)",
        python=f"math.exp({_STEEPEST} if x > {_STEEPEST} else x)",
        c=f"exp(x > {_STEEPEST} ? {_STEEPEST} : x)",
        slope=f"0.0 if x > {_STEEPEST} else value",
        casadi=lambda casadi, x: casadi.exp(casadi.if_else(x > _STEEPEST, _STEEPEST, x)),
        derivative=lambda x, order: np.exp(x),
        domain=(-math.inf, _STEEPEST),
    ),
    "log": Function(
        text="log(%s)",
        latex=r"\ln(%s)",
        python=f"math.log({_TINY} if x < {_TINY} else x)",
        c=f"log(x < {_TINY} ? {_TINY} : x)",
        slope=f"0.0 if x < {_TINY} else 1.0 / x",
        casadi=lambda casadi, x: casadi.log(casadi.if_else(x < _TINY, _TINY, x)),
        derivative=lambda x, order: _power(x, -1.0, order - 1) if order else np.log(x),
        domain=(_TINY, math.inf),
    ),
    "reciprocal": Function(
        text="1/%s",
        latex=r"\left(\frac{1}{%s}\right)",
        python=f"0.0 if abs(x) < {_TINY} else 1.0 / x",
        c=f"fabs(x) < {_TINY} ? 0.0 : 1.0 / x",
        slope="-value * value",
        casadi=lambda casadi, x: casadi.if_else(casadi.fabs(x) < _TINY, 0, 1 / x),
        derivative=_reciprocal,
        kinks=(0.0,),
    ),
}
