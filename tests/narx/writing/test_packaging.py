import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io, signal

import narx
from tests.plants import staircase

MODELS = [
    narx.Model(
        ["1", "y(k-1)", '"a <b>"(k)', "tanh(c(k-2))"], [1, 0.8, 0.3, 2], sampling_period=0.1
    ),
    narx.Model(["[exp(-3.5s)/(9s+1)](a(k)*c(k))", "[1/(16s^2+2s+1)]c(k)"], [2, -1]),
]


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
@pytest.mark.parametrize("model", MODELS)
def test_fmpy_validates_an_fmu_and_runs_it_as_the_library_does(model, tmp_path):
    fmpy = pytest.importorskip("fmpy")
    from fmpy.validation import validate_fmu

    narx.to_fmu(model, path := str(tmp_path / "2 tanks.fmu"))
    assert validate_fmu(path) == []
    u, period = (
        staircase(np.random.default_rng(0), 160, 7).reshape(2, -1).T,
        model.sampling_period or 1,
    )
    table = np.rec.fromarrays([period * np.arange(80), *u.T], names=["time", *model.inputs])
    run = fmpy.simulate_fmu(path, stop_time=79 * period, output_interval=period, input=table)
    # FMPy reads the outputs before it sets the next inputs, and so misses what they do at once.
    at_once = model.equations["y"].get(narx.Term.parse('"a <b>"(k)'), 0)
    assert_allclose(
        run["y"], model.simulate(u) - at_once * np.diff(u[:, 0], prepend=u[0, 0]), atol=1e-8
    )


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    with pytest.raises(OSError, match="needs a C compiler"):
        narx.to_fmu(MODELS[0], tmp_path / "plant.fmu")
    assert not list(tmp_path.iterdir())


def test_a_mat_file_holds_the_linear_system(tmp_path):
    model = narx.Model(["1", "[exp(-3s)/(9s+1)]u(k)"], [5, 2], sampling_period=2)
    narx.to_mat(model, tmp_path / "plant.mat")
    found, u = io.loadmat(tmp_path / "plant.mat"), np.repeat([0.0, 1], 20)
    _, y, _ = signal.dlsim((*(found[name] for name in "ABCD"), found["Ts"].item()), u)
    assert_allclose(found["y0"].item() + y.ravel(), model.simulate(u), atol=1e-9)
    with pytest.raises(ValueError, match="nonlinear"):
        narx.to_mat(MODELS[0], tmp_path / "other.mat")
