"""From the text of --strategy to a strategy: one of ours by name, or a user's own."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import subsetsearch as ss

NAMED: dict[str, ss.Strategy] = {
    "sfs": ss.SFS(),
    "osf": ss.OSF(),
    "oif": ss.OIF(),
    "o2s": ss.O2S(),
    "beam": ss.Beam(),
}


def parse(text: str | None, default: str = "") -> ss.Strategy | None:
    """Return the strategy of a name, of ``module:object`` or of ``file.py:object``.

    The object is a strategy, or a class or function that makes one without arguments. With no
    text, or the name of the command's `default`, it is None: the library then sets up its own.
    """
    if text is None or (default and text.casefold() == default):
        return None
    if text.casefold() in NAMED:
        return NAMED[text.casefold()]
    source, _, name = text.rpartition(":")  # the last, as a path may hold a drive
    if not (source and all(part.isidentifier() for part in name.split("."))):
        raise ValueError(
            f"Cannot read --strategy {text!r}. Give one of {', '.join(NAMED)}, or one of your own "
            "as FILE.py:NAME or MODULE:NAME."
        )
    module = _run(Path(source)) if source.endswith(".py") else _imported(source)
    try:
        found = attrgetter(name)(module)
    except AttributeError:
        raise ValueError(f"--strategy: {source} defines no {name!r}.") from None
    return _built(found, text)


def _built(found: Any, text: str) -> ss.Strategy:
    if isinstance(found, type) or (callable(found) and not hasattr(found, "run")):
        try:
            found = found()
        except TypeError as error:
            raise ValueError(
                f"--strategy {text} cannot be built without arguments ({error}). Build it in the "
                "file, and give the name of that variable."
            ) from error
    if not isinstance(found, ss.Strategy):
        raise ValueError(f"--strategy {text} is no strategy: it has no method run(search).")
    return found


def _imported(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise ValueError(f"--strategy: {name!r} is no module's name. A file's must end in .py.")
    sys.path.append(str(Path.cwd()))  # last, so that it hides nothing that is installed
    try:
        return import_module(name)
    except ImportError as error:
        raise ValueError(f"--strategy: cannot import {name}: {error}.") from error


def _run(path: Path) -> ModuleType:
    """Run a file as a module that cannot be imported, so that workers are sent its code."""
    spec = spec_from_file_location(f"_strategy_{path.stem}", path)
    if not (spec and spec.loader and path.is_file()):
        raise ValueError(f"--strategy: there is no file {path}.")
    sys.path.append(str(path.absolute().parent))  # for the modules beside it
    sys.modules[spec.name] = module = module_from_spec(spec)  # dataclasses look it up
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[spec.name]
    return module
