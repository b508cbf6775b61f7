"""Ignoring warnings in a way that leaves nothing behind when threads overlap."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def ignoring(category: type[Warning], *, message: str = "", module: str = "") -> Iterator[None]:
    """Ignore the warnings that match, as for `warnings.filterwarnings`.

    `warnings.catch_warnings` puts back the whole list of filters, and with it whatever another
    thread had added meanwhile. This adds one filter and takes that one away. It holds for all
    threads while it lasts, so make it narrow.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), category, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)
