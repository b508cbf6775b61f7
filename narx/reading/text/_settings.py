"""The settings that an instrument writes above or beside its samples."""

import math
import re
from itertools import pairwise

from narx.reading.cells import is_gap, is_text
from narx.reading.text._rows import Row
from narx.support.times import in_seconds, unit_in

_LABEL = (
    r"delta[_ ]x|(?:x ?)?increment|xincr|tinc|sampl(?:e|ing)[_ ]?(?:interval|period|time(?=\[))"
)
_PERIOD_LABEL = re.compile(rf"[#%/\s]*(?:{_LABEL})\s*(?:[\[(](\w+)[\])])?\s*(?:[:=](.*))?", re.I)
_QUANTITY = re.compile(r"(\+?\d*[.,]?\d+(?:[eE][-+]?\d+)?)\s*(\w*)")
MOST_SETTINGS = 40  # rows beside the data


def stated_period(rows: list[Row]) -> float | None:
    """The sampling period in seconds, whose value follows its label or stands below it."""
    for row, below in pairwise([*rows, ()]):
        for j, cell in enumerate(row):
            if label := _PERIOD_LABEL.fullmatch(cell.strip()):
                beside = [other.strip() for other in row[j + 1 : j + 3]]
                if len(beside) == 2 and is_text(beside[1]):  # a unit in a cell of its own
                    beside[0] += f" {beside[1]}"
                for text in [label[2] or "", *beside[:1], *below[j : j + 1]]:
                    if quantity := _QUANTITY.fullmatch(text.strip()):
                        return _seconds(quantity[1], quantity[2] or label[1] or "")
    return None


def _seconds(number: str, unit: str) -> float | None:
    period = in_seconds(float(number.replace(",", ".")), unit_in(unit))
    return period if 0 < period < math.inf and (unit_in(unit) or not unit) else None


def count_side_columns(body: list[Row]) -> int:
    """How many columns on the left hold labels and their values, in the first rows only."""
    top, rest = body[:MOST_SETTINGS], body[MOST_SETTINGS:] or body[-1:]
    labelled = [row for row in top if not is_gap(row[0])]
    if len(labelled) < 2 or not all(is_text(row[0]) for row in labelled):
        return 0
    others = [row for row in top if is_gap(row[0])] + rest
    used = (j for j in range(len(body[0])) if not all(is_gap(row[j]) for row in others))
    return next(used, 0)
