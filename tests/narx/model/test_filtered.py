"""Filtered signals, against the continuous systems that they stand for."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import narx
from narx import Model, Term
from tests.plants import staircase

LAG, RINGING = "[exp(-7s)/(25s+1)]", "[1/(100s^2+4s+1)]"


def continuous(u, denominator, dead_time=0, period=2):
    """The samples of the response to a held input, from rest at its first value."""
    fine = np.r_[np.zeros(dead_time), (u - u[0]).repeat(period)][: period * len(u)]
    times = np.arange(len(fine))
    return u[0] + signal.lsim(([1], denominator), fine, times, interp=False)[1][::period]


@pytest.fixture(scope="module")
def plant():
    terms = ["1", f"{LAG}a(k)", f"{RINGING}(a(k)*b(k))", f"max({LAG}b(k) - 0.1, 0)*{LAG}a(k)"]
    ranges = {"a": (-1, 1), "b": (-1, 1), "y": (0, 10)}
    return Model(terms, [5, 2, -1, 3], sampling_period=2, ranges=ranges)


@pytest.fixture(scope="module")
def record():
    rng = np.random.default_rng(0)
    a, b = staircase(rng, 400, 23), staircase(rng, 400, 31)
    slow_a, slow_b = continuous(a, [25, 1], 7), continuous(b, [25, 1], 7)
    bent = np.maximum(slow_b - 0.1, 0) * slow_a
    return np.c_[a, b], 5 + 2 * slow_a - continuous(a * b, [100, 4, 1]) + 3 * bent


@pytest.mark.parametrize(
    "text",
    [
        "[1/s](u(k) - 3.5)",
        "[1/(2.5s)]u(k)",
        "[exp(-0.5s)]u(k-1)",
        "[exp(-1e-05s)/(s(4s+1))]u(k)",
        "([1/((10s)^2+0.4(10s)+1)]u(k))^3",
        '[1/((5s+1)(1s+1))](max("a [b]"(k) - 1.5, 0))',
        "tanh([1/(5s+1)][1/(2s+1)](u(k)^2) + 1.5)*y(k-1)",
        "[1/(5s+1)]([1/(2s+1)]u(k)*v(k))",
    ],
)
def test_a_term_prints_as_it_is_read(text):
    term = Term.parse(text)
    assert str(term) == text
    assert pickle.loads(pickle.dumps(term)).filtered[0].filter == term.filtered[0].filter


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[2/(5s+1)]u(k)", "Cannot read the filter"),
        ("[1/(5s-1)]u(k)", "Cannot read the filter"),
        ("[1/((5s+1)(4s+1)(3s+1))]u(k)", "second order at most"),
        ("[1/(5s+1)]u(k)^2", "before the filter or after"),
        ("[1/(5s+1)]", "Cannot read the term"),
        ("[1/s]" * 9 + "u(k)", "1 to 8 filters"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        Term.parse(text)


def test_a_run_gives_the_samples_of_the_continuous_plant(plant, record):
    u, y = record
    assert_allclose(plant.simulate(u), y, atol=1e-8)
    assert_allclose(plant.with_period(None).simulate(u), y, atol=1e-8)


def test_a_plant_in_motion_is_picked_up_from_its_first_outputs(plant, record):
    u, y = (each[100:] for each in record)
    assert_allclose(plant.simulate(u, y[:60]), y, atol=0.01)
    assert_allclose(plant.predict(u, y, steps=5)[80:], y[80:], atol=0.01)


def test_steps_go_as_a_run_does(plant, record):
    u, y = record
    running = plant.start(u[:50])
    assert_allclose([running.step(row) for row in u[50:]], y[50:], atol=1e-8)


def test_the_characteristics_are_those_of_the_filter():
    terms = ["[exp(-7.5s)/(25s+1)]a(k)", f"{RINGING}b(k)", "[exp(-40s)/(s(9s+1))]c(k)"]
    table = Model(terms, [2, -3, 0.1], sampling_period=2).characteristics().loc["y"]
    assert_allclose(table.loc["a", ["gain", "time_constant", "dead_time"]], [2, 25, 7.5], rtol=3e-3)
    assert_allclose(table.loc["b", ["gain", "frequency", "damping"]], [-3, 0.05 / np.pi, 0.2])
    assert_allclose(table.loc["c", ["slope", "time_constant"]], [0.1, 9])


def test_the_steady_state_and_the_frequency_response(plant):
    assert plant.steady_state([0.5, 0.3]) == pytest.approx(5 + 1 - 0.15 + 3 * 0.2 * 0.5)
    lag, f = Model([f"{LAG}u(k)"], [2], sampling_period=0.1), 0.01
    wanted = 2 * np.exp(-7.05 * 2j * np.pi * f) / (25 * 2j * np.pi * f + 1)
    assert narx.frequency_response(lag, f) == pytest.approx(wanted, rel=1e-3)


def test_it_is_saved_and_printed_as_written(plant, tmp_path):
    plant.save(tmp_path / "model.json")
    assert narx.load(tmp_path / "model.json") == plant == pickle.loads(pickle.dumps(plant))
    assert f"2*{LAG}a(k)" in str(plant)
    assert "times in seconds" in " ".join(str(plant).split())
    assert r"\frac{e^{-7s}}{(25s+1)}" in narx.export(plant, "latex")


def test_exported_code_and_systems_run_alike(plant, record):
    control, (u, y), code = pytest.importorskip("control"), record, {}
    exec(narx.export(plant, "python"), code)
    assert_allclose(np.ravel(code["narx_simulate"](u.tolist(), [])), y, atol=1e-8)
    state = plant.start(u[:50]).state
    system = narx.to_control(plant)
    response = control.input_output_response(system, 2.0 * np.arange(350), u[50:].T, state)
    assert_allclose(np.ravel(response.outputs), y[50:], atol=1e-8)
    assert float(narx.to_casadi(plant)(state, u[50])[1]) == pytest.approx(y[50])


def test_coefficients_are_refined_and_pruned_and_filters_stay(plant, record):
    u, y = record
    y = y + np.random.default_rng(1).normal(0, 0.01, len(y))
    terms = [*plant.terms, "[1/(90s+1)]b(k)"]
    rough = Model(terms, [4, 1, -2, 2, 0.3], sampling_period=2, ranges=plant.ranges)
    assert_allclose(narx.refine(rough, u, y).coefficients, [5, 2, -1, 3, 0], atol=0.03)
    assert narx.prune(rough, u, y, alpha=1e-4).terms == plant.terms
    band = narx.prediction_interval(plant, u, y[:200])
    assert np.mean((band.lower < y)[200:] & (y < band.upper)[200:]) > 0.85


@pytest.mark.parametrize("entry", [narx.auto, narx.identify])
@pytest.mark.parametrize("argument", ["forced", "factors"])
def test_a_search_says_that_it_takes_no_filtered_term(record, entry, argument):
    with pytest.raises(ValueError, match="cannot be forced or offered"):
        entry(*record, **{argument: [f"{LAG}u1(k)"]})
