import numpy as np
import pytest
from scipy.signal import lfilter

from narx import studies
from narx.screening import describe_frozen, describe_outliers, frozen, outliers
from narx.signals import gather

N = 600
SEEDS = range(6)
INPUTS = {
    "levels": lambda rng: np.repeat(rng.uniform(-1, 1, N // 20), 20),
    "binary": lambda rng: np.repeat(rng.choice([-1.0, 1.0], N // 3), 3),
    "white": lambda rng: rng.normal(size=N),
    "step": lambda rng: 1.0 * (np.arange(N) > 100),
}
PLANTS = {
    "slow": lambda u: lfilter([0, 0.02], [1, -1.7, 0.72], u),
    "direct": lambda u: lfilter([1], [1, -0.5], u),
    "delay": lambda u: np.r_[np.zeros(9), u[:-9]],
    "resonant": lambda u: lfilter([0, 0.3], [1, -1.6, 0.9], u),
}


def logged(seed, source="levels", plant="slow", noise=0.02):
    rng = np.random.default_rng(seed)
    u = INPUTS[source](rng)
    y = PLANTS[plant](u)
    return u, y + noise * y.std() * rng.normal(size=N)


def found(screen, u, y):
    """The marked samples of the output, and those of the input."""
    return [np.flatnonzero(column).tolist() for column in screen(gather(u, y)).T]


@pytest.mark.parametrize("noise", [0, 0.02, 0.2])
@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("source", INPUTS)
def test_planted_spikes_are_found_and_nothing_else(source, plant, noise):
    for seed in SEEDS:
        u, y = logged(seed, source, plant, noise)
        assert found(outliers, u, y) == found(frozen, u, y) == [[], []]
        y[[200, 400, 401, 402]] += np.array([15, -15, -16, -14]) * y.std()
        assert found(outliers, u, y) == [[200, 400, 401, 402], []]


@pytest.mark.parametrize("rows", [[0], [N - 1], [300, 302], range(300, 325), range(7, N, 53)])
def test_dropouts(rows):
    u, y = logged(0)
    y += 350
    y[rows] = 0
    assert found(outliers, u, y) == [list(rows), []]
    assert found(outliers, None, y) == [list(rows)]


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (-1e-9, 0), (1e200, 0), (3, -1e6)])
def test_units_do_not_matter(scale, zero):
    u, y = logged(1)
    y[123] += 3 * y.std()
    y[400:450] = y[400]
    u, y = zero - scale * u, zero + scale * y
    assert found(outliers, u, y) == [[123], []]
    assert found(frozen, u, y) == [list(range(400, 450)), []]


@pytest.mark.parametrize("value", [-9999, 9.9e37, 1.7e308])
def test_a_code_for_no_reading_is_found_in_any_signal(value):
    u, y = logged(2)
    u[100] = y[250] = u[500] = y[500] = value
    assert found(outliers, u, y) == [[250, 500], [100, 500]]


@pytest.mark.parametrize("plant", PLANTS)
def test_a_spike_in_an_input_is_real_if_the_output_responds(plant):
    for seed in SEEDS:
        u, y = logged(seed, plant=plant)
        pulse = 10.0 * (np.arange(N) == 310)
        assert found(outliers, u + pulse, y + PLANTS[plant](pulse)) == [[], []]
        assert found(outliers, u + pulse, y) == [[], [310]]


@pytest.mark.parametrize("input_noise", [0, 0.002])
@pytest.mark.parametrize("times", [[50], [50, 200, 350, 500]])
@pytest.mark.parametrize("plant", PLANTS)
def test_impulse_tests_stay(plant, times, input_noise):
    for seed in SEEDS:
        noise = np.random.default_rng(seed).normal(size=(2, N))
        u = 1.0 * np.isin(np.arange(N), times)
        y = PLANTS[plant](u) + 0.002 * noise[0]
        assert found(outliers, u + input_noise * noise[1], y) == [[], []]


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    ("source", "plant"),
    [
        ("step", lambda u: np.diff(u, prepend=0)),
        ("step", lambda u: np.roll(np.diff(u, prepend=0), 30)),
        ("levels", lambda u: lfilter([1, -1], [1, -0.2], u - u[0])),
        ("white", lambda u: np.exp(1.5 * np.roll(u, 1))),
    ],
)
def test_sharp_responses_stay(source, plant, noise):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        u = INPUTS[source](rng)
        y = plant(u)
        assert found(outliers, u, y + noise * y.std() * rng.normal(size=N)) == [[], []]


@pytest.mark.parametrize("system", ["S2", "S3", "S4", "S5", "S8"])
def test_heavy_tails_stay(system):
    for seed in SEEDS:
        data = studies.generate(system, seed)
        assert found(outliers, data.u, data.y) == found(frozen, data.u, data.y) == [[], []]


def test_measured_records_hold_nothing_to_mark(data_dir):
    paths = sorted((data_dir / "records").glob("*.npz"))
    assert paths
    for path in paths:
        with np.load(path) as record:
            signals = gather(record["u_train"], record["y_train"])
        marked = (outliers(signals) | frozen(signals)).any(axis=1)
        # That log has true dropouts, such as no wind for one sample of a gale.
        assert marked.sum() <= (5 if path.stem == "wind_turbine" else 0), path.name


def test_gaps_and_a_slower_sensor():
    u, y = logged(3)
    y[np.arange(N) % 3 > 0] = np.nan
    u[50:60] = np.nan
    y[300] = 40
    assert found(outliers, u, y) == [[300], []]


@pytest.mark.parametrize("y", [[1.0, 2.0], [5.0] * 50, [np.nan] * 50])
def test_records_with_nothing_to_judge(y):
    assert found(outliers, None, y) == found(frozen, None, y) == [[]]


@pytest.mark.parametrize("source", INPUTS)
@pytest.mark.parametrize("stop", [360, N])
def test_a_stuck_output(source, stop):
    for seed in SEEDS:
        u, y = logged(seed, source, noise=0.1)
        y[300:stop] = y[300]
        assert found(frozen, u, y) == [list(range(300, stop)), []]


def test_a_stuck_input_is_told_from_one_that_is_switched_off():
    u, y = logged(0, "white", "direct")
    u[300:400] = u[300]
    assert found(frozen, u, y) == [[], list(range(300, 400))]
    for plant in PLANTS.values():
        assert found(frozen, u, plant(u)) == [[], []]


@pytest.mark.parametrize(
    "sensor",
    [
        lambda y: np.clip(y, -0.3, 0.3),
        lambda y: np.round(y, 1),
        lambda y: np.round(y, 2),
        lambda y: np.where(np.abs(y) < 0.2, 0, y),
    ],
)
@pytest.mark.parametrize("noise", [0, 0.02])
def test_limits_and_rounding_are_not_stuck(sensor, noise):
    for seed in SEEDS:
        u, y = logged(seed, noise=noise)
        assert found(frozen, u, sensor(y)) == [[], []]


def test_sentences():
    signals = gather([np.zeros(30)] * 2, [np.zeros(30)] * 2)
    marked = np.zeros((61, 2), dtype=bool)
    assert describe_outliers(signals, marked) == describe_frozen(signals, marked) == ""
    marked[[3, 8, 9, 35], 0] = marked[5, 1] = True
    assert describe_outliers(signals, marked) == (
        "y has 4 outliers, at samples 3, 8 to 9 of experiment 0 and sample 4 of experiment 1; "
        "u has an outlier at sample 5 of experiment 0."
    )
    signals = gather(None, np.zeros(40))
    assert describe_outliers(signals, np.arange(40)[:, None] % 2 == 0) == (
        "y has 20 outliers, at samples 0, 2, 4, 6, 8, 10, 12, 14 and later."
    )
    assert describe_frozen(signals, np.arange(40)[:, None] > 9) == (
        "y is stuck at one value over samples 10 to 39."
    )


def test_an_experiment_without_one_signal():
    u, y = logged(4)
    y[300] = 40
    assert found(outliers, [u, u[:50]], [y, np.full(50, np.nan)]) == [[300], []]
