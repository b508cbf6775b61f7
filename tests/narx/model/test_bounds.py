import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import narx
from narx.model.compiled.program import kernels

MODEL = narx.Model(
    [
        "y(k-1)",
        "u(k)",
        "(y(k-1) - 1)*(u(k-1) + 2)",
        "max(u(k) - 0.5, 0)",
        "min(y(k-1) - y(k-2) + 0.25, 0)",
    ],
    [0.5, 1.0, -0.1, 2.0, 0.3],
    bounds={"y": (-1, 3), "u": (-1, 1)},
    change_bounds={"y": (-2, 2)},
)
U = 3 * np.random.default_rng(0).normal(size=300)


def by_hand(u):
    y = np.zeros(len(u))
    for k in range(2, len(u)):
        y[k] = 0.5 * y[k - 1] + u[k]
        y[k] -= 0.1 * (np.clip(y[k - 1], -1, 3) - 1) * (np.clip(u[k - 1], -1, 1) + 2)
        y[k] += 2 * max(np.clip(u[k], -1, 1) - 0.5, 0)
        y[k] += 0.3 * min(np.clip(y[k - 1] - y[k - 2], -2, 2) + 0.25, 0)
    return y


def test_only_nonlinear_terms_read_held_signals():
    y = by_hand(U)
    assert_allclose(MODEL.simulate(U, [0, 0]), y, atol=1e-12)
    assert_allclose(MODEL.predict(U, y)[2:], y[2:], atol=1e-12)
    assert narx.validate(MODEL, U, y).rmse["y"] < 1e-12
    estimates = [row.least_squares for row in narx.significance(MODEL, U, y)]
    assert_allclose(estimates, MODEL.coefficients)


def test_a_gap_passes_through_bounds_and_hinges():
    model = narx.Model(["max(u(k) - 0.5, 0)"], [1], bounds={"u": (0, 1)})
    assert_allclose(model.predict([2, np.nan, 0], [0, 0, 0]), [0.5, np.nan, 0])


def test_centres_and_bounds_are_said_once_below_the_equation():
    assert str(MODEL).splitlines() == [
        "y(k) = 0.5*y(k-1) + 1*u(k) - 0.1*y'(k-1)*u'(k-1) + 2*max(u(k) - 0.5, 0)",
        "     + 0.3*min(y(k-1) - y(k-2) + 0.25, 0)",
        "Here y' = y - 1, u' = u + 2.",
        "Nonlinear terms read values held within bounds: y from -1 to 3, u from -1 to 1,",
        "  a change of y from -2 to 2.",
    ]
    latex = narx.export(MODEL, "latex")
    for part in r"y'(k-1)\,u'(k-1)", "u' &= u + 2", r"\Delta y &\in [-2, 2]":
        assert part in latex


@given(st.lists(st.complex_numbers(max_magnitude=1.2), max_size=4), st.floats(-1.2, 1.2))
def test_the_test_of_stability_agrees_with_the_roots(pairs, single):
    roots = np.array([*pairs, *np.conj(pairs), single])
    if (abs(abs(roots) - 1) > 0.02).all():
        assert kernels().is_stable(np.poly(roots).real.copy()) == (abs(roots) < 1).all()


STOPPED = narx.Model(["y(k-1)", "u(k-1)"], [0.5, 1.0], saturation={"y": (-1, 4)})


def test_a_saturated_output_is_what_the_next_sample_reads():
    u = np.array([3, 3, 3, 0, -9, 0, 0.0])
    expected = [0, 3, 4, 4, 2, -1, -0.5]
    assert STOPPED.simulate(u, [0]).tolist() == expected
    running = STOPPED.start(u[:1], [0])
    assert [running.step(x) for x in u[1:]] == expected[1:]
    assert "y itself saturates at -1 and 4." in str(STOPPED)


def test_a_saturated_model_settles_at_its_ends_and_has_no_gain_there():
    assert_allclose(STOPPED.steady_state([-3, 0.5, 1.9, 7]), [-1, 1, 3.8, 4])
    gains = [abs(narx.frequency_response(STOPPED, 0, operating_input=x)) for x in (1, 7)]
    assert_allclose(gains, [2, 0])


def test_refinement_sees_through_saturation():
    y = STOPPED.simulate(U, [0])
    start = STOPPED.with_equations({"y": dict(zip(STOPPED.terms, [0.3, 0.7], strict=True))})
    assert_allclose(narx.refine(start, U, y).coefficients, [0.5, 1], atol=1e-6)
