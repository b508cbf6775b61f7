import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from narx.reading.reader import read

NAN = np.nan
VALUES = [[1.5, -2.25], [0.1, 4.0], [3.0, 1234.5]]
BODY = "1.5,-2.25\n0.1,4\n3,1234.5\n"
PLAIN = "u,y\n" + BODY
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SPACED = BODY.replace(",", "   ")


@pytest.fixture
def load(tmp_path):
    def load(content, *args, **options):
        path = tmp_path / "log.CSV"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, *args, **options)

    return load


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
        *(PLAIN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n \n"]),
        *(PLAIN.replace(",", separator) for separator in ["\t", ";", "|", " ", ", ", ",\t", " ; "]),
        *(EUROPEAN.replace(";", separator) for separator in [";", "\t", " "]),
        *(f"{title}\n{PLAIN}" for title in ["Rig 3", "Rig, run", "Rig,", "Rate,100", "# a, b", ""]),
        *(
            f"u,y\n{units}\n{BODY}"
            for units in ["V,m/s", "[V],[jiffy]", "(-),°C", ",mm", "1,kPa", "-,-"]
        ),
        "Date,2024-01-31\nRate,100\nOperator,Ann\n\nu,y\nV,m\n\n" + BODY,
        "Logged on 31.01.2024, 12:00\n" + EUROPEAN,
        "sep=;\n" + EUROPEAN,
        "# made by savetxt\n# u,y\n" + BODY,
        "% u y\n" + SPACED,
        'Two words\n"u" "y"\n' + SPACED,
        "u,y\n# inputs, outputs\n" + BODY + "# end of run 1\n,\n,\n\x1a",
        PLAIN.replace("0.1,4\n", "0.1,4,\n# paused\n"),
        re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN),
        re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
        PLAIN.replace("1234.5", '"1,234.5"'),
        EUROPEAN.replace("1234", "1.234"),
        EUROPEAN.replace("1234", "1\u202f234").replace("-", "−"),
        PLAIN.replace("1.5", "+0.15D+01"),
        "u\ty\n1,500E+00\t-2,250E+00\n1,000E-01\t4\n3\t12,345E+02\n",
        'u,note,y\n1.5,"a,\nb",-2.25\n0.1,,4\n3,5" pipe,1234.5\n',
    ],
)
def test_a_file_saved_another_way_gives_the_same_floats(load, content):
    frame = load(content, ["u", "y"])
    assert_array_equal(frame.to_numpy(), VALUES, strict=True)
    assert frame.attrs == {"sampling_period": None}


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=20))
def test_numbers_round_trip(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("data") / "log.csv"
    for mark in ".,":
        rows = [f"0.5;{value!r}".replace(".", mark) for value in values]
        path.write_text("\n".join(["u;y", *rows, "1;NA", "1;1"]))
        assert read(path)["y"].tolist()[:-2] == values


@pytest.mark.parametrize("title", ["", "Heat exchanger run 3\n", "# 3 rows\n", "Title\n\n"])
@pytest.mark.parametrize("body", [BODY, SPACED, BODY.replace(",", "\t").replace("\n", "\t\n")])
def test_headerless_columns_are_numbered(load, title, body):
    frame = load(title + body)
    assert list(frame) == ["c0", "c1"]
    assert_array_equal(frame, VALUES)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Débit", "Température °C"], "cp1252"),
        (["Größe", "µm"], "cp1252"),
        (["Давление", "Температура"], "cp1251"),
        (["入力電圧", "タンクの水位"], "cp932"),
        (['a "b", c', "<b> */"], "utf-8"),
        (["=1+1", "y(k-1)"], "utf-8"),
        (["#", "% open"], "utf-8"),
        (["% open", "flow"], "utf-8"),
        (["V", "A"], "utf-8"),
    ],
)
def test_names_stay_as_they_are(load, names, encoding):
    header = ",".join('"{}"'.format(name.replace('"', '""')) for name in names)
    assert list(load(f"{header}\n{BODY}".encode(encoding))) == names


