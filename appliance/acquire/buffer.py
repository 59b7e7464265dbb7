"""The last seconds of raw blocks: the lead-in of the next run, and the source of the live checks."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import Block, Samples

KEPT_S = 32.0
"""Covers the longest lead-in that a procedure may ask for, and the longest sample of an alert."""


class Buffer:
    """One thread adds; any may read."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()

    def add(self, block: Block) -> None:
        self._blocks.append(block)
        while abs(block.mono_ns - self._blocks[0].mono_ns) > KEPT_S * 1e9:
            self._blocks.popleft()

    def since(self, mono_ns: int) -> list[Block]:
        return [block for block in list(self._blocks) if block.mono_ns >= mono_ns]

    def unbroken(self, scans: int) -> list[Samples]:
        """The latest blocks with no gap among them, enough to hold this many scans if there are."""
        run: list[Samples] = []
        for block in reversed(list(self._blocks)):
            if not isinstance(block, Samples):
                continue
            if scans <= 0 or (run and not run[-1].follows(block)):
                break
            run.append(block)
            scans -= len(block.data)
        return run[::-1]

    def samples(self, scans: int) -> tuple[NDArray[Any], Samples] | None:
        """Up to this many of the latest scans with no gap among them, and the block that ends them."""
        run = self.unbroken(scans)
        return (np.concatenate([block.data for block in run])[-scans:], run[-1]) if run else None
