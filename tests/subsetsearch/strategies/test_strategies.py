import numpy as np
import pandas as pd
import pytest

import subsetsearch as ss
from tests.references import algorithm_1, correlated, plain_least_squares, random_table

# R's leaps::regsubsets.
HITTERS_R2 = """0.3214501 0.4252237 0.4514294 0.4754067 0.4908036 0.5087146 0.5141227 0.5285569
0.5346124 0.5404950 0.5426153 0.5436302 0.5444570 0.5452164 0.5454692 0.5457656 0.5459518
0.5460945 0.5461159"""
# The lowest known, from swap searches with 60 random starts a size.
DIABETES_LOSS = """0.6560762 0.5405148 0.5199172 0.5042646 0.4913675 0.4775665 0.4659764 0.4601027
0.4541570 0.4493623 0.4430813 0.4407768 0.4385491 0.4361377 0.4339013"""


@pytest.fixture
def diabetes(data_dir):
    table = pd.read_csv(data_dir / "regression" / "diabetes64.csv")
    return ss.ERR(table.drop(columns="y"), table["y"], center=True)


@pytest.mark.parametrize(("strategy", "swap"), [(ss.OSF(), False), (ss.OIF(), True)])
@pytest.mark.parametrize("seed", range(8))
def test_floating_search_is_the_papers_algorithm_1(strategy, swap, seed):
    criterion = ss.ERR(*correlated(40, 16, seed))
    path = ss.search(criterion, strategy, 7).path
    assert {k: record.subset for k, record in path.items()} == algorithm_1(criterion, 7, swap)


def test_only_greedy_search_keeps_a_decoy():
    a, b, c = np.random.default_rng(0).normal(size=(3, 200))
    X = np.column_stack([a + b + 0.3 * c, a, b, c**2])
    criterion = ss.ERR(X, a + b)
    assert 0 in ss.search(criterion, ss.SFS(), 2).subset
    for strategy in (ss.OSF(overshoot=1), ss.OIF(), ss.O2S(), ss.SFS("backward")):
        assert ss.search(criterion, strategy, 2).subset == (1, 2)


def test_a_swing_stays_near_its_size():
    criterion = plain_least_squares(*correlated(40, 16, 0))
    ss.search(criterion, ss.O2S(start=range(8), depth=2), 8)
    assert {len(subset) for subset in criterion.calls} == {6, 7, 8, 9, 10}


def test_hopeless_exhaustive_search_is_refused_with_the_count():
    criterion = plain_least_squares(*correlated(40, 64, 0))
    with pytest.raises(ValueError, match="151,473,214,816 subsets"):
        ss.search(criterion, ss.Exhaustive(), 10)
    assert not criterion.calls


def test_branch_and_bound_needs_a_monotone_criterion():
    with pytest.raises(ValueError, match="monotone"):
        ss.search(random_table(5, 0), ss.BranchAndBound(), 2)


def test_branch_and_bound_proves_nothing_when_the_budget_runs_out():
    criterion = ss.ERR(*correlated(100, 60, 0))
    result = ss.search(criterion, ss.BranchAndBound(), 12, max_evaluations=30_000)
    assert (result.optimal, result.finished, len(result.subset)) == (False, False, 12)


def test_branch_and_bound_matches_leaps_on_hitters(data_dir):
    table = pd.get_dummies(pd.read_csv(data_dir / "regression" / "hitters.csv"), drop_first=True)
    table = table.dropna()
    criterion = ss.ERR(table.drop(columns="Salary"), table["Salary"], center=True)
    result = ss.search(criterion, ss.BranchAndBound(), range(1, 20))
    assert result.optimal
    expected = [float(value) for value in HITTERS_R2.split()]
    assert [1 - r.loss for r in result.path.values()] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("strategy", "top"), [(ss.O2S(ss.OIF()), 15), (ss.BranchAndBound(), 6)])
def test_lowest_known_losses_on_diabetes(diabetes, strategy, top):
    result = ss.search(diabetes, strategy, range(1, top + 1))
    expected = [float(value) for value in DIABETES_LOSS.split()][:top]
    assert [r.loss for r in result.path.values()] == pytest.approx(expected, abs=1e-7)
