import itertools
import math

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import freqz

import narx
from narx import Model, frequency_response

F1, F2, F3, F4 = np.random.default_rng(0).uniform(-0.5, 0.5, (4, 20))


def model_of(equation, **options):
    return Model(equation, list(equation.values()), **options)


def delay(f):
    return np.exp(-2j * np.pi * f)


MIXED = model_of(
    {
        "1": 0.3,
        "y(k-1)": 0.5,
        "y(k-2)^2": -0.2,
        "u(k)": 0.4,
        "u(k-2)": 0.8,
        "y(k-1)*u(k-1)": 0.3,
        "y(k-2)*u(k-1)^2": -0.25,
        "(y(k-1) - y(k-3))^3": 0.1,
        "(u(k-1) - y(k-1))": 0.1,
    }
)
COUPLED = Model(
    ["1", "a(k-1)", "b(k-2)*u(k-1)", "v(k-1)", "b(k-1)^2", "a(k-1)", "b(k-1)", "u(k-1)*v(k-2)"],
    [0.2, 0.4, 0.5, 1.0, -0.3, 0.6, -0.2, 0.7],
    outputs=["a", "b"],
    targets=["a", "a", "a", "a", "a", "b", "b", "b"],
)


def steady_spectrum(model, period):
    """Fourier coefficients of the settled response to one period of an input."""
    n = len(period)
    y = model.simulate(np.concatenate([period] * 8), np.zeros((3, len(model.outputs))).squeeze())
    return np.fft.fft(y[-n:], axis=0) / n


def tone(cycles, n=256):
    return 2 * np.cos(2 * np.pi * cycles * np.arange(n) / n)


def test_a_linear_model_gives_its_transfer_function_and_nothing_higher():
    model = model_of({"1": 3.0, "y(k-1)": 1.2, "y(k-2)": -0.5, "u(k)": 0.3, "u(k-2)": 1.0})
    _, expected = freqz([0.3, 0, 1], [1, -1.2, 0.5], F1, fs=1)
    assert_allclose(frequency_response(model, F1), expected)
    assert not frequency_response(model, F1, F2).any()


def test_quadratic_feedback_matches_its_closed_form():
    model = model_of({"y(k-1)": 0.5, "u(k-1)": 2.0, "y(k-1)^2": 0.3})

    def loop(f):
        return delay(f) / (1 - 0.5 * delay(f))

    def h2(a, b):
        return 0.3 * 4 * loop(a) * loop(b) * loop(a + b)

    pairs = loop(F1) * h2(F2, F3) + loop(F2) * h2(F1, F3) + loop(F3) * h2(F1, F2)
    assert_allclose(frequency_response(model, F1, F2), h2(F1, F2))
    assert_allclose(frequency_response(model, F1, F2, F3), 0.4 * pairs * loop(F1 + F2 + F3))


@pytest.mark.parametrize("order", range(1, 7))
def test_a_hammerstein_model_matches_its_closed_form_at_any_order_and_level(order):
    model = model_of({"y(k-1)": 0.5, "u(k-1)^6": 2.0})
    f = np.random.default_rng(order).uniform(-0.5, 0.5, (order, 5))
    z = delay(f.sum(axis=0))
    expected = 2 * math.comb(6, order) * 0.7 ** (6 - order) * z / (1 - 0.5 * z)
    assert_allclose(frequency_response(model, *f, operating_input=0.7), expected)


def test_kernels_are_symmetric_and_those_of_a_real_system():
    expected = frequency_response(MIXED, F1, F2, F3)
    for order in itertools.permutations([F1, F2, F3]):
        assert_allclose(frequency_response(MIXED, *order), expected)
    assert_allclose(frequency_response(MIXED, -F1, -F2, -F3), expected.conj())


@pytest.mark.parametrize("level", [0.0, 0.6])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_harmonics_of_a_simulated_response(order, level):
    spectrum = steady_spectrum(MIXED, level + 3e-3 * tone(19))
    expected = frequency_response(MIXED, *[19 / 256] * order, operating_input=level)
    assert_allclose(spectrum[19 * order] / 3e-3**order, expected, rtol=1e-3)


