"""What the benchmarks share: the data, the peers' NARX models, and tables."""

import time

import numpy as np

from tests import datasets


def data_folder():
    if not datasets.FOLDER.is_dir():
        raise FileNotFoundError(f"no public data in {datasets.FOLDER}: set SUBSETSEARCH_DATA")
    return datasets.FOLDER


def diabetes():
    table = np.loadtxt(data_folder() / "regression" / "diabetes64.csv", delimiter=",", skiprows=1)
    return table[:, :-1], table[:, -1]


def table(name):
    """One of scikit-learn's tables or of the public ones, without its constant columns."""
    from sklearn import datasets as bundled

    if hasattr(bundled, f"load_{name}"):
        return getattr(bundled, f"load_{name}")(return_X_y=True)
    arrays = np.load(data_folder() / "tables" / f"{name}.npz")
    X = arrays["X"].astype(float)
    return X[:, np.ptp(X, axis=0) > 0], arrays["y"]


def unexplained(X, y, subset):
    """1 - R² of the columns with an intercept, by plain least squares."""
    A = np.c_[X[:, list(subset)], np.ones(len(y))]
    return float(np.var(y - A @ np.linalg.lstsq(A, y, rcond=None)[0]) / np.var(y))


def sysidentpy(algorithm, u, y, lags, degree, **options):
    from sysidentpy import model_structure_selection
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.parameter_estimation import LeastSquares

    model = getattr(model_structure_selection, algorithm)(
        ylag=lags, xlag=lags, basis_function=Polynomial(degree), estimator=LeastSquares(), **options
    )
    model.fit(X=u[:, None], y=y[:, None])
    return model


def fastcan(u, y, lags, degree, n_terms, **options):
    from fastcan.narx import make_narx

    model = make_narx(
        u[:, None],
        y,
        n_terms,
        lags,
        degree,
        include_zero_delay=[False],
        verbose=0,
        refine_verbose=0,
    )
    return model.fit(u[:, None], y, **options)


def cpu_timed(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))
