import struct
import sys
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

from narx.reading.reader import read

DATA = np.random.default_rng(0).normal(size=(5, 2))


@pytest.fixture(params=["MAT", "npz"])
def archive(request, tmp_path):
    def archive(**variables):
        path = tmp_path / f"log.{request.param}"
        with path.open("wb") as file:
            savemat(file, variables) if request.param == "MAT" else np.savez(file, **variables)
        return path

    return archive


def workbook(path, **sheets):
    book = Workbook()  # its first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_vectors_and_matrices_are_signals(archive):
    path = archive(fs=10.0, name="rig", row=DATA[:, :1].T, data=DATA, k=np.arange(5))
    frame = read(path, time="k")
    assert list(frame) == ["row", "data_0", "data_1"]
    assert_array_equal(frame.to_numpy(), DATA[:, [0, 0, 1]], strict=True)
    assert frame.attrs["sampling_period"] == 1
    assert list(read(path, [0])) == ["row"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (np.ones(3), "'u' has 5, 'y' has 3"),
        (1.0, "'y' is not a signal"),
        (np.ones(5) * 1j, "complex"),
        (np.ones((5, 2, 2)), "shape"),
        (np.array([1, "a"], dtype=object), "object"),
        (np.array([0, 1, np.inf, 3, 4]), "index 2, column 'y'.*infinite"),
    ],
)
def test_a_variable_is_a_problem_only_if_asked_for(archive, other, message):
    path = archive(u=DATA[:, 0], y=other)
    assert_array_equal(read(path, ["U"])["u"], DATA[:, 0])
    with pytest.raises(ValueError, match=message):
        read(path, ["u", "y"])


def test_fields_of_a_struct(tmp_path):
    savemat(tmp_path / "log.mat", {"run": {"u": DATA[:, 0], "y": DATA[:, 1], "Ts": 1}})
    assert_array_equal(read(tmp_path / "log.mat")[["run.u", "run.y"]], DATA)


def test_npy(tmp_path):
    path = tmp_path / "log.npy"
    np.save(path, DATA)
    assert_array_equal(read(path)[["c0", "c1"]], DATA)
    np.save(path, np.rec.fromarrays([np.arange(5).astype("M8[m]"), DATA[:, 0]], names="t,y"))
    assert read(path, time="t").attrs["sampling_period"] == 60
    np.save(path, np.array([{}, {}]))
    with pytest.raises(ValueError, match="save arrays of numbers"):
        read(path)


def test_xlsx(tmp_path):
    times = [datetime(2024, 1, 31) + timedelta(seconds=k / 2) for k in range(4)]
    body = zip(times, [1.234, None, 1e-20, 4], ["1,5", "2", "#N/A", "2,25"], strict=True)
    rows = [["Rig 3"], [], ["When", "u", "y"], [None, "V", "m"], *body]
    path = workbook(tmp_path / "log.xlsx", notes=[["Read me"]], data=rows)
    for decimal in (None, ","):
        frame = read(path, ["u", "y"], time="when", decimal=decimal)
        assert_array_equal(frame.T, [[1.234, np.nan, 1e-20, 4], [1.5, 2, np.nan, 2.25]])
        assert frame.attrs["sampling_period"] == 0.5


