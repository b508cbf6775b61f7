"""The columns of a long table: which hold tags, values and qualities, and each row's tag."""

from __future__ import annotations

import re

import attrs

from narx.reading.columns import Column
from narx.signals import Ints

# Names of columns, in lower case and without blanks, marks or a unit.
TAG = re.compile(
    r"(tag|var|variable|signal|sensor|ch|chan|channel|(data|pi)?point|item|metric|series|param"
    r"|parameter|entity|field|measurement|statistic|metadata|node|device|attribute|station|site)"
    r"(name|id|path|index|no)?|name|id|key|topic|path|address|messstelle|variablenname"
)
VALUE = re.compile(
    r"(var|tag|point|raw|float|real|double|analog|numeric|mess|measured?|data)?"
    r"(value|val|wert|valeur|valor)|reading|state"
)
QUALITY = re.compile(r".*(quality|status)(code)?|qualität")
UNITS = re.compile(r"(eng(ineering)?)?units?|uom|einheit")
REMARK = re.compile(r".*(flags?|units?|uom|comment|marker|questionable|substituted|annotated)")


@attrs.frozen(eq=False)
class Key:
    """A column that may tell series apart: its distinct labels, and each row's."""

    column: Column
    labels: list[str]
    codes: Ints

    @classmethod
    def of(cls, column: Column) -> Key:
        return cls(column, *column.labelling)

    @property
    def n_labels(self) -> int:
        return len(set(self.labels) - {""})

    @property
    def is_named(self) -> bool:
        return is_named(TAG, self.column)

    @property
    def rank(self) -> tuple[bool, ...]:
        """Lower for a key that gives better names. InfluxDB's measurement is a group or a unit."""
        return not self.is_named, self.column.is_numeric, self.column.name == "_measurement"


def is_named(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.fullmatch(re.sub(r"[\[(].*|[\W_]", "", column.name.lower())))
