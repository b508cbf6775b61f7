import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import subsetsearch as ss
from subsetsearch.testing import check_criterion


def test_it_estimates_the_information_of_gaussians():
    estimates = []
    for seed in range(8):
        a, b, c, noise = np.random.default_rng(seed).normal(size=(4, 1000))
        criterion = ss.MutualInformation(np.c_[a, b, c], a + b + noise)
        estimates.append([-criterion.loss(subset) for subset in [(0,), (0, 1), (2,)]])
    assert np.mean(estimates, axis=0) == pytest.approx(np.log([1.5, 3, 1]) / 2, abs=0.03)


@pytest.mark.parametrize("labels", [[0, 1], ["no", "yes"], [False, True]])
def test_it_estimates_the_information_about_classes(labels):
    def mixture(x):
        return (stats.norm.pdf(x) + stats.norm.pdf(x - 2)) / 2

    entropy = integrate.quad(lambda x: -mixture(x) * np.log(mixture(x)), -8, 10)[0]
    classes = np.arange(4000) % 2
    X = 2 * classes[:, None] + np.random.default_rng(0).normal(size=(4000, 1))
    loss = ss.MutualInformation(X, pd.Series(np.array(labels)[classes])).loss((0,))
    assert -loss == pytest.approx(entropy - stats.norm.entropy(), abs=0.03)


def test_it_finds_what_least_squares_cannot_see():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 6))
    y = X[:, 1] ** 2 + np.cos(2 * X[:, 4]) + 0.1 * rng.normal(size=400)
    assert ss.search(ss.MutualInformation(X, y), ss.SFS(), range(1, 4)).subset == (1, 4)
    bits = rng.integers(2, size=(400, 5))
    parity = ss.search(ss.MutualInformation(bits, bits[:, 0] ^ bits[:, 3]), ss.Exhaustive(), 2)
    assert (parity.subset, parity.loss) == ((0, 3), pytest.approx(-np.log(2), abs=0.02))


def test_it_conforms_and_ignores_the_scale_of_a_column():
    X = np.random.default_rng(0).normal(size=(60, 4))
    criterion = ss.MutualInformation(X, X[:, :2])
    check_criterion(criterion)
    assert ss.MutualInformation(1e6 * np.exp(X), X[:, :2]).loss((0, 3)) == criterion.loss((0, 3))


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1.0] * 8, {}, "constant"),
        ([np.nan, *range(7)], {}, "nan in row 0"),
        (["a", "b", None, "a"] * 2, {}, "missing"),
        (list("abcdefgh"), {}, "two classes"),
        (range(8), {"n_neighbors": 8}, "more than 8 rows"),
        (range(8), {"n_neighbors": 0}, "positive"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        ss.MutualInformation(np.eye(8), y, **options)
