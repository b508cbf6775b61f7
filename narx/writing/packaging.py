"""A model as a file for other tools: an FMU for Simulink and Modelica, or a MAT file."""

from __future__ import annotations

import io
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path

import numpy as np

from narx.model import Model, check_model
from narx.model.dynamics.characteristics import usual_inputs
from narx.model.dynamics.operating import EquilibriumWarning
from narx.model.levels import one_sample
from narx.signals import Data
from narx.support.errors import Argument, Message
from narx.support.files import write_bytes
from narx.support.silence import ignoring
from narx.writing import _c, _fmi

_SUFFIXES = {"win": ".dll", "darwin": ".dylib", "linux": ".so"}


def to_fmu(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model as a co-simulation unit of FMI 2.0, compiled for this kind of machine.

    It starts at rest under its first inputs, holds them between samples, and so runs as
    ``model.simulate(u)`` does. Its time is in seconds, or in samples without a sampling period.

    Parameters
    ----------
    model : Model
    path : str or path-like
        Such as ``plant.fmu``.

    Raises
    ------
    OSError
        If there is no C compiler. The environment variable ``CC`` may name one.
    """
    check_model(model)
    name = re.sub(r"^(?![A-Za-z])|\W", "_", Path(path).stem, flags=re.ASCII)
    code = _c.source(model.expanded, "narx")
    guid = str(uuid.uuid5(uuid.NAMESPACE_OID, code))
    code += _fmi.wrapper(model, guid)
    system = "win" if sys.platform == "win32" else "darwin" if sys.platform == "darwin" else "linux"
    folder = f"binaries/{system}{platform.architecture()[0][:2]}"
    parts = {
        "modelDescription.xml": _fmi.description(model, name, guid),
        f"{folder}/{name}{_SUFFIXES[system]}": _compiled(code),
        f"documentation/{name}.c": code.encode(),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for member, content in parts.items():
            archive.writestr(zipfile.ZipInfo(member), content, zipfile.ZIP_DEFLATED)
    write_bytes(path, buffer.getvalue())


def _compiled(code: str) -> bytes:
    """Return a shared library."""
    commands = (
        [shlex.split(os.environ["CC"])] if os.environ.get("CC") else [["cc"], ["gcc"], ["clang"]]
    )
    if not (compiler := next((each for each in commands if shutil.which(each[0])), None)):
        raise OSError(
            f"An FMU needs a C compiler, and {commands[0][0]!r} was not found. Install gcc or "
            "clang, or name one in the environment variable CC."
        )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "unit.c").write_text(code, "utf-8")
        flags = ["-std=c99", "-O2", "-shared", "-fPIC", "unit.c", "-o", "unit.bin", "-lm"]
        done = subprocess.run([*compiler, *flags], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise OSError(f"The C compiler {compiler[0]!r} failed on the FMU: {done.stderr[-500:]}")
        return Path(folder, "unit.bin").read_bytes()


def to_mat(model: Model, path: str | os.PathLike[str], *, at: Data = None) -> None:
    """Write a linear model as a MAT file, from which MATLAB makes ``ss(A, B, C, D, Ts)``.

    The system is one of deviations from the inputs ``u0`` and the outputs ``y0``, which are NaN for
    an integrator. ``Ts`` is -1 without a sampling period. ``InputName`` and ``OutputName`` follow.

    Parameters
    ----------
    model : Model
    path : str or path-like
    at : float, array_like of shape (n_inputs,), or dict, optional
        The inputs at which to linearise. Only a nonlinear model needs them.
    """
    from scipy.io import savemat

    check_model(model)
    if at is None and not all(term.is_linear for term in model.terms):
        problem = "The model is nonlinear, and a MAT file holds a linear one. Export it as an FMU"
        raise ValueError(
            Message(problem, ", or give the inputs to linearise it at, in ", Argument("at"), ".")
        )
    inputs = usual_inputs(model) if at is None else np.array(one_sample(at, model.inputs, "at"))
    system = model.linearize(inputs)
    with ignoring(EquilibriumWarning):
        outputs = model.steady_state(inputs)
    content = {name: getattr(system, name) for name in "ABCD"}
    content |= {"Ts": model.sampling_period or -1.0, "u0": inputs, "y0": np.ravel(outputs)}
    content |= {
        "InputName": np.array(model.inputs, object),
        "OutputName": np.array(model.outputs, object),
    }
    buffer = io.BytesIO()
    savemat(buffer, content, oned_as="column")
    write_bytes(path, buffer.getvalue())
