import math
from itertools import combinations

import numpy as np
import pytest

import subsetsearch as ss
from subsetsearch.testing import check_strategy

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 40))
ERR = ss.ERR(X, X[:, 10:17].sum(axis=1) + RNG.normal(size=200))


def bic(subset, loss):
    return 200 * math.log(loss) + 12 * len(subset)


class Noting:
    def __init__(self):
        self.calls = []

    def run(self, search):
        self.calls.append((search.sizes, search.initial))
        ss.SFS().run(search)


def test_it_conforms():
    check_strategy(ss.Grow(ss.OIF(), step=1, patience=8))


@pytest.mark.parametrize("strategy", [ss.SFS(), ss.OIF(), ss.OSF(), ss.Beam(), Noting()])
def test_it_stops_quietly_once_the_best_size_lies_behind(strategy):
    result = ss.search(ERR, ss.Grow(strategy, score=bic), range(1, 100))
    assert (result.status, list(result.path)) == ("complete", [*range(1, 12)])
    assert result.path[7].subset == tuple(range(10, 17))
    assert result.loss == ERR.loss(result.subset)


def test_each_stage_starts_at_the_edge_of_the_last_and_then_it_goes_down():
    inner = Noting()
    grow = ss.Grow(inner, step=3, patience=2, score=bic)
    result = ss.search(ERR, grow, range(1, 41), initial=range(8, 20))
    windows = [sizes for sizes, _ in inner.calls]
    assert windows == [(12, 13, 14, 15), (9, 10, 11, 12), (6, 7, 8, 9), (3, 4, 5, 6)]
    assert [initial for _, initial in inner.calls[1:]] == [
        result.path[k].subset for k in (12, 9, 6)
    ]


@pytest.mark.parametrize(("patience", "last"), [(2, 22), (lambda size: 1 + size // 2, 31)])
def test_the_patience_can_depend_on_the_best_size(patience, last):
    grow = ss.Grow(ss.SFS(), step=1, patience=patience)
    result = ss.search(lambda s: abs(len(s) - 20), grow, range(1, 50), n_candidates=50)
    assert (len(result.subset), max(result.path)) == (20, last)


def test_the_score_sees_each_record_once_in_the_callers_numbering():
    seen = []
    grow = ss.Grow(ss.OIF(), step=2, score=lambda *record: seen.append(record) or bic(*record))
    result = ss.search(ERR, grow, range(1, 30), forced=[3], excluded=[0, 1])
    assert len(seen) == len(set(seen))
    assert {(r.subset, r.loss) for r in result.path.values()} <= set(seen)


def test_it_goes_on_through_sizes_without_a_finite_loss():
    def loss(subset):
        return math.inf if len(subset) < 9 else abs(len(subset) - 10)

    grow = ss.Grow(ss.SFS("backward"), step=2, patience=1)
    with pytest.warns(ss.SearchWarning, match="No first step"):
        assert len(ss.search(loss, grow, range(1, 20), n_candidates=20).subset) == 10


def test_the_rank_is_still_reported():
    with pytest.warns(ss.SearchWarning, match="stopped at size 8"):
        ss.search(ss.ERR(X[:8], X[:8] @ RNG.normal(size=40)), ss.Grow(ss.SFS()), range(1, 20))


def test_a_proof_holds_only_if_every_size_was_searched():
    small = ss.ERR(X[:, 8:16], X[:, 10] + X[:, 30])
    whole = ss.search(small, ss.Grow(ss.Exhaustive(), step=2), range(1, 7))
    assert whole.optimal
    assert whole.path[4].subset == min(combinations(range(8), 4), key=small.loss)
    assert not ss.search(small, ss.Grow(ss.Exhaustive(), 2, 1, bic), range(1, 7)).optimal
