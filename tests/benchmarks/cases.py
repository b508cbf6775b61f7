"""The timed cases. Each side prepares its data, and returns the work and a judge of its result."""

from functools import partial

import numpy as np

from tests import datasets, plants
from tests.benchmarks import common


def relative_error(y, predicted):
    return float(np.mean((y - np.ravel(predicted))[50:] ** 2) / np.mean(y[50:] ** 2))


def generated(n_samples, system="S2"):
    from narx.studies import generate

    data = generate(system, n_samples=n_samples)
    return data.u, data.y


def silverbox():
    return datasets.load(common.data_folder(), "silverbox").train


def ours_narx(record, lags, **options):
    import narx

    u, y = record()
    work = partial(narx.identify, u, y, y_lags=lags, u_lags=lags, degree=3, **options)
    return work, lambda fit: 1 - sum(row.err for row in fit.table)


def by_auto(n_samples):
    """A valve that saturates, behind two lags, with 2% of sensor noise."""
    import narx

    rng = np.random.default_rng(0)
    u = plants.staircase(rng, n_samples, 5)
    y = plants.noisy(rng, plants.lagged(np.tanh(2 * u), 0.8, 0.6))
    return partial(narx.auto, u, y), lambda fit: fit.rmse["y"] ** 2 / np.mean(y**2)


def four_outputs(n_jobs):
    """Four such valves on two inputs."""
    import narx

    rng = np.random.default_rng(0)
    u = np.column_stack([plants.staircase(rng, 4000, hold) for hold in (5, 7)])
    drives = np.tanh(u @ [[2, 0, 1, 1], [0, 2, 1, -1]])
    y = np.column_stack([plants.noisy(rng, plants.lagged(each, 0.8, 0.6)) for each in drives.T])
    work = partial(narx.auto, u, y, n_jobs=n_jobs)
    return work, lambda fit: np.sum(np.square([*fit.rmse.values()])) / np.sum(y.var(axis=0))


def sysidentpy_narx(record, algorithm, **options):
    u, y = record()
    work = partial(common.sysidentpy, algorithm, u, y, 4, 3, **options)
    return work, lambda m: relative_error(y, m.predict(X=u[:, None], y=y[:, None], steps_ahead=1))


def fastcan_narx(record):
    from fastcan.narx import fd2tp, make_poly_features, make_time_shift_features

    u, y = record()

    def judge(model):
        shifts, products = fd2tp(model.feat_ids_, model.delay_ids_)
        X = make_poly_features(make_time_shift_features(np.c_[u, y], shifts), products)
        return relative_error(y, X @ model.coef_ + model.intercept_)

    return partial(common.fastcan, u, y, 10, 3, 20), judge


def matrix(n_rows, n_columns):
    """Columns that share ten hidden factors; twenty of them, and noise, make up y."""
    rng = np.random.default_rng(0)
    X, loadings = rng.standard_normal((n_rows, n_columns)), rng.standard_normal((10, n_columns))
    for rows in np.array_split(X, 100):
        rows += rng.standard_normal((len(rows), 10)) @ loadings / 3
    y = X[:, rng.choice(n_columns, 20, replace=False)] @ rng.standard_normal(20)
    return X, y + rng.standard_normal(n_rows)


def on_matrix(select, *shape):
    X, y = matrix(*shape)
    return partial(
        select, X, y
    ), lambda subset: common.unexplained(X, y, subset) if len(subset) else None


def by_oif(X, y):
    import subsetsearch as ss

    return ss.search(ss.ERR(X, y), ss.OIF(), 20).subset


def by_fastcan(X, y):
    from fastcan import FastCan

    return FastCan(20, verbose=0).fit(X, y).indices_


def by_abess(X, y):
    from abess import LinearRegression

    return np.flatnonzero(LinearRegression(support_size=[20], thread=0).fit(X, y).coef_)


def gram_alone(X, y):
    X.T @ X
    return ()


def free_run(side):
    import narx

    (u, y), (u_long, y_long) = generated(1000), generated(100_000)
    if side == "ours":
        work = partial(narx.identify(u, y, n_terms=20).model.simulate, u_long, y_long[:4])
    else:
        work = partial(common.fastcan(u, y, 4, 3, 20).predict, u_long[:, None], y_init=y_long[:4])
    return work, partial(relative_error, y_long)


