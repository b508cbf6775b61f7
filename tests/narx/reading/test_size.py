"""Files past a limit are refused for their size, before they are unpacked."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from narx import read
from narx.reading.options import _LIMITS

TABLE = pd.DataFrame(np.arange(3000.0).reshape(-1, 3) ** 2, columns=[*"uvy"])


def to_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.update(TABLE.to_dict("list"))


WRITERS = {
    "csv": lambda path: TABLE.to_csv(path, index=False),
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "parquet": lambda path: pytest.importorskip("pyarrow") and TABLE.to_parquet(path),
    "npz": lambda path: np.savez_compressed(path, **TABLE),
    "npy": lambda path: np.save(path, TABLE.to_records(index=False)),
    "mat": lambda path: savemat(path, TABLE.to_dict("list"), do_compression=True),
    "h5": to_hdf5,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_is_refused_for_its_cells_and_the_advice_helps(tmp_path, monkeypatch, kind):
    for what in "cells", "cells in a sheet":
        monkeypatch.setitem(_LIMITS, what, 1000)
    WRITERS[kind](path := tmp_path / f"log.{kind}")
    with pytest.raises(
        ValueError, match=r"too large: it has 3,00\d cells.*limit is 1,000"
    ) as caught:
        read(path)
    factor = int(re.search(r"add scale_limits=(\d+)", str(caught.value))[1])
    np.testing.assert_array_equal(read(path, scale_limits=factor), TABLE)


@pytest.mark.parametrize("kind", ["csv", "parquet", "npz", "mat", "h5"])
def test_the_columns_of_all_variables_count_together(tmp_path, monkeypatch, kind):
    monkeypatch.setitem(_LIMITS, "columns", 2)
    WRITERS[kind](path := tmp_path / f"log.{kind}")
    with pytest.raises(ValueError, match=r"it has 3 columns.*add scale_limits=2"):
        read(path)
    np.testing.assert_array_equal(read(path, scale_limits=2), TABLE)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (("1," * 25_000 + "1\n") * 3, "25,001 columns, and the limit is 20,000"),
        ("1.5," * 600_000, "2,400,000 bytes in a line"),
        ("u,y\n1," + "3" * 1_100_000 + "\n1,2\n", "1,100,002 bytes in a line"),
        ("u,y\n1,2\n1," + "3" * 200_000 + "\n1,2\n", "line 3, column 'y': the value is infinite"),
    ],
    ids=range(4),
)
def test_wide_text(told, content, words):
    with pytest.raises(ValueError, match=words):
        told(content)


def test_a_file_that_is_filled_with_zeros_beyond_its_rows_is_not_too_long(told):
    assert len(told(b"u,y\n1,2\n3,4\n" + bytes(3_000_000))[0]) == 2


@pytest.mark.parametrize("kind", ["npy", "h5"])
def test_a_small_file_that_declares_a_huge_table_costs_no_memory(tmp_path, kind):
    path = tmp_path / f"log.{kind}"
    if kind == "h5":
        with pytest.importorskip("h5py").File(path, "w") as file:
            file.create_dataset("y", (10**9,), "f8", chunks=(10**5,))
    else:
        with path.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
            np.lib.format.write_array_header_1_0(file, header)
    tracemalloc.start()
    with pytest.raises(ValueError, match="too large: it has 1,000,000,000 cells"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7
