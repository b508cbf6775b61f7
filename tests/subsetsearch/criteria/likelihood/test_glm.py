import warnings
from functools import partial
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import subsetsearch as ss
from subsetsearch.criteria.likelihood import _criterion
from subsetsearch.sklearn import SubsetSelector
from subsetsearch.testing import check_criterion

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 7)) + RNG.normal(size=(200, 1))
ETA = X[:, :3] @ [0.8, -0.6, 0.4]
WEIGHTS, OFFSET = RNG.integers(0, 4, 200), RNG.normal(size=200) / 2
TARGETS = {
    "binomial": 1 * (ETA + RNG.logistic(size=200) > 0),
    "poisson": RNG.poisson(np.exp(ETA / 2)),
    "multinomial": np.argmax(np.c_[ETA, X[:, 3], 0 * ETA] + RNG.gumbel(size=(200, 3)), axis=1),
}
SUBSETS = [(0,), (1, 5), (0, 1, 2, 3), (2, 4), tuple(range(7))]
each_family = pytest.mark.parametrize("family", TARGETS)


def reference(family, subset, X=X, y=None, **options):
    y, design = TARGETS[family] if y is None else y, sm.add_constant(X[:, list(subset)])
    if family == "multinomial":
        return sm.MNLogit(y, design).fit(disp=False)
    return sm.GLM(y, design, getattr(sm.families, family.title())(), **options).fit(tol=1e-12)


def deviance(family, *arguments, **options):
    fit = reference(family, *arguments, **options)
    return -2 * fit.llf if family == "multinomial" else fit.deviance


@each_family
@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix, sparse.coo_array])
def test_the_deviance_is_that_of_statsmodels(family, container):
    data = np.where(X > 0, X, 0)
    criterion = ss.GLM(container(data * 10.0 ** np.arange(-90, 91, 30)), TARGETS[family], family)
    expected = [deviance(family, subset, data) for subset in SUBSETS]
    assert_allclose(criterion.losses(SUBSETS), expected, rtol=1e-9)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_weights_and_an_offset(family):
    criterion = ss.GLM(X, TARGETS[family], family, weights=WEIGHTS, offset=OFFSET + 9)
    expected = [deviance(family, s, freq_weights=WEIGHTS, offset=OFFSET) for s in SUBSETS]
    assert_allclose(criterion.losses(SUBSETS), expected, rtol=1e-9)
    assert criterion.n_samples == WEIGHTS.sum()


def test_shares_of_trials_and_large_counts():
    rng, trials = np.random.default_rng(1), WEIGHTS + 3
    shares = rng.binomial(trials, 1 / (1 + np.exp(-ETA))) / trials
    expected = deviance("binomial", (0, 1), y=shares, var_weights=trials)
    assert ss.GLM(X, shares, weights=trials).loss((0, 1)) == pytest.approx(expected, rel=1e-9)
    counts = rng.poisson(1e7 * np.exp(ETA))
    expected = deviance("poisson", (0, 1, 2), y=counts)
    assert ss.GLM(X, counts, "poisson").loss((0, 1, 2)) == pytest.approx(expected, rel=1e-6)


