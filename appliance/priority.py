"""Slow work gives way to recording and to the page."""

import os

LOWEST = 19
KEEP = "LDWBOX_KEEP_PRIORITY"
"""The tests set this variable. On a busy machine, work at the lowest priority would get almost no time."""


def give_way(niceness: int = LOWEST) -> None:
    """For the rest of this process's life."""
    if hasattr(os, "nice") and not os.environ.get(KEEP):
        os.nice(niceness)
