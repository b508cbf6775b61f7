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


def serve(case, side):
    """Do the work once for each line of input, and at the end give the memory and the loss."""
    warnings.simplefilter("ignore")
    replies, sys.stdout = sys.stdout, sys.stderr
    work, judge = CASES[case][side]()
    for _ in sys.stdin:
        seconds, result = timed(work)
        print(seconds, file=replies, flush=True)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(json.dumps([peak, judge(result)]), file=replies, flush=True)


def ask(process):
    time.sleep(0.3)  # the other side's BLAS threads spin for a moment after their work
    print(file=process.stdin, flush=True)
    if not (reply := process.stdout.readline()):
        raise RuntimeError("see the error above")
    return float(reply)


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(done.stderr.strip().splitlines()[-1])
    return done.stdout


def shown(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def compare(case):
    """Let the sides take turns, so that a change in the machine's pace meets them all."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", __spec__.name, "--serve", case]
    processes, first = {}, {}
    for side in CASES[case]:
        processes[side] = subprocess.Popen([*command, side], **pipes)
        first[side] = ask(processes[side])
    rounds = []
    while len(rounds) < 3 or (len(rounds) < 9 and sum(map(sum, rounds)) < 30):
        rounds.append([ask(process) for process in processes.values()])
    medians = list(map(statistics.median, zip(*rounds, strict=True)))
    for i, (side, process) in enumerate(processes.items()):
        process.stdin.close()
        peak, loss = json.loads(process.stdout.readline())
        ratio = f"{float(f'{medians[i] / medians[0]:.3g}'):,g}×" if i else ""
        cells = shown(medians[i]), ratio, shown(first[side]), f"{peak / 1e6:,.0f} MB"
        print_row("" if i else case, side, *cells, "" if loss is None else f"{loss:.4g}")
        process.wait()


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
    if words[:1] == ["--serve"]:
        sys.exit(serve(*words[1:]))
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