def test_classes_take_weights_and_an_offset_too():
    y = TARGETS["multinomial"]
    repeated = deviance("multinomial", (0, 3), X.repeat(WEIGHTS, axis=0), y.repeat(WEIGHTS))
    labels = np.where(WEIGHTS > 0, np.array([*"bcd"])[y], "a")
    assert ss.GLM(X, labels, "multinomial", weights=WEIGHTS).loss((0, 3)) == pytest.approx(repeated)
    two = ss.GLM(X, TARGETS["binomial"], "multinomial", offset=np.c_[ETA, ETA + OFFSET])
    assert two.loss((0, 3)) == pytest.approx(deviance("binomial", (0, 3), offset=OFFSET))


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_the_ridge_is_that_of_scikit_learn(family):
    data, y = X[:, :3] * [1, 10, 0.1], TARGETS[family]
    model = LogisticRegression(C=1 / 5, solver="newton-cg", tol=1e-10).fit(data, y)
    expected = 2 * log_loss(y, model.predict_proba(data), normalize=False)
    expected += 5 * np.sum(model.coef_**2)
    assert ss.GLM(data, y, family, ridge=5).loss((0, 1, 2)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_moves_are_estimated_by_weighted_least_squares_about_the_fit(family, monkeypatch):
    monkeypatch.setattr(_criterion, "_NEAR", np.inf)  # or the larger moves would be fitted
    subset, others, y = (0, 2, 5), [1, 3, 6], TARGETS[family]
    fit = reference(family, subset)
    root = np.sqrt(fit.family.variance(fit.mu))
    working = root * fit.family.link(fit.mu) + (y - fit.mu) / root

    def estimate(members):
        design = root[:, None] * sm.add_constant(X[:, list(members)])
        return fit.deviance + np.linalg.lstsq(design, working, rcond=None)[1][0] - fit.pearson_chi2

    criterion, rests = ss.GLM(X, y, family), [(2, 5), (0, 5), (0, 2)]
    assert_allclose(criterion.additions(subset, others), [estimate((*subset, j)) for j in others])
    assert_allclose(criterion.removals(subset), [estimate(rest) for rest in rests])
    swaps = [[estimate((*rest, j)) for j in others] for rest in rests]
    assert_allclose(criterion.swaps(subset, others), swaps)


def test_moves_of_several_classes_are_estimated_well_where_they_change_little():
    criterion = ss.GLM(X, TARGETS["multinomial"], "multinomial")
    subset = (0, 1, 2, 3, 4)
    estimates = [criterion.additions(subset, [5]), criterion.removals(subset)[-1:]]
    estimates.append(criterion.swaps(subset, [5, 6])[-1])
    exact = criterion.losses([(*subset, 5), subset[:4], (*subset[:4], 5), (*subset[:4], 6)])
    assert np.ptp(exact) > 1
    assert_allclose(np.concatenate(estimates), exact, atol=0.15)


@each_family
def test_searches_find_the_best_subsets(family):
    criterion = ss.GLM(X, TARGETS[family], family)
    check_criterion(criterion, max_size=3)
    least = [min(criterion.losses([*combinations(range(7), k)])) for k in range(1, 5)]
    for strategy in ss.OIF(), ss.OIF("backward"), ss.BranchAndBound():
        path = ss.search(ss.GLM(X, TARGETS[family], family), strategy, range(1, 5)).path
        assert_allclose([path[k].loss for k in range(1, 5)], least)


@each_family
@pytest.mark.parametrize("name", ["aic", "bic"])
def test_information_criteria_choose_as_those_of_statsmodels(family, name):
    criterion = ss.GLM(X, TARGETS[family], family)
    result = ss.search(criterion, ss.OIF(), range(1, 8))
    fits = {record.subset: reference(family, record.subset) for record in result.path.values()}
    attribute = "bic_llf" if name == "bic" and family != "multinomial" else name
    best = min(fits, key=lambda subset: getattr(fits[subset], attribute))
    assert result.choose(name).subset == result.choose(name, len(X)).subset == best
    assert criterion.n_parameters(best) == fits[best].params.size


def test_constant_and_repeated_columns_add_nothing():
    data = np.c_[X[:, 0], np.full(200, 0.1), 3 * X[:, 0] + 1, X[:, 1]]
    criterion = ss.GLM(data, TARGETS["binomial"])
    assert criterion.loss((0, 1, 2, 3)) == pytest.approx(deviance("binomial", (0, 1)), rel=1e-9)
    assert criterion.n_parameters((0, 1, 2, 3)) == 3
    assert np.isnan(criterion.additions((0,), [1, 2, 3])).tolist() == [True, True, False]


@pytest.mark.parametrize("cuts", [[0], [-1, 1]])
def test_separable_classes_give_a_loss_of_zero_and_one_warning(cuts):
    y, family = np.digitize(X[:, 1] - X[:, 4], cuts), ["binomial", "multinomial"][len(cuts) - 1]
    with pytest.warns(ss.SearchWarning, match="separable") as caught:
        result = ss.search(ss.GLM(X, y, family), ss.OIF(), range(1, 6))
    assert (len(caught), result.subset, result.loss) == (1, (1, 4), 0)
    with warnings.catch_warnings(action="error"):
        assert ss.search(ss.GLM(X, y, family, ridge=1), ss.OIF(), 2).subset == (1, 4)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_rows_that_one_column_predicts_perfectly_drop_out_of_the_deviance(family):
    is_rare = np.arange(200) < 15
    y = np.where(is_rare, 0, TARGETS[family])
    criterion = ss.GLM(np.c_[X, is_rare], y, family)
    with pytest.warns(ss.SearchWarning, match="separable"):
        loss = criterion.loss((0, 7))
    assert loss == pytest.approx(deviance(family, (0,), X[15:], y[15:]), rel=1e-8)
    criterion.removals((0, 7))  # the next fit starts from huge coefficients
    assert criterion.loss((0, 1)) == pytest.approx(deviance(family, (0, 1), y=y), rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore:The outcomes are separable")
def test_a_loss_does_not_depend_on_what_was_fitted_before(seed):
    rng = np.random.default_rng(seed)
    data = np.c_[rng.standard_t(1 + seed, size=(25, 5)), rng.random((25, 3)) < 0.1]
    y = rng.poisson(1.0, size=25) * (data[:, 7] == 0)
    criterion = ss.GLM(data, y, "poisson")
    for strategy in ss.OIF(), ss.OIF("backward"):
        for record in ss.search(criterion, strategy, range(1, 8)).path.values():
            afresh = ss.GLM(data, y, "poisson").loss(record.subset)
            assert record.loss == pytest.approx(afresh, rel=1e-7)


def test_the_fingerprint_follows_the_data_and_the_settings():
    y = TARGETS["binomial"]
    options = [{}, {"family": "poisson"}, {"ridge": 1}, {"weights": WEIGHTS}, {"offset": OFFSET}]
    criteria = [ss.GLM(X, y, **o) for o in options] + [ss.GLM(-X, y), ss.GLM(X, 1 - y)]
    assert len({criterion.fingerprint for criterion in criteria}) == 7
    ss.search(criteria[0], ss.OIF(), 2)
    assert criteria[0].fingerprint == ss.GLM(X.copy(), y).fingerprint


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gaussian"}, "use ERR"),
        ({"y": TARGETS["multinomial"]}, "family='multinomial'"),
        ({"y": np.ones(200)}, "only one class"),
        ({"y": np.r_[np.nan, TARGETS["binomial"][1:]]}, "missing values"),
        ({"y": -TARGETS["poisson"], "family": "poisson"}, "at least 0"),
        ({"y": [0, 1]}, "200 rows"),
        ({"X": np.where(X[4, 2] == X, np.nan, X)}, "row 4, column 2"),
        ({"X": sparse.csc_array(np.where(X[4, 2] == X, np.inf, X))}, "row 4, column 2"),
        ({"offset": np.full(200, -np.inf)}, "offset holds -inf"),
        ({"offset": OFFSET, "family": "multinomial"}, "a column a class"),
        ({"ridge": -1}, "ridge must"),
        ({"refits": 0}, "refits must"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        ss.GLM(**{"X": X, "y": TARGETS["binomial"]} | options)


@pytest.mark.parametrize(("name", "abess"), [("sonar", 151.1), ("spambase", 2461.1)])
def test_ten_features_of_public_tables_fit_better_than_those_of_abess(data_dir, name, abess):
    table = np.load(data_dir / "tables" / f"{name}.npz")
    result = ss.search(ss.GLM(table["X"], table["y"]), ss.OIF(), 10)
    assert result.loss < abess
    with np.errstate(over="ignore"):
        expected = deviance("binomial", result.subset, table["X"], table["y"])
    assert result.loss == pytest.approx(expected, rel=1e-8)


def skewed(seed):
    """Columns like the frequencies of words: mostly 0, with a long tail."""
    rng = np.random.default_rng(seed)
    y = rng.random(600) < 0.4
    rates = np.where(y[:, None], *rng.beta(0.4, 2, (2, 30)))
    return (rng.random((600, 30)) < rates) * rng.lognormal(0, 1.5, (600, 30)), y


@pytest.mark.filterwarnings("ignore:The outcomes are separable")
@pytest.mark.parametrize("seed", range(3))
def test_skewed_columns_hide_no_good_move(seed):
    criterion, plain = ss.GLM(*skewed(seed)), ss.GLM(*skewed(seed))
    subset = ()
    for _ in range(4):
        larger = [tuple(sorted({*subset, j})) for j in range(30) if j not in subset]
        subset = larger[np.argmin(plain.losses(larger))]
    assert ss.search(criterion, ss.SFS(), 4).subset == subset
    found = ss.search(criterion, ss.OIF(), 4)
    swapped = {tuple(sorted({*found.subset} - {i} | {j})) for i in found.subset for j in range(30)}
    assert min(plain.losses(list(swapped))) == pytest.approx(found.loss)


AMOUNTS = RNG.gamma(2, np.exp(ETA / 2))
SCATTERED = RNG.poisson(3 * AMOUNTS)


def test_the_gamma_family_is_that_of_statsmodels():
    family = sm.families.Gamma(sm.families.links.Log())
    criterion = ss.GLM(X, 1e30 * AMOUNTS, "gamma", weights=WEIGHTS, offset=OFFSET)
    for subset in SUBSETS:
        design = sm.add_constant(X[:, list(subset)])
        fit = sm.GLM(AMOUNTS, design, family, freq_weights=WEIGHTS, offset=OFFSET).fit(tol=1e-12)
        assert criterion.loss(subset) == pytest.approx(fit.deviance, rel=1e-9)
    check_criterion(criterion, max_size=2)
    with pytest.raises(ValueError, match="above 0, but row 3 has 0"):
        ss.GLM(X, AMOUNTS * (np.arange(200) != 3), "gamma")


@pytest.mark.parametrize("shape", [0.3, 5, 3e4])
def test_a_gamma_size_is_chosen_at_the_best_dispersion(shape):
    y = np.random.default_rng(0).gamma(shape, np.exp(ETA))
    criterion, family = ss.GLM(X, y, "gamma"), sm.families.Gamma(sm.families.links.Log())
    result = ss.search(criterion, ss.OIF(), range(8))
    expected = []
    for record in result.path.values():
        fit = sm.GLM(y, np.c_[np.ones(200), X[:, list(record.subset)]], family).fit(tol=1e-12)
        best = optimize.minimize_scalar(
            lambda t, mu=fit.mu: -2 * family.loglike(y, mu, scale=np.exp(t)), bounds=(-15, 5)
        )
        expected.append(best.fun - criterion.deviance(record.loss))
    assert np.ptp(expected) < 1e-5
    assert result.choose("bic").subset == (0, 1, 2)


def test_the_negative_binomial_family_is_that_of_statsmodels():
    rows = np.arange(200).repeat(WEIGHTS)
    y = SCATTERED[rows]
    criterion = ss.GLM(X, SCATTERED, "negative_binomial", weights=WEIGHTS, offset=OFFSET)
    for subset in SUBSETS:
        model = sm.NegativeBinomial(y, sm.add_constant(X[rows][:, subset]), offset=OFFSET[rows])
        fit = model.fit(disp=False, gtol=1e-8, maxiter=200)
        expected = 2 * (stats.poisson.logpmf(y, y).sum() - fit.llf)
        assert criterion.loss(subset) == pytest.approx(expected, rel=1e-8)
    check_criterion(criterion, max_size=2)


def test_it_is_the_poisson_family_for_counts_that_vary_less():
    y = np.round(np.exp(1 + ETA / 2))
    found = ss.GLM(X, y, "negative_binomial").loss((0, 1, 2))
    assert found == pytest.approx(deviance("poisson", (0, 1, 2), y=y), abs=1e-4)


def test_overdispersed_counts_warn_and_the_family_that_is_advised_finds_the_size():
    with pytest.warns(ss.SearchWarning, match="overdispersed.*negative_binomial"):
        ss.GLM(X, SCATTERED, "poisson")
    build = partial(ss.GLM, family="negative_binomial")
    selector = SubsetSelector(criterion=build, n_features_to_select=range(7)).fit(X, SCATTERED)
    assert selector.get_support(indices=True).tolist() == [0, 1, 2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_columns", [12, 600])
def test_counts_that_the_columns_explain_do_not_warn(n_columns):
    rng = np.random.default_rng(0)
    data, years = rng.normal(size=(300, n_columns)), rng.uniform(0.01, 0.1, 300)
    counts = rng.poisson(years * np.exp(5 + data[:, :10].sum(axis=1) / 3))
    ss.GLM(data, counts, "poisson", offset=np.log(years))
    ss.GLM(data, counts / years, "poisson", weights=years)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("options", [{}, {"weights": WEIGHTS, "offset": OFFSET}, {"ridge": 5}])
def test_the_compiled_fits_are_those_of_the_general_descent(family, options, monkeypatch):
    subsets = [s for k in (1, 3, 6) for s in combinations(range(7), k)]
    skewed = np.exp(X)
    general = ss.GLM(sparse.csr_array(skewed), TARGETS[family], family, **options).losses(subsets)
    compiled = ss.GLM(skewed, TARGETS[family], family, **options)
    monkeypatch.delattr(type(compiled._fitter), "_fit_group")
    assert compiled.losses(subsets) == pytest.approx(general, rel=1e-9)
