"""Parents, costs and exclusive sets, for every strategy."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import subsetsearch as ss
from tests.references import Plain, correlated, random_table
from tests.rules import allowed, keeps, random_rules, size_of

N = 8


class Restarts:
    """A user's strategy that visits whatever it draws."""

    def run(self, search):
        rng = np.random.default_rng(0)
        for size in search.sizes:
            current = search.visit(rng.permutation(search.n_candidates)[:size])
            while step := search.best_swap(current.subset, below=current.loss):
                current = search.visit(step.subset)


class Greedy:
    """A user's strategy that keeps its own subset, and reads tables of losses."""

    def run(self, search):
        subset = search.visit(()).subset
        while len(subset) < search.sizes[-1]:
            losses = search.addition_losses(subset)
            subset = (*subset, min(losses, key=losses.get))
            search.visit(subset)


class Everything:
    """A user's exhaustive search."""

    def run(self, search):
        for size in search.sizes:
            subsets = list(combinations(range(search.n_candidates), size))
            search.visit(subsets[np.argmin(search.losses(subsets))])
        search.mark_optimal()


STRATEGIES = [
    ss.SFS(),
    ss.SFS("backward"),
    ss.OSF(),
    ss.OIF(overshoot=1),
    ss.OIF("backward"),
    ss.O2S(),
    ss.Beam(2),
    ss.Exhaustive(),
    ss.BranchAndBound(),
    Restarts(),
    Greedy(),
    Everything(),
]
OTHERS = [{}, {}, {"forced": [3]}, {"excluded": [0]}, {"groups": [[2, 5]]}]


@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda s: type(s).__name__)
@given(seed=st.integers(0, 2**32 - 1), other=st.sampled_from(OTHERS), is_table=st.booleans())
def test_rules_hold_and_every_possible_size_is_reached(strategy, seed, other, is_table):
    is_table = is_table and not isinstance(strategy, ss.BranchAndBound)
    criterion = random_table(N, seed) if is_table else ss.ERR(*correlated(30, N, seed))
    rules, sizes = {**random_rules(N, seed), **other}, range(2, 5)
    possible = {size: subsets for size in sizes if (subsets := allowed(N, size, rules))}
    try:
        result = ss.search(criterion, strategy, sizes, n_best=2, warn_exhausted=False, **rules)
    except ValueError as error:
        assert not possible or "in a circle" in str(error)  # noqa: PT017
        return
    assert all(keeps(m.subset, rules) and m.size == size_of(m.subset, rules) for m in result.trace)
    assert result.path.keys() & set(sizes) == possible.keys()
    assert result.status == ("complete" if sizes[-1] in possible else "exhausted")
    assert result.optimal == isinstance(strategy, ss.Exhaustive | ss.BranchAndBound | Everything)
    for size, subsets in possible.items():
        losses = [record.loss for record in result.ranked[size]]
        assert all(record.subset in subsets for record in result.ranked[size])
        assert not result.optimal or losses == sorted(map(criterion.loss, subsets))[:2]


@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda s: type(s).__name__)
def test_an_interaction_enters_with_parents_that_are_useless_alone(strategy):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 7))
    X[:, 6] = X[:, 0] * X[:, 1]
    y = X[:, 6] + 0.2 * X[:, 2:5].sum(axis=1) + 0.1 * rng.normal(size=300)
    assert ss.search(ss.ERR(X, y), strategy, 3, requires={6: [0, 1]}).subset == (0, 1, 6)


def test_oif_finds_the_constrained_optimum_nine_times_in_ten():
    hits = []
    for seed in range(100):
        criterion, rules = ss.ERR(*correlated(40, 10, seed)), random_rules(10, seed)
        if subsets := allowed(10, 4, rules):
            found = ss.search(criterion, ss.OIF(), 4, **rules)
            hits.append(found.loss == min(map(criterion.loss, subsets)))
    assert np.mean(hits) >= 0.9


def test_a_size_is_reached_that_taking_the_cheapest_first_would_miss():
    star = [[0, 1], [0, 2], [0, 3]]
    assert ss.search(Plain(4, min), ss.SFS(), 3, exclusive=star).subset == (1, 2, 3)
    rules = {"costs": [2, 2, 3, 0, 0], "max_cost": 4, "requires": {3: [2], 4: [2]}}
    assert ss.search(Plain(5, min), ss.SFS(), 3, **rules).subset == (2, 3, 4)


