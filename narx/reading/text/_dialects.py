"""Make one plain table of what InfluxDB, LabVIEW, Home Assistant and WinCC write."""

from narx.reading.cells import is_text, is_value
from narx.reading.text._rows import Row, is_remark, width_of


def as_one_table(rows: list[Row], lines: list[int]) -> tuple[list[Row], list[int]]:
    """Make a plain table of what some programs write. Other rows stay as they are."""
    if any(map(_is_influx_header, rows[:10])):
        return _influx_tables(rows, lines)
    if "".join(rows[0]).startswith("LabVIEW Measurement"):
        return _labview_blocks(rows, lines)
    if tuple(rows[0][:3]) == ("entity_id", "state", "last_changed"):  # Home Assistant
        return [row and (*row, *[""] * (len(rows[0]) - len(row))) for row in rows], lines
    if tuple(rows[0][:2]) == ("VarName", "TimeString"):  # WinCC, which adds notes on its runtime
        return [() if row and row[0].startswith("$RT_") else row for row in rows], lines
    return rows, lines


def _is_influx_header(row: Row) -> bool:
    return tuple(row[:3]) == ("", "result", "table")


def _influx_tables(rows: list[Row], lines: list[int]) -> tuple[list[Row], list[int]]:
    names = list(dict.fromkeys(name for row in rows if _is_influx_header(row) for name in row))
    table: list[Row] = [names]
    numbers, header = [1], names
    for row, line in zip(rows, lines, strict=True):
        if _is_influx_header(row):
            header = list(row)
        elif width_of(row) and not is_remark(row):
            if len(row) == len(header) and header != names:
                cells = dict(zip(header, row, strict=True))
                row = [cells.get(name, "") for name in names]
            table.append(row)
            numbers.append(line)
    return table, numbers


def _labview_blocks(rows: list[Row], lines: list[int]) -> tuple[list[Row], list[int]]:
    """The names and the samples alone, if each channel that has values has one in a block.

    `Delta_X` is the period within a block, and so says nothing then. Nor does an `X_Value` that
    starts again in each.
    """
    top = {row[0]: i for i, row in reversed([*enumerate(rows[:100])]) if row}
    if not {"Samples", "X_Value"} <= top.keys() or "1" not in rows[top["Samples"]]:
        return rows, lines
    counts, first = rows[top["Samples"]], top["X_Value"]
    body = [i for i in range(first + 1, len(rows)) if rows[i] and not is_text(rows[i][0])]
    filled = {
        j for i in body for j, cell in enumerate(rows[i][1 : len(counts)], 1) if is_value(cell)
    }
    channels = [j for j in filled if rows[first][j : j + 1] != ("X_Value",)]
    if {counts[j] for j in channels} != {"1"}:
        return rows, lines
    body = [i for i in body if any(cell for j in channels for cell in rows[i][j : j + 1])]
    has_time = len({rows[i][0] for i in body}) > 1
    samples = [rows[i] if has_time else ("", *rows[i][1:]) for i in body]
    return [rows[first], *samples], [lines[i] for i in (first, *body)]
