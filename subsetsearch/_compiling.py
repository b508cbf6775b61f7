"""The earlier home of `subsetsearch.compiled`."""

from subsetsearch.support.compiling import compiled

__all__ = ["compiled"]
