"""The checkpoint file: a header line, then one JSON line for each finished evaluation.

Strategies are deterministic, so a search resumes by running again with those losses in its cache.
Lines are only ever appended, and each carries a checksum, so a torn write costs one evaluation.
"""

from __future__ import annotations

import json
import math
import os
import uuid
import warnings
import zlib
from pathlib import Path

from subsetsearch.engine.checkpoints.fingerprint import Identity
from subsetsearch.protocols import Loss, Subset
from subsetsearch.results import SearchWarning

_FORMAT, _VERSION = "subsetsearch-checkpoint", 1


def _line(subset: Subset, loss: float) -> bytes:
    entry: list[object] = [list(subset), loss if math.isfinite(loss) else None]
    if isinstance(loss, Loss):
        entry.append({"folds": loss.folds.tolist(), "failure": loss.failure})
    return json.dumps([*entry, zlib.crc32(json.dumps(entry).encode())]).encode()


class Checkpoint:
    """An open checkpoint file.

    Attributes
    ----------
    path : Path
    losses : dict
        What the file held when it was opened.
    is_suspect : bool
        Whether something has changed since it was begun that may, or may not, change the losses.
    """

    def __init__(self, path: str | os.PathLike[str], identity: Identity) -> None:
        self.path = Path(path).absolute()
        self.losses: dict[Subset, float] = {}
        try:
            self._begin(identity)
        except OSError as error:  # that of a full disk names no file
            error.filename = error.filename or str(self.path)
            raise
        content = self.path.read_bytes()
        self._header, *lines = content.splitlines()
        header = self._checked(self._header, identity)
        self.is_suspect = header.get("context", identity.context) != identity.context
        for line in lines:
            self._read(line)
        self._pending = b"" if content.endswith(b"\n") else b"\n"
        self._is_ours = True

    def add(self, subset: Subset, loss: float) -> None:
        """Append one evaluation, unless the file is no longer the one that was opened."""
        try:
            is_written = not self._is_ours or self._append(
                self._pending + _line(subset, loss) + b"\n"
            )
            problem = "was deleted or replaced", "Give each running search a path of its own."
        except OSError as error:
            is_written, problem = False, (f"could not be written ({error.strerror})", "Make room.")
        if not is_written:
            self._is_ours = False
            warnings.warn(
                f"The checkpoint {self.path} {problem[0]} during the search, which goes on without "
                f"one. {problem[1]}",
                SearchWarning,
                stacklevel=2,
            )
        self._pending = b""

    def _append(self, data: bytes) -> bool:
        try:
            descriptor = os.open(self.path, os.O_RDWR | os.O_APPEND | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            return False
        with open(descriptor, "r+b") as file:
            if file.read(len(self._header)) != self._header:
                return False
            file.seek(0, os.SEEK_END)
            file.write(data)
        return True

    def _begin(self, identity: Identity) -> None:
        """Write the header, if the file is new or was torn within it."""
        header = {"format": _FORMAT, "version": _VERSION, "fingerprint": identity.fingerprint}
        opening = json.dumps(header).encode().removesuffix(b"}")
        # The id tells this file from a later one at the same path.
        line = json.dumps({**header, "context": identity.context, "id": uuid.uuid4().hex}).encode()
        content = self.path.read_bytes() if self.path.exists() else b""
        if content[: len(opening)] == opening[: len(content)] and b"}" not in content:
            # A new file is appended to, so that of two searches that start at once, one wins.
            with self.path.open("wb" if content else "ab") as file:
                file.write(line + b"\n")

    def _checked(self, line: bytes, identity: Identity) -> dict[str, object]:
        try:
            header = json.loads(line)
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise ValueError(f"{self.path} is not a checkpoint. Give a new path to start afresh.")
        if header.get("version") != _VERSION:
            raise ValueError(
                f"{self.path} has checkpoint version {header.get('version')!r}, and this release "
                f"reads version {_VERSION}. Upgrade subsetsearch."
            )
        if not identity.matches(header.get("fingerprint")):
            raise ValueError(
                f"The checkpoint {self.path} was written for other data or another criterion. "
                "Give a new path. If your own criterion has attributes that change from run to "
                "run, give it a `fingerprint` string."
            )
        return header

    def _read(self, line: bytes) -> None:
        try:
            members, loss, *details, _ = json.loads(line)
            subset, loss = tuple(members), math.inf if loss is None else float(loss)
            if details:
                loss = Loss(loss, **details[0])
        except (ValueError, TypeError):
            return
        if _line(subset, loss) == line:
            self.losses[subset] = loss
