"""False discoveries, and the selector's speed beside RFECV and over the width of a table."""

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LinearRegression, Ridge

from subsetsearch.sklearn import SubsetSelector
from tests.benchmarks.common import cpu_timed, print_header, print_row
from tests.subsetsearch.generated import correlated

rng = np.random.default_rng()

print_header("rows × columns", "effects", "tables", "false share", "found", "nothing kept")
for shape, n_true, effect, n_tables in (
    ((300, 40), 8, 0.2, 300),
    ((200, 1000), 10, 0.4, 60),
    ((300, 40), 0, 0, 300),
):
    outcomes = []
    for _ in range(n_tables):
        X, y, true = correlated(rng, shape, n_true, effect)
        kept = SubsetSelector(fdr=0.1).fit(X, y).get_support(indices=True)
        n_right = np.isin(kept, true).sum()
        outcomes.append(
            [(len(kept) - n_right) / max(len(kept), 1), n_right / max(n_true, 1), not len(kept)]
        )
    shares = (f"{share:.0%}" for share in np.mean(outcomes, axis=0))
    print_row("{} × {:,}".format(*shape), f"{n_true} of {effect}", n_tables, *shares)

print_header("estimator", "RFECV's time over ours")
X, y, _ = correlated(rng, (500, 100), 10, 0.5)
for estimator in Ridge(), RandomForestRegressor(10, random_state=0):
    ours = SubsetSelector(estimator, guide="importances", direction="backward", step=0.1)
    times = [
        min(cpu_timed(lambda s=s: s.fit(X, y))[0] for _ in range(2))
        for s in (ours, RFECV(estimator, step=0.1))
    ]
    print_row(type(estimator).__name__, f"{times[1] / times[0]:.2f}")

print_header("SubsetSelector(LinearRegression()) on", "seconds")
for width in 50, 500:
    X, y, _ = correlated(rng, (2000, width), 10, 0.5)
    seconds, _ = cpu_timed(lambda X=X, y=y: SubsetSelector(LinearRegression()).fit(X, y))
    print_row(f"2,000 × {width}", f"{seconds:.2f}")
