"""Time as loggers keep it: jitter, missed samples, repeats, events and restarts."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan
HEADERS = [
    "time,u,y\n",
    "Rig 3\nOperator,Ann\n\ntime,u,y\ns,V,m/s\n",
    '"Logger","A1","7"\n"time","u","y"\n"TS","Volts","furlongs"\n"","Smp","Avg"\n',
    "time,u,y,Comment\n",
    "# time u y\n",
]


def text(times, *columns, header="t,u,y\n"):
    rows = zip(np.asarray(times).tolist(), *(np.asarray(x).tolist() for x in columns), strict=True)
    return header + "".join(",".join(map(str, row)).replace("nan", "") + "\n" for row in rows)


@pytest.mark.parametrize("seed", range(150))
def test_an_even_record_reads_back_as_itself_with_gaps(told, seed):
    rng = np.random.default_rng(seed)
    n, period = rng.integers(60, 1500), 10 ** rng.uniform(-2, 3)
    record = rng.normal(size=(n, 2))
    if rng.random() < 0.5:  # about a clock, or adding up from step to step
        ticks = np.arange(n) + rng.uniform(0, 0.25) * rng.uniform(-1, 1, n)
    else:
        ticks = np.cumsum(1 + rng.uniform(0, 0.08) * rng.uniform(-1, 1, n))
    is_missed = rng.random(n) < rng.choice([0, 0.02, 0.15])
    is_missed[20 : 20 + rng.integers(8)] = True
    is_missed[[0, -1]] = False
    copies = np.where(is_missed, 0, 1 + (rng.random(n) < rng.choice([0, 0.05, 0.3])))
    times = np.repeat(period * ticks, copies)
    if rng.random() < 0.5:
        start = datetime(2024, 2, 28, 23, 58)
        spelling = rng.choice(["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f"])
        times = [f"{start + timedelta(seconds=time):{spelling}}" for time in times]
    content = text(times, *np.repeat(record, copies, axis=0).T, header=rng.choice(HEADERS))

    frame, said = told(content, time="time")
    record[is_missed] = NAN
    assert_array_equal(frame[["u", "y"]], record)
    assert frame.attrs["sampling_period"] == pytest.approx(period, rel=0.02)
    counts = [count for count in [(copies == 2).sum(), is_missed.sum()] if count]
    assert [int(message.split()[0]) for message in said] == counts


def test_the_period_of_a_drifting_loop_is_its_mean_step(told):
    times = np.cumsum(1 + np.random.default_rng(0).exponential(0.03, 500))
    frame, said = told(text(times, times, times), time="t")
    assert frame.attrs["sampling_period"] == pytest.approx(np.diff(times).mean())
    assert (len(frame), said) == (500, [])


def test_late_samples_that_catch_up_are_not_missed(told):
    times = np.arange(100.0)
    times[40:43] = 42.3, 42.4, 42.5
    frame, said = told(text(times, range(100), range(100)), time="t")
    assert (frame["y"].tolist(), said) == (list(range(100)), [])


def test_a_pause_may_end_at_any_phase(told):
    times = np.r_[0:50, 350.4:400] / 10
    frame, said = told(text(times, times, times), time="t")
    assert frame.attrs["sampling_period"] == 0.1
    assert frame["y"].isna().tolist() == [False] * 50 + [True] * 300 + [False] * 50
    assert said == ["300 missed samples left as gaps, from line 52 on"]


def test_a_row_written_twice_keeps_the_values_after_the_event(told):
    frame, said = told("t,u,y\n0,0,5\n1,0,6\n1,1,\n2,1,7\n", time="t")
    assert frame.to_numpy().tolist() == [[0, 5], [1, 6], [1, 7]]
    assert said == ["1 row with a repeated time counted once, at line 4"]


def test_a_solver_may_write_every_sample_twice(told):
    u, y = np.random.default_rng(0).normal(size=(2, 41))
    content = text(np.repeat(range(40), 2), np.repeat(u, 2)[1:-1], np.repeat(y[1:], 2))
    assert_array_equal(told(content, time="t")[0].T, [u[1:], y[1:]])


@pytest.mark.parametrize("event", [10.03, 10.37, 10.5, 10.8, 39.7])
@pytest.mark.parametrize(("value", "words"), [(NAN, "no sample"), (-1, "between two samples")])
def test_events_between_samples_are_skipped(told, event, value, words):
    times = np.sort(np.r_[0:40, event])
    if event > 39 and value == -1:
        times = np.r_[times, 40]
    y = np.where(times == event, value, times**2)
    frame, (said,) = told(text(times, range(len(times)), y), time="t")
    assert frame["y"].tolist() == [k**2 for k in range(len(times) - 1)]
    assert frame.attrs["sampling_period"] == 1
    assert words in said


def test_a_slow_sensor_keeps_its_gaps(told):
    times = np.arange(100) + np.random.default_rng(0).uniform(-0.1, 0.1, 100)
    y = np.where(np.arange(100) % 5, NAN, 2.5)
    frame, said = told(text(times, times, y), ["y"], time="t")
    assert_array_equal(frame["y"], y)
    assert said == []


@pytest.mark.parametrize(
    ("later", "words"),
    [(np.arange(30), "1 restart of the clock"), (np.arange(30) + 10**10, "1 long pause")],
)
@pytest.mark.parametrize("resample", [None, 1])
def test_a_new_experiment_follows_one_empty_row(told, later, words, resample):
    values = np.arange(50.0) ** 2
    frame, said = told(text(np.r_[0:20, later], values, values), time="t", resample=resample)
    assert_array_equal(frame["y"], np.insert(values, 20, NAN))
    assert frame.attrs["sampling_period"] == 1
    assert said == [f"{words} taken to begin a new experiment, at line 22"]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "steps",
    [
        lambda rng: rng.exponential(1, 300),
        lambda rng: rng.uniform(0.4, 1.6, 300),
        lambda rng: np.repeat(rng.choice([1, 5, 10], 30), 10),
        lambda rng: np.geomspace(1, 2, 300) * rng.uniform(0.99, 1.01, 300),
    ],
)
def test_uneven_time_is_refused_with_a_period_that_works(told, steps, seed):
    times = np.cumsum(steps(np.random.default_rng(seed)))
    content = text(times, times, times)
    with pytest.raises(ValueError, match=r"time is uneven.*add resample=") as caught:
        told(content, time="t")
    period = float(str(caught.value).split("resample=")[1].split()[0])
    assert len(told(content, time="t", resample=period)[0]) == pytest.approx(300, rel=0.2)


@pytest.mark.parametrize(
    ("name", "times", "mend"),
    [
        ("Time (s)", [0, 1, 2, 4, 5, 6], "add time='Time (s)'"),
        ("t_ms", [0, 1, 2, 2.2, 2.3, 3.9, 4.3], "add time='t_ms' and resample=0.7"),
        ("when", ["12:00", "12:01", "12:02", "12:05", "12:06"], "add time='when'"),
        ("t", [0, 1.05, 2, 3, 3.97], None),
        ("T", [20, 21, 22, 24, 25, 26], None),
        ("odometer", [0, 1, 2, 4, 5, 6], None),
        ("dwell time", [3, 1, 4, 1, 5, 9, 2, 6], None),
    ],
)
def test_uneven_time_that_is_not_asked_for_gets_a_warning(told, name, times, mend):
    frame, said = told(text(times, range(len(times)), header=f"{name},y\n"), ["y"])
    assert len(frame) == len(times)
    assert [message.rpartition("; ")[2] for message in said] == ([mend] if mend else [])


def test_resampling_holds_steps_and_interpolates_the_rest(told):
    times = np.r_[0, np.cumsum(np.random.default_rng(0).uniform(0.2, 1.8, 200))]
    u = np.arange(201) // 10 % 2
    frame, said = told(text(times, u, 3 * times + 1), time="t", resample=0.5)
    grid = np.arange(0, times[-1], 0.5)
    assert_array_equal(frame["u"], [u[times <= time][-1] for time in grid])
    assert_allclose(frame["y"], 3 * grid + 1)
    assert (frame.attrs["sampling_period"], said) == (0.5, [])


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_resampling_to_the_same_period_changes_nothing(told, start):
    u, y = np.random.default_rng(0).normal(size=(2, 300))
    u = np.repeat(u[:30], 10)
    frame, _ = told(text(start + np.arange(300) / 100, u, y), time="t", resample=0.01)
    assert_array_equal(frame.T, [u, y])


@pytest.mark.parametrize("period", [4, 7.5, 10])
@pytest.mark.parametrize("nyquists", [1.05, 1.9, 3.3])
def test_thinning_keeps_slow_waves_and_drops_those_that_would_alias(told, period, nyquists):
    times = np.arange(900)
    slow, fast = np.sin(0.3 * times / period), np.sin(np.pi * nyquists * times / period)
    frame, _ = told(text(times, 350 + slow, slow + fast), time="t", resample=period)
    expected = np.sin(0.3 * np.arange(899 // period + 1))
    assert_allclose(frame["u"], 350 + expected, atol=0.02, rtol=0)
    assert_allclose(frame["y"][10:-10], expected[10:-10], atol=0.01)


@pytest.mark.parametrize("period", [0.5, 1, 4])
def test_resampling_bridges_no_long_gap(told, period):
    times = np.delete(np.arange(201.0), [10, *range(101, 140)])
    y = np.where((times > 160) & (times < 180), NAN, times)
    frame, (said,) = told(text(times, times, y), time="t", resample=period)
    grid = period * np.arange(float(len(frame)))
    grid[(grid > 100) & (grid < 140)] = NAN
    assert_allclose(frame["u"], grid, atol=1e-9)
    grid[(grid > 160) & (grid < 180)] = NAN
    assert_allclose(frame["y"], grid, atol=1e-9)
    assert said.startswith(f"{np.isnan(grid).sum()} samples left as gaps")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"resample": bad}, "must be a positive period") for bad in [0, -1, NAN, np.inf, "1s"]),
        ({"hold": 2}, "hold must be"),
        ({"resample": 1e-12, "time": "t"}, "3 rows cover a time of 2"),
        ({"resample": 50, "time": "t"}, "unit of the time column"),
    ],
)
def test_bad_periods(told, options, message):
    with pytest.raises(ValueError, match=message):
        told("t,y\n0,1\n1,2\n2,4\n", **options)