def test_sheets(tmp_path):
    path = workbook(tmp_path / "log.XLSX", a=[["y"], [1], [], [2]], b=[["y"], [3], ["x"], [4]])
    for sheet in ("A", 1, "1"):
        assert_array_equal(read(path, sheet=sheet)["y"], [1, np.nan, 2])
    for sheet, message in [
        (None, "'a', 'b' hold numbers; set the sheet option"),
        ("c", "no sheet 'c'.*'a', 'b'"),
        ("b", "sheet 'b', row 3, column 'y'"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(path, sheet=sheet)


@pytest.mark.parametrize("suffix", ["mat", "npy", "npz", "xlsx"])
@pytest.mark.parametrize("content", [b"not what it claims to be" * 9, b"PK\x03\x04 cut short"])
def test_damaged_files(tmp_path, suffix, content):
    path = tmp_path / f"log.{suffix}"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"log.{suffix}: not a readable"):
        read(path)


def test_a_damaged_mat_7_3(tmp_path):
    pytest.importorskip("h5py")
    path = tmp_path / "log.mat"
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    with pytest.raises(ValueError, match="-v7"):
        read(path)


def test_mat_7_3_reads_as_earlier_versions_do(tmp_path):
    h5py = pytest.importorskip("h5py")
    variables = {"data": DATA, "fs": 10.0, "run": {"u": DATA[:, :1]}, "z": DATA[:, :1] * 1j}
    savemat(tmp_path / "old.mat", variables)
    path = tmp_path / "new.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        pairs = np.zeros((1, 5), [("real", float), ("imag", float)])
        for name, value, kind in [
            ("data", DATA.T, "double"),
            ("fs", [[10.0]], "double"),
            ("run/u", DATA[:, :1].T, "double"),
            ("title", np.array([[*b"hello"]], np.uint16).T, "char"),
            ("speed", np.ones((1, 6), np.uint32), "timeseries"),
            ("z", pairs, "double"),
        ]:
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_(kind)
        file["speed"].attrs["MATLAB_object_decode"] = 3
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    pd.testing.assert_frame_equal(read(path), read(tmp_path / "old.mat"))
    with pytest.raises(ValueError, match="'speed' is a MATLAB timeseries"):
        read(path, ["speed"])


def cell(*items):
    cells = np.empty((1, len(items)), dtype=object)
    for j, item in enumerate(items):
        cells[0, j] = item
    return cells


def test_an_iddata_gives_its_period_and_its_names(tmp_path):
    fields = {
        "OutputData": cell(DATA[:, :1]),
        "OutputName": cell("level"),
        "InputData": cell(DATA),
        "InputName": cell("valve", "pump"),
        "Ts": cell(0.08),
    }
    record = np.empty((1, 1), dtype=[(name, object) for name in fields])
    record[0, 0] = tuple(fields.values())
    savemat(tmp_path / "log.mat", {"z": MatlabObject(record, "iddata")})
    frame = read(tmp_path / "log.mat")
    assert list(frame) == ["z.OutputData", "z.InputData_0", "z.InputData_1"]
    assert frame.attrs["sampling_period"] == 0.08
    assert_array_equal(read(tmp_path / "log.mat", ["pump", "level"]), DATA[:, ::-1])


def opaque(name, kind):
    """The bytes of an object in a MAT file, without the workspace that holds its content."""

    def element(code, content):
        return struct.pack("<II", code, len(content)) + content + bytes(-len(content) % 8)

    def flags(code):
        return element(6, struct.pack("<II", code, 0))

    handle = (
        flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    )
    texts = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    return element(14, flags(17) + texts + element(14, handle))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("speed", "'speed' is a MATLAB timeseries.*Time and Data"),
        ("Speed.Data", "'speed' is a MATLAB timeseries"),
        ("runs", "'runs' is a MATLAB table.*table2struct"),
    ],
)
def test_objects_are_named_with_what_to_save(tmp_path, key, message):
    path = tmp_path / "log.mat"
    savemat(path, {"u": DATA[:, 0]})
    path.write_bytes(path.read_bytes() + opaque("speed", "timeseries") + opaque("runs", "table"))
    assert list(read(path)) == ["u"]
    with pytest.raises(ValueError, match=message):
        read(path, [key])


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    when = pd.date_range("2024-03-31 01:59:59", periods=5, freq="500ms", tz="CET", name="when")
    count = pd.array([1, None, 3, 4, 5], dtype="Int64")
    table = pd.DataFrame({"u": DATA[:, 0], "n": count, "note": list("abcde")}, index=when)
    table.to_parquet(tmp_path / "log.parquet")
    frame = read(tmp_path / "log.parquet", time="when")
    assert_array_equal(frame.T, [DATA[:, 0], [1, np.nan, 3, 4, 5]])
    assert frame.attrs["sampling_period"] == 0.5
    table.set_axis([3, 1, 4, 15, 9]).to_parquet(tmp_path / "log.bin")
    assert list(read(tmp_path / "log.bin")) == ["u", "n"]


def test_tdms(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    path = tmp_path / "log.tdms"

    def write(*channels):
        with nptdms.TdmsWriter(str(path)) as writer:
            for part in DATA[:2], DATA[2:]:
                writer.write_segment(
                    [
                        nptdms.ChannelObject(group, name, part[:, j].copy(), {"wf_increment": step})
                        for j, (group, name, step) in enumerate(channels)
                    ]
                )

    write(("Rig", "u", 0.25), ("Rig", "y", 0.25))
    frame = read(path)
    assert_array_equal(frame[["u", "y"]], DATA)
    assert frame.attrs["sampling_period"] == 0.25
    write(("Fast", "u", 0.25), ("Slow", "y", 1.0))
    assert read(path, ["slow.y"]).attrs == read(path, ["y"]).attrs == {"sampling_period": 1}
    assert_array_equal(read(path, hold=True)["Slow.y"][::4], DATA[:, 1])


@pytest.mark.parametrize(
    ("name", "start", "module"),
    [("a.mat", b"MATLAB 7.3", "h5py"), ("a.parquet", b"x", "pyarrow"), ("a.tdms", b"x", "nptdms")],
)
def test_a_missing_reader_names_the_extra(tmp_path, monkeypatch, name, start, module):
    (tmp_path / name).write_bytes(start)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"needs {module}.*\[formats\]"):
        read(tmp_path / name)


def test_far_cells_of_a_sheet_cost_no_memory(tmp_path):
    book, path = Workbook(), tmp_path / "log.xlsx"
    for row in [["u", "y"], [1, 2], [3, 4]]:
        book.active.append(row)
    book.active["XFD1"].number_format = book.active["A5000"].number_format = "0.00"
    book.save(path)
    tracemalloc.start()
    frame = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frame.to_numpy().tolist() == [[1, 2], [3, 4]]
    assert peak < 2e7
    book.active["XFD1"] = book.active["A5000"] = "x"
    book.save(path)
    with pytest.raises(ValueError, match="row 1 reaches column 16,384"):
        read(path)


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("wraps", [False, True])
def test_clock_times_of_a_sheet_pass_midnight(tmp_path, epoch, wraps):
    book = Workbook()
    book.epoch = epoch
    book.active.append(["t", "y"])
    for k in range(12):
        days = (20 + 6 * k) / 24
        book.active.append([days % 1 if wraps else days, k])
        book.active.cell(k + 2, 1).number_format = "h:mm"
    book.save(tmp_path / "log.xlsx")
    assert read(tmp_path / "log.xlsx", time="t").attrs["sampling_period"] == 6 * 3600


def test_a_workbook_without_numbers_or_with_a_damaged_directory(tmp_path):
    path = workbook(tmp_path / "log.xlsx", notes=[["Read me"]])
    with pytest.raises(ValueError, match="no numbers found"):
        read(path)
    path.write_bytes(path.read_bytes().replace(b"PK\1\2", b"PK\1\7"))
    with pytest.raises(ValueError, match="not a readable XLSX file"):
        read(path)
