"""A mean of networks, as `auto` fits it, gives the library's numbers wherever it is taken."""

import ctypes
from functools import partial

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import narx
from narx.automatic.hidden import _weighing, contender
from tests.narx.automatic.test_hidden_signals import record, sandwich
from tests.narx.writing.test_c import COMPILERS, compiled, pointer

sklearn = pytest.importorskip("narx.sklearn", exc_type=ImportError)
pytestmark = pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")
TRAINING = record(sandwich, n=400)
U, Y = record(sandwich, seed=1, n=3000)


@pytest.fixture(scope="module")
def regressor():
    u, y = TRAINING
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contender, "_RECIPES", contender._RECIPES[:2])
        patch.setattr(_weighing, "_NEGLIGIBLE", 0.0)  # so that it stays a mean
        patch.setattr(_weighing, "_SHARPNESS", 1.0)
        return sklearn.NARXRegressor(fitter=partial(narx.auto, hidden=True)).fit(u[:, None], y)


@pytest.fixture(scope="module")
def model(regressor):
    assert len(regressor.model_.members["y"]) > 1
    drift = narx.Disturbance([0.6, 0.3], regressor.model_.disturbance["y"].scale)
    regressor.model_ = attrs.evolve(regressor.model_, disturbance={"y": drift})
    return regressor.model_


@pytest.fixture(scope="module", params=COMPILERS)
def library(request, model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    (folder / "mean.c").write_text(narx.export(model, "c", name="mean"), "utf-8")
    build = ["-std=c99", "-O1", "-shared", "-fPIC", "-o", folder / "mean.so"]
    compiled(request.param, *build, folder / "mean.c", "-lm")
    return ctypes.CDLL(str(folder / "mean.so"))


def stepped(library, measured):
    state, y = np.full(100_000, np.nan), np.empty(len(U))
    assert library.mean_state_init(state.ctypes, pointer(U[:1]), None) == 0
    for k, sample in enumerate(measured):
        library.mean_state_step(state.ctypes, pointer(U[k]), pointer(sample), y[k:].ctypes)
    return y


def test_c_runs_free_from_rest(library, model):
    y = np.full(len(U), np.nan)
    library.mean_simulate(pointer(U), y.ctypes, ctypes.c_size_t(0), ctypes.c_size_t(len(U)))
    assert_allclose(y, model.simulate(U), atol=1e-8)
    assert_array_equal(stepped(library, [None] * len(U)), y)


def test_c_goes_on_row_by_row_from_a_known_state(library, model):
    run, lag = attrs.evolve(model, disturbance={}).start(U[:100], Y[:100]), model.max_lag
    rows = {name: np.zeros(lag + 50) for name in model.channels}
    for label, value in zip(narx.to_control(model).state_labels, run.state, strict=True):
        past = narx.Term.parse(label).factors[0]
        rows[past.signal][lag - past.lag] = value
    u, y = U[100 - lag : 150], rows["y"]
    x = np.column_stack([rows[name] for name in model.hidden])
    for k in range(lag, len(u)):
        library.mean_step(u.ctypes, x.ctypes, y.ctypes, ctypes.c_size_t(k))
    assert_allclose(y[lag:], run.look_ahead(U[100:150]), atol=1e-12)


def test_c_follows_measurements_once_the_start_is_forgotten(library, model):
    measured = [*(Y + 0.05)[:-20], *[None] * 20]
    calm = {"y": attrs.evolve(model.disturbance["y"], upset=0)}  # as the file says of itself
    upset = attrs.evolve(model, disturbance={"y": attrs.evolve(calm["y"], upset=0.1)})
    assert "correct the disturbance alone" in narx.export(upset, "c")
    run = attrs.evolve(model, disturbance=calm).start(U[0])
    expected = [run.step(*sample) for sample in zip(U, measured, strict=True)]
    assert_allclose(stepped(library, measured)[-100:], expected[-100:], atol=1e-8)
    assert np.abs(expected - model.simulate(U))[-100:].max() > 1e-4  # the measurements told


def test_casadi_runs_free_from_rest(model):
    pytest.importorskip("casadi")
    run = narx.to_casadi(model).mapaccum(len(U))
    assert_allclose(
        run(model.start(U[0]).state, U)[1].full().ravel(), model.simulate(U), atol=1e-12
    )


def test_the_regressor_goes_on_from_its_training_data_or_from_given_outputs(regressor, model):
    u, y = TRAINING
    assert_allclose(regressor.predict(U[:, None]), model.simulate(np.r_[u, U], y)[len(u) :])
    assert_array_equal(regressor.predict(U[:, None], Y[:30]), model.simulate(U, Y[:30]))
    rmse = narx.validate(model, U, Y).rmse["y"]
    assert 1 - regressor.score(U[:, None], Y) == pytest.approx(rmse**2 / Y[model.max_lag :].var())
