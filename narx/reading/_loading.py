"""Open a file of any format, and choose among its columns."""

from collections.abc import Sequence
from pathlib import Path

import attrs

from narx.reading._binary import read_numpy, read_parquet, read_tdms
from narx.reading._cells import Column, find, folded, listing
from narx.reading._matlab import read_mat
from narx.reading._text import read_text
from narx.reading._workbook import read_xlsx
from narx.support.errors import Message, NoSuchColumn, option


def load(
    path: Path, sheet: str | int | None, encoding: str | None, decimal: str | None
) -> list[Column]:
    """Every column of a file, as the file holds it."""
    raw = path.read_bytes()
    suffix = path.suffix.lower()
    if not raw or raw.isspace():
        raise ValueError("the file is empty; export the data again")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("an old .xls or a locked workbook; save it as XLSX or CSV, unlocked")
    if suffix in (".xlsx", ".xlsm") or (raw.startswith(b"PK") and b"xl/workbook.xml" in raw):
        return read_xlsx(raw, sheet, decimal)
    if sheet is not None:
        raise ValueError(
            Message(f"only a workbook has a sheet {sheet!r}; leave out ", option("sheet"))
        )
    if suffix in (".parquet", ".pq") or raw[:4] == raw[-4:] == b"PAR1":
        return read_parquet(raw)
    if suffix == ".tdms" or raw.startswith(b"TDSm"):
        return read_tdms(raw)
    if suffix == ".mat" or raw.startswith(b"\x89HDF"):
        return read_mat(raw)
    if suffix in (".npy", ".npz"):
        return read_numpy(raw)
    return read_text(raw, encoding, decimal)


def choose(
    found: list[Column], keys: Sequence[str | int] | None, clock: Column | None
) -> list[Column]:
    """The columns asked for, or every signal but the clock."""
    if keys is None:
        return [
            column
            for column in found
            if column.is_signal() and not (clock and column.cells is clock.cells)
        ]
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
        for column in meant if usable or meant else faulty:
            raise ValueError(f"{column.name!r} {column.fault}") from None
        if not usable:
            raise ValueError("the file holds no variables; save the signals in it") from None
        raise
    if column.name.isdecimal() and column.name != str(key):
        doubt = f"position {key} is the column named {column.name!r}; give a name as a string"
        return attrs.evolve(column, doubts=(*column.doubts, doubt))
    return column


def check_together(chosen: list[Column], clock: Column | None, found: list[Column]) -> None:
    """Refuse columns that do not make one table."""
    names = [column.name for column in chosen]
    if not names:
        held = "; ".join(f"{c.name!r} {c.fault}" for c in found if c.fault)
        held = held or f"choose numeric columns among {listing([c.name for c in found]) or 'none'}"
        raise ValueError(f"no signals to read: {held}")
    for i, name in enumerate(names):
        if name in names[:i]:
            raise ValueError(
                f"two of the columns to read are named {name!r}; choose one, or rename the other"
            )
    lengths = {column.name: len(column.cells) for column in [*chosen, clock] if column}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
        raise ValueError(f"lengths differ ({sizes}); choose columns of one length")
    if len({column.period for column in chosen} - {None}) > 1:
        periods = ", ".join(f"{column.name!r} has {column.period}" for column in chosen)
        raise ValueError(f"sampling periods differ ({periods}); choose columns of one period")
