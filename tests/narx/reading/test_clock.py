"""Time that is found by itself, in one column or in several, and its unit."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from narx.signals import period_of

N = 100
RNG = np.random.default_rng(0)
Y = RNG.normal(size=N).round(3)
K = np.arange(N)
HOURLY = pd.date_range("2023-12-30 01:00", periods=N, freq="h")
DAILY = pd.date_range("2024-11-01", periods=N)  # past the end of a leap year
INTO_SUMMER = pd.date_range("2024-03-30", periods=N, freq="h", tz="CET")
HOUR_ENDING = HOURLY - pd.Timedelta(hours=1)


def text(header=True, **columns):
    return pd.DataFrame(columns | {"y": Y}).to_csv(index=False, header=header)


@pytest.mark.filterwarnings("error::narx.DataWarning")
@pytest.mark.parametrize(
    ("columns", "period", "seconds"),
    [
        ({"t": K / 4}, 0.25, 0.25),
        ({"Time (ms)": 20 * K}, 20, 0.02),
        ({"elapsedMin": K / 2}, 0.5, 30),
        ({"millis": 1000 + 50 * K}, 50, 0.05),
        ({"hours": K / 4}, 0.25, 900),
        ({"when": HOURLY}, 3600, 3600),
        ({"ts": 1_700_000_000 + K}, 1, 1),
        ({"ts": 1_700_000_000_000 + 250 * K}, 250, 0.25),
        ({"timestamp": 1_700_000_000 * 10**6 + 500 * K}, 500, 0.0005),
        ({"time": 1_700_000_000 * 10**9 + 10**7 * K}, 10**7, 0.01),
        ({"Date": 45000 + K / 8}, 0.125, 10800),
        ({"Time": 45000 + K / 10}, 0.1, 0.1),
        ({"DATE": pd.date_range("2024-01-15", periods=N).strftime("%Y%m%d")}, 86400, 86400),
        ({"MESS_DATUM": HOURLY.strftime("%Y%m%d%H")}, 3600, 3600),
        ({"stamp": HOURLY.strftime("%Y%m%d%H%M%S")}, 3600, 3600),
        ({"when": HOURLY.strftime("[%d/%b/%Y:%H:%M:%S +0100]")}, 3600, 3600),
        ({"when": [stamp.ctime() for stamp in HOURLY]}, 3600, 3600),
        ({"when": HOURLY.strftime("%a %b %d %H:%M:%S UTC %Y")}, 3600, 3600),
        ({"when": INTO_SUMMER.strftime("%d.%m.%Y %H:%M:%S %Z")}, 3600, 3600),
        ({"when": INTO_SUMMER.strftime("%d.%m.%Y %H:%M:%S %Z %z")}, 3600, 3600),
        ({"when": HOURLY.strftime("%Y-%m-%d_%H-%M-%S")}, 3600, 3600),
        ({"when": HOURLY.strftime("%d.%m.%Y %H.%M.%S")}, 3600, 3600),
        ({"time": HOURLY.strftime("%Y%m%d:%H%M")}, 3600, 3600),
        ({"Date": HOURLY.strftime("%d/%m/%Y"), "Time": HOURLY.strftime("%H:%M")}, 3600, 3600),
        ({"day": HOUR_ENDING.strftime("%Y%m%d"), "HH": HOUR_ENDING.hour + 1}, 3600, 3600),
        ({"Date": HOURLY.strftime("%Y-%m-%d"), "Time": 100 * HOURLY.hour}, 3600, 3600),
        ({"Date": HOURLY.strftime("%d/%m/%Y"), "Time": HOURLY.strftime("%H.%M.%S")}, 3600, 3600),
        ({part: getattr(HOURLY, part) for part in ("year", "month", "day", "hour")}, 3600, 3600),
        ({"YEAR": DAILY.year, "DOY": DAILY.dayofyear}, 86400, 86400),
        ({"Year": HOURLY.year, "day_of_year": HOURLY.dayofyear, "HR": HOURLY.hour}, 3600, 3600),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_the_period_is_found_in_its_own_unit_and_a_model_gets_seconds(
    told, columns, period, seconds
):
    key = "+".join(columns)
    for time in None, key, list(columns):
        frame, said = told(text(**columns), ["y"], time=time)
        assert (frame["y"].tolist(), said) == (Y.tolist(), [])
        assert (frame.attrs["sampling_period"], period_of(None, frame)) == (period, seconds)
        assert frame.attrs.get("time") == (None if time else key)


def test_the_hour_may_stand_anywhere_and_dates_alone_may_be_too_coarse(told):
    held = np.repeat(Y, 6)[:N]
    frame, _ = told(text(hr=HOURLY.hour, u=held, date=HOURLY.date))
    assert frame.attrs == {"sampling_period": 3600, "time": "date+hr"}
    frame, said = told(text(date=HOURLY.date, u=held), time="date")
    assert (frame["y"].tolist(), frame.attrs, said) == (Y.tolist(), {"sampling_period": 3600}, [])


def test_day_numbers_are_known_by_their_step(told):
    frame, _ = told(text(Time=45000.5 + K / 1440))
    assert period_of(None, frame) == pytest.approx(60)


def test_a_total_below_the_last_time_is_no_sample(told):
    frame, said = told(text(t=K) + ",99\n", time="t")
    assert (len(frame), said) == (N, ["1 row without a time skipped, at line 102"])


def test_a_row_of_units_gives_the_unit(told):
    frame, _ = told(text(t=2 * K).replace("t,y\n", "t,y\n(ms),(V)\n"))
    assert (list(frame), period_of(None, frame)) == (["t", "y"], 0.002)


def test_a_nameless_clock_is_found_by_how_it_moves(told):
    times = np.cumsum(1 + RNG.exponential(0.01, N)).round(2)
    frame, _ = told(text(header=False, a=times))
    assert (list(frame), frame.attrs["time"]) == (["c0", "c1"], "c0")
    assert frame.attrs["sampling_period"] == pytest.approx(1.01, abs=0.005)
    assert told(text(a=times), ["a", "y"])[0].attrs == {"sampling_period": None}


@pytest.mark.parametrize(
    "columns",
    [
        {"n": K},
        {"setpoint": K / 10},
        {"a": 1 - np.exp(-K / 200)},
        {"a": np.cumsum(2 + np.sin(K / 15) / 2)},
        {"dwell time": RNG.uniform(1, 2, N)},
        {"pressure": 1.0e9 + 1e6 * Y},
        {"note": ["1-2", "3-4"] * 50},
    ],
    ids=range(7),
)
def test_what_merely_rises_is_no_clock(told, columns):
    frame, said = told(text(**columns), ["y"])
    assert (frame.attrs, said) == ({"sampling_period": None}, [])


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (np.delete(np.arange(N + 2), [5, 9]) * 2, "add time='t'"),
        (np.where(K == 50, 7, 2 * K), "though their time is not: line 52"),
    ],
)
def test_a_faulty_clock_gives_its_period_and_refuses_nothing(told, times, words):
    frame, (said,) = told(text(t=times))
    assert_array_equal(frame.T, [times, Y])
    assert frame.attrs["sampling_period"] == 2
    assert words in said


def test_stamps_that_cannot_be_read_are_told(told):
    frame, (said,) = told(text(when=HOURLY).replace("2023-12-31 05:00:00", "later"))
    assert (len(frame), frame.attrs["sampling_period"]) == (N, None)
    assert "time cannot be read: line 30, column 'when'" in said


@pytest.mark.parametrize(
    ("name", "spelling"), [("when", "%H:%M:%S on %d.%m."), ("Time", "%Y年%j日%H时")]
)
def test_an_unknown_spelling_of_stamps_is_told(told, name, spelling):
    frame, (said,) = told(text(**{name: [stamp.strftime(spelling) for stamp in HOURLY]}))
    assert (frame["y"].tolist(), frame.attrs["sampling_period"]) == (Y.tolist(), None)
    assert f"time cannot be read: line 2, column {name!r}" in said


def test_the_advice_on_a_broken_clock_does_not_go_in_a_circle(told):
    content = text(t=np.where(K == 50, 7, K))
    with pytest.raises(ValueError, match="or leave out the time option"):
        told(content, time="t")
    assert "add time" not in told(content)[1][0]


def test_a_log_with_the_newest_row_first(told):
    content = text(when=HOURLY[::-1])
    assert told(content)[1][0].endswith("to reverse the rows, add time='when'")
    frame, (said,) = told(content, time="when")
    assert (frame["y"].tolist(), frame.attrs["sampling_period"]) == (Y[::-1].tolist(), 3600)
    assert "reversed" in said


@pytest.mark.parametrize(("start", "period"), [(8e-3, 2.5e-5), (9.2, 0.01), (-0.012, 7e-5)])
@pytest.mark.parametrize("time", ["t", None])
def test_time_that_is_cut_to_three_digits(told, start, period, time):
    frame, said = told(text(t=[f"{start + period * k:.2E}" for k in K]), time=time)
    assert (frame["y"].tolist(), said) == (Y.tolist(), [])
    assert frame.attrs["sampling_period"] == pytest.approx(period, rel=0.01)


@pytest.mark.parametrize("jitter", [0, 0.45])
def test_values_that_are_logged_on_change_can_be_held(told, jitter):
    slots = np.cumsum(np.where(K % 10 == 5, 12, 1)) - 1
    times = slots - np.r_[0, RNG.uniform(0, 2 * jitter, N - 2), 0]
    content, options = text(t=times), {"resample": 1} if jitter else {}
    with pytest.raises(ValueError, match="add hold=True") if jitter else nullcontext():
        assert told(content, time="t")[1][0].endswith("add hold=True")
    frame, said = told(content, ["y"], hold=True, **options)
    assert (frame["y"].tolist(), said) == (
        np.repeat(Y, np.diff([*slots, slots[-1] + 1])).tolist(),
        [],
    )


def test_held_blanks_and_a_row_without_any_reading(told):
    frame, _ = told("t,u,y\n0,1,5\n1,,6\n2,2,\n3,-,-\n4,3,7\n", time="t", hold=True)
    assert_array_equal(frame.T, [[1, 1, 2, np.nan, 3], [5, 6, 6, np.nan, 7]])


def test_a_resampling_that_multiplies_the_rows_warns(told):
    assert told(text(t=K), resample=0.2)[1] == []
    assert told(text(t=K), resample=0.01)[1][0].startswith("resampling makes 9,901 rows of 100")
