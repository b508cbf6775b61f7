"""The two promises: programs written for release 0.1.0 run, and what it stored opens."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import narx
import subsetsearch as ss
from tests.release import interface, stored

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
SAMPLES = Path(__file__).parent / "samples"


def sample(name):
    return json.loads((SAMPLES / f"{name}.json").read_text("utf-8"))


def unpickled(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


SIGNATURES, FLAGS, ANSWERS = sample("signatures"), sample("flags"), sample("answers")
DATA = {name: np.array(values) for name, values in sample("data").items()}


def assert_same(found, wanted, where=""):
    if isinstance(wanted, dict):
        assert found.keys() == wanted.keys(), where
        for key in wanted:
            assert_same(found[key], wanted[key], f"{where}/{key}")
    elif isinstance(wanted, list):
        assert len(found) == len(wanted), where
        for i, pair in enumerate(zip(found, wanted, strict=True)):
            assert_same(*pair, f"{where}/{i}")
    elif isinstance(wanted, float):
        assert found == pytest.approx(wanted, rel=1e-7, abs=1e-12, nan_ok=True), where
    else:
        assert found == wanted, where


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_public_name_keeps_its_members_and_arguments(name):
    now = interface.signatures(name)
    for member, parameters in SIGNATURES[name].items():
        assert member in now
        if parameters is None:
            assert now[member] is None, member
        else:
            assert interface.breaks(parameters, now[member]) == [], member


@pytest.mark.parametrize(
    ("new", "is_break"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, d=0, *, e=0, c=2: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda a, b=1: 0, True),
        (lambda x, b=1, *, c=2: 0, True),
        (lambda b=1, a=0, *, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
        (lambda a, b=3, *, c=2: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, is_break):
    old = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert bool(interface.breaks(old, interface.parameters(new))) == is_break


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command):
    old, now = dict(FLAGS[command]), interface.flags()[command]
    assert set(now["required"]) <= set(old.pop("required"))
    for flag, reading in old.items():
        assert set(now[flag]["choices"]) >= set(reading["choices"]), flag
        assert now[flag] | {"choices": reading["choices"]} == reading, flag


def test_the_json_output_keeps_its_keys(tmp_path):
    assert set(sample("json-keys")["narx fit"]) - set(interface.json_keys(tmp_path, DATA)) == set()


@pytest.mark.parametrize("name", ANSWERS)
def test_a_pickle_gives_the_same_answers_and_can_be_stored_again(name):
    for thing in unpickled(name), pickle.loads(pickle.dumps(unpickled(name))):
        assert_same(stored.answers(name, thing, DATA), ANSWERS[name])


def test_a_pickle_opens_before_anything_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).n_samples)"
    content = (SAMPLES / "regression.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", code], input=content, capture_output=True)
    assert done.stdout.strip() == b"148", done.stderr


@pytest.mark.parametrize("name", ["selector", "selector-of-ridge"])
def test_an_unpickled_selector_can_be_cloned_and_fitted_again(name):
    again = clone(unpickled(name)).fit(stored.table(DATA), DATA["target"])
    assert again.get_support().tolist() == ANSWERS[name]["support"]


def test_an_unpickled_regressor_can_be_cloned_and_fitted_again():
    again = clone(unpickled("regressor")).fit(DATA["u"][:, None], DATA["y"])
    assert set(map(str, again.model_.terms)) == {"y(k-1)", "u(k-1)", "u(k-2)^2"}


def test_a_model_file_gives_the_same_answers():
    model = narx.load(SAMPLES / "model.json")
    assert model == unpickled("model")
    assert_same(stored.answers("model", model, DATA), ANSWERS["model"])


def test_a_checkpoint_resumes_after_checking_two_of_its_losses(tmp_path, monkeypatch):
    path = Path(shutil.copy(SAMPLES / "checkpoint.jsonl", tmp_path))
    logged = {tuple(json.loads(line)[0]) for line in path.read_text().splitlines()[1:]}
    asked, loss = set(), ss.ERR.loss
    monkeypatch.setattr(ss.ERR, "loss", lambda self, s: asked.add(tuple(s)) or loss(self, s))
    result = ss.search(stored.err(DATA), ss.OIF(), range(1, 4), checkpoint=path)
    assert_same(stored.answers("result", result, DATA)["path"], ANSWERS["result"]["path"])
    assert result.subset in logged - asked
    assert len(logged & asked) == 2
