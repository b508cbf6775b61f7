"""What the user says of a file's layout, and what is never lost or merged in silence."""

import shlex
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import narx

K = np.arange(60)
U, Y = K // 10 % 2 * 5.0, np.round(20 + np.sin(K / 7), 3)
STAMPS = pd.date_range("2024-03-05 23:55", periods=60, freq="10s")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "log.csv"
        is_frame = isinstance(content, pd.DataFrame)
        path.write_text(content.to_csv(index=False) if is_frame else "\n".join(content) + "\n")
        return path

    return save


def quietly(*args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return narx.read(*args, **options)


def long(level=Y, **more):
    pairs = ("valve", U), ("level", level)
    parts = [pd.DataFrame({"Tag": name, "Time": STAMPS, "Value": x}) for name, x in pairs]
    return pd.concat(parts).assign(**more)


def test_a_layout_that_nobody_could_guess_is_read_as_told(saved):
    rows = [
        f"{t:%d~%m~%y %H-%M-%S}::{u:g}::{y}".replace(".", ",")
        for t, u, y in zip(STAMPS, U, Y, strict=True)
    ]
    rows[7] = rows[7].rpartition("::")[0] + "::-9999,0"
    path = saved(["1::2::3", "4::5::6", "When::In::Out", "::V::C", *rows, "7::8::9", "10"])
    layout = {"sep": "::", "decimal": ",", "skiprows": 2, "header": [0, 1], "na_values": -9999}
    spelling = {"date_format": "%d~%m~%y %H-%M-%S", "time_index": True}
    for end in {"skipfooter": 2}, {"nrows": 60}:
        frame = quietly(path, **layout, **spelling, **end)
        assert list(frame) == ["In V", "Out C"]
        assert_array_equal(frame, np.c_[U, np.where(K == 7, np.nan, Y)])
        assert (frame.index == STAMPS).all()
        assert frame.attrs["sampling_period"] == 10


def test_the_unit_of_time_may_be_given(saved):
    frame = quietly(saved(pd.DataFrame({"t": 2 * K, "y": Y})), time_unit="min", time_index=True)
    assert frame.attrs == {"sampling_period": 2, "time_unit": "min"}
    assert frame.index[-1] == pd.Timedelta(minutes=118)


def test_a_clock_in_a_given_format_passes_midnight(saved):
    path = saved(pd.DataFrame({"clock": STAMPS.strftime("%Hh%Mm%S"), "y": Y}))
    frame = quietly(path, date_format="%Hh%Mm%S")
    assert (len(frame), frame.attrs["sampling_period"]) == (60, 10)


def test_a_stamp_that_does_not_fit_the_format_is_named(saved):
    path = saved(pd.DataFrame({"t": STAMPS, "y": Y}))
    with pytest.raises(ValueError, match=r"line 2.*does not fit '%d.%m'"):
        narx.read(path, time="t", date_format="%d.%m")


@pytest.mark.parametrize(
    "column",
    [
        STAMPS,
        STAMPS.strftime("%d.%m.%Y %H:%M:%S"),
        STAMPS.strftime("%Y%m%d%H%M%S"),
        (STAMPS - pd.Timestamp(0)) // pd.Timedelta("1ms"),
        (STAMPS - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
    ],
)
@pytest.mark.parametrize("how", [{}, {"time": "Date"}])
def test_the_index_holds_the_files_own_stamps(saved, column, how):
    path = saved(pd.DataFrame({"Date": column, "y": Y}))
    index = narx.read(path, ["y"], time_index=True, **how).index
    assert abs(index - STAMPS).max() < pd.Timedelta("1ms")


def test_missed_and_resampled_rows_have_stamps_too(saved):
    path = saved(pd.DataFrame({"t": STAMPS, "y": Y}).drop([5, 6]))
    with pytest.warns(narx.DataWarning, match="2 missed"):
        assert (narx.read(path, time="t", time_index=True).index == STAMPS).all()
    assert (narx.read(path, time="t", resample=20, time_index=True).index == STAMPS[::2]).all()


def test_settings_below_the_samples_are_left_out_and_named(saved):
    path = saved(["u,y", *(f"{u},{y}" for u, y in zip(U, Y, strict=True)), "", "Gain,2", "EOF"])
    with pytest.warns(narx.DataWarning, match="2 lines below the samples"):
        assert_array_equal(narx.read(path), np.c_[U, Y])


@pytest.mark.parametrize("spell", [str, lambda t: ("-" if t.days < 0 else "") + str(abs(t))[-8:]])
def test_elapsed_time_passes_through_zero(saved, spell):
    times = [*map(spell, pd.to_timedelta(K - 10, unit="s"))]
    assert len(quietly(saved(pd.DataFrame({"time": times, "y": Y})), time="time")) == 60


def test_a_clock_is_known_by_its_unit(saved):
    path = saved(["No,X,y", ",ms,V", *(f"{k},{k + 5},{y}" for k, y in enumerate(Y))])
    assert narx.read(path, ["y"]).attrs == {"sampling_period": 1, "time_unit": "ms", "time": "X"}


def test_a_column_of_some_numbers_is_not_dropped_in_silence(saved):
    path = saved(pd.DataFrame({"u": U, "level": np.where(K % 5 < 3, "<0.5", Y.astype(str))}))
    with pytest.warns(narx.DataWarning, match="'level' is left out"):
        assert list(narx.read(path)) == ["u"]
    assert narx.read(path, na_values="<0.5")["level"].count() == 24


def test_a_long_table_is_read_as_told(saved):
    table = long(Q=np.where(np.arange(120) == 3, "x", "fine"))
    path = saved(table.set_axis(["a", "b", "c", "d"], axis=1))
    with pytest.warns(narx.DataWarning, match="1 bad reading"):
        frame = narx.read(path, tag="a", time="b", value="c", quality="d")
    assert_array_equal(frame[["valve", "level"]], np.c_[np.where(K == 3, np.nan, U), Y])
    assert len(narx.read(saved(long()), ["Value"], tag=[])) == 120


@pytest.mark.parametrize(("good", "bad"), [(0, 0x80000000), ("0x0", "0x80310000"), (192, 24)])
def test_opc_codes_make_gaps(saved, good, bad):
    with pytest.warns(narx.DataWarning, match="1 bad reading"):
        frame = narx.read(saved(long(Quality=[good, bad] + [good] * 118)))
    assert frame["valve"].isna().tolist() == [*(K == 1)]


def test_a_quality_that_is_not_understood_is_named(saved):
    with pytest.warns(narx.DataWarning, match="'7' are kept.*quality='Quality'"):
        narx.read(saved(long(Quality=[1, 7] + [1] * 118)))


def test_a_unit_that_changes_is_refused_with_what_parts_it(saved):
    path = saved(long(Unit=["%"] * 60 + ["m"] * 30 + ["cm"] * 30))
    with pytest.raises(ValueError, match=r"tag='Tag\+Unit'"):
        narx.read(path)
    assert_array_equal(narx.read(path, ["level.cm"], tag="Tag+Unit")["level.cm"], Y[30:])


def test_numbered_sites_are_told_apart(saved):
    frame = narx.read(saved(pd.concat([long(Y + 100 * i, tank=i + 1) for i in (0, 1)])))
    assert_allclose(frame["level.2"] - frame["level.1"], 100)


def test_a_coarse_clock_of_a_long_table_is_refined(saved):
    table = long(U + Y).assign(Time=[*STAMPS[K // 5]] * 2, Value=[*Y, *(2 * Y)])
    with pytest.warns(narx.DataWarning, match="too coarse"):
        frame = narx.read(saved(table))
    assert (frame.shape, frame.attrs["sampling_period"]) == ((60, 2), 2)


@pytest.mark.filterwarnings("ignore::narx.DataWarning")
@pytest.mark.parametrize(
    ("table", "wanted"),
    [
        (
            {"time": K, "relay": np.where(K % 3, "ON", "OFF"), "y": 5.0 * (K % 3 > 0) + Y / 99},
            ["y"],
        ),
        ({"time": K / 10, "signal": K % 2, "value": K % 2 + Y / 99}, ["signal", "value"]),
        ({"id": K // 20, "t": K % 20, "y": Y}, ["y"]),
        ({"t": K // 2, "id": K % 2, "u": U, "y": Y}, ["id", "u", "y"]),
    ],
)
def test_columns_that_are_asked_for_by_name_come_as_they_stand(saved, table, wanted):
    frame = pd.DataFrame(table)
    assert_allclose(narx.read(saved(frame), wanted), frame[wanted])


def test_resampling_that_multiplies_the_rows_is_warned_of(saved):
    path = saved(pd.DataFrame({"date": 20240101 + K[:28], "y": Y[:28]}))
    with pytest.warns(narx.DataWarning, match="resampling makes"):
        narx.read(path, time="date", resample=4)


def test_inspect_prints_flags_that_read_the_file(saved):
    rows = (f"{k};{u:g};{y}".replace(".", ",") for k, u, y in zip(K, U, Y, strict=True))
    path = saved(["Rig 4", "Gain;2", "t;u;y", "s;V;C", *rows, "End of log"])

    def inspect(*flags):
        command = [sys.executable, "-m", "narx", "inspect", path, *flags]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    guessed = inspect()
    flags = shlex.split(next(line for line in guessed.splitlines() if line.startswith("--")))
    expected = "--sep ; --decimal , --skiprows 2 --header 0 --skipfooter 1 --time t"
    assert " ".join(flags[2:]) == expected
    assert inspect(*flags).splitlines()[:6] == guessed.splitlines()[:6]


def test_netcdf_values_are_unpacked(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "f.nc", "w") as file:
        file["temp"] = np.array([36, -32767, 0, 150], "i2")
        file["temp"].attrs.update(scale_factor=0.01, add_offset=20.0, _FillValue=np.int16(-32767))
        file["time"] = np.arange(4)
        file["time"].attrs["units"] = "hours since 2020-01-01"
    frame = narx.read(tmp_path / "f.nc", time="time")
    assert_allclose(frame["temp"], [20.36, np.nan, 20, 21.5])
    assert frame.attrs["time_unit"] == "h"


def test_a_variable_may_bear_the_name_of_another_format(tmp_path):
    from scipy.io import savemat

    savemat(tmp_path / "f.mat", {"Aclass": Y}, do_compression=False)
    assert_array_equal(narx.read(tmp_path / "f.mat")["Aclass"], Y)


def test_parquet_with_periods_and_nested_text_in_several_groups(tmp_path):
    pytest.importorskip("pyarrow")
    months = pd.period_range("2020-01-01", periods=60, freq="h", name="hour")
    table = pd.DataFrame({"y": Y, "notes": [["a", "b"]] * 60}, index=months)
    table.to_parquet(tmp_path / "f.parquet", row_group_size=25)
    frame = narx.read(tmp_path / "f.parquet", ["y"], time_index=True)
    assert (frame.index == months.to_timestamp()).all()
    assert frame.attrs["sampling_period"] == 3600


def test_tdms_groups_that_are_runs_stand_side_by_side_at_their_units_period(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(tmp_path / "f.tdms") as writer:
        for day in 1, 2:
            start = np.datetime64(f"2024-01-0{day}T09:00:00.000000")
            facts = {"wf_increment": 2.0, "wf_xunit_string": "ms", "wf_start_time": start}
            writer.write_segment([nptdms.ChannelObject(f"day{day}", "y", Y, facts)])
    with pytest.warns(narx.DataWarning, match="other times"):
        frame = narx.read(tmp_path / "f.tdms")
    assert (frame.shape, frame.attrs["sampling_period"]) == ((60, 2), 0.002)


def test_a_forecast_of_a_stamped_log_is_stamped(saved, tmp_path):
    narx.Model(["y(k-1)", "u(k-1)"], [0.9, 0.1]).save(tmp_path / "m.json")
    path = saved(pd.DataFrame({"Time": STAMPS, "u": U, "y": np.where(K < 50, Y, np.nan)}))
    command = [sys.executable, "-m", "narx", "simulate", tmp_path / "m.json", path]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines[0] == "y,time"
    assert lines[-1].endswith(f",{STAMPS[-1]}")
