"""Make one plain table of what InfluxDB, LabVIEW, Home Assistant and WinCC write."""

from narx.reading.cells import is_text, is_value
from narx.reading.text._rows import NO_ROW, Row, is_remark


def as_one_table(rows: list[Row]) -> list[Row]:
    """Make a plain table of what some programs write. Other rows stay as they are."""
    if any(map(_is_influx_header, rows[:10])):
        return _influx_tables(rows)
    if "".join(rows[0]).startswith("LabVIEW Measurement"):
        return _labview_blocks(rows)
    if tuple(rows[0][:3]) == ("entity_id", "state", "last_changed"):  # Home Assistant
        return [row and (*row, *[""] * (len(rows[0]) - len(row))) for row in rows]
    if tuple(rows[0][:2]) == ("VarName", "TimeString"):  # WinCC, which adds notes on its runtime
        return [NO_ROW if row and row[0].startswith("$RT_") else row for row in rows]
    return rows


def _is_influx_header(row: Row) -> bool:
    return tuple(row[:3]) == ("", "result", "table")


def _influx_tables(rows: list[Row]) -> list[Row]:
    """All tables under one header. An empty cell has the value that `#default` gives above it."""
    places = [i for i, row in enumerate(rows) if _is_influx_header(row)]
    names = list(dict.fromkeys(name for i in places for name in rows[i]))
    table = [NO_ROW] * len(rows)
    table[places[0]] = names
    for top, end in zip(places, [*places[1:], len(rows)], strict=True):
        notes = (row for row in rows[max(top - 3, 0) : top] if tuple(row[:1]) == ("#default",))
        defaults = dict(zip(rows[top][1:], next(notes, ())[1:], strict=False))
        for i, row in enumerate(rows[top + 1 : end], top + 1):
            if any(row) and not is_remark(row):
                cells = defaults | {
                    n: cell for n, cell in zip(rows[top], row, strict=False) if cell
                }
                table[i] = [cells.get(n, "") for n in names] if len(row) == len(rows[top]) else row
    return table


def _labview_blocks(rows: list[Row]) -> list[Row]:
    """The names and the samples alone, if each channel that has values has one in a block.

    `Delta_X` is the period within a block, and so says nothing then. Nor does an `X_Value` that
    starts again in each.
    """
    top = {row[0]: i for i, row in reversed([*enumerate(rows[:100])]) if row}
    if not {"Samples", "X_Value"} <= top.keys() or "1" not in rows[top["Samples"]]:
        return rows
    counts, first = rows[top["Samples"]], top["X_Value"]
    body = [i for i in range(first + 1, len(rows)) if rows[i] and not is_text(rows[i][0])]
    filled = {
        j for i in body for j, cell in enumerate(rows[i][1 : len(counts)], 1) if is_value(cell)
    }
    channels = [j for j in filled if rows[first][j : j + 1] != ("X_Value",)]
    if {counts[j] for j in channels} != {"1"}:
        return rows
    body = [i for i in body if any(cell for j in channels for cell in rows[i][j : j + 1])]
    has_time = len({rows[i][0] for i in body}) > 1
    kept = {i: rows[i] if has_time else ("", *rows[i][1:]) for i in body} | {first: rows[first]}
    return [kept.get(i, NO_ROW) for i in range(len(rows))]
