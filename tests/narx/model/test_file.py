import json
import os
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import narx

SAMPLE = Path(__file__).parents[1] / "samples" / "model-v1.json"
STORED = narx.Model(
    ["1", 'level(k-1)*"flow <é>"(k)^2', "sign(level(k-1) - level(k-2))", "sqrt(T(k-3))"],
    [0.1, 1 / 3, -2e-300, 0.7],
    outputs=["level", "T"],
    inputs=["flow <é>", "unused"],
    targets=["level", "level", "T", "T"],
    noise={"T": [0.5, -0.25]},
    ranges={"level": (0, 10), "flow <é>": (-1, 1.5)},
    sampling_period=0.002,
)


def test_version_1_still_opens_whole():
    assert narx.load(SAMPLE) == STORED


BOUNDED = narx.Model(
    ["y(k-1)", "(u(k-1) - 2.5)^2", "min(y(k-1) - y(k-2) + 0.125, 0)"],
    [0.9, 0.25, -0.5],
    ranges={"y": (0, 8), "u": (1, 4)},
    bounds={"u": (0.25, 4.75)},
    change_bounds={"y": (-1.5, 1.5)},
    saturation={"y": (0, 12)},
)


def test_version_2_still_opens_whole():
    assert narx.load(SAMPLE.with_name("model-v2.json")) == BOUNDED


HIDDEN = narx.Model(
    ["x(k-1)", "exp(u(k-1) - 1.0)", "x(k)/u(k)", "m(k)", "x(k)"],
    [0.9, 0.25, -0.5, 0.75, 0.25],
    targets=["x", "x", "m", "y", "y"],
    hidden=["x", "m"],
    members={"y": {"m": 0.75, "x": 0.25}},
    disturbance={"y": narx.Disturbance([0.5, 0.25], 0.1, doubt=0.3)},
    ranges={"x": (0, 5), "y": (0, 8), "u": (1, 4)},
    saturation={"x": (0, 10)},
)


def test_version_3_still_opens_whole():
    assert narx.load(SAMPLE.with_name("model-v3.json")) == HIDDEN


def test_version_4_still_opens_whole():
    model = narx.load(SAMPLE.with_name("model-v4.json"))
    assert [*map(str, model.terms)] == ["1", "[exp(-7.5s)/(25s+1)]u(k)"]
    assert model.disturbance == {"y": narx.Disturbance([0.5], 0.1, 0.2, 0.05)}
    assert "held-back data: 0.25" in str(model)
    assert "gain 2 (1.9 to 2.2)" in str(model)


def test_a_damaged_number_is_noticed_and_an_edit_is_not_hindered(tmp_path):
    document, path = json.loads(SAMPLE.with_name("model-v4.json").read_bytes()), tmp_path / "m.json"
    with warnings.catch_warnings(action="error"):
        path.write_text(json.dumps(document | {"sampling_period": 2}, sort_keys=True))
        assert narx.load(path).story
    document["coefficients"][1] = 7.0
    path.write_text(json.dumps(document))
    with pytest.warns(narx.DataWarning, match="changed since it was saved.*delete"):
        narx.load(path)
    del document["checksum"]
    path.write_text(json.dumps(document))
    with warnings.catch_warnings(action="error"):
        edited = narx.load(path)
    assert edited.coefficients[1] == 7
    assert edited.story is None  # it is no longer true


@given(
    coefficient=st.floats(allow_nan=False, allow_infinity=False),
    name=st.text().filter(lambda name: name != "y"),
)
def test_coefficients_and_names_come_back_exactly(tmp_path_factory, coefficient, name):
    path = tmp_path_factory.mktemp("model") / "model.json"
    model = narx.Model([narx.Term((narx.Factor(name, 1),))], [coefficient])
    model.save(path)
    assert narx.load(path) == model


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5}, "version 5.*Upgrade"),
        ({"version": "1"}, "its version"),
        ({"format": "other"}, "lacks the entry"),
        ({"extra": 1}, "missing or unknown"),
        ({"coefficients": [1, 2, 3, "4"]}, "wrong kind"),
        ({"coefficients": [1, 2, 3, True]}, "wrong kind"),
        ({"coefficients": [1, 2, 3]}, "4 coefficients"),
        ({"coefficients": [1, 2, 3, float("nan")]}, "NaN"),
        ({"coefficients": [1, 2, 3, 10**400]}, "too large"),
        ({"terms": ["1", "T(k-1)", "1", "__import__('os')"]}, "Cannot read the term"),
        ({"terms": ["1", "T(k-1)", "1", "T(k-10001)"]}, "Lags run"),
        ({"terms": ["1", "T(k-1)", "1", "T(k-1)^999999999"]}, "powers"),
        ({"terms": ["1", "T(k-1)", "1", "x(k-1)"]}, "reads 'x'"),
        ({"inputs": ["T", "flow <é>"]}, "name of its own"),
        ({"ranges": {"T": [2, 1]}}, "ranges"),
        ({"bounds": {"T": [2, 1]}}, "bounds must map"),
        ({"noise": {"unused": [1]}}, "noise"),
        ({"disturbance": {"T": {"weights": []}}}, "wrong kind"),
        ({"version": 3}, "missing or unknown"),
        ({"sampling_period": 0}, "sampling_period"),
    ],
)
def test_edited_files_are_refused_clearly(tmp_path, change, message):
    path = tmp_path / "edited.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_bytes()) | change))
    with pytest.raises(ValueError, match=f"edited.json.*{message}"):
        narx.load(path)


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff\x00\x80", b"[" * 10**5, SAMPLE.read_bytes()[:-20], b" " * (2**24 + 1), b"[]"],
    ids=["empty", "binary", "nested", "cut", "huge", "list"],
)
def test_damaged_files_are_refused_clearly(tmp_path, content):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(ValueError, match="not a usable model file"):
        narx.load(tmp_path / "bad.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"Cannot write .*model\.json: No space"):
        STORED.save(path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("model.json", "old")]
