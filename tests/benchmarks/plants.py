"""Free-run error on generated plants that played no part in shaping the default rule."""

import warnings

import numpy as np

import narx
from tests.benchmarks import accuracy, common
from tests.datasets import Case, scores

# Each gives the rates of change of two states. The first state is measured.
PLANTS = {
    "van der Pol, damped": lambda x, v, u: (v, u - x - 0.4 * (1 + x * x) * v),
    "mass with drag": lambda x, v, u: (0.5 * (v - x * abs(x) - 0.3 * x), 2 * (u - v)),
    "valve with dead zone": lambda x, v, u: (0.4 * (v - x), u - np.clip(u, -0.3, 0.3) - v),
    "bilinear heater": lambda x, v, u: (0.3 * (v - x * (1 + 0.7 * u)), 1 + u - v),
    "lopsided spring": lambda x, v, u: (v, u - np.expm1(x) - 0.5 * v),
}


def realisation(plant, seed, n_train):
    rng = np.random.default_rng(seed)
    n = n_train + 1000
    u, y, state = np.repeat(rng.uniform(-1, 1, n), 5)[:n], np.empty(n), np.zeros(2)
    for k in range(n):
        y[k] = state[0]
        for _ in range(10):
            state += 0.05 * np.array(plant(*state, u[k]))
    y += 0.03 * y.std() * rng.normal(size=n)
    train, test = (u[:n_train], y[:n_train]), (u[n_train:], y[n_train:])
    return Case(train, [test], 10, 100 / y.std(), 4, 3)


def summary(errors):
    errors = np.nan_to_num(np.ravel(errors), nan=np.inf)
    failed = np.sum(errors > 100)
    return f"{np.median(errors):.2f}" + f" ({failed} fail)" * bool(failed)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    common.print_header("plant", "samples", "`identify`", "sysidentpy", "fastcan")
    for name, plant in PLANTS.items():
        for n_train in (300, 2000):
            rows = []
            for seed in range(10):
                case = realisation(plant, seed, n_train)
                model = narx.identify(*case.train).model
                ours, n_terms = scores(case, model.simulate), len(model.terms)
                multi_step = accuracy.by_fastcan(case, n_terms, coef_init="one_step_ahead")
                rows.append([ours, accuracy.by_sysidentpy(case, False), multi_step])
            common.print_row(name, n_train, *map(summary, zip(*rows, strict=True)))
