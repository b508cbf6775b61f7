import numpy as np
import pytest

import narx
import subsetsearch as ss
from narx.studies import generate
from subsetsearch.testing import check_criterion

DATA = generate("S8", n_samples=400)


@pytest.mark.parametrize("steps", [None, 1, 5])
def test_the_loss_is_the_error_of_the_least_squares_model(steps):
    y = DATA.y.copy()
    y[150] = np.nan
    regression = narx.Regression.of(DATA.u, y, y_lags=2, u_lags=2, degree=2)
    criterion = narx.SimulationError(regression, steps)
    check_criterion(criterion)
    subsets = [(1, 4), (0, 2, 3), (1, 2, 3, 4, 12)] * 40
    X, target = regression.matrix()
    for subset, loss in zip(subsets[-3:], criterion.losses(subsets)[-3:], strict=True):
        coefficients = np.linalg.lstsq(X[:, subset], target, rcond=None)[0]
        model = narx.Model([regression.terms[i] for i in subset], coefficients)
        errors = model.predict(DATA.u, y, steps) - y
        if steps is None:  # every subset starts after as many samples as the candidates need
            for stretch in slice(0, 150), slice(151, None):
                errors[stretch] = model.simulate(DATA.u[stretch], y[stretch][:2]) - y[stretch]
        counted = np.convolve(~np.isnan(y), np.ones(2 + (steps or 1)))[:400] > 1 + (steps or 1)
        assert loss == pytest.approx(np.sum(errors[counted] ** 2) / np.sum(y[counted] ** 2))


def test_a_diverging_model_ranks_worst():
    y = 0.9 ** np.arange(300) + np.r_[1.5 ** np.arange(20), [np.nan], np.zeros(279)]
    regression = narx.Regression.of(None, y, y_lags=1, degree=1)
    criterion = narx.SimulationError(regression)
    assert criterion.loss((1,)) == np.inf
    assert ss.search(criterion, ss.SFS(), 1).subset == (0,)


@pytest.mark.parametrize("strategy", [ss.SFS(), ss.OSF(), ss.OIF(), ss.O2S(), ss.Exhaustive()])
def test_it_works_with_every_strategy(strategy):
    criterion = narx.SimulationError(narx.Regression.of(DATA.u, DATA.y, y_lags=1, u_lags=2))
    result = ss.search(criterion, strategy, range(1, 5))
    assert result.loss < 0.05
    assert result.loss == criterion.loss(result.subset)


@pytest.mark.parametrize("shortlist", [None, 20])
def test_it_avoids_the_terms_that_only_predict_one_step(shortlist):
    one_step = narx.identify(DATA.u, DATA.y, n_terms=1, refine=False)
    free_run = narx.identify(
        DATA.u, DATA.y, n_terms=1, refine=False, criterion=narx.SimulationError, shortlist=shortlist
    )
    assert "y" in one_step.model.terms[0].signals
    assert free_run.model.terms[0].signals == {"u"}
    assert free_run.rmse["y"] < 0.7 * one_step.rmse["y"]


def test_a_criterion_of_ones_own_is_told_of_the_shortlist_and_of_the_refit():
    class Halved:
        def __init__(self, regression):
            self.n_candidates, self.loss = len(regression.terms), regression.err.loss
            self.coefficients = lambda subset: regression.err.coefficients(subset) / 2

    u = np.random.default_rng(0).normal(size=200)
    with pytest.warns(UserWarning, match="least squares gives their coefficients"):
        fits = [
            narx.identify(u, u**2, criterion=Halved, n_terms=1, u_lags=[0], y_lags=1, shortlist=n)
            for n in (20, None)
        ]
    assert ["shortlist of 20" in fit.choice.reason for fit in fits] == [True, False]
