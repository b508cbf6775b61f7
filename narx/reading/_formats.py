"""Tell a file's format, and read its columns or say what to export instead."""

import os
import re
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path
from typing import BinaryIO
from zipfile import BadZipFile, ZipFile

import attrs
import numpy as np

from narx.reading.binary.arrays import read_numpy
from narx.reading.binary.matlab import read_mat
from narx.reading.binary.parquet import read_parquet
from narx.reading.binary.waveforms import read_tdms, read_wav
from narx.reading.binary.workbook import read_xlsx
from narx.reading.choosing import pick
from narx.reading.columns import Column, Table
from narx.reading.long.detecting import by_tag
from narx.reading.options import Key, Options, TooLarge
from narx.reading.text.delimited import read_text
from narx.reading.timing.clock import with_own_clocks, with_time
from narx.support.errors import Message, option

Reader = Callable[[BinaryIO, Options], list[Column] | Table]
_OF_TEXT = "sep", "skiprows", "header", "skipfooter"

# Each format's reader, its extensions, and how it begins.
_READ: list[tuple[Reader, str, bytes]] = [
    (read_xlsx, "xlsx xlsm", b"(?!)"),  # see _is_workbook
    (read_parquet, "parquet pq", b"PAR1[\0-\x1f]"),
    (read_tdms, "tdms", b"TDSm"),
    (read_mat, "mat", rb"\x89HDF|MATLAB \d\.\d MAT-file"),
    (read_numpy, "npy npz", b"\x93NUMPY"),
    (read_wav, "wav", b"(RIF[FX]|RF64)....WAVE"),
]
_COMTRADE = rb"(\xef\xbb\xbf)?(--- ?file type: ?CFG|[^\n]*\n *\d+ *, *\d+ *A *, *\d+ *D\s)"
_CSV = "export it as CSV"
# Formats that are not read: the name, the extensions, how it begins, and what to do.
_REFUSED = [
    ("a COMTRADE record", "cff", _COMTRADE, "export its scaled channels as CSV"),
    ("an ASAM MDF file", "mdf mf4", b"MDF {5}|UnFinMF", "export it as CSV, MAT or Parquet"),
    ("an old .xls or a locked workbook", "xls", b"\xd0\xcf\x11\xe0", "save it as XLSX, unlocked"),
    ("an OpenDocument sheet", "ods", b"PK.{28}mimetype", "save it as XLSX or CSV"),
    ("a binary workbook", "xlsb", b"(?!)", "save it as XLSX or CSV"),
    ("an archive", "zip gz bz2 xz 7z zst", b"PK\3\4|\x1f\x8b|\xfd7zXZ|7z\xbc", "unpack it"),
    ("an SQLite database", "sqlite db db3", b"SQLite format 3", "export a table as CSV"),
    ("a ROS bag", "bag mcap", b"#ROSBAG|\x89MCAP", "export its topics as CSV"),
    ("a PX4 ULog", "ulg", b"ULog\1", "export it as CSV, with ulog2csv"),
    ("a CAN bus log", "blf", b"LOGG\x90", "decode its signals, and export them as CSV"),
    ("an Arrow or Feather file", "arrow feather", b"ARROW1\0|FEA1\0", "save it as Parquet"),
    ("a classic NetCDF file", "nc", b"CDF[\1\2\5]", _CSV),
    ("a pickle", "pkl pickle", b"\x80[\2-\5]", "save its table as CSV or Parquet"),
    ("compressed audio", "flac mp3 ogg m4a", b"fLaC[\0\x80]|OggS\0|ID3[\2-\4]", "save it as WAV"),
    ("an EDF or BDF recording", "edf bdf", b"\xffBIOSEMI", _CSV),
    ("a Campbell binary table", "", b'"TOB[123]"', "convert it to TOA5"),
    ("a SPICE result", "raw", b"(?!)", "export it as text"),
    ("a Universal File", "uff unv", rb" {4}-1\s+(58|151|164)b?\s", _CSV),
    ("a Dewesoft recording", "dxd d7d dxz", b"(?!)", "export it as CSV or MAT"),
    ("a ControlDesk recording", "idf", b"(?!)", "export it as MAT"),
    ("a DIAdem TDM file", "tdm tdx", b"(?!)", "save it as TDMS"),
    ("an oscilloscope's waveform", "wfm isf trc", b"(?!)", _CSV),
    ("JSON", "json jsonl ndjson", rb'\s*(\[\s*)?\{\s*"[^\n]*"\s*:', _CSV),
    ("XML or HTML", "xml html", rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html)", _CSV),
]


