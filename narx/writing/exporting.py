"""A model for use elsewhere: as LaTeX, Python or C, or as a python-control system."""

from __future__ import annotations

import re
from typing import Any, Literal

import numpy as np

from narx.model import Model, check_model
from narx.model.bounds import Bounds
from narx.model.recursion import Recursion
from narx.model.starts import samples_read
from narx.signals import Floats
from narx.support.errors import about
from narx.terms import Factor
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


def to_control(model: Model) -> Any:
    """Return a model as a discrete-time nonlinear system of python-control.

    Parameters
    ----------
    model : Model

    Returns
    -------
    control.NonlinearIOSystem
        Its states are the past samples, with labels such as ``"y(k-1)"``: outputs first, and each
        signal from lag 1 to the largest that is read. Its ``dt`` is the sampling period, or True
        without one. A "." in a name, which python-control forbids, becomes "_".

    Examples
    --------
    >>> to_control(Model(["y(k-2)", "u(k-1)^2"], [0.5, 1.0])).state_labels
    ['y(k-1)', 'y(k-2)', 'u(k-1)']
    """
    check_model(model)
    try:
        import control
    except ImportError as error:
        raise ImportError(
            'This needs python-control. Run `pip install ".[control]"` in the clone.'
        ) from error

    names = model.outputs + model.inputs
    n_outputs = len(model.outputs)
    labels = [name.replace(".", "_") for name in names]
    if len(set(labels)) < len(labels):
        raise ValueError(f"The signals {names} differ only in '.' and '_'. Rename one.")
    read = samples_read(model.terms)
    depths = [max((lag for signal, lag in read if signal == name), default=0) for name in names]
    states = [(lag, i) for i, depth in enumerate(depths) for lag in range(1, depth + 1)]
    lags, channels = np.array(states, dtype=np.intp).reshape(-1, 2).T
    recursion = Recursion.of(list(model.equations.values()), names, Bounds.of(model), np.inf)
    is_now = np.arange(model.max_lag + 1) == model.max_lag

    def window(x: Floats, u: Floats) -> Floats:
        values = np.zeros((len(is_now), len(names)))
        values[-1 - lags, channels] = x
        values[-1, n_outputs:] = u
        return recursion.run(values, is_now)[0]

    def update(t: float, x: Floats, u: Floats, params: object) -> Floats:
        return window(x, u)[-lags, channels]

    def output(t: float, x: Floats, u: Floats, params: object) -> Floats:
        return window(x, u)[-1, :n_outputs]

    return control.NonlinearIOSystem(
        update if states else None,
        output,
        inputs=labels[n_outputs:],
        outputs=labels[:n_outputs],
        states=[str(Factor(labels[i], lag)) for lag, i in states] or None,
        dt=model.sampling_period or True,
    )
