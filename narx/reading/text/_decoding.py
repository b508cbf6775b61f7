"""From the bytes of a file to its text."""

import codecs
import os
import re
from itertools import islice
from typing import BinaryIO

from charset_normalizer import from_bytes

from narx.reading.options import Options
from narx.support.errors import Message, Setting, option

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, as it starts like UTF-16's
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp932", "cp949", "gb18030"]
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1a]")
_FIRST_LINES = 10  # in which a serial port that was just opened may send NUL bytes
_NOISE = re.compile(r"^[^ -~]*\0|(?<!\0)\0+$")  # those, and other noise before them


def read_within_limits(file: BinaryIO, options: Options) -> bytes:
    """The whole file, once it was seen piece by piece to be within the limits."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    n_cells, length = 0, 0  # the length is that of the line which the last piece left open
    while piece := file.read(min(options.limit("bytes in a line"), size)):
        piece = piece.strip(b"\0")  # some loggers fill a file with these before they write to it
        end = b"\n" if b"\n" in piece else b"\r"
        if end not in piece:
            length += len(piece)
            continue
        options.check_size(length + piece.find(end), "bytes in a line")
        stop = piece.rfind(end)
        length = len(piece) - stop - 1
        line = piece[piece.rfind(end, 0, stop) + 1 : stop]
        width = 1 + (max(map(line.count, b"\t;|,")) or len(line.split()[1:]))
        options.check_size(width, "columns")
        if size > options.limit("cells"):  # or it has no room for too many
            n_cells += width * piece.count(end)
            options.check_size(n_cells, "cells", file.tell() / size)
    options.check_size(length, "bytes in a line")
    file.seek(0)
    return file.read()


def decoded(raw: bytes, encoding: str) -> str:
    """The text, with plain ends of lines."""
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(
            f"unknown encoding {encoding!r}; use a name such as utf-8, utf-16 or cp1252"
        ) from None
    except UnicodeError as error:
        raise ValueError(
            Message(f"not {encoding} text ({error}); set ", option("encoding"))
        ) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        *first, rest = text.split("\n", _FIRST_LINES)
        text = "\n".join([*(_NOISE.sub("", line) for line in first), rest])
    return text


def check_is_text(text: str, raw: bytes) -> None:
    """Refuse control characters. An encoding is offered only if it does help."""
    if not (control := _CONTROL.search(text)):
        return
    line = text.count("\n", 0, control.start()) + 1
    problem = f"line {line} holds binary data; "
    for encoding in "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be":
        other = raw[:4000].decode(encoding, errors="replace")
        if "\n" in other and re.search("[0-9]", other) and not _CONTROL.search(other):
            raise ValueError(Message(problem, "add ", Setting("encoding", value=encoding)))
    kind = "NUL" if control[0] == "\0" else "control"
    raise ValueError(
        f"{problem}if the file is text, delete its {kind} bytes, "
        "and if not, save it as CSV, XLSX, MAT, NPY or NPZ"
    )


def encoding_of(raw: bytes) -> str:
    """The file's encoding. A wrong code page garbles names, but leaves the digits alone."""
    for bom, encoding in _BOMS.items():
        if raw.startswith(bom):
            return encoding
    even, odd = (raw[first:2000:2].count(0) for first in (0, 1))
    if abs(even - odd) > 0.35 * len(raw[:2000]):
        return "utf-16-be" if even > odd else "utf-16-le"
    if raw.isascii() or raw.decode(errors="ignore").encode() == raw:
        return "utf-8"
    # A header is too short for a detector to tell Western text from its neighbours'.
    if not re.search(r"[^\0-\x7f]{3}|\ufffd", raw.decode("cp1252", errors="replace")):
        return "cp1252"
    words = b"\n".join(islice((line for line in raw.splitlines() if not line.isascii()), 100))
    best = from_bytes(words, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "latin-1"
