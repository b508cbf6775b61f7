"""A model as a system of python-control, or a function of CasADi."""

from __future__ import annotations

from importlib import import_module
from numbers import Integral
from types import ModuleType
from typing import Any

import numpy as np

from narx.model import Model, check_model, linear
from narx.model.bounds import Bounds
from narx.model.levels import one_sample
from narx.model.linear import Linear
from narx.model.recursion import Recursion
from narx.model.starts import samples_read
from narx.signals import Data, Floats
from narx.support.errors import about
from narx.terms import Factor


def to_control(
    model: Model,
    *,
    at: Data = None,
    near: Data = None,
    order: int | None = None,
    continuous: bool = False,
) -> Any:
    """Return a model as a system of python-control: whole, or linear about an operating point.

    Signals keep their names, but a "." becomes "_", since python-control forbids it. ``dt`` is the
    sampling period, or True without one.

    Parameters
    ----------
    model : Model
    at : float, array_like of shape (n_inputs,), or dict, optional
        Constant inputs. The result is then linear, in deviations from their steady state.
    near : optional
        Chooses among several steady states, as for `Model.linearize`.
    order : int, optional
        Reduce the linear system to at most so many states. It keeps its steady gain, and any
        integrator or unstable mode.
    continuous : bool, default False
        Return the continuous linear system that has these samples when its input is held.

    Returns
    -------
    control.NonlinearIOSystem
        Without `at`. Its states are the past samples, with labels such as ``"y(k-1)"``: outputs
        first, and each signal from lag 1 to the largest that is read.
    control.StateSpace
        With `at`. It is minimal. Its ``step_error`` is what `order` and `continuous` cost: the
        widest gap in a step response, as a share of the largest response of that output.

    Examples
    --------
    >>> model = Model(["y(k-1)", "u(k-2)^2"], [0.9, 1.0])
    >>> to_control(model).state_labels
    ['y(k-1)', 'u(k-1)', 'u(k-2)']
    >>> small = to_control(model, at=3, order=1)
    >>> print(f"{small.dcgain():.3g} {small.step_error:.1%}")
    60 7.8%
    """
    check_model(model)
    control = _extra("control", "python-control")
    labels = {name: name.replace(".", "_") for name in model.outputs + model.inputs}
    if len(set(labels.values())) < len(labels):
        raise ValueError(f"The signals {tuple(labels)} differ only in '.' and '_'. Rename one.")
    settings = {
        "inputs": [labels[name] for name in model.inputs],
        "outputs": [labels[name] for name in model.outputs],
        "dt": 0 if continuous else model.sampling_period or True,
    }
    if at is not None:
        matrices, error = _linear(model, at, near, order, continuous)
        system = control.StateSpace(*matrices, **settings)
        system.step_error = error
        return system
    if near is not None or order is not None or continuous:
        raise ValueError("near, order and continuous are for a linear system. Give at= as well.")
    states = [str(Factor(labels[name], lag)) for name, lag in _states(model)]
    update, output = _dynamics(model)
    return control.NonlinearIOSystem(
        update if states else None, output, states=states or None, **settings
    )


def _linear(
    model: Model, at: Data, near: Data, order: int | None, is_continuous: bool
) -> tuple[Linear, float]:
    """Return the matrices, and their step error."""
    # Each input steps across its fitted range, so that its unit does not decide what is kept.
    spans = np.array([np.ptp(model.ranges.get(name, 0.0)) or 1.0 for name in model.inputs])
    at = one_sample(at, model.inputs, "at") if model.inputs else at
    exact = result = linear.minimal(Linear.of(model.linearize(at, near=near)).scaled(spans))
    if order is not None:
        least = linear.n_lasting(exact)
        if not isinstance(order, Integral) or order < least:
            why = ", for the modes that do not die away" if least else ""
            raise ValueError(
                about("order", f"must be a whole number from {least}{why}, not {order!r}.")
            )
        result = linear.reduced(exact, order) if order < len(exact.A) else exact
    sampled = result
    if is_continuous:
        if np.any(np.abs(result.poles() + 1) < linear.MARGINAL):
            raise ValueError("The model has a pole at -1, which no continuous system gives.")
        (A, B, C, D), sampled = result.continuous()
        period = model.sampling_period or 1.0
        result = Linear(A / period, B / period, C, D)
    return result.scaled(1 / spans), linear.step_error(exact, sampled)


def _states(model: Model) -> list[tuple[str, int]]:
    """Return the signal and lag of each past sample, down to the oldest that is read."""
    read = samples_read(model.terms)
    return [
        (name, lag)
        for name in model.outputs + model.inputs
        for lag in range(1, 1 + max((lag for signal, lag in read if signal == name), default=0))
    ]


def _dynamics(model: Model) -> tuple[Any, Any]:
    """Return python-control's functions for the next state and for the output."""
    names, n_outputs = model.outputs + model.inputs, len(model.outputs)
    places = [(lag, names.index(name)) for name, lag in _states(model)]
    lags, channels = np.array(places, dtype=np.intp).reshape(-1, 2).T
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

    return update, output


def _extra(module: str, title: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'This needs {title}. Run `pip install ".[control]"` in the clone.'
        ) from error
