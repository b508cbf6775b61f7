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
