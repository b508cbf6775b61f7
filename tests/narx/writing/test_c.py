"""The exported C, under whichever compilers there are."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

import narx
from narx import Factor, Term
from narx.functions import FUNCTIONS
from tests.narx.writing.models import HIDDEN_INTEGRATOR, MEMBERS, MODELS, N, free_run

GCC = """-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wsign-conversion -Wdouble-promotion
-Wfloat-equal -Wmissing-prototypes -Wmissing-declarations -Wstrict-prototypes -Wredundant-decls
-Wold-style-definition -Wcast-qual -Wcast-align -Wundef -Wvla -Wlogical-op -Wnull-dereference
-Wunused-macros -Wunused-const-variable=2 -Wdeclaration-after-statement -Wc++-compat"""
# Newer clangs object to every pointer that is indexed.
CLANG = "-Weverything -Wno-unknown-warning-option -Wno-unsafe-buffer-usage"
COMPILERS = [name for name in ("gcc", "clang") if shutil.which(name)]
EVERY = MODELS | {
    name: narx.Model([Term((Factor("u", 0, name),))], [1], bounds={"u": (-2, 2)})
    for name in FUNCTIONS
}
EVERY["hidden integrator"] = HIDDEN_INTEGRATOR
PREFIXES = {name: f"model{i}" for i, name in enumerate(EVERY)}
each_name = pytest.mark.parametrize("name", MODELS)


def compiled(compiler, *arguments):
    version = subprocess.run([compiler, "--version"], capture_output=True, text=True).stdout
    warnings = (CLANG if "clang" in version else GCC).split()
    done = subprocess.run([compiler, *warnings, "-Werror", *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def exported(language):
    return "".join(narx.export(EVERY[name], language, name=x) for name, x in PREFIXES.items())


@pytest.fixture(scope="module", params=COMPILERS)
def library(request, tmp_path_factory):
    """All the models in one, built for this processor, so that it may fuse operations."""
    folder = tmp_path_factory.mktemp("c")
    (folder / "all.c").write_text(exported("c"), "utf-8")
    build = ["-std=gnu99", "-O2", "-march=native", "-shared", "-fPIC", "-o", folder / "all.so"]
    compiled(request.param, *build, folder / "all.c", "-lm")
    return ctypes.CDLL(str(folder / "all.so"))


class Running:
    def __init__(self, library, name, u, y=None):
        self.state, self.y = np.full(1000, np.nan), np.empty(len(EVERY[name].outputs))
        self.function = getattr(library, f"{PREFIXES[name]}_state_step")
        init = getattr(library, f"{PREFIXES[name]}_state_init")
        self.status = init(self.state.ctypes, pointer(u), pointer(y))

    def step(self, u, measured=None):
        self.function(self.state.ctypes, pointer(u), pointer(measured), self.y.ctypes)
        return self.y.copy()


def pointer(values):
    return None if values is None or not np.size(values) else np.array(values, float).ctypes


@each_name
def test_simulate_is_the_librarys(library, name):
    model, (u, expected) = MODELS[name], free_run(MODELS[name])
    n_init = 0 if model.hidden else model.max_lag
    y = np.where(np.arange(N)[:, None] < n_init, expected, np.nan)
    sizes = map(ctypes.c_size_t, (n_init, N))
    getattr(library, f"{PREFIXES[name]}_simulate")(pointer(u), y.ctypes, *sizes)
    np.testing.assert_allclose(y, expected, rtol=1e-12, atol=1e-12)
    period = ctypes.c_double.in_dll(library, f"{PREFIXES[name]}_sampling_period")
    assert period.value == (model.sampling_period or 0)


@each_name
def test_the_state_steps_as_a_running_model_does(library, name):
    """From a level or from rest: free at first, then with measurements, of which some are lost."""
    model, (u, y) = MODELS[name], free_run(MODELS[name])
    rng, inputs = np.random.default_rng(1), list(u) if model.inputs else [None] * N
    measured = y * rng.uniform(0.9, 1, y.shape)
    # After a lost sample, the library's filter revises what it had assumed, and C does not.
    measured[rng.random(y.shape) < (0 if model.has_state else 0.1)] = np.nan
    level = None if model.hidden else np.full(len(model.outputs), 0.3)
    ours = Running(library, name, inputs[0], level)
    theirs = model.start(*(None if x is None else x.squeeze() for x in (inputs[0], level)))
    assert ours.status == 0
    for k in range(N):
        given = measured[k] if k >= 120 and not model.disturbance else None
        found, expected = ours.step(inputs[k], given), theirs.step(inputs[k], given)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_the_members_of_a_mean_start_from_the_outputs(library):
    u, y = free_run(MODELS["mean"])[0][:, 0], np.r_[0.5, 0.5, np.zeros(N - 2)]
    runs = [member.simulate(u, y[:2]) for member in MEMBERS]
    expected = np.average(runs, axis=0, weights=[1, 3])
    sizes = map(ctypes.c_size_t, (2, N))
    getattr(library, f"{PREFIXES['mean']}_simulate")(pointer(u), y.ctypes, *sizes)
    np.testing.assert_allclose(y, expected, atol=1e-12)
    first = Running(library, "mean", [0.1], [0.5]).step([0.1])
    firsts = [member.start(0.1, 0.5).step(0.1) for member in MEMBERS]
    assert first == pytest.approx(np.average(firsts, weights=[1, 3]))


def test_a_disturbance_is_forecast_from_the_measurements(library):
    model, (u, y) = MODELS["disturbance"], free_run(MODELS["disturbance"])
    measured = y + np.c_[0.3 * np.sin(np.arange(N) / 9), np.full(N, 0.1)]
    ours, theirs = Running(library, "disturbance", u[0], y[0]), model.start(u[0], y[0])
    given = [*measured[:-10], *[None] * 10]
    found, expected = ([run.step(*x) for x in zip(u, given, strict=True)] for run in (ours, theirs))
    np.testing.assert_allclose(found[100:], expected[100:], atol=1e-9)
    assert np.abs(np.subtract(found, y))[-10:, 0].max() > 0.01


def test_a_start_at_rest(library):
    run = Running(library, "hinges and bounds", [0.1])
    assert run.status == 0
    assert run.step([0.1]) == pytest.approx(MODELS["hinges and bounds"].steady_state(0.1))
    assert Running(library, "polynomial", [5.0]).status == -1


def test_what_never_rests_starts_in_the_middle_of_its_range(library):
    run = Running(library, "hidden integrator", [3.0])
    assert (run.status, run.step([3.0])) == (-1, pytest.approx(5 + 0.1 * 6))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_nan_passes_through(library, function):
    run = Running(library, function, [1.0])
    assert run.step([-0.5]) == pytest.approx(EVERY[function].simulate([-0.5], []))
    assert np.isnan(run.step([np.nan]))


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_program_links_through_the_header(compiler, tmp_path):
    model = MODELS["several signals"]
    (tmp_path / "rig.c").write_text(narx.export(model, "c", name="rig"), "utf-8")
    (tmp_path / "rig.h").write_text(narx.export(model, "c-header", name="rig"), "utf-8")
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
#include "rig.h"
#include "rig.h"
int main(void)
{
    double u[rig_n_inputs] = {1, 2, 3}, y[rig_n_outputs] = {0.5, 0.25};
    rig_state state;
    rig_state_init(&state, u, y);
    rig_state_step(&state, u, y, y);
    printf("%.17g %.17g", y[0], y[1]);
    return 0;
}
"""
    )
    files = [tmp_path / "main.c", tmp_path / "rig.c"]
    compiled(compiler, "-std=c99", "-include", tmp_path / "rig.h", *files, "-o", tmp_path / "main")
    printed = subprocess.run([tmp_path / "main"], capture_output=True, check=True).stdout
    assert [*map(float, printed.split())] == model.start([1, 2, 3], [0.5, 0.25]).step(
        [1, 2, 3]
    ).tolist()
