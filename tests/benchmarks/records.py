"""The measured records: `auto` with no settings, beside ARX, `identify` and the peers.

Each fit runs in a process of its own, on one thread, and its time is CPU time. Arguments, if any,
name the methods to run beside ARX. A commit stands for that release's `auto`, taken from git.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
from joblib import Parallel, delayed

import narx
from tests import records
from tests.benchmarks.common import data_folder, print_header, print_row

LAGS = 4
PEER_SAMPLES = 20_000
PATIENCE = 240  # seconds of CPU for one record, after which a method is stopped
RELEASE = "6e73122"
FAIR_COVERAGE = 0.85, 0.99


def degree(u, y):
    return 3 if u.shape[1] + y.shape[1] <= 4 else 2


def by_arx(u, y):
    return lambda u_test, y_init: records.arx(u, y, u_test, y_init)


def by_auto(u, y):
    return narx.auto(u, y).model


def by_hidden(u, y):
    return narx.auto(u, y, hidden=True).model


def by_identify(u, y):
    return narx.identify(u, y, degree=degree(u, y)).model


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
    return simulate


def by_fastcan(u, y):
    from fastcan.narx import make_narx

    u, y = u[-PEER_SAMPLES:], y[-PEER_SAMPLES:]
    model = make_narx(u, y, 10, LAGS, degree(u, y), verbose=0, refine_verbose=0)
    model.fit(u, y, coef_init="one_step_ahead")
    return from_last_outputs(model.max_delay_, lambda u, y: model.predict(u, y_init=y))


METHODS = {
    "ARX": by_arx,
    "fastcan": by_fastcan,
    "sysidentpy": by_sysidentpy,
    "identify": by_identify,
    RELEASE: by_auto,
    "auto": by_auto,
    "hidden": by_hidden,
}


def coverage(model, u, y, u_test, y_test):
    """The share of the test half within the 95% band. Without a disturbance it needs residuals."""
    n = records.n_init(y_test)
    try:
        has_own = getattr(model, "disturbance", None)
        residuals = None if has_own else narx.validate(model, u, y).residuals
        band = narx.prediction_interval(model, u_test, y_test[:n], residuals=residuals, n_runs=199)
    except ValueError:  # the model diverges on its own data
        return 0.0
    return float(np.mean(((band.lower <= y_test) & (y_test <= band.upper))[n:]))


def prediction(model, u, y, u_test, y_test, steps):
    """Its error over that of ARX."""
    runs = (
        model.predict(u_test, y_test, steps=steps),
        records.arx_prediction(u, y, u_test, y_test, steps),
    )
    own, arx = (np.mean((run - y_test)[records.n_init(y_test) + 10 :] ** 2, axis=0) for run in runs)
    return records.geometric_mean(np.sqrt(own / arx))


def serve(method, name):
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))
    replies, sys.stdout = sys.stdout, sys.stderr
    warm_up = by_auto if METHODS[method] is by_hidden else METHODS[method]
    warm_up(*(each[:200] for each in records.load(data_folder(), "furnace")[:2]))  # imports
    u, y, u_test, y_test = record = records.load(data_folder(), name)
    start = time.process_time()
    model = METHODS[method](u, y)
    result = {"seconds": time.process_time() - start}
    simulate = getattr(model, "simulate", model)
    result["error"] = records.error(simulate(u_test, y_test[: records.n_init(y_test)]), y_test)
    if isinstance(model, narx.Model):
        result["terms"] = len(model.terms) / len(model.outputs)
    if METHODS[method] is by_auto:
        result["coverage"] = coverage(model, *record)
    if METHODS[method] in (by_auto, by_hidden):
        result["swing"] = records.swing(model, u, y)
        result["prediction"] = max(prediction(model, *record, steps) for steps in (1, 10))
    json.dump(result, replies)


def measured(method, name, folder):
    settings = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    settings["PYTHONPATH"] = os.pathsep.join([os.path.join(folder, method), os.getcwd()])
    command = [sys.executable, "-P", "-m", __spec__.name, "--serve", method, name]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    if done.returncode > 0:
        raise RuntimeError(done.stderr)
    result = json.loads(done.stdout or f'{{"error": null, "seconds": {PATIENCE}}}')
    print(method, name, result, file=sys.stderr, flush=True)
    return result


def unpack_release(folder):
    command = ["git", "archive", f"--prefix={RELEASE}/", RELEASE, "narx", "subsetsearch"]
    archive = subprocess.run(command, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-xC", folder], input=archive, check=True)


def shown(error):
    if error is None:
        return "stopped"
    return "away" if error >= records.RAN_AWAY else f"{error:.3g}"


def summary(own, arx):
    """The figures of one method, over the records that it finished."""
    errors = {name: each["error"] for name, each in own.items() if each["error"]}
    ratios = {name: records.ratio(error, arx[name]["error"]) for name, error in errors.items()}

    def score(names):
        return f"{records.geometric_mean([ratios[name] for name in names]):.3f}"

    seconds, terms, shares = (
        [each.get(key) for each in own.values()] for key in ("seconds", "terms", "coverage")
    )
    low, high = FAIR_COVERAGE
    return {
        "records finished": len(errors),
        "score": score(ratios),
        "worst ratio to ARX": f"{max(ratios.values()):.2f}",
        "ran away": sum(error >= records.RAN_AWAY for error in errors.values()),
        "behind ARX": sum(ratio > records.BEHIND for ratio in ratios.values()),
        "never settle": sum(each.get("swing", 0) > 0.05 for each in own.values()),
        "predict behind ARX": sum(x.get("prediction", 0) > records.BEHIND for x in own.values()),
        "median terms an output": f"{np.median(terms):.3g}" if all(terms) else "",
        "bands that cover 85% to 99%": ""
        if None in shares
        else sum(low <= x <= high for x in shares),
        "seconds": f"{'over ' if len(errors) < len(own) else ''}{sum(seconds):,.0f}",
    }


def main(methods):
    results = {method: {} for method in methods}
    with tempfile.TemporaryDirectory() as folder:
        if RELEASE in methods:
            unpack_release(folder)
        tasks = [(method, name) for name in records.names(data_folder()) for method in methods]
        done = Parallel(2, prefer="threads")(delayed(measured)(*task, folder) for task in tasks)
    for (method, name), result in zip(tasks, done, strict=True):
        results[method][name] = result
    summaries = {method: summary(own, results["ARX"]) for method, own in results.items()}
    summaries["ARX"]["seconds"] = ""  # it is fitted as it runs
    print_header("", *methods)
    for key in summaries["ARX"]:
        print_row(key, *(each[key] for each in summaries.values()))
    columns = "terms an output", "prediction over ARX's", "seconds"
    print_header("record", "samples", "inputs, outputs", *methods, *columns)
    for name, last in results[methods[-1]].items():
        u, y, *_ = records.load(data_folder(), name)
        print_row(
            name,
            f"{len(y):,}",
            f"{u.shape[1]}, {y.shape[1]}",
            *(shown(results[method][name]["error"]) for method in methods),
            f"{last.get('terms', 0):.3g}",
            f"{last.get('prediction', 0):.2g}",
            f"{last['seconds']:.1f}",
        )


if __name__ == "__main__":
    words = sys.argv[1:]
    if words[:1] == ["--serve"]:
        sys.exit(serve(*words[1:]))
    main([method for method in METHODS if method in (*(words or METHODS), "ARX")])
