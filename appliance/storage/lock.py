"""One writer at a time. The kernel drops the lock when its holder dies, so none is ever stale."""

import sys
import time
from pathlib import Path
from typing import IO

_RETRY_S = 0.05


def take_lock(path: Path, patience_s: float = 0.0) -> IO[bytes] | None:
    """Close the result to let go. None when another process holds the lock."""
    file = path.open("ab")
    for attempt in range(round(patience_s / _RETRY_S) + 1):
        time.sleep(_RETRY_S if attempt else 0)
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            continue
        return file
    file.close()
    return None
