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

    def samples(self, scans: int, columns: slice = slice(None)) -> tuple[NDArray[Any], Samples] | None:
        """Up to this many of the latest scans with no gap among them, and the block that ends them."""
        run: list[Samples] = []
        count = 0
        for block in reversed(list(self._blocks)):
            if not isinstance(block, Samples):
                continue
            if count >= scans or (
                run and (block.segment, block.first + len(block.data)) != (run[-1].segment, run[-1].first)
            ):
                break
            run.append(block)
            count += len(block.data)
        return (
            (np.concatenate([block.data[:, columns] for block in reversed(run)])[-scans:], run[0])
            if run
            else None
        )
