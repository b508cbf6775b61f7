import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(120, 4)), columns=[*"abcd"])
CODES = RNG.integers(0, 3, 120)
TEXT = np.array(["east", "north", "west"], dtype=object)[CODES]
PLAIN = (2 * X.b - X.d + RNG.normal(size=120) / 2).to_numpy()
Y = PLAIN + 6 * (CODES == 1)
DATES = pd.date_range("2020-01-01", periods=120)
HOLED = X.assign(b=X.b.mask(X.index == 7))


def names(table, y=Y, size=2, **options):
    selector = SubsetSelector(n_features_to_select=size, **options).fit(table, y)
    return selector.get_feature_names_out().tolist()


@pytest.mark.parametrize(
    "column",
    [
        TEXT,
        pd.array(TEXT, dtype="string"),
        pd.Categorical(CODES),
        pd.Categorical(TEXT, categories=["unused", "west", "north", "east"]),
        CODES.astype(str),
        np.where(CODES == 1, None, TEXT),
    ],
)
def test_a_column_of_levels_is_one_feature_with_a_mean_for_each_level(column):
    table = X.copy()
    table.insert(1, "place", column)
    selector = SubsetSelector(n_features_to_select=range(1, 6), strategy=ss.OIF()).fit(table, Y)
    assert selector.get_feature_names_out().tolist() == ["place", "b", "d"]
    design = np.c_[np.eye(3)[CODES], X.b]
    share = np.linalg.lstsq(design, Y, rcond=None)[1][0] / (120 * Y.var())
    result = selector.result_
    assert (result.path[2].subset, result.path[2].loss) == ((1, 2), pytest.approx(share))
    assert (result.n_candidates, result.trace[0].subset) == (5, (1,))


def test_levels_in_arrays_lists_and_polars_and_for_the_librarys_criteria():
    table = X.assign(place=TEXT)
    for rows in table.to_numpy(), table.to_numpy().tolist(), table.to_numpy().astype(str):
        assert names(rows) == ["x1", "x4"]
    polars = pl.DataFrame(table.to_dict("list"))
    assert names(polars) == names(polars.cast({"place": pl.Categorical})) == ["b", "place"]
    assert names(table, criterion=ss.LinearCV) == ["b", "place"]
    labels = Y + RNG.logistic(size=120) * 3 > 2
    assert names(table, labels, criterion=ss.GLM) == names(table, labels) == ["b", "place"]


def test_each_level_is_charged_by_the_size_rule():
    table = X.assign(junk=np.random.default_rng(1).integers(0, 20, 120).astype(str))
    assert names(table, PLAIN, 3) == ["b", "d", "junk"]
    assert names(table, PLAIN, range(1, 5)) == ["b", "d"]


def test_a_key_cannot_explain_everything():
    with pytest.warns(UserWarning, match="'key' of X has 120 levels"):
        assert names(X.assign(key=[f"row {i}" for i in range(120)]), PLAIN) == ["b", "d"]


