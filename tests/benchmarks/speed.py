"""Time, peak memory and the loss reached, with each side of each case in a process of its own.

Arguments, if any, are words that pick out the cases to run.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings

from tests.benchmarks.cases import CASES
from tests.benchmarks.common import print_header, print_row


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def measure(case, side):
    """After a first call, repeat at least three times, and for two seconds or 25 times."""
    warnings.simplefilter("ignore")
    work, judge = CASES[case][side]()
    first, result = timed(work)
    times = []
    while len(times) < 3 or (sum(times) < 2 and len(times) < 25):
        times.append(timed(work)[0])
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return [statistics.median(times), first, peak, judge(result)]


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(done.stderr.strip().splitlines()[-1])
    return done.stdout


def shown(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def compare(case):
    times = []
    for side in CASES[case]:
        output = run("-m", __spec__.name, "--measure", case, side)
        median, first, peak, loss = json.loads(output.splitlines()[-1])
        times.append(median)
        ratio = f"{median / times[0]:.3g}×" if len(times) > 1 else ""
        cells = shown(median), ratio, shown(first), f"{peak / 1e6:,.0f} MB"
        print_row("" if ratio else case, side, *cells, "" if loss is None else f"{loss:.5g}")


def start_up():
    print_header("whole command", "time")
    with tempfile.TemporaryDirectory() as cache:
        env = {**os.environ, "NUMBA_CACHE_DIR": cache}
        for label, arguments, repeats in (
            ("`narx --help`", ["-m", "narx", "--help"], 5),
            ("`import subsetsearch`", ["-c", "import subsetsearch"], 5),
            ("`narx demo`, the first time, which compiles", ["-m", "narx", "demo"], 1),
            ("`narx demo`, from then on", ["-m", "narx", "demo"], 5),
        ):
            times = [timed(lambda a=arguments: run(*a, env=env))[0] for _ in range(repeats)]
            print_row(label, shown(statistics.median(times)))


if __name__ == "__main__":
    words = sys.argv[1:]
    if words[:1] == ["--measure"]:
        print(json.dumps(measure(*words[1:])))
        sys.exit()
    run("-m", "narx", "demo")  # so that no first call below includes compiling
    print_header("work", "by", "median", "time ratio", "first call", "peak memory", "loss")
    for case in CASES:
        if not words or any(word in case for word in words):
            try:
                compare(case)
            except RuntimeError as error:
                print_row(case, f"not run: {error}", *[""] * 5)
    if not words:
        start_up()
