import numpy as np
import pytest

import narx
from narx.fitting import _moments

U, Y = np.random.default_rng(0).normal(size=(2, 80))


@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("options", [{"u_lags": 0}, {"u_lags": [0, 3], "factors": ["abs(u(k))"]}])
def test_the_gram_matrix_without_repeats_is_the_plain_one(degree, options):
    regression = narx.Regression.of(U, Y, y_lags=3, degree=degree, **options)
    (X, _), terms = regression.matrix(), regression.terms
    assert _moments.is_complete(terms.table, len(terms.factors))
    norms = np.linalg.norm(X, axis=0)
    assert np.abs((_moments.gram(terms.table, X) - X.T @ X) / norms / norms[:, None]).max() < 1e-14


@pytest.mark.parametrize(
    "options", [{"keep": lambda t: t.degree != 1}, {"forced": ["u(k-9)"]}, {"forced": ["y(k-1)^4"]}]
)
def test_other_sets_of_terms_are_not_taken_for_complete(options):
    terms = narx.Regression.of(U, Y, **options).terms
    assert not _moments.is_complete(terms.table, len(terms.factors))
