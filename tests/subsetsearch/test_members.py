"""A search relies on an optional member only if that speaks of the criterion's own loss."""

import pickle
from abc import ABC, abstractmethod

import numpy as np
import pytest

import subsetsearch as ss
from subsetsearch.testing import check_criterion
from tests.references import Plain, correlated, least_loss

X, Y = correlated(40, 10, 0)
PRICES = np.linspace(0.3, 0, 10)


class Priced(ss.ERR):
    def loss(self, subset):
        return super().loss(subset) + PRICES[list(subset)].sum()


class Wrapper:
    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)


class PricedWrapper(Wrapper):
    def loss(self, subset):
        return self.inner.loss(subset) + PRICES[list(subset)].sum()


class PricedGLM(ss.GLM):
    def loss(self, subset):
        return super().loss(subset) + 100 * PRICES[list(subset)].sum()


class PricedShortlist(ss.Shortlist):
    def loss(self, subset):
        return self.costly.loss(subset) + PRICES[list(subset)].sum()


def patched():
    criterion = ss.ERR(X, Y)
    criterion.loss = Priced(X, Y).loss
    return criterion


OWN_LOSS = {
    "subclass": lambda: Priced(X, Y),
    "wrapper": lambda: PricedWrapper(ss.ERR(X, Y)),
    "wrapped subclass": lambda: Wrapper(Priced(X, Y)),
    "attribute": patched,
    "likelihood": lambda: PricedGLM(X, Y > 0, ridge=1),
}


@pytest.mark.parametrize("make", OWN_LOSS.values(), ids=OWN_LOSS)
@pytest.mark.parametrize("options", [{}, {"groups": [[0, 9]]}])
def test_a_criterion_with_its_own_loss_is_searched_by_that(make, options):
    own, plain = (ss.search(c, ss.OIF(), 3, **options) for c in (make(), Plain(10, make().loss)))
    assert [move.subset for move in own.trace] == [move.subset for move in plain.trace]


@pytest.mark.parametrize("make", OWN_LOSS.values(), ids=OWN_LOSS)
def test_its_proof_is_of_that_loss(make):
    result = ss.search(make(), ss.BranchAndBound(ss.SFS()), 3)
    assert result.optimal
    assert result.loss == pytest.approx(least_loss(make(), 3))


def test_a_large_search_proves_nothing_from_an_inherited_monotone():
    class Doubled(ss.ERR):
        def loss(self, subset):
            return 2 * super().loss(subset)

    wide = np.random.default_rng(0).normal(size=(60, 30))
    criterion = Doubled(wide, wide[:, :6].sum(axis=1))
    with pytest.warns(ss.SearchWarning, match="only inherits"):
        assert not ss.search(criterion, ss.BranchAndBound(ss.SFS()), 6).optimal
    Doubled.monotone = True
    assert ss.search(criterion, ss.BranchAndBound(ss.SFS()), 6).optimal


def test_a_shortlist_with_its_own_loss_is_judged_by_that():
    criterion = PricedShortlist(ss.ERR(X, Y), ss.ERR(X, Y), keep=10)
    assert ss.search(criterion, ss.SFS(), 1).loss == least_loss(criterion, 1)


def test_shortcuts_are_kept_where_the_loss_is():
    class Named(ss.ERR):
        name = "mine"

    class Base(ABC):
        n_candidates = 10

        @abstractmethod
        def loss(self, subset): ...

        def additions(self, subset, candidates):
            return sum(subset) + candidates

    class Derived(Base):
        def loss(self, subset):
            return sum(subset)

    for criterion in Named(X, Y), Wrapper(ss.ERR(X, Y)), Derived():
        # A neighbourhood that is scored in one call is finished, whatever the budget.
        assert ss.search(criterion, ss.SFS(), 2, max_evaluations=1).n_evaluations == 11


@pytest.mark.parametrize("name", ["refits", "losses", "proposals", "swaps", "search_tree"])
@pytest.mark.parametrize("value", [0, 7, None, [1.5], "all"])
def test_an_attribute_that_only_shares_a_name_is_left_alone(name, value):
    criterion = Plain(5, lambda subset: -sum(subset))
    vars(criterion).update({name: value, "monotone": True})
    check_criterion(criterion)
    result = ss.search(criterion, ss.BranchAndBound(), 2)
    assert (result.subset, result.optimal) == ((3, 4), True)


def test_a_method_named_monotone_and_a_grid_resolution_are_not_taken_for_the_members():
    criterion = Plain(5, sum)
    criterion.monotone = lambda: False
    with pytest.raises(ValueError, match="monotone = True"):
        ss.search(criterion, ss.BranchAndBound(), 2)
    criterion.resolution = 256
    with pytest.raises(ValueError, match="rename it"):
        ss.search(criterion, ss.SFS(), 2)


def test_a_shortlist_offers_what_its_costly_criterion_does():
    costly = ss.GLM(X, Y > 0, ridge=1)
    shortlist = pickle.loads(pickle.dumps(ss.Shortlist(costly, ss.ERR(X, Y), keep=10)))
    for name in "monotone", "resolution", "fingerprint", "n_samples":
        assert getattr(shortlist, name) == getattr(costly, name)
    assert shortlist.n_parameters((0, 1)) == 3
    assert not hasattr(shortlist, "additions")
    check_criterion(shortlist)
    guided = ss.search(shortlist, ss.BranchAndBound(), range(1, 4))
    plain = ss.search(costly, ss.Exhaustive(), range(1, 4))
    assert (guided.choose("bic").subset, guided.optimal) == (plain.choose("bic").subset, False)
