import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, stats
from sklearn.datasets import make_friedman1

import subsetsearch as ss
from subsetsearch.criteria.neighbours import _smoothing
from subsetsearch.sklearn import SubsetSelector
from subsetsearch.testing import check_criterion

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 30))
Y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + RNG.normal(size=300) / 4


def finds(subset, X, y, **options):
    """Whether a search chooses it, from sizes that go one further."""
    criterion = ss.NeighborsCV(X, y, **options)
    return ss.search(criterion, ss.OSF(), range(len(subset) + 2)).subset == subset


def slow_loss(X, y, weights, n_candidates):
    """Each row in turn, on a table so short that every site is a neighbour of every other."""
    n, weights = len(y), weights / weights.mean()
    ranks = np.sign(X[:, None] - X).transpose(0, 2, 1) @ weights
    points = ranks / np.sqrt(weights @ ranks**2 / n)
    y = y - weights @ y / n
    design, errors = np.c_[np.ones(n), points], np.empty(n)
    for i, others in enumerate(weights * (1 - np.eye(n))):
        gram = design.T * others @ design + np.eye(design.shape[1])
        errors[i] = y[i] - design[i] @ np.linalg.solve(gram, design.T * others @ y)
    sites = np.rint(points * np.sqrt(n))
    squares = np.sum((sites[:, None] - sites) ** 2, axis=2)
    losses = []
    for power in 1, 3, 9, 27, 81:
        kernel = (1 - squares / squares.max(axis=1, keepdims=True)) ** power
        kernel *= weights * (1 - np.eye(n))
        means = kernel @ errors / (kernel.sum(axis=1) + 0.1)
        losses += [weights @ (errors - share * means) ** 2 for share in np.linspace(0, 1, 1001)]
    charge = 1 + 0.6 * np.sqrt(np.log(n_candidates) * (weights @ weights) / n**2)
    return min(losses) / (weights @ y**2) * charge ** X.shape[1]


@pytest.mark.parametrize("subset", [(0,), (1, 2), (0, 1, 2), (7,)])
def test_the_loss_is_that_of_leaving_out_each_row(subset):
    data, y, weights = X[:30].round(1), Y[:30], np.arange(30) % 3 + 1.0
    criterion = ss.NeighborsCV(data, y, sample_weight=weights)
    expected = slow_loss(data[:, subset], y, weights, 30)
    assert criterion.loss(subset) == pytest.approx(expected, rel=1e-5)


def test_it_keeps_the_protocol_and_survives_a_pickle():
    criterion = ss.NeighborsCV(X[:60, :6], Y[:60])
    check_criterion(criterion, max_size=2)
    assert pickle.loads(pickle.dumps(criterion)).loss((0, 3, 4)) == criterion.loss((0, 3, 4))


@pytest.mark.parametrize("strategy", [ss.OSF(), ss.OIF(), ss.Beam(2)])
def test_a_noisy_exclusive_or_among_many_columns_and_its_size(strategy):
    rng = np.random.default_rng(1)
    data = rng.normal(size=(400, 200))
    y = (data[:, 70] * data[:, 150] > 0) != (rng.random(400) < 0.1)
    assert ss.search(ss.NeighborsCV(data, y), strategy, range(1, 5)).subset == (70, 150)


def test_friedmans_five_columns():
    assert finds((0, 1, 2, 3, 4), *make_friedman1(500, 200, noise=1, random_state=0))


def test_no_useless_column_comes_in_to_narrow_the_neighbourhoods():
    assert finds((7,), X, np.sin(4 * X[:, 7]))


def test_several_classes_and_several_targets():
    quadrant = np.array([*"abcd"])[2 * (X[:, 3] * X[:, 4] > 0) + (np.abs(X[:, 9]) > 0.7)]
    assert finds((3, 4, 9), X, quadrant)
    assert finds((5, 8), X, np.c_[1e200 * X[:, 5] ** 2, np.cos(2 * X[:, 8]), 0 * Y])


