"""The public records of dynamic systems, split by the protocol of nonlinearbenchmark.org."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

FOLDER = Path(os.environ.get("SUBSETSEARCH_DATA", Path(__file__).parents[2] / "shared" / "data"))


class Case(NamedTuple):
    train: tuple  # (u, y)
    tests: list  # of (u, y)
    n_init: int
    unit: float  # the published unit, per unit of the file
    lags: int
    degree: int


def _pair(path, u, y):
    variables = loadmat(path)
    return variables[u].ravel(), variables[y].ravel()


def _split(pair, train, *tests):
    cuts = [tuple(signal[slice(*span)] for signal in pair) for span in (train, *tests)]
    return cuts[0], cuts[1:]


def load(folder, name):
    if name == "silverbox":
        pair = _pair(folder / name / "SNLS80mV.mat", "V1", "V2")
        spans = (40650, 105712), (105712, 127400), (100, 40575), (100, 32100)
        return Case(*_split(pair, *spans), 50, 1000, 10, 3)
    if name == "wiener_hammerstein":
        pair = _pair(folder / name / "WienerHammerBenchMark.mat", "uBenchMark", "yBenchMark")
        return Case(*_split(pair, (5200, 105200), (105200, 184000)), 50, 1000, 8, 3)
    if name == "cascaded_tanks":
        path = folder / name / "dataBenchmark.mat"
        return Case(_pair(path, "uEst", "yEst"), [_pair(path, "uVal", "yVal")], 50, 1, 5, 3)
    if name in ("coupled_drives_1", "coupled_drives_2"):
        pair = _pair(folder / "coupled_drives" / "DATAUNIF.MAT", f"u1{name[-1]}", f"z1{name[-1]}")
        return Case(*_split(pair, (0, 400), (400, None)), 10, 1, 10, 3)
    if name == "emps":
        train, test = (
            _pair(folder / name / f"DATA_EMPS{end}.mat", "vir", "qm") for end in ("", "_PULSES")
        )
        return Case(train, [test], 20, 1000, 2, 1)
    if name == "heat_exchanger":
        pair = np.loadtxt(folder / name / "exchanger.dat").T[1:]
        return Case(*_split(pair, (0, 2800), (2800, None)), 20, 1, 5, 3)
    if name == "gas_furnace":
        pair = np.loadtxt(folder / name / "gas-furnace.csv", delimiter=",", skiprows=1).T
        return Case(*_split(pair, (0, 207), (207, None)), 10, 1, 5, 2)
    if name == "industrial_dryer":
        table = np.loadtxt(folder / name / "dryer2.dat")
        return Case(*_split((table[:, 1:4], table[:, 4:]), (0, 600), (600, None)), 10, 1, 3, 2)
    raise KeyError(name)


def scores(case, simulate):
    """The RMSE of each test record (and output), given simulate(u, y_init)."""
    errors = [(simulate(u, y[: case.n_init]) - y)[case.n_init :] for u, y in case.tests]
    return np.ravel([case.unit * np.sqrt(np.mean(e**2, axis=0)) for e in errors]).tolist()


def settings(case):
    """All that `identify` is told of a record: its lags and degree, and for a long one a range."""
    n_terms = range(2, 61) if len(case.train[1]) > 50_000 else None
    return {"y_lags": case.lags, "u_lags": case.lags, "degree": case.degree, "n_terms": n_terms}
