"""Models of every kind, for the exports to reproduce."""

import attrs
import numpy as np
import pytest

import narx
from narx import Factor, Term
from narx.model import mean_of

ODD = [
    "a b",
    "\"q'",
    "<b>",
    "*/ x /*",
    "??/",
    "back\\",
    "two\nlines\r",
    "=1+1",
    "débit θ",
    "{$%_#&^~}",
]


def odd_model():
    output, *inputs = ODD
    lagged = [Term((Factor(name, 1),)) for name in ODD]
    return narx.Model(lagged, np.linspace(-0.5, 0.5, len(ODD)), outputs=[output], inputs=inputs)


FUNCTIONS = ["abs", "sign", "sqrt", "tanh", "sin", "cos", "exp", "log"]
MODELS = {
    "polynomial": narx.Model(
        ["1", "y(k-1)", "y(k-2)*u(k-3)^2", "u(k)^3"], [1e-7, -0.5, 1 / 3, 2], sampling_period=0.25
    ),
    "functions": narx.Model(
        [f"{f}({x})" for f in FUNCTIONS for x in ("u(k)", "y(k-1) - u(k-2)")]
        + ["(y(k-1) - y(k-2))^2", "sign(u(k-1) - u(k-1))", "y(k-1)/(u(k) + 2)"],
        np.r_[np.linspace(-0.1, 0.12, 14), 0.001, -0.002, 0.01, 0.1, 0.1],
    ),
    "several signals": narx.Model(
        ["p(k-1)", "a(k)*q(k-2)", "c(k-1)^2", "p(k-1)*b(k-3)", "q(k-1)"],
        [0.5, 0.3, 1.0, -0.4, 0.2],
        outputs=["p", "q"],
        targets=["p", "p", "q", "q", "p"],
    ),
    "no input": narx.Model(["y(k-1)", "y(k-1)^2"], [3.2, -3.2]),
    "chaotic cubic": narx.Model(["y(k-1)", "y(k-1)^3"], [2.59, -2.59]),
    "chaotic quintic": narx.Model(["y(k-1)", "y(k-1)^3", "y(k-1)^5"], [4.9, -19.6, 15.68]),
    "unused input": narx.Model(["y(k-1)"], [0.9], inputs=["u"]),
    "static": narx.Model(["u(k)^2"], [2.0]),
    "noise": narx.Model(["y(k-1)", "u(k-1)"], [0.5, 1.0], noise={"y": [0.3, 0.1]}),
    "hinges and bounds": narx.Model(
        [
            "y(k-1)",
            "u(k)",
            "(y(k-1) - 0.3)*(u(k-1) + 0.1)^2",
            "max(u(k) - 0.2, 0)",
            "min(y(k-1) - y(k-2) + 0.05, 0)*(u(k-1) + 0.1)",
            "sin(y(k-2) - 1e-05)",
        ],
        [0.5, 1.0, -0.7, 2.0, 0.4, 0.1],
        bounds={"y": (-0.5, 1.0), "u": (-0.6, 0.7)},
        change_bounds={"y": (-0.4, 0.4)},
    ),
    "saturation": narx.Model(["y(k-1)", "u(k-1)"], [0.9, 1.0], saturation={"y": (-0.5, 1.0)}),
    "odd names": odd_model(),
}
MODELS["disturbance"] = attrs.evolve(
    MODELS["several signals"],
    disturbance={"p": narx.Disturbance([1.2, -0.4], 0.1), "q": narx.Disturbance([], 0.1)},
    saturation={"p": (-0.25, 1.0)},
)
MODELS["hidden"] = narx.Model(
    ["1", "x(k-1)", "u(k-2)", "tanh(x(k) - y(k-1))", "h(k)*u(k)", "y(k-1)", "x(k-2)"],
    [0.1, 0.8, 0.5, 1.0, 0.4, 0.3, 0.5],
    targets=["x", "x", "x", "h", "y", "y", "y"],
    hidden=["x", "h"],
    bounds={"x": (-0.5, 1.0)},
    saturation={"x": (-1.0, 1.2)},
)
MODELS["hidden, no input"] = narx.Model(
    ["1", "x(k-1)", "x(k)", "x(k-1)^2"],
    [1, 0.5, 1, 1],
    outputs=["a", "b"],
    targets=["x", "x", "a", "b"],
    hidden=["x"],
)
HIDDEN_INTEGRATOR = narx.Model(
    ["x(k-1)", "u(k)", "y(k-1)", "x(k-1)"],
    [0.5, 1, 1, 0.1],
    targets=["x", "x", "y", "y"],
    hidden=["x"],
    ranges={"y": (-10, 20)},
)
MEMBERS = MODELS["hinges and bounds"], MODELS["saturation"]
MODELS["mean"] = mean_of(MEMBERS, [1, 3])
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
N = 200


def free_run(model):
    """Inputs and outputs, each with a column for each signal. Hidden signals start at rest."""
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (N, len(model.inputs)))
    y_init = None if model.hidden else rng.uniform(0, 1, (model.max_lag, len(model.outputs)))
    return u, model.simulate(u if model.inputs else None, y_init, n_samples=N).reshape(N, -1)


def first_state(model, u, y):
    """The state at the row that follows the first outputs, or at rest; and that row."""
    if model.hidden:
        return model.start(u[0] if model.inputs else None).state, 0
    lag = model.max_lag
    return (model.start(u[:lag] if model.inputs else None, y[:lag]).state if lag else []), lag