def test_units_stay_with_their_names_among_blanks(load):
    assert list(load("Time (s)  Level [m]\n" + SPACED)) == ["Time (s)", "Level [m]"]


def test_the_encoding_can_be_given(load):
    content = f"Průtok,y\n{BODY}".encode("cp1250")
    with pytest.raises(ValueError, match="set the encoding option"):
        load(content, ["Průtok"])
    assert list(load(content, ["průtok"], encoding="cp1250")) == ["Průtok"]


def test_columns_go_by_name_or_position(load):
    content = "u,U,Flow,note\n1,2,3,a\n4,5,6,b\n"
    assert list(load(content)) == ["u", "U", "Flow"]
    assert list(load(content, ["FLOW", "U", "0"])) == ["Flow", "U", "u"]
    assert load(content, [np.int64(2)])["Flow"].tolist() == [3, 6]
    assert load("u,u,y\n1,2,3\n4,5,6\n", [1, "y"]).to_numpy().tolist() == [[2, 3], [5, 6]]
    assert list(load("u,u,y\n1,2,3\n4,5,6\n", [1, 0])) == ["u_1", "u_0"]
    assert list(load(",u\n0,1.5\n1,2.5\n")) == ["c0", "u"]


def test_a_name_of_digits_beats_a_position(load):
    frame = load("u,y,0\n1.5,2,3\n4.5,5,6\n", ["0", 0])
    assert frame.to_dict("list") == {"0": [3, 6], "u": [1.5, 4.5]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        *(
            (f"u,y\n{gap},2\n3,{gap}\n5,6\n", [[NAN, 2], [3, NAN], [5, 6]])
            for gap in ["", " ", "NaN", "NA", "#N/A", '""', "-", "#DIV/0!", "unavailable"]
        ),
        ("u,y\n,\n1,2\n,\n5,6\n", [[NAN, NAN], [1, 2], [NAN, NAN], [5, 6]]),
        ("u\ty\n1\t2\n\t\n5\t6\n", [[1, 2], [NAN, NAN], [5, 6]]),
        ("NaN NaN\n1 2\n3 4\n", [[NAN, NAN], [1, 2], [3, 4]]),
        ("Motor speed\n1.5\n\n3\n\n", [[1.5], [NAN], [3]]),
        ('y\n1.5\n""\n#N/A\n3\n', [[1.5], [NAN], [NAN], [3]]),
        ("y\n1,5\n\n3\n2,25\n", [[1.5], [NAN], [3], [2.25]]),
    ],
)
def test_an_empty_cell_is_a_gap(load, content, expected):
    assert_array_equal(load(content), expected)


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("u\ty\n1,234\t1\n2,500\t2\n", [[1234, 1], [2500, 2]], [[1.234, 1], [2.5, 2]]),
        ("u;y\n1.234;1\n2.500;2\n", [[1.234, 1], [2.5, 2]], [[1234, 1], [2500, 2]]),
        ("1,5\n2,25\n", [[1, 5], [2, 25]], [[1.5], [2.25]]),
    ],
)
def test_ambiguous_numbers_need_the_decimal_option(load, content, point, comma):
    with pytest.raises(ValueError, match=r"line \d.*set the decimal option"):
        load(content)
    assert_array_equal(load(content, decimal="."), point)
    assert_array_equal(load(content, decimal=","), comma)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PLAIN, {"columns": ["z"]}, "no column 'z'.*'u', 'y'"),
        (PLAIN, {"columns": [2]}, "no column 2.*'u', 'y'"),
        (PLAIN, {"columns": [-1]}, "no column -1"),
        (PLAIN, {"encoding": "nope"}, "unknown encoding 'nope'"),
        (PLAIN, {"sheet": "a"}, "only a workbook"),
        (b"\xe9,y\n1,2\n", {"encoding": "utf-8"}, "not utf-8 text"),
        ("u,u\n" + BODY, {}, "named 'u'"),
        ("u,u\n" + BODY, {"columns": ["u"]}, r"positions \[0, 1\]"),
        (PLAIN, {"columns": ["u", 0]}, "named 'u'"),
        ("u,y\n1,\n2,\n", {"columns": ["y"]}, "'y' is empty"),
        (PLAIN + "\n-Inf,1\n", {}, "line 6, column 'u'.*infinite"),
        (PLAIN + "1e999,1\n", {}, "line 5, column 'u'.*infinite"),
        ("u,y\n1,2\n1-,2\n3-,4\n5,6\n7,8\n", {"columns": [0]}, "line 3.*'1-' is not a number"),
        (PLAIN + "1_0,1\n", {}, "line 5, column 'u': '1_0' is not a number"),
        ("u,y\noops,1\n" + BODY, {}, "line 2, column 'u': 'oops' is not a number"),
        ("oops,1\n" + BODY, {}, "line 1 mixes text and numbers"),
        (PLAIN * 9 + "1\0,2\n1,2\n", {}, "line 37 holds binary data.*delete its NUL bytes, and"),
        (PLAIN.encode("utf-32-le"), {}, "add encoding='utf-32-le'"),
        (PLAIN + "#1,2\n1,2\n", {}, "line 5.*not a number"),
        (EUROPEAN + "2.5;1\n", {}, "line 5.*does not fit the decimal mark ','"),
        ("u,y\n7\n" + BODY, {}, "line 2 has 1 cell"),
        (PLAIN + "7", {}, "line 5 has 1 cell"),
        (PLAIN + "1,2,3\n", {}, "line 5 has 3 cell"),
        ("u,y\n1,5,2,5\n3,5,4,5\n", {}, "line 2 has 4 cell"),
        ("1 2 3\n4 5\n6 7 8\n9 1 2\n", {}, "line 2 has 2 cell"),
        ("4 5\n1 2 3\n6 7 8\n9 1 2\n", {}, "line 1 has 2 cell"),
        ('u,note\n1,"a\n2,b\n3,c\n', {}, "line 2.*quote"),
        ("", {}, "empty"),
        ("u,y\n", {}, "no numbers"),
        (bytes(range(256)) * 4, {}, "binary data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "old .xls"),
    ],
)
def test_errors_name_the_file_and_the_place(load, content, options, message):
    with pytest.raises(ValueError, match=f"log.CSV: .*{message}"):
        load(content, **options)


