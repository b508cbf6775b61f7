"""Small plants with known answers, and the inputs that engineers test them with."""

import numpy as np
from scipy.signal import lfilter


def lagged(u, *poles):
    """The response of first-order lags in series, each with a gain of 1."""
    denominator = np.poly(poles)
    return lfilter([*np.zeros(len(poles)), denominator.sum()], denominator, u)


def staircase(rng, n, hold):
    return rng.uniform(-1, 1, n).repeat(hold)[:n]


def noisy(rng, y, share=0.02):
    return y + rng.normal(0, share * y.std(), y.shape)


def miss(model, u, y, n_init=50):
    """The free-run RMSE as a share of the output's spread."""
    return np.sqrt(np.mean((model.simulate(u, y[:n_init]) - y)[n_init:] ** 2)) / y[n_init:].std()


def closed_loop(rng, n=600):
    """y(k) = 1.04 y(k-1) + 0.2 u(k-1), held by a proportional controller."""
    u, y, setpoint = np.zeros(n), np.zeros(n), staircase(rng, n, 30)
    for k in range(1, n):
        y[k] = 1.04 * y[k - 1] + 0.2 * u[k - 1] + rng.normal(0, 0.01)
        u[k] = 2 * (setpoint[k] - y[k]) + rng.normal(0, 0.1)
    return u, y


def wandering(rng, n, pole, size):
    """Coloured noise; at a pole of 1, a drift."""
    return lfilter([size], [1, -pole], rng.normal(size=n))


def delayed(u, n):
    return np.pad(u, (n, 0))[: len(u)]


def under_pi(rng, setpoint, *, late=0, gains=(0.7, 0.06), pole=0.92, dead=2, upset=0.08):
    """A first-order plant with a gain of 2 and a disturbance, logged under a PI controller."""
    n, total = len(setpoint), 0.0
    u, x, y = np.zeros((3, n))
    disturbance = wandering(rng, n, 0.96, upset) + rng.normal(0, 0.02, n)
    for k in range(dead + 1, n):
        x[k] = pole * x[k - 1] + 2 * (1 - pole) * u[k - 1 - dead]
        y[k] = x[k] + disturbance[k]
        error = setpoint[k] - y[k - late]
        total += gains[1] * error
        u[k] = gains[0] * error + total
    return u, y


def step_response(model, size=1.0, n=80, level=0.0):
    """What a step adds to a run at rest, for a model of one input."""
    move, start = np.r_[np.zeros(60), np.full(n, size)], np.full(60, level)
    return (model.simulate(move, start) - model.simulate(0 * move, start))[60:] / size


def first_order(u, gain, time_constant, dead_time):
    pole = np.exp(-1 / time_constant)
    return gain * lagged(delayed(np.asarray(u), dead_time), pole)


def campaign(rng):
    """Three inputs that are stepped in turn, under drift. Also each path's gain and two times."""
    paths = (
        rng.uniform(1.5, 6, 3) * rng.choice([-1, 1], 3),
        rng.uniform(8, 35, 3),
        rng.integers(0, 16, 3),
    )
    u = np.zeros((1560, 3))
    for j in range(3):
        holds = rng.permutation([110, 120, 50, 70, 40, 120])
        u[30 + 510 * j : 540 + 510 * j, j] = np.repeat([0.2, -0.2, 0.2, 0, -0.2, 0], holds)
    y = sum(map(first_order, u.T, *paths))
    return u, y + wandering(rng, 1560, 0.98, 0.008) + rng.normal(0, 0.03, 1560), paths
