"""Writes that leave either the old file or the whole new one."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path

_MOST_LINKS = 40  # as many as Linux follows


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, as `write_bytes` does."""
    write_bytes(path, text.encode())


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace a regular file in one step, or add to a stream."""
    try:
        if is_stream(Path(path)):
            _add_to(Path(path), content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise type(error)(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that exists and is "
            "writable."
        ) from None


def is_stream(path: Path) -> bool:
    """Return whether a path is a pipe, a device, or an open descriptor such as /dev/stdout."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def _descriptor(path: Path) -> Path | None:
    """Return the entry in a process's folder of descriptors that a path leads through, if any."""
    for _ in range(_MOST_LINKS):
        folder = Path(os.path.realpath(path.parent))
        is_descriptors = folder == Path("/dev/fd") or (
            folder.is_relative_to("/proc") and folder.name == "fd"
        )
        if is_descriptors and path.name.isdecimal():
            return folder / path.name
        if not path.is_symlink():
            break
        path = folder / path.readlink()
    return None


def _add_to(path: Path, content: bytes) -> None:
    entry = _descriptor(path)
    if entry and entry.parent == Path(os.path.realpath("/dev/fd")):
        # Opened again, it would have a position of its own, and later output would overwrite ours.
        with open(int(entry.name), "wb", closefd=False) as stream:
            stream.write(content)
    else:
        with path.open("ab") as stream:
            stream.write(content)


def _replace(target: Path, content: bytes) -> None:
    if target.exists():
        os.close(os.open(target, os.O_WRONLY))  # replacing it would ignore its protection
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        if os.path.lexists(draft):
            draft.unlink()
