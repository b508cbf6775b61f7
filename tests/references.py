"""Slow, obvious criteria and algorithms that the fast ones are tested against."""

from itertools import combinations

import numpy as np


def least_squares_loss(X, y, subset, ridge=0.0):
    A = np.vstack([X[:, list(subset)], np.sqrt(ridge) * np.eye(len(subset))])
    Y = y.reshape(len(X), -1)
    Y = np.vstack([Y, np.zeros((len(subset), Y.shape[1]))])
    return float(np.sum((Y - A @ np.linalg.lstsq(A, Y, rcond=1e-12)[0]) ** 2) / np.sum(Y**2))


class Plain:
    """A criterion with nothing but the two required members, which logs its calls."""

    def __init__(self, n_candidates, function):
        self.n_candidates, self.function, self.calls = n_candidates, function, []

    def loss(self, subset):
        self.calls.append(subset)
        return self.function(subset)


def plain_least_squares(X, y):
    return Plain(X.shape[1], lambda subset: least_squares_loss(X, y, subset))


def random_table(n, seed):
    """An arbitrary, non-monotone criterion with many ties."""
    every = [s for k in range(1, n + 1) for s in combinations(range(n), k)]
    losses = np.random.default_rng(seed).integers(-20, 20, len(every)) / 4
    return Plain(n, dict(zip(every, losses.tolist(), strict=True)).__getitem__)


def correlated(n_rows, n_columns, seed):
    """A regression on which greedy search often goes wrong."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 3)) @ rng.normal(size=(3, n_columns))
    X += 0.3 * rng.normal(size=X.shape)
    return X, X[:, :4] @ rng.normal(size=min(4, n_columns)) + 0.1 * rng.normal(size=n_rows)


def least_loss(criterion, size):
    return min(map(criterion.loss, combinations(range(criterion.n_candidates), size)))


def algorithm_1(criterion, size, swap):
    """The paper's listing, line by line. Returns the record of each size."""

    def loss(members):
        return criterion.loss(tuple(sorted(members)))

    def most_significant(members):
        others = [j for j in range(criterion.n_candidates) if j not in members]
        return min(others, key=lambda j: loss(members | {j}))

    current, records = set(), {}
    while len(current) < size:
        added = most_significant(current)
        k = len(current) + 1
        if k not in records or loss(current | {added}) < loss(records[k]):
            records[k] = current | {added}
        current, first = records[k], True
        while True:
            while len(current) > 2:
                weakest = min(sorted(current), key=lambda i: loss(current - {i}))
                smaller = current - {weakest}
                if (first and weakest == added) or loss(smaller) >= loss(records[len(smaller)]):
                    break
                current = records[len(smaller)] = smaller
                first = False
            swaps = [current - {i} | {most_significant(current - {i})} for i in sorted(current)]
            if not swap or loss(min(swaps, key=loss)) >= loss(current):
                break
            current = records[len(current)] = min(swaps, key=loss)
            first = False
    return {k: tuple(sorted(members)) for k, members in records.items()}
