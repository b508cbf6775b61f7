"""The time to prove the best subsets of diabetes64, beside R's leaps (Debian: r-cran-leaps).

Each figure is from a new process, and leaves out starting the language and reading the file. Ours
include importing numba, and either compiling or loading the compiled code.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile

import numpy as np

from tests.benchmarks.common import data_folder, diabetes, print_header, print_row, unexplained

LEAPS = """
library(leaps)
arguments <- commandArgs(TRUE)
table <- as.matrix(read.csv(arguments[1]))
n <- ncol(table)
seconds <- system.time(
    fit <- regsubsets(table[, -n], table[, n], nvmax = as.integer(arguments[2]), really.big = TRUE)
)[["elapsed"]]
chosen <- summary(fit)$which[, colnames(table)[-n]]
subsets <- apply(chosen, 1, function(row) paste0("[", toString(which(row) - 1), "]"))
cat("[", seconds, ", [", toString(subsets), "]]")
"""
OURS = """
import json, sys, time
import subsetsearch as ss
from tests.benchmarks.common import diabetes
X, y = diabetes()
start = time.perf_counter()
result = ss.search(ss.ERR(X, y, center=True), ss.BranchAndBound(), range(1, int(sys.argv[1]) + 1))
assert result.optimal
print(json.dumps([time.perf_counter() - start, [r.subset for r in result.path.values()]]))
"""


def timed(*command, script, **environment):
    """Return the seconds that a program reports, and the losses of its subsets."""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment}
    done = subprocess.run(
        command, input=script, env=environment, stdout=subprocess.PIPE, text=True, check=True
    )
    seconds, subsets = json.loads(done.stdout)
    return seconds, [unexplained(*diabetes(), subset) for subset in subsets]


def main():
    if not shutil.which("Rscript"):
        sys.exit("This needs R and leaps. On Debian: apt-get install r-cran-leaps")
    path = data_folder() / "regression" / "diabetes64.csv"
    peer, right = timed("Rscript", "-", path, "7", script=LEAPS)
    print_header("method", "sizes", "seconds", "leaps' time over this", "same losses as leaps")
    print_row("leaps", "1 to 7", f"{peer:.2f}", "", "")
    with tempfile.TemporaryDirectory() as cache:
        for name, top in ("first use, which compiles", 7), ("later", 7), ("later", 10):
            seconds, losses = timed(
                sys.executable, "-", str(top), script=OURS, NUMBA_CACHE_DIR=cache
            )
            ratio = f"{peer / seconds:.1f}" if top == 7 else ""
            same = "yes" if np.allclose(losses[:7], right, rtol=1e-9) else "no"
            print_row(f"`BranchAndBound()`, {name}", f"1 to {top}", f"{seconds:.2f}", ratio, same)


if __name__ == "__main__":
    main()
