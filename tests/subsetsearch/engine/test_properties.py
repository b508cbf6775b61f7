"""Invariants of every strategy on every kind of criterion."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import subsetsearch as ss
from tests.references import correlated, least_loss, plain_least_squares, random_table
from tests.rules import allowed, random_rules

N = 8
STRATEGIES = {
    "SFS": ss.SFS(),
    "SBS": ss.SFS("backward"),
    "OSF": ss.OSF(),
    "OSF backward": ss.OSF("backward"),
    "OIF": ss.OIF(),
    "OIF backward": ss.OIF("backward"),
    "OIF overshoot": ss.OIF(overshoot=2),
    "O2S": ss.O2S(),
    "O2S from OIF": ss.O2S(start=ss.OIF(), depth=3),
    "O2S from a subset": ss.O2S(start=(1, 4)),
    "Beam": ss.Beam(2),
    "Exhaustive": ss.Exhaustive(),
}
CRITERIA = {
    "ERR": lambda seed: ss.ERR(*correlated(30, N, seed)),
    "ridge": lambda seed: ss.ERR(*correlated(6, N, seed), center=True, ridge=0.5),
    "loss only": lambda seed: plain_least_squares(*correlated(30, N, seed)),
    "table": lambda seed: random_table(N, seed),
}
seeds = st.integers(0, 2**32 - 1)
ranges = st.tuples(st.integers(1, N), st.integers(1, N)).map(lambda e: range(min(e), max(e) + 1))
each_strategy = pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)
each_criterion = pytest.mark.parametrize("make", CRITERIA.values(), ids=CRITERIA)


@each_strategy
@each_criterion
@given(seed=seeds, sizes=ranges)
def test_search_ends_with_records_that_only_improve(strategy, make, seed, sizes):
    criterion = make(seed)
    result = ss.search(criterion, strategy, sizes)
    assert result.status == "complete"
    assert result.loss == min(result.path[size].loss for size in sizes)
    for size, record in result.path.items():
        moves = [move for move in result.trace if move.size == size]
        records = [move.loss for move in moves if move.is_record]
        assert all(later < earlier for earlier, later in pairwise(records))
        assert record.loss == records[-1] == min(move.loss for move in moves)
        assert record.loss == criterion.loss(record.subset)
        assert len(record.subset) == size


@each_strategy
@each_criterion
@given(seed=seeds, sizes=ranges)
def test_backtracks_swaps_and_swings_are_strict_improvements(strategy, make, seed, sizes):
    latest, incumbent = {}, None
    for move in ss.search(make(seed), strategy, sizes).trace:
        if move.kind in ("backtrack", "swap"):
            assert move.loss < latest[move.size]
        if move.kind.endswith("swing"):
            assert move.loss < incumbent
        if move.kind == "start" or move.kind.endswith("swing"):
            incumbent = move.loss
        latest[move.size] = move.loss


@each_strategy
@each_criterion
@given(seed=seeds, order=st.permutations([0, 2, 3, 5, 6, 7]), with_initial=st.booleans())
def test_constraints_hold_at_every_move(strategy, make, seed, order, with_initial):
    forced, excluded, first, second, start, _ = order
    result = ss.search(
        make(seed),
        strategy,
        range(2, 5),
        forced=[forced],
        excluded=[excluded],
        groups=[[first, second]],
        initial=[start] if with_initial else None,
    )
    for move in result.trace:
        assert forced in move.subset
        assert excluded not in move.subset
        assert (first in move.subset) == (second in move.subset)
        assert move.size == len(move.subset) - (first in move.subset)


@each_strategy
@each_criterion
@given(seed=seeds, size=st.integers(1, N))
def test_nothing_beats_exhaustive_search(strategy, make, seed, size):
    criterion = make(seed)
    result, least = ss.search(criterion, strategy, size), least_loss(criterion, size)
    assert result.loss == least if result.optimal else result.loss >= least
    assert result.optimal == isinstance(strategy, ss.Exhaustive)


@each_strategy
@each_criterion
@given(seed=seeds, sizes=ranges)
def test_o2s_is_never_worse_than_its_start(strategy, make, seed, sizes):
    before, after = (ss.search(make(seed), s, sizes) for s in (strategy, ss.O2S(start=strategy)))
    assert all(after.path[size].loss <= before.path[size].loss for size in sizes)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@each_criterion
@given(seed=seeds, sizes=ranges, initial=st.none() | st.sets(st.integers(0, N - 1), min_size=1))
def test_no_swap_improves_the_result_of_oif(direction, make, seed, sizes, initial):
    criterion = make(seed)
    for record in ss.search(criterion, ss.OIF(direction), sizes, initial=initial).path.values():
        inside = set(record.subset)
        swaps = [inside - {i} | {j} for i in inside for j in set(range(N)) - inside]
        assert all(criterion.loss(tuple(sorted(swap))) >= record.loss for swap in swaps)


@pytest.mark.filterwarnings("ignore::subsetsearch.SearchWarning")
@pytest.mark.parametrize("name", ["OIF", "OIF backward", "OIF overshoot"])
@given(seed=seeds, kind=st.sampled_from(["ERR", "table"]), n_best=st.integers(1, 3))
def test_the_guarantees_hold_with_constraints_runners_up_and_proposals(name, seed, kind, n_best):
    criterion, rules, strategy = CRITERIA[kind](seed), random_rules(N, seed), STRATEGIES[name]
    criterion.proposals = lambda subset, candidates: [candidates[:2], candidates[-3:]]
    result, swung = (
        ss.search(criterion, s, range(1, 5), n_best=n_best, **rules)
        for s in (strategy, ss.O2S(start=strategy))
    )
    for size in result.path.keys() & range(1, 5):
        record = result.path[size]
        swaps = [s for s in allowed(N, size, rules) if len({*s} - {*record.subset}) == 1]
        assert all(criterion.loss(swap) >= record.loss for swap in swaps)
        assert swung.path[size].loss <= record.loss


@each_strategy
@given(seed=seeds, sizes=ranges, constrained=st.booleans())
def test_fast_path_makes_the_moves_of_plain_least_squares(strategy, seed, sizes, constrained):
    X, y = correlated(30, N, seed)
    options = {"forced": [3], "groups": [[0, 6]]} if constrained and sizes[-1] < N else {}
    fast = ss.search(ss.ERR(X, y), strategy, sizes, **options).trace
    slow = ss.search(plain_least_squares(X, y), strategy, sizes, **options).trace
    assert [(m.kind, m.subset) for m in fast] == [(m.kind, m.subset) for m in slow]
    assert [m.loss for m in fast] == pytest.approx([m.loss for m in slow], rel=1e-8)


@pytest.mark.parametrize("name", ["ERR", "ridge", "loss only"])
@given(seed=seeds, sizes=ranges)
def test_branch_and_bound_finds_the_optimum_from_a_poor_start(name, seed, sizes):
    criterion = CRITERIA[name](seed)
    criterion.monotone = True
    result = ss.search(criterion, ss.BranchAndBound(start=ss.SFS()), sizes)
    assert result.optimal
    assert [result.path[k].loss for k in sizes] == [least_loss(criterion, k) for k in sizes]
