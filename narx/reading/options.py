"""How to read a file, and how large it may be."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from numbers import Integral, Real
from typing import Any

import attrs

from narx.support.errors import Message, Setting, about

Key = str | int  # a column, by name or position
Marks = str | float | Sequence[str | float]
_TIME_UNITS = "ns", "us", "ms", "s", "min", "h", "d"
_LIMITS = {
    "columns": 20_000,
    "cells": 100_000_000,
    "cells in a sheet": 20_000_000,  # each costs a hundred times what a plain cell of text does
    "bytes in a line": 1_000_000,
    "bytes": 2_000_000_000,
    "bytes of XML beside its cells": 200_000_000,
}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value  # numpy's numbers and arrays


class TooLarge(ValueError):
    """A file is past a limit."""


@attrs.frozen
class Lines(Setting):
    """A setting of line numbers, which a flag spells as ranges."""

    value: Sequence[int] = attrs.field(kw_only=True)

    def as_flag(self, flag: str) -> str:
        """Return the flag with a list such as 0-3,8, or 8-8 for one line."""
        groups = groupby(enumerate(self.value), lambda pair: pair[1] - pair[0])
        runs = [[line for _, line in group] for _, group in groups]
        spans = (f"{run[0]}-{run[-1]}" if run[1:] or not runs[1:] else run[0] for run in runs)
        return f"{flag} {','.join(map(str, spans))}"


def skipping(lines: Iterable[int]) -> Setting:
    """The setting that skips these lines, which count from 1 as they do in messages."""
    rows = sorted(line - 1 for line in lines)
    if rows == list(range(len(rows))):
        return Setting("skiprows", value=len(rows))
    return Lines("skiprows", value=rows)


@attrs.frozen(kw_only=True)
class Options:
    """A file's layout, and how to sample it: the keyword arguments of `read`.

    A reader guesses what is left at its default, and returns a copy with its guesses filled in.
    """

    sheet: Key | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    skiprows: int | Sequence[int] | None = attrs.field(default=None, converter=_plain)
    header: int | Sequence[int] | str | None = attrs.field(default="infer", converter=_plain)
    nrows: int | None = None
    skipfooter: int | None = None
    na_values: Marks | Mapping[Key | None, Marks] | None = None
    tag: Key | Sequence[Key] | None = None
    value: Key | Sequence[Key] | None = None
    quality: Key | Sequence[Key] | None = None
    time: Key | Sequence[Key] | None = None
    date_format: str | None = None
    time_unit: str | None = None
    resample: float | None = None
    hold: bool | None = None
    scale_limits: float | None = None

    def __attrs_post_init__(self) -> None:
        for name, (is_valid, wanted) in _RULES.items():
            if (value := getattr(self, name)) is not None and not is_valid(value):
                raise ValueError(about(name, f"must be {wanted}, not {value!r}"))

    def given(self, *names: str) -> list[str]:
        """Those of these options, or of all, that are not left to a guess."""
        fields = attrs.fields_dict(Options)
        return [name for name in names or fields if getattr(self, name) != fields[name].default]

    def skipped(self, n_lines: int) -> set[int]:
        """The lines that are to be left out of so many, counted from 1."""
        rows = self.skiprows or 0
        top = range(min(rows, n_lines)) if isinstance(rows, int) else rows
        return {row + 1 for row in (*top, *range(n_lines)[::-1][: self.skipfooter or 0])}

    def marks(self) -> dict[Key | None, list[str]]:
        """The marks for a gap in each column, and under None those in any."""
        given = self.na_values
        by_column = given if isinstance(given, Mapping) else {} if given is None else {None: given}
        return {key: [str(mark).strip() for mark in listed(m)] for key, m in by_column.items()}

    def limit(self, what: str) -> int:
        """The most that a file may have of something."""
        return math.ceil(_LIMITS[what] * (self.scale_limits or 1))

    def check_size(self, count: float, what: str, share_seen: float = 1) -> None:
        """Refuse a file that has too many of something, in the share of it that was looked at."""
        if count > self.limit(what):
            whole = count / share_seen
            about_so = max(float(f"{whole:.1e}"), count)
            amount = f"{whole:,.0f}" if share_seen == 1 else f"about {about_so:,.0f}"
            raise TooLarge(
                Message(
                    f"too large: it has {amount} {what}, and the limit is {self.limit(what):,}; "
                    "export less, or if you have the time and the memory, add ",
                    Setting("scale_limits", value=math.ceil(1.2 * whole / _LIMITS[what])),
                )
            )


def listed(value: Any) -> list[Any]:
    """One value or several, as a list."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


def _are_rows(value: object) -> bool:
    return all(map(_is_count, listed(value)))


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


def _is_separator(value: Any) -> bool:
    try:
        return value not in '"\r\n' and (len(value) == 1 or not re.match(value, ""))
    except (re.error, TypeError):
        return False


_RULES: dict[str, tuple[Any, str]] = {
    "sep": (_is_separator, "one character, or a regular expression"),
    "decimal": ((".", ",").__contains__, "'.' or ','"),
    "skiprows": (_are_rows, "a number of lines, or a list of lines from 0"),
    "header": (lambda x: x == "infer" or _are_rows(x), "a row from 0, a list of rows, or None"),
    "nrows": (lambda x: _is_count(x) and x > 0, "a positive number of rows"),
    "skipfooter": (_is_count, "a number of lines"),
    "date_format": (lambda x: "%" in str(x), "a format such as '%d.%m.%Y %H:%M:%S'"),
    "time_unit": (_TIME_UNITS.__contains__, f"one of {', '.join(_TIME_UNITS)}"),
    "resample": (_is_positive, "a positive period"),
    "hold": ((True, False).__contains__, "True, False or None"),
    "scale_limits": (_is_positive, "a positive number"),
}
