"""Long format, in the shapes that historians, InfluxDB, Grafana and Home Assistant write."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import narx
from narx.signals import period_of

NAN, N = np.nan, 40
RNG = np.random.default_rng(0)
VALVE, LEVEL = np.repeat(RNG.uniform(0, 5, 10), 4).round(2), RNG.normal(50, 1, N).round(3)
START = pd.Timestamp("2024-01-31 23:57")
SECONDS = 10 * np.arange(N)


def readings(**tags):
    tags = tags or {"valve": (SECONDS, VALVE), "level": (SECONDS, LEVEL)}
    return [
        (tag, START + pd.Timedelta(seconds=t), x)
        for tag, (times, values) in tags.items()
        for t, x in zip(times, values, strict=True)
    ]


def text(rows, header="Tag,Time,Value", line="{tag},{t},{x}"):
    lines = (
        line.format(tag=tag, t=t, x=x, ns=t.value, ms=t.value // 10**6, id=len(tag) + ord(tag[0]))
        for tag, t, x in rows
    )
    return "\n".join([header, *lines]).lstrip("\n") + "\n"


ORDERS = {
    "blocks": readings(),
    "interleaved": sorted(readings(), key=lambda row: row[1]),
    "newest first": sorted(readings(), key=lambda row: row[1], reverse=True),
    "shuffled": [readings()[i] for i in RNG.permutation(2 * N)],
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Tag,Time,Value", "{tag},{t},{x}"),
        ("DateTime,TagName,Value,vValue,OPCQuality", "{t:%m/%d/%Y %I:%M:%S %p},{tag},{x},{x},192"),
        ("Name\tTimestamp\tValue\tStatus\tUOM", "{tag}\t{t:%d-%b-%y %X}\t{x}\tGood\t{tag}s"),
        ('"VarName";"TimeString";"VarValue";"Validity"', '"{tag}";"{t:%d.%m.%Y %X}";{x};1'),
        (";Date,Time,Millitm,Tagname,Value,Status,Marker", "{t:%m/%d/%Y,%X},120,{tag},{x},,"),
        ("sep=;\nSeries;Time;Value", '"{tag}";{t:%Y-%m-%dT%X}+01:00;{x}'),
        ("name,tags,time,value", "{tag},,{ns},{x}"),
        ('"Time","Metric","Value"', "{t},{tag},{x} %"),
        ("quando,cosa,quanto", "{t},{tag},{x}"),
        ("", "{ms},{tag},{x}"),
    ],
)
def test_each_tag_becomes_a_column(told, order, header, line):
    frame, said = told(text(ORDERS[order], header, line))
    assert (sorted(frame), said) == (["level", "valve"], [])
    assert_array_equal(frame[["valve", "level"]].T, [VALVE, LEVEL])
    assert period_of(None, frame) == 10


@pytest.mark.parametrize(
    ("order", "header"), [("interleaved", ""), ("interleaved", "x,k,v"), ("blocks", "x,tag,value")]
)
def test_a_nameless_time_is_found_within_each_tag(told, order, header):
    rows = [f"{(t - START).seconds},{tag},{x}" for tag, t, x in ORDERS[order]]
    frame, said = told("\n".join([header, *rows]))
    assert_array_equal(frame[["valve", "level"]].T, [VALVE, LEVEL])
    assert (frame.attrs["sampling_period"], said) == (10, [])


def test_time_may_be_given_by_its_position_in_the_file(told):
    assert_array_equal(told(text(readings()), time=1)[0].T, [VALVE, LEVEL])


def test_numbered_tags_and_a_time_that_is_named(told):
    content = text(ORDERS["interleaved"], "tagid,floatvalue,quality,t_stamp", "{id},{x},192,{ms}")
    frame, _ = told(content, ["113", "123"], time="t_stamp")
    assert_array_equal(frame.T, [LEVEL, VALVE])
    assert frame.attrs == {"sampling_period": 10_000, "time_unit": "ms"}


def test_influxdb_tables_may_differ_in_their_columns(told):
    def table(number, field, values, **tags):
        names = ",result,table,_start,_stop,_time,_value,_field,_measurement" + "".join(
            f",{name}" for name in tags
        )
        notes = [f"#{note}" + ",x" * names.count(",") for note in ("group", "datatype", "default")]
        line = f",,{number},2024-01-01T00:00:00Z,2024-03-01T00:00:00Z," + "{t:%Y-%m-%dT%X}Z,{x},"
        line += ",".join([field, "rig", *tags.values()])
        return text(readings(x=(SECONDS, values)), "\n".join([*notes, names]), line) + "\n"

    content = table(0, "valve", VALVE) + table(1, "level", LEVEL, tank="a")
    frame, said = told(content)
    assert (frame.to_dict("list"), said) == ({"valve": [*VALVE], "level": [*LEVEL]}, [])
    frame, _ = told(content + table(2, "level", -LEVEL, tank="b"))
    assert frame.to_dict("list") == {"valve": [*VALVE], "level.a": [*LEVEL], "level.b": [*-LEVEL]}
    assert_array_equal(told(table(0, "valve", VALVE), ["valve"], time="_time")[0]["valve"], VALVE)


def test_home_assistant_holds_each_state_until_the_next(told):
    level = [*LEVEL[:20], "unavailable", *LEVEL[21:]]
    tags = {"sensor.level": (SECONDS, level), "switch.pump": ([0, 73, 288], ["off", "on", "off"])}
    rows = readings(**tags, **{"sun.sun": ([0, 200], ["below_horizon", "above_horizon"])})
    content = text(
        rows, "entity_id,state,last_changed,temperature", "{tag},{x},{t:%Y-%m-%dT%X}.000Z"
    )
    frame, said = told(content)
    assert list(frame) == list(tags)
    assert_array_equal(frame["sensor.level"], np.where(np.arange(N) == 20, NAN, LEVEL))
    assert_array_equal(frame["switch.pump"], (SECONDS > 73) & (SECONDS < 288))
    assert "held until the next" in said[0]


def test_readings_of_one_scan_make_one_sample(told):
    late = SECONDS + RNG.uniform(0, 0.9, N)
    frame, said = told(text(readings(valve=(SECONDS, VALVE), level=(late, LEVEL))))
    assert (frame.to_numpy().T.tolist(), said) == ([[*VALVE], [*LEVEL]], [])


def test_a_slower_tag_has_gaps_unless_it_is_held_or_resampled(told):
    content = text(readings(valve=(SECONDS[::4], VALVE[::4]), level=(SECONDS, LEVEL)))
    frame, (said,) = told(content)
    assert_array_equal(frame.T, [np.where(SECONDS % 40, NAN, VALVE), LEVEL])
    assert said.endswith("hold=True or resample fills them")
    assert_array_equal(told(content, hold=True)[0].T, [VALVE, LEVEL])
    assert told(content, resample=10)[0]["valve"][:37].notna().all()
    assert told(content, ["valve"])[0].attrs["sampling_period"] == 40


@pytest.mark.parametrize("times", [SECONDS + 5, 15 * np.arange(27), 13.7 * np.arange(30)])
def test_tags_on_no_common_grid_are_resampled(told, times):
    frame, said = told(text(readings(level=(SECONDS, LEVEL), ramp=(times, 2.0 * times))))
    assert_array_equal(frame["level"][:N], LEVEL)
    assert_allclose(frame["ramp"][1:N], 2 * SECONDS[1:], atol=1e-5)
    assert "resampled to 10;" in said[0]


def test_a_tag_that_is_logged_on_change_is_held(told):
    changes = [-500, 42.5, 103, 117, 264]
    content = text(readings(setpoint=(changes, [1, 4, 2, 3, 5]), level=(SECONDS, LEVEL)))
    frame, (said,) = told(content)
    assert_array_equal(frame.T, [np.repeat([1, 4, 2, 3, 5], [5, 6, 1, 15, 13]), LEVEL])
    assert said.endswith("if not, add hold=False")
    assert "held" not in "".join(told(content, hold=False)[1])


@pytest.mark.parametrize("cells", ["Comm Fail,Good", "0,Bad", "0,Bad_NotConnected"])
def test_bad_readings_are_gaps(told, cells):
    content = text(readings(), "Tag,Time,Value,Quality", "{tag},{t},{x},Good")
    frame, (said,) = told(content.replace(f"{LEVEL[7]},Good", cells))
    assert_array_equal(frame["level"], np.where(np.arange(N) == 7, NAN, LEVEL))
    assert said == "1 bad reading of 'level' left as gaps, from line 49 on"


def test_sensors_with_several_values(told):
    frame, _ = told(text(ORDERS["interleaved"], "time,room,a,b", "{t},{tag},{x},-{x}"))
    assert list(frame) == ["valve.a", "valve.b", "level.a", "level.b"]
    assert_array_equal(frame["level.b"], -LEVEL)


def test_the_column_of_values_is_refused_with_the_tags(told):
    with pytest.raises(ValueError, match=r"parted by 'Tag'.*long format.*'valve', 'level'"):
        told(text(readings()), ["Value"], time="Time")


def test_tags_without_a_time_are_told(told):
    content = text(readings(), "step,tag,value", "1,{tag},{x}")
    assert "'value' mixes the values of each 'tag'" in told(content)[1][0]


def test_blanks_around_a_tag_and_a_total_make_no_new_tag(told):
    content = text(readings()).replace("valve", "valve ", 1) + "Total,,99\n"
    assert_array_equal(told(content)[0].T, [VALVE, LEVEL])


def test_wincc_ends_with_notes_on_its_runtime(told):
    content = text(readings(), "VarName;TimeString;VarValue;Time_ms", "{tag};{t};{x};45419006956")
    assert_array_equal(told(content + "$RT_COUNT$;82;;;;\n")[0].T, [VALVE, LEVEL])


@pytest.mark.parametrize("header", ["Time,u,Time,y", "u Time,u,y Time,y"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %X", "%d.%m.%Y %X"])
def test_signals_with_a_column_of_time_each(told, header, spelling):
    times = [START + pd.Timedelta(seconds=t) for t in range(0, 10 * (N + 20), 10)]
    stamps = [f"{time:{spelling}}" for time in times]
    table = pd.DataFrame({0: stamps[:N], 1: VALVE, 2: stamps[20:], 3: LEVEL})
    frame, (said,) = told(f"{header}\n{table.to_csv(header=False, index=False)}")
    assert_array_equal(frame[["u", "y"]].T, [[*VALVE, *[NAN] * 20], [*[NAN] * 20, *LEVEL]])
    assert "start at different times" in said


def test_series_that_are_joined_by_time_with_a_row_for_each_reading(told):
    rows = zip(SECONDS, VALVE, LEVEL, strict=True)
    content = "t,u,y\n" + "".join(f"{t},{u},\n{t + 1},,{y}\n" for t, u, y in rows)
    assert told(content)[1][0].endswith("to join them by 't', add time='t'")
    frame, _ = told(content, time="t")
    assert (frame.T.to_numpy().tolist(), frame.attrs) == (
        [[*VALVE], [*LEVEL]],
        {"sampling_period": 10, "time_unit": None},
    )


def test_a_tag_with_two_runs_is_refused(told):
    with pytest.raises(ValueError, match="have two values"):
        told(text(readings() + readings(valve=(SECONDS, -VALVE))))


@pytest.mark.parametrize(
    "table",
    [
        {"run": np.repeat(["a", "b"], 20), "t": np.arange(N) % 20, "y": LEVEL},
        {"t": SECONDS, "mode": RNG.choice(["heat", "idle"], N), "y": LEVEL},
        {"t": SECONDS, "value": LEVEL, "quality": RNG.choice(["Good", "Uncertain"], N)},
        {"t": SECONDS, "phase": np.repeat(["fill", "drain"] * 2, 10), "value": LEVEL},
        {"t": SECONDS, "sensor": RNG.integers(0, 2, N), "y": LEVEL},
        {"date": pd.date_range(START, periods=N), "day": ["Mon", "Tue"] * 20, "value": LEVEL},
        {"t": SECONDS, "name": np.repeat(["a", "b"], 20), "setpoint": VALVE, "value": LEVEL},
        {"t": SECONDS, "signal": RNG.integers(0, 2, N), "value": LEVEL},
        {"t": SECONDS, "tag": ["level"] * N, "value": LEVEL},
    ],
    ids=range(9),
)
def test_a_wide_table_with_a_column_of_labels_stays_as_it_is(told, table):
    name = "y" if "y" in table else "value"
    assert_array_equal(told(pd.DataFrame(table).to_csv(index=False), [name])[0][name], LEVEL)


def test_long_files_in_bulk_and_as_parquet(told, tmp_path):
    u, y = RNG.normal(size=(2, 900)).round(4)
    rows = sorted(readings(u=(range(900), u), y=(range(900), y)), key=lambda row: row[1])
    assert_array_equal(told(text(rows))[0].T, [u, y])
    pytest.importorskip("pyarrow")
    pd.DataFrame(rows, columns=["tag", "time", "value"]).to_parquet(tmp_path / "log.parquet")
    assert_array_equal(narx.read(tmp_path / "log.parquet").T, [u, y])
