import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeRegressor

import subsetsearch as ss
from subsetsearch.sklearn import SubsetSelector

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 40))
XOR = (X[:, 5] > 0) != (X[:, 30] > 0)
TABLE = pd.DataFrame(X[:, :12]).add_prefix("x")
TABLE.insert(2, "shop", RNG.integers(0, 4, 200))
Y = np.array([0, 4, -2, 1])[TABLE.shop] + 2 * TABLE.x7 + RNG.normal(size=200) / 3
TABLE["shop"] = TABLE.shop.astype("category")


def test_the_estimator_scores_only_what_the_guide_puts_forward():
    model = KNeighborsClassifier()
    selector = SubsetSelector(model, guide=ss.NeighborsCV, n_features_to_select=2, cv=2).fit(X, XOR)
    assert selector.get_support(indices=True).tolist() == [5, 30]
    assert selector.score_ == cross_val_score(model, X[:, [5, 30]], XOR, cv=2).mean()
    assert selector.criterion_class_ is ss.CrossValidation
    assert selector.result_.n_evaluations < 40


@pytest.mark.parametrize(
    ("judge", "guide"),
    [
        ({"estimator": DecisionTreeRegressor(max_depth=4, random_state=0), "cv": 2}, ss.LinearCV),
        ({"estimator": DecisionTreeRegressor(max_depth=4, random_state=0), "cv": 2}, ss.ERR),
        ({}, ss.NeighborsCV),
        ({"criterion": ss.NeighborsCV}, ss.ERR),
        ({"criterion": ss.LinearCV}, ss.ERR),
    ],
)
def test_any_criterion_guides_any_other_however_they_encode_levels(judge, guide):
    selector = SubsetSelector(guide=guide, n_features_to_select=2, strategy=ss.OIF(), **judge)
    selector.fit(TABLE, Y, sample_weight=np.arange(200) % 3 + 1)
    assert selector.get_feature_names_out().tolist() == ["shop", "x7"]


def test_pairs_reach_a_judge_that_encodes_levels():
    def product_or_levels(subset):
        return 1.0 - ({5, 9} <= {*subset})

    table = TABLE.assign(x4=X[:, 5], x5=X[:, 0], x8=X[:, 30])
    options = {"guide": ss.NeighborsCV, "n_features_to_select": 2}
    selector = SubsetSelector(criterion=lambda X, y: product_or_levels, **options).fit(table, XOR)
    assert selector.result_.subset == (5, 9)
    # A line in both columns pays too, so that least squares can confirm the pair.
    y = table.x4 * table.x8 + (table.x4 + table.x8) / 2
    assert SubsetSelector(**options).fit(table, y).result_.subset == (5, 9)


def test_a_guide_gets_the_keywords_that_it_has_names_for():
    seen = {}

    def guide(X, y, sample_weight, classes):
        seen.update(total=sample_weight.sum(), classes=classes)
        return lambda subset: -float(sum(subset))

    model = DecisionTreeRegressor(max_depth=1)
    selector = SubsetSelector(model, guide=guide, n_features_to_select=1, cv=2)
    selector.fit(X, X[:, 0] + X[:, 38] / 2, sample_weight=np.ones(200), check_input=True)
    assert selector.result_.subset == (38,)
    assert seen == {"total": 200, "classes": False}


def test_a_guide_must_be_built_from_the_data():
    with pytest.raises(TypeError, match="guide must build a criterion from X and y"):
        SubsetSelector(guide=ss.ERR(X, XOR)).fit(X, XOR)
