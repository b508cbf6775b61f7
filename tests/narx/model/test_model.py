import warnings

import numpy as np
import pandas as pd
import pytest

import narx

TERMS = {
    "1": 0.1,
    "y(k-1)": 0.4,
    "y(k-2)*u(k-1)^2": -0.3,
    "u(k)": 0.7,
    "sign(y(k-1) - y(k-3))": -0.05,
    "abs(y(k-2))*sqrt(u(k-2))": 0.2,
    "tanh(y(k-1) - u(k-1))*sin(y(k-2))*cos(u(k))": 0.3,
}
MODEL = narx.Model(TERMS, list(TERMS.values()))
U, Y = np.random.default_rng(0).uniform(-1, 1, (2, 50))


def step(u, y, k):
    return (
        0.1
        + 0.4 * y[k - 1]
        - 0.3 * y[k - 2] * u[k - 1] ** 2
        + 0.7 * u[k]
        - 0.05 * np.sign(y[k - 1] - y[k - 3])
        + 0.2 * abs(y[k - 2]) * np.sqrt(max(u[k - 2], 0))
        + 0.3 * np.tanh(y[k - 1] - u[k - 1]) * np.sin(y[k - 2]) * np.cos(u[k])
    )


def free_run(u, y_init):
    y = list(y_init)
    while len(y) < len(u):
        y.append(step(u, y, len(y)))
    return np.array(y)


@pytest.mark.parametrize("n_init", [3, 10, 50])
def test_the_free_run_is_the_plain_recursion(n_init):
    assert MODEL.max_lag == 3
    np.testing.assert_allclose(MODEL.simulate(U, Y[:n_init]), free_run(U, Y[:n_init]), atol=1e-14)


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_a_prediction_is_a_short_free_run(steps):
    first = 3 + steps - 1
    expected = [free_run(U[: k + 1], Y[: k + 1 - steps])[-1] for k in range(first, 50)]
    np.testing.assert_allclose(MODEL.predict(U, Y, steps), [np.nan] * first + expected, atol=1e-14)


def test_nothing_is_read_across_a_gap_or_a_border():
    gappy = Y.copy()
    gappy[20] = np.nan
    assert np.flatnonzero(np.isnan(MODEL.predict(U, gappy))).tolist() == [0, 1, 2, 21, 22, 23]
    run = MODEL.predict(U, gappy, steps=None)
    np.testing.assert_allclose(run[24:], free_run(U[21:], Y[21:24])[3:], atol=1e-14)
    delayed = narx.Model(["u(k-5)"], [1.0])
    _, second = delayed.predict([U[:20], U[20:]], [Y[:20], Y[20:]])
    np.testing.assert_array_equal(second, [np.nan] * 5 + list(U[20:45]))
    runs = MODEL.simulate([U[:20], U[20:]], [Y[:3], Y[20:25]])
    np.testing.assert_allclose(runs[1], free_run(U[20:], Y[20:25]), atol=1e-14)


def test_a_noise_model_helps_predictions_and_leaves_the_free_run_alone():
    noise, y = np.r_[0, 0, Y[2:]], np.zeros(50)
    for k in range(2, 50):
        y[k] = 0.5 * y[k - 1] + U[k - 2] + noise[k] + 0.6 * noise[k - 1]
    plain = narx.Model(["y(k-1)", "u(k-2)"], [0.5, 1])
    model = narx.Model(plain.terms, plain.coefficients, noise={"y": [0.6]})
    assert str(model).endswith("+ 0.6*e(k-1)")
    np.testing.assert_allclose((y - model.predict(U, y))[2:], noise[2:], atol=1e-14)
    np.testing.assert_allclose((y - model.predict(U, y, 2))[3:], noise[3:] + 1.1 * noise[2:-1])
    np.testing.assert_array_equal(model.simulate(U, y[:2]), plain.simulate(U, y[:2]))


def test_several_outputs_run_jointly_and_columns_go_by_name():
    model = narx.Model(
        ["b(k-1)", "a(k-1)", "v(k)", "w(k-1)"],
        [1, 0.5, 1, 10],
        outputs=["a", "b"],
        targets=["a", "b", "a", "b"],
    )
    inputs = pd.DataFrame({"w": [1, 0, 0], "unused": 0, "v": [0, 0, 2]})
    assert model.simulate(inputs, [[2, 4]]).tolist() == [[2, 4], [4, 11], [13, 2]]
    with pytest.raises(ValueError, match=r"must have the columns \['v', 'w'\]"):
        model.simulate(inputs[["w", "unused"]], [[2, 4]])


def test_a_model_without_inputs():
    model = narx.Model(["y(k-1)"], [2])
    assert model.simulate(None, [1], n_samples=3).tolist() == [1, 2, 4]
    runs = model.simulate(None, [np.ones(1), np.zeros(1)], n_samples=2)
    assert [run.tolist() for run in runs] == [[1, 2], [0, 0]]
    pair = narx.Model(["b(k-1)", "a(k-1)"], [1, 1], outputs=["a", "b"], targets=["a", "b"])
    assert pair.simulate(None, [[1, 2]], n_samples=2).tolist() == [[1, 2], [2, 1]]


def test_the_result_has_the_shape_of_the_outputs_given():
    assert MODEL.predict(U[:, None], Y[:, None]).shape == (50, 1)
    assert MODEL.simulate(U[:, None].tolist(), pd.Series(Y[:3])).shape == (50,)


@pytest.mark.parametrize("terms", [["y(k-1)^2"], ["y(k-1)^20", "y(k-1)^19"]])
def test_divergence_is_reported_once_with_its_sample(terms):
    model = narx.Model(terms, [1, -1][: len(terms)])
    with warnings.catch_warnings(record=True, action="always") as caught:
        y = model.simulate(np.zeros(30), [10])
    first = int(np.isnan(y).argmax())
    assert [w.category for w in caught] == [narx.DivergenceWarning]
    assert f"diverged at sample {first} " in str(caught[0].message)
    assert np.isnan(y[first:]).all()
    assert np.isfinite(y[:first]).all()
    with pytest.warns(narx.DivergenceWarning, match="sample 12 "):
        model.predict(None, np.full(30, 10), steps=12)


def test_leaving_the_fitted_range_is_reported():
    model = narx.Model(["u(k)"], [1], ranges={"u": (0, 1), "y": (0, 1)})
    with warnings.catch_warnings(action="error"):
        model.simulate([0, 1.05], [])
    with pytest.warns(narx.ExtrapolationWarning, match="'u' leaves .* at sample 1"):
        model.simulate([0, 1.5], [])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.simulate(U, Y[:2]), "y_init has 2 samples.*at least the first 3"),
        (lambda: MODEL.simulate(np.where(np.arange(50) == 9, np.nan, U), Y[:3]), "NaN at sample 9"),
        (lambda: MODEL.simulate(None, Y[:3]), "needs the inputs"),
        (lambda: MODEL.simulate(np.c_[U, U], Y[:3]), "one column for each"),
        (lambda: MODEL.predict(U, Y[:40]), "50 samples and y has 40"),
        (lambda: MODEL.predict(U, Y, steps=0), "steps"),
        (lambda: narx.Model(["y(k)"], [1]), "output at lag 0"),
        (lambda: narx.Model(["1", "1"], [1, 2]), "twice"),
        (lambda: narx.Model(["1"], [1, 2]), "1 coefficients"),
        (lambda: narx.Model(["1"], [np.nan]), "NaN"),
        (lambda: narx.Model(["1"], [1], outputs=["a", "b"]), "targets"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
