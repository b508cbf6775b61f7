"""`process_model` on campaigns of step tests, beside GEKKO and a fit that is told the structure."""

import resource
import warnings

import numpy as np
from gekko import GEKKO
from scipy.optimize import least_squares
from scipy.signal import lfilter

import narx
from tests.benchmarks.common import cpu_timed, print_header, print_row
from tests.plants import campaign, first_order

N_CAMPAIGNS = 40


def by_process_model(u, y, _):
    paths = narx.process_model(u, y).paths
    return paths[["gain", "time_constant", "dead_time", "gain_error"]].to_numpy().T


def by_auto(u, y, _):
    return (
        narx.auto(u, y).model.characteristics()[["gain", "time_constant", "dead_time"]].to_numpy().T
    )


def when_told(u, y, truth):
    """Plain least squares on three lags with dead times, started at the truth."""
    k = np.arange(len(y))

    def errors(x):
        paths = zip(u.T, *x[1:].reshape(3, 3), strict=True)
        return x[0] + sum(np.interp(k - d, k, first_order(v, g, t, 0)) for v, g, t, d in paths) - y

    return least_squares(errors, np.r_[0, *truth]).x[1:].reshape(3, 3)


def by_gekko(u, y, _):
    """Its ARX model by least squares, and the step responses' two-point readings."""
    _, model, gains = GEKKO(remote=False).sysid(np.arange(len(y)), u, y, 10, 20, pred="meas")
    found = []
    for gain, b in zip(gains[0], model["b"][0].T, strict=True):
        response = lfilter([0, *b], [1, *-model["a"][:, 0]], np.ones(1000)) / gain
        early, late = (np.argmax(response > share) for share in (0.283, 0.632))
        found.append([gain, 1.5 * (late - early), late - 1.5 * (late - early)])
    return np.transpose(found)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng = np.random.default_rng()
    jobs = [campaign(rng) for _ in range(N_CAMPAIGNS)]
    print_header("", "paths right", "median error of the gain", "two errors cover it", "seconds")
    for method in by_process_model, by_auto, when_told, by_gekko:
        method(*jobs[0])
        seconds, found = cpu_timed(lambda method=method: np.hstack([method(*job) for job in jobs]))
        gains, times, dead = np.hstack([truth for *_, truth in jobs])
        missed = np.abs(found[0] / gains - 1)
        right = (
            (missed < 0.1) & (np.abs(found[1] / times - 1) < 0.2) & (np.abs(found[2] - dead) <= 2)
        )
        covered = (
            f"{np.mean(np.abs(found[0] - gains) < 2 * found[3]):.0%}" if len(found) > 3 else ""
        )
        cells = f"{right.mean():.0%}", f"{np.median(missed):.1%}", covered
        print_row(method.__name__, *cells, f"{seconds / N_CAMPAIGNS:.2g}")
    print_header("samples of 5 inputs", "`process_model`", "peak so far", "`auto`")
    for n in 5000, 50_000:
        u = np.repeat(rng.normal(size=(n // 50, 5)), 50, axis=0)
        y = sum(first_order(u[:, j], 1 + j, 10 + 7 * j, 3 * j) for j in range(5))
        y += 0.1 * rng.normal(size=n)
        own, _ = cpu_timed(lambda u=u, y=y: narx.process_model(u, y))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        other, _ = cpu_timed(lambda u=u, y=y: narx.auto(u, y))
        print_row(f"{n:,}", f"{own:.1f} s", f"{peak:.0f} MB", f"{other:.1f} s")
