"""The checkpoint file: a header line, then one JSON line for each finished evaluation.

Strategies are deterministic, so a search resumes by running again with those losses in its cache.
Lines are only ever appended, and each carries a checksum, so a torn write costs one evaluation.
"""

from __future__ import annotations

import json
import math
import os
import zlib
from pathlib import Path

from subsetsearch.protocols import Loss, Subset

_FORMAT, _VERSION = "subsetsearch-checkpoint", 1


def _line(subset: Subset, loss: float) -> bytes:
    entry: list[object] = [list(subset), loss if math.isfinite(loss) else None]
    if isinstance(loss, Loss):
        entry.append({"folds": loss.folds.tolist(), "failure": loss.failure})
    return json.dumps([*entry, zlib.crc32(json.dumps(entry).encode())]).encode()


class Checkpoint:
    """An open checkpoint file. `losses` holds what it had when it was opened."""

    def __init__(self, path: str | os.PathLike[str], fingerprint: str) -> None:
        self._path = Path(path)
        self.losses: dict[Subset, float] = {}
        header = {"format": _FORMAT, "version": _VERSION, "fingerprint": fingerprint}
        opening = json.dumps(header).encode() + b"\n"
        content = self._path.read_bytes() if self._path.exists() else b""
        if opening.startswith(content):  # new, or torn within its header
            missing = opening[len(content) :]
        else:
            first, *lines = content.splitlines()
            self._check(first, fingerprint)
            for line in lines:
                self._read(line)
            missing = b"" if content.endswith(b"\n") else b"\n"
        self._append(missing)

    def add(self, subset: Subset, loss: float) -> None:
        """Append one evaluation."""
        self._append(_line(subset, loss) + b"\n")

    def _append(self, data: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(data)

    def _check(self, line: bytes, fingerprint: str) -> None:
        try:
            header = json.loads(line)
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise ValueError(f"{self._path} is not a checkpoint. Give a new path to start afresh.")
        if header.get("version") != _VERSION:
            raise ValueError(
                f"{self._path} has checkpoint version {header.get('version')!r}, and this release "
                f"reads version {_VERSION}. Upgrade subsetsearch."
            )
        if header.get("fingerprint") != fingerprint:
            raise ValueError(
                f"The checkpoint {self._path} was written for other data or another criterion. "
                "Give a new path. If your own criterion has attributes that change from run to "
                "run, give it a `fingerprint` string."
            )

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
