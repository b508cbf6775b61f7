"""Write samples/ with a clone of release 0.1.0 (commit 048e312). The samples never change.

PYTHONPATH=CLONE:. python -P -m tests.release.record
"""

import json
import pickle
import re
import tempfile
from pathlib import Path

import numpy as np

import narx
import subsetsearch as ss
from tests.release import interface, stored

SAMPLES = Path(__file__).parent / "samples"


def made_up_data():
    rng = np.random.default_rng(0)
    u, y = rng.uniform(-1, 1, 150), np.zeros(150)
    for k in range(2, 150):
        y[k] = 0.6 * y[k - 1] + u[k - 1] - 0.4 * u[k - 2] ** 2 + 0.05 * rng.normal()
    # Whole numbers, whose sums are the same on every machine.
    X = rng.integers(-9, 10, (40, 6)).astype(float)
    target = 3 * X[:, 1] - 2 * X[:, 4] + rng.integers(-2, 3, 40)
    return {"u": u.round(4), "y": y.round(4), "X": X, "target": target}


def write(name, entries):
    """Write JSON with one entry a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (SAMPLES / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def main():
    reference = (Path(narx.__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    names = re.findall(r"^::: (\S+)", reference, re.M)
    write("signatures", {name: interface.signatures(name) for name in names})
    write("flags", interface.flags())
    data = made_up_data()
    write("data", {name: values.tolist() for name, values in data.items()})
    with tempfile.TemporaryDirectory() as folder:
        write("json-keys", {"narx fit": interface.json_keys(folder, data)})

    objects = stored.objects(data)
    for name, thing in objects.items():
        # numpy 1.26 opens numpy 2's arrays from protocol 4, but not from 5.
        (SAMPLES / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
    write("answers", {name: stored.answers(name, thing, data) for name, thing in objects.items()})
    objects["model"].save(SAMPLES / "model.json")
    (SAMPLES / "checkpoint.jsonl").unlink(missing_ok=True)
    ss.search(stored.err(data), ss.OIF(), range(1, 4), checkpoint=SAMPLES / "checkpoint.jsonl")


if __name__ == "__main__":
    main()
