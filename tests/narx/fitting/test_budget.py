"""The budget of `identify`, and Ctrl-C, in each of its phases. The work itself moves the clock."""

import itertools
import signal
import time

import numpy as np
import pytest
from scipy.signal import lfilter

import narx
import subsetsearch as ss
from narx.fitting import conclusion, sweeping
from narx.fitting.tuning.runs import FreeRun

RNG = np.random.default_rng(0)
U = np.repeat(RNG.uniform(-1, 1, 100), 3)
Y = lfilter([0, 0.2], [1, -0.8], U + U**2) + 0.1 * RNG.normal(size=300)  # so refining gains much
TWO = {"a": Y, "b": lfilter([0, 0, 1], [1, -0.5], U**2) + 0.01 * RNG.normal(size=300)}
SMALL = {"y_lags": 2, "u_lags": 2, "degree": 2}


@pytest.fixture
def ticks(monkeypatch):
    ticks, looks = [], itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: len(ticks) + 1e-6 * next(looks))
    return ticks


@pytest.fixture(autouse=True)
def _default_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def before_each(monkeypatch, owner, name, action):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: (action(), original(*a, **k))[1])


def press_once(after=0):
    calls = []
    return lambda: calls.append(0) or (len(calls) == after + 1 and signal.raise_signal(2))


def test_the_budget_ends_the_refinement_of_the_sizes(monkeypatch, ticks):
    plain = narx.identify(U, Y, refine=False, **SMALL)
    before_each(monkeypatch, FreeRun, "slopes", lambda: ticks.append(0))
    fit = narx.identify(U, Y, max_seconds=5, **SMALL)
    assert (fit.choices["y"].search.status, len(ticks)) == ("budget", 6)
    assert fit.model == plain.model
    assert "no time was left" in fit.refinement


def test_the_budget_ends_the_last_refinement_which_keeps_its_gain(monkeypatch, ticks):
    plain = narx.identify(U, Y, n_terms=3, refine=False, **SMALL)
    before_each(monkeypatch, FreeRun, "slopes", lambda: ticks.append(0))
    fit = narx.identify(U, Y, n_terms=3, refine=True, method="paper", max_seconds=0.1, **SMALL)
    assert (fit.finished, fit.refined, len(ticks)) == (False, True, 1)
    assert fit.rmse["y"] < plain.rmse["y"]


def test_the_outputs_share_the_budget(ticks):
    def slow(regression):
        return lambda subset: ticks.append(0) or regression.err.loss(subset)

    fit = narx.identify(U, TWO, criterion=slow, shortlist=2, max_seconds=40, **SMALL)
    assert (fit.finished, len(ticks) <= 42) == (False, True)
    assert min(len(equation) for equation in fit.model.equations.values()) >= 2


def test_a_search_with_past_errors_that_is_cut_short_leaves_the_terms_before(monkeypatch, ticks):
    plain = narx.identify(U, Y, refine=False, **SMALL)
    before_each(monkeypatch, sweeping, "_with_noise", lambda: ticks.extend([0] * 9))
    fit = narx.identify(U, Y, noise_lags=1, max_seconds=5, **SMALL)
    assert (fit.finished, fit.model.terms) == (False, plain.model.terms)


@pytest.mark.parametrize(
    ("owner", "name", "after"),
    [
        (ss.ERR, "swaps", 5),
        (FreeRun, "slopes", 0),
        (sweeping, "_finalists", 1),
        (sweeping.Regression, "_blocks", 1),
        (conclusion, "refined", 0),
    ],
)
def test_ctrl_c_keeps_the_best_so_far_and_says_so_once(monkeypatch, owner, name, after):
    before_each(monkeypatch, owner, name, press_once(after))
    with pytest.warns(ss.SearchWarning, match="Interrupted") as caught:
        fit = narx.identify(U, TWO, **SMALL)
    assert sum("Interrupted" in str(warning.message) for warning in caught) == 1
    assert {choice.search.status for choice in fit.choices.values()} == {"interrupted"}
    assert len(fit.model.equations["a"]) >= 2


def test_ctrl_c_at_the_very_start_of_a_later_search_keeps_the_earlier(monkeypatch):
    before_each(monkeypatch, ss.OIF, "run", press_once(after=1))
    with pytest.warns(ss.SearchWarning, match="Interrupted"):
        assert len(narx.identify(U, TWO, **SMALL).model.equations["a"]) >= 3


def test_ctrl_c_raises_before_there_is_anything_to_keep_and_when_pressed_again(monkeypatch):
    with monkeypatch.context() as patch:
        before_each(patch, sweeping, "_finalists", press_once())
        with pytest.raises(KeyboardInterrupt):
            narx.identify(U, Y, **SMALL)
    before_each(monkeypatch, FreeRun, "outcome", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        narx.identify(U, Y, **SMALL)
