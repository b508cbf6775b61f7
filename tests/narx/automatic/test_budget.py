"""Time, Ctrl-C and workers, in every phase."""

import signal
import time
import warnings
from contextlib import nullcontext

import joblib
import numpy as np
import pytest

import narx
import subsetsearch as ss
from narx.automatic import _workers as workers
from tests.plants import lagged, noisy, staircase

PHASES = [
    "ARX",
    "nonlinear process",
    "nonlinear models",
    "an exact polynomial",
    "coupled",
    "tuning the winner",
]


@pytest.fixture(scope="module")
def rig():
    rng = np.random.default_rng(0)
    u = staircase(rng, 250, 4)
    return u, np.column_stack([noisy(rng, lagged(f, 0.7)) for f in (u + u**2, u)])


@pytest.fixture(scope="module")
def whole(rig):
    return narx.auto(*rig, max_terms=5)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def at_phase(monkeypatch, phase, act):
    """Act once, when the news of a phase come, and return all the news from there on."""
    news = []

    def tell(text):
        if news or text.startswith(phase):
            news.append(text)
            if len(news) == 1:
                act()

    monkeypatch.setattr(workers, "_progress_line", lambda: nullcontext(tell))
    return news


@pytest.mark.parametrize("phase", PHASES)
def test_ctrl_c_ends_any_phase_with_the_best_so_far(rig, monkeypatch, ctrl_c, phase):
    news = at_phase(monkeypatch, phase, ctrl_c)
    with pytest.warns(ss.SearchWarning, match="Interrupted"):
        fit = narx.auto(*rig, max_terms=5, progress=True)
    assert not fit.finished
    assert set(news[1:]) <= {"tuning the winner on all the data"}
    assert fit.rmse["y2"] < 0.05 * rig[1][:, 1].std()


@pytest.mark.parametrize("phase", PHASES[:-1])
def test_once_the_time_is_up_a_search_scores_one_subset(rig, monkeypatch, phase):
    clock, late, search = [0.0], [], ss.search

    def counted(*arguments, **options):
        is_late, result = clock[0], search(*arguments, **options)
        late.append(result.n_evaluations if is_late else 1)
        return result

    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(ss, "search", counted)
    at_phase(monkeypatch, phase, lambda: clock.insert(0, 11.0))
    assert not narx.auto(*rig, max_terms=5, max_seconds=10, progress=True).finished
    assert max(late) == 1


def test_ctrl_c_counts_even_if_a_rival_swallows_it(rig, ctrl_c):
    def stubborn(u, y):
        try:
            ctrl_c()
        except KeyboardInterrupt:
            return narx.identify(u, y, degree=1)

    with pytest.warns(ss.SearchWarning, match="Interrupted"):
        assert not narx.auto(*rig, rivals=[stubborn]).finished


def test_ctrl_c_with_workers_keeps_the_models_found_so_far(rig, monkeypatch, ctrl_c):
    at_phase(monkeypatch, "an exact polynomial", ctrl_c)
    with warnings.catch_warnings(action="ignore", category=ss.SearchWarning):
        fit = narx.auto(*rig, max_terms=5, n_jobs=2, progress=True)
    assert not fit.finished
    assert not all(term.is_linear for term in fit.model.equations["y1"])


@pytest.mark.parametrize("backend", ["loky", "threading", "dask"])
def test_any_workers_give_the_same_fit(rig, whole, backend):
    if backend == "dask":
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 2, "processes": False, "dashboard_address": None}
        with distributed.Client(**options), joblib.parallel_config("dask"):
            fit = narx.auto(*rig, max_terms=5, n_jobs=-1)
    else:
        with joblib.parallel_config(backend):
            fit = narx.auto(*rig, max_terms=5, n_jobs=2)
    assert fit.model == whole.model
    assert str(fit) == str(whole)