def test_forcing_and_excluding_reach_through_parents():
    criterion, requires = Plain(5, lambda subset: -sum(subset)), {4: [1], 1: [0]}
    assert ss.search(criterion, ss.SFS(), 3, requires=requires, forced=[4]).subset == (0, 1, 4)
    assert ss.search(criterion, ss.SFS(), 2, requires=requires, excluded=[0]).subset == (2, 3)
    result = ss.search(criterion, ss.SFS(), 3, requires=requires, initial=[4])
    assert result.trace[0].subset == (0, 1, 4)


def test_costs_may_be_a_mapping_and_may_round():
    rules = {"costs": {0: 0.1, 1: 0.2, 2: 0.3}, "max_cost": 0.3}
    assert ss.search(Plain(4, sum), ss.SFS(), 3, **rules).subset == (0, 1, 3)
    with pytest.warns(ss.SearchWarning, match="constraints allow no larger"):
        assert max(ss.search(Plain(4, sum), ss.SFS(), range(1, 5), **rules).path) == 3


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("limit", [1, 5, 30])
def test_a_spent_budget_leaves_a_subset_that_keeps_the_rules(direction, limit):
    rules = {"costs": range(N), "max_cost": 9, "requires": {1: [4]}, "exclusive": [[0, 2]]}
    for criterion in random_table(N, 0), ss.ERR(*correlated(30, N, 0)):
        result = ss.search(criterion, ss.OIF(direction), 3, max_evaluations=limit, **rules)
        assert result.loss == criterion.loss(result.subset)
        assert all(keeps(record.subset, rules) for record in result.path.values())


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"requires": {0: [1], 1: [2], 2: [0]}}, "in a circle"),
        ({"requires": {0: [1]}, "forced": [0], "excluded": [1]}, "both forced and excluded"),
        ({"requires": {0: [1, 2, 3]}, "forced": [0]}, "from 4 to 6"),
        ({"requires": {0: [6]}}, "from 0 to 5"),
        ({"requires": {0: 1}}, r"requires\[0\] must be a list"),
        ({"requires": [[0, 1]]}, "must map"),
        ({"exclusive": [0, 1]}, "must be a list"),
        ({"exclusive": [[0, 1]], "forced": [0, 1]}, "one exclusive set"),
        ({"exclusive": [[0, 1]], "initial": [0, 1]}, "one exclusive set"),
        ({"exclusive": [[0, 1, 2], [3, 4, 5]]}, "from 1 to 2"),
        ({"exclusive": list(combinations(range(6), 2))}, "from 1 to 1"),
        ({"costs": [2] * 6, "max_cost": 5}, "from 1 to 2"),
        ({"costs": [2] * 6, "max_cost": 1}, "nothing can be chosen"),
        ({"costs": [2] * 6, "max_cost": 3, "forced": [0, 1]}, "cost 4, and max_cost is 3"),
        ({"costs": [1] * 6}, "Give both"),
        ({"max_cost": 1}, "Give both"),
        ({"costs": range(10**12), "max_cost": 1}, "each of the 6"),
        ({"costs": [1, 1, -1, 1, 1, 1], "max_cost": 9}, "candidate 2"),
        ({"costs": [1] * 6, "max_cost": np.nan}, "max_cost must be"),
    ],
)
def test_an_impossible_request_is_refused_before_the_search(rules, message):
    criterion = Plain(6, sum)
    with pytest.raises((ValueError, TypeError), match=message):
        ss.search(criterion, ss.OIF(), 3, **rules)
    assert not criterion.calls


def test_stability_keeps_the_rules():
    X, y = correlated(40, 6, 0)
    rules = {"requires": {3: [5]}, "exclusive": [[0, 1, 2]]}
    once = {**rules, "exclusive": iter(rules["exclusive"])}
    runs = ss.stability(
        lambda r: ss.ERR(X[r], y[r]), ss.SFS(), 3, n_samples=40, n_resamples=9, **once
    )
    assert all(keeps(subset, rules) for subset in runs.subsets)
