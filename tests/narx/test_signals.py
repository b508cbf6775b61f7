"""The sampling period that frames and series carry."""

import numpy as np
import pandas as pd
import pytest

import narx
from narx.signals import period_of

pytestmark = pytest.mark.filterwarnings("error::narx.DataWarning")
N = 60
U = np.random.default_rng(0).normal(size=N)
STAMPS = pd.date_range("2024-03-31 01:58", periods=N, freq="5s", tz="CET")


def frame(index=None, **notes):
    table = pd.DataFrame({"u": U, "y": np.roll(U, 1)}, index=index)
    table.attrs.update(notes)
    return table


@pytest.mark.parametrize(
    ("table", "period"),
    [
        (frame(), None),
        (frame(sampling_period=None), None),
        (frame(sampling_period=4), 4),
        (frame(sampling_period=100, time_unit="ms"), 0.1),
        (frame(sampling_period=4)[10::3], 12),
        (frame(sampling_period=4).drop(7), 4),
        (frame(STAMPS), 5),
        (frame(STAMPS, sampling_period=1), 5),
        (frame(pd.to_timedelta(np.arange(N) * 20, "ms")), 0.02),
        (frame(pd.period_range("2024-01-01", periods=N, freq="D")), 86400),
        (frame(pd.Index(np.arange(N) / 10, name="t")), 0.1),
        (frame(sampling_period=4, time_unit=None), 4),
        (frame(pd.Index(np.arange(N) * 2, name="Time (min)")), 120),
        (frame(pd.Index(np.arange(N) * 2, name="depth")), None),
        (frame(pd.MultiIndex.from_product([[1, 2], range(N // 2)])), None),
    ],
)
def test_the_period_comes_from_a_time_index_or_from_attrs(table, period):
    assert period_of(table[["u"]], table["y"]) == period
    assert period_of({"pump": table["u"]}, table["y"].to_numpy()) == period
    assert period_of(None, [table["y"], table["y"]]) == period
    assert period_of(table["u"], table["y"], 7.0) == 7


def test_doubtful_periods_are_told():
    table = frame(STAMPS).drop(STAMPS[9])
    with pytest.warns(narx.DataWarning, match="index is uneven"):
        assert period_of(table["u"], table["y"]) == 5
    with pytest.warns(narx.DataWarning, match="periods from 1 to 2"):
        assert period_of(None, [frame(sampling_period=k)["y"] for k in (1, 2)]) is None


@pytest.mark.parametrize("find", [narx.auto, narx.identify])
def test_a_model_gets_the_period(find):
    table = frame(STAMPS)
    assert find(table["u"], table["y"]).model.sampling_period == 5
