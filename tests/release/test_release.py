"""The two promises: programs written for a release run, and what it stored opens."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.base import clone

import narx
import subsetsearch as ss
from narx.cli import _strategies
from tests.release import interface, programs, stored
from tests.release.record import DATA, RELEASES, SAMPLES, sample

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

# Where the releases disagree, the one that was wrong. docs/upgrading.md tells users.
WRONG = {
    "a_budget_of_evaluations": "3c42049",
    "a_criterion_with_attributes_of_its_own": "3c42049",
    "a_proof_for_a_subclass_of_err": "3c42049",
    "integer_labels_are_classes": "3c42049",
    "stamps_with_a_colon_after_the_date": "3c42049",
    "the_score_of_a_classifier_on_an_unscaled_column": "3c42049",
    "a_free_prediction_after_a_gap": "048e312",
    "a_free_prediction_after_a_gap_in_the_input": "048e312",
    "a_free_prediction_of_blank_outputs": "048e312",
    "identification_with_gaps_and_experiments": "048e312",
    "validation_across_a_gap": "048e312",
}


def each_entry(name):
    """Run a test for each release, and each key and value of its sample."""
    cases = [
        pytest.param(release, key, value, id=f"{release}-{key}")
        for release in RELEASES
        for key, value in sample(release, name).items()
    ]
    return pytest.mark.parametrize(("release", "name", "pinned"), cases)


each_release = pytest.mark.parametrize("release", RELEASES)


def unpickled(release, name):
    return pickle.loads((SAMPLES / release / f"{name}.pickle").read_bytes())


def assert_same(found, wanted, where=""):
    if isinstance(wanted, dict):
        assert isinstance(found, dict), where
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


@pytest.mark.parametrize("name", programs.PROGRAMS)
def test_a_program_gives_what_the_releases_gave(name):
    pinned = {release: sample(release, "programs").get(name) for release in RELEASES}
    found = programs.answer(name)
    for release in RELEASES[RELEASES.index(programs.PROGRAMS[name][0]) :]:
        if WRONG.get(name) != release:
            assert_same(found, pinned[release], release)
        else:
            with pytest.raises(AssertionError):
                assert_same(found, pinned[release])


@each_entry("signatures")
def test_a_public_name_keeps_its_members_and_arguments(release, name, pinned):
    now = interface.signatures(name)
    for member, parameters in pinned.items():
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


@each_entry("flags")
def test_a_command_keeps_its_flags(release, name, pinned):
    old, now = dict(pinned), interface.flags()[name]
    assert set(now["required"]) <= set(old.pop("required"))
    for flag, reading in old.items():
        choices = _strategies.NAMED if flag == "--strategy" else now[flag]["choices"]
        assert set(choices) >= set(reading["choices"]), flag
        assert now[flag] | {"choices": reading["choices"]} == reading, flag


@each_entry("json-keys")
def test_the_json_output_keeps_its_keys(release, name, pinned, tmp_path):
    assert set(pinned) - set(interface.json_keys(name, tmp_path, DATA)) == set()


@each_entry("answers")
def test_a_pickle_gives_the_same_answers_and_can_be_stored_again(release, name, pinned):
    for thing in unpickled(release, name), pickle.loads(pickle.dumps(unpickled(release, name))):
        assert_same(stored.answers(name, thing, DATA), pinned)


@each_release
def test_a_pickle_opens_before_anything_is_imported(release):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).n_samples)"
    content = (SAMPLES / release / "regression.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", code], input=content, capture_output=True)
    assert done.stdout.strip() == b"148", done.stderr


@each_release
@pytest.mark.parametrize("name", ["selector", "selector-of-ridge"])
def test_an_unpickled_selector_can_be_cloned_and_fitted_again(release, name):
    again = clone(unpickled(release, name)).fit(stored.table(DATA), DATA["target"])
    assert again.get_support().tolist() == sample(release, "answers")[name]["support"]


@each_release
def test_an_unpickled_regressor_can_be_cloned_and_fitted_again(release):
    again = clone(unpickled(release, "regressor")).fit(DATA["u"][:, None], DATA["y"])
    assert set(map(str, again.model_.terms)) == {"y(k-1)", "u(k-1)", "u(k-2)^2"}


@pytest.mark.parametrize(
    ("release", "name", "version"),
    [
        ("048e312", "model", 1),
        ("3c42049", "model", 2),
        ("3c42049", "bounded-model", 2),
        ("6e73122", "bounded-model", 2),
        ("6e73122", "hidden-model", 3),
    ],
)
def test_a_model_file_gives_the_same_answers(release, name, version):
    assert sample(release, name)["version"] == version
    model = narx.load(SAMPLES / release / f"{name}.json")
    assert model == unpickled(release, name)
    assert_same(stored.answers(name, model, DATA), sample(release, "answers")[name])


def test_the_file_of_a_mean_of_hidden_models_gives_the_same_answers():
    model = narx.load(SAMPLES / "6e73122" / "auto-hidden.json")
    assert model == unpickled("6e73122", "auto-hidden").model
    pinned = sample("6e73122", "answers")["auto-hidden"]["model"]
    assert_same(stored.answers("hidden-model", model, DATA), pinned)


@each_release
def test_a_checkpoint_resumes_after_checking_two_of_its_losses(release, tmp_path, monkeypatch):
    path = Path(shutil.copy(SAMPLES / release / "checkpoint.jsonl", tmp_path))
    logged = {tuple(json.loads(line)[0]) for line in path.read_text().splitlines()[1:]}
    asked, loss = set(), ss.ERR.loss
    monkeypatch.setattr(ss.ERR, "loss", lambda self, s: asked.add(tuple(s)) or loss(self, s))
    result = ss.search(stored.err(DATA), ss.OIF(), range(1, 4), checkpoint=path)
    assert_same(
        stored.answers("result", result, DATA)["path"], sample(release, "answers")["result"]["path"]
    )
    assert result.subset in logged - asked
    assert len(logged & asked) == 2
