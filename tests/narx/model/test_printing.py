import re

import pytest

import narx
from narx import Factor, Term


def reading(output, *inputs):
    terms = [Term((Factor(name, 1),)) for name in (output, *inputs)]
    return narx.Model(terms, [0.5] * len(terms), outputs=[output], inputs=inputs)


def test_real_names_get_symbols_and_a_legend():
    model = narx.Model(
        ['"Temp (°C)"(k-1)', '("Temp (°C)"(k-1) - 22)*("Fan (%)"(k) - 40)', "1/valve(k-2)"],
        [0.9, -0.002, 3],
        outputs=["Temp (°C)"],
        inputs=["Fan (%)", "valve", "not read"],
        bounds={"Fan (%)": (0, 100)},
    )
    assert str(model).splitlines() == [
        "Temp(k) = 0.9*Temp(k-1) - 0.002*Temp'(k-1)*Fan'(k) + 3/valve(k-2)",
        'Symbols: Temp is "Temp (°C)", Fan is "Fan (%)".',
        "Here Temp' = Temp - 22, Fan' = Fan - 40.",
        "Nonlinear terms read values held within bounds: Fan from 0 to 100.",
    ]


@pytest.mark.parametrize(
    ("names", "symbols"),
    [
        (["TIC101.PV", "TIC101.OP"], ["TIC101_PV", "TIC101_OP"]),
        (["Supply air temp [K]", "Return air temp [K]"], ["Supply_air", "Return_air"]),
        (["building_zone_temperature", "p / bar"], ["building_zone", "p"]),
        (["T (°C)", "T (K)", "T"], ["y", "u1", "T"]),
        (["(1)", "y", "2 3", "u2"], ["y_", "y", "u2_", "u2"]),
        (["max (V)", "e (V)", "k [1]"], ["y", "u1", "u2"]),
    ],
)
def test_symbols_are_short_and_tell_signals_apart(names, symbols):
    assert re.findall(r"\*(\w+)\(k-1\)", str(reading(*names))) == symbols
