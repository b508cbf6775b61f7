"""Errors and warnings, whose messages hold as data the arguments that they name.

The command line can then say ``--n-terms`` where Python says ``n_terms``, and leave alone what a
user's own files and columns are called.
"""

from __future__ import annotations

import copy
import shlex
from collections.abc import Mapping
from typing import Self

import attrs


class DivergenceWarning(RuntimeWarning):
    """A simulation ran away. The output is NaN from there to the end of that stretch."""


class ExtrapolationWarning(UserWarning):
    """A simulation left the range of the data that the model was fitted on."""


class DataWarning(UserWarning):
    """The data were repaired, or some of their samples look wrong."""


class DataError(ValueError):
    """The fault lies in the samples, and not in a setting."""


class NoSuchColumn(DataError):
    """A file lacks the column `key`."""

    def __init__(self, message: str, key: str | int | None = None) -> None:
        super().__init__(message)
        self.key = key


@attrs.frozen
class Argument:
    """An argument that a message names, with its wording in Python if that is not its bare name."""

    name: str
    wording: str = ""

    def __str__(self) -> str:
        return self.wording or self.name

    def as_flag(self, flag: str) -> str:
        """Return the wording on the command line."""
        return flag


@attrs.frozen
class Setting(Argument):
    """An argument with the value to give it: ``time='t'`` in Python, ``--time t`` as a flag."""

    value: object = attrs.field(kw_only=True)

    def __str__(self) -> str:
        return f"{self.name}={self.value!r}"

    def as_flag(self, flag: str) -> str:
        """Return the flag and the value, as a shell takes them."""
        return f"{flag} {shlex.quote(str(self.value))}"


@attrs.frozen
class PythonOnly:
    """Advice that cannot be followed on the command line."""

    text: str

    def __str__(self) -> str:
        return self.text


Part = str | Argument | PythonOnly


class Message(str):
    """Text that remembers its parts. Any exception or warning can carry it.

    Examples
    --------
    >>> error = ValueError(Message("Lower ", Argument("degree", "the degree"), "."))
    >>> str(error), message_of(error).in_flags({"degree": "--degree"})
    ('Lower the degree.', 'Lower --degree.')
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        """Join the parts, of which some may be messages themselves."""
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = ()
        for part in parts:
            message.parts += part.parts if isinstance(part, Message) else (part,)
        return message

    def in_flags(self, flags: Mapping[str, str]) -> str:
        """Return the text for the command line, given the flag of each argument that has one."""
        return "".join(
            part.as_flag(flags[part.name])
            if isinstance(part, Argument) and part.name in flags
            else str(part)
            for part in self.parts
            if not isinstance(part, PythonOnly)
        )


def about(argument: str, *rest: Part) -> Message:
    """Return a message that begins with the name of an argument."""
    return Message(Argument(argument), " ", *rest)


def option(argument: str) -> Argument:
    """Return an argument whose bare name would read as an ordinary word."""
    return Argument(argument, f"the {argument} option")


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def to_install(extra: str) -> str:
    """Return the advice for an optional dependency that is missing."""
    return f'Run `pip install ".[{extra}]"` in the clone of subsetsearch.'


def message_of(problem: BaseException) -> Message:
    """Return what any exception or warning says, with its parts if it has some."""
    if len(problem.args) == 1 and isinstance(problem.args[0], Message):
        return problem.args[0]
    return Message(str(problem))


def amended(error: ValueError, *, before: str = "", after: str = "") -> ValueError:
    """Return the error with more words, and with all that it carries."""
    longer = copy.copy(error) if isinstance(error, DataError) else ValueError()
    longer.args = (Message(before, message_of(error), after),)
    return longer
