from itertools import count

import pytest

import subsetsearch as ss
from subsetsearch.testing import check_criterion, check_strategy
from tests.references import Plain, correlated, random_table


@pytest.mark.parametrize(
    "strategy",
    [ss.SFS(), ss.OSF("backward"), ss.OIF(overshoot=1), ss.O2S(ss.OSF()), ss.Exhaustive()],
)
def test_our_strategies_conform(strategy):
    check_strategy(strategy)


def test_branch_and_bound_and_plain_criteria_conform():
    check_strategy(ss.BranchAndBound(), monotone_only=True)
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
