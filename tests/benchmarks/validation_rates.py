"""False alarms and power of the residual tests, and coverage of the prediction intervals."""

import warnings

import numpy as np
from scipy.signal import lfilter

import narx
from narx.studies import generate

LINEAR = narx.Model(["y(k-1)", "u(k-1)"], [0.5, 1.0])
DRAWS = {
    "normal": lambda rng, n: rng.normal(size=(2, n)),
    "uniform": lambda rng, n: rng.uniform(-1, 1, (2, n)),
    "Student's t, 5 degrees": lambda rng, n: rng.standard_t(5, (2, n)),
}
FAULTS = {
    "e, e": lambda u, e: 0.2 * e,
    "e, u": lambda u, e: 0.2 * np.roll(u, 2),
    "e, e*u": lambda u, e: 0.2 * e * u,
    "e, u^2": lambda u, e: 0.2 * u**2,
    "e^2, u^2": lambda u, e: 0.5 * u * np.roll(u, 1),
}


def validated(seed, n, draw=DRAWS["normal"], fault=lambda u, e: 0):
    u, e = draw(np.random.default_rng(seed), n)
    y = lfilter([0, 1], [1, -0.5], u + fault(u, e)) + lfilter([1], [1, -0.5], e)
    return narx.validate(LINEAR, u, y)


def coverage(name, seed):
    train, test = generate(name, seed), generate(name, 100 + seed)
    model = narx.identify(train.u, train.y).model
    residuals = narx.validate(model, train.u, train.y).residuals
    band = narx.prediction_interval(model, test.u, test.y[:10], residuals=residuals)
    return np.mean(((band.lower <= test.y) & (test.y <= band.upper))[10:])


def main():
    warnings.simplefilter("ignore", narx.ExtrapolationWarning)
    for label, draw in DRAWS.items():
        for n in 200, 1000:
            results = [validated(seed, n, draw) for seed in range(2000)]
            outside = np.concatenate([abs(t.values) > t.band for r in results for t in r.tests])
            failed = np.mean([not result.passed for result in results])
            print(f"{label}, N = {n}: {outside.mean():.1%} outside the band, {failed:.1%} fail")
    for name, fault in FAULTS.items():
        tests = [t for seed in range(200) for t in validated(seed, 1000, fault=fault).tests]
        print(f"{name}: {np.mean([not t.passed for t in tests if t.name == name]):.1%} found")
    for name in "S3", "S4", "S5", "S8":
        print(f"{name}: {np.mean([coverage(name, seed) for seed in range(10)]):.1%} covered")
    u, e = np.random.default_rng(0).normal(size=(2, 10_000))
    y = lfilter([0, 1], [1, -0.5], u) + e
    band = narx.prediction_interval(LINEAR, u, y, n_init=1)
    print(f"Sensor noise: {np.mean(((band.lower <= y) & (y <= band.upper))[1:]):.1%} covered")


if __name__ == "__main__":
    main()
