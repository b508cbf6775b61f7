"""What a program may rely on, as plain data: names, signatures, flags and JSON keys."""

import inspect
import json
import pkgutil
import re
from enum import EnumType
from pathlib import Path
from typing import get_type_hints

import attrs
import numpy as np
import typer
from typer.testing import CliRunner

from narx import cli

# A strategy is handed a Search, and the other two are protocols.
_NEVER_CONSTRUCTED = {"subsetsearch.Search", "subsetsearch.Criterion", "subsetsearch.Strategy"}
JSON_COMMANDS = {"narx fit": "--y-lags 2 --u-lags 2 --noise-lags 1", "narx auto": "--max-lag 2"}
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def parameters(function):
    """Each parameter's kind, and its default if it has one."""
    return {
        p.name: [p.kind.name] if p.default is p.empty else [p.kind.name, repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    }


def signatures(name):
    """The parameters of a public name and of its members; None for what is not called."""
    thing = pkgutil.resolve_name(name)
    if not inspect.isclass(thing):
        return {name: parameters(thing) if callable(thing) else None}
    is_constructed = name not in _NEVER_CONSTRUCTED and not issubclass(thing, Exception)
    found = {name: parameters(thing) if is_constructed else None}
    ours = [base for base in thing.__mro__ if base.__module__.startswith(("narx", "subsetsearch"))]
    members = {member for base in ours for member in vars(base)}
    members |= set(attrs.fields_dict(thing)) if attrs.has(thing) else set()
    for member in sorted(members):
        # scikit-learn writes the set_..._request methods, differently in each of its versions.
        if not member.startswith("_") and not member.endswith("_request"):
            value = getattr(thing, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            found[f"{name}.{member}"] = parameters(value) if is_method else None
    return found


def promised(reference):
    """The signatures of what a release's docs/api.md shows."""
    found = {}
    for name, options in re.findall(r"^::: (\S+)((?:\n .*)*)", reference, re.M):
        hidden = re.findall(r"\w+", "".join(re.findall(r"!\^\((.*?)\)", options)))
        found[name] = {
            member: each
            for member, each in signatures(name).items()
            if member.removeprefix(f"{name}.") not in hidden
        }
    return found


def breaks(old, new):
    """The ways in which a call that suits the old parameters could go wrong with the new."""
    found = []
    for name, (kind, *default) in old.items():
        if name not in new:
            found.append(f"{name} is gone")
            continue
        new_kind, *new_default = new[name]
        if new_kind != kind and (new_kind != "POSITIONAL_OR_KEYWORD" or kind.startswith("VAR")):
            found.append(f"{name} is now {new_kind}")
        if default and default != new_default:
            found.append(f"{name} has another default")
    for name, (kind, *default) in new.items():
        if name not in old and not default and not kind.startswith("VAR"):
            found.append(f"{name} is new and required")
    before, after = ([n for n, p in each.items() if p[0] in _BY_POSITION] for each in (old, new))
    if after[: len(before)] != before:
        found.append("the order has changed")
    return found


def flags():
    """Each flag of each command, and each argument by its position, with how it is read."""
    root, found = typer.main.get_command(cli.app), {}
    commands = {"narx": root} | {f"narx {name}": each for name, each in root.commands.items()}
    for title, command in commands.items():
        found[title] = {"required": []}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        hints = get_type_hints(inspect.unwrap(command.callback))
        for p in command.params:
            hint = hints.get(p.name)
            for flag in [f"argument {arguments.index(p)}"] if p in arguments else p.opts:
                default = None if p.required else p.default
                found[title][flag] = {
                    "default": None if default is None else str(default),
                    "repeats": bool(p.multiple or p.nargs == -1),
                    "takes a value": not getattr(p, "is_flag", False),
                    "choices": sorted(map(str, hint)) if isinstance(hint, EnumType) else [],
                }
                if p.required:
                    found[title]["required"].append(flag)
    return found


def json_keys(command, folder, data):
    """The path and type of every value that a command prints with --json."""
    file = str(Path(folder, "rig.csv"))
    columns = np.c_[np.arange(len(data["u"])), data["u"], data["y"]]
    np.savetxt(file, columns, delimiter=",", header="t,u,y", comments="")
    options = f"--input u --output y --time t --json {JSON_COMMANDS[command]}"
    line = [command.split()[1], file, "--test", file, *options.split()]
    printed = CliRunner().invoke(cli.app, line, catch_exceptions=False).stdout
    return sorted(set(_paths(json.loads(printed), "")))


def _paths(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{path}[]")
    else:
        yield f"{path}: {type(value).__name__}"