@pytest.mark.parametrize(
    "column",
    [
        DATES,
        DATES.tz_localize("UTC"),
        DATES.date,
        DATES.to_period("D"),
        DATES - DATES[0],
        [datetime.time(i // 60, i % 60) for i in range(120)],
        pd.array(range(120), dtype="Int64"),
        np.arange(120).astype(str),
    ],
)
def test_dates_and_other_quantities_are_numbers(column):
    table, y = X.assign(when=column), PLAIN + np.arange(120)
    selector = SubsetSelector(n_features_to_select=1).fit(table, y)
    assert selector.result_.loss == pytest.approx(1 - np.corrcoef(y, np.arange(120))[0, 1] ** 2)
    assert selector.transform(table).shape == (120, 1)


@pytest.mark.parametrize("column", [DATES, np.nan, np.inf, 1e300, TEXT, [{}] * 120])
@pytest.mark.parametrize("options", [{}, {"estimator": Ridge()}, {"criterion": ss.LinearCV}])
def test_an_excluded_column_is_never_looked_at(column, options):
    table = X.assign(odd=column)
    selector = SubsetSelector(n_features_to_select=2, excluded=["odd"], **options)
    assert (selector.fit_transform(table, PLAIN) == X[["b", "d"]].to_numpy()).all()
    assert selector.criterion_class_ is not ss.CrossValidation


def test_nor_is_an_excluded_date_in_the_way_of_ones_own_criterion():
    pandas = X.assign(day=DATES.date)
    for table in pandas, pl.DataFrame(X.assign(day=TEXT).to_dict("list")):
        found = names(table, PLAIN, excluded=["day"], criterion=lambda X, y: ss.ERR(X, y))
        assert found == ["b", "d"]
    assert (pandas.day == DATES.date).all()


def test_a_date_column_that_the_estimator_cannot_take_ranks_worst():
    with pytest.warns(ss.SearchWarning, match="could not be scored"):
        assert "when" not in names(X.assign(when=DATES), estimator=Ridge(), size=3, cv=2)


@pytest.mark.parametrize("options", [{}, {"estimator": Ridge()}, {"criterion": ss.ERR}])
def test_a_column_with_nan_is_named(options):
    for table in HOLED, HOLED.convert_dtypes(), pl.DataFrame(HOLED.to_dict("list")).fill_nan(None):
        with pytest.raises(ValueError, match="NaN or infinity in column 'b'"):
            names(table, **options)
    with pytest.raises(ValueError, match="in column 1"):
        names(sparse.csr_array(HOLED.to_numpy()), **options)


class Untagged(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.model_ = Ridge().fit(np.nan_to_num(X), y)
        return self

    def predict(self, X):
        return self.model_.predict(np.nan_to_num(X))


@pytest.mark.parametrize(
    "estimator",
    [
        Untagged(),
        TransformedTargetRegressor(make_pipeline(SimpleImputer(), Ridge())),
        GridSearchCV(make_pipeline(SimpleImputer(), Ridge()), {"ridge__alpha": [1]}, cv=2),
    ],
)
def test_nan_reaches_an_estimator_that_takes_it_however_it_is_wrapped(estimator):
    selector = SubsetSelector(estimator, n_features_to_select=1, cv=2)
    np.testing.assert_array_equal(selector.fit_transform(HOLED[["a", "b"]], PLAIN), HOLED[["b"]])


def test_so_does_text_in_an_array():
    rows = np.c_[TEXT[::-1], TEXT]
    selector = SubsetSelector(make_pipeline(OneHotEncoder(), Ridge()), cv=2)
    assert (selector.fit_transform(rows, Y) == TEXT[:, None]).all()


def test_sparse_matrices_and_frames_with_an_excluded_hole():
    matrix = sparse.csr_matrix(HOLED.to_numpy())
    before = matrix.copy()
    assert names(matrix, PLAIN, 1, excluded=[1]) == ["x3"]
    np.testing.assert_array_equal(matrix.data, before.data)
    selector = SubsetSelector().fit(X.astype(pd.SparseDtype(float, 0)), PLAIN)
    assert (selector.result_.subset, selector.criterion_class_.__name__) == ((1, 3), "SparseERR")


def test_frames_keep_their_types():
    polars = pl.DataFrame({**X.to_dict("list"), "place": TEXT.tolist(), "day": list(DATES.date)})
    polars = polars.cast({"place": pl.Categorical, "b": pl.Float32})
    selector = SubsetSelector(n_features_to_select=3, forced=["day"]).set_output(transform="polars")
    kept = selector.fit_transform(polars, Y)
    assert kept.equals(polars["b", "place", "day"])
    assert kept.schema == polars["b", "place", "day"].schema
    assert selector.set_output(transform="pandas").transform(polars).b.dtype == np.float32
    pandas = X.assign(place=pd.Categorical(TEXT), day=DATES)
    pd.testing.assert_frame_equal(selector.fit_transform(pandas, Y), pandas[["b", "place", "day"]])
    selector = SubsetSelector(DecisionTreeRegressor(), excluded=["place", "day"], cv=2)
    assert selector.fit_transform(polars, PLAIN).dtype == np.float64
