"""Criteria and strategies of one's own are checked, compared and believed as they deserve."""

import os
import typing

import numpy as np
import pytest

import subsetsearch as ss
from subsetsearch import plots
from subsetsearch.testing import check_criterion, check_strategy

ROWS = np.random.default_rng(0).normal(size=(20, 6))


def problem(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 12)) + 2 * rng.normal(size=(30, 1))
    return ss.ERR(X, X[:, :4] @ [1, -1, 1, -1] + rng.normal(size=30))


class Guessing:
    def __init__(self, seed=0, tries=20):
        self.seed, self.tries = seed, tries

    def run(self, search):
        rng = np.random.default_rng(self.seed)
        for size in search.sizes * self.tries:
            search.visit(rng.permutation(search.n_candidates)[:size])


def test_a_table_of_problems_and_seeds_has_gaps_to_the_best_known():
    strategies = {"exact": ss.Exhaustive(), "guess": Guessing}
    compared = ss.compare({"a": problem, "b": problem(9)}, strategies, 4, seeds=range(3))
    frame = compared.to_frame().set_index(["strategy", "problem", "seed"]).sort_index()
    assert len(frame) == 12
    assert (frame.loc["exact"].gap == 0).all()
    assert (
        frame.loc["guess"].gap.tolist()
        == (frame.loc["guess"].loss - frame.loc["exact"].loss).tolist()
    )
    assert frame.loc["guess", "b"].loss.nunique() > 1
    first = compared.to_frame(budget=1).query("strategy == 'guess' and problem == 'b'").loss
    assert first.iloc[0] == pytest.approx(ss.search(problem(9), Guessing(0, 1), 4).loss)
    assert len(plots.convergence(compared).lines) == 12


@pytest.mark.parametrize("strategy", [ss.SFS(), ss.OIF(), ss.Beam(3)])
def test_subsets_are_counted_alike_with_and_without_the_fast_methods(strategy):
    asked, fast = set(), problem(0)

    def loss(subset):
        asked.add(subset)
        return fast.loss(subset)

    counts = [
        ss.compare(c, [strategy], 4, n_candidates=12).to_frame().subsets[0] for c in (fast, loss)
    ]
    assert counts == [len(asked)] * 2


def test_a_comparison_names_settings_and_shares_no_cache():
    class Caching:
        n_candidates = 12

        def __init__(self):
            self.known = {}

        def loss(self, subset):
            misses.append(subset not in self.known)
            return self.known.setdefault(subset, sum(subset))

    misses = []
    compared = ss.compare(Caching(), [Guessing(), Guessing(tries=9)], 2)
    assert list(compared.losses) == ["Guessing()", "Guessing(tries=9)"]
    assert all(misses)


def test_the_kit_takes_a_loss_that_is_infinite_below_a_size():
    def d_optimal(subset):
        A = ROWS[list(subset)]
        return np.inf if len(A) < 6 else -np.linalg.slogdet(A.T @ A)[1]

    check_criterion(d_optimal, n_candidates=20, max_size=8)
    with pytest.raises(AssertionError, match="raise max_size"):
        check_criterion(d_optimal, n_candidates=20)


@pytest.mark.parametrize("name", ["additions", "removals"])
def test_the_kit_fails_estimates_that_rank_backwards(name):
    class Slipped:
        n_candidates, refits, loss = 12, 3, staticmethod(problem(0).loss)

    setattr(Slipped, name, staticmethod(lambda *a: -getattr(problem(0), name)(*a)))
    with pytest.raises(AssertionError, match=f"{name} ranks the moves backwards"):
        check_criterion(Slipped())


def test_the_kit_fails_a_strategy_that_climbs_and_not_one_that_guesses():
    class Climbing:
        def run(self, search):
            subset = ()
            while len(subset) < search.sizes[-1]:
                losses = search.addition_losses(subset)
                subset = search.visit((*subset, max(losses, key=losses.get))).subset

    with pytest.raises(AssertionError, match="highest loss"):
        check_strategy(Climbing())
    check_strategy(Guessing())


def test_nothing_is_proven_against_losses_that_the_search_saw():
    class Claimed:
        n_candidates, monotone = 8, True

        def loss(self, subset):
            return abs(len(subset) - 3) + sum(subset) / 100

    with pytest.warns(ss.SearchWarning, match="loss rises"):
        assert not ss.search(Claimed(), ss.BranchAndBound(), 3).optimal


def test_choose_takes_a_deviance_that_is_another_multiple_of_the_logarithm():
    class Laplace:
        n_candidates, n_samples = 2, 100

        def loss(self, subset):
            return [1.0, 0.97][len(subset) - 1]  # worth 6.1 here, and 3.0 as a squared error

        def deviance(self, loss):
            return 200 * np.log(loss)

    assert ss.search(Laplace(), ss.SFS(), [1, 2]).choose("bic", 100).subset == (0, 1)


def test_a_full_disk_costs_the_checkpoint_and_not_the_search(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr("subsetsearch.engine.checkpoints.file.Checkpoint._append", full)
    with pytest.warns(ss.SearchWarning, match="progress.jsonl could not be written"):
        assert ss.search(problem(0), ss.SFS(), 2, checkpoint=tmp_path / "progress.jsonl").finished


def test_the_hints_of_the_protocol_resolve():
    assert typing.get_type_hints(ss.Strategy.run)["search"] is ss.Search
