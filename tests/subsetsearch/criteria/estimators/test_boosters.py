"""The real boosters on a subset, against the same with settings written by hand for it."""

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostRegressor, Pool
from lightgbm import LGBMRegressor, early_stopping
from lightgbm.basic import _ConfigAliases
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.utils.validation import has_fit_parameter
from xgboost import XGBRegressor

import subsetsearch as ss

RNG = np.random.default_rng(0)
X, OTHER = RNG.integers(0, 6, (2, 240, 5)).astype(float)
Y, OTHER_Y = (4.0 * (T[:, 3] == 2) + T[:, 2] * (T[:, 3] - 2) for T in (X, OTHER))
SUBSET = [2, 3]
FOLD = [(np.arange(180), np.arange(180, 240))]


def lightgbm(**settings):
    small = {"min_child_samples": 3, "min_data_per_group": 3, "cat_smooth": 1, "learning_rate": 0.5}
    return LGBMRegressor(n_estimators=6, n_jobs=1, verbose=-1, **small, **settings)


def xgboost(**settings):
    return XGBRegressor(n_estimators=4, max_depth=3, n_jobs=1, **settings)


def catboost(**settings):
    quiet = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
    return CatBoostRegressor(iterations=4, depth=3, learning_rate=0.5, **quiet, **settings)


def score(model, table=X, subset=SUBSET, **params):
    loss = ss.CrossValidation(model, table, Y, cv=FOLD, params=params).loss(tuple(subset))
    assert not loss.failure
    return -loss


def by_hand(model, **params):
    return cross_val_score(model, X[:, SUBSET], Y, cv=FOLD, params=params).item()


def aliases(name):
    return sorted(_ConfigAliases.get(name))


@pytest.mark.filterwarnings("ignore:.*(keyword has been found|in param dict is overridden)")
@pytest.mark.parametrize(
    ("name", "whole", "part"),
    [
        *((alias, [1, 0, -1, 0, 0], [-1, 0]) for alias in aliases("monotone_constraints")),
        *((alias, [1, 1, 0, 1, 1], [0, 1]) for alias in aliases("feature_contri")),
        *((alias, [0, 3], [1]) for alias in aliases("categorical_feature")),
        ("categorical_feature", "0,3", [1]),
        ("categorical_feature", 3, [1]),
        ("mc", "1,0,-1,0,0", [-1, 0]),
        ("max_bin_by_feature", [9, 9, 2, 3, 9], [2, 3]),
        ("cegb_penalty_feature_lazy", [0, 0, 50, 0, 0], [50, 0]),
        ("cegb_penalty_feature_coupled", [0, 0, 1e5, 0, 0], [1e5, 0]),
        ("interaction_constraints", [[0, 2], [1, 3]], [[0], [1]]),
        ("interaction_constraints", "[0,2],[1,3]", [[0], [1]]),
        ("interaction_constraints", "[0,3]", [[1]]),
    ],
)
def test_the_settings_of_lightgbm_under_all_their_names(name, whole, part):
    assert score(lightgbm(**{name: whole})) == by_hand(lightgbm(**{name: part}))
    assert score(lightgbm(**{name: whole})) != score(lightgbm())


def test_a_subset_that_a_setting_does_not_name():
    assert score(lightgbm(categorical_feature=[0])) == score(lightgbm())
    for booster, sets in (lightgbm, [[0, 1]]), (xgboost, "[[0, 1]]"):
        model = booster(interaction_constraints=sets)
        blank = X * np.isin(range(5), SUBSET)
        assert score(model) == pytest.approx(cross_val_score(model, blank, Y, cv=FOLD).item())


@pytest.mark.parametrize(
    ("name", "whole", "part"),
    [
        ("monotone_constraints", (1, 0, -1), (-1, 0)),
        ("monotone_constraints", "(1,0,-1,0,0)", (-1, 0)),
        ("monotone_constraints", "(-1)", (0, 0)),
        ("interaction_constraints", "[[0, 2], [1, 3]]", "[[0], [1]]"),
        ("interaction_constraints", [[0, 2], [1, 3]], "[[0], [1]]"),
        ("feature_types", [*"qqqcq"], [*"qc"]),
    ],
)
def test_the_settings_of_xgboost(name, whole, part):
    whole, part = (xgboost(enable_categorical=True, **{name: value}) for value in (whole, part))
    assert score(whole) == by_hand(part)


@pytest.mark.parametrize("form", [np.array, pd.DataFrame])
@pytest.mark.parametrize(
    ("name", "whole", "part"),
    [
        *(
            ("monotone_constraints", whole, [-1, 0])
            for whole in ([1, 0, -1], "(1,0,-1)", "0:1,2:-1", {0: 1, 2: -1}, {"2": -1})
        ),
        ("monotone_constraints", np.array([0, 0, 0, 1, 0]), [0, 1]),
        ("feature_weights", [1, 1, 0.1], [0.1, 1]),
        ("feature_weights", "3:0.01", [1, 0.01]),
        ("first_feature_use_penalties", "(0,0,900)", [900, 0]),
        ("per_object_feature_penalties", {3: 50}, [0, 50]),
        ("ignored_features", [0, 3], [1]),
        ("ignored_features", ["0-2"], [0]),
        ("ignored_features", ["3"], [1]),
        (
            "per_float_feature_quantization",
            ["0:border_count=3", "3:border_count=1"],
            ["1:border_count=1"],
        ),
        ("per_float_feature_quantization", "2:border_count=1", ["0:border_count=1"]),
    ],
)
def test_the_settings_of_catboost(name, whole, part, form):
    expected = (
        catboost(**{name: part}).fit(X[:180, SUBSET], Y[:180]).score(X[180:, SUBSET], Y[180:])
    )
    assert score(catboost(**{name: whole}), form(X)) == pytest.approx(expected)
    assert expected != pytest.approx(score(catboost()))


