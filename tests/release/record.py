"""Write a release's samples, with a clone of that release. A sample that exists never changes.

rm -r CLONE/tests && PYTHONPATH=CLONE:. python -P -m tests.release.record COMMIT
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

import narx
import subsetsearch as ss
from tests.release import interface, programs, stored

RELEASES = ["048e312", "3c42049", "6e73122"]
SAMPLES = Path(__file__).parent / "samples"
# Made up. X and its target are whole numbers, whose sums are the same on every machine.
DATA = {k: np.array(x) for k, x in json.loads((SAMPLES / "data.json").read_text("utf-8")).items()}


def sample(release, name):
    return json.loads((SAMPLES / release / f"{name}.json").read_text("utf-8"))


def add(release, name, entries):
    """Add the entries that a file of JSON lacks, one a line."""
    path = SAMPLES / release / f"{name}.json"
    entries = entries | sample(release, name) if path.exists() else entries
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def record_interface(release):
    reference = (Path(narx.__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    add(release, "signatures", interface.promised(reference))
    add(release, "flags", flags := interface.flags())
    with tempfile.TemporaryDirectory() as folder:
        commands = [command for command in interface.JSON_COMMANDS if command in flags]
        add(release, "json-keys", {c: interface.json_keys(c, folder, DATA) for c in commands})


def record_stored(release):
    folder, objects = SAMPLES / release, stored.objects(DATA)
    for newer in [stored.newer_objects, stored.objects_with_a_state][: RELEASES.index(release)]:
        objects |= newer(DATA)
    for name, thing in objects.items():
        # numpy 1.26 opens numpy 2's arrays from protocol 4, but not from 5.
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
    add(release, "answers", {name: stored.answers(name, x, DATA) for name, x in objects.items()})
    for name in {"model", "bounded-model", "hidden-model", "auto-hidden"} & objects.keys():
        getattr(objects[name], "model", objects[name]).save(folder / f"{name}.json")
    ss.search(stored.err(DATA), ss.OIF(), range(1, 4), checkpoint=folder / "checkpoint.jsonl")


def outcome(program):
    try:
        return programs.answer(program)
    except Exception as error:
        return {"raises": type(error).__name__}


def main(release):
    if not (SAMPLES / release).exists():
        (SAMPLES / release).mkdir()
        record_interface(release)
        record_stored(release)
    so_far = RELEASES[: RELEASES.index(release) + 1]
    names = [name for name, (since, _) in programs.PROGRAMS.items() if since in so_far]
    add(release, "programs", {name: outcome(name) for name in names})


if __name__ == "__main__":
    main(sys.argv[1])