def test_intermodulation_of_a_simulated_response():
    spectrum = steady_spectrum(MIXED, 1e-3 * (tone(7) + tone(24) + tone(61)))
    expected = frequency_response(MIXED, 7 / 256, -24 / 256, 61 / 256)
    assert_allclose(spectrum[7 - 24 + 61] / 1e-9, 6 * expected, rtol=1e-3)


@pytest.mark.parametrize("column", [0, 1])
def test_several_inputs_and_outputs_against_simulation(column):
    spectrum = steady_spectrum(COUPLED, np.c_[0.3 + 1e-3 * tone(7), 1e-3 * tone(24)])[:, column]
    options = {"output": "ab"[column], "operating_input": {"u": 0.3}}
    direct = frequency_response(COUPLED, 24 / 256, inputs="v", **options)
    cross = frequency_response(COUPLED, 7 / 256, 24 / 256, inputs=["u", "v"], **options)
    assert_allclose(spectrum[[24, 31]], [1e-3 * direct, 2e-6 * cross], rtol=1e-3)


def test_a_difference_equals_its_expansion():
    short = model_of({"u(k-1)": 1.0, "(y(k-1) - y(k-2))^2": 0.2})
    long = model_of({"u(k-1)": 1.0, "y(k-1)^2": 0.2, "y(k-1)*y(k-2)": -0.4, "y(k-2)^2": 0.2})
    assert_allclose(
        frequency_response(short, F1, F2, F3, F4, operating_input=0.5),
        frequency_response(long, F1, F2, F3, F4, operating_input=0.5),
    )


def test_grids_broadcast_and_scalars_stay_scalars():
    grid = frequency_response(MIXED, F1[:, None], F2[:7], 0.1)
    assert grid.shape == (20, 7)
    point = frequency_response(MIXED, F1[3], F2[5], 0.1)
    assert isinstance(point, complex)
    assert_allclose(grid[3, 5], point)


def test_a_sampling_period_gives_hertz():
    timed, expected = attrs.evolve(MIXED, sampling_period=0.01), frequency_response(MIXED, F1, F2)
    assert_allclose(frequency_response(timed, 100 * F1, 100 * F2), expected)
    assert_allclose(frequency_response(timed, 5 * F1, 5 * F2, sampling_period=0.2), expected)


def test_an_unstable_rest_is_passed_over_for_the_stable_equilibrium():
    logistic = model_of({"y(k-1)": 2.5, "y(k-1)^2": -2.5, "u(k-1)": 1.0})  # slope -0.5 at 0.6
    assert_allclose(frequency_response(logistic, F1), delay(F1) / (1 + 0.5 * delay(F1)))


@pytest.mark.parametrize("well", [-1, 1])
def test_of_two_equilibria_the_one_in_the_data_is_taken(well):
    equation = {"y(k-1)": 1.25, "y(k-1)^3": -0.25, "y(k-1)*u(k-1)": 1.0}
    model = model_of(equation, ranges={"y": (well - 0.3, well + 0.3)})
    assert_allclose(frequency_response(model, 0), 2 * well)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_the_equilibrium_is_found_in_any_units(scale):
    model = model_of({"1": 0.75 * scale, "y(k-1)^2": 0.25 / scale, "u(k-1)": scale})
    assert_allclose(frequency_response(model, 0), 2 * scale)  # the slope is 0.5 at y = scale


def test_an_operating_input_far_from_the_data_is_remarked_on():
    model = model_of({"y(k-1)": 0.5, "u(k-1)": 1.0}, ranges={"u": (10, 12)})
    with pytest.warns(narx.ExtrapolationWarning, match="operating_input"):
        frequency_response(model, 0.1)
    square = model_of({"u(k)^2": 1.0}, ranges={"u": (10, 12)})
    assert_allclose(frequency_response(square, 0.1, operating_input=None), 22)


@pytest.mark.parametrize("pole", [1.0, 1.1])
@pytest.mark.parametrize("constant", [0.0, 1.0])
def test_a_linear_model_needs_no_equilibrium(pole, constant):
    model = model_of({"1": constant, "y(k-1)": pole, "u(k-1)": 0.1})
    assert_allclose(frequency_response(model, F1), 0.1 * delay(F1) / (1 - pole * delay(F1)))


