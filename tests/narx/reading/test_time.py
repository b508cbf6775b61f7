from datetime import datetime, timedelta

import numpy as np
import pytest

from narx.reading.reader import read


@pytest.fixture
def load(tmp_path):
    def load(times):
        path = tmp_path / "log.csv"
        path.write_text("t;y\n" + "".join(f"{time};{k}\n" for k, time in enumerate(times)))
        frame = read(path, time="T")
        assert frame.to_dict("list") == {"y": list(range(len(times)))}
        return frame.attrs["sampling_period"]

    return load


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y/%m/%d %H:%M:%S UTC",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y, %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %H:%M:%S",
        "%d/%b/%Y:%H:%M:%S",
        "%d/%b/%Y:%H:%M:%S +0100",
        "%Y-%m-%d:%H:%M:%S",
        "%Y:%m:%d %H:%M:%S",
        "%Y-%m-%d_%H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y%m%d_%H%M%S",
        "%Y%m%d %H:%M:%S",
        "%a, %d %b %Y %H:%M:%S CET",
        "%d.%m.%Y %H:%M:%S:250",
        "%m/%d  %H:%M:%S",
        "%b %d %H:%M:%S",
        "%H:%M:%S",
        "%I:%M:%S %p",
    ],
)
def test_spellings_across_midnight(load, spelling):
    start = datetime(2024, 2, 1, 23, 58)
    assert load([f"{start + timedelta(seconds=30 * k):{spelling}}" for k in range(9)]) == 30


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (["0", "0,1", "0,2", "0,3"], 0.1),
        ([f"{1.7e9 + k / 100:.2f}" for k in range(9)], 0.01),
        (["0", "", "4", "6"], 2),
        ([f"12:00:{(k + 3) // 8:02}" for k in range(50)], 0.125),
        ([datetime(2024, 1, 31) + timedelta(seconds=k / 4) for k in range(9)], 0.25),
        (["9:59:59.5", "10:00:00", "10:00:00.5", "10:00:01"], 0.5),
        (["12:00:00", "12:00:00.25", "12:00:00.5", "12:00:00.75", "12:00:01"], 0.25),
        (["9/30/2024 11:59:30 PM", "10/1/2024 12:00:00 AM", "10/1/2024 12:00:30 AM"], 30),
        (["1/9/2024 9:59:30 AM", "1/9/2024 10:00:00 AM", "1/9/2024 10:00:30 AM"], 30),
        ([0, 0.5, 1, 1.6, 2, 2.5], 0.5),
        ([0, 1, 2, 3.7, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13], 1),
        ([f"23:{k // 4 + 58}:{15 * (k % 4):02}.250" for k in range(8)], 15),
        (["12/31 23:00:00", "12/31 24:00:00", "01/01 01:00:00"], 3600),
        (["02/28 24:00:00", "03/01 01:00:00", "03/01 02:00:00"], 3600),
        (["02/28 12:00", "02/29 12:00", "03/01 12:00"], 86400),
        (["2024-01-31 23:30:00", "2024-01-31 24:00:00", "2024-02-01 00:30:00"], 1800),
        (["31/Jan/2024:23:58", "31/Jan/2024:23:59", "01/Feb/2024:00:00"], 60),
        (["31.03.2024 01:00 CET", "31.03.2024 03:00 CEST", "31.03.2024 04:00 CEST"], 3600),
        (["99:59:59", "100:00:00", "100:00:01"], 1),
        (["00:59.5", "01:00.0", "01:00.5"], 0.5),
        (["23:00:00", "1 day, 0:00:00", "1 day, 1:00:00"], 3600),
        (["2024-03-31 01:00+01:00", "2024-03-31 03:00+02:00", "2024-03-31 04:00+02:00"], 3600),
        (["31.03.2024 01:00 +0100", "31.03.2024 03:00 +0200", "31.03.2024 04:00 +0200"], 3600),
        ([f"{day:02}/02/2023" for day in range(1, 20)], 86400),
    ],
)
def test_periods_are_exact(load, times, period):
    assert load(times) == period


@pytest.mark.parametrize("spelling", [".3f", ".5g"])
def test_rounded_times_are_even(load, spelling):
    assert load([f"{k / 300:{spelling}}" for k in range(5000)]) == pytest.approx(1 / 300, 1e-4)


def test_single_precision_times_are_even(load):
    times = (1000 + np.arange(500) / 1000).astype(np.float32).tolist()
    assert load(times) == pytest.approx(0.001, 1e-3)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 1, 2, 2.2, 2.3, 3.9, 4.3], "line 3.*uneven: a step of 1 where the usual one is 0.4"),
        ([*range(60), *range(60, 100, 2)], "line 63.*uneven.*add resample=1.2 "),
        ([*range(50), 0, *range(51, 99)], "line 52.*backwards"),
        ([*range(50), 5000, *range(51, 99)], "line 53.*backwards"),
        (range(9, 0, -1), "line 3.*backwards.*sort"),
        ([k * k // 200 for k in range(50)], "line 3.*repeats.*too coarse"),
        ([5, 5, 5], "line 3.*repeats"),
        (["01/01/2024", "02/01/2024", "03/01/2024", "05/01/2024"], "which part is the day"),
        ([*range(0, 60, 3), *range(60, 100, 4)], "line 23.*uneven"),
        ([0, 1, 2, 1, 4], "line 5.*backwards"),
        (["12:00:00", "12:00:01", "11:59:59"], "line 4.*backwards"),
        (["2024-01-30", "2024-01-31", "2024-01-32"], "line 4.*not a time"),
        (["12:00", "noon", "12:02"], "line 3.*not a time"),
        (["01/01/2024", "02/01/2024", "03/01/2024"], "line 2.*which part is the day"),
        ([0], "fewer than two"),
    ],
)
def test_bad_time_names_the_line(load, times, message):
    with pytest.raises(ValueError, match=f"log.csv: .*{message}"):
        load(times)


def test_time_is_ignored_unless_asked_for(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("when,y\n31.01.2024 12:00,1\n01.01.1999 00:00,2\n")
    assert read(path).to_dict("list") == {"y": [1, 2]}


@pytest.mark.parametrize(("rest", "length"), [("3,7\n4,8\n", 5), ("2,7\n3,8\n", 4)])
def test_time_tells_a_missed_sample_from_a_spacer(tmp_path, rest, length):
    path = tmp_path / "log.csv"
    path.write_text("t,y\n0,5\n1,6\n,\n" + rest)
    frame = read(path, time="t")
    assert list(frame.index) == list(range(length))
    assert frame["y"].dropna().tolist() == [5, 6, 7, 8]
    assert frame.attrs["sampling_period"] == 1


@pytest.mark.parametrize(
    ("header", "date"), [("t", ""), ("t", "2024-01-31 "), ("day t", "2024-01-31 ")]
)
def test_times_among_blanks(tmp_path, header, date):
    path = tmp_path / "log.txt"
    path.write_text(f"{header} y\n{date}12:00:00 1,5\n{date}12:00:02 2,5\n")
    frame = read(path, time="t")
    assert frame.to_dict("list") == {"y": [1.5, 2.5]}
    assert frame.attrs["sampling_period"] == 2
