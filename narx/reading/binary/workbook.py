"""Read XLSX workbooks."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from typing import BinaryIO
from zipfile import ZipFile

import attrs

from narx.reading.binary._shared import opening
from narx.reading.cells import is_value
from narx.reading.choosing import find, listing
from narx.reading.columns import Column, Table
from narx.reading.options import Options
from narx.reading.text.table import tabulate
from narx.support.errors import Message, option

_CELL_BYTES = 100  # of XML, more than a cell with a short formula takes
_MOST_BLANKS = 10**7  # cells that may be added to make the rows equally long


def read_xlsx(file: BinaryIO, options: Options) -> Table:
    """The columns of the sheet asked for, or of the only one that holds numbers."""
    from openpyxl import load_workbook

    with opening("XLSX", "save it again as XLSX or CSV"):
        _check_size(ZipFile(file), options)
        book = load_workbook(file, read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
    tables, sheet = {}, options.sheet
    for title in titles if sheet is None else [titles[find(sheet, titles, "sheet")]]:
        with opening("XLSX", "save it again as XLSX or CSV"):
            book[title].reset_dimensions()  # some programs state them wrongly
            values = _filled(book[title].values, options)
        _date_the_clocks(values, book.epoch)
        cells = [[_spell(value, options.decimal) for value in row] for row in values]
        if any(is_value(cell) for row in cells for cell in row):
            tables[title] = cells
    if len(tables) > 1:
        raise ValueError(
            Message(f"the sheets {listing(list(tables))} hold numbers; set ", option("sheet"))
        )
    title, cells = next(iter(tables.items()), ("", []))
    blank = Column("", (), line_noun=f"sheet {title!r}, row", options=options)
    columns, layout = tabulate(_padded(cells, blank.line_noun), range(1, len(cells) + 1), blank)
    return columns, attrs.evolve(layout, sheet=title, decimal=options.decimal)


def _check_size(archive: ZipFile, options: Options) -> None:
    """Count the cells as they stream by, which is a hundred times quicker than reading them."""
    options.check_size(sum(member.file_size for member in archive.infolist()), "bytes")
    for member in archive.infolist():
        if member.filename.endswith(".xml"):
            n_cells = 0
            with archive.open(member) as part:
                while piece := part.read(2**22):
                    n_cells += piece.count(b"</c>") or piece.count(b":c>")
                    options.check_size(n_cells, "cells in a sheet", part.tell() / member.file_size)
            spare = member.file_size - _CELL_BYTES * n_cells
            options.check_size(spare, "bytes of XML beside its cells")


def _filled(rows: Iterable[Sequence[object]], options: Options) -> list[list[object]]:
    """The rows without the cells beyond the data, which have a format and nothing else."""
    kept, n_cells = [], 0
    for row in rows:
        size = max((j + 1 for j, value in enumerate(row) if value is not None), default=0)
        n_cells += size
        options.check_size(n_cells, "cells in a sheet")
        kept.append(list(row[:size]))
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _date_the_clocks(rows: list[list[object]], epoch: datetime) -> None:
    """Give clock times a date, in columns where they count on past midnight into the first days."""
    first_day = date(1899, 12, 31) if epoch.year < 1904 else epoch.date()
    passing = {
        j
        for row in rows
        for j, value in enumerate(row)
        if isinstance(value, datetime) and value.year <= first_day.year + 1
    }
    for row in rows:
        for j in passing:
            if j < len(row) and isinstance(value := row[j], time):
                row[j] = datetime.combine(first_day, value)


def _padded(cells: list[list[str]], line_noun: str) -> list[Sequence[str]]:
    size = max(map(len, cells), default=0)
    n_filled = sum(len(row) - row.count("") for row in cells)
    if size * len(cells) > 20 * n_filled + _MOST_BLANKS:
        widest = 1 + [len(row) for row in cells].index(size)
        raise ValueError(
            f"{line_noun} {widest} reaches column {size:,}, and the last row is {len(cells):,}, "
            "with little in between; delete the cells that lie far from the data"
        )
    return [row + [""] * (size - len(row)) for row in cells]


def _spell(value: object, decimal: str | None) -> str:
    """A cell as text that reads back exactly."""
    if isinstance(value, float):
        text = re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))  # 1.234 could be taken for 1234
        return text.replace(".", decimal or ".")
    return "" if value is None else str(value)
