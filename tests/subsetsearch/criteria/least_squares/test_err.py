import tracemalloc
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import subsetsearch as ss
from subsetsearch.testing import check_criterion
from tests.references import correlated, least_squares_loss


def exact_loss(X, y, subset):
    """Gram-Schmidt in rational arithmetic."""
    columns = [np.array([Fraction(v) for v in column]) for column in (*X.T[list(subset)], y)]
    total = columns[-1] @ columns[-1]
    for _ in subset:
        w, *rest = columns
        columns = [c - (c @ w) / (w @ w) * w for c in rest]
    return float(columns[-1] @ columns[-1] / total)


@given(
    seed=st.integers(0, 1000),
    shape=st.sampled_from([(40, 9), (8, 14), (12, 600)]),
    center=st.booleans(),
    weighted=st.booleans(),
    ridge=st.sampled_from([0.0, 1e-11, 0.7]),
    n_targets=st.integers(1, 3),
    degenerate=st.booleans(),
)
def test_agrees_with_plain_least_squares(
    seed, shape, center, weighted, ridge, n_targets, degenerate
):
    rng = np.random.default_rng(seed)
    X, Y = rng.normal(size=shape) + 1, rng.normal(size=(shape[0], n_targets)) + 2
    if degenerate:
        X[:, 1], X[:, 2], X[:, 5] = 0, X[:, 0], X[:, 3] - X[:, 4]
    w = rng.uniform(0.1, 3, len(X)) if weighted else np.ones(len(X))
    criterion = ss.ERR(X, Y, center=center, weights=w if weighted else None, ridge=ridge)
    X, Y = (np.sqrt(w)[:, None] * (A - center * np.average(A, 0, w)) for A in (X, Y))
    for subset in [(0,), (1,), (0, 2, 6), (3, 4, 5, 7), (0, 1, 3, 8)]:
        expected = least_squares_loss(X, Y, subset, ridge)
        assert criterion.loss(subset) == pytest.approx(expected, rel=1e-7)
    check_criterion(criterion, max_size=5)


@pytest.mark.parametrize("level", [1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
def test_tiny_losses_keep_their_relative_accuracy(level):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 12))
    y = X[:, 2] - X[:, 7] + level * (10 * X[:, 9] + rng.normal(size=40))
    criterion = ss.ERR(X, y)
    result = ss.search(criterion, ss.OIF(), 3)
    accuracy = max(1e-8, 1e-15 / level)
    assert result.subset == (2, 7, 9)
    assert result.loss == pytest.approx(exact_loss(X, y, (2, 7, 9)), rel=accuracy, abs=0)
    added, swapped = criterion.additions((2, 9), [7])[0], criterion.swaps((2, 3, 9), [7])[1, 0]
    assert [added, swapped] == pytest.approx([result.loss] * 2, rel=accuracy, abs=0)


def test_a_nearly_dependent_column_that_matters_is_found():
    X = np.random.default_rng(0).normal(size=(60, 8))
    hidden = X[:, 7].copy()
    X[:, 7] = X[:, 0] + 1e-10 * hidden
    result = ss.search(ss.ERR(X, 3 * X[:, 0] + hidden), ss.OIF(), 2)
    assert result.subset == (0, 7)
    assert result.loss < 1e-9


@given(seed=st.integers(0, 1000), center=st.booleans())
def test_rescaling_columns_changes_no_choice(seed, center):
    X, y = correlated(40, 12, seed)
    X[:, 9] = X[:, 1]
    scales = 10.0 ** np.random.default_rng(seed).choice([-12, 0, 12], 12)
    plain, scaled = (ss.search(ss.ERR(A, y, center=center), ss.O2S(), 6) for A in (X, X * scales))
    assert [m.subset for m in plain.trace] == [m.subset for m in scaled.trace]
    assert 9 not in plain.subset


@pytest.mark.parametrize(
    "strategy", [ss.SFS(), ss.OIF(), ss.O2S(), ss.BranchAndBound(), ss.Exhaustive()]
)
def test_a_search_past_the_rank_stops_and_says_so(strategy):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 4)) @ rng.normal(size=(4, 9))
    X[:, 0], X[:, 1] = 0, 0.1
    with pytest.warns(ss.SearchWarning, match="stopped at size 4.*rank"):
        result = ss.search(ss.ERR(X, rng.normal(size=30), center=True), strategy, 7)
    assert (result.status, len(result.subset)) == ("exhausted", 4)
    assert min(result.subset) > 1


def test_backward_search_with_more_columns_than_rows():
    X, y = correlated(10, 25, 0)
    result = ss.search(ss.ERR(X, y), ss.OIF("backward"), 3)
    assert result.path[25].loss == 0
    assert result.loss == pytest.approx(least_squares_loss(X, y, result.subset))


def test_many_candidates_need_no_square_matrix():
    X = np.random.default_rng(0).normal(size=(100, 10_000))
    tracemalloc.start()
    result = ss.search(ss.ERR(X, X[:, [5, 777, 9000]].sum(axis=1)), ss.OIF(), 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.subset == (5, 777, 9000)
    assert peak < 8 * 10_000**2 / 10


@pytest.mark.parametrize("shape", [(90, 10), (30, 700)])
@pytest.mark.parametrize("noise", [1.0, 1e-9])
def test_blocks_give_the_same_search_as_one_matrix(shape, noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    y = X[:, :3].sum(axis=1) + noise * rng.normal(size=len(X))
    blocks = [partial(lambda i: (X[i : i + 25], y[i : i + 25]), i) for i in range(0, len(X), 25)]
    whole = ss.search(ss.ERR(X, y), ss.OIF(), 5)
    for n_jobs in (1, 2):
        parts = ss.search(ss.ERR.from_blocks(blocks, n_jobs=n_jobs), ss.OIF(), 5)
        assert parts.subset == whole.subset
        assert parts.loss == pytest.approx(whole.loss, rel=1e-5, abs=0)


def test_moves_do_not_touch_the_rows():
    calls = []
    criterion = ss.ERR.from_blocks([lambda: calls.append(1) or correlated(200, 20, 0)])
    calls.clear()
    ss.search(criterion, ss.O2S(), range(1, 10))
    assert not calls


def test_the_callers_arrays_stay_as_they_are():
    X, y = correlated(20, 6, 0)
    X[:, 1] = X[:, 0]
    X.flags.writeable = y.flags.writeable = False
    for options in ({}, {"center": True, "weights": np.arange(20)}):
        assert len(ss.search(ss.ERR(X, y, **options), ss.OIF(), 3).subset) == 3


@pytest.mark.parametrize(
    ("X", "y", "options", "message"),
    [
        ([[1, 2], [np.nan, 1]], [1, 2], {}, "X holds nan in row 1, column 0"),
        ([[1, 2], [0, 1]], [np.inf, 2], {"center": True}, "y holds inf in row 0"),
        ([[1, 2], [0, 1]], [1, 2, 3], {}, "X has 2 rows"),
        ([1, 2], [1, 2], {}, "X must have shape"),
        ([["a"], ["b"]], [1, 2], {}, "real numbers"),
        ([[1], [2], [3]], [0.1] * 3, {"center": True}, "constant"),
        ([[1e200], [2]], [1, 2], {}, "Rescale"),
        ([[1], [2]], [1, 2], {"weights": [1, -1]}, "non-negative"),
        ([[1], [2]], [1, 2], {"ridge": -1}, "ridge"),
    ],
)
def test_bad_input_is_named(X, y, options, message):
    with pytest.raises(ValueError, match=message):
        ss.ERR(X, y, **options)
