"""How to read a file, and how large it may be."""

import math
from collections.abc import Sequence
from numbers import Real

import attrs

from narx.support.errors import Message, Setting, about

_LIMITS = {
    "columns": 20_000,
    "cells": 100_000_000,
    "cells in a sheet": 20_000_000,  # each costs a hundred times what a plain cell of text does
    "bytes in a line": 1_000_000,
    "bytes": 2_000_000_000,
    "bytes of XML beside its cells": 200_000_000,
}


class TooLarge(ValueError):
    """A file is past a limit."""


@attrs.frozen
class Options:
    """The keyword arguments of `read`."""

    time: str | int | Sequence[str | int] | None = None
    resample: float | None = None
    hold: bool | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    scale_limits: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(about("decimal", f"must be '.' or ',', not {self.decimal!r}"))
        if self.hold not in (None, True, False):
            raise ValueError(about("hold", f"must be True, False or None, not {self.hold!r}"))
        for name, noun in ("resample", "period"), ("scale_limits", "number"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise ValueError(about(name, f"must be a positive {noun}, not {value!r}"))

    def limit(self, what: str) -> int:
        """The most that a file may have of something."""
        return math.ceil(_LIMITS[what] * (self.scale_limits or 1))

    def check_size(self, count: float, what: str, share_seen: float = 1) -> None:
        """Refuse a file that has too many of something, in the share of it that was looked at."""
        if count > self.limit(what):
            whole = count / share_seen
            amount = f"{whole:,.0f}" if share_seen == 1 else f"about {float(f'{whole:.1e}'):,.0f}"
            raise TooLarge(
                Message(
                    f"too large: it has {amount} {what}, and the limit is {self.limit(what):,}; "
                    "export less, or if you have the time and the memory, add ",
                    Setting("scale_limits", value=math.ceil(1.2 * whole / _LIMITS[what])),
                )
            )
