"""Gaps, slow sensors and forecasts: a row needs only the samples that its terms read."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import narx
from narx.signals import gather

U, E = np.random.default_rng(0).normal(size=(2, 400))
Y = lfilter([0, 0.1], [1, -0.9], U)
FAST = narx.Model(["y(k-1)", "u(k-1)"], [0.9, 0.1])
SLOW = narx.Model(
    ["y(k-5)", *(f"u(k-{lag})" for lag in range(1, 6))], [0.9**5, *(0.1 * 0.9 ** np.arange(5))]
)
FIFTHS = np.where(np.arange(400) % 5, np.nan, Y)


def blanked(x, *where):
    x = np.array(x, dtype=float)
    for index in where:
        x[index] = np.nan
    return x


@given(
    st.sets(st.tuples(st.sampled_from("uy"), st.integers(0, 14)), max_size=4),
    st.sampled_from([0.0, 0.2]),
    st.integers(0, 99),
)
def test_the_rows_are_those_at_which_every_sample_is_known(samples, share, seed):
    rng = np.random.default_rng(seed)
    parts = [np.where(rng.random((n, 2)) < share, np.nan, 1.0) for n in (12, 3, 20)]
    signals = gather([part[:, 1] for part in parts], [part[:, 0] for part in parts])
    expected = []
    for part in parts:
        expected += [
            all(k >= lag and part[k - lag, "yu".index(name)] == 1 for name, lag in samples)
            for k in range(len(part))
        ] + [False]
    assert signals.rows_reading(samples).tolist() == expected[:-1]


def test_a_slow_sensor_is_simulated_predicted_and_validated():
    assert_allclose(SLOW.simulate(U, FIFTHS[:5]), FIFTHS, atol=1e-14)
    for steps in None, 1, 12:
        assert_allclose(SLOW.predict(U, FIFTHS, steps)[20:], FIFTHS[20:], atol=1e-14)
    assert narx.validate(SLOW, U, FIFTHS).n_samples == 79
    assert narx.validate(SLOW, U, FIFTHS, n_init=50).n_samples == 70
    assert narx.validate(SLOW, U, FIFTHS, steps=12).n_samples == 76
    estimates = [row.least_squares for row in narx.significance(SLOW, U, FIFTHS)]
    assert_allclose(estimates, SLOW.coefficients)


def test_the_free_run_of_a_slow_sensor_is_free():
    noisy = FIFTHS + 0.1 * E
    run = narx.validate(SLOW, U, noisy).predicted
    assert_allclose(run[5::5], Y[5::5] + 0.1 * E[0] * 0.9 ** np.arange(5, 400, 5), atol=1e-14)
    band = narx.prediction_interval(SLOW, U, noisy[:300])
    assert np.flatnonzero(band.lower < band.upper).tolist() == list(range(300, 400, 5))


def test_a_gap_costs_only_the_rows_that_read_it():
    model = narx.Model(["y(k-1)", "u(k-30)"], [0.5, 1])
    result = narx.validate(model, blanked(U, 100), blanked(Y, 200))
    assert np.flatnonzero(np.isnan(result.predicted)).tolist() == [*range(30), 130, 200, 201]
    assert narx.validate(model, U, blanked(Y, 200), n_init=30).n_samples == 400 - 30 - 31


def test_a_restart_reads_measured_outputs_alone():
    model = narx.Model(["y(k-1)", "y(k-2)", "u(k-1)"], [1.9, -0.9, 0.01])
    run = model.predict(blanked(U, 100), Y, steps=None)
    assert np.isnan(run[101])
    assert_array_equal(run[102:], model.simulate(U[100:], Y[100:102])[2:])


def test_blank_last_outputs_are_forecast_from_the_last_measured_ones():
    noisy = Y + 0.1 * E
    table = pd.DataFrame({"u": blanked(U, -1), "y": blanked(noisy, slice(380, None))})
    assert_array_equal(FAST.simulate(table.u, table.y), FAST.simulate(U, noisy[:380]))
    assert_array_equal(FAST.predict(table.u, table.y, None)[1:], FAST.simulate(U, noisy[:1])[1:])


def test_a_forecast_runs_through_a_gap_near_the_end():
    model = narx.Model(["y(k-1)", "y(k-2)"], [1, 1])
    found = model.simulate(None, [1, 1, np.nan, 10, np.nan], n_samples=6)
    assert found.tolist() == [1, 1, 2, 10, 12, 22]


def test_a_forecast_uses_an_output_that_was_measured_for_longer():
    model = narx.Model(["b(k-1)", "b(k-1)"], [1, 2], outputs=["a", "b"], targets=["a", "b"])
    found = model.simulate(None, [[0, 1], [np.nan, 5]], n_samples=3)
    assert found.tolist() == [[0, 1], [1, 5], [5, 10]]


@pytest.mark.parametrize(
    ("model", "u", "y", "message"),
    [
        (FAST, U, [np.nan], "'y' is NaN at sample 0"),
        (FAST, blanked(U, 390), blanked(Y, slice(380, None)), "'u' is NaN at sample 390"),
        (SLOW, U, [np.nan] * 5, "'y' is NaN at sample 0"),
        (SLOW, blanked(U, 52), FIFTHS[:5], "'u' is NaN at sample 52"),
        (narx.Model(["y(k-2)", "y(k-3)"], [1, 1]), U, [0, np.nan, 0], "'y' is NaN at sample 1"),
    ],
)
def test_a_gap_that_stops_the_run_is_named(model, u, y, message):
    with pytest.raises(ValueError, match=message):
        model.simulate(u, y)


PAIR = narx.Model(
    ["a(k-2)", "v(k-1)", "a(k-1)", "w(k)"], [0.5, 1, 1, 1], outputs=["a", "b"], targets=[*"aabb"]
)


def test_a_level_stands_for_the_first_outputs():
    assert_array_equal(SLOW.simulate(U, 2), SLOW.simulate(U, [2] * 5))
    assert_array_equal(SLOW.simulate([U, U], [2, 3])[1], SLOW.simulate(U, [3] * 5))
    assert_array_equal(SLOW.simulate([U, U], 3)[1], SLOW.simulate(U, [3] * 5))
    u = np.tile([1, 3], (4, 1))
    for level in PAIR.steady_state([1, 3]), [2, 5], {"b": 5, "a": 2}, pd.Series({"b": 5, "a": 2}):
        assert_allclose(PAIR.simulate(u, level), [[2, 5]] * 4)
    assert PAIR.simulate(u, 0).tolist() == [[0, 0], [0, 0], [1, 3], [1, 4]]


def test_without_first_outputs_a_run_starts_at_rest():
    assert_allclose(SLOW.simulate(1 + Y), 1 + lfilter([0, 0.1], [1, -0.9], Y), atol=1e-12)
    slow = narx.Model(["y(k-1)", "u(k-1)"], [0.99999, 1e-5])
    assert_allclose(slow.simulate([7, 7, 7]), 7)
    integrator = narx.Model(["y(k-1)", "u(k-1)"], [1, 1])
    assert integrator.simulate([0, 2, 0, 0]).tolist() == [0, 0, 2, 2]


def test_a_running_model_starts_from_levels():
    assert SLOW.start(1, 3).step(1) == SLOW.start([1] * 5, [3] * 5).step(1)
    assert SLOW.start(U[:9], 3).step(1) == SLOW.start(U[:9], [3] * 9).step(1)
    assert SLOW.start(2).step(0) == pytest.approx(2)
    assert SLOW.start(U[:50]).step(0) == SLOW.simulate(U)[50]
    assert_allclose(PAIR.start({"v": 1, "w": 3}).step([1, 3]), [2, 5])
    assert_allclose(PAIR.start([1, 3], [2, 5]).step([1, 3]), [2, 5])


def test_an_error_shows_the_shape_that_was_passed():
    with pytest.raises(ValueError, match=r"y_init must .* shape is \(3,\)"):
        PAIR.simulate(np.ones((9, 2)), [1, 2, 3])
