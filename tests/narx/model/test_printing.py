import re

import pytest

import narx
from narx import Factor, Term
from narx.model import mean_of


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


def test_hidden_signals_and_a_disturbance():
    model = narx.Model(
        ["wall(k-1)", "u(k-1)", "tanh(wall(k))"],
        [0.9, 0.1, 2],
        targets=["wall", "wall", "y"],
        hidden=["wall"],
        disturbance={"y": narx.Disturbance([1.5, -0.6], 0.25)},
    )
    assert " ".join(str(model).split()) == (
        "y(k) = 2*tanh(wall(k)) wall(k) = 0.9*wall(k-1) + 0.1*u(k-1) Hidden, and not measured: "
        "wall. The measured y also holds a disturbance v(k) = 1.5*v(k-1) - 0.6*v(k-2) + white "
        "noise of standard deviation 0.25."
    )


def test_a_large_model_prints_as_a_summary():
    member = narx.Model([f"u(k-{lag})" for lag in range(30)] + ["y(k-1)^2"], [0.01] * 31)
    assert "u(k-29)" in str(member)
    text = " ".join(str(mean_of([member] * 3)).split())
    assert text.startswith("y(k) = the weighted mean of 3 models The model has 3 hidden signals")
    assert "96 terms, 3 of them nonlinear, and reaches back to lag 29" in text
