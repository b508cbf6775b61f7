import numpy as np
import pandas as pd
import pytest

import subsetsearch as ss

pytest.importorskip("formulaic")
FULL = "~ (a + b + c + d + site)**2"


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 4)), columns=[*"abcd"])
    X["site"] = rng.choice([*"pqrs"], 200)
    eta = 0.5 * X.a + 0.3 * X.a * X.b + 0.15 * X.c + 0.4 * (X.site == "q") * X.d
    y, z = eta + rng.normal(size=200), 2 * eta + rng.logistic(size=200) > 0
    return X.assign(y=y, z=np.where(z, "yes", "no"), n=rng.poisson(np.exp(eta)))


@pytest.mark.parametrize(
    ("response", "family", "terms", "score"),
    [  # as R's step gives them for this table
        ("y", "gaussian", "a + b + c + d + site + a:b + d:site", 18.551004),
        ("n", "poisson", "a + b + d + site + a:b + d:site", 234.225392),
    ],
)
def test_it_finds_what_r_finds(frame, response, family, terms, score):
    found = ss.step(response + FULL, frame, family=family)
    assert found.formula == f"{response} ~ {terms}"
    assert found.score == pytest.approx(score, abs=1e-6)
    assert found.to_frame().query("kept").aic.item() == found.score


def test_it_goes_past_the_local_minimum_where_r_stops(frame):
    found = ss.step("z" + FULL, frame, family="binomial")
    assert found.score < 249.398922 - 1
    proven = ss.step("z" + FULL, frame, family="binomial", strategy=ss.BranchAndBound())
    assert (proven.formula, proven.result.optimal) == (found.formula, True)


def test_an_interaction_never_comes_without_its_parts(frame):
    for terms in ss.step("y" + FULL, frame, strategy=ss.SFS()).to_frame().terms:
        assert {part for term in terms for part in term.split(":")} <= {*terms}


def test_odd_names_gaps_and_forced_terms(frame):
    frame = frame.rename(columns={"a": "flow rate"}).assign(c=frame.c.mask(frame.index < 3))
    with pytest.warns(UserWarning, match="3 rows have gaps"):
        found = ss.step("y ~ `flow rate` + c + I(d**2)", frame, information="bic", forced=["c"])
    assert found.formula == "y ~ `flow rate` + c"


def test_nothing_may_be_kept(frame):
    assert ss.step("b ~ c + site", frame, information="bic").formula == "b ~ 1"
    with pytest.raises(ValueError, match="an intercept"):
        ss.step("y ~ 0 + a", frame)
