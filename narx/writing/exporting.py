"""A model for use elsewhere: as LaTeX, Python or C."""

from __future__ import annotations

import re
from typing import Literal

from narx.model import Model, check_model
from narx.support.errors import about
from narx.writing import _c, _latex, _python


def export(
    model: Model, language: Literal["latex", "python", "c", "c-header"], *, name: str = "narx"
) -> str:
    r"""Return a model as LaTeX equations, or as source code that stands alone.

    Code has exact coefficients, and runs free as `Model.simulate` does. It does not watch for
    divergence, and starts any hidden signals and filters at rest.

    Parameters
    ----------
    model : Model
    language : {"latex", "python", "c", "c-header"}
        The C file stands alone. Its header is for the files that call it.
    name : str, default "narx"
        The prefix of the names in the code, such as ``narx_simulate``.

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
    writers = {"python": _python.module, "c": _c.source, "c-header": _c.header}
    if language not in writers:
        raise ValueError(
            about("language", f"must be 'c-header', 'latex', 'python' or 'c', not {language!r}.")
        )
    return writers[language](model.expanded, name)
