"""Tables with a known truth."""

import numpy as np
from scipy.signal import lfilter


def correlated(rng, shape, n_true, effect):
    """Neighbouring columns are correlated 0.5, and the noise has a spread of 1."""
    shocks = rng.normal(size=shape)
    shocks[:, 1:] *= np.sqrt(0.75)
    X, true = lfilter([1], [1, -0.5], shocks), rng.choice(shape[1], n_true, replace=False)
    y = X[:, true] @ (effect * rng.choice([-1, 1], n_true)) + rng.normal(size=shape[0])
    return X, y, true
