"""Choose among a file's columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import attrs

from narx.reading.columns import Column
from narx.reading.options import Key
from narx.support.errors import Message, NoSuchColumn, option

_MOST_LISTED = 100


def choose(found: list[Column], keys: Sequence[str | int]) -> list[Column]:
    """The columns asked for."""
    chosen = [pick(key, found) for key in keys]
    # Columns of one name can only have been picked by position, which then tells them apart.
    return [
        attrs.evolve(column, name=f"{column.name}_{key}")
        if any(other.name == column.name and other.cells is not column.cells for other in chosen)
        else column
        for key, column in zip(keys, chosen, strict=True)
    ]


def pick(key: str | int, found: list[Column]) -> Column:
    """The column of that name or position. Variables that are no signals have no position."""
    usable = [column for column in found if not column.fault]
    for column in found:
        if column.fault and column.name == key:
            raise ValueError(f"{column.name!r} {column.fault}")
    try:
        column = usable[find(key, [column.name for column in usable], "column")]
    except NoSuchColumn:
        wanted = folded(str(key))
        others = [column for column in usable if column.alias and folded(column.alias) == wanted]
        if len(others) == 1:
            return attrs.evolve(others[0], name=others[0].alias)
        faulty = [column for column in found if column.fault]
        meant = [column for column in faulty if f"{wanted}.".startswith(f"{folded(column.name)}.")]
        if blamed := meant or ([] if usable else faulty):
            raise ValueError(f"{blamed[0].name!r} {blamed[0].fault}") from None
        if not usable:
            raise ValueError("the file holds no variables; save the signals in it") from None
        raise
    if column.name.isdecimal() and column.name != str(key):
        return column.doubted(
            f"position {key} is the column named {column.name!r}; give a name as a string"
        )
    return column


def pick_all(keys: Key | Sequence[Key], found: list[Column]) -> list[Column]:
    """One column or several, which may be named together as "date+hour"."""
    if isinstance(keys, Sequence) and not isinstance(keys, str):
        return [pick(key, found) for key in keys]
    try:
        return [pick(keys, found)]
    except NoSuchColumn:
        with suppress(NoSuchColumn):
            return [pick(key, found) for key in re.split("[+,]", str(keys))]
        raise


def check_together(chosen: list[Column], found: list[Column]) -> None:
    """Refuse a choice of no columns, or of two with one name."""
    if not chosen:
        held = "; ".join([f"{c.name!r} {c.fault}" for c in found if c.fault][:_MOST_LISTED])
        held = held or f"choose numeric columns among {listing([c.name for c in found]) or 'none'}"
        raise ValueError(f"no signals to read: {held}")
    ((name, count),) = Counter(column.name for column in chosen).most_common(1)
    if count > 1:
        raise ValueError(
            f"two of the columns to read are named {name!r}; choose one, or rename the other"
        )


def find(key: str | int, names: Sequence[str], kind: str) -> int:
    """The index of a column or a sheet, given by name or by position."""
    if isinstance(key, str):
        for fold in (str, folded):
            matches = [i for i, name in enumerate(names) if fold(name) == fold(key)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise ValueError(
                    f"the {kind}s at positions {matches} are all named {key!r}; "
                    "rename them, or choose one by position"
                )
    if str(key).isdecimal() and int(key) < len(names):
        # Among channels named by number, a number that names none is a channel that is missing.
        is_among_numbers = any(name.isdecimal() for name in names[: int(key) + 1])
        if not (isinstance(key, str) and kind == "column" and is_among_numbers):
            return int(key)
    problem = f"no {kind} {key!r}; the {kind}s, from position 0, are {listing(names)}"
    if kind != "column":
        raise ValueError(problem)
    if not f"{key}{names}".isascii():
        problem = Message(problem, " (if these look garbled, set ", option("encoding"), ")")
    raise NoSuchColumn(problem, key)


def folded(name: str) -> str:
    """A name as it is compared."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def listing(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    """Names for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