def selector(side, problem, n_jobs=1):
    from sklearn.base import clone
    from sklearn.datasets import load_breast_cancer
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.linear_model import LinearRegression
    from sklearn.model_selection import cross_val_score
    from sklearn.neighbors import KNeighborsClassifier

    X, y = common.diabetes() if problem == "linear" else load_breast_cancer(return_X_y=True)
    estimator, size = {
        "linear": (LinearRegression(), 10),
        "neighbours": (KNeighborsClassifier(), 10),
        "forest": (RandomForestClassifier(30, random_state=0), 2),
    }[problem]
    if side == "ours":
        import subsetsearch as ss
        from subsetsearch.sklearn import SubsetSelector

        made = SubsetSelector(
            estimator, n_features_to_select=size, strategy=ss.OSF(), n_jobs=n_jobs
        )
    else:
        from mlxtend.feature_selection import SequentialFeatureSelector

        made = SequentialFeatureSelector(estimator, k_features=size, floating=True, cv=5)

    def judge(fitted):
        return 1 - cross_val_score(estimator, fitted.transform(X), y, cv=5).mean()

    return lambda: clone(made).fit(X, y), judge


def matrices(*shape, **more):
    sides = {"subsetsearch": by_oif, "fastcan": by_fastcan, "abess": by_abess, **more}
    return {name: partial(on_matrix, select, *shape) for name, select in sides.items()}


def beside_frols(record):
    options = {"info_criteria": "bic", "n_info_values": 20}
    return {
        "subsetsearch": partial(ours_narx, record, 4),
        "sysidentpy": partial(sysidentpy_narx, record, "FROLS", **options),
    }


SHORT = partial(generated, 700)
# The first side of each case is the one that the others are compared with.
CASES = {
    "`identify`, OIF, 20 terms, 700 × 165": {
        "subsetsearch": partial(ours_narx, SHORT, 4, n_terms=20),
        "sysidentpy": partial(sysidentpy_narx, SHORT, "OIF", n_terms=20, order_selection=False),
    },
    "`identify`, defaults, S2, 1,000 × 165": beside_frols(partial(generated, 1000, "S2")),
    "`identify`, defaults, S6, 1,000 × 165": beside_frols(partial(generated, 1000, "S6")),
    "20 columns of 100,000 × 286": matrices(100_000, 286, **{"`X.T @ X` alone": gram_alone}),
    "20 columns of 20,000 × 1,771": matrices(20_000, 1771),
    "20 columns of 2,000 × 10,000": matrices(2000, 10_000),
    "Silverbox, 20 terms and a constant, 65,000 × 1,771": {
        "subsetsearch": partial(ours_narx, silverbox, 10, n_terms=21, forced=["1"]),
        "fastcan": partial(fastcan_narx, silverbox),
    },
    "Free run, 20 terms, 100,000 samples": {
        "subsetsearch": partial(free_run, "ours"),
        "fastcan": partial(free_run, "fastcan"),
    },
    "Floating, `LinearRegression`, 10 of diabetes64": {
        "subsetsearch": partial(selector, "ours", "linear"),
        "mlxtend": partial(selector, "mlxtend", "linear"),
    },
    "Floating, nearest neighbours, 10 of breast cancer": {
        "subsetsearch": partial(selector, "ours", "neighbours"),
        "mlxtend": partial(selector, "mlxtend", "neighbours"),
    },
    "Floating, random forest, 2 of breast cancer": {
        "two workers": partial(selector, "ours", "forest", 2),
        "one worker": partial(selector, "ours", "forest", 1),
    },
    "`auto`, one input": {f"{10**n:,} samples": partial(by_auto, 10**n) for n in (3, 4, 5, 6)},
    "`auto`, four outputs": {
        "two workers": partial(four_outputs, 2),
        "one worker": partial(four_outputs, 1),
    },
    "`identify`, defaults, 286 candidates": {
        "100,000 samples": partial(ours_narx, partial(generated, 10**5), 5),
        "1,000,000 samples": partial(ours_narx, partial(generated, 10**6), 5),
    },
    "20 columns of 2,000 × 50,000": {"subsetsearch": partial(on_matrix, by_oif, 2000, 50_000)},
    "`identify`, defaults, 2,000 × 52,394": {
        "subsetsearch": partial(ours_narx, partial(generated, 2000), 33)
    },
}