def test_bad_arguments(load, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match=r"\['u'\]"):
        load(PLAIN, "u")
    with pytest.raises(ValueError, match="decimal must be"):
        load(PLAIN, decimal=";")


@pytest.mark.parametrize("name", ["heat_exchanger/exchanger.dat", "industrial_dryer/dryer2.dat"])
def test_public_dat_files_match_loadtxt(data_dir, name):
    assert_array_equal(read(data_dir / name), np.loadtxt(data_dir / name))


@pytest.mark.parametrize(
    "name", ["cascaded_tanks/dataBenchmark.mat", "coupled_drives/DATAUNIF.MAT"]
)
def test_public_csv_files_are_their_mat_files_rounded(data_dir, name):
    exact, rounded = read(data_dir / name), read((data_dir / name).with_suffix(".csv"))
    assert list(exact) == list(rounded)
    np.testing.assert_allclose(rounded, exact, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "columns", "length"),
    [
        ("silverbox/SNLS80mV.mat", ["V1", "V2"], 131072),
        ("wiener_hammerstein/WienerHammerBenchMark.mat", ["uBenchMark", "yBenchMark"], 188000),
        ("emps/DATA_EMPS.mat", ["vir", "qm"], 24841),
        ("emps/DATA_EMPS_PULSES.mat", ["vir", "qm"], 24841),
        ("gas_furnace/gas-furnace.csv", ["InputGasRate", "CO2"], 296),
    ],
)
def test_other_public_files_open(data_dir, name, columns, length):
    assert read(data_dir / name, columns).dropna().shape == (length, 2)
