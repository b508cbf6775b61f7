"""Writes that leave either the old file or the whole new one."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text beside the target, then rename it into place."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device is not replaced
            Path(path).write_bytes(text.encode())
            return
        with draft.open("xb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that exists and is "
            "writable."
        ) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
