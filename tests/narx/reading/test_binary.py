from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook
from scipy.io import savemat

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


def test_mat_7_3(tmp_path):
    path = tmp_path / "log.mat"
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    with pytest.raises(ValueError, match="-v7"):
        read(path)
