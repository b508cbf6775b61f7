"""Read Parquet files."""

import json
from typing import Any, BinaryIO

import attrs
import numpy as np
import pandas as pd

from narx.reading.binary._shared import column_of, opening, reader_for
from narx.reading.columns import Column
from narx.reading.options import Options


def read_parquet(file: BinaryIO, options: Options) -> list[Column]:
    """The columns of a Parquet file."""
    arrow, parquet = reader_for("Parquet", "pyarrow"), reader_for("Parquet", "pyarrow.parquet")
    with opening("Parquet", "write it again"):
        facts = parquet.read_metadata(file)
        options.check_size(facts.num_columns, "columns")
        groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
        chunks = (group.column(j) for group in groups for j in range(facts.num_columns))
        options.check_size(sum(chunk.num_values for chunk in chunks), "cells")
        options.check_size(sum(group.total_byte_size for group in groups), "bytes")
        # Text is read as a dictionary, so that a tag in a million rows is held once.
        paths = [facts.schema.column(j).path for j in range(facts.num_columns)]
        paths = [*{*paths} & {*facts.schema.to_arrow_schema().names}]  # but not nested text
        table = parquet.ParquetFile(file, read_dictionary=paths).read(use_threads=False)
        pairs = zip(table.schema, table.columns, strict=True)
        columns = [
            _from_arrow(kind.name, _undone(kind, field, arrow), arrow) for kind, field in pairs
        ]
        # pandas stores an index of evenly spaced integers as its start, stop and step alone.
        for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] is not None:
                steps = index["start"] + index["step"] * np.arange(len(table))
                columns.append(Column(str(index["name"]), steps))
    return columns


def _undone(kind: Any, field: Any, arrow: Any) -> Any:
    """Give pandas' periods, which are stored as counts, as the times at which they begin."""
    notes = kind.metadata or {}
    if getattr(kind.type, "extension_name", "") == "pandas.period":
        counts, freq = [n for x in field.chunks for n in x.storage.to_pylist()], kind.type.freq
    elif notes.get(b"ARROW:extension:name") == b"pandas.period":
        counts, freq = field.to_pylist(), json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    else:
        return field
    ordinals = np.array([pd.NaT.value if n is None else n for n in counts], dtype=np.int64)
    periods = pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(freq))
    return arrow.chunked_array([periods.to_timestamp().to_numpy()])


def _from_arrow(name: str, field: Any, arrow: Any) -> Column:
    types = arrow.types
    numeric = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
    if any(is_kind(field.type) for is_kind in numeric):
        column = column_of(name, field.cast(arrow.float64(), safe=False).to_numpy())
    elif types.is_timestamp(field.type) or types.is_duration(field.type):
        column = column_of(name, field.to_numpy())
    elif types.is_dictionary(field.type):
        cells: list[str] = []
        for chunk in field.chunks:
            texts = np.array([*map(str, chunk.dictionary.to_pylist()), ""], dtype=object)
            cells += texts[chunk.indices.cast("int64").fill_null(-1).to_numpy()].tolist()
        column = Column(name, cells)
    else:
        column = Column(name, ["" if x is None else str(x) for x in field.to_pylist()])
    return attrs.evolve(column, is_aside=name.startswith("__index_level_"))
