"""`auto` with hidden signals on the measured records, beside the default and jax-sysid.

Arguments, if any, name the records. jax-sysid is costly, and runs on a handful only. Its first run
installs it in .venv-jax-sysid. Times are CPU seconds.
"""

import json
import os
import subprocess
import sys
import time
import venv
import warnings
from pathlib import Path

import numpy as np

import narx
from tests import records
from tests.benchmarks.common import data_folder, print_header, print_row

HERE = Path(__file__).parent
PEER = "jax-sysid==1.1.0"
PEER_RECORDS = "drives2", "tanks", "radiator_room", "exchanger", "gas_turbine", "wh"


def peer_python():
    folder = HERE.parents[1] / ".venv-jax-sysid"
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (folder / "ready").exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", PEER], check=True)
        (folder / "ready").touch()
    return python


def by_peer(name):
    """Like `by_auto`: the error, the number of coefficients and the seconds."""
    y_test, path = records.load(data_folder(), name)[-1], records.path_of(data_folder(), name)
    command = [peer_python(), HERE / "jax_sysid_peer.py", path, str(records.n_init(y_test))]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return records.error(np.array(found["run"]), y_test), found["size"], found["seconds"]


def by_auto(name, hidden):
    u, y, u_test, y_test = records.load(data_folder(), name)
    start = time.process_time()
    model = narx.auto(u, y, hidden=hidden).model
    seconds = time.process_time() - start
    run = model.simulate(u_test, y_test[: records.n_init(y_test)])
    return records.error(run, y_test), len(model.terms), seconds


def by_arx(name):
    u, y, u_test, y_test = records.load(data_folder(), name)
    return records.error(records.arx(u, y, u_test, y_test[: records.n_init(y_test)]), y_test)


def cell(error, size, seconds):
    return f"{error:.3g} ({size:,}; {seconds:.0f} s)"


def summary(results, arx):
    errors, _, seconds = zip(*results, strict=True)
    ratios = [*map(records.ratio, errors, arx)]
    return (
        f"{records.geometric_mean(ratios):.2f}",
        sum(error >= records.RAN_AWAY for error in errors),
        sum(ratio > records.BEHIND for ratio in ratios),
        f"{sum(seconds):,.0f}",
    )


def main(names):
    by_auto("drives1", hidden=True)  # so that no record pays for compiling
    arx, default, hidden = [], [], []
    print_header("record", "ARX", "`auto`", "`hidden=True`", "jax-sysid")
    for name in names:
        arx.append(by_arx(name))
        default.append(by_auto(name, hidden=False))
        hidden.append(by_auto(name, hidden=True))
        peer = cell(*by_peer(name)) if name in PEER_RECORDS else ""
        print_row(name, f"{arx[-1]:.3g}", cell(*default[-1]), cell(*hidden[-1]), peer)
    print_header("", "score", "ran away", "behind ARX", "seconds")
    print_row("`auto`", *summary(default, arx))
    print_row("`hidden=True`", *summary(hidden, arx))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:] or records.names(data_folder()))
