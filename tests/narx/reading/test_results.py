"""The result files of simulators and data systems, and formats that are refused by name."""

import gzip
import wave

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from narx import DataWarning, read

pytestmark = pytest.mark.filterwarnings("error::narx.DataWarning")
U, Y = np.random.default_rng(0).normal(size=(2, 30))
TIMES = np.arange(30) / 100


def modelica(path, times, precision=np.float64, is_transposed=True):
    """A result whose `u` counts the rows, and so shows which were taken."""
    names = ["time", "k", "u", "tank.h", "pipe.b.flow", "sensor.y"]
    places = [(0, 1), (1, 2), (2, 2), (2, 3), (2, -2), (2, 3)]
    matrices = {
        "name": np.array([[*name.ljust(12, "\0")] for name in names]),
        "dataInfo": np.array([(*place, 0, -1) for place in places], np.int32),
        "data_1": np.array([[times[0], 3], [times[-1], 3]], precision),
        "data_2": np.array([times, range(len(times)), np.sin(times)], precision).T,
    }
    layout = "binTrans" if is_transposed else "binNormal"
    content = {"Aclass": np.array(["Atrajectory", "1.1", "", layout])}
    content |= {name: matrix.T if is_transposed else matrix for name, matrix in matrices.items()}
    content["name"] = np.array(
        [
            "".join(row).ljust(len(row))
            for row in np.where(content["name"] == "", " ", content["name"])
        ]
    )
    savemat(path, content, format="4")
    return path


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize(
    "events",
    [[], [0, 3.217, 5, 99.9], np.arange(0.03, 99, 0.07), np.arange(0, 99.9, 0.1)],
    ids=["none", "few", "more than points", "sampled"],
)
def test_modelica_results_with_events_and_aliases(tmp_path, events, precision):
    grid = np.arange(1000) / 10
    times = np.sort(np.r_[grid, events, events].round(9))
    frame = read(modelica(tmp_path / "res.mat", times, precision, precision == np.float32))
    assert list(frame) == ["time", "u", "tank.h", "pipe.b.flow", "sensor.y"]
    assert frame.attrs["sampling_period"] == pytest.approx(0.1, rel=1e-5)
    assert_array_equal(frame["u"], np.searchsorted(times, grid, side="right") - 1)
    assert_array_equal(frame["pipe.b.flow"], -frame["u"])
    assert_allclose(frame["sensor.y"], np.sin(grid), atol=1e-6)


def test_a_modelica_result_at_the_solvers_own_steps(tmp_path):
    path = modelica(
        tmp_path / "res.mat", np.cumsum(np.random.default_rng(0).exponential(0.01, 300))
    )
    with pytest.warns(DataWarning, match="add time='time' and resample="):
        assert len(read(path)) == 300
    with pytest.raises(ValueError, match="'k' is constant"):
        read(path, ["k"])


