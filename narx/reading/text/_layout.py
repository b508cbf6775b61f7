"""Which rows of a text file or a worksheet are the header, and which are the samples."""

from collections.abc import Sequence
from itertools import islice, takewhile

import attrs

from narx.reading.cells import is_text, is_value
from narx.reading.columns import Column
from narx.reading.options import Options, listed, skipping
from narx.reading.text._header import find_header
from narx.reading.text._rows import NO_ROW, Row, Shape, is_remark, width_of
from narx.support.errors import Argument, Message, Setting, about, counted, option

_TALLEST_HEADER = 50
_NO_HEADER = Setting("header", value=None)


@attrs.frozen
class Layout:
    """The rows of a file, with the line where each starts, in their parts."""

    rows: list[Row]
    lines: Sequence[int]
    noun: str  # for a line
    shape: Shape
    header: list[int]  # indexes of rows, as are the next two
    start: int
    stop: int
    skipped: set[int]  # the lines that the user left out

    @classmethod
    def of(cls, rows: list[Row], lines: Sequence[int], blank: Column, spaced: bool) -> "Layout":
        """Take what the options of `blank` say, and guess the rest."""
        options = blank.options
        skipped = options.skipped(lines[-1] if rows else 0)
        seen = _in_view(rows, lines, skipped, options)
        given = _given_header(seen, options)
        shape = Shape.of(seen[max(given) + 1 :] if given else seen, options.nrows)
        header, start = find_header(seen, shape, spaced, given)
        if given == [] and options.skiprows is not None:
            start = next(i for i, row in enumerate(seen) if row)
        above = seen[start - 1] if start and not header else ()
        if width_of(above) == shape.width and all(shape.count(above)) and not is_remark(above):
            problem = f"{blank.line_noun} {lines[start - 1]} mixes text and numbers; "
            as_header = Setting("header", value=sum(map(bool, seen[: start - 1])))
            as_none = skipping({*skipped, *lines[:start]}), " if it is a setting, or "
            mends = "add ", as_header, " if it is the header, ", *as_none, option("na_values")
            raise ValueError(Message(problem, *mends, " if it is a sample"))
        stop = _stop(seen, start, shape, options)
        return cls(rows, lines, blank.line_noun, shape, header, start, stop, skipped)

    def as_options(self, options: Options) -> Options:
        """The options that say all this."""
        n_lines = self.lines[-1]
        # Units below the header are known for what they are, and skipping them would lose them.
        top = max(self.header, default=self.start)
        above = (self.lines[i] for i in range(top) if i not in self.header)
        skipped = {*above, *attrs.evolve(options, skipfooter=None).skipped(n_lines)}
        n = len(self.header)
        return attrs.evolve(
            options,
            skiprows=skipping(skipped).value if skipped else None,
            header=[*range(n)] if n > 1 else 0 if n else None,
            skipfooter=n_lines + 1 - self.lines[self.stop]
            if self.stop < len(self.rows) and not options.nrows
            else options.skipfooter,
        )

    def left_out(self, options: Options) -> list[Message]:
        """Tell of lines that were left out on a guess, and might be wanted."""
        told = []
        if self.stop < len(self.rows) and not options.given("nrows", "skipfooter"):
            count = counted(sum(map(bool, map(width_of, self.rows[self.stop :]))), "line")
            where = f"from {self.noun} {self.lines[self.stop]} on"
            told.append(Message(f"{count} below the samples skipped, {where}"))
        table = [
            line
            for row, line in zip(self.rows[: self.start], self.lines, strict=False)
            if (width := width_of(row)) > 1 and all(map(is_value, filter(None, row[:width])))
        ]
        if len(table) > 2 and not options.given("skiprows", "header"):
            what = f"{counted(len(table), 'row')} of numbers above the samples skipped, from "
            mend = "; to read those, set ", Argument("nrows")
            told.append(Message(f"{what}{self.noun} {table[0]} on", *mend))
        return told

    def samples(self, names: Row) -> tuple[list[Row], list[int], int]:
        """The rows of data with a cell for every column, their lines, and the count of restarts."""
        shape, lines = self.shape, self.lines[self.start : self.stop]
        rows, n_restarts = self._without_later_headers()
        while rows and (not width_of(rows[-1]) or shape.is_comment(rows[-1])):
            rows.pop()
        size = len(names) or shape.size
        most = max(width_of(names), min(shape.width, size))
        is_last_optional = most == shape.size + 1 or any(len(row) >= most for row in rows)
        fewest = min(most, shape.size) if is_last_optional else most
        body, numbers, misfits = [], [], {}
        for row, line in zip(rows, lines, strict=False):
            # A blank line is how a file of one column writes an empty cell.
            if (not row and size > 1) or shape.is_comment(row) or line in self.skipped:
                continue
            if len(row) != size:
                if width_of(row) > most or (width_of(row) and len(row) < fewest):
                    misfits[line] = row
                    continue
                row = [*row, *[""] * size]
            body.append(row)
            numbers.append(line)
        # One word above the first sample may be a bad reading, but several are settings.
        top = [*takewhile(shape.is_setting, body)]
        if len({row[0] for row in top}) > 1:
            misfits |= dict(zip(numbers, top, strict=False))
        if misfits:
            raise ValueError(self._refusal(misfits, numbers, most))
        return body, numbers, n_restarts

    def _without_later_headers(self) -> tuple[list[Row], int]:
        """Put one empty row where a logger started again and wrote its header anew."""
        head, rows = self.rows[: self.start], self.rows[self.start : self.stop]
        if not self.header or is_remark(header := head[self.header[-1]]):
            return rows, 0
        places = [i for i, row in enumerate(rows) if row == header]
        for place in places:
            top, bottom = place, place + 1
            while top > max(place - _TALLEST_HEADER, 0) and not self.shape.is_sample(rows[top - 1]):
                top -= 1
            while bottom < len(rows) and rows[bottom] in head:
                bottom += 1
            rows[top:bottom] = [NO_ROW] * (bottom - top)
            rows[place] = [""] * len(header)
        return rows, len(places)

    def _refusal(self, misfits: dict[int, Row], fitting: list[int], n_cells: int) -> Message:
        """Say what is amiss with rows that do not fit the table, and how to read it."""
        line = min(misfits)
        row, where = misfits[line], f"{self.noun} {line}"
        if self.shape.is_setting(row):
            problem = f"{where} starts with {row[0].strip()[:40]!r}, and is no sample; "
        else:
            count = max(width_of(row), min(len(row), n_cells))
            problem = f"{where} has {count} cell(s) where {n_cells} are expected; "
        if not fitting:
            if self.header:
                problem += f"if {self.noun} {self.lines[self.header[-1]]} is no header, "
            mend = "add ", _NO_HEADER, " and ", skipping(range(1, line)), ", or else set "
            return Message(problem, *mend, option("sep"), " or ", option("decimal"))
        above = {*self.skipped, *islice(sorted(misfits), _TALLEST_HEADER)}
        mends = [f"to skip {counted(len(misfits), 'such line')}, add ", skipping(above)]
        if len(misfits) > _TALLEST_HEADER:
            mends = [f"{len(misfits):,} lines are like it, so check ", option("sep")]
        if n_above := sum(each < line for each in fitting):
            mends += [", or to stop above it, add ", Setting("nrows", value=n_above)]
        return Message(problem, *mends)  # type: ignore[arg-type]


