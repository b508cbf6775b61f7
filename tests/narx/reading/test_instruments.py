"""Invented files in the shapes that instruments write."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

VALUES = np.random.default_rng(0).normal(size=(60, 2)).round(4)
SETTINGS = ["Record Length,60", "Sample Interval,2.5e-1", ",", "Source,CH1", "Probe Atten,10"]


def body(spell):
    return "".join(spell(k, u, y) + "\r\n" for k, (u, y) in enumerate(VALUES))


def lvm(times, names="X_Value\tu\ty\tComment", separator="\t"):
    segment = (
        "Channels\t2\t\t\nSamples\t60\t60\t\nY_Unit_Label\tVolts\tVolts\t\n"
        f"X_Dimension\tTime\tTime\t\nDelta_X\t0.250000\t0.250000\t\n***End_of_Header***\t\t\t\n{names}\n"
    )
    rows = body(
        lambda k, u, y: f"{k / 4 if times else ''}\t{u}\t{y}" + ("\tkick" if k == 7 else "")
    )
    top = "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\t\n"
    return (top + segment + rows).replace("\t", separator)


def toa5(units, treatments):
    head = '"TOA5","Hut","CR6","12"\n"TIMESTAMP","RECORD","u","y"\n'
    head += f'"TS","RN",{units}\n"","",{treatments}\n'
    return head + body(lambda k, u, y: f'"2024-01-31 12:00:{k / 4:05.2f}",{k},{u},{y}')


PLAIN = body(lambda k, u, y: f"{k / 4},{u},{y}")
COUNTED = body(lambda k, u, y: f"{k},{u},{y},")


@pytest.mark.parametrize(
    ("content", "time", "names"),
    [
        (lvm(True), "X_Value", ["u", "y"]),
        (lvm(True, separator=","), "X_Value", ["u", "y"]),
        (lvm(False), None, ["u", "y"]),
        (lvm(False).replace(".", ","), None, ["u", "y"]),
        (toa5('"W/m^2","Deg C"', '"Avg","Avg"'), "timestamp", ["RECORD", "u", "y"]),
        (toa5('"knots","mmHg"', '"Smp","Tot"'), "timestamp", ["RECORD", "u", "y"]),
        (toa5('"",""', '"Smp","Smp"'), "timestamp", ["RECORD", "u", "y"]),
        ("X,u,y,Start,Increment,\nSequence,Volt,Volt,-1e-3,2.5e-1\n" + COUNTED, "X", ["u", "y"]),
        ("X,u,y,Start,Increment,\nSequence,VOLT,VOLT,0,0.25,\n" + COUNTED, None, ["X", "u", "y"]),
        ("Time(s),u,y,t0 = 0s, tInc = 250ms,\n" + PLAIN, None, ["Time(s)", "u", "y"]),
        ("x-axis,1,3\nsecond,Volt,Volt\n" + PLAIN, "x-axis", ["1", "3"]),
        ("x-axis,2,MATH\nsecond,Volt,Volt\n" + PLAIN, "0", ["2", "MATH"]),
        ("Seconds,1,2\n" + PLAIN, "seconds", ["1", "2"]),
        ("Model,X9\nSample Interval,0.25\n\nLabel,,\nTIME,u,y\n" + PLAIN, None, ["TIME", "u", "y"]),
        ("t,u,y\ntime,analog,analog\n" + PLAIN, "t", ["u", "y"]),
        ("# t u y\n" + PLAIN, "t", ["u", "y"]),
        ("# t u y\n" + PLAIN.replace(",", " "), "t", ["u", "y"]),
        (
            body(lambda k, u, y: f"{[*SETTINGS, ','][min(k, 5)]},,{u},{y},"),
            None,
            ["c3", "c4"],
        ),
        (
            "X_Value\tu\tX_Value\ty\tComment\n"
            + body(lambda k, u, y: f"{k / 4}\t{u}\t{k / 4}\t{y}"),
            "X_Value",
            ["u", "y"],
        ),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_names_values_and_period(told, content, time, names):
    frame, said = told(content, time=time)
    assert (list(frame), frame.attrs["sampling_period"], said) == (names, 0.25, [])
    assert_array_equal(frame.iloc[:, -2:], VALUES)


def test_a_stated_period_serves_for_resampling(told):
    frame, _ = told(lvm(False), resample=0.125)
    assert_array_equal(frame[::2], VALUES)


@pytest.mark.parametrize("names", ["1,3", "1,MATH"])
def test_a_missing_channel_is_not_taken_for_a_position(told, names):
    content = f"x-axis,{names}\nsecond,Volt,Volt\n" + PLAIN
    with pytest.raises(ValueError, match="no column '2'"):
        told(content, ["2"])


def test_a_position_among_numbered_channels_is_told(told):
    frame, (said,) = told("x-axis,2,3\nsecond,Volt,Volt\n" + PLAIN, [2])
    assert list(frame) == ["3"]
    assert said.startswith("position 2 is the column named '3'")


def test_a_column_that_no_row_has_is_told_unless_it_is_for_remarks(told):
    frame, (said,) = told("t,u,y,z\n" + PLAIN)
    assert list(frame) == ["t", "u", "y"]
    assert "the last, 'z', is taken to be empty" in said
    with pytest.raises(ValueError, match=r"line 2 has 3 cell\(s\) where 5"):
        told("t,u,y,z,w\n" + PLAIN)
    assert told("t,u,y,Full,Stopped\n" + PLAIN + "15,,,,Logged\n")[1] == []


def test_a_comment_names_columns_without_taking_their_numbers(told):
    assert list(told("# t u y\n" + PLAIN, ["c2", "u"])[0]) == ["c2", "u"]
    assert list(told("# Heat exchanger run\n" + PLAIN)[0]) == ["c0", "c1", "c2"]
    assert_array_equal(told("# step valve level\n" + PLAIN, ["valve", "level"])[0], VALUES)


@pytest.mark.parametrize("title", ["Gains,1,2", "Time,12", "a,b,c,d\nRun,1,2,3"])
def test_a_setting_is_not_taken_for_channels(told, title):
    assert list(told(f"{title}\nt,V,A\n" + PLAIN)[0]) == ["t", "V", "A"]


def test_a_header_that_comes_again(told):
    content = lvm(True)
    again = content[content.index("Channels") :]
    frame, said = told(content + "\t\n" + again, time="X_Value")
    assert_array_equal(frame, np.r_[VALUES, [[np.nan] * 2], VALUES])
    assert said[0] == "the header comes again 1 time, and is skipped"
    assert "restart" in said[1]


@pytest.mark.parametrize("has_headers", [False, True])
def test_labview_blocks_of_one_sample_state_no_period(told, has_headers):
    top, segment = lvm(True).replace("60\t60", "1\t1").split("\t\n\t\n")
    segment = segment[: segment.index("Comment") + 8]
    rows = [f"0.000000\t{u}\t{y}\n" for u, y in VALUES]
    content = f"{top}\t\n\t\n{segment}" + (f"\t\n{segment}" if has_headers else "").join(rows)
    frame, _ = told(content)
    assert_array_equal(frame, VALUES)
    assert frame.attrs == {"sampling_period": None}
    timed = "".join(f"{k / 10}\t{u}\t{y}\n" for k, (u, y) in enumerate(VALUES))
    assert told(f"{top}\t\n\t\n{segment}{timed}")[0].attrs["sampling_period"] == 0.1


@pytest.mark.parametrize(
    "line",
    [
        "Duty: {u}%, Motor speed: {y}rpm",
        "Duty:{u},Motor speed:{y}",
        "Duty = {u} V  Motor speed = {y} m/s",
        "Duty: {u} furlongs | Motor speed: {y} knots",
        ">Duty:{u}\r\n>Motor speed:{y}",
        "12:00:{k:02}.120 -> Duty: {u}\tMotor speed: {y}",
    ],
)
@pytest.mark.parametrize("start", ["", "\0" * 700, "Booting v1.2\r\n\0\0", "\0\xff\x03\0"])
def test_a_serial_log_of_labelled_readings(told, line, start):
    frame, said = told(
        start + body(lambda k, u, y: line.format(k=k, u=u, y=y)), ["duty", "motor speed"]
    )
    assert (list(frame), said) == (["Duty", "Motor speed"], [])
    assert_array_equal(frame, VALUES)
    assert frame.attrs["sampling_period"] == (1 if "->" in line else None)


def test_labels_between_blanks_keep_their_columns_positions(told):
    content = body(lambda k, u, y: f"u: {u} y: {y}")
    assert_array_equal(told(content, [1, 3])[0], VALUES)
    assert_array_equal(told(content, ["u", "y"])[0], VALUES)


@pytest.mark.parametrize("line", ["Time: {t} ms, y: {y}V", "{t}ms;{y}", "millis: {t} y: {y}"])
def test_a_unit_beside_each_time_counts(told, line):
    content = "Time;y\n" + body(lambda k, u, y: line.format(t=k, y=y))
    frame, _ = told(content)
    assert frame.attrs == {"sampling_period": 1, "time_unit": "ms", "time": frame.columns[0]}


def test_labelled_readings_in_changing_units_are_refused(told):
    with pytest.raises(ValueError, match="'900mV' is not a number"):
        told("y: 900mV\ny: 1.1V\ny: 800mV\ny: 1.2V\n", ["y"])


def test_a_torn_line_of_a_serial_log_is_told(told):
    frame, said = told(body(lambda k, u, y: f"u:{u},y:{y}" if k != 9 else "u:1.2.5y"))
    assert_array_equal(frame, np.delete(VALUES, 9, axis=0))
    assert said == ["1 line of another form skipped, from line 10 on"]


def test_grafana_writes_the_unit_beside_each_value(told):
    rows = body(lambda k, u, y: f"{1700000000000 + 500 * k},{u} °C,{y if k else 'undefined'}%")
    frame, _ = told(
        'sep=,\r\n"Time","u","y"\r\n' + rows.replace("undefined%", "undefined"), ["u", "y"]
    )
    assert_array_equal(frame[1:], VALUES[1:])
    with pytest.raises(ValueError, match="is not a number"):
        told("t,P\n0,900 W\n1,1.2 kW\n2,800 W\n", ["P"])
