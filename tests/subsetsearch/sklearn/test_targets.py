"""What the selector takes y for, where nothing else says how to judge."""

import warnings

import numpy as np
import pandas as pd
import pytest

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 8))
SCORE = X[:, :3] @ [1, 0.7, 0.6]
TIME = np.ceil(100 * RNG.exponential(np.exp(SCORE)))
EVENT = RNG.random(400) < 0.7


def fitted(y, **params):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        selector = SubsetSelector(n_features_to_select=3).fit(X, y, **params)
    return selector, " ".join(str(warning.message) for warning in caught)


def cut(*counts):
    """Classes of these sizes, which follow the score as closely as any can."""
    return np.arange(len(counts)).repeat(counts)[SCORE.argsort().argsort()]


@pytest.mark.parametrize(
    "sizes", [(130, 140, 130), (380, 17, 3), [40] * 10, (300, 50, 30, 20), (199, 99, 100, 2)]
)
def test_renumbering_classes_never_changes_the_answer(sizes):
    y = cut(*sizes)
    named = fitted(y.astype(str))[0]
    for step in 1, 1, 1, -7, 10.0:
        selector = fitted(step * RNG.permutation(y.max() + 1)[y])[0]
        assert selector.criterion_class_ is ss.Separability
        assert selector.result_.subset == named.result_.subset


@pytest.mark.parametrize(
    ("y", "criterion", "is_in_doubt"),
    [
        (cut(130, 140, 130), ss.Separability, False),
        (cut(*[40] * 10), ss.Separability, False),
        (RNG.poisson(np.exp(0.5 + SCORE / 2)), ss.ERR, False),
        (np.round(10 + 3 * SCORE).astype(int), ss.ERR, False),
        (TIME, ss.ERR, False),
        (1 + cut(*[80] * 5), ss.Separability, True),
        (cut(200, 130, 50, 20), ss.Separability, True),
        (cut(150, 3, 140, 7, 100), ss.ERR, True),
    ],
)
def test_counts_are_quantities_and_a_doubt_is_told(y, criterion, is_in_doubt):
    selector, said = fitted(y)
    assert selector.criterion_class_ is criterion
    assert ("criterion=ss.Separability" in said) == is_in_doubt


@pytest.mark.parametrize(
    "y",
    [
        np.rec.fromarrays([EVENT, TIME], names="event,time"),
        np.rec.fromarrays([TIME, EVENT], names="days,died"),
        np.rec.fromarrays([1 * EVENT, TIME], names="status,days"),
    ],
)
def test_a_survival_target_goes_to_cox(y):
    rows = {"strata": X[:, 7] > 0, "entry": TIME / 2}
    selector = fitted(y, **rows)[0]
    assert selector.criterion_class_ is ss.Cox
    assert selector.result_ == ss.search(ss.Cox(X, TIME, EVENT, **rows), ss.SFS(), 3)


def test_one_with_several_kinds_of_event_is_refused():
    with pytest.raises(ValueError, match="For Cox, event must be 1"):
        fitted(np.rec.fromarrays([TIME, EVENT * (1 + (SCORE > 0))]))


def test_two_plain_columns_that_may_be_one_warn():
    for y in np.c_[TIME, EVENT], pd.DataFrame({"event": EVENT, "time": TIME}):
        assert "criterion=ss.Cox" in fitted(y)[1]
    assert not fitted(np.c_[SCORE, EVENT])[1]
