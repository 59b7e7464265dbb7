"""Keeps the C library from hoarding freed memory. Only glibc has these calls; elsewhere nothing happens."""

import ctypes
import sys
from contextlib import suppress

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call before starting threads. Each would get a heap of its own, though only one runs at a time."""
    _call("mallopt", _M_ARENA_MAX, 1)


def release_freed() -> None:
    """Call after work that needed large arrays for a moment."""
    _call("malloc_trim", 0)


def _call(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            getattr(ctypes.CDLL(None), function)(*arguments)
