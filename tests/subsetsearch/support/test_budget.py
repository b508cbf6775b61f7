import math
import pickle
import signal
import time

import pytest

import subsetsearch as ss

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def ticks(monkeypatch):
    ticks = []
    monkeypatch.setattr(time, "monotonic", lambda: float(len(ticks)))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield ticks
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def searched(loss, budget, **options):
    return ss.search(loss, ss.SFS(), 2, n_candidates=5, budget=budget, **options)


def test_searches_share_the_time_and_each_scores_one_subset(ticks):
    budget = ss.Budget(11.5)
    results = [searched(lambda s: ticks.append(0) or sum(s), budget) for _ in range(3)]
    assert [r.status for r in results] == ["complete", "budget", "budget"]
    assert [r.n_evaluations for r in results] == [9, 3, 1]
    assert (budget.status, budget.seconds_left) == ("budget", -1.5)


def test_a_part_ends_with_the_whole_and_not_the_other_way_round(ticks):
    whole = ss.Budget(3)
    short, long = ss.Budget(1, within=whole), ss.Budget(9, within=whole)
    ticks += [0, 0]
    assert (short.status, whole.status, long.seconds_left) == ("budget", None, 1)


def test_ctrl_c_in_one_search_ends_the_later_ones():
    def pressing(subset):
        return signal.raise_signal(signal.SIGINT) if len(subset) == 2 else sum(subset)

    budget = ss.Budget()
    assert budget.seconds_left == math.inf
    first, second = searched(pressing, budget), searched(sum, budget)
    assert {first.status, second.status, budget.status} == {"interrupted"}
    assert (first.subset, second.n_evaluations) == ((0,), 1)


def test_only_a_first_ctrl_c_is_deferred():
    with ss.Budget() as budget:
        budget.defer_ctrl_c()
        signal.raise_signal(signal.SIGINT)
        assert budget.status == "interrupted"
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_a_pickled_budget_counts_the_time_on_the_way(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 100.0)
    with ss.Budget(50, within=ss.Budget(10)) as budget:
        sent = pickle.dumps(budget)
    monkeypatch.setattr(time, "time", lambda: 104.0)
    assert pickle.loads(sent).seconds_left == 6


def test_seconds_in_place_of_a_budget_are_refused():
    with pytest.raises(TypeError, match=r"Budget\(60\)"):
        searched(sum, 60)
    with pytest.raises(ValueError, match="max_seconds"):
        ss.Budget(math.nan)
