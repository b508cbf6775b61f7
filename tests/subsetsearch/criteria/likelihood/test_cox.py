import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from statsmodels.duration.hazard_regression import PHReg

import subsetsearch as ss
from subsetsearch.criteria.likelihood import _criterion
from subsetsearch.sklearn import SubsetSelector
from subsetsearch.testing import check_criterion

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 6)) + RNG.normal(size=(120, 1))
TIME = np.ceil(4 * RNG.exponential(np.exp(X[:, 4] - X[:, 1])))  # with many ties
EVENT, OFFSET, WEIGHTS = RNG.random(120) < 0.7, RNG.normal(size=120) / 3, RNG.integers(0, 4, 120)
STRATA, ENTRY = RNG.choice([*"abc"], 120), TIME * RNG.random(120)
each_rule = pytest.mark.parametrize("ties", ["efron", "breslow"])


@each_rule
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("groups", [{}, {"strata": STRATA}, {"strata": STRATA, "entry": ENTRY}])
def test_the_loss_and_the_estimates_are_those_of_statsmodels(ties, container, groups, monkeypatch):
    monkeypatch.setattr(_criterion, "_NEAR", np.inf)  # or the larger moves would be fitted

    def model(subset):
        return PHReg(TIME, X[:, subset], EVENT, ties=ties, offset=OFFSET, **groups)

    criterion = ss.Cox(container(X), TIME, EVENT, ties=ties, offset=OFFSET, **groups)
    fit = model([0, 1]).fit()
    assert criterion.loss((0, 1)) == pytest.approx(-2 * fit.llf, rel=1e-9)
    assert_allclose(criterion.removals((0, 1)), -2 * fit.llf + fit.tvalues**2, rtol=1e-7)
    wider, start = model([0, 1, 4]), np.append(fit.params, 0)
    score_test = wider.score(start) @ np.linalg.solve(-wider.hessian(start), wider.score(start))
    assert_allclose(criterion.additions((0, 1), [4]), -2 * fit.llf - score_test, rtol=1e-7)
    check_criterion(criterion, max_size=3)


def test_weights_count_rows_by_breslows_rule():
    rows = np.arange(120).repeat(WEIGHTS)
    expected = -2 * PHReg(TIME[rows], X[rows, :2], EVENT[rows]).fit().llf
    criterion = ss.Cox(X, TIME, EVENT, ties="breslow", weights=WEIGHTS)
    assert criterion.loss((0, 1)) == pytest.approx(expected, rel=1e-9)
    assert criterion.n_samples == EVENT[rows].sum()


def test_weights_and_a_ridge_by_efrons_rule():
    weights = WEIGHTS / 50  # small enough for a negative loss

    def loss(beta):
        risk, total = weights * np.exp(beta * X[:, 1]), 0.0
        for time in np.unique(TIME):
            tied = (time == TIME) & EVENT & (weights > 0)
            total -= weights[tied] @ X[tied, 1] * beta
            for i in range(tied.sum()):
                at_risk = risk[time <= TIME].sum() - i / tied.sum() * risk[tied].sum()
                total += weights[tied].mean() * np.log(at_risk)
        return 2 * total + 3 * beta**2

    expected = optimize.minimize_scalar(loss).fun
    assert ss.Cox(X, TIME, EVENT, weights=weights, ridge=3).loss((1,)) == pytest.approx(expected)


def test_the_selector_takes_times_and_events_in_one_target():
    structured = np.rec.fromarrays([EVENT, TIME], names="status,days")
    for y in np.c_[TIME, EVENT], structured:
        selector = SubsetSelector(criterion=ss.Cox, n_features_to_select=range(1, 6)).fit(X, y)
        assert selector.get_support(indices=True).tolist() == [1, 4]
        assert selector.result_.path[2].loss == pytest.approx(ss.Cox(X, TIME, EVENT).loss((1, 4)))
    assert ss.Cox(X, TIME).loss((1,)) == ss.Cox(X, TIME, np.ones(120)).loss((1,))


def test_a_column_that_orders_the_events_gives_a_finite_loss_and_one_warning():
    with pytest.warns(ss.SearchWarning, match="separable") as caught:
        result = ss.search(ss.Cox(X, X[:, 3], EVENT), ss.OIF(), range(1, 3))
    assert (len(caught), result.path[1].subset) == (1, (3,))
    assert 0 <= result.loss < 0.1 * ss.Cox(X, X[:, 3], EVENT).loss((0,))


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="no extended precision")
def test_an_outlier_that_fails_first_changes_nothing():
    data = np.vstack([X, 2000 * np.eye(6)[1]])
    criterion = ss.Cox(data, np.append(TIME, 0), np.append(EVENT, True))
    assert criterion.loss((1,)) == pytest.approx(ss.Cox(X, TIME, EVENT).loss((1,)), rel=1e-8)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((EVENT, TIME), {}, "time comes first"),
        ((TIME, 0 * EVENT), {}, "Every row is censored"),
        ((TIME[1:], EVENT), {}, "120 rows"),
        ((np.r_[np.nan, TIME[1:]], EVENT), {}, "time holds nan"),
        ((TIME, EVENT), {"ties": "exact"}, "not 'exact'"),
    ],
)
def test_bad_input_is_explained(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        ss.Cox(X, *arguments, **options)


@each_rule
def test_a_row_may_be_cut_into_spells_even_at_the_time_of_an_event(ties):
    cut = np.flatnonzero(TIME > 2)
    rows, middle = np.r_[:120, cut], np.floor(TIME[cut] / 2)
    entry = np.zeros(len(rows))
    entry[cut] = middle
    time, event = np.append(TIME, middle), np.append(EVENT, 0 * cut)
    spells = ss.Cox(X[rows], time, event, entry=entry, ties=ties, weights=WEIGHTS[rows])
    whole = ss.Cox(X, TIME, EVENT, ties=ties, weights=WEIGHTS)
    assert_allclose(spells.losses([(), (1, 4)]), whole.losses([(), (1, 4)]), rtol=1e-9)


@pytest.mark.filterwarnings("error")
def test_what_only_tells_strata_apart_changes_nothing():
    level = 40.3 * (STRATA == "a")
    criterion = ss.Cox(np.c_[X, level], TIME, EVENT, strata=STRATA, offset=level)
    assert criterion.loss((1, 6)) == pytest.approx(ss.Cox(X, TIME, EVENT, strata=STRATA).loss((1,)))
    assert criterion.n_parameters((1, 6)) == 1


def test_an_entry_must_come_before_its_time():
    with pytest.raises(ValueError, match="row 0 has entry"):
        ss.Cox(X, TIME, EVENT, entry=TIME)
