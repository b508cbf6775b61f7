"""Feature selection on public tables, beside abess, the lasso and scikit-learn's selector.

Arguments, if any, name the parts to run. Times are CPU times on one thread.
"""

import resource
import statistics
import sys
import warnings
from functools import partial

import abess
import numpy as np
from scipy import sparse
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LinearRegression, LogisticRegression, lars_path
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector
from tests.benchmarks.common import cpu_timed, print_header, print_row, table
from tests.benchmarks.speed import shown

SIZES = range(1, 11)


def in_turns(*works, rounds=7):
    """The median time of each, with turns taken so that a change of pace meets them all."""
    times = [[cpu_timed(work)[0] for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def sparse_text():
    """Documents of 200 words by Zipf's law, in which 20 words bear on the target."""
    rng, n, p = np.random.default_rng(0), 20_000, 100_000
    shares = 1 / np.arange(1, p + 1)
    words = rng.choice(p, 200 * n, p=shares / shares.sum())
    X = sparse.csr_array((np.ones(len(words)), (np.arange(n).repeat(200), words)), shape=(n, p))
    true = np.arange(30, 230, 10)
    y = X[:, true] @ rng.choice([-1.0, 1.0], 20) + rng.logistic(size=n)
    print_header("20 of 100,000 words, 20,000 rows", "true words found", "time", "peak so far")
    for name, target, criterion in (
        ("a quantity", y, None),
        ("two classes", y > 0, None),
        ("two classes, `GLM`", y > 0, ss.GLM),
    ):
        selector = SubsetSelector(n_features_to_select=20, strategy=ss.OIF(), criterion=criterion)
        seconds, _ = cpu_timed(partial(selector.fit, X, target))
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        print_row(name, selector.support_[true].sum(), shown(seconds), f"{peak / 1e6:,.0f} MB")


def deviance(X, y, subset):
    """Of an unpenalised fit by scikit-learn, for both sides."""
    columns = scale(X[:, list(subset)])
    model = LogisticRegression(C=np.inf, solver="newton-cg", tol=1e-10).fit(columns, y)
    return 2 * log_loss(y, model.predict_proba(columns), normalize=False)


def by_glm(X, y):
    return [record.subset for record in ss.search(ss.GLM(X, y), ss.OIF(), SIZES).path.values()]


def by_abess(X, y, sizes, kind=abess.LogisticRegression):
    return np.flatnonzero(kind(support_size=list(sizes)).fit(X, y).coef_)


def by_abess_at_each_size(X, y):
    return [by_abess(X, y, [size]) for size in SIZES]


def deviances():
    print_header(
        *("table", "deviance at size 10", "abess's", "sizes lower / equal / higher"),
        *("time", "abess, a fit a size", "abess, one fit that keeps one size"),
    )
    for name in "sonar", "spambase", "madelon":
        X, y = table(name)
        works = [partial(select, X, y) for select in (by_glm, by_abess_at_each_size)]
        ours, theirs = (np.array([deviance(X, y, subset) for subset in work()]) for work in works)
        signs = np.sign((ours - theirs).round(4))
        counts = " / ".join(str(np.sum(signs == sign)) for sign in (-1, 0, 1))
        own, *others = in_turns(*works, partial(by_abess, X, y, SIZES))
        ratios = [f"{other / own:.2g}×" for other in others]
        print_row(name, f"{ours[-1]:.1f}", f"{theirs[-1]:.1f}", counts, shown(own), *ratios)


def logistic():
    print_header("table", "scaled", "scoring", "features", "time", "scikit-learn", "same features")
    for name, is_scaled, scoring, size in (
        ("breast_cancer", True, "accuracy", 5),
        ("breast_cancer", False, "neg_log_loss", 5),
        ("sonar", True, "roc_auc", 3),
        ("spambase", True, "neg_log_loss", 5),
        ("wine", True, "accuracy", 5),
        ("digits", True, "accuracy", 2),
    ):
        X, y = table(name)
        model = make_pipeline(StandardScaler(), LogisticRegression())
        ours, theirs = (
            kind(model if is_scaled else model[-1], n_features_to_select=size, scoring=scoring)
            for kind in (SubsetSelector, SequentialFeatureSelector)
        )
        (own,), other = (
            in_turns(partial(ours.fit, X, y), rounds=3),
            cpu_timed(partial(theirs.fit, X, y)),
        )
        is_same = (ours.get_support() == theirs.get_support()).all()
        cells = shown(own), f"{other[0] / own:.0f}×", "yes" if is_same else "no"
        print_row(name, "yes" if is_scaled else "no", scoring, size, *cells)


def by_lasso(X, y, are_classes):
    """The ten largest coefficients at the strongest penalty that leaves ten."""
    if are_classes:
        fits = (
            LogisticRegression(l1_ratio=1, C=C, solver="liblinear", random_state=0).fit(X, y)
            for C in np.geomspace(1 / len(y), 100, 150)
        )
        path = (fit.coef_[0] for fit in fits)
    else:
        path = lars_path(X, y - y.mean(), method="lasso", max_iter=2000)[2].T
    return np.argsort(-np.abs(next(c for c in path if np.count_nonzero(c) >= 10)))[:10]


def methods(model, are_classes):
    def by(kind, *estimator, **options):
        return lambda X, y: kind(*estimator, n_features_to_select=10, **options).fit(X, y).support_

    criterion = ss.GLM if are_classes else None
    folds = {"cv": 3, "scoring": "neg_log_loss" if are_classes else "r2"}
    peer = abess.LogisticRegression if are_classes else abess.LinearRegression
    return {
        "`SFS`": by(SubsetSelector, criterion=criterion),
        "`OIF`": by(SubsetSelector, criterion=criterion, strategy=ss.OIF()),
        "estimator, `SFS`": by(SubsetSelector, model, **folds),
        "abess": partial(by_abess, sizes=[10], kind=peer),
        "lasso": partial(by_lasso, are_classes=are_classes),
        "scikit-learn": by(SequentialFeatureSelector, model, **folds),
    }


def nested():
    print_header("table", "score", *methods(None, True))
    for name in "sonar", "spambase", "madelon", "colon", "tecator", "crime":
        X, y = table(name)
        are_classes = len(np.unique(y)) == 2
        model = LogisticRegression() if are_classes else LinearRegression()
        scorer = get_scorer("roc_auc" if are_classes else "r2")
        outer = (StratifiedKFold if are_classes else KFold)(5, shuffle=True, random_state=0)
        cells = []
        for method, select in methods(model, are_classes).items():
            if method == "scikit-learn" and X.shape[1] > 100:  # it would take many minutes
                cells.append("not run")
                continue
            scores = []
            for train, test in outer.split(X, y):
                Z = StandardScaler().fit(X[train]).transform(X)
                Z = Z[:, select(Z[train], y[train])]
                scores.append(scorer(model.fit(Z[train], y[train]), Z[test], y[test]))
            cells.append(f"{np.mean(scores):.3f} ± {np.std(scores, ddof=1) / 5**0.5:.3f}")
        print_row(name, "AUC" if are_classes else "R²", *cells)


def sizes():
    print_header("rows", "columns", "true ones", "exactly those kept, of 50", "by the BIC", "abess")
    for n, p, k in (100, 1000, 3), (100, 1000, 10), (200, 500, 20), (300, 100, 5), (1000, 20, 5):
        counts = np.zeros(3, dtype=int)
        for seed in range(50):
            rng = np.random.default_rng(seed)
            X = rng.normal(size=(n, p))
            y = X[:, :k] @ rng.uniform(1, 3, k) + rng.normal(size=n)
            options = {"n_features_to_select": range(1, min(p, 50) + 1)}
            kept = [
                SubsetSelector(size_rule=r, **options).fit(X, y).support_ for r in ("best", "bic")
            ]
            kept.append(abess.LinearRegression().fit(X, y).coef_ != 0)
            counts += [(support == (np.arange(p) < k)).all() for support in kept]
        print_row(f"{n:,}", f"{p:,}", k, *counts)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with ss.one_thread():
        # The first reads the peak memory of the process.
        for part in sparse_text, deviances, logistic, nested, sizes:
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
