"""How often `auto`'s findings are false, and how often they are missed, on generated plants.

Every plant is drawn at random: its order, time constants, record length, input and noise. Each has
at most one trait, and so serves as a plant without it for all the other findings.
An argument gives the number of plants for each trait.
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed

import narx
from tests.benchmarks.common import print_header, print_row
from tests.plants import delayed as late
from tests.plants import lagged, wandering

WORDS = {
    "dead time": "There is a dead time",
    "integrator": "integrator",
    "unstable": "is unstable",
    "feedback": "feedback",
    "nonlinear": "is nonlinear in",
    "idle input": "No effect of",
    "inputs together": "move together",
    "one sine": "sine",
}
ALSO = {"unstable": {"feedback"}, "fixed set point": {"feedback"}}
TRAITS = [*WORDS, "fixed set point", "drift", "none"]


def steps(rng, n, hold):
    return np.repeat(rng.uniform(-1, 1, n), rng.integers(hold // 2 + 1, 2 * hold, n))[:n]


def closed(rng, n, pole, setpoint):
    u, x, y = np.zeros((3, n))
    is_stable, total = pole < 1, 0.0
    gain, reset = (rng.uniform(0.5, 1.5), rng.uniform(0.02, 0.1)) if is_stable else (2.0, 0.0)
    upsets = wandering(rng, n, 0.95, rng.uniform(0.03, 0.1)) if is_stable else np.zeros(n)
    upsets += rng.normal(0, 0.01, n)
    for k in range(1, n):
        x[k] = pole * x[k - 1] + 0.2 * u[k - 1] + (0 if is_stable else rng.normal(0, 0.02))
        y[k] = x[k] + upsets[k]
        total += reset * (setpoint[k] - y[k])
        u[k] = gain * (setpoint[k] - y[k]) + total
    return u, y


def drawn(trait, rng):
    n, slow = int(rng.choice([600, 1000, 2000])), rng.uniform(3, 20)
    pole, hold = np.exp(-1 / slow), int(rng.uniform(0.7, 3) * slow)
    if trait in ("feedback", "fixed set point", "unstable"):
        setpoint = steps(rng, n, 60) * (trait != "fixed set point")
        return closed(rng, n, rng.uniform(1.02, 1.1) if trait == "unstable" else pole, setpoint)
    u = steps(rng, n, hold) if rng.random() < 0.7 else wandering(rng, n, 0.8, 0.3)
    if trait == "one sine":
        u = np.sin(np.arange(n) / slow)
    drive = late(u, rng.integers(3, 20)) if trait == "dead time" else u
    if trait == "nonlinear":
        drive = [u + 0.5 * u**2, np.tanh(2.5 * u), np.maximum(u, 0.3 * u)][rng.integers(3)]
    y = lagged(drive, pole)
    if rng.random() < 0.5:  # a second lag, which adds no delay
        y = np.append(lagged(y, rng.uniform(0.3, 0.9) * pole)[1:], 0)
        y[-1] = y[-2]
    if trait == "integrator":
        y = y.cumsum()
    size = np.diff(y).std() * 10 if trait == "integrator" else y.std()
    y = y + rng.normal(0, rng.uniform(0.01, 0.1) * size, n)
    if trait == "drift":
        y += wandering(rng, n, 1, size / np.sqrt(n) * rng.uniform(1, 3))
    elif rng.random() < 0.5:
        y += wandering(rng, n, 0.95, 0.05 * size)
    if trait == "idle input":
        u = np.c_[u, steps(rng, n, hold)]
    if trait == "inputs together":
        u = np.c_[u, 3 - 2 * u + rng.normal(0, 0.01, n)]
    return u, y


def found(trait, seed):
    warnings.simplefilter("ignore")
    fit = narx.auto(*drawn(trait, np.random.default_rng([TRAITS.index(trait), seed])))
    said = " ".join(fit.choice.findings)
    named = {finding for finding, words in WORDS.items() if words in said}
    true = {trait} & {*WORDS} | ALSO.get(trait, set())
    if named != true:
        print(trait, seed, "named", named, file=sys.stderr, flush=True)
    return named, true


def main(n_each=20, first=0):
    cases = [(trait, seed) for seed in range(first, first + n_each) for trait in TRAITS]
    results = Parallel(-1)(delayed(found)(*case) for case in cases)
    print_header("finding", "plants with it", "missed", "plants without", "false")
    for finding in WORDS:
        have = [finding in named for named, true in results if finding in true]
        lack = [finding in named for named, true in results if finding not in true]
        print_row(finding, len(have), f"{1 - np.mean(have):.0%}", len(lack), f"{np.mean(lack):.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
