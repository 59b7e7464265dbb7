"""The end of the log, in memory: the image has no login, and the service may not read the journal."""

import logging
import time
from collections import deque

_KEPT = 300
_LONGEST = 8000
"""Characters of one entry: room for a traceback."""

_entries: deque[str] = deque(maxlen=_KEPT)


class _Keeper(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _entries.append(f"{time.monotonic():.3f} {record.levelname} {self.format(record)[-_LONGEST:]}\n")


_keeper = _Keeper()


def keep_log_end() -> None:
    """Call this after `logging.basicConfig`, which does nothing once there is a handler."""
    logging.getLogger().addHandler(_keeper)


def log_end() -> str:
    """Each entry starts with the seconds since boot, as the box has no calendar clock."""
    return "".join(list(_entries))