def test_catboost_with_names_categories_and_a_subset_that_no_setting_names():
    frame = pd.DataFrame(X.astype(int), columns=[*"abcde"])
    whole = catboost(cat_features=["a", "d"], monotone_constraints="b:1,c:-1")
    part = catboost(cat_features=[1], monotone_constraints=[-1, 0])
    part.fit(frame.iloc[:180, SUBSET], Y[:180])
    assert score(whole, frame) == pytest.approx(part.score(frame.iloc[180:, SUBSET], Y[180:]))
    elsewhere = catboost(
        cat_features=[0],
        per_feature_ctr=["0:Borders"],
        feature_weights={"b": 0.1},
        ignored_features=[4],
        per_float_feature_quantization=["1:border_count=1"],
    )
    assert score(elsewhere, frame) == score(catboost(), frame)


def test_columns_by_name():
    frame, names = pd.DataFrame(X, columns=[*"abcde"]), [*"abcde"]
    whole = xgboost(monotone_constraints={"a": 1, "c": -1}, interaction_constraints=[names[1:3]])
    part = xgboost(monotone_constraints=(-1, 0), interaction_constraints="[[0]]")
    assert score(whole, frame) == by_hand(part)
    named = score(lightgbm(), feature_name=names, categorical_feature=["a", "d"])
    assert named == by_hand(lightgbm(), categorical_feature=[1])


@pytest.mark.filterwarnings("ignore:.*eval_set.* is deprecated")
@pytest.mark.parametrize("form", [np.array, pd.DataFrame, sparse.csr_matrix])
def test_validation_sets_are_narrowed_even_with_as_many_rows_as_the_table(form):
    def check(model, keywords):
        whole, part = keywords(form(OTHER)), keywords(form(OTHER[:, SUBSET]))
        expected = model.fit(form(X[:180, SUBSET]), Y[:180], **part)
        assert score(model, form(X), **whole) == expected.score(form(X[180:, SUBSET]), Y[180:])

    stop = {"callbacks": [early_stopping(1, verbose=False)]}
    check(lightgbm(), lambda T: {"eval_set": [(T, OTHER_Y)], **stop})
    check(lightgbm(), lambda T: {"eval_set": (T, OTHER_Y), **stop})
    check(xgboost(early_stopping_rounds=1), lambda T: {"eval_set": [(T, OTHER_Y)], "verbose": 0})
    check(catboost(early_stopping_rounds=1), lambda T: {"eval_set": (T, OTHER_Y)})
    scaled = make_pipeline(MaxAbsScaler(), lightgbm())
    check(scaled, lambda T: {"lgbmregressor__eval_set": [(T, OTHER_Y)]})
    if has_fit_parameter(lightgbm(), "eval_X"):
        check(lightgbm(), lambda T: {"eval_X": T, "eval_y": OTHER_Y, **stop})
    own = HistGradientBoostingRegressor(max_iter=3, early_stopping=True)
    if has_fit_parameter(own, "X_val") and form is not sparse.csr_matrix:
        check(own, lambda T: {"X_val": T, "y_val": OTHER_Y})


@pytest.mark.parametrize(
    ("model", "params", "name"),
    [
        *((lightgbm(**{a: "splits.json"}), {}, a) for a in aliases("forcedsplits_filename")),
        (lightgbm(forcedbins_filename="bins.json"), {}, "forcedbins_filename"),
        (lightgbm(categorical_feature="name:a"), {}, "categorical_feature"),
        (lightgbm(mc=[1, 0]), {}, "mc"),
        (GridSearchCV(lightgbm(), {"mc": [[1, 0, 0, 0, 0]]}), {}, "param_grid"),
        (lightgbm(), {"init_model": "model.txt"}, "init_model"),
        (catboost(input_borders="borders.tsv"), {}, "input_borders"),
        (catboost(monotone_constraints="a:1"), {}, "monotone_constraints"),
        (catboost(), {"eval_set": Pool(OTHER, OTHER_Y)}, "eval_set"),
        (xgboost(), {"xgb_model": "model.json"}, "xgb_model"),
        (xgboost(), {"eval_set": [(OTHER[:, :2], OTHER_Y)]}, "eval_set"),
        (make_pipeline(PCA(2), xgboost()), {"xgbregressor__eval_set": [(X, Y)]}, "eval_set"),
        (GridSearchCV(xgboost(), {}), {"held_out": (OTHER[:9], OTHER_Y[:9])}, "held_out"),
    ],
)
def test_what_cannot_be_narrowed_is_refused_by_name(model, params, name):
    with pytest.raises(ValueError, match=f"{name} of .* cannot be narrowed"):
        ss.CrossValidation(model, X, Y, params=params)
