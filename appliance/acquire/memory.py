"""Gives freed memory back to the system, which the C library otherwise keeps for the process's lifetime."""

import ctypes
import sys
from contextlib import suppress


def release_freed() -> None:
    """Call after work that needed large arrays for a moment. Only glibc offers this."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
