"""The time to read a clean text log of a million rows, beside pandas.read_csv.

An argument, if any, is another number of rows.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import narx
from tests.benchmarks.common import print_header, print_row

REPEATS = 5


def logs(n):
    """Each log's name, its table, how it is written, and how pandas reads it."""
    values = np.random.default_rng(0).normal(size=(n, 2))
    exact = pd.DataFrame({"t": np.arange(n) / 100, "u": values[:, 0], "y": values[:, 1]})
    short = exact.round(4)
    stamps = pd.date_range("2024-01-31", periods=n, freq="s")
    european = {"sep": ";", "decimal": ","}
    yield "4 decimals", short, {}, {}
    yield "17 digits", exact, {}, {}
    yield "blanks between", short, {"sep": " "}, {"sep": r"\s+"}
    yield "ISO dates", short.assign(t=stamps), {}, {}
    yield (
        "31.01.2024, decimal comma",
        short.assign(t=stamps.strftime("%d.%m.%Y %X")),
        european,
        european,
    )


def best_times(*works):
    """Take turns, so that a slow moment of the machine falls on all alike."""
    times = np.empty((REPEATS, len(works)))
    for repeat, i in np.ndindex(times.shape):
        start = time.perf_counter()
        works[i]()
        times[repeat, i] = time.perf_counter() - start
    return times.min(axis=0)


if __name__ == "__main__":
    n = int(sys.argv[1]) if sys.argv[1:] else 10**6
    print_header(f"{n:,} rows", f"pandas {pd.__version__}", "`read`", "with `time`", "exact")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, table, writing, reading in logs(n):
            table.to_csv(path, index=False, **writing)
            peer, plain, timed = best_times(
                partial(pd.read_csv, path, **reading),
                partial(narx.read, path),
                partial(narx.read, path, time="t"),
            )
            is_exact = np.array_equal(narx.read(path, time="t"), table[["u", "y"]])
            ratios = (f"{seconds / peer:.1f}×" for seconds in (plain, timed))
            print_row(name, f"{peer:.2f} s", *ratios, "yes" if is_exact else "no")
