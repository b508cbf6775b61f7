"""Criteria that release 0.1.0 pickled, each with the fingerprint and a loss that it gave."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import subsetsearch as ss

SAMPLE = Path(__file__).parents[1] / "samples" / "criteria-0.1.0.pickle"


def test_they_open_and_give_the_same():
    linear, separability = pickle.loads(SAMPLE.read_bytes())
    for criterion, fingerprint, loss in linear, separability:
        assert (criterion.fingerprint, criterion.loss((0, 1))) == (fingerprint, pytest.approx(loss))
    assert separability[0].deviance(1 / np.e) == pytest.approx(-2 * 12)  # 3 classes, 12 rows


def test_so_does_a_cross_validation_that_kept_only_the_keys_of_its_weights():
    X = np.random.default_rng(0).normal(size=(20, 3))
    new = ss.CrossValidation(Ridge(), X, X[:, 0], cv=2, sample_weight=np.arange(20))
    state = {k: v for k, v in vars(new).items() if k not in ("_routes", "_params", "_names")}
    old = object.__new__(ss.CrossValidation)
    old.__setstate__(state | {"_fit_keys": ["sample_weight"], "_score_keys": ["sample_weight"]})
    assert (old.fingerprint, old.loss((0, 1))) == (new.fingerprint, new.loss((0, 1)))