def save_structs(path, name, fields, version):
    """Save a struct whose fields are arrays of structs, as MATLAB does in that version."""
    if version == "7":
        arrays = {
            key: np.array([tuple(s.values()) for s in structs], [(f, object) for f in structs[0]])
            for key, structs in fields.items()
        }
        return savemat(path, {name: arrays})
    h5py = pytest.importorskip("h5py")

    def dataset(where, value):
        is_text = isinstance(value, str)
        data = np.array([*map(ord, value)], np.uint16) if is_text else np.ravel(value)
        node = file.create_dataset(where, data=data[:, None])
        node.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return node.ref

    with h5py.File(path, "w", userblock_size=512) as file:
        for key, structs in fields.items():
            file.create_group(f"{name}/{key}").attrs["MATLAB_class"] = np.bytes_("struct")
            for field in structs[0]:
                if len(structs) == 1:
                    dataset(f"{name}/{key}/{field}", structs[0][field])
                    continue
                refs = [
                    [dataset(f"#refs#/{key}{field}{i}", s[field])] for i, s in enumerate(structs)
                ]
                file.create_dataset(f"{name}/{key}/{field}", data=refs, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        return file.write(b"MATLAB 7.3 MAT-file")


def signal(name, data, block, axis=1):
    return {"Name": name, "Data": data, "Path": f"Model Root/{block}", "XIndex": axis}


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_controldesk(tmp_path, version):
    path = tmp_path / "rec.mat"
    axes = [{"Name": "Host", "Data": times, "Unit": "s"} for times in (TIMES, TIMES[::3])]
    signals = [signal("Out1", U, "Drive"), signal("Out1", Y, "Speed"), signal("Value", -U, "Ref")]
    save_structs(path, "rec", {"X": axes[:1], "Y": signals}, version)
    frame = read(path)
    assert list(frame) == ["rec.X.Data", "Model Root/Drive/Out1", "Model Root/Speed/Out1", "Value"]
    assert_array_equal(frame.T, [TIMES, U, Y, -U])
    assert frame.attrs == {"sampling_period": 0.01, "time": "rec.X.Data"}

    signals = [signal("Slow", U[::3], "a", 2), signal("Fast", Y, "b")]
    save_structs(path, "rec", {"X": axes, "Y": signals}, version)
    assert_array_equal(read(path, hold=True).T, [np.repeat(U[::3], 3), Y])
    assert read(path, ["Slow"]).attrs["sampling_period"] == 0.03


def test_any_array_of_structs(tmp_path):
    save_structs(tmp_path / "out.mat", "out", {"signals": [{"values": U}, {"values": Y}]}, "7")
    frame = read(tmp_path / "out.mat")
    assert frame.to_dict("list") == {"out.signals(1).values": [*U], "out.signals(2).values": [*Y]}


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_has_full_scale_as_one(tmp_path, width):
    levels = np.array([[0, 0.5], [-1, 0.25], [0.75, -0.5]])
    counts = (levels + (width == 1)) * 2 ** (8 * width - 1)
    with wave.open(str(tmp_path / "log.wav"), "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        cells = (int(x).to_bytes(width, "little", signed=width > 1) for x in counts.ravel())
        file.writeframes(b"".join(cells))
    frame = read(tmp_path / "log.wav")
    assert_array_equal(frame[["c0", "c1"]], levels)
    assert frame.attrs == {"sampling_period": 1 / 8000}


@pytest.mark.parametrize(
    "later", [{"wf_start_offset": 2.0}, {"wf_start_time": np.datetime64("2024-01-31T12:00:02")}]
)
def test_tdms_channels_that_start_apart_are_aligned(tmp_path, later):
    nptdms = pytest.importorskip("nptdms")
    usual = {"wf_increment": 0.25, "wf_start_time": np.datetime64("2024-01-31T12:00:00")}
    with nptdms.TdmsWriter(str(tmp_path / "log.tdms")) as writer:
        channels = ("u", U, usual), ("y", Y, usual | later)
        writer.write_segment([nptdms.ChannelObject("rig", *channel) for channel in channels])
    with pytest.warns(DataWarning, match="start at different times"):
        frame = read(tmp_path / "log.tdms")
    assert_array_equal(frame.T, [[*U, *[np.nan] * 8], [*[np.nan] * 8, *Y]])
    assert frame.attrs == {"sampling_period": 0.25}


def test_a_range_index_of_parquet_is_a_column_if_it_has_a_name(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"u": U}, pd.RangeIndex(10, 160, 5, name="t")).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet")["t"].tolist() == [*range(10, 160, 5)]
    pd.DataFrame({"u": U}).to_parquet(tmp_path / "a.parquet")
    assert list(read(tmp_path / "a.parquet")) == ["u"]


SETTINGS = b"Station,7,1999\r\n1,1A,0D\r\n1,Ua,,,kV,0.1,0,0,-99,99,1,1,P\r\n50\r\n"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("fault.cff", b"--- file type: CFG ---\n" + SETTINGS, "COMTRADE.*as CSV"),
        ("fault.cfg", SETTINGS, "COMTRADE"),
        ("fault.dat", b"1,0,5\n2,1000,7\n", "COMTRADE"),
        ("drive.dat", b"MDF     3.30    " + bytes(99), "MDF.*as CSV"),
        ("drive.mf4", b"UnFinMF 4.10" + bytes(99), "MDF"),
        ("log.csv.gz", gzip.compress(b"1,2\n"), "archive.*unpack"),
        ("log.xlsb", b"PK\3\4" + bytes(99), "binary workbook"),
        ("locked.xlsx", b"\xd0\xcf\x11\xe0" + bytes(99), "locked workbook"),
        ("log.txt", b'[\n {"t": 0, "y": 1},\n {"t": 1, "y": 2}\n]', "JSON"),
        ("log.dxd", bytes(range(99)), "Dewesoft"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(tmp_path, name, content, words):
    (tmp_path / "fault.cfg").write_bytes(SETTINGS)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}: this is .*{words}"):
        read(tmp_path / name)


def test_plain_text_is_read_whatever_its_extension(tmp_path):
    (tmp_path / "log.raw").write_text("u,y\n1,2\n3,4\n")
    assert list(read(tmp_path / "log.raw")) == ["u", "y"]
