"""The 26 measured records: `auto` with no settings, beside ARX, `identify` and the peers.

Each fit runs in a process of its own, on one thread, and its time is that process's CPU time.
Arguments, if any, name the methods to run beside ARX.
"""

import json
import os
import resource
import subprocess
import sys
import time
import warnings

import numpy as np

import narx
from tests import records
from tests.benchmarks.common import data_folder, print_header, print_row

LAGS = 4
PEER_SAMPLES = 20_000
PATIENCE = 240  # seconds of CPU for one record, after which a method is stopped


def degree(u, y):
    return 3 if u.shape[1] + y.shape[1] <= 4 else 2


def ours(fit):
    model = fit.model
    return model.simulate, len(model.terms) / len(model.outputs)


def by_arx(u, y):
    return lambda u_test, y_init: records.arx(u, y, u_test, y_init), None


def by_auto(u, y):
    return ours(narx.auto(u, y))


def by_identify(u, y):
    return ours(narx.identify(u, y, degree=degree(u, y)))


def from_last_outputs(lag, run):
    """The peers take just as many initial outputs as their longest lag."""

    def simulate(u, y_init):
        skipped = len(y_init) - lag
        rest = run(u[skipped:], y_init[skipped:])
        return np.vstack([y_init[:skipped], rest.reshape(len(u) - skipped, -1)])

    return simulate


def by_sysidentpy(u, y):
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    def one_output(i):
        model = FROLS(
            ylag=LAGS,
            xlag=LAGS if u.shape[1] == 1 else [list(range(1, LAGS + 1))] * u.shape[1],
            basis_function=Polynomial(degree(u, y)),
            estimator=LeastSquares(),
            info_criteria="bic",
        )
        model.fit(X=u[-PEER_SAMPLES:], y=y[-PEER_SAMPLES:, [i]])
        return from_last_outputs(model.max_lag, lambda u, y: model.predict(X=u, y=y))

    def simulate(u_test, y_init):
        return np.hstack([run(u_test, y_init[:, [i]]) for i, run in enumerate(runs)])

    runs = [one_output(i) for i in range(y.shape[1])]
    return simulate, None


def by_fastcan(u, y):
    from fastcan.narx import make_narx

    u, y = u[-PEER_SAMPLES:], y[-PEER_SAMPLES:]
    model = make_narx(u, y, 10, LAGS, degree(u, y), verbose=0, refine_verbose=0)
    model.fit(u, y, coef_init="one_step_ahead")
    return from_last_outputs(model.max_delay_, lambda u, y: model.predict(u, y_init=y)), None


METHODS = {
    "ARX": by_arx,
    "fastcan": by_fastcan,
    "sysidentpy": by_sysidentpy,
    "identify": by_identify,
    "auto": by_auto,
}


def serve(method, name):
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))
    replies, sys.stdout = sys.stdout, sys.stderr
    u, y, u_test, y_test = records.load(data_folder(), name)
    start = time.process_time()
    simulate, n_terms = METHODS[method](u, y)
    seconds = time.process_time() - start
    error = records.error(simulate(u_test, y_test[: records.n_init(y_test)]), y_test)
    json.dump({"error": error, "seconds": seconds, "terms": n_terms}, replies)


def measured(method, name):
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    command = [sys.executable, "-m", __spec__.name, "--serve", method, name]
    done = subprocess.run(command, env=os.environ | threads, capture_output=True, text=True)
    if done.returncode > 0:
        raise RuntimeError(done.stderr)
    result = json.loads(done.stdout or f'{{"error": null, "seconds": {PATIENCE}}}')
    print(method, name, result, file=sys.stderr, flush=True)
    return result


def shown(error):
    if error is None:
        return "stopped"
    return "away" if error >= records.RAN_AWAY else f"{error:.3g}"


def summary(own, arx):
    """The score, the runaways and the records behind, of those that a method finished."""
    pairs = [(a["error"], b["error"]) for a, b in zip(own, arx, strict=True) if a["error"]]
    ratios = [records.ratio(*pair) for pair in pairs]
    seconds = sum(each["seconds"] for each in own)
    terms = [each.get("terms") for each in own]
    return {
        "records finished": len(pairs),
        "score": f"{records.geometric_mean(ratios):.2f}",
        "ran away": sum(error >= records.RAN_AWAY for error, _ in pairs),
        "behind ARX": sum(ratio > records.BEHIND for ratio in ratios),
        "median terms an output": f"{np.median(terms):.3g}" if all(terms) else "",
        "seconds": f"{'over ' if len(pairs) < len(own) else ''}{seconds:,.0f}",
    }


def main(methods):
    names = records.names(data_folder())
    results = {method: [measured(method, name) for name in names] for method in methods}
    summaries = {method: summary(own, results["ARX"]) for method, own in results.items()}
    summaries["ARX"]["seconds"] = ""  # it is fitted as it runs
    print_header("", *methods)
    for key in summaries["ARX"]:
        print_row(key, *(each[key] for each in summaries.values()))
    print_header("record", "samples", "inputs, outputs", *methods, "terms an output", "seconds")
    for i, name in enumerate(names):
        u, y, *_ = records.load(data_folder(), name)
        last = results[methods[-1]][i]
        errors = (shown(results[method][i]["error"]) for method in methods)
        size = f"{len(y):,}", f"{u.shape[1]}, {y.shape[1]}"
        print_row(name, *size, *errors, f"{last.get('terms') or 0:.3g}", f"{last['seconds']:.1f}")


if __name__ == "__main__":
    words = sys.argv[1:]
    if words[:1] == ["--serve"]:
        sys.exit(serve(*words[1:]))
    main([method for method in METHODS if method in (*(words or METHODS), "ARX")])
