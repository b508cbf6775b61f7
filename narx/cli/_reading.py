"""The flags that say how to read a file, declared once for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from narx.reading.options import Lines, Options

_MOST_LINES = 10**8

# Each field of `Options`: its type on the command line, the name of its value, and its help.
_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "time": (str, "COL", "The time column, or DATE+HOUR, to place rows by."),
    "resample": (float, "PERIOD", "Put the signals on a grid of this period."),
    "hold": (bool, None, "Hold values that are logged on change."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "encoding": (str, "NAME", "Such as cp1252, if not detected."),
    "decimal": (str, "MARK", "'.' or ',', if not detected."),
    "sep": (
        str,
        "CHAR",
        "What stands between the cells: a character, tab or a regular expression.",
    ),
    "skiprows": (str, "N", "Leave out so many first lines, or a list from 0 such as 0-3,8."),
    "header": (str, "ROW", "The row of names after those, from 0. Or rows such as 0-1, or none."),
    "nrows": (int, "N", "Read so many rows of data."),
    "skipfooter": (int, "N", "Leave out so many last lines."),
    "na_values": (list[str], "MARK", "A further mark for a gap, such as -9999. May be repeated."),
    "date_format": (str, "FORMAT", "How the time is spelled, such as '%d.%m.%Y %H:%M'."),
    "time_unit": (str, "UNIT", "That of a time in plain numbers: ns, us, ms, s, min, h or d."),
    "tag": (str, "COL", "The column of a long table's tags, or COL+COL, or none if it is wide."),
    "value": (str, "COL", "Its column of values."),
    "quality": (str, "COL", "Its column of quality codes."),
    "scale_limits": (float, "N", "Read files up to N times the limits on size."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every reading flag, in place of its keyword-only parameter `options`."""

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        flags = {name: text for name in _FLAGS if (text := given.pop(name)) not in (None, [])}
        options = Options(**{name: _meant(name, text) for name, text in flags.items()})
        command(**given, options=options)

    parameters: list[inspect.Parameter] = []
    for own in inspect.signature(command, eval_str=True).parameters.values():
        parameters += map(_parameter, _FLAGS) if own.name == "options" else [own]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def as_flags(options: Options) -> list[str]:
    """Return the words that give the options that are not left to a guess."""
    words = []
    for name in options.given():
        value, flag = getattr(options, name), name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif name == "na_values":
            words += [f"--{flag}={mark}" for mark in value]
        elif value is None or value == []:
            words += [f"--{flag}", "none"]
        elif isinstance(value, list):
            words += Lines(name, value=value).as_flag(f"--{flag}").split()
        else:
            words += [f"--{flag}", str(value)]
    return words


def _meant(name: str, text: Any) -> Any:
    """Return what Python takes for the value of a flag."""
    if name in ("header", "tag") and text.lower() == "none":
        return [] if name == "tag" else None
    if name not in ("header", "skiprows"):
        return text
    from narx.cli._flags import integers

    return integers(f"--{name}", text, _MOST_LINES)


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar, text = _FLAGS[name]
    flag = name.replace("_", "-")
    spelling = f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}"
    option = typer.Option(spelling, metavar=metavar, help=text, rich_help_panel="Reading the file")
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
