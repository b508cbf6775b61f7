"""How near `auto` and `characteristics` come to first-order plants with dead time.

python tests/benchmarks/characteristics.py
"""

import warnings

import numpy as np
from scipy.signal import lfilter

import narx

FIGURES = ["gain", "time_constant", "dead_time", "settling_time"]
NOISES, N_PLANTS, N_SAMPLES = (0.01, 0.03, 0.08), 8, 1500


def errors(noise, rng):
    """Each figure's error in percent, for a plant whose dead time is no whole number of samples."""
    tau, dead_time = np.exp(rng.uniform(np.log(4), np.log(50))), rng.uniform(3, 14)
    (whole, part), a = divmod(dead_time, 1), np.exp(-1 / tau)
    u = np.repeat(rng.uniform(0, 1, N_SAMPLES), rng.integers(10, 70, N_SAMPLES))[:N_SAMPLES]
    y = lfilter([0] * int(whole + 1) + [1 - a ** (1 - part), a ** (1 - part) - a], [1, -a], 2 * u)
    model = narx.auto(u, 20 + y + noise * y.std() * rng.normal(size=N_SAMPLES)).model
    found = model.characteristics(0.5).loc[("y", "u"), FIGURES].to_numpy()
    return 100 * abs(found / [2, tau, dead_time, dead_time + tau * np.log(50)] - 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    print("| Noise | Plants within 3% | Worst error |\n|---|---|---|")
    for noise in NOISES:
        found = np.array([errors(noise, rng) for _ in range(N_PLANTS)])
        n_near = (found.max(axis=1) <= 3).sum()
        print(f"| {noise:.0%} | {n_near} of {N_PLANTS} | {found.max():.1f}% |")
