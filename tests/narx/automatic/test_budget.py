"""Time, Ctrl-C and workers, in every phase."""

import signal
import time
import warnings

import joblib
import numpy as np
import pytest
from narx.automatic.work import CutShort, each, together

import narx
import subsetsearch as ss
from narx.automatic import _budget
from tests.plants import lagged, noisy, staircase

PHASES = ["ARX", "nonlinear models of", "an exact polynomial", "coupled", "tuning the winner"]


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

    def tell(_, text):
        if news or text.startswith(phase):
            news.append(text)
            if len(news) == 1:
                act()

    monkeypatch.setattr(_budget.Budget, "tell", tell)
    return news


@pytest.mark.parametrize("phase", PHASES)
def test_ctrl_c_ends_any_phase_with_the_best_so_far(rig, monkeypatch, ctrl_c, phase):
    news = at_phase(monkeypatch, phase, ctrl_c)
    with pytest.warns(ss.SearchWarning, match="Interrupted"):
        fit = narx.auto(*rig, max_terms=5)
    assert {choice.search.status for choice in fit.choices.values()} == {"interrupted"}
    assert set(news[1:]) == {"tuning the winner on all the data"}
    assert fit.rmse["y2"] < 0.05 * rig[1][:, 1].std()


@pytest.mark.parametrize("phase", PHASES[:-1])
def test_no_search_begins_once_the_time_is_up(rig, monkeypatch, phase):
    clock, late, search = [0.0], [], ss.search
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(ss, "search", lambda *a, **k: late.append(clock[0]) or search(*a, **k))
    at_phase(monkeypatch, phase, lambda: clock.insert(0, 11.0))
    fit = narx.auto(*rig, max_terms=5, max_seconds=10)
    assert {choice.search.status for choice in fit.choices.values()} == {"budget"}
    assert max(late) == 0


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
        fit = narx.auto(*rig, max_terms=5, n_jobs=2)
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


def test_work_side_by_side_shares_its_rounds_and_keeps_what_was_done():
    def count(name, n_rounds):
        for i in range(n_rounds):
            done.extend((yield from each([(name, i)])))

    done, work = [], together([count("a", 1), count("b", 3), count("c", 3)])
    first = next(work)
    second = work.send(first)
    assert (first, second) == ([("a", 0), ("b", 0), ("c", 0)], [("b", 1), ("c", 1)])
    assert work.send([None, second[1]]) == [("c", 2)]
    with pytest.raises(CutShort):
        work.send(work.send([None]))
    assert done == [*first, ("c", 1)]