def test_nothing_depends_on_units_nor_on_the_order_of_rows_or_classes():
    data, labels = X.round(), np.digitize(Y, [-0.5, 0.5])
    order, criterion = labels.argsort(), ss.NeighborsCV(data, labels)
    other = ss.NeighborsCV(np.exp(data[order]), np.array([5, -1, 2])[labels[order]])
    for subset in (0,), (9,), (0, 1, 2), tuple(range(8)):
        assert other.loss(subset) == pytest.approx(criterion.loss(subset), rel=1e-6)
    assert other.loss((9,)) > 0.98  # though tied rows of one class lie together


def test_weights_decide_which_rows_count():
    is_first = np.arange(300) < 150
    y = np.where(is_first, X[:, 3] ** 2, X[:, 6] ** 2)
    assert finds((3,), X, y, sample_weight=np.where(is_first, 1e-3, 1e-6))
    weighted = ss.NeighborsCV(X, y, sample_weight=1 - is_first)
    assert weighted.loss((6, 7)) == ss.NeighborsCV(X[150:], y[150:]).loss((6, 7))


def mixed_table():
    rng = np.random.default_rng(2)
    table = pd.DataFrame(X[:, :8]).add_prefix("x")
    table["town"] = rng.choice([*"abcd", None], 300)
    table["brand"] = pd.Categorical(rng.integers(0, 12, 300))
    table["day"] = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 99, 300), "D")
    table["same"] = 1.0
    table[["x1", "x2"]] = table[["x1", "x2"]].mask(rng.random((300, 2)) < 0.3)
    y = np.where(table.town.isin([*"ac"]), 1, -1) * table.x0 + 2 * table.x1.isna()
    return table, y + rng.normal(size=300) / 4


def test_categories_dates_and_gaps():
    table, y = mixed_table()
    plain = table.drop(columns="brand").astype(object).where(pd.notna, None)
    assert finds((0, 1, 8), table, y)
    expected = ss.NeighborsCV(table.drop(columns="brand"), y).loss((1, 8, 9))
    for data in plain.to_numpy(), pl.DataFrame(plain.to_dict("list")):
        assert ss.NeighborsCV(data, y).loss((1, 8, 9)) == expected
    selector = SubsetSelector(criterion=ss.NeighborsCV, n_features_to_select=3, excluded=["key"])
    table["key"] = [{} for _ in y]
    assert selector.fit_transform(table, y).shape == (300, 3)
    assert selector.get_feature_names_out().tolist() == ["x0", "x1", "town"]


def test_sparse_columns_and_yes_or_no_ones():
    data = 1.0 * (X > 0)
    assert finds((4, 11), sparse.csr_matrix(data), data[:, 4] != data[:, 11])


def test_estimates_rank_the_useful_candidates_first():
    criterion, others = ss.NeighborsCV(X, Y), np.arange(2, 30)
    assert criterion.additions((), np.arange(30)).argmin() == 0
    assert others[criterion.additions((0, 1), others).argmin()] == 2
    assert criterion.swaps((0, 1, 20), others[:9]).argmin() == 2 * 9
    assert criterion.proposals((0,), np.arange(1, 30))[0] == (1, 2)


def test_a_long_table_shares_its_sites_and_takes_memory_in_step_with_its_rows(monkeypatch):
    monkeypatch.setattr(_smoothing, "_MOST_SITES", 300)
    peaks = []
    for n_rows in 1500, 6000:
        data = stats.uniform.rvs(-1, 2, (n_rows, 10), random_state=0)
        tracemalloc.start()
        criterion = ss.NeighborsCV(data, data[:, 1] * data[:, 4] + data[:, 6] ** 2)
        assert ss.search(criterion, ss.OSF(), 3).subset == (1, 4, 6)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


@pytest.mark.parametrize(
    ("data", "y", "message"),
    [
        (X[0], Y, "must have shape"),
        (X, Y[1:], "300 rows, but y has shape"),
        (X, 0 * Y + 0.5, "constant"),
        (X, ["a"] * 300, "one class"),
        (X, Y.astype(str), "classes=False"),
        (X, np.where(Y > 0, Y, np.nan), "y holds nan"),
        (X, np.rec.fromarrays([Y > 0, Y**2]), "Use Cox"),
        (sparse.coo_array((30_000, 30_000)), np.arange(30_000), "would not fit"),
    ],
)
def test_bad_input_is_explained(data, y, message):
    with pytest.raises(ValueError, match=message):
        ss.NeighborsCV(data, y)
