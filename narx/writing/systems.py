"""A model as a system of python-control, or a function of CasADi."""

from __future__ import annotations

import math
from collections.abc import Iterable
from importlib import import_module
from numbers import Integral
from types import ModuleType
from typing import Any

import numpy as np

from narx.functions import FUNCTIONS
from narx.model import Model, check_model
from narx.model.bounds import OPEN, Bounds
from narx.model.compiled.recursion import Recursion
from narx.model.dynamics import linear
from narx.model.dynamics.linear import Linear
from narx.model.equations import Equations
from narx.model.levels import one_sample
from narx.model.starts import state_samples
from narx.signals import Data, Floats
from narx.support.errors import about, to_install
from narx.terms import Factor, Term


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
        Without `at`. Its states are the past samples, with labels such as ``"y(k-1)"``: outputs,
        hidden signals and then inputs, each from lag 1 to the largest that is read. It is the
        plant alone, without a disturbance or noise model.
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
    labels = {name: name.replace(".", "_") for name in model.expanded.channels}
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
    states = [str(Factor(labels[name], lag)) for name, lag in state_samples(model)]
    update, output = _dynamics(model.expanded)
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


def _dynamics(model: Equations) -> tuple[Any, Any]:
    """Return python-control's functions for the next state and for the output."""
    names, n_computed = model.channels, len(model.computed)
    places = [(lag, names.index(name)) for name, lag in state_samples(model)]
    lags, channels = np.array(places, dtype=np.intp).reshape(-1, 2).T
    recursion = Recursion.of(list(model.equations.values()), names, Bounds.of(model), np.inf)
    is_now = np.arange(model.max_lag + 1) == model.max_lag

    def window(x: Floats, u: Floats) -> Floats:
        values = np.zeros((len(is_now), len(names)))
        values[-1 - lags, channels] = x
        values[-1, n_computed:] = u
        return recursion.run(values, is_now)[0]

    def update(t: float, x: Floats, u: Floats, params: object) -> Floats:
        return window(x, u)[-lags, channels]

    def output(t: float, x: Floats, u: Floats, params: object) -> Floats:
        return window(x, u)[-1, len(model.hidden) : n_computed]

    return update, output


def to_casadi(model: Model) -> Any:
    """Return one step of a model as a function of CasADi, for predictive control or estimation.

    It is the plant alone, without a disturbance or noise model.

    Parameters
    ----------
    model : Model

    Returns
    -------
    casadi.Function
        From the columns ``state`` and ``input`` to ``next_state`` and ``output``. Inputs and
        outputs are those of the present sample, in the model's order. The state holds the past
        samples, as for `to_control`. `RunningModel.state` gives it, and ``sx_in(0)`` names it.

    Examples
    --------
    >>> model = Model(["y(k-1)", "u(k-1)^2"], [0.5, 1.0])
    >>> step = to_casadi(model)
    >>> step.sx_in(0)
    SX([y(k-1), u(k-1)])
    >>> step(model.start([3], [2]).state, 7)
    (DM([10, 7]), DM(10))
    """
    check_model(model)
    casadi, bounds = _extra("casadi", "CasADi"), Bounds.of(model.expanded)
    state, inputs = state_samples(model), [(name, 0) for name in model.inputs]
    samples = {sample: casadi.SX.sym(str(Factor(*sample))) for sample in state + inputs}

    def held(x: Any, low: float, high: float) -> Any:
        # fmin and fmax would swallow a NaN.
        is_open = (low, high) == OPEN
        return x if is_open else casadi.if_else(x < low, low, casadi.if_else(x > high, high, x))

    def value(factor: Factor, ends: tuple[float, float]) -> Any:
        x = samples[factor.signal, factor.lag] - (samples[factor.minus] if factor.minus else 0)
        x = held(x, *ends) - factor.offset
        return FUNCTIONS[factor.function].casadi(casadi, x) if factor.function else x

    def product(coefficient: float, term: Term) -> Any:
        factors = [value(factor, bounds.within(term, factor)) for factor in term.factors]
        factors[1:3] = [math.prod(factors[1:3])]  # as the recursion does, so as to round alike
        return math.prod(factors, start=casadi.SX(coefficient))

    def column(wanted: Iterable[tuple[str, int]]) -> Any:
        return casadi.vertcat(casadi.SX(0, 1), *(samples[sample] for sample in wanted))

    for name, equation in model.expanded.equations.items():
        total = sum(product(c, term) for term, c in equation.items())
        samples[name, 0] = held(total, *model.saturation.get(name, OPEN))
    next_state = column((name, lag - 1) for name, lag in state)
    results = [next_state, column((name, 0) for name in model.outputs)]
    names = ["state", "input"], ["next_state", "output"]
    return casadi.Function("narx", [column(state), column(inputs)], results, *names)


def _extra(module: str, title: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f"This needs {title}. {to_install('control')}") from error
