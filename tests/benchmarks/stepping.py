"""A step of a running model beside a call of `simulate` that computes one sample."""

import timeit

import attrs
import numpy as np

import narx
from tests.benchmarks.common import print_header, print_row

LARGE = [
    *(f"y(k-{lag})" for lag in (1, 2, 5, 20)),
    *(f"u(k-{lag})" for lag in range(0, 51, 5)),
    *(f"(y(k-{lag}) - 0.2)*(u(k-1) - 0.1)" for lag in range(1, 9)),
    *(f"max(u(k-{lag}) - 0.3, 0)" for lag in range(7)),
]
MODELS = {
    "2 terms": narx.Model(["y(k-1)", "u(k-1)"], [0.5, 1.0]),
    "30 terms, lags to 50": narx.Model(LARGE, [0.02] * 30, bounds={"y": (-1, 1), "u": (-1, 1)}),
    "2 inputs, 2 outputs": narx.Model(
        ["b(k-1)", "v(k)*a(k-1)", "a(k-2)", "w(k-1)"],
        [0.4, 0.1, 0.5, 1.0],
        outputs=["a", "b"],
        targets=["a", "a", "b", "b"],
    ),
}
MODELS["2 terms and a disturbance"] = attrs.evolve(
    MODELS["2 terms"], disturbance={"y": narx.Disturbance([0.5, 0.2, 0.1], 0.5)}
)


def microseconds(model):
    """The least time of each call, over rounds in which they take turns."""
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (200, len(model.inputs))).squeeze()
    y = rng.uniform(-1, 1, (200, len(model.outputs))).squeeze()
    lag = model.max_lag
    free, corrected = model.start(u, y), model.start(u, y)
    adaptive = model.start(u, y, forgetting=0.99)
    calls = [
        lambda: model.simulate(u[: lag + 1], y[:lag]),
        lambda: free.step(u[0]),
        lambda: corrected.step(u[0], y[0]),
        lambda: adaptive.step(u[0], y[0]),
    ]
    rounds = [[timeit.timeit(call, number=100) for call in calls] for _ in range(10)]
    return 1e4 * np.min(rounds, axis=0)


def main():
    print_header("Model", "`simulate`", "`step(u)`", "Ratio", "`step(u, y)`", "Adapting")
    for name, model in MODELS.items():
        whole, step, *others = microseconds(model)
        times = (f"{each:.0f} µs" for each in others)
        print_row(name, f"{whole:.0f} µs", f"{step:.1f} µs", f"1/{whole / step:.0f}", *times)


if __name__ == "__main__":
    main()
