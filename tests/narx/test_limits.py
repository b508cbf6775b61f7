"""Past a limit comes a refusal, and below it no cost that the request does not explain."""

import itertools
import json
import tracemalloc

import numpy as np
import pytest

import narx

U, Y = np.random.default_rng(0).normal(size=(2, 20_000))
FILE = {
    "format": "narx-model",
    "version": 1,
    "terms": ["y(k-1)"],
    "coefficients": [1],
    "outputs": ["y"],
    "inputs": [],
    "targets": ["y"],
    "noise": {},
    "ranges": {},
    "sampling_period": None,
}


def load(folder, **changes):
    (folder / "model.json").write_text(json.dumps(FILE | changes))
    return narx.load(folder / "model.json")


@pytest.mark.parametrize("argument", ["y_lags", "u_lags", "n_terms"])
@pytest.mark.parametrize(
    "endless", [lambda: range(1, 10**30), lambda: range(10**9, 0, -1), lambda: itertools.count(1)]
)
def test_a_huge_range_is_refused_without_being_listed(argument, endless):
    with pytest.raises(ValueError, match=f"^{argument} "):
        narx.identify(U[:100], Y[:100], **{argument: endless()})


def test_one_iterator_of_lags_serves_every_signal():
    regression = narx.Regression.of(np.c_[U, U**2], Y, y_lags=0, u_lags=iter([3]), degree=1)
    assert list(map(str, regression.terms)) == ["1", "u1(k-3)", "u2(k-3)"]


def test_test_lags_beyond_the_record_cost_nothing():
    result = narx.validate(narx.Model(["u(k)"], [1]), U[:200], Y[:200], test_lags=10**12)
    assert 0 < result.tests[0].lags.max() < 200


def test_factors_that_a_filter_removes_take_no_memory():
    def matrix():
        options = {"y_lags": 1, "u_lags": 1000, "degree": 1}
        return narx.Regression.of(U, Y, **options, keep=lambda t: t.max_lag in (1, 999)).matrix()

    matrix()  # so that compiling does not count
    tracemalloc.start()
    X, _ = matrix()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(X, np.c_[Y[999:-1], U[999:-1], U[1:-999]])
    assert peak < 10e6  # all the factors would take 150 MB


def test_forced_terms_count_against_the_memory():
    options = {"y_lags": 1, "u_lags": 1, "degree": 1, "max_memory": 1e5}
    assert len(narx.Regression.of(U, Y, **options).terms) == 3
    with pytest.raises(ValueError, match="max_memory"):
        narx.Regression.of(U, Y, **options, forced=[f"u(k-{lag})" for lag in range(100)])


# At a quadratic cost, each of these would take hours.
@pytest.mark.parametrize("start", ["", "y", "y(k", "y(k-1)", "abs(", "abs(y(k-1)", "y(k-1)*"])
def test_a_long_run_of_blanks_is_refused_in_a_short_message(tmp_path, start):
    with pytest.raises(ValueError, match="Cannot read the term") as caught:
        load(tmp_path, terms=[start + " " * 10**6 + "?"])
    assert len(str(caught.value)) < 1000


def test_a_model_of_very_many_signals_loads_runs_and_exports(tmp_path):
    names = [f"u{i}" for i in range(100_000)]
    terms = [f"{name}(k)" for name in names[-5000:]]
    changes = {"terms": terms, "coefficients": [1] * 5000, "targets": ["y"] * 5000}
    model = load(tmp_path, **changes, inputs=names, ranges=dict.fromkeys(names, (0, 1)))
    assert model.simulate(np.ones((1, len(names))), []).tolist() == [5000]
    assert "total += 1.0 * u[k][99999]" in narx.export(model, "python")


def test_too_many_terms_are_refused_before_one_is_read(tmp_path):
    with pytest.raises(ValueError, match="1 to 10,000 terms"):
        load(tmp_path, terms=["?"] * 10_001)
