"""Groups that a criterion proposes, since they help only together."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import subsetsearch as ss
from subsetsearch.testing import check_criterion
from tests.references import Plain, random_table
from tests.rules import keeps, random_rules, size_of

TRYING = [ss.OSF(), ss.OIF(), ss.OIF(overshoot=1), ss.O2S(start=ss.OSF()), ss.Beam(1), ss.Beam(3)]


def needle(subset):
    """Low indices help a little, and 8 and 9 a lot, but only together."""
    return -sum(10 - i for i in subset) - 100 * ({8, 9} <= {*subset})


def proposing(criterion, *groups):
    criterion.proposals = lambda subset, candidates: [g for g in groups if {*g} <= {*candidates}]
    return criterion


@pytest.mark.parametrize("strategy", TRYING, ids=repr)
def test_a_proposed_pair_is_found_at_every_size_that_has_room(strategy):
    assert ss.search(Plain(10, needle), strategy, 4).subset == (0, 1, 2, 3)
    result = ss.search(proposing(Plain(10, needle), (5, 6), (8, 9)), strategy, range(1, 5))
    assert [r.subset for r in result.path.values()] == [(0,), (8, 9), (0, 8, 9), (0, 1, 8, 9)]


def test_a_leap_is_in_the_trace_and_a_useless_proposal_changes_nothing():
    result = ss.search(proposing(Plain(10, needle), (8, 9)), ss.OSF(), 3)
    assert [move.kind for move in result.trace] == ["add", "leap", "leap"]
    useless = ss.search(proposing(Plain(10, needle), (5, 6)), ss.OIF(), 4)
    assert useless == ss.search(Plain(10, needle), ss.OIF(), 4)


def test_nothing_beyond_the_largest_size_is_scored():
    criterion = proposing(Plain(10, needle), (7, 8, 9))
    ss.search(criterion, ss.OIF(), 2)
    assert max(map(len, criterion.calls)) == 2


@pytest.mark.parametrize(
    ("size", "constraints", "expected"),
    [
        (3, {"forced": [4], "excluded": [0]}, (4, 8, 9)),
        (2, {"groups": [[3, 9]]}, (3, 8, 9)),
        (3, {"requires": {9: [6]}}, (6, 8, 9)),
        (2, {"exclusive": [[8, 9]]}, (0, 1)),
        (2, {"excluded": [9]}, (0, 1)),
    ],
)
def test_a_proposal_is_in_the_callers_numbering(size, constraints, expected):
    criterion = Plain(10, needle)
    criterion.proposals = lambda subset, candidates: [(8, 9)]
    assert ss.search(criterion, ss.OSF(), size, **constraints).subset == expected


@pytest.mark.filterwarnings("ignore::subsetsearch.SearchWarning")
@pytest.mark.parametrize("strategy", [ss.OIF(), ss.Beam(2)], ids=repr)
@given(seed=st.integers(0, 999), groups=st.lists(st.sets(st.integers(0, 7), min_size=1)))
def test_constraints_hold_whatever_is_proposed(strategy, seed, groups):
    rules = random_rules(8, seed)
    result = ss.search(proposing(random_table(8, seed), *groups), strategy, range(1, 5), **rules)
    assert all(keeps(m.subset, rules) and size_of(m.subset, rules) <= 4 for m in result.trace)


@pytest.mark.parametrize("side", ["costly", "cheap"])
def test_a_shortlist_passes_on_the_proposals_of_either_criterion(side):
    shortlist = ss.Shortlist(Plain(10, needle), Plain(10, needle), keep=2)
    proposing(getattr(shortlist, side), (5, 6), (8, 9), (6, 7))
    assert ss.search(shortlist, ss.OSF(), 2).subset == (8, 9)
    assert (6, 7) not in shortlist.costly.calls


@pytest.mark.parametrize("groups", [[3, 4], [(0, 0)], [(0, 99)], [(True, False)], [()]])
def test_check_criterion_refuses_what_is_no_group_of_the_candidates(groups):
    criterion = Plain(5, sum)
    check_criterion(proposing(criterion, (1, 2)))
    criterion.proposals = lambda subset, candidates: groups
    with pytest.raises(AssertionError, match="proposals"):
        check_criterion(criterion)
