"""Serial logs whose lines hold labelled readings, such as "Duty: 4.3%, Force: 1.5N"."""

import re
from collections import Counter
from itertools import islice

import attrs

from narx.reading.cells import CLOCK, DATE, UNIT
from narx.reading.columns import Column
from narx.reading.options import Options
from narx.support.errors import counted
from narx.support.times import is_time_name, unit_in

_STAMP = re.compile(rf"\s*\[?((?:{DATE}[ T])?{CLOCK}|\d[\d.]*(?=[\s,;\]]))\]?(?: ?->)?")
_READING = re.compile(
    r"[\s,;|>]*(?P<label>[^\W\d][^:=,;|\t]{0,60}?) *[:=]\s*"
    r"(?P<value>[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?|nan)(?![\d:.])"
    r"(?P<unit>[^\s\d,;|:=][^\s,;|:=]*+(?![:=]))?",
    re.IGNORECASE,
)
_WORD = re.compile(r" ([^\s,;|:=]++)(?! *[:=])")


def is_labelled(lines: list[str]) -> bool:
    """Whether the last lines are mostly like "Duty: 4.3%, Force: 1.5N", with labels that recur."""
    last = [_readings(line) for line in islice(filter(str.strip, reversed(lines)), 50)]
    labels = Counter(label for readings in last for label in readings)
    return 2 * sum(map(bool, last)) > len(last) and max(labels.values()) > 2


def _readings(line: str) -> dict[str, tuple[str, str]]:
    """The number and the unit of each label, or nothing if the line holds anything else.

    A stamp before the readings has the label "".
    """
    stamp = _STAMP.match(line)
    readings, at = {}, stamp.end() if stamp else 0
    while match := _READING.match(line, at):
        unit, at = match["unit"] or "", match.end()
        word = _WORD.match(line, at)
        if word and (UNIT.fullmatch(word[1]) or line[word.end() :].lstrip(" ")[:1] in ",;|\t"):
            unit, at = unit + word[1], word.end()
        readings[match["label"]] = match["value"], unit
    if not readings or line[at:].strip(" \t,;|."):
        return {}
    return ({"": (stamp[1], "")} if stamp else {}) | readings


def labelled_columns(lines: list[str], parted: list[Column], options: Options) -> list[Column]:
    """A column for each label. `parted` is what a separator makes of the same lines."""
    every = [_readings(line) for line in lines]
    counts = Counter(label for readings in every for label in readings)
    # A label that is rare is a message, or the torn end of another label.
    usual = [label for label in counts if 10 * counts[label] > max(counts.values())]
    fullest = max(every, key=lambda readings: len(readings.keys() & usual))
    labels = [label for label in dict.fromkeys([*fullest, *usual]) if label in usual]
    rows: list[dict[str, tuple[str, str]]] = []
    numbers, last = [], len(labels)
    for number, readings in enumerate(every, 1):
        if places := [labels.index(label) for label in readings if label and label in labels]:
            if places[0] <= last:  # a sample may go on over several lines
                rows.append({})
                numbers.append(number)
            rows[-1], last = readings | rows[-1], places[-1]
    rows, numbers = rows[: options.nrows], numbers[: options.nrows]
    blank = Column("", (), numbers, options=options)
    amid = range(numbers[0], numbers[-1])
    if skipped := [i + 1 for i in amid if not every[i] and re.search(r"\d", lines[i])]:
        doubt = (
            f"{counted(len(skipped), 'line')} of another form skipped, from line {skipped[0]} on"
        )
        blank = attrs.evolve(blank, doubts=(doubt,))
    columns = [
        _column(label, [row.get(label, ("", "")) for row in rows], blank) for label in labels
    ]
    # Where blanks alone part labels from numbers, the columns keep their positions.
    ours, theirs = ([c for c in some if c.is_signal()] for some in (columns, parted))
    if len(ours) != len(theirs) or not theirs or len(parted[0].cells) != len(rows):
        return columns
    same = dict(zip(theirs, ours, strict=True))
    return [
        attrs.evolve(c, alias=same[c].name, unit=same[c].unit) if c in same else c for c in parted
    ]


def _column(label: str, readings: list[tuple[str, str]], blank: Column) -> Column:
    """One label's numbers. Units that differ stay in the cells, which are then refused."""
    units = {unit for _, unit in readings[:-1]} - {""}  # the last line may be torn
    cells = [number if len(units) < 2 else number + unit for number, unit in readings]
    unit = max(units, default=unit_in(label) if is_time_name(label) else "")
    return attrs.evolve(blank, name=label or "stamp", cells=cells, unit=unit)
