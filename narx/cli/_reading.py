"""The flags that say how to read a file, declared once for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from narx.reading.options import Options

# Each field of `Options`: its type on the command line, the name of its value, and its help.
_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "time": (str, "COL", "The time column, or DATE+HOUR, to place rows by."),
    "resample": (float, "PERIOD", "Put the signals on a grid of this period."),
    "hold": (bool, None, "Hold values that are logged on change."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "encoding": (str, "NAME", "Such as cp1252, if not detected."),
    "decimal": (str, "MARK", "'.' or ',', if not detected."),
    "scale_limits": (float, "N", "Read files up to N times the limits on size."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every reading flag, in place of its keyword-only parameter `options`."""

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        options = Options(**{name: given.pop(name) for name in _FLAGS})
        command(**given, options=options)

    parameters: list[inspect.Parameter] = []
    for own in inspect.signature(command, eval_str=True).parameters.values():
        parameters += map(_parameter, _FLAGS) if own.name == "options" else [own]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar, text = _FLAGS[name]
    flag = name.replace("_", "-")
    spelling = f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}"
    annotation = Annotated[kind | None, typer.Option(spelling, metavar=metavar, help=text)]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
