"""A model for use elsewhere: as LaTeX, Python or C."""

from __future__ import annotations

import re
from typing import Literal

from narx.model import Model, check_model
from narx.support.errors import about
from narx.writing import _code, _latex


def export(model: Model, language: Literal["latex", "python", "c"], *, name: str = "narx") -> str:
    r"""Return a model as LaTeX equations, or as source code that stands alone.

    Code has exact coefficients, and runs free as `Model.simulate` does. It leaves out the noise
    model, and does not watch for divergence.

    Parameters
    ----------
    model : Model
    language : {"latex", "python", "c"}
    name : str, default "narx"
        The prefix of the functions ``narx_step`` and ``narx_simulate`` in the code.

    Returns
    -------
    str

    Examples
    --------
    >>> print(export(Model(["y(k-1)", "u(k-1)^2"], [0.5, -2e-5]), "latex"), end="")
    \begin{align*}
      y(k) &= 0.5\,y(k-1) - 2 \times 10^{-5}\,u(k-1)^{2}
    \end{align*}
    """
    check_model(model)
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(
            about("name", f"must be a letter, then letters, digits or _, not {name!r}.")
        )
    if language == "latex":
        return _latex.latex(model)
    if language == "python":
        return _code.python(model, name)
    if language == "c":
        return _code.c(model, name)
    raise ValueError(about("language", f"must be 'latex', 'python' or 'c', not {language!r}."))
