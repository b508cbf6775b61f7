"""Read XLSX workbooks."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from io import BytesIO

from narx.reading._binary import opening
from narx.reading._cells import Column, find, is_value, listing
from narx.reading._layout import tabulate
from narx.reading._rows import Row
from narx.support.errors import Message, option

_MOST_BLANKS = 10**7  # cells that may be added to make the rows equally long


def read_xlsx(raw: bytes, sheet: str | int | None, decimal: str | None) -> list[Column]:
    """The columns of the sheet asked for, or of the only one that holds numbers."""
    from openpyxl import load_workbook

    with opening("XLSX", "save it again as XLSX or CSV"):
        book = load_workbook(BytesIO(raw), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
    tables = {}
    for title in titles if sheet is None else [titles[find(sheet, titles, "sheet")]]:
        with opening("XLSX", "save it again as XLSX or CSV"):
            book[title].reset_dimensions()  # some programs state them wrongly
            values = _filled(book[title].values)
        _date_the_clocks(values, book.epoch)
        cells = [[_spell(value, decimal) for value in row] for row in values]
        if any(is_value(cell) for row in cells for cell in row):
            tables[title] = cells
    if len(tables) > 1:
        raise ValueError(
            Message(f"the sheets {listing(list(tables))} hold numbers; set ", option("sheet"))
        )
    title, cells = next(iter(tables.items()), ("", []))
    unit = f"sheet {title!r}, row"
    return tabulate(_padded(cells, unit), range(1, len(cells) + 1), unit=unit, spaced=False)


def _filled(rows: Iterable[Sequence[object]]) -> list[list[object]]:
    """The rows without the cells beyond the data, which have a format and nothing else."""
    kept = []
    for row in rows:
        size = max((j + 1 for j, value in enumerate(row) if value is not None), default=0)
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


def _padded(cells: list[list[str]], unit: str) -> list[Row]:
    size = max(map(len, cells), default=0)
    n_filled = sum(len(row) - row.count("") for row in cells)
    if size * len(cells) > 20 * n_filled + _MOST_BLANKS:
        widest = 1 + [len(row) for row in cells].index(size)
        raise ValueError(
            f"{unit} {widest} reaches column {size:,}, and the last row is {len(cells):,}, with "
            "little in between; delete the cells that lie far from the data"
        )
    return [row + [""] * (size - len(row)) for row in cells]


def _spell(value: object, decimal: str | None) -> str:
    """A cell as text that reads back exactly."""
    if isinstance(value, float):
        text = re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))  # 1.234 could be taken for 1234
        return text.replace(".", decimal or ".")
    return "" if value is None else str(value)
