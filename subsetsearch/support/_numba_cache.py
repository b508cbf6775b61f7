"""numba's cache on disk, made safe against damaged files and full disks."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


def _is_whole(path: str) -> bool:
    with suppress(OSError):
        content = Path(path).read_bytes()
        return sha256(content[:-32]).digest() == content[-32:]
    return False


class _SealedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba's files, each ended by its checksum. numba itself would run damaged machine code."""

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (key, self._source_stamp, code))

    def load(self, key: Any) -> Any:
        # After a crash, or a race of two processes, the index may point at other code.
        *label, code = super().load(key) or [None]
        return code if label == [key, self._source_stamp] else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (buffer := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(buffer.getvalue() + sha256(buffer.getvalue()).digest())


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, which would otherwise raise on a full disk."""

    def __init__(self, function: Callable[..., Any], version: object) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), version
        self._cache_file = _SealedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # the files name a class that has moved, say
            with suppress(OSError):
                self.flush()  # an empty index, so that the next save mends the cache
            return None

    def save_overload(self, signature: Any, compilation: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compilation)
