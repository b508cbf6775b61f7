import numpy as np
import pytest
from sklearn.datasets import load_iris, load_wine

import subsetsearch as ss
from subsetsearch.testing import check_criterion


def pillai(X, labels):
    X = X - X.mean(axis=0)
    means = np.array([X[labels == label].mean(axis=0) for label in labels])
    return np.trace(np.linalg.solve(X.T @ X, means.T @ means))


def test_the_loss_is_pillais_trace_for_unequal_classes():
    X, labels = load_wine(return_X_y=True)
    criterion = ss.Separability(X, np.array(["b", "c", "a"])[labels])
    for subset in [(0,), (3, 12), (1, 2, 6, 9)]:
        assert criterion.loss(subset) == pytest.approx(1 - pillai(X[:, subset], labels) / 2)
    check_criterion(criterion)
    exact, every = (ss.search(criterion, s, 3) for s in (ss.BranchAndBound(), ss.Exhaustive()))
    assert exact.optimal
    assert exact.subset == every.subset


def test_weights_count_as_repeats():
    X, labels = load_iris(return_X_y=True)
    counts = np.arange(150) % 3 * (labels != 1)
    repeated = ss.Separability(X.repeat(counts, axis=0), labels.repeat(counts))
    weighted = ss.Separability(X, labels, sample_weight=counts)
    assert weighted.loss((0, 1)) == pytest.approx(repeated.loss((0, 1)))


@pytest.mark.parametrize(
    ("labels", "message"),
    [([1, 1, 1], "one class"), ([0, 1, np.nan], "missing"), (["a", None, "b"], "missing")],
)
def test_bad_labels_are_explained(labels, message):
    with pytest.raises(ValueError, match=message):
        ss.Separability(np.eye(3), labels)
