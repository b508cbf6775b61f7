import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import subsetsearch as ss
from subsetsearch.criteria.least_squares.sparse import SparseERR
from subsetsearch.sklearn import SubsetSelector
from subsetsearch.testing import check_criterion

RNG = np.random.default_rng(0)
X = RNG.poisson(0.4, size=(60, 9)).astype(float)
X[:, 6], X[:, 7], X[:, 8] = X[:, 0] + X[:, 1], 0, 5
Y, WEIGHTS = X[:, :4] @ RNG.normal(size=(4, 2)) + RNG.normal(size=(60, 2)), RNG.integers(0, 3, 60)


@pytest.mark.parametrize("subset", [(2,), (0, 3, 5), (0, 1), (0, 1, 6, 7)])
def test_it_agrees_with_dense_least_squares(subset):
    ours = SparseERR(sparse.coo_matrix(X.astype(int)), Y, weights=WEIGHTS)
    dense = ss.ERR(X, Y, center=True, weights=WEIGHTS)
    others = np.setdiff1d(range(9), subset)
    assert ours.loss(subset) == pytest.approx(dense.loss(subset))
    assert_allclose(ours.additions(subset, others), dense.additions(subset, others))
    assert_allclose(ours.removals(subset), dense.removals(subset))
    assert_allclose(ours.swaps(subset, [4]), dense.swaps(subset, [4]))
    check_criterion(ours, max_size=3)


def test_classes_on_sparse_columns():
    labels = np.digitize(Y[:, 0], [-1, 1])
    ours, dense = (
        ss.search(ss.Separability(data, labels), ss.OIF(), 2, groups=[[2, 4]])
        for data in (sparse.csr_array(X[:, :6]), X[:, :6])
    )
    assert (ours.subset, ours.loss) == (dense.subset, pytest.approx(dense.loss))


@pytest.mark.parametrize("criterion", [None, ss.GLM])
@pytest.mark.filterwarnings("ignore:The outcomes are separable")
def test_a_wide_sparse_table_is_never_made_dense(criterion):
    rng = np.random.default_rng(1)
    words = sparse.random_array((3000, 20_000), density=1e-3, random_state=rng)
    data = sparse.hstack([words, rng.random((3000, 3)) < 0.3], format="csr")
    y = data[:, -3:] @ np.array([2, -2, 2]) + rng.logistic(size=3000)
    tracemalloc.start()
    selector = SubsetSelector(n_features_to_select=3, strategy=ss.OIF(), criterion=criterion)
    kept = selector.fit_transform(data, y > 0 if criterion else y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (kept != data[:, -3:]).nnz == 0
    assert peak < 0.1 * 8 * 3000 * 20_000
