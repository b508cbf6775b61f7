import numpy as np
import pytest

import narx
from narx.automatic.planning import evidence
from narx.screening import excitation, feedback
from narx.signals import gather
from tests.plants import delayed, lagged, noisy, staircase, under_pi, wandering


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_inputs_that_move_together_are_named_and_not_called_idle(rng):
    a, b = staircase(rng, 600, 15), staircase(rng, 600, 9)
    u = {"gas": a, "oxygen": 5 - 3 * a + rng.normal(0, 0.003, 600), "feed": b}
    with pytest.warns(narx.DataWarning, match="'gas', 'oxygen' move together"):
        fit = narx.auto(u, noisy(rng, lagged(a + b, 0.8)), max_terms=4)
    assert not any("No effect" in finding for finding in fit.choice.findings)


def test_an_input_that_is_the_sum_of_others_is_named_with_them(rng):
    a, b, c = (staircase(rng, 600, hold) for hold in (7, 9, 11))
    signals = gather({"a": a, "b": b, "c": c, "total": a + b}, c)
    assert excitation.inseparable(signals) == [("a", "b", "total")]
    assert excitation.inseparable(gather(np.c_[a, a + 0.4 * b], c)) == []


def test_one_sine_gets_a_warning(rng):
    u = np.sin(np.arange(400) / 5)
    with pytest.warns(narx.DataWarning, match="only 1 sine"):
        narx.auto(u, noisy(rng, lagged(u, 0.8, 0.6)), max_terms=5)


def test_sines_are_counted_and_rich_inputs_are_not(rng):
    k = np.arange(900)
    inputs = {
        "two": np.sin(k / 3) + 0.5 * np.sin(k / 11) + rng.normal(0, 0.02, 900),
        "square": np.sign(np.sin(k / 9)),
        "chirp": np.sin(k**2 / 4000),
        "stairs": staircase(rng, 900, 200),
        "ramp": k,
    }
    signals = gather(inputs, k)
    assert [excitation.n_sines(signals, name) for name in inputs] == [2, 0, 0, 0, 0]


def test_a_dead_time_is_named_under_slow_inputs(rng):
    u = {"valve": staircase(rng, 900, 60), "load": staircase(rng, 900, 45)}
    y = lagged(delayed(u["valve"], 5), 0.85) + lagged(u["load"], 0.85)
    dead = [each for each in narx.auto(u, noisy(rng, y)).choice.findings if "dead time" in each]
    assert dead == ["There is a dead time: 'valve' first acts 6 samples later."]


def test_not_found_is_qualified_where_much_is_unexplained(rng):
    u = {"used": staircase(rng, 800, 10), "idle": staircase(rng, 800, 13)}
    y = lagged(u["used"], 0.8) + wandering(rng, 800, 0.9, 0.1)
    missing = [each for each in narx.auto(u, y).choice.findings if each.startswith("No ")]
    assert len(missing) == 2
    assert all("may hide" in each for each in missing)


def open_loops(rng, n=1200):
    smooth, stairs = wandering(rng, n, 0.9, 1), staircase(rng, n, 17)
    yield stairs, noisy(rng, lagged(stairs, 0.9))
    yield stairs, np.tanh(3 * stairs) + lagged(stairs, 0.9)
    yield stairs, lagged(stairs, 0.9) + wandering(rng, n, 1, 0.1)
    yield smooth, noisy(rng, smooth + lagged(smooth, 0.9))
    yield noisy(rng, smooth, 0.3), noisy(rng, lagged(smooth, 0.5))  # a noisy sensor on the input


@pytest.mark.parametrize("seed", range(5))
def test_feedback_is_told_from_open_loops(seed):
    rng = np.random.default_rng(seed)
    assert not any(feedback.loops(gather(u, y)) for u, y in open_loops(rng))
    for late, upset in (0, 0.08), (1, 0.08), (2, 0.02):
        log = under_pi(rng, staircase(rng, 1200, 100), late=late, upset=upset)
        assert feedback.loops(gather(*log)) == [("u", "y", "strong")]


@pytest.mark.parametrize("pole", [0, 0.9, 0.98])
def test_the_evidence_is_near_that_of_an_autoregression(rng, pole):
    u, n = staircase(rng, 20_000, 9), 20_000
    found = evidence.n_independent(gather(u, lagged(u, 0.9) + wandering(rng, n, pole, 1)))
    exact = n * (1 - pole**2) / (1 + pole**2)
    assert 0.4 * exact < found < 1.1 * exact  # chance correlations about halve it
