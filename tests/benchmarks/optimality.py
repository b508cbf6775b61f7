"""The loss that each method reaches at each size of diabetes64."""

import numpy as np
from abess import LinearRegression
from fastcan import FastCan, refine

import subsetsearch as ss
from tests.benchmarks.common import diabetes, print_header, print_row, unexplained

X, y = diabetes()
SIZES = range(1, 16)


def by_strategy(strategy):
    return [r.subset for r in ss.search(ss.ERR(X, y, center=True), strategy, SIZES).path.values()]


def by_fastcan(size):
    selector = FastCan(size, verbose=0).fit(X, y)
    return refine(selector, drop="all", verbose=0)[0] if size > 1 else selector.indices_


subsets = {
    "`SFS()`": by_strategy(ss.SFS()),
    "`OSF()`": by_strategy(ss.OSF()),
    "`OIF()`": by_strategy(ss.OIF()),
    "`O2S()`": by_strategy(ss.O2S()),
    "`O2S(start=OIF())`": by_strategy(ss.O2S(start=ss.OIF())),
    "abess": [np.flatnonzero(LinearRegression(support_size=[k]).fit(X, y).coef_) for k in SIZES],
    "fastcan with `refine`": [by_fastcan(k) for k in SIZES],
}
losses = {name: np.array([unexplained(X, y, s) for s in path]) for name, path in subsets.items()}
least = np.min(list(losses.values()), axis=0)
print_header("method", "sizes with the lowest loss, of 15", "largest excess")
for name, values in losses.items():
    print_row(name, np.sum(values < least + 1e-9), f"{np.max(values / least - 1):.2%}")