def test_an_integrator_is_infinite_only_where_its_level_responds():
    drag = {"(y(k-1) - y(k-2))^2": -0.5, "u(k-1)": 1.0}
    position = model_of({"y(k-1)": 1.0} | drag)
    speed = model_of({"y(k-1)^2": -0.5, "u(k-1)": 1.0})
    assert np.isinf(frequency_response(position, [0, 0.1])).tolist() == [True, False]
    for f in [F1], [F1, F2], [F1, -F1, F1]:
        expected = frequency_response(speed, *f, operating_input=0.3) / (1 - delay(sum(f)))
        assert_allclose(frequency_response(position, *f, operating_input=0.3), expected, rtol=1e-4)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_harmonics_with_every_kind_of_factor(order):
    equation = {
        "y(k-1)": 0.4,
        "(y(k-2) - 0.7)*(u(k-1) + 0.2)": 0.2,
        "max(u(k) - 0.1, 0)*min(y(k-1) - y(k-2) - 0.3, 0)": 0.5,
        "max(u(k-1) - 0.9, 0)": 3.0,
        "tanh(y(k-1) - u(k-2))*sqrt(u(k))": 0.3,
        "sin(y(k-3))*cos(u(k-1) - 2)": 0.2,
        "abs(u(k-1) - 1)*sign(u(k))": 0.6,
        "v(k)^2*u(k)": 0.01,
    }
    model = model_of(equation, bounds={"y": (-5, 5), "v": (0, 2)})
    spectrum = steady_spectrum(model, np.c_[0.6 + 1e-3 * tone(19), np.full(256, 7.0)])
    options = {"inputs": "u", "operating_input": {"u": 0.6, "v": 7.0}}
    expected = frequency_response(model, *[19 / 256] * order, **options)
    assert_allclose(spectrum[19 * order] / 1e-3**order, expected, rtol=1e-3)


def test_at_a_kink_the_response_is_that_to_a_small_tone():
    model = model_of({"y(k-1)": 0.5, "max(u(k-1) - 2, 0)": 1.0, "abs(u(k) - 2)": 1.0})
    expected = frequency_response(model, 19 / 256, operating_input=2)
    assert_allclose(steady_spectrum(model, 2 + 1e-3 * tone(19))[19] / 1e-3, expected)


@pytest.mark.parametrize(
    "equation",
    [
        {"1": 1.0, "y(k-1)^2": 1.0, "u(k-1)": 1.0},
        {"y(k-1)": 3.8, "y(k-1)^2": -3.8, "u(k-1)": 1.0},
    ],
)
def test_no_stable_equilibrium_is_an_error(equation):
    with pytest.raises(ValueError, match="no stable equilibrium"):
        frequency_response(model_of(equation), 0.1)


@pytest.mark.parametrize(
    ("model", "frequencies", "options", "message"),
    [
        (model_of({"y(k-1)": 0.5}), [0.1], {}, "no input"),
        ("model.json", [0.1], {}, "must be a Model"),
        (MIXED, [], {}, "one array of frequencies"),
        (MIXED, [np.nan], {}, "real and finite"),
        (MIXED, [1j], {}, "real and finite"),
        (MIXED, [F1, F2[:3]], {}, "do not broadcast"),
        (MIXED, [0.1], {"sampling_period": 0}, "positive"),
        (MIXED, [0.1], {"operating_input": np.inf}, "finite number"),
        (MIXED, [0.1], {"operating_input": {"w": 1.0}}, "finite number"),
        (COUPLED, [0.1], {"output": "a"}, r"inputs=.*\['u', 'v'\]"),
        (COUPLED, [0.1], {"inputs": "u"}, r"output=.*\['a', 'b'\]"),
        (COUPLED, [0.1], {"inputs": ["u", "v"]}, "2 names for 1"),
    ],
)
def test_bad_requests_are_explained(model, frequencies, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        frequency_response(model, *frequencies, **options)
