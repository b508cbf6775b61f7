"""A long file is read in bulk, which must give what the careful way gives."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from narx.reading.text import _bulk, delimited

N = 1300
RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(N, 2)) * 10.0 ** RNG.integers(-300, 300, (N, 2))
LINES = [f"{k},{u!r},{y!r}" for k, (u, y) in enumerate(VALUES.tolist())]
PLAIN = "t,u,y\n" + "\n".join(LINES) + "\n"
STAMPED = "t;u;y\n" + "".join(
    f"{datetime(2024, 1, 31, 23, 50) + timedelta(seconds=k):%d.%m.%Y %X};{k % 7},25;{k % 5}\n"
    for k in range(N)
)


@pytest.fixture
def outcomes(told, monkeypatch):
    """The frame or the error by each way, and whether the bulk was taken."""

    def outcome(content):
        try:
            return told(content, time="t")
        except ValueError as error:
            return None, str(error)

    def outcomes(content):
        taken = []

        def spliced(*args):
            taken.append(_bulk.spliced(*args))
            return taken[0]

        monkeypatch.setattr(delimited, "spliced", spliced)
        frame, said = outcome(content)
        monkeypatch.setattr(_bulk, "_END_LINES", 10 * N)
        careful_frame, careful_said = outcome(content)
        assert said == careful_said
        if careful_frame is not None:
            pd.testing.assert_frame_equal(frame, careful_frame, check_exact=True)
            assert frame.attrs == careful_frame.attrs
        return frame, bool(taken)

    return outcomes


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.encode("utf-16"),
        ("Prüfstand\n" + PLAIN).encode("cp1252"),
        *(PLAIN.replace("\n", end) for end in ["\r\n", "\r\r\n", ",\n", ",ok\n", ",süß\n"]),
        *(PLAIN.replace(",", separator) for separator in ["\t", ";", "   ", ", "]),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("y\n", "y,Comment\n"),
    ],
    ids=range(15),
)
def test_clean_files_are_read_in_bulk_and_exactly(outcomes, content):
    frame, in_bulk = outcomes(content)
    np.testing.assert_array_equal(frame, VALUES)
    assert in_bulk


@pytest.mark.parametrize("decimals", [4, 12, 13, 15, 25])
def test_numbers_without_exponents_are_exact(outcomes, decimals):
    cells = [f"{value:.{decimals}f}" for value in np.random.default_rng(1).uniform(-99, 99, N)]
    frame, in_bulk = outcomes("t,y\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells)))
    assert (frame["y"].tolist(), in_bulk) == ([*map(float, cells)], True)


def test_dates_beside_decimal_commas(outcomes):
    frame, in_bulk = outcomes(STAMPED)
    assert (frame["u"][701], frame.attrs["sampling_period"], in_bulk) == (1.25, 1, True)


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    "line",
    [
        *(f"650,{cell},1" for cell in ["", "NaN", "n/A", " ", "inf", "1e999", "x", "1_0", "1D3"]),
        *(
            f"650,{cell},1"
            for cell in ['"1,234"', '"2"', '"2', "0x10", "True", "1\0", "None", "1e"]
        ),
        *["", "# paused", "650,1", "650,1,2,3", "650,1,2,", ",,", "t,u,y", "650,1\n651,1,2,3"],
        *["650,1,2\r650,1,2", "649,1,2", "3,1,2"],
    ],
)
def test_an_odd_line_in_the_middle(outcomes, line, separator):
    outcomes(PLAIN.replace(LINES[650], line).replace(",", separator))


@pytest.mark.parametrize("cells", ["1.234;1", "1.5;1", "1 234,5;1", ";"])
@pytest.mark.parametrize("stamp", ["01.02.2024 00:00:50", "# note", "01.02.2024 00:00:5x"])
def test_an_odd_line_among_dates(outcomes, stamp, cells):
    lines = STAMPED.split("\n")
    lines[651] = f"{stamp};{cells}"
    outcomes("\n".join(lines))
