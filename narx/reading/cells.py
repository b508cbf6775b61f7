"""What the text of a cell spells: a number, a time, a unit or a gap."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

GAPS = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "<na>", "nat", "null", "-", "--", "---", "–", "—"}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?", "#nv", "#wert!"}
    | {"undefined", "unavailable", "unknown", "no data", "bad", "bad input", "i/o timeout"}
)
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][-+−]?\d+)?|inf|infinity"
        rf"|[1-9]\d{{0,2}}(?:[{group}'’ \xa0\u202f]\d{{3}})+(?:[{mark}]\d*)?)",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans(f"{mark}−dD", ".-ee", f"{group}'’ \xa0\u202f")
    for mark, group in (".,", ",.")
}
DATE = r"\d+[-/.]\d+[-/.]\d+"
CLOCK = (
    r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+|(?<=:\d\d:\d\d):\d{3})?(?: ?([AaPp])\.?[Mm]\.?)?"
    r"(?: *(Z|UTC|GMT|[A-Z]{1,3}T))?(?: ?([-+])(\d\d):?(\d\d)?)?"
)
UNIT = re.compile(
    r"[\[(].*[\])]|[-=_]+|1|[°º%‰].*|(1|[a-zA-Zµμ²³\d]{1,5})/[a-zA-Z]{1,3}\^?[23²³]?"
    r"|[nuµμmcdhkMG]?(s|m|g|V|A|W|Wh|N|Nm|J|K|Pa|Hz|l|L|bar|rad|Ω|[oO]hm|mol)\^?[23²³]?|[CFh]"
    r"|(?i:(sec|second|min|minute|hour|day|volt|amp|ampere|watt|met(er|re)|deg|degree|count"
    r"|tick|sample|unit)s?|deg ?[cf]|celsius|kelvin|percent|rpm|psi|ppm|db|p\.?u\.?|a\.u\."
    r"|hh:mm.*|\d+[sdn]|yyyy.*)"
)
QUANTITY = re.compile(r"\s*([-+]?\d[\d.,]*)\s*([^\W\d_].*?|[°%‰(].*?)\s*")
_DAY_IN_WORDS = r"(?:[A-Za-z]{3},? +)?(?:[A-Za-z]{3} +\d\d?|\d\d?[-/ ][A-Za-z]{3})(?:[-/, ]+\d+)?"
_STAMP = re.compile(rf"{DATE}|(?:{DATE}[ T,]+|{_DAY_IN_WORDS} +|-?\d+ days?,? \+?|-)?{CLOCK}")


def possible_marks(cell: str) -> str:
    """The decimal marks with which the cell is a number."""
    cell = cell.strip()
    return "".join([mark for mark, number in _NUMBER.items() if number.fullmatch(cell)])


def as_number(cell: str, mark: str) -> float:
    """The number that a cell spells with this decimal mark."""
    return float(cell.strip().translate(_PLAIN[mark]))


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The prevailing mark among the first cells that can be read in only one way."""
    marked = (possible_marks(cell) for cell in cells if "." in cell or "," in cell)
    votes = Counter(islice((marks for marks in marked if len(marks) == 1), 100))
    return votes.most_common(1)[0][0] if votes else None


def is_gap(cell: str) -> bool:
    """Whether the cell is empty, or says that its value is missing."""
    return cell.strip().lower() in GAPS


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a clock time or a date."""
    return bool(possible_marks(cell) or _STAMP.fullmatch(cell.strip()))


def is_text(cell: str) -> bool:
    """Whether the cell holds neither a value nor a gap."""
    return not (is_gap(cell) or is_value(cell))
