from itertools import count

import numpy as np
import pytest

import subsetsearch as ss
from subsetsearch.testing import check_criterion, check_strategy
from tests.references import Plain, correlated, random_table


@pytest.mark.parametrize(
    "strategy",
    [
        ss.SFS(),
        ss.OSF("backward"),
        ss.OIF(overshoot=1),
        ss.O2S(ss.OSF()),
        ss.Beam(),
        ss.Exhaustive(),
    ],
)
def test_our_strategies_conform(strategy):
    check_strategy(strategy, stand_ins=True)


def test_branch_and_bound_and_plain_criteria_conform():
    check_strategy(ss.BranchAndBound(), monotone_only=True, stand_ins=True)
    check_criterion(random_table(6, 0))
    check_criterion(ss.Shortlist(random_table(6, 0), random_table(6, 1)))


def test_faulty_criteria_are_caught():
    wrong = ss.ERR(*correlated(30, 6, 0))
    wrong.removals = lambda subset: ss.ERR.removals(wrong, subset)[::-1]
    rising, ticks = Plain(5, len), count()
    rising.monotone = True
    for criterion, message in [
        (wrong, "removals gives"),
        (rising, "monotone"),
        (Plain(5, lambda subset: next(ticks)), "earlier call"),
        (Plain(5, str), "not a number"),
    ]:
        with pytest.raises(AssertionError, match=message):
            check_criterion(criterion)


def test_the_newer_optional_members_are_checked():
    def altered(**members):
        criterion = ss.ERR(*correlated(30, 7, 0))
        vars(criterion).update(members)
        return criterion

    def rough(subset, candidates):
        return np.ones(len(candidates))

    check_criterion(altered(additions=rough, refits=2))
    check_criterion(sum, n_candidates=4)
    for members, message in [
        ({"additions": rough}, "additions gives"),
        ({"additions": lambda subset, candidates: [1.0], "refits": 2}, "shape"),
        ({"refits": 0}, "refits"),
        ({"group_additions": rough}, "group_additions gives"),
        ({"group_removals": rough}, "group_removals gives"),
        ({"deviance": lambda loss: -loss}, "deviance"),
        ({"search_tree": lambda proof: True}, "search_tree"),
    ]:
        with pytest.raises(AssertionError, match=message):
            check_criterion(altered(**members))


class Short:
    def run(self, search):
        search.visit([0])


class Boastful:
    def run(self, search):
        for size in search.sizes:
            search.visit(range(size))
        search.mark_optimal()


class Endless:
    def run(self, search):
        while True:
            search.visit([0])


@pytest.mark.filterwarnings("ignore::subsetsearch.SearchWarning")
@pytest.mark.parametrize(
    ("strategy", "message"),
    [(Short(), "No subset of size"), (Boastful(), "marked optimal"), (Endless(), "did not end")],
)
def test_faulty_strategies_are_caught(strategy, message):
    with pytest.raises(AssertionError, match=message):
        check_strategy(strategy)
