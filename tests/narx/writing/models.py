"""Models of every kind, for the exports to reproduce."""

import numpy as np
import pytest

import narx
from narx import Factor, Term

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


FUNCTIONS = ["abs", "sign", "sqrt", "tanh", "sin", "cos"]
MODELS = {
    "polynomial": narx.Model(
        ["1", "y(k-1)", "y(k-2)*u(k-3)^2", "u(k)^3"], [1e-7, -0.5, 1 / 3, 2], sampling_period=0.25
    ),
    "functions": narx.Model(
        [f"{f}({x})" for f in FUNCTIONS for x in ("u(k)", "y(k-1) - u(k-2)")]
        + ["(y(k-1) - y(k-2))^2", "sign(u(k-1) - u(k-1))"],
        np.linspace(-0.1, 0.12, 14),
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
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
N = 200


def free_run(model):
    """Inputs and the output, each with a column for each signal."""
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (N, len(model.inputs)))
    y_init = rng.uniform(0, 1, (model.max_lag, len(model.outputs)))
    return u, model.simulate(u if model.inputs else None, y_init, n_samples=N)
