"""`NeighborsCV` beside least squares, a forest's importances, RFE and Boruta.

Arguments, if any, name the parts to run. Times are CPU times on one thread.
"""

import resource
import sys
import warnings
from functools import partial

import numpy as np
from boruta import BorutaPy
from lightgbm import LGBMClassifier
from sklearn import ensemble
from sklearn.datasets import make_friedman1
from sklearn.feature_selection import RFE
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, StratifiedKFold

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector
from tests.benchmarks.common import cpu_timed, print_header, print_row, table

SIZES = {"madelon": 6, "sonar": 8, "spambase": 8, "crime": 8, "tecator": 8}


def are_classes(y):
    return len(np.unique(y)) == 2


def forest(y, kind="RandomForest", **settings):
    task = "Classifier" if are_classes(y) else "Regressor"
    return getattr(ensemble, kind + task)(random_state=0, **settings)


def by_selector(X, y, size, **options):
    selector = SubsetSelector(n_features_to_select=size, **options)
    return selector.fit(X, y).get_support(indices=True)


def by_importances(X, y, size):
    return np.argsort(-forest(y).fit(X, y).feature_importances_)[:size]


def by_rfe(X, y, size):
    return RFE(forest(y), n_features_to_select=size, step=0.1).fit(X, y).get_support(indices=True)


def by_boruta(X, y, size):
    """It gives no set size, so its best are taken: by its verdict, and then by importance."""
    trees = forest(y, max_depth=5, max_features="sqrt")
    boruta = BorutaPy(trees, n_estimators=100, max_iter=30, random_state=0).fit(X, y)
    return np.lexsort((-np.nanmean(boruta.importance_history_, axis=0), boruta.ranking_))[:size]


by_neighbours = partial(by_selector, criterion=ss.NeighborsCV)
METHODS = {
    "`NeighborsCV`": by_neighbours,
    "least squares": by_selector,
    "a forest's importances": by_importances,
    "RFE": by_rfe,
    "Boruta": by_boruta,
}


def on_new_rows(name, select):
    """The mean test score of extra trees on the chosen columns, and the mean time to choose."""
    X, y = table(name)
    folds = (StratifiedKFold if are_classes(y) else KFold)(3, shuffle=True, random_state=0)
    scorer, results = get_scorer("roc_auc" if are_classes(y) else "r2"), []
    for train, test in folds.split(X, y):
        seconds, chosen = cpu_timed(partial(select, X[train], y[train], SIZES[name]))
        columns = X[:, np.sort(chosen)]
        model = forest(y, "ExtraTrees", n_estimators=200).fit(columns[train], y[train])
        results.append((scorer(model, columns[test], y[test]), seconds))
    return "{:.3f} in {:.2g} s".format(*np.mean(results, axis=0))


def tables():
    print_header("table", "score", "columns", *METHODS)
    for name, size in SIZES.items():
        score = "AUC" if are_classes(table(name)[1]) else "R²"
        print_row(name, score, size, *(on_new_rows(name, select) for select in METHODS.values()))


def guided():
    model = LGBMClassifier(n_jobs=1, verbose=-1)
    print_header("table", "LightGBM, guided by `NeighborsCV`")
    select = partial(by_selector, estimator=model, guide=ss.NeighborsCV)
    print_row("madelon", on_new_rows("madelon", select))


def exclusive_or(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(500, 500))
    return X, (X[:, 0] * X[:, 1] > 0) != (rng.random(500) < 0.1)


def friedman(seed, n_rows=500, n_columns=500):
    return make_friedman1(n_rows, n_columns, noise=1, random_state=seed)


def generated():
    print_header(
        "500 rows, 500 columns",
        *("`NeighborsCV`", "with the size left open", "a forest's importances"),
    )
    for name, make, size in ("XOR, 10% flipped", exclusive_or, 2), ("Friedman 1", friedman, 5):
        tries = (by_neighbours, size), (by_neighbours, range(1, 9)), (by_importances, size)
        counts = [
            sum(sorted(select(*make(seed), sizes)) == [*range(size)] for seed in range(10))
            for select, sizes in tries
        ]
        print_row(name, *counts)


def rows():
    print_header("rows of Friedman 1, 200 columns", "true ones, of 5", "time", "peak so far")
    for n_rows in 5_000, 100_000:
        seconds, chosen = cpu_timed(partial(by_neighbours, *friedman(0, n_rows, 200), 5))
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        print_row(f"{n_rows:,}", np.sum(chosen < 5), f"{seconds:.3g} s", f"{peak / 1e6:,.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with ss.one_thread():
        # The first reads the peak memory of the process.
        for part in rows, tables, guided, generated:
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
