"""Find a file's time column when nobody has named it."""

from contextlib import suppress

import numpy as np

from narx.reading._cells import Column, is_gap, is_time_name, is_value
from narx.reading._stamps import times_of
from narx.signals import Floats


def find_clock(
    found: list[Column], length: int, decimal: str | None
) -> tuple[Column, Floats] | None:
    """The first column that is plainly time, with its times.

    It holds dates or clock times, or is named as time is, and it rises at nearly every step.
    """
    for column in found:
        if len(column.cells) == length > 2 and (is_time_name(column.name) or _has_stamps(column)):
            with suppress(ValueError):
                times = times_of(column, decimal)
                steps = np.diff(times[~np.isnan(times)])
                rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
                if rises > 0.3 * len(steps) and rises > 10 * falls:
                    return column, times
    return None


def _has_stamps(column: Column) -> bool:
    if isinstance(column.cells, np.ndarray):
        return False
    first = next((cell for cell in column.cells[:100] if not is_gap(cell)), "")
    # A date with the name of its month is no value to the layout, but its clock time is.
    return any(map(is_value, [first, *first.split()[-2:]])) and not column.is_numeric()