def load(path: Path, options: Options, keys: Sequence[Key] | None) -> tuple[Table, Options]:
    """Every column of a file, or of a long table every tag, and the layout that gave them.

    Also return the options, with the time that they imply.
    """
    with path.open("rb") as opened:
        file: BinaryIO = opened if opened.seekable() else BytesIO(opened.read())
        options.check_size(file.seek(0, os.SEEK_END), "bytes")
        found, layout = _table(path, file, options)
    found = [column.without_unit() for column in _without_marks(found, options)]
    options = with_time(options, found)
    found, layout = by_tag(found, attrs.evolve(layout, time=options.time), keys)
    return (with_own_clocks(found) if options.time is None else found, layout), options


def _without_marks(found: list[Column], options: Options) -> list[Column]:
    """Empty the cells that the user says are gaps."""
    for key, marks in options.marks().items():
        cells = None if key is None else pick(key, found).cells
        found = [c.without(marks) if cells is None or c.cells is cells else c for c in found]
    return found


def _table(path: Path, file: BinaryIO, options: Options) -> Table:
    suffix, start = path.suffix.lower()[1:], _start(file)
    if not start or (start.isspace() and len(start) < 4096):
        raise ValueError("the file is empty; export the data again")
    reader = read_xlsx if _is_workbook(file) else _reader(suffix, start)
    begun = [row for row in _REFUSED if re.match(row[2], start, re.S)]
    named = [row for row in _REFUSED if suffix in row[1].split()]
    if reader is read_text and _has_comtrade_settings(path):
        begun = _REFUSED[:1]
    # A workbook that is locked keeps its extension, and a file of text may have any.
    if begun and (reader is read_text or start.startswith(b"\xd0\xcf")):
        raise _refusal(*(named if start.startswith(b"PK") and named else begun)[0])
    if options.sheet is not None and reader is not read_xlsx:
        problem = f"only a workbook has a sheet {options.sheet!r}; leave out "
        raise ValueError(Message(problem, option("sheet")))
    if (given := options.given(*_OF_TEXT)) and reader not in (read_text, read_xlsx):
        raise ValueError(Message("this file has no lines of text; leave out ", option(given[0])))
    file.seek(0)
    try:
        found = reader(file, options)
    except ValueError as error:
        if named and reader is read_text and (b"\0" in start or not isinstance(error, TooLarge)):
            raise _refusal(*named[0]) from error
        raise
    if isinstance(found, tuple):
        return found
    if n := options.nrows:
        found = [c.taken(np.arange(n)) if len(c.cells) > n else c for c in found]
    return [attrs.evolve(column, options=options) for column in found], options


def _reader(suffix: str, start: bytes) -> Reader:
    for reader, extensions, magic in _READ:
        if suffix in extensions.split() or re.match(magic, start, re.S):
            return reader
    return read_text


def _start(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read(4096)


def _is_workbook(file: BinaryIO) -> bool:
    try:
        return _start(file).startswith(b"PK") and "xl/workbook.xml" in ZipFile(file).namelist()
    except BadZipFile:
        return False


def _has_comtrade_settings(path: Path) -> bool:
    """Whether a .dat file holds only the raw counts of a record that a .cfg file describes."""
    for end in (".cfg", ".CFG") if path.suffix.lower() == ".dat" else ():
        if (settings := path.with_suffix(end)).is_file():
            with settings.open("rb") as file:
                return bool(re.match(_COMTRADE, _start(file)))
    return False


def _refusal(name: str, _extensions: str, _magic: bytes, mend: str) -> ValueError:
    return ValueError(f"this is {name}, which narx does not read; {mend}")
