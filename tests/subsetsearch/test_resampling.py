import numpy as np
import pytest

import subsetsearch as ss
from tests.references import correlated

X, Y = correlated(41, 8, 0)


def run(**options):
    drawn = []

    def criterion_on(rows):
        drawn.append(rows)
        return ss.ERR(X[rows], Y[rows])

    options = {"size": 3, "n_samples": 41, "n_resamples": 12} | options
    return ss.stability(criterion_on, ss.SFS(), **options), drawn


def test_frequencies_count_the_searches_on_each_resample():
    outcome, drawn = run(size=iter(range(1, 7)), information="bic", forced=iter([7]), excluded=[0])
    searches = [
        ss.search(ss.ERR(X[rows], Y[rows]), ss.SFS(), range(1, 7), forced=[7], excluded=[0])
        for rows in drawn
    ]
    subsets = [result.choose("bic", 20).subset for result in searches]
    assert outcome.subsets == tuple(subsets)
    assert outcome.frequencies.tolist() == [sum(j in s for s in subsets) / 12 for j in range(8)]


def test_only_the_seed_changes_the_result():
    data = X, Y
    same = [
        ss.stability(
            lambda rows: ss.ERR(*(part[rows] for part in data)),
            ss.SFS(),
            3,
            n_samples=41,
            **options,
        )
        for options in ({}, {"n_jobs": 2}, {"seed": 1})
    ]
    assert same[0] == same[1] != same[2]


@pytest.mark.parametrize("block", [1, 6])
def test_rows_are_distinct_equally_likely_and_in_blocks(block):
    _, drawn = run(size=1, block=block, n_resamples=600)
    for rows in drawn:
        assert len(rows) == 20
        assert (np.diff(rows) > 0).all()
        assert np.count_nonzero(~np.isin((rows + 1) % 41, rows)) <= 20 // block + 1
    shares = np.bincount(np.concatenate(drawn)) / 600
    assert np.abs(shares - 20 / 41).max() < 5 * 0.5 / np.sqrt(600)


@pytest.mark.parametrize(
    "options",
    [{"fraction": 1}, {"block": 21}, {"block": 0}, {"n_resamples": 0}, {"information": "x"}],
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        run(**options)


def test_a_criterion_in_place_of_its_builder_is_explained():
    with pytest.raises(TypeError, match="lambda rows"):
        ss.stability(ss.ERR(X, Y), ss.SFS(), 2, n_samples=41)
