import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import narx
from narx import Factor, Term
from narx.functions import FUNCTIONS

names = st.text(max_size=6) | st.sampled_from(["y", "k", "sin", "1", "=A1", '*/ "<é>" \\'])
lags = st.integers(0, 30)
functions = st.sampled_from(["", *FUNCTIONS])
offsets = st.just(0) | st.floats(allow_nan=False, allow_infinity=False)
factors = st.builds(Factor, names, lags, functions, st.none() | st.tuples(names, lags), offsets)
U, Y = np.random.default_rng(0).normal(size=(2, 60))


def texts(**options):
    return [str(term) for term in narx.Regression.of(U, Y, **options).terms]


@given(st.lists(factors, max_size=3), st.integers(1, 3))
def test_a_term_parses_back_from_its_text_in_any_order(chosen, power):
    term = Term(tuple(chosen * power))
    backwards = Term(term.factors[::-1])
    assert Term.parse(str(term)) == term == backwards == pickle.loads(pickle.dumps(term))
    assert hash(Term.parse(str(backwards))) == hash(term)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "y",
        "y(k+1)",
        "max(y(k-1))",
        "max(y(k-1), 1)",
        "abs(y(k-1), 0)",
        "(y(k-1) - 1e999)",
        "y(k-1)*",
        "y(k-1)^0",
        "y(k-1)^99",
        "erf(y(k-1))",
        "1/sqrt(u(k))",
        "y(k-1)/",
        "1/1/u(k)",
        "2*y(k-1)",
        "y(k-99999)",
    ],
)
def test_nonsense_is_refused(text):
    with pytest.raises(ValueError, match=r"term|powers|function|Lags|offset"):
        Term.parse(text)


def test_a_model_writes_outputs_first_and_then_by_lag():
    model = narx.Model(["u(k-2)*u(k-1) * u(k-2)*y(k-3)", "1", "u(k)**2"], [1, 2, 3])
    assert [str(term) for term in model.terms] == ["y(k-3)*u(k-1)*u(k-2)^2", "1", "u(k)^2"]


@pytest.mark.parametrize(("lag", "count"), [(4, 165), (5, 286), (10, 1771)])
def test_the_number_of_candidates_is_the_papers(lag, count):
    assert len(set(texts(y_lags=lag, u_lags=lag, degree=3))) == count


def test_lag_lists_factors_filters_and_forced_terms():
    assert texts(y_lags=0, u_lags=[0, 7], degree=1) == ["1", "u(k)", "u(k-7)"]
    assert texts(y_lags=1, u_lags=0, degree=1, factors=["abs", "sign(y(k-1) - y(k-2))"]) == [
        "1",
        "y(k-1)",
        "abs(y(k-1))",
        "sign(y(k-1) - y(k-2))",
    ]
    linear_in_u = texts(
        y_lags=1, u_lags=1, degree=2, keep=lambda t: "u" not in t.signals or t.degree == 1
    )
    assert linear_in_u == ["1", "y(k-1)", "u(k-1)", "y(k-1)^2"]
    regression = narx.Regression.of(U, Y, degree=1, forced=["u(k-2)", "u(k-9)^2*y(k-1)"])
    assert [str(regression.terms[i]) for i in regression.forced] == ["u(k-2)", "y(k-1)*u(k-9)^2"]
    assert (len(regression.terms), regression.n_samples) == (10, 51)