def _in_view(
    rows: list[Row], lines: Sequence[int], skipped: set[int], options: Options
) -> list[Row]:
    """The rows to guess by: without the skipped lines, and with "NaN" for the user's gaps."""
    if words := {mark for marks in options.marks().values() for mark in marks if is_text(mark)}:
        rows = [tuple("NaN" if cell.strip() in words else cell for cell in row) for row in rows]
    if skipped:
        rows = [() if line in skipped else row for row, line in zip(rows, lines, strict=True)]
    return rows


def _given_header(rows: list[Row], options: Options) -> list[int] | None:
    """The header's rows, which count from 0 among those that are neither blank nor skipped."""
    if options.header == "infer":
        return None
    wanted = [] if options.header is None else sorted(listed(options.header))
    filled = [*islice((i for i, row in enumerate(rows) if row), max(wanted, default=-2) + 2)]
    if wanted and len(filled) < wanted[-1] + 2:
        raise ValueError(about("header", f"is {options.header}, but no row lies below that"))
    return [filled[n] for n in wanted]


def _stop(rows: list[Row], start: int, shape: Shape, options: Options) -> int:
    """Where the samples end: after so many, or at the first of the settings below them."""
    stop = len(rows)
    if options.nrows:
        samples = (i for i in range(start, stop) if rows[i] and not shape.is_comment(rows[i]))
        return next(islice(samples, options.nrows, None), stop)
    for i in range(stop - 1, start, -1) if options.skipfooter is None else ():
        if shape.is_setting(rows[i]):
            stop = i
        elif len(rows[i]) >= shape.width and shape.count(rows[i])[0] and not is_remark(rows[i]):
            break
    return stop
